"""The scikit-learn estimator."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from agp.analysis.leave_one_out import leave_one_out
from agp.data import checks
from agp.data.checks import warn
from agp.data.source import Source
from agp.data.words import plural
from agp.estimators import arguments
from agp.estimators.base import AGPBase, Column, adopt, fit_from
from agp.estimators.model_file import read_model

Columns = Iterable[Column] | Column | None


class AGPRegressor(RegressorMixin, AGPBase):
    """Sparse additive Gaussian process regression, with variable and interaction selection.

    The function is a sum of a few Gaussian processes, each in a few of the columns (Vo and Pati,
    arXiv:1607.02670), and of polynomial terms in single columns and pairs. The columns need no scaling, and
    the defaults need no tuning.

    Parameters
    ----------
    n_components : int, default=10
        The most components in the sum. Those that are not needed stay empty, and cost next to nothing.
    method : {"joint", "paper"}, default="joint"
        The sampler. "joint" integrates the functions out, and judges each move by the whole model.
        "paper" is the published algorithm, and reports `paper_scores` as its probabilities. It is
        slower and less accurate, and is there to be studied.
    phi : {"lars", "bayes"}, default="lars"
        How the components' sizes are set: by the cross-validated lasso between sweeps, as in the paper,
        or by sampling alone, which makes the chain exact. The paper's sampler takes only "lars".
    n_iter : int, optional
        Sweeps in each chain, burn-in included. By default the chains run until they have settled, within
        an allowance of work that depends on the rows; for "paper", `burn_in` + 3000.
    burn_in : int, optional
        Sweeps that tune the proposals and are then dropped. The default is 200, or a third of `n_iter`;
        for "paper", 2000, or two fifths.
    n_chains : int, optional
        Chains, which run in parallel. The default is 2; for "paper", 1.
    noise_model : {"auto", "robust", "normal"}, default="auto"
        "robust" lets the noise have heavy tails, skew, gross outliers, and a size that follows the mean or a
        few columns, each only where the data ask for it. "normal" is normal noise of one size. "auto" is
        robust, unless `noise_variance` is given or the method is "paper".
    noise_variance : float, optional
        The noise's variance, in y's units, if it is known; with weights, that of weight one. Given or
        sampled, it is kept above a millionth of y's variance. Under robust noise it is that of a typical row.
    covariates : list of names or positions, or a mask, optional
        Columns of X that enter linearly, are always in the model, and are never selected. `summary` has
        their coefficients.
    categorical_features : list of names or positions, or a mask, optional
        Columns whose numbers are codes for levels. Text and categorical columns need no mention.
    max_rank : int, default=256
        With many rows each component is approximated, by at most this rank, rounded up to a multiple of 8.
        A warning says if it is too low.
    warm_start : bool, default=False
        Make `fit` go on from where the last fit, or a loaded one, stopped. On the same data it adds draws
        to each chain. If the rows or the model have changed, it burns in from there and keeps only the new.
    n_jobs : int, optional
        Cores to use; -1, and the default, mean all that Numba is allowed. Results do not depend on it.
    verbose : bool, default=False
        Show each chain's progress on standard error.
    random_state : int, numpy.random.Generator or numpy.random.RandomState, optional
        An integer makes the fit repeatable.

    Attributes
    ----------
    inclusion_probabilities_ : ndarray of shape (n_features,)
        The posterior probability that each column has an effect larger than noise would give it.
    interaction_probabilities_ : scipy.sparse.csr_array of shape (n_features, n_features)
        The same for each pair's interaction. It is symmetric.
    noise_ : Noise
        ``outlier_probabilities``, for each row; and ``spread_probabilities``, that the noise's size depends
        on each column. A column that only changes that size is not selected.
    posterior_ : Posterior
        The draws, with chain and draw axes: ``variables``, ``kappa``, ``phi``, ``noise_variance``,
        ``linear_variance``, ``rough_variance``, ``log_likelihood``, ``warp_centre``, ``warp_sharpness``,
        ``polynomial_variables`` and ``polynomial_variance``. Its ``to_arviz()`` converts them.
    diagnostics_ : Diagnostics
        ``quantities`` (R-hat and effective sample sizes), ``acceptance`` and ``problems``.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Set when X is a frame whose column names are strings. Otherwise the names are x0, x1, ...

    Examples
    --------
    >>> import numpy as np
    >>> from agp import AGPRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(size=(100, 50))
    >>> y = 4 * X[:, 0] * X[:, 1] + np.sin(6 * X[:, 2]) + rng.normal(0, 0.1, 100)
    >>> model = AGPRegressor(random_state=0).fit(X, y)
    >>> model.get_support(indices=True)
    array([0, 1, 2])
    >>> model.get_interactions()
    [('x0', 'x1')]
    >>> model.predict_interval(X[:5]).shape
    (5, 2)
    """

    def __init__(
        self,
        n_components: int = 10,
        *,
        method: str = "joint",
        phi: str = "lars",
        n_iter: int | None = None,
        burn_in: int | None = None,
        n_chains: int | None = None,
        noise_model: str = "auto",
        noise_variance: float | None = None,
        covariates: Columns = None,
        categorical_features: Columns = None,
        max_rank: int = 256,
        warm_start: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.phi = phi
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.n_chains = n_chains
        self.noise_model = noise_model
        self.noise_variance = noise_variance
        self.covariates = covariates
        self.categorical_features = categorical_features
        self.max_rank = max_rank
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.method != "paper"
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Sample the posterior, and score every variable and pair. Ctrl-C keeps the draws so far.

        Parameters
        ----------
        X : array, or pandas or polars frame, of shape (n_samples, n_features)
            Numbers, levels and dates, in at least two rows. Cells may be missing. Rows that repeat
            exactly, response included, count once if chance cannot explain them.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
            Precisions: a row's noise variance goes as one over its weight. A zero leaves the row out.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If the fit has not settled or was interrupted, or more components or a higher rank are needed.
        """
        return fit_from(self, X, y, sample_weight, Source())

    def predict(self, X: ArrayLike, return_std: bool = False) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The posterior mean of F(x) for each row; with `return_std`, also its SD, without the noise."""
        rows = self._new_rows(X)
        with self._cores():
            return self._fit.predictor.mean_and_sd(rows) if return_std else self._fit.predictor.mean(rows)

    def predict_interval(self, X: ArrayLike, level: float = 0.9, noise: bool = True) -> np.ndarray:
        """Equal-tailed intervals, (n_samples, 2), for a new observation; with ``noise=False``, for F(x)."""
        rows = self._new_rows(X)
        with self._cores():
            return self._fit.predictor.interval(rows, arguments.share("level", level, 0.9), noise=bool(noise))

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """Joint posterior draws of F, without noise: a row for each row of X, and a column for each draw."""
        rows = self._new_rows(X)
        rng = np.random.default_rng(checks.seed_from(random_state))
        with self._cores():
            return self._fit.predictor.sample(rows, checks.count("n_samples", n_samples, 1), rng)

    def leave_one_out(self, level: float = 0.9) -> pd.DataFrame:
        """Each training row, predicted from the others without refitting.

        Returns
        -------
        pandas.DataFrame
            By the row's position: ``observed``, ``prediction``, ``lower``, ``upper``, ``residual``,
            ``log_density`` and ``reliable``. A warning counts the rows that sway the fit too much for this.
        """
        check_is_fitted(self)
        with self._cores():
            rows = leave_one_out(self._fit.draws, arguments.share("level", level, 0.9))
        if count := int((~rows["reliable"]).sum()):
            warn(
                f"Leave-one-out is unreliable, and may flatter the fit, for {plural(count, 'row')} that "
                "the fit leans on: see the column 'reliable'. Cross-validation has no such limit."
            )
        return rows


def load(path: str | os.PathLike[str]) -> AGPRegressor:
    """Read a model that `AGPRegressor.save` or ``agp fit --out`` wrote. It predicts exactly as it did.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from agp import AGPRegressor, load
    >>> X, y = [[0], [1], [2], [3], [4], [5]], [0.1, 0.9, 4.2, 8.8, 16.1, 25.0]
    >>> model = AGPRegressor(random_state=0).fit(X, y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(pathlib.Path(folder, "fit.agp"))
    ...     loaded = load(pathlib.Path(folder, "fit.agp"))
    >>> bool(loaded.predict([[2.5]]) == model.predict([[2.5]]))
    True
    """
    fit, parameters = read_model(Path(path))
    return adopt(AGPRegressor().set_params(**parameters), fit)
