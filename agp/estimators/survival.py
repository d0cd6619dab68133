"""The estimator for survival times, which follows scikit-survival's conventions."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags

from agp.analysis.survival import SurvivalCurve, concordance
from agp.data.family import SURVIVAL
from agp.data.given import Given
from agp.data.reading import Reading
from agp.estimators import arguments
from agp.estimators.base import AGPBase, Column, Columns, Groups, RandomState, Slopes, fit_from
from agp.estimators.inputs import refuse_reordered_rows
from agp.families.survival import read_times


class AGPSurvival(AGPBase):
    """An accelerated failure time model, with variable and interaction selection.

    It is `AGPRegressor` on the log of the time, which is censored on the right where no event was seen.

    Parameters
    ----------
    n_components, phi, n_iter, burn_in, n_chains, noise_model, covariates, categorical_features
        As for `AGPRegressor`. Normal noise makes the times log-normal. A covariate's coefficient is a log
        time ratio.
    random_intercepts, random_slopes, modifiers, treatment, variable_groups, keep, max_rank, warm_start
        As for `AGPRegressor`.
    n_jobs, verbose, random_state
        Likewise.

    Attributes
    ----------
    unique_times_ : ndarray
        The distinct times of the training rows, rising. The other attributes are those of `AGPRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> from agp import AGPSurvival
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 10))
    >>> time = np.exp(X[:, 0] + rng.normal(0, 0.5, 100))
    >>> y = np.rec.fromarrays([time < 2, np.minimum(time, 2)], names=["died", "years"])
    >>> model = AGPSurvival(random_state=0).fit(X, y)
    >>> model.get_support(indices=True)
    array([0])
    >>> [round(curve(1.0)) for curve in model.predict_survival_function([[-1] * 10, [1] * 10])]
    [0, 1]
    """

    unique_times_: np.ndarray

    def __init__(
        self,
        n_components: int = 10,
        *,
        phi: str = "lars",
        n_iter: int | None = None,
        burn_in: int | None = None,
        n_chains: int | None = None,
        noise_model: str = "auto",
        covariates: Columns = None,
        categorical_features: Columns = None,
        random_intercepts: Columns = None,
        random_slopes: Slopes = None,
        modifiers: Columns = None,
        treatment: Column | None = None,
        variable_groups: Groups = None,
        keep: Columns = None,
        max_rank: int = 256,
        warm_start: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
        random_state: RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.phi = phi
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.n_chains = n_chains
        self.noise_model = noise_model
        self.covariates = covariates
        self.categorical_features = categorical_features
        self.random_intercepts = random_intercepts
        self.random_slopes = random_slopes
        self.modifiers = modifiers
        self.treatment = treatment
        self.variable_groups = variable_groups
        self.keep = keep
        self.max_rank = max_rank
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Sample the posterior, and score every variable and pair. Ctrl-C keeps the draws so far.

        Parameters
        ----------
        X : array, or pandas or polars frame, of shape (n_samples, n_features)
        y : structured array, or frame, of shape (n_samples,)
            Two fields: whether the event was seen, and the time, which is above zero. An event's name such
            as "censored", which says the opposite, is refused.
        sample_weight : array of shape (n_samples,), optional
            The precisions of the log times.
        """
        return fit_from(self, X, Given(SURVIVAL, y, sample_weight), Reading())

    def predict(self, X: ArrayLike) -> np.ndarray:
        """A risk score, higher for an earlier event. It is minus the mean of the log time.

        If some rows are cured, they count as lasting to the end of the follow-up.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        """
        rows = self._new_rows(X)
        with self._cores():
            return -self._fit.predictor.mean(rows)

    def predict_interval(self, X: ArrayLike, level: float = 0.9, noise: bool = True) -> np.ndarray:
        """Intervals, (n_samples, 2), for a new time; with ``noise=False``, for its geometric mean.

        An end is infinite where a row is likely enough to be cured.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        level : float, default=0.9
            Of the intervals.
        noise : bool, default=True
            Whether the interval is for a new observation.
        """
        rows = self._new_rows(X)
        with self._cores():
            return self._fit.predictor.interval(rows, arguments.share("level", level, 0.9), noise=bool(noise))

    def predict_survival_function(self, X: ArrayLike, return_array: bool = False) -> np.ndarray:
        """Each row's chance of outliving each time in `unique_times_`.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        return_array : bool, default=False
            Give an array, and not functions.

        Returns
        -------
        ndarray
            A step function for each row, which can be called with times, and has them as ``x`` and the
            chances as ``y``. With `return_array`, the chances alone, of shape (n_samples, n_times).
        """
        rows = self._new_rows(X)
        with self._cores():
            chances = self._fit.predictor.survival(rows, self.unique_times_)
        if return_array:
            return chances
        return np.fromiter((SurvivalCurve(self.unique_times_, row) for row in chances), object)

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Harrell's concordance: the share of the pairs of known order that the risk scores get right.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        y : structured array, or frame, of shape (n_samples,)
            As for `fit`.
        """
        refuse_reordered_rows(X=X, y=y)
        risks = self.predict(X)
        times, events = read_times(Given(SURVIVAL, y), np.ones(len(risks), bool))
        if np.isnan(share := concordance(times, 1.0 * ~events, -risks)):
            raise ValueError("No event comes before another row's time, so the concordance is undefined.")
        return share
