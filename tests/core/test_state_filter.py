import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from scipy.integrate import solve_ivp

from eivref.core import state_filter
from eivref.core.state_filter import (
    HOLDS,
    as_steps,
    filter_blocks,
    is_regular,
    noise_matrix,
    rescaled,
    respond,
)

FILTERS = {
    "first-order": np.array([1.0, 3]),
    "double-pole": np.array([1.0, 2, 1]),
    "fourth-order": np.array([1.0, 5, 408, 416, 1600]),
}
each_filter = pytest.mark.parametrize("F", FILTERS.values(), ids=FILTERS)
each_hold = pytest.mark.parametrize("hold", HOLDS)


def filtered(F, w, hold, steps):
    return np.vstack([block[:, 0] for block in filter_blocks(F, [w], [hold], steps)])


def assert_columns_close(found, expected, tolerance):
    size = np.abs(expected).max(axis=0)
    assert_allclose(found / size, expected / size, rtol=0, atol=tolerance)


@each_filter
@each_hold
def test_a_regular_grid_matches_scipy(F, hold):
    w = np.random.default_rng(0).normal(size=4200)  # more than one block
    t = 0.03 * np.arange(w.size)
    system = signal.tf2ss(np.eye(F.size), F)
    expected = signal.lsim(system, w, t, interp=hold == "foh")[1]
    assert_columns_close(filtered(F, w, hold, np.diff(t)), expected, 1e-10)


@each_filter
@each_hold
def test_an_irregular_grid_matches_an_ode_solver(F, hold):
    rng = np.random.default_rng(1)
    w, steps = rng.normal(size=15), 10 ** rng.uniform(-3, 0.3, 14)

    def slope(t, x, level, rate):
        return np.r_[level + rate * t - F[1:] @ x, x[:-1]]

    states = [np.zeros(F.size - 1)]
    for k, h in enumerate(steps):
        rate = (w[k + 1] - w[k]) / h if hold == "foh" else 0
        options = {"args": (w[k], rate), "rtol": 1e-11, "atol": 1e-14}
        states.append(
            solve_ivp(slope, (0, h), states[-1], "DOP853", **options).y[:, -1]
        )
    expected = np.column_stack([w - np.array(states) @ F[1:], states])
    assert_columns_close(filtered(F, w, hold, steps), expected, 1e-8)


@pytest.mark.parametrize("h", [1e-9, 1e-5, 1e-3, 30.0])
def test_tiny_and_huge_steps_keep_their_digits(h):
    steps = h * np.random.default_rng(2).uniform(0.5, 1.5, 9000)
    t = np.append(0, steps.cumsum())
    found = filtered(np.array([1.0, 2, 1]), t, "foh", steps)[:, 0]
    assert_allclose(found, t * np.exp(-t), rtol=1e-9, atol=1e-14 * t[-1])


def test_the_last_signal_is_the_impulse_response():
    steps = np.random.default_rng(3).uniform(0.01, 0.2, 50)
    t = np.append(0, steps.cumsum())
    (block,) = filter_blocks(np.array([1.0, 2, 5]), [], [], steps)
    assert_allclose(block[:, -1, -1], np.exp(-t) * np.sin(2 * t) / 2, atol=1e-13)


@each_filter
@each_hold
@pytest.mark.parametrize("jitter", [0, 0.8])
def test_the_noise_matrix_matches_brute_force(F, hold, jitter):
    # Each noise sample is independent, so the responses to each add in square.
    steps = 0.1 * (1 + jitter * np.random.default_rng(4).uniform(-1, 1, 39))
    responses = np.vstack([filtered(F, w, hold, steps) for w in np.eye(40)])
    expected = responses.T @ responses / 40
    size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(noise_matrix(F, hold, steps) / size, expected / size, atol=1e-9)


@each_filter
@each_hold
@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_the_recursion_matches_the_lyapunov_equation(F, hold, unit):
    arguments = rescaled(F, unit), hold, np.full(5000, 0.01 / unit)
    expected = state_filter._sum_by_recursion(*arguments)
    size = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    found = state_filter._sum_by_lyapunov(*arguments)
    assert_allclose(found / size, expected / size, atol=1e-8)


def test_the_noise_matrix_of_a_lag_has_its_closed_form():
    found = noise_matrix(np.array([1.0, 2]), "zoh", np.full(10**6, 0.3))
    variance = np.tanh(2 * 0.3 / 2) / 2**2
    expected = [[1 + 4 * variance, -2 * variance], [-2 * variance, variance]]
    assert_allclose(found, expected, rtol=1e-5)


@given(st.integers(0, 10**6), st.integers(2, 70), st.sampled_from(HOLDS))
def test_extra_samples_on_the_hold_change_nothing(seed, samples, hold):
    rng = np.random.default_rng(seed)
    F = np.poly(-rng.uniform(0.2, 5, rng.integers(1, 6)))
    w, t = rng.normal(size=samples), rng.uniform(0.01, 1, samples).cumsum()
    fine = np.sort(np.append(t, t[:-1] + np.diff(t) * rng.uniform(0.1, 0.9)))
    held = np.interp(fine, t, w) if hold == "foh" else np.repeat(w, 2)[:-1]
    found = filtered(F, held, hold, np.diff(fine))[::2]
    assert_allclose(found, filtered(F, w, hold, np.diff(t)), atol=1e-9)


def test_rounded_times_are_regular_and_jittered_ones_are_not():
    assert is_regular(np.diff(0.1 * np.arange(10**6)))
    assert not is_regular(np.array([1, 1.000001, 1]))


def test_an_overflowing_response_is_an_error():
    with pytest.raises(ValueError, match="unstable"):
        respond(np.ones(1), np.array([1.0, -5]), np.ones(500), "zoh", np.ones(499))


@pytest.mark.parametrize(
    ("t", "message"),
    [
        ([0, 1, 1, 2], "repeats at index 2"),
        ([0, 1, 2, 1.5], "goes backwards at index 3"),
        ([0, np.nan, 2, 3], "NaN at index 1"),
        ([0, 1, 2], "3 times and u has 4"),
        (0, "above zero"),
        (-0.1, "above zero"),
        (None, "must be a number"),
        (np.arange(4).astype("datetime64[s]"), "convert them"),
    ],
)
def test_bad_times_get_a_clear_error(t, message):
    with pytest.raises((ValueError, TypeError), match=message):
        as_steps(t, 4)
