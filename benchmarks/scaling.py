"""How each method's time and memory grow from 100,000 to 1,000,000 samples.

Prints a Markdown table, and fails if a limit is passed.
"""

import sys
import time
import tracemalloc
import warnings
from functools import partial

import eivref
from eivref import lab

SHORT, LONG = 100_000, 1_000_000
GROWTH_LIMIT, MEMORY_LIMIT = 15, 10
ORDERS = {"na": 2, "nb": 2, "nk": 1}
CASES = [  # each method, a set-up that suits it, and its options
    (eivref.least_squares, "frisch-10db", ORDERS),
    (eivref.total_least_squares, "frisch-10db", ORDERS | {"noise_ratio": 19}),
    (eivref.instrumental_variables, "asym-2", ORDERS),
    (eivref.output_error, "frisch-10db", ORDERS),
    (eivref.frisch, "frisch-10db", ORDERS),
    (eivref.ecls, "frisch-10db", ORDERS),
    (eivref.gcls, "frisch-10db", ORDERS),
    (eivref.ararx, "ararx", ORDERS | {"nd": 1}),
    (eivref.dipca, "dipca-1", {}),
    (eivref.asym, "asym-2", {}),
    (eivref.bels, "asym-2", ORDERS),
    (eivref.continuous, "continuous-5db", {"poles": 2, "zeros": 1}),
    (eivref.maximum_likelihood, "frisch-10db", ORDERS),
    (eivref.identify, "frisch-10db", {}),
]


def prepared(method, setup, options):
    """Simulate a record, and return a function that fits it."""
    data = setup.simulate(rng=0)
    times = {"t": data.t} if method is eivref.continuous else {}
    return partial(method, data.u, data.y, **times, **options)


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


def main():
    """Print the table, and tell whether every method is within the limits."""
    print("| method | time (ms) | growth | memory |\n|---|--:|--:|--:|")
    passed = True
    for method, name, options in CASES:
        short, long = (
            prepared(method, lab.setup(name).replace(samples=n), options)
            for n in (SHORT, LONG)
        )
        cost = seconds(long)
        growth, memory = cost / seconds(short), peak_bytes(long) / (2 * 8 * LONG)
        print(
            f"| `{method.__name__}` | {1e3 * cost:.0f} | {growth:.1f} | {memory:.1f} |"
        )
        passed &= growth <= GROWTH_LIMIT and memory <= MEMORY_LIMIT
    return passed


if __name__ == "__main__":
    # A million samples reveal even the slight bias of asym's default arx_order.
    warnings.simplefilter("ignore", eivref.IdentificationWarning)
    if not main():
        sys.exit("A limit was passed.")
