"""The one-dimensional search that locates a noise variance."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from eivref.core.checks import Array


def refine(cost: Callable[[float], float], grid: Array, costs: Array) -> float:
    """Minimise `cost`, given its values on a `grid` fine enough to find its valley."""
    best = int(np.argmin(costs))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    options = {"xatol": 1e-7 * (high - low)}
    found = minimize_scalar(cost, bounds=(low, high), method="bounded", options=options)
    # The bounded search never lands on an end, and a variance of zero is an answer.
    return float(found.x if found.fun < costs[best] else grid[best])
