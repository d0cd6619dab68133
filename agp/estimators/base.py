"""What every estimator does alike: fitting, selection, effects, the summary and saving."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from agp._kernels.runtime.threads import cores
from agp.analysis.effects import Settings
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.leave_one_out import leave_one_out
from agp.analysis.paper_scores import PaperScores, paper_scores
from agp.analysis.pooling import require_alike
from agp.analysis.selection import PROBABILITY
from agp.analysis.together import with_near_copies
from agp.data.arguments import check_jobs, seed_from
from agp.data.frames import as_frame
from agp.data.given import Given
from agp.data.reading import Reading
from agp.data.remarks import recording, warn
from agp.data.words import plural
from agp.estimators import arguments, inputs
from agp.estimators.compiling import compile_if_new
from agp.estimators.fitting import draw_posterior, warm_settings
from agp.estimators.memory import require_room_to_fit
from agp.estimators.model_file import write_model
from agp.estimators.progress import chain_progress
from agp.estimators.responses import response_name
from agp.estimators.shortlisting import is_too_wide
from agp.estimators.treatment import estimate_treatment
from agp.reporting.layout import printable
from agp.reporting.sets import sets_frame
from agp.reporting.summary import Summary
from agp.reporting.treatment import treatment_problems
from agp.sampling.posterior import Posterior
from agp.sampling.settings import Watch

Column = str | int
Columns = Iterable[Column] | Column | None
Groups = Mapping[str, Columns] | None
Slopes = Mapping[Column, Columns] | None
RandomState = int | np.random.Generator | np.random.RandomState | None


class AGPBase(BaseEstimator):
    """A face adds its arguments, `fit` and its predictions. Other code reads it through `fit_of`."""

    _fit: Fit

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def get_support(
        self, indices: bool = False, *, fdr: float | None = None, representatives: bool = True
    ) -> np.ndarray:
        """The selected columns: those whose probability is above 0.5, or for "paper" at least 0.1.

        Parameters
        ----------
        indices : bool, default=False
            Give their positions, and not a mask.
        fdr : float, optional
            Select instead as many of the likeliest as keep the expected share of false ones within this.
        representatives : bool, default=True
            Also select the likeliest member of each 95% credible set, so that a signal which near copies
            share is not lost. With `fdr`, the set's own chance of being false must be within that rate.
        """
        evidence = evidence_of([self], fdr)
        with self._cores():
            support = evidence.support if representatives else evidence.selection.support
        support = self._fit.training.shortlist.widened(support)
        return np.flatnonzero(support) if indices else support

    def get_interactions(
        self, indices: bool = False, *, fdr: float | None = None, representatives: bool = True
    ) -> list[tuple[Any, Any]]:
        """The selected pairs. `summary` also has the pairs that are only probable between two sets.

        Parameters
        ----------
        indices : bool, default=False
            Give positions i < j, and not names.
        fdr : float, optional
            As in `get_support`.
        representatives : bool, default=True
            Where two sets interact with a probability of 0.95, and none of their pairs is selected, select
            the likeliest.
        """
        evidence = evidence_of([self], fdr)
        with self._cores():
            network = evidence.network if representatives else evidence.selection.network
        labels = self._fit.training.shortlist.positions.tolist() if indices else self._fit.schema.names
        return [(labels[i], labels[j]) for i, j in evidence.selection.pairs[network]]

    def credible_sets(self, level: float = 0.95) -> pd.DataFrame:
        """Small sets of correlated columns, each of which probably holds one that matters.

        A column that is sure by itself is a set of one. A column and its exact copies share a set.

        Parameters
        ----------
        level : float, default=0.95
            The least probability of a set.

        Returns
        -------
        pandas.DataFrame
            A row for each set: its ``members``, a tuple of names with the likeliest first; the
            ``probability`` that at least one matters; and its ``purity``, the least absolute correlation
            between two members, which is at least 0.5.
        """
        evidence = Evidence([fit_of(self)], set_level=arguments.share("level", level, 0.95))
        if evidence.selection.by_paper:
            raise ValueError(
                "Credible sets need posterior probabilities, which method='paper' does not give."
            )
        with self._cores():
            return sets_frame(evidence.credible_sets, evidence.fit)

    def effect(
        self,
        variable: Column,
        other: Column | None = None,
        *,
        quantiles: Sequence[float] | None = None,
        level: float = 0.9,
        scale: str = "response",
    ) -> pd.DataFrame:
        """How F changes with a variable, or with two, when it is averaged over the rest of the training rows.

        A member of a credible set takes its near copies with it, since they share its effect.

        Parameters
        ----------
        variable : name or position
        other : name or position, optional
            A second variable. The result is then the pair's surface ...
        quantiles : list of float, optional
            ... or, with these, the first one's curve at those quantiles of the second, or at its levels.
        level : float, default=0.9
            Of the credible band.
        scale : {"response", "latent"}, default="response"
            On the latent scale, the effect is F less its mean: in y's units, or in log odds, log rate or log
            time. On the response's, a binary one has its mean probability, an ordered one its mean level, a
            count a rate ratio, and a survival time a time ratio. The ratios are against the geometric mean,
            and count any structural zeros or cured rows.

        Returns
        -------
        pandas.DataFrame
            The variables' values; and ``effect``, ``lower`` and ``upper``.
        """
        check_is_fitted(self)
        if quantiles is not None and other is None:
            raise ValueError(
                "quantiles are those of a second variable, as in effect('a', 'b', quantiles=[0.1, 0.9])."
            )
        shares = None if quantiles is None else arguments.quantiles("quantiles", quantiles)
        given = [variable] if other is None else [variable, other]
        variables = [self._fit.training.shortlist.by_name(each, "The effect") for each in given]
        band = arguments.share("level", level, 0.9)
        with self._cores():
            return self._fit.effects.dependence(
                variables, shares, band, arguments.is_latent(scale), self._with_copies
            )

    def joint_effect(
        self,
        variables: str | Sequence[Column] | Mapping[Column, Any] | None = None,
        start: float = 0.25,
        end: float | Sequence[float] = 0.75,
        *,
        level: float = 0.9,
        scale: str = "response",
    ) -> pd.DataFrame:
        """The change in F when several variables all move from one of their quantiles to another.

        As in `effect`, a member of a credible set takes with it any near copies that are not named.

        Parameters
        ----------
        variables : list of names or positions, a group's name, or dict, optional
            The default is every numeric variable. In a dict, each maps to its own ``(from, to)``, as a
            categorical one must, or to None for the quantiles.
        start, end : float
            The quantiles. A list of ends gives a row for each.
        level : float, default=0.9
            Of the credible interval.
        scale : {"response", "latent"}, default="response"
            As in `effect`. On the response's scale, the change is a difference in y, in its probability or
            in its mean level; or a rate ratio or a time ratio.

        Returns
        -------
        pandas.DataFrame
            ``start`` and ``end``, or NaN if no quantile is used; and ``effect``, ``lower`` and ``upper``.
        """
        check_is_fitted(self)
        (first,) = arguments.quantiles("start", [start])
        ends = arguments.quantiles("end", end)
        variables = self._fit.training.shortlist.by_name(variables, "The joint effect")
        band = arguments.share("level", level, 0.9)
        with self._cores():
            return self._fit.effects.joint(
                variables, first, ends, band, arguments.is_latent(scale), self._with_copies
            )

    def leave_one_out(self, level: float = 0.9) -> pd.DataFrame:
        """Each training row, predicted from the others without refitting.

        Parameters
        ----------
        level : float, default=0.9
            Of the predictive intervals.

        Returns
        -------
        pandas.DataFrame
            By the row's position: ``observed``, ``prediction``, ``lower``, ``upper``, ``residual``,
            ``log_density`` and ``reliable``. A warning counts the rows that sway the fit too much for this.
            A binary response is observed as 0 or 1, and predicted by its probability; a survival time by its
            geometric mean. Survival times and censored responses also have ``censoring``. An ordered response
            is numbered from 0, and also has the chances of a level ``above_0``, ``above_1`` and so on.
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

    def summary(self, *, fdr: float | None = None, level: float | None = None) -> Summary:
        """The findings, which print as tables. ``variables`` and the other tables are also frames.

        Parameters
        ----------
        fdr : float, optional
            Selects as in `get_support`.
        level : float, optional
            Of the intervals and the credible sets. By default they are at 0.9 and 0.95.
        """
        return pool([self], fdr=fdr, level=level)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one file, for `load`. It includes the training data, so only you can read it.

        Parameters
        ----------
        path : str or path
        """
        check_is_fitted(self)
        parameters = self.get_params(deep=False)
        if isinstance(self.random_state, np.random.Generator | np.random.RandomState):
            parameters["random_state"] = self._fit.seed  # which repeats a fit that started cold
        write_model(
            Path(path), self._fit, {name: arguments.plain(value) for name, value in parameters.items()}
        )

    def _cores(self) -> AbstractContextManager[None]:
        return cores(check_jobs(self.n_jobs))

    def _with_copies(self, settings: Settings) -> Settings:
        return with_near_copies(Evidence([self._fit]), settings)

    def _new_rows(self, X: ArrayLike) -> np.ndarray:
        return inputs.read_new_rows(self, fit_of(self), X)


Model = TypeVar("Model", bound=AGPBase)


def fit_of(model: AGPBase) -> Fit:
    """All that a fitted model holds."""
    check_is_fitted(model)
    return model._fit


def evidence_of(
    models: Sequence[AGPBase], fdr: float | None = None, level: float | None = None, is_shared: bool = False
) -> Evidence:
    fits = list(map(fit_of, models))
    if fdr is not None and fits[0].selection.by_paper:
        raise ValueError("fdr needs posterior probabilities, which method='paper' does not give.")
    if len(fits) > 1:
        require_alike(fits)
    fdr = None if fdr is None else arguments.share("fdr", fdr, 0.1)
    level = None if level is None else arguments.share("level", level, 0.95)
    with models[0]._cores():
        return Evidence(fits, fdr, level, set_level=level, is_shared=is_shared)


def pool(models: Iterable[AGPBase], *, fdr: float | None = None, level: float | None = None) -> Summary:
    """One summary of the fits to several imputations of a table.

    Their posteriors are mixed in equal parts, so a probability is the mean of theirs. The intervals of
    effects and coefficients have the variance that Rubin's rules give.

    Parameters
    ----------
    models : iterable of fitted estimators
        With the same arguments, each fitted to one completed table.
    fdr, level : float, optional
        As in `AGPRegressor.summary`.

    Examples
    --------
    >>> import numpy as np
    >>> from agp import AGPRegressor, pool
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 3))
    >>> y = X[:, 0] + rng.normal(0, 0.3, 60)
    >>> imputed = [X + (np.arange(60) < 10)[:, None] * rng.normal(0, 0.3, X.shape) for _ in range(2)]
    >>> summary = pool(AGPRegressor(random_state=0).fit(table, y) for table in imputed)
    >>> summary.credible_sets["members"].tolist()
    [('x0',)]
    """
    given = list(models) if isinstance(models, Iterable) else []
    if not given or not all(isinstance(model, AGPBase) for model in given):
        raise ValueError("pool takes a list of fitted agp estimators, one for each imputed table.")
    evidence = evidence_of(given, fdr, level)
    with given[0]._cores():
        return Summary(evidence)


def adopt(model: Model, fit: Fit) -> Model:
    """Give the model a fit, and the attributes that follow from it."""
    selection = fit.selection
    shortlist = fit.training.shortlist
    attributes = {
        "_fit": fit,
        "inclusion_probabilities_": shortlist.widened(selection.variables[:, PROBABILITY]),
        "interaction_probabilities_": shortlist.pair_matrix(
            selection.pairs, selection.interactions[:, PROBABILITY]
        ),
        "noise_": fit.noise,
        "posterior_": Posterior(fit.draws, fit.settings.n_components),
        "diagnostics_": fit.diagnostics,
        "n_features_in_": shortlist.width,
    }
    if fit.training.family.has_classes:
        attributes["classes_"] = np.array(fit.training.outcome.classes)
    if fit.training.family.is_logged:
        attributes["unique_times_"] = np.unique(fit.training.y)
    model.__dict__.update(attributes)  # all at once, so that Ctrl-C cannot leave half of them
    if fit.schema.is_named:
        model.feature_names_in_ = np.array(fit.names, object)
    elif hasattr(model, "feature_names_in_"):
        del model.feature_names_in_
    return model


def fit_from(model: Model, X: Any, given: Given, reading: Reading) -> Model:
    """`fit`, for rows that may have come from a file."""
    parameters = model.get_params(deep=False) | {"family": given.family}
    earlier = getattr(model, "_fit", None) if model.warm_start else None
    if earlier:
        inputs.check_columns(model, earlier, X, as_frame(X))
    if earlier and earlier.schema.logs:  # from `agp fit --log`, and new rows are taken as they were then
        reading.conventions["logs"] = earlier.source.conventions["logs"]
    settings = arguments.sampler_settings(parameters)
    shape = list(getattr(X, "shape", []))
    if len(shape) == 2 and not is_too_wide(X, settings):  # before X is copied
        require_room_to_fit(shape[0], shape[1], settings)
    with recording() as said, model._cores():
        training, schema = inputs.read_training(model, X, given, settings, reading, earlier)
    source = reading.source(said)
    parameters["family"] = training.family.name  # since two ordered levels are a binary response
    settings = arguments.sampler_settings(parameters, training.noise_unit)
    require_room_to_fit(len(training.y), len(schema.names), settings)
    if settings.method == "paper":
        arguments.require_plain_data(training.X, schema)
        if len(training.outcome.censoring):
            raise ValueError("method='paper' cannot take censored rows. Use the default, method='joint'.")
    if earlier:
        settings = warm_settings(earlier, training, settings)

    seed = seed_from(model.random_state)
    progress = chain_progress if model.verbose else lambda *_: nullcontext(Watch().report)
    y_scale = training.y_scale if training.family.has_noise else None
    with model._cores(), progress(settings, y_scale, "chain") as report:
        if settings.method != "paper":
            compile_if_new()
        found = draw_posterior(training, settings, seed, report, earlier)
    fit = Fit(settings, *found, schema, response_name(given), seed, source)
    if schema.treatment is not None:
        afresh = arguments.sampler_settings(parameters, training.noise_unit)
        with model._cores(), progress(afresh, None, "treatment, chain") as report:
            treatment = estimate_treatment(fit.draws, schema, schema.treatment, afresh, seed, report)
        fit = replace(fit, treatment=treatment)
    adopt(model, fit)
    for problem in treatment_problems(fit):
        warn(printable(problem))
    for problem in model.diagnostics_.problems:
        warn(printable(problem), ConvergenceWarning)
    return model
