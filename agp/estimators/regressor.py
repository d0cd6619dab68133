"""The scikit-learn estimator for continuous responses and counts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from agp.data.arguments import count, seed_from
from agp.data.family import CONTINUOUS, COUNT
from agp.data.given import Given
from agp.data.reading import Reading
from agp.data.remarks import warn
from agp.estimators import arguments
from agp.estimators.base import AGPBase, Column, Columns, Groups, RandomState, Slopes, fit_from
from agp.estimators.inputs import refuse_reordered_rows
from agp.estimators.responses import read_exposure


class AGPRegressor(RegressorMixin, AGPBase):
    """Sparse additive Gaussian process regression, with variable and interaction selection.

    The function is a sum of terms in one, two or three columns and, where the data call for them, of a few
    Gaussian processes, each in a few of the columns (Vo and Pati, arXiv:1607.02670). The columns need no
    scaling, and the defaults need no tuning.

    Parameters
    ----------
    n_components : int, default=10
        The largest number of Gaussian process components. Most fits need few, or none.
    family : {"continuous", "count"}, default="continuous"
        A count is negative binomial, with its dispersion sampled, and the function is the log of its rate.
    method : {"joint", "paper"}, default="joint"
        The sampler. "joint" samples the terms, and estimates any components by their evidence.
        "paper" is the published algorithm, and reports `paper_scores` as its probabilities. It is
        slower and less accurate, and is there to be studied.
    phi : {"lars", "bayes"}, default="lars"
        Whether the cross-validated lasso scales and prunes the components, as in the paper; or they keep the
        sizes of their posterior mode. The paper's sampler takes only "lars".
    n_iter : int, optional
        The number of iterations in each chain, including burn-in. By default the chains run until they have
        settled, or have used up a budget of computation. For "paper" the default is `burn_in` + 3000.
    burn_in : int, optional
        The number of iterations that tune the proposals and are then discarded. The default is 200, or a
        third of `n_iter`. For "paper" it is 2000, or two fifths of `n_iter`.
    n_chains : int, optional
        The number of chains, which run in parallel. The default is 2, or 1 for "paper".
    noise_model : {"auto", "robust", "normal"}, default="auto"
        "robust" lets the noise have heavy tails, skew, gross outliers, and a size that follows the mean or a
        few columns, each only where the data ask for it. "normal" is normal noise of one size. "auto" is
        robust, unless `noise_variance` is given or the method is "paper".
    noise_variance : float, optional
        The noise's variance, in y's units, if it is known; with weights, that of weight one. Given or
        sampled, it is kept above a millionth of y's variance. Under robust noise it is that of a typical row.
    covariates : list of names or positions, or a mask, optional
        Confounders: columns of X that are always in the model, and are never selected. Each has a straight
        line, and where the data call for them a curve, and interactions with the others of these. `summary`
        has their coefficients, and `effect` their curves.
    categorical_features : list of names or positions, or a mask, optional
        Columns whose numbers are codes for levels. Text and categorical columns need no mention.
    random_intercepts : list of names or positions, or a mask, optional
        Columns of X, such as a subject or a site, whose every level has an intercept of its own. They may be
        nested or crossed, and are never selected. `summary` has each one's SD. A column of a frame that
        plainly identifies subjects gets them too.
    random_slopes : dict, optional
        From a column such as a subject to the numeric columns in which each of its levels always has a slope
        of its own, as in ``{"subject": ["day"]}``. That column gets random intercepts too. The fit finds
        other such slopes by itself, and `summary` has their SDs.
    modifiers : list of names or positions, or a mask, optional
        Columns, such as sex, that are always adjusted for and never selected, but may interact with the
        others. `summary` gives the others' effects at each of their levels.
    treatment : name or position, optional
        The column whose effect is the question: two arms, up to twelve levels, or a dose. `summary` leads
        with its mean effect, which is also adjusted for confounders that act too weakly to be selected, and
        with the columns that change it. That takes two more fits.
    variable_groups : dict, optional
        From each group's name to its columns, given likewise. `summary` gives each group a probability, a
        strength and an overall effect. Groups may overlap. The members of one may share a small slope.
    keep : list of names or positions, or a mask, optional
        Columns that are taken as they stand, although they look like row numbers or identifiers, or seem to
        hold a code such as -999 or one level in several spellings. It may also name the response.
    max_rank : int, default=256
        With many rows each component is approximated, by at most this rank, rounded up to a multiple of 8.
        A warning says if it is too low.
    warm_start : bool, default=False
        Make `fit` go on from where the last fit, or a loaded one, stopped. On the same data it adds draws
        to each chain. If the rows or the model have changed, it burns in from there and keeps only the new.
    n_jobs : int, optional
        The number of cores. The default follows `joblib.parallel_config`, and is otherwise -1, which means
        all that the environment allows. Results do not depend on it.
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
        The draws, with chain and draw axes: of the components, the terms, the noise and the likelihood. Its
        ``to_arviz()`` and ``to_inference_data()`` convert them.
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
        family: str = CONTINUOUS,
        method: str = "joint",
        phi: str = "lars",
        n_iter: int | None = None,
        burn_in: int | None = None,
        n_chains: int | None = None,
        noise_model: str = "auto",
        noise_variance: float | None = None,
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
        self.family = family
        self.method = method
        self.phi = phi
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.n_chains = n_chains
        self.noise_model = noise_model
        self.noise_variance = noise_variance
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
        tags.input_tags.allow_nan = self.method != "paper"
        tags.target_tags.positive_only = self.family == COUNT
        return tags

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
        censoring: ArrayLike | None = None,
    ) -> Self:
        """Sample the posterior, and score every variable and pair. Ctrl-C keeps the draws so far.

        Parameters
        ----------
        X : array, or pandas or polars frame, of shape (n_samples, n_features)
            Numbers, levels and dates, in at least two rows. Cells may be missing. Rows that repeat
            exactly, response included, count once if chance cannot explain them.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
            Precisions: a row's noise variance goes as one over its weight. A zero leaves the row out. Counts
            have no noise to weigh, and take none.
        exposure : array of shape (n_samples,), optional
            For counts: the time, area or population that each was counted over, which multiplies its mean.
        censoring : array of shape (n_samples,), optional
            -1 where the response is at most y, as under a limit of detection; 1 where it is at least y; and 0
            where it is y. Predictions are of the response as it would be without the limits.

        Warns
        -----
        sklearn.exceptions.ConvergenceWarning
            If the fit has not settled or was interrupted, or more components or a higher rank are needed.
        """
        arguments.one_of("family", self.family, CONTINUOUS, COUNT)
        return fit_from(self, X, Given(self.family, y, sample_weight, exposure, censoring), Reading())

    def predict(
        self, X: ArrayLike, return_std: bool = False, *, exposure: ArrayLike | None = None
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The posterior mean of each row's mean response.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        return_std : bool, default=False
            Also give its posterior SD, which leaves out the noise.
        exposure : array of shape (n_samples,), optional
            For counts: what each is predicted over. The default is one unit.
        """
        rows, exposures = self._exposed_rows(X, exposure)
        predictor = self._fit.predictor
        with self._cores():
            return predictor.mean_and_sd(rows, exposures) if return_std else predictor.mean(rows, exposures)

    def predict_interval(
        self, X: ArrayLike, level: float = 0.9, noise: bool = True, *, exposure: ArrayLike | None = None
    ) -> np.ndarray:
        """Equal-tailed intervals, (n_samples, 2), for a new observation; with ``noise=False``, for its mean.

        Those for a new count are whole numbers, and hold at least the level.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        level : float, default=0.9
            Of the intervals.
        noise : bool, default=True
            Whether the interval is for a new observation.
        exposure : array of shape (n_samples,), optional
            For counts: what each is predicted over. The default is one unit.
        """
        rows, exposures = self._exposed_rows(X, exposure)
        share = arguments.share("level", level, 0.9)
        with self._cores():
            return self._fit.predictor.interval(rows, share, noise=bool(noise), exposure=exposures)

    def sample_y(
        self, X: ArrayLike, n_samples: int = 1, random_state: Any = 0, *, exposure: ArrayLike | None = None
    ) -> np.ndarray:
        """Joint posterior draws of the mean response: a row for each row of X, and a column for each draw.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        n_samples : int, default=1
            The number of draws.
        random_state : int or NumPy generator, default=0
        exposure : array of shape (n_samples,), optional
            For counts: what each is predicted over. The default is one unit.
        """
        rows, exposures = self._exposed_rows(X, exposure)
        rng = np.random.default_rng(seed_from(random_state))
        with self._cores():
            return self._fit.predictor.sample(rows, count("n_samples", n_samples, 1), rng, exposures)

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
    ) -> float:
        """R squared. Cross-validation passes `exposure` here only through scikit-learn's metadata routing.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
        exposure : array of shape (n_samples,), optional
            For counts: what each is predicted over. The default is one unit.
        """
        refuse_reordered_rows(X=X, y=y, sample_weight=sample_weight)
        predictions = self.predict(X, exposure=exposure)
        if exposure is None and len(self._fit.training.outcome.exposure):
            warn(
                "The fit had an exposure and this score has none, so it compares counts with rates. Give "
                "exposure here too; in cross-validation, use set_score_request(exposure=True)."
            )
        return float(r2_score(y, predictions, sample_weight=sample_weight))

    def _exposed_rows(self, X: ArrayLike, exposure: ArrayLike | None) -> tuple[np.ndarray, np.ndarray | None]:
        refuse_reordered_rows(X=X, exposure=exposure)
        rows = self._new_rows(X)
        return rows, read_exposure(
            Given(self._fit.training.family.name, None, exposure=exposure), np.ones(len(rows), bool)
        )
