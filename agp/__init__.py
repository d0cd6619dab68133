"""Sparse additive Gaussian processes: which variables matter, which interact, and how sure we are."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agp import plot
    from agp.data.scenarios import Scenario, simulate
    from agp.estimators.base import pool
    from agp.estimators.classifier import AGPClassifier
    from agp.estimators.loading import load
    from agp.estimators.regressor import AGPRegressor
    from agp.estimators.survival import AGPSurvival
    from agp.sweep.run import run_sweep

__version__ = "0.7.0"
__all__ = [
    "AGPClassifier",
    "AGPRegressor",
    "AGPSurvival",
    "Scenario",
    "load",
    "plot",
    "pool",
    "run_sweep",
    "simulate",
]

_HOMES = {
    "AGPRegressor": "estimators.regressor",
    "AGPClassifier": "estimators.classifier",
    "AGPSurvival": "estimators.survival",
    "pool": "estimators.base",
    "load": "estimators.loading",
    "Scenario": "data.scenarios",
    "simulate": "data.scenarios",
    "run_sweep": "sweep.run",
}


def __getattr__(name: str) -> Any:
    # Numba and scikit-learn take seconds to import, which `agp --help` should not pay.
    if name == "plot":
        return import_module("agp.plot")
    if name in _HOMES:
        return getattr(import_module(f"agp.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'agp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
