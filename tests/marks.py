"""For tests whose chains are short on purpose. In any other test, a fit that does not settle is a failure."""

import warnings
from contextlib import contextmanager

import pytest
from sklearn.exceptions import ConvergenceWarning

short_chains = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@contextmanager
def unsettled_allowed():
    """For a fixture, which may be set up for any test."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        yield
