"""A present-day BART as a scikit-learn regressor, with the methods that a sweep looks for."""

import warnings
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

N_CHAINS = 2


class SparseBART(RegressorMixin, BaseEstimator):
    """bartz with its Dirichlet prior on the columns: 50 trees, and two chains of 2,000 + 1,000.

    A column's inclusion probability is the share of draws in which any tree splits on it.
    """

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, X: np.ndarray, y: np.ndarray) -> Self:
        import bartz

        warnings.filterwarnings("ignore", "`Bart` would like to shard")
        lengths = {"num_trees": 50, "num_chains": N_CHAINS, "n_burn": 2000, "n_save": 1000}
        self.model_ = bartz.Bart(
            np.float32(X).T,
            np.float32(y),
            sparse=bartz.SparseConfig(),
            seed=(self.random_state or 0) % 2**31,
            printevery=None,
            pbar=False,
            **lengths,
        )
        self.inclusion_probabilities_ = np.mean(np.asarray(self.model_.varcount) > 0, axis=0)
        return self

    def get_support(self) -> np.ndarray:
        return self.inclusion_probabilities_ > 0.5

    def draws(self, X: np.ndarray) -> np.ndarray:
        """Of F, (draws, rows), chain after chain."""
        return np.asarray(self.model_.predict(np.float32(X).T, kind="mean_samples"))

    def noise_draws(self) -> np.ndarray:
        return np.asarray(self.model_.get_error_sdev())

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.draws(X).mean(axis=0)
