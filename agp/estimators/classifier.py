"""The scikit-learn estimator for a yes-or-no response, or for ordered levels."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from agp.data.family import BINARY, ORDINAL
from agp.data.given import Given
from agp.data.reading import Reading
from agp.estimators import arguments
from agp.estimators.base import AGPBase, Column, Columns, Groups, RandomState, Slopes, fit_from
from agp.estimators.inputs import refuse_reordered_rows
from agp.estimators.responses import refuse_weights
from agp.families import FAMILIES


class AGPClassifier(ClassifierMixin, AGPBase):
    """Sparse additive Gaussian process classification, with variable and interaction selection.

    The function is that of `AGPRegressor`, and is the log odds of the second of two classes; or of a higher
    level.

    Parameters
    ----------
    ordered : bool, default=False
        Fit three or more levels by a cumulative logit link. They are in the order of y's ordered categorical
        dtype; or, if they are numbers, in theirs.
    n_components, phi, n_iter, burn_in, n_chains, covariates, categorical_features, random_intercepts
        As for `AGPRegressor`. A covariate's coefficient is a log odds ratio.
    random_slopes, modifiers, treatment, variable_groups, keep, max_rank, warm_start
        Likewise.
    n_jobs, verbose, random_state
        Likewise.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, sorted or in their own order. The other attributes are those of `AGPRegressor`.

    Examples
    --------
    >>> import numpy as np
    >>> from agp import AGPClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(150, 10))
    >>> y = np.where(3 * X[:, 0] + rng.logistic(size=150) > 0, "ill", "healthy")
    >>> model = AGPClassifier(random_state=0).fit(X, y)
    >>> model.get_support(indices=True)
    array([0])
    >>> model.predict(2 * np.eye(10)[:1]).tolist()
    ['ill']
    """

    classes_: np.ndarray

    def __init__(
        self,
        n_components: int = 10,
        *,
        ordered: bool = False,
        phi: str = "lars",
        n_iter: int | None = None,
        burn_in: int | None = None,
        n_chains: int | None = None,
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
        self.ordered = ordered
        self.phi = phi
        self.n_iter = n_iter
        self.burn_in = burn_in
        self.n_chains = n_chains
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
        tags.classifier_tags.multi_class = self.ordered is True
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike, **refused: Any) -> Self:
        """Sample the posterior, and score every variable and pair. Ctrl-C keeps the draws so far.

        Parameters
        ----------
        X : array, or pandas or polars frame, of shape (n_samples, n_features)
        y : array of shape (n_samples,)
            Two labels of any type, or more if they are `ordered`. For others, use
            `sklearn.multiclass.OneVsRestClassifier`.
        **refused
            A `sample_weight` is refused, with the reason. Were it named here, scikit-learn would pass one.
        """
        if not isinstance(self.ordered, bool | np.bool_):
            raise ValueError(f"ordered must be True or False, not {self.ordered!r}. The order is y's own.")
        family = ORDINAL if self.ordered else BINARY
        if refused.pop("sample_weight", None) is not None:
            refuse_weights(FAMILIES[family])
        for name in refused:
            raise TypeError(f"AGPClassifier.fit() got an unexpected keyword argument {name!r}")
        return fit_from(self, X, Given(family, y), Reading())

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """The posterior probability of each class, (n_samples, n_classes), in the order of `classes_`.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        """
        rows = self._new_rows(X)
        with self._cores():
            chances = self._fit.predictor.class_chances(rows)
        return chances.clip(np.finfo(float).eps, 1 - np.finfo(float).eps)

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """The logit of the second class's probability; with more classes, a column for each.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        """
        logits = logit(self.predict_proba(X))
        return logits if logits.shape[1] > 2 else logits[:, 1]

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likeliest class of each row.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def predict_interval(self, X: ArrayLike, level: float = 0.9) -> np.ndarray:
        """Equal-tailed credible intervals, (n_samples, 2), for the second class's probability.

        With more classes they are for the mean level, where the levels are numbered from 0.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        level : float, default=0.9
            Of the intervals.
        """
        rows = self._new_rows(X)
        with self._cores():
            return self._fit.predictor.interval(rows, arguments.share("level", level, 0.9), noise=True)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy: the share of the rows whose class is predicted.

        Parameters
        ----------
        X : array or frame
            New rows, with the fit's columns.
        y : array of shape (n_samples,)
        sample_weight : array of shape (n_samples,), optional
        """
        refuse_reordered_rows(X=X, y=y, sample_weight=sample_weight)
        return super().score(X, y, sample_weight)
