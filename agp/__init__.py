"""Sparse additive Gaussian processes: which variables matter, which interact, and how sure we are."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agp.estimator import AGPRegressor, load

__version__ = "0.1.0"
__all__ = ["AGPRegressor", "load"]


def __getattr__(name: str) -> Any:
    # Numba and scikit-learn take seconds to import, which `agp --help` should not pay.
    if name in __all__:
        from agp import estimator

        return getattr(estimator, name)
    raise AttributeError(f"module 'agp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
