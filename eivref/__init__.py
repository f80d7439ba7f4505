"""Errors-in-variables system identification."""

from importlib import import_module
from typing import Any

_WHERE = {
    "IdentificationWarning": "core.doubts",
    "Model": "core.model",
    "DiscreteModel": "core.discrete_model",
    "ContinuousModel": "core.continuous_model",
    "least_squares": "methods.baselines",
    "total_least_squares": "methods.baselines",
    "instrumental_variables": "methods.baselines",
    "output_error": "methods.output_error",
    "compensated_least_squares": "methods.compensation",
    "ecls": "methods.gcls",
    "gcls": "methods.gcls",
    "frisch": "methods.frisch",
    "ararx": "methods.ararx",
    "dipca": "methods.dipca",
    "asym": "methods.asym",
    "bels": "methods.bels",
    "continuous": "methods.continuous",
    "maximum_likelihood": "methods.likelihood",
    "identify": "methods.selection",
    "read": "reader",
}
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    if name == "lab":
        return import_module("eivref.lab")
    if name in _WHERE:
        return getattr(import_module(f"eivref.{_WHERE[name]}"), name)
    raise AttributeError(name)
