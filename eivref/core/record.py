"""The checked, centred and scaled record that every method starts from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eivref.core.checks import Array, as_signal

LARGEST = 1e75  # keeps variances, and ratios of variances, within floating point


@dataclass(frozen=True, eq=False)
class Record:
    """A record in working units: the measured input is ``u_mean + u_scale * u``."""

    u: Array
    y: Array
    u_mean: float
    y_mean: float
    u_scale: float
    y_scale: float

    def __len__(self) -> int:
        return self.u.size

    @property
    def gain_scale(self) -> float:
        """The factor that takes B, or G, from working units to the user's."""
        return self.y_scale / self.u_scale

    def measured(self) -> tuple[Array, Array]:
        """Return u and y in the user's units."""
        return self.u_mean + self.u_scale * self.u, self.y_mean + self.y_scale * self.y


def prepare(u: ArrayLike, y: ArrayLike, *, needed: int, scale: bool = True) -> Record:
    """Check u and y, centre them and, if `scale`, bring each to unit variance."""
    u, y = as_signal("u", u), as_signal("y", y)
    if u.size != y.size:
        raise ValueError(
            f"u has {u.size} samples and y has {y.size}; they must be equally long, "
            "one pair for each instant."
        )
    if u.size < needed:
        raise ValueError(
            f"The record has {u.size} samples and this fit needs at least {needed}; "
            "use a longer record or lower orders."
        )
    u, u_mean, u_scale = _standardise("u", u, scale)
    y, y_mean, y_scale = _standardise("y", y, scale)
    return Record(u, y, u_mean, y_mean, u_scale, y_scale)


def _standardise(name: str, x: Array, scale: bool) -> tuple[Array, float, float]:
    low, high = float(x.min()), float(x.max())
    size = max(-low, high)
    if high - low <= 4 * np.finfo(float).eps * size:
        raise ValueError(
            f"{name} is constant at {x[0]:g}, which says nothing about the dynamics; "
            "use a record in which it varies."
        )
    if not 1 / LARGEST < size < LARGEST:
        raise ValueError(
            f"{name} has values of size {size:.0e}; change its units so that they lie "
            f"between {1 / LARGEST:.0e} and {LARGEST:.0e}."
        )
    mean = float(x.mean())
    centred = x - mean
    spread = float(np.sqrt(centred @ centred / x.size)) if scale else 1.0
    centred /= spread
    centred.flags.writeable = False
    return centred, mean, spread
