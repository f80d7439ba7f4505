"""What irregular sampling costs `eivref.continuous`.

Prints a Markdown table, and fails if the limit is passed.
"""

import sys

from scaling import SHORT, prepared, seconds

import eivref
from eivref import lab

LIMIT = 10
PAPER = {"filters": ([1, 2, 1], [1, 2, 5]), "weighted": False}
CASES = {
    "order 2, defaults": (lab.setup("continuous-5db"), {}),
    "order 2, the paper's form": (lab.setup("continuous-5db"), PAPER),
    "order 4, defaults": (lab.setup("rao-garnier"), {}),
}


def main():
    """Print the table, and tell whether every case is within the limit."""
    print(f"| {SHORT:,} samples | regular (s) | ±40% jitter (s) | ratio |")
    print("|---|--:|--:|--:|")
    ratios = []
    for name, (setup, options) in CASES.items():
        grids = (setup.replace(samples=SHORT, jitter=jitter) for jitter in (0.0, 0.4))
        regular, uneven = (
            seconds(prepared(eivref.continuous, grid, setup.orders | options))
            for grid in grids
        )
        ratios.append(uneven / regular)
        print(f"| {name} | {regular:.3f} | {uneven:.3f} | {ratios[-1]:.1f} |")
    return max(ratios) <= LIMIT


if __name__ == "__main__":
    if not main():
        sys.exit("The limit was passed.")
