"""The scikit-learn estimator."""

import os
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from agp import arguments
from agp._kernels.threads import cores
from agp.analysis.diagnostics import diagnostics
from agp.analysis.paper_scores import PaperScores, paper_scores
from agp.analysis.prediction import Predictor
from agp.analysis.selection import PROBABILITY, Selection
from agp.analysis.summary import Summary, printable
from agp.data import checks
from agp.data.standardise import standardise
from agp.data.validate import require_finite, require_numbers, warn_of_far_values
from agp.fitting import Fit, draw_posterior, warm_settings
from agp.model_file import read_model, write_model
from agp.progress import chain_progress
from agp.sampling.posterior import Posterior


class AGPRegressor(RegressorMixin, BaseEstimator):
    """Sparse additive Gaussian process regression, with variable and interaction selection.

    The function is a sum of a few Gaussian processes, each in a few of the columns (Vo and Pati,
    arXiv:1607.02670). The columns need no scaling, and the defaults need no tuning.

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
        Sweeps in each chain, burn-in included. The default is `burn_in` + 700, or + 400 with
        more than 250 rows; for "paper", + 3000.
    burn_in : int, optional
        Sweeps that tune the proposals and are then dropped. The default is 200, or a third of `n_iter`;
        for "paper", 2000, or two fifths.
    n_chains : int, optional
        Chains, which run in parallel. The default is 2; for "paper", 1.
    noise_variance : float, optional
        The noise's variance, in y's units, if it is known. Given or sampled, it is kept above a
        millionth of y's variance.
    warm_start : bool, default=False
        Make `fit` go on from where the last fit, or a loaded one, stopped. On the same data it adds
        `n_iter` - `burn_in` draws to each chain. If the rows, `phi` or `noise_variance` have changed, it
        burns in from there and keeps only the new draws.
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
    posterior_ : Posterior
        The draws, with chain and draw axes: ``variables``, ``kappa``, ``phi``, ``noise_variance``,
        ``linear_variance``, ``rough_variance``, ``log_likelihood``, ``warp_centre`` and ``warp_sharpness``.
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
        noise_variance: float | None = None,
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
        self.noise_variance = noise_variance
        self.max_rank = max_rank
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Sample the posterior, and score every variable and pair.

        Parameters
        ----------
        X : array or data frame of shape (n_samples, n_features)
            Finite numbers, in at least two rows.
        y : array of shape (n_samples,)

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If the chains disagree, or more components are needed.
        """
        earlier = getattr(self, "_fit", None) if self.warm_start else None
        reader = self if earlier else AGPRegressor()  # so that a failed fit leaves the last one's names
        rows = reader._read_rows(X, reset=earlier is None, ensure_min_samples=2)
        training = standardise(rows, _read_response(y, len(rows)))
        settings = arguments.sampler_settings(self.get_params(deep=False), training.y_scale)
        settings = warm_settings(earlier, training, settings) if earlier else settings
        seed = checks.seed_from(self.random_state)
        warn_of_far_values(rows, training.x_scale, getattr(X, "columns", None))

        progress = chain_progress(settings, training.y_scale) if self.verbose else nullcontext(None)
        with self._cores(), progress as report:
            found = draw_posterior(training, settings, seed, report, earlier)
        names = reader.feature_names_in_.tolist() if hasattr(reader, "feature_names_in_") else None
        self._adopt(Fit(settings, *found, names, _response_name(y), seed))
        for problem in self.diagnostics_.problems:
            warnings.warn(printable(problem), ConvergenceWarning, stacklevel=2)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The posterior mean of F(x) for each row; with `return_std`, also its SD, without the noise."""
        rows = self._new_rows(X)
        with self._cores():
            return self._predictor.mean_and_sd(rows) if return_std else self._predictor.mean(rows)

    def predict_interval(self, X: ArrayLike, level: float = 0.9, noise: bool = True) -> np.ndarray:
        """Equal-tailed intervals, (n_samples, 2), for a new observation; with ``noise=False``, for F(x)."""
        rows = self._new_rows(X)
        with self._cores():
            return self._predictor.interval(rows, arguments.share("level", level, 0.9), noise=bool(noise))

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0) -> np.ndarray:
        """Joint posterior draws of F, without noise: a row for each row of X, and a column for each draw."""
        rows, rng = self._new_rows(X), np.random.default_rng(checks.seed_from(random_state))
        with self._cores():
            return self._predictor.sample(rows, checks.count("n_samples", n_samples, 1), rng)

    def get_support(self, indices: bool = False, *, fdr: float | None = None) -> np.ndarray:
        """The selected columns, as a mask or as indices.

        They are those whose probability is above 0.5 ("paper": at least 0.1). Given `fdr`, they are as
        many of the likeliest as keep the expected share of false ones at or under that level.
        """
        support = self._selection(fdr).support
        return np.flatnonzero(support) if indices else support

    def get_interactions(self, indices: bool = False, *, fdr: float | None = None) -> list[tuple[Any, Any]]:
        """The network, as pairs of names or of indices i < j, selected as in `get_support`."""
        selection, labels = self._selection(fdr), range(self.n_features_in_) if indices else self._names()
        return [(labels[i], labels[j]) for i, j in selection.pairs[selection.network]]

    def paper_scores(self) -> PaperScores:
        """This fit, judged by the paper's rule: 2-means within each component, and then a count of them.

        Returns
        -------
        PaperScores
            ``inclusion_probabilities``, ``interaction_probabilities``, ``support`` (a mask) and
            ``interactions`` (indices i < j). They are shares of components, not posterior probabilities.
        """
        check_is_fitted(self)
        return paper_scores(self._fit.draws)

    def summary(self, *, fdr: float | None = None) -> Summary:
        """The findings. It prints as tables; ``.variables`` and ``.interactions`` are data frames."""
        selection = self._selection(fdr)
        return Summary(self._fit.draws, selection, self.diagnostics_, self._names(), self._fit.target)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, for `load`. The file includes the training data."""
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        if isinstance(self.random_state, np.random.Generator | np.random.RandomState):
            parameters["random_state"] = self._fit.seed  # which repeats a fit that started cold
        plain = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in parameters.items()
        }
        write_model(Path(path), self._fit, plain)

    def _adopt(self, fit: Fit) -> Self:
        selection, p = fit.selection, len(fit.selection.variables)
        upper = sparse.csr_array(
            (selection.interactions[:, PROBABILITY], tuple(selection.pairs.T)), shape=(p, p)
        )
        self._fit, self._predictor = fit, Predictor(fit.draws)
        self.inclusion_probabilities_ = selection.variables[:, PROBABILITY].copy()
        self.interaction_probabilities_ = upper + upper.T
        self.posterior_ = Posterior(fit.draws)
        self.n_features_in_ = p
        self.diagnostics_ = diagnostics(fit.checks, fit.draws, self._names())
        if fit.feature_names is not None:
            self.feature_names_in_ = np.array(fit.feature_names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _selection(self, fdr: float | None) -> Selection:
        check_is_fitted(self)
        if fdr is None:
            return self._fit.selection
        if self._fit.selection.by_paper:
            raise ValueError("fdr needs posterior probabilities, which method='paper' does not give.")
        return self._fit.selection._replace(fdr=arguments.share("fdr", fdr, 0.1))

    def _names(self) -> list[str]:
        return self._fit.feature_names or [f"x{j}" for j in range(self.n_features_in_)]

    def _cores(self) -> AbstractContextManager[None]:
        return cores(checks.check_jobs(self.n_jobs))

    def _read_rows(self, X: Any, **options: Any) -> np.ndarray:
        require_numbers(X, "X")
        rows = validate_data(self, X, dtype=np.float64, ensure_all_finite=False, **options)
        require_finite(rows, "X", getattr(X, "columns", None))
        return rows

    def _new_rows(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return self._read_rows(X, reset=False)


def _response_name(y: Any) -> str:
    name = y.columns[0] if isinstance(y, pd.DataFrame) else getattr(y, "name", None)
    return name if isinstance(name, str) else "y"


def _read_response(y: Any, n: int) -> np.ndarray:
    if y is None:
        raise ValueError("AGPRegressor requires y to be passed, but the target y is None.")
    require_numbers(y, "y")
    y = check_array(y, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name="y")
    y = column_or_1d(y, warn=True)
    if len(y) != n:
        raise ValueError(f"X has {n} rows, but y has {len(y)} values.")
    require_finite(y, "y")
    return y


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
    return AGPRegressor().set_params(**parameters)._adopt(fit)
