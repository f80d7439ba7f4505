"""Accuracy and CPU time beside other Python packages, on the same records.

Prints Markdown tables, and fails if a target is missed. An argument sets the runs.
"""

import contextlib
import ctypes
import os
import platform
import sys
import time
import warnings
from importlib.metadata import version

import control
import numpy as np
import pysib
from scipy.signal import lfilter, ss2tf
from sippy_unipi import system_identification
from sysidentpy.parameter_estimation import TotalLeastSquares

import eivref
from eivref import lab

ORDERS = {"na": 2, "nb": 2, "nk": 1}
IMPULSE = np.eye(1, 100)[0]
SLOW = "SIPPY OE"  # seconds a fit, so it gets a tenth of the records
PACKAGES = ["numpy", "scipy", "pysib", "sippy-unipi", "sysidentpy", "control"]


def ours(method, **options):
    """Wrap one of our estimators so that it returns b and a, as the peers' do."""

    def fit(u, y):
        model = method(u, y, **options)
        return model.b, model.a

    return fit


def pysib_oe(u, y):
    """Fit an output-error model."""
    model = pysib.oe(u, y, nb=2, nf=2, nz=1)[1]
    return model["B"], model["F"]


def pysib_armax(u, y):
    """Fit an ARMAX model."""
    model = pysib.armax(u, y, na=2, nb=2, nc=2, nz=1)[1]
    return model["B"], model["A"]


def sippy_n4sid(u, y):
    """Fit a subspace model."""
    model = system_identification(y, u, "N4SID", SS_fixed_order=2)
    b, a = ss2tf(model.A, model.B, model.C, model.D)
    return b[0], a


def sippy_oe(u, y):
    """Fit an output-error model; SIPPY counts the delay from one sample."""
    g = system_identification(y, u, "OE", OE_orders=[2, 2, 0]).G
    b, a = g.num[0][0], g.den[0][0]
    return np.r_[np.zeros(a.size - b.size), b], a


def sysidentpy_tls(u, y):
    """Solve the difference equation by total least squares."""
    phi = np.column_stack([-y[1:-1], -y[:-2], u[1:-1], u[:-2]])
    theta = TotalLeastSquares().optimize(phi, y[2:, None]).ravel()
    return np.r_[0, theta[2:]], np.r_[1, theta[:2]]


def markov_era(u, y):
    """Estimate 41 terms of the impulse response, and realise them."""
    model = control.eigensys_realization(control.markov(y, u, 41), r=2, m=20, n=20)[0]
    b, a = ss2tf(model.A, model.B, model.C, 0)
    return b[0], a


OURS = {
    "`identify`, told nothing": ours(eivref.identify),
    "`maximum_likelihood`": ours(eivref.maximum_likelihood, **ORDERS),
    "`frisch`": ours(eivref.frisch, **ORDERS),
    "`asym`": ours(eivref.asym, **ORDERS),
}
PEERS = {
    "pysib OE": pysib_oe,
    "pysib ARMAX": pysib_armax,
    "SIPPY N4SID": sippy_n4sid,
    SLOW: sippy_oe,
    "SysIdentPy TLS": sysidentpy_tls,
    "control `markov`, ERA": markov_era,
}


@contextlib.contextmanager
def silenced():
    """Discard what a peer prints; pysib prints from C, past `sys.stdout`."""
    sys.stdout.flush()
    kept = os.dup(1)
    with open(os.devnull, "w") as sink:
        os.dup2(sink.fileno(), 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def score(fit, u, y, setup):
    """Return one fit's CPU time, and its squared errors in response and in theta."""
    with silenced():
        start = time.process_time()
        b, a = fit(u, y)
        cost = time.process_time() - start
    response = lfilter(b, a, IMPULSE) - lfilter(setup.b, setup.a, IMPULSE)
    same_orders = len(a) == len(b) == 3 and abs(b[0]) < 1e-9
    theta = np.r_[a[1:], b[1:]] - setup.theta if same_orders else np.nan
    return cost, response @ response, np.sum(theta**2)


def measure(name, runs):
    """Print one set-up's table, and return its rows."""
    setup, methods = lab.setup(name), OURS | PEERS
    scores = {method: [] for method in methods}
    for run in range(runs):  # every method in turn, so that all meet the same load
        u, y, *_ = setup.simulate(rng=run)
        for method, fit in methods.items():
            if method != SLOW or run % 10 == 0:
                scores[method].append(score(fit, u, y, setup))
    bound = np.trace(lab.cramer_rao_bound(setup))
    print(f"| `{name}` | CPU time (ms) | response error | coefficients, over bound |")
    print("|---|--:|--:|--:|")
    rows = {}
    for method, found in scores.items():
        times, responses, thetas = np.transpose(found)
        rows[method] = np.median(times), responses.mean(), np.nanmean(thetas) / bound
        cells = 1e3 * rows[method][0], *rows[method][1:]
        print(
            "|", " | ".join([method, *(f"{float(f'{x:.3g}'):g}" for x in cells)]), "|"
        )
    print()
    return rows


def main(runs):
    """Print all the tables, and tell whether every target was met."""
    warnings.simplefilter("ignore")  # some methods meet a set-up that they cannot fit
    white, coloured = measure("frisch-10db", runs), measure("asym-2", runs)
    blind, era = "`identify`, told nothing", "control `markov`, ERA"
    best = np.min([white[peer] for peer in PEERS], axis=0)
    targets = [
        ("time of `frisch` over ERA's", white["`frisch`"][0] / white[era][0], 1 / 2),
        (
            "time of `identify` over pysib OE's",
            white[blind][0] / white["pysib OE"][0],
            1,
        ),
        ("the same on `asym-2`", coloured[blind][0] / coloured["pysib OE"][0], 1),
        (
            "response error of `identify` over the best peer's",
            white[blind][1] / best[1],
            1 / 3,
        ),
        ("the same for the coefficients", white[blind][2] / best[2], 1 / 3),
    ]
    print("| on `frisch-10db` | measured | target |\n|---|--:|--:|")
    for text, found, limit in targets:
        print(f"| {text} | {found:.2f} | {limit:.2f} |")
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    print(
        f"\nOver {runs} records, on a {os.cpu_count()}-core {platform.machine()} "
        f"machine with Python {platform.python_version()}, {versions}."
    )
    return all(found <= limit for _, found, limit in targets)


if __name__ == "__main__":
    if not main(int(sys.argv[1]) if sys.argv[1:] else 100):
        sys.exit("A target was missed.")
