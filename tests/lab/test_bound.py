import numpy as np
import pytest
from contract import COLOURED
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eivref import lab

# Standard deviations of a1, a2 and the two b, from two other calculations.
DEVIATIONS = {
    "frisch-10db": [0.0065, 0.0057, 0.0234, 0.0308],
    "frisch-3.5db": [0.0135, 0.0116, 0.0545, 0.0710],
    "ararx": [0.0265, 0.0119, 0.0211, 0.0375],
    "dipca-1": [0.0056, 0.0055, 0.0130, 0.0112],
    "dipca-2": [0.0054, 0.0051, 0.0113, 0.0101],
    "asym-1": [0.0112, 0.0101, 0.0635, 0.0719],
    "asym-2": [0.0070, 0.0063, 0.0216, 0.0240],
}


@pytest.mark.parametrize("name", DEVIATIONS)
def test_the_papers_set_ups(name):
    found = np.sqrt(np.diag(lab.cramer_rao_bound(lab.setup(name))))
    assert_allclose(found, DEVIATIONS[name], atol=6e-5)


def test_the_information_is_the_trace_formula():
    def build(a1, b2, b3, c1, d1, m1, f1, var_0, var_u, var_e, var_y):
        return lab.Setup(
            a=[1, a1],
            b=[0, 0, b2, b3],
            input=lab.Arma([1, m1], [1, f1], var_0),
            input_noise_variance=var_u,
            disturbance=lab.Arma([1, c1], [1, d1], var_e),
            output_noise_variance=var_y,
        )

    def spectrum(x):
        phi_u, phi_y, phi_yu = build(*x).spectra(np.pi * (np.arange(500) + 0.5) / 500)
        return np.array([[phi_y, phi_yu], [phi_yu.conj(), phi_u]]).transpose(2, 0, 1)

    x = np.array([-0.8, 3.0, 1.0, 0.4, -0.5, 0.3, -0.6, 2.0, 0.3, 0.7, 0.2])
    slopes = [(spectrum(x + h) - spectrum(x - h)) / 2e-6 for h in 1e-6 * np.eye(11)]
    terms = np.linalg.inv(spectrum(x)) @ np.array(slopes)
    expected = 2000 / 2 * np.einsum("iwab,jwba->ij", terms, terms).real / 500
    matrix, names = lab.information_matrix(build(*x))
    assert " ".join(names) == "a1 b2 b3 c1 d1 m1 f1 var_0 var_u var_e var_y"
    assert_allclose(matrix, expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("a", [[1], [1, -0.99], [1, -1.5, 0.7]])
def test_with_an_exact_input_it_is_the_covariance_of_least_squares(a):
    noise = lab.Arma([1], a, 0.3)
    setup = lab.Setup(a=a, b=[0, 1, 0.5], input=COLOURED, disturbance=noise)
    regressor = [*range(1, len(a)), 4, 5]
    moments = setup.covariance(2)[np.ix_(regressor, regressor)]
    expected = 0.3 * np.linalg.inv(moments) / setup.samples
    assert_allclose(lab.cramer_rao_bound(setup), expected, rtol=1e-6, atol=1e-12)


@given(st.integers(-8, 8), st.integers(-8, 8), st.integers(100, 10**6))
def test_it_follows_the_units_and_the_length(u_power, y_power, samples):
    setup, u, y = lab.setup("frisch-10db"), 10.0**u_power, 10.0**y_power
    scaled = setup.replace(
        b=setup.b * y / u,
        samples=samples,
        input=lab.Arma([u], [1], setup.input.variance),
        input_noise_variance=setup.input_noise_variance * u**2,
        output_noise_variance=setup.output_noise_variance * y**2,
    )
    units = np.array([1, 1, y / u, y / u])
    expected = lab.cramer_rao_bound(setup) * np.outer(units, units) * 5000 / samples
    assert_allclose(lab.cramer_rao_bound(scaled), expected, rtol=1e-6)


def test_a_white_input_can_leave_the_gain_open_but_not_the_pole():
    noise = lab.Arma([1], [1, -0.8], 0.3)
    setup = lab.Setup(
        a=[1, -0.8], b=[0, 1], input_noise_variance=0.1, disturbance=noise
    )
    variances = np.diag(lab.cramer_rao_bound(setup))
    assert np.isfinite(variances).tolist() == [True, False]
    assert np.isfinite(lab.cramer_rao_bound(setup.replace(input=COLOURED))).all()


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (lab.setup("asym-3"), "white noise on the input"),
        (lab.setup("continuous-5db"), "discrete-time"),
        (lab.Setup(a=[1, -1], b=[1]), "pole of modulus 1"),
        (lab.Setup(a=[1], b=[1], input=lab.Arma([1], [1], 0)), "no variance"),
        (lab.Setup(a=[1], b=np.ones(60)), "60 unknown coefficients"),
    ],
)
def test_a_set_up_without_a_bound_gets_a_clear_error(setup, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lab.cramer_rao_bound(setup)
