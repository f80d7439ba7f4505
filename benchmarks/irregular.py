"""What irregular sampling and long records cost `eivref.continuous`.

Run ``python benchmarks/irregular.py``. It prints Markdown tables, and fails if a
limit is passed. Times are CPU times, the best of three. Memory is the traced peak
during a fit, over the size of u and y.
"""

import sys
import time
import tracemalloc
from functools import partial

import eivref
from eivref import lab

SAMPLES = 100_000
IRREGULAR_LIMIT, GROWTH_LIMIT, MEMORY_LIMIT = 10, 15, 10
EXAMPLE = lab.setup("continuous-5db")
CASES = {
    "Order 2, defaults": (EXAMPLE, {}),
    "Order 2, the paper's form": (
        EXAMPLE,
        {"filters": ([1, 2, 1], [1, 2, 5]), "weighted": False},
    ),
    "Order 4, defaults": (lab.setup("rao-garnier"), {}),
}
GRIDS = {"regular": 0.0, "irregular": 0.4}


def prepared(setup, options, samples, jitter):
    """Simulate a record, and return a function that fits it."""
    data = setup.replace(samples=samples, jitter=jitter).simulate(rng=0)
    return partial(eivref.continuous, data.u, data.y, data.t, **setup.orders, **options)


def seconds(fit):
    """Return the least CPU time of three fits."""
    times = []
    for _ in range(3):
        start = time.process_time()
        fit()
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(fit):
    """Return the most memory that a fit holds at once."""
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare_grids():
    """Print the cost of jitter, and tell whether it is within the limit."""
    print(f"| {SAMPLES:,} samples | regular (s) | ±40% jitter (s) | ratio |")
    print("|---|---|---|---|")
    ratios = []
    for name, case in CASES.items():
        regular, uneven = (seconds(prepared(*case, SAMPLES, j)) for j in GRIDS.values())
        ratios.append(uneven / regular)
        print(f"| {name} | {regular:.3f} | {uneven:.3f} | {ratios[-1]:.1f} |")
    return max(ratios) <= IRREGULAR_LIMIT


def compare_lengths():
    """Print the cost of a tenfold record, and tell whether it is within the limits."""
    print(f"| {10 * SAMPLES:,} samples, order 2 | time (s) | growth | memory |")
    print("|---|---|---|---|")
    passed = True
    for name, jitter in GRIDS.items():
        short, long = (prepared(EXAMPLE, {}, n * SAMPLES, jitter) for n in (1, 10))
        cost = seconds(long)
        growth = cost / seconds(short)
        memory = peak_bytes(long) / (2 * 8 * 10 * SAMPLES)
        print(f"| {name} | {cost:.1f} | {growth:.1f} | {memory:.1f} |")
        passed &= growth <= GROWTH_LIMIT and memory <= MEMORY_LIMIT
    return passed


if __name__ == "__main__":
    grids_pass = compare_grids()
    print()
    if not (compare_lengths() and grids_pass):
        sys.exit("A limit was passed.")
