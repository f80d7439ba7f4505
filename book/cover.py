"""Draw cover.png, which the welcome page and the README share."""

from pathlib import Path

import numpy as np

import eivref
from eivref import lab

lab.use_style()
setup = lab.setup("frisch-3.5db").replace(
    samples=20_000, input=lab.Arma([1], [1, -0.6], 0.32)
)
data = setup.simulate(rng=0)
fig, ((top, right), (bottom, spare)) = lab.figure(2, 2, height=3.5, width_ratios=[2, 3])
spare.remove()
right.set_subplotspec(right.get_gridspec()[:, 1])
for ax, name, seen, true in [
    (top, "input", data.u, data.u0),
    (bottom, "output", data.y, data.y0),
]:
    ax.plot(true[:50], color=lab.COLOURS["truth"], lw=1.2)
    ax.plot(seen[:50], ".", color=lab.COLOURS["measured"])
    ax.set(ylabel=name, yticks=[])
top.set(title="Two noisy sensors", xticklabels=[])
bottom.set(xlabel="time (samples)")

omega = np.linspace(0, 1.5, 300)
right.plot(omega, abs(setup.frequency_response(omega)), "k", label="truth")
for method, options, label, style in [
    (eivref.identify, {}, "this book", {"lw": 6, "alpha": 0.4}),
    (eivref.output_error, setup.orders, "output error", {"ls": "--"}),
    (eivref.least_squares, setup.orders, "least squares", {"ls": "-."}),
]:
    gain = abs(method(data.u, data.y, **options).frequency_response(omega))
    right.plot(omega, gain, color=lab.COLOURS[method.__name__], label=label, **style)
right.set(title="Three fits to 20,000 samples", xlabel="ω (rad/sample)", ylabel="gain")
right.legend()
fig.savefig(Path(__file__).with_suffix(".png"), dpi=150)
