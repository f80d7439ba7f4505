"""A record in the frequency domain, free of leakage and averaged into bands.

The pair (u, y) is described by three spectra: Phi_u, the input's; K, the regression
of Y on U; and r, the spectrum of what that regression leaves. A plain DFT would smear
them wherever they are steep, and so would averaging. So both signals are first
whitened by long filters, in the time domain, and the filters are undone afterwards.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from eivref.core.checks import Array, ComplexArray
from eivref.core.polynomials import response
from eivref.core.record import Record

FLOOR = 1e-18  # added to spectra of order one, so that no noise at all is allowed
LONGEST = 52  # more coefficients than any polynomial of a model has
BLOCK = 2000  # rows of the lagged matrix that are held at one time


@dataclass(frozen=True, eq=False)
class Spectra:
    """Phi_u, K and r in bands at `omega`, each the mean of `count` DFT bins."""

    omega: Array
    count: Array
    phi_u: Array
    k: ComplexArray
    r: Array

    @cached_property
    def delays(self) -> ComplexArray:
        """The values of q^-j, one row for each j."""
        return np.vander(np.exp(-1j * self.omega), LONGEST, increasing=True).T.copy()

    @cached_property
    def penalty(self) -> float:
        """BIC's price for one parameter: log N."""
        return float(np.log(2 * self.count.sum()))

    def unexplained(self, k: ComplexArray) -> Array:
        """Return the mean of |Y - k U|^2 in each band."""
        return self.r + np.abs(self.k - k) ** 2 * self.phi_u


class Periodogram:
    """The DFTs of u and of e = A y - B u, the residual of a long ARX model.

    That model looks at most `memory` samples back, after a dead time of `delay`.
    """

    def __init__(self, record: Record, memory: int, delay: int = 0):
        u, y = record.u, record.y
        self.a, b = _long_arx(u[: u.size - delay], y[delay:], memory)
        self.b = np.concatenate([np.zeros(delay), b])
        first = self.b.size - 1
        e = np.convolve(y[delay:], self.a, "valid") - np.convolve(u, self.b, "valid")
        self.variance = float(e.var()) + FLOOR

        size = fft.next_fast_len(e.size, real=True)
        bins = slice(1, (size + 1) // 2)  # the offsets are at frequency zero
        self.omega = 2 * np.pi * fft.rfftfreq(size)[bins]
        self.weight = e.size / size  # padding adds bins, but no information

        def transform(x: Array) -> ComplexArray:
            return fft.rfft(x - x.mean(), size)[bins] / np.sqrt(x.size)

        self.e = transform(e)
        f = _whitener(u, min(first, 4))
        self.u = transform(np.convolve(u, f, "valid")[-e.size :])
        self.u /= response(f, self.omega)

    def averaged(self, bands: int) -> Spectra:
        """Average into at most `bands` bands of equal width."""
        bins = self.omega.size
        edges = np.linspace(0, bins, min(bands, bins) + 1).astype(int)

        def mean(x: Array | ComplexArray) -> Array:
            return np.add.reduceat(x, edges[:-1]) / np.diff(edges)

        power = np.abs(self.u) ** 2 + FLOOR
        phi_u = mean(power)
        omega = mean(power * self.omega) / phi_u  # where the band's power lies
        slope = mean(self.e * self.u.conj()) / phi_u
        left = mean(np.abs(self.e) ** 2) - np.abs(slope) ** 2 * phi_u
        a = response(self.a, omega)
        k = (response(self.b, omega) + slope) / a
        r = np.maximum(left, 0) / np.abs(a) ** 2 + FLOOR
        return Spectra(omega, self.weight * np.diff(edges), phi_u, k, r)

    def smooth_r(self, omega: Array) -> Array:
        """Return the long ARX model's own estimate of r."""
        return self.variance / np.abs(response(self.a, omega)) ** 2


def _long_arx(u: Array, y: Array, memory: int) -> tuple[Array, Array]:
    """Fit A y = B u + constant + e, with the order that AIC prefers."""
    # The filter's first samples are lost, so it must be too short to lose a lone step.
    moves = np.cumsum(np.diff(u) ** 2)
    memory = min(memory, 1 + int(np.searchsorted(moves, moves[-1] / 4)), u.size // 6)

    def rows(start: int, stop: int, order: int) -> Array:
        """Return [1, y(t), u(t), y(t - 1), u(t - 1), ...] for start <= t < stop."""
        pairs = np.column_stack([y[start - order : stop], u[start - order : stop]])
        lagged = sliding_window_view(pairs, order + 1, axis=0)[:, :, ::-1]
        flat = lagged.transpose(0, 2, 1).reshape(len(lagged), -1)
        return np.column_stack([np.ones(len(flat)), flat])

    # QR, since the normal equations would lose half the digits of noise-free data.
    triangle = np.empty((0, 2 * memory + 3))
    for start in range(memory, u.size, BLOCK):
        block = rows(start, start + BLOCK, memory)
        triangle = np.linalg.qr(np.vstack([triangle, block]), mode="r")

    def fit(order: int) -> tuple[float, Array]:
        matrix = triangle[:, : 2 * order + 3]
        if order < memory:
            matrix = np.vstack([matrix, rows(order, memory, order)])
        solved = np.linalg.lstsq(np.delete(matrix, 1, axis=1), -matrix[:, 1])[0]
        theta = np.insert(solved, 1, 1.0)
        variance = np.sum((matrix @ theta) ** 2) / (u.size - order - solved.size)
        return u.size * np.log(variance + FLOOR**1.5) + 2 * solved.size, theta

    orders = np.unique(np.geomspace(1, memory, 12).round().astype(int))
    theta = min(map(fit, orders), key=lambda found: found[0])[1]
    return theta[1::2], -theta[2::2]


def _whitener(u: Array, order: int) -> Array:
    """Return a filter that flattens u's spectrum, with no notch as thin as a bin."""
    lags = np.arange(order + 1)
    covariances = np.array([u[lag:] @ u[: u.size - lag] for lag in lags])
    tail = linalg.solve_toeplitz(covariances[:-1], -covariances[1:])
    return np.concatenate([[1.0], tail]) * np.exp(-10 * lags / u.size)
