"""The scikit-learn estimator."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from agp._kernels.runtime.threads import cores
from agp.analysis.diagnostics import diagnostics
from agp.analysis.effects import Effects
from agp.analysis.leave_one_out import leave_one_out
from agp.analysis.paper_scores import PaperScores, paper_scores
from agp.analysis.prediction import Predictor
from agp.analysis.selection import PROBABILITY, Selection
from agp.data import checks
from agp.data.frames import as_frame
from agp.estimators import arguments, inputs
from agp.estimators.fitting import Fit, draw_posterior, warm_settings
from agp.estimators.memory import require_room_to_fit
from agp.estimators.model_file import read_model, write_model
from agp.estimators.progress import chain_progress
from agp.reporting.layout import printable
from agp.reporting.notes import plural
from agp.reporting.summary import Summary
from agp.sampling.posterior import Posterior

Column = str | int
Columns = Iterable[Column] | Column | None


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
        Sweeps in each chain, burn-in included. By default the chains run until their diagnostics
        pass, within an allowance that depends on the rows; for "paper", `burn_in` + 3000.
    burn_in : int, optional
        Sweeps that tune the proposals and are then dropped. The default is 200, or a third of `n_iter`;
        for "paper", 2000, or two fifths.
    n_chains : int, optional
        Chains, which run in parallel. The default is 2; for "paper", 1.
    noise_variance : float, optional
        The noise's variance, in y's units, if it is known; with weights, that of weight one. Given or
        sampled, it is kept above a millionth of y's variance.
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
    posterior_ : Posterior
        The draws, with chain and draw axes: ``variables``, ``kappa``, ``phi``, ``noise_variance``,
        ``linear_variance``, ``rough_variance``, ``log_likelihood``, ``warp_centre`` and ``warp_sharpness``.
        Its ``to_arviz()`` converts them.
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
            Numbers, levels and dates, in at least two rows. Cells may be missing.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
            Precisions: a row's noise variance goes as one over its weight. A zero leaves the row out.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If the chains disagree or were interrupted, or more components or a higher rank are needed.
        """
        parameters, earlier = (
            self.get_params(deep=False),
            getattr(self, "_fit", None) if self.warm_start else None,
        )
        if len(shape := list(getattr(X, "shape", []))) == 2:  # before X is copied
            require_room_to_fit(shape[0], shape[1], arguments.sampler_settings(parameters))
        training, schema = inputs.read_training(
            X, y, sample_weight, self.categorical_features, self.covariates
        )
        settings = arguments.sampler_settings(parameters, training.noise_unit)
        require_room_to_fit(len(training.y), len(schema.names), settings)
        if settings.method == "paper":
            arguments.require_plain_data(training.X, schema)
        if earlier:
            inputs.check_columns(self, earlier.schema, X, as_frame(X))
            inputs.warn_of_changed_kinds(earlier.schema, schema)
            settings = warm_settings(earlier, training, settings)

        seed = checks.seed_from(self.random_state)
        progress = chain_progress(settings, training.y_scale) if self.verbose else nullcontext(None)
        with self._cores(), progress as report:
            found = draw_posterior(training, settings, seed, report, earlier)
        self._adopt(Fit(settings, *found, schema, inputs.response_name(y), seed))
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
        selection, labels = (
            self._selection(fdr),
            range(self.n_features_in_) if indices else self._fit.schema.names,
        )
        return [(labels[i], labels[j]) for i, j in selection.pairs[selection.network]]

    def effect(
        self,
        variable: Column,
        other: Column | None = None,
        *,
        quantiles: Sequence[float] | None = None,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """How F changes with a variable, or with two, when it is averaged over the rest of the training rows.

        Parameters
        ----------
        variable : name or position
        other : name or position, optional
            A second variable. The result is then the pair's surface ...
        quantiles : list of float, optional
            ... or, with these, the first one's curve at those quantiles of the second, or at its levels.
        level : float, default=0.9
            Of the credible band.

        Returns
        -------
        pandas.DataFrame
            The variables' values; and ``effect``, ``lower`` and ``upper`` in y's units, zero being the mean.
        """
        check_is_fitted(self)
        if quantiles is not None and other is None:
            raise ValueError(
                "quantiles are those of a second variable, as in effect('a', 'b', quantiles=[0.1, 0.9])."
            )
        shares = None if quantiles is None else arguments.quantiles("quantiles", quantiles)
        variables = [variable] if other is None else [variable, other]
        with self._cores():
            return self._effects.dependence(variables, shares, arguments.share("level", level, 0.9))

    def joint_effect(
        self,
        variables: Sequence[Column] | Mapping[Column, Any] | None = None,
        start: float = 0.25,
        end: float | Sequence[float] = 0.75,
        *,
        level: float = 0.9,
    ) -> pd.DataFrame:
        """The change in F when several variables all move from one of their quantiles to another.

        Parameters
        ----------
        variables : list of names or positions, or dict, optional
            The default is every numeric variable. In a dict, each maps to its own ``(from, to)``, as a
            categorical one must, or to None for the quantiles.
        start, end : float
            The quantiles. A list of ends gives a row for each.

        Returns
        -------
        pandas.DataFrame
            ``start`` and ``end``, or NaN if no quantile is used; and ``effect``, ``lower`` and ``upper``,
            in y's units.
        """
        check_is_fitted(self)
        (first,), ends = arguments.quantiles("start", [start]), arguments.quantiles("end", end)
        with self._cores():
            return self._effects.joint(variables, first, ends, arguments.share("level", level, 0.9))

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
            warnings.warn(
                f"Leave-one-out is unreliable, and may flatter the fit, for {plural(count, 'row')} that "
                "the fit leans on: see the column 'reliable'. Cross-validation has no such limit.",
                stacklevel=2,
            )
        return rows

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
        """The findings, which print as tables. ``variables`` and the other tables are also frames."""
        selection = self._selection(fdr)
        return Summary(self._fit.draws, selection, self.diagnostics_, self._fit.schema, self._fit.target)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, for `load`. The file includes the training data."""
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        if isinstance(self.random_state, np.random.Generator | np.random.RandomState):
            parameters["random_state"] = self._fit.seed  # which repeats a fit that started cold
        write_model(
            Path(path), self._fit, {name: arguments.plain(value) for name, value in parameters.items()}
        )

    def _adopt(self, fit: Fit) -> Self:
        selection, p = fit.selection, len(fit.selection.variables)
        upper = sparse.csr_array(
            (selection.interactions[:, PROBABILITY], tuple(selection.pairs.T)), shape=(p, p)
        )
        self._fit, self._predictor, self._effects = fit, Predictor(fit.draws), Effects(fit.draws, fit.schema)
        self.inclusion_probabilities_ = selection.variables[:, PROBABILITY].copy()
        self.interaction_probabilities_ = upper + upper.T
        self.posterior_ = Posterior(fit.draws)
        self.n_features_in_ = p
        self.diagnostics_ = diagnostics(fit.checks, fit.draws, fit.schema.names)
        if fit.schema.is_named:
            self.feature_names_in_ = np.array(fit.schema.names, object)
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

    def _cores(self) -> AbstractContextManager[None]:
        return cores(checks.check_jobs(self.n_jobs))

    def _new_rows(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        rows = inputs.read_new_rows(self, self._fit.schema, X)
        if self._fit.settings.method == "paper":
            arguments.require_plain_data(rows, self._fit.schema)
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
    return AGPRegressor().set_params(**parameters)._adopt(fit)
