"""Sparse additive Gaussian processes."""

__version__ = "0.1.0"
