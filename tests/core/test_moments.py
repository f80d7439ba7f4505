import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from eivref import lab
from eivref.core.moments import Moments
from eivref.core.record import prepare


@given(lag=st.integers(0, 12), samples=st.integers(20, 80), seed=st.integers(0, 99))
def test_moments_are_the_covariance_of_the_lagged_matrix(lag, samples, seed):
    u, y = np.random.default_rng(seed).normal(size=(2, samples)).cumsum(axis=1)
    rows = [x[lag - k : samples - k] for x in (-y, u) for k in range(lag + 1)]
    moments = Moments.of(prepare(u, y, needed=2, scale=False), lag)
    assert_allclose(moments.matrix, np.cov(rows, bias=True), atol=1e-10)


def test_whiteness_is_told_from_colour():
    for name, white in [("ararx", True), ("dipca-1", True), ("asym-1", False)]:
        u, y, *_ = lab.setup(name).simulate(rng=0)
        assert Moments.of(prepare(u, y, needed=2), 6).input_is_white() is white
