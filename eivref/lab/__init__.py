"""What the book experiments with."""

from importlib import import_module
from typing import Any

_WHERE = {
    "signals": ["prbs", "gbn", "filtered_noise"],
    "simulation": ["Setup", "Simulation", "Arma"],
    "setups": ["setup"],
    "continuous_setups": ["ContinuousSetup"],
    "experiments": ["monte_carlo"],
    "style": ["COLOURS", "figure", "use_style"],
    "display": ["show", "slider"],
    "diagrams": ["diagram"],
    "tables": ["table", "compare"],
    "datasets": ["gas_furnace", "accelerometer"],
    "bound": ["cramer_rao_bound", "information_matrix"],
    "upload": ["upload"],
}


def __getattr__(name: str) -> Any:
    for module, names in _WHERE.items():
        if name in names:
            globals()[name] = getattr(import_module(f"eivref.lab.{module}"), name)
            return globals()[name]
    raise AttributeError(name)
