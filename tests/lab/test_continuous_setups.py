import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from eivref import lab

EXAMPLE = lab.setup("continuous-5db")


def test_the_example_has_the_papers_noise_variances():
    data = EXAMPLE.simulate(rng=0)
    variances = np.var([data.u0, data.y0], axis=1, ddof=1) / 10**0.5
    assert_allclose(variances, [0.3164, 0.0886], atol=5e-5)
    drawn = np.var([data.u - data.u0, data.y - data.y0], axis=1)
    assert_allclose(drawn, variances, rtol=4 * np.sqrt(2 / data.u.size))


def test_the_true_output_is_exact():
    data = EXAMPLE.simulate(rng=0)
    expected = signal.lsim((EXAMPLE.b, EXAMPLE.a), data.u0, data.t, interp=False)[1]
    assert_allclose(data.y0, expected, atol=1e-12)


def test_jitter_fills_its_range():
    steps = np.diff(EXAMPLE.replace(jitter=0.4).simulate(rng=0).t)
    assert 0.06 <= steps.min() < 0.061
    assert 0.139 < steps.max() <= 0.14


def test_missing_samples_are_dropped_from_the_same_record():
    whole, part = (EXAMPLE.replace(missing=p).simulate(rng=0) for p in (0, 0.3))
    assert abs(part.t.size - 0.7 * 1785) < 4 * np.sqrt(1785 * 0.3 * 0.7)
    assert_array_equal(np.array(whole)[:, np.isin(whole.t, part.t)], part)


@pytest.mark.parametrize(
    "change",
    [
        {"a": [2, 1]},
        {"b": [1, 1, 1, 1]},
        {"sample_time": 0},
        {"samples": 1},
        {"hold": 0},
        {"snr": np.nan},
        {"jitter": 1},
        {"missing": -0.1},
    ],
)
def test_a_bad_field_is_named(change):
    with pytest.raises(ValueError, match=rf"\b{next(iter(change))} "):
        EXAMPLE.replace(**change)
