"""The paragraph of methods that a paper needs, for one fit."""

import numpy as np

from agp.analysis.diagnostics import worst_figures
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.selection import ERROR
from agp.analysis.sets import LEAST_PURITY
from agp.data.repeats import NO_REPEAT
from agp.data.words import listed, percent, plural
from agp.model.random_effects import SERIES
from agp.reporting.notes import why_left_out

_PAPER = "Vo G, Pati D. Sparse additive Gaussian process with soft interactions. arXiv:1607.02670."
_SETS = (
    "Wang G, Sarkar A, Carbonetto P, Stephens M. A simple new approach to variable selection in regression, "
    "with application to genetic fine mapping. J R Stat Soc B 2020;82:1273-1300."
)
_CONFOUNDING = (
    "Hahn PR, Carvalho CM, Puelz D, He J. Regularization and confounding in linear regression for treatment "
    "effect estimation. Bayesian Anal 2018;13:163-182."
)
# A paper names every column that was adjusted for, up to this many.
_MOST_NAMED = 40


def _named(fit: Fit, columns: np.ndarray | list[int]) -> str:
    return listed(np.array(fit.names, object)[columns].tolist(), most=_MOST_NAMED)


def _response(fit: Fit) -> str:
    outcome = fit.training.outcome
    variables = f"a function of {plural(fit.training.n_selectable, 'candidate variable')}"
    errors = "normal errors"
    if fit.settings.observation == "robust":
        errors = "errors that may be heavy-tailed, skewed or heteroscedastic, or include outliers"
    censored = int(np.count_nonzero(outcome.censoring))
    censoring = f" The response was censored in {plural(censored, 'observation')}." * bool(censored)
    return outcome.family.describe_model(fit.target, outcome, variables, errors) + censoring


def _parts(fit: Fit) -> list[str]:
    """What the first draws called for, and what the user named."""
    training = fit.training
    names = fit.names
    effects, has_second_class = fit.draws.parts
    sentences = [
        f"Each level of {names[column]} could have its own slope and curve in {names[other]}."
        if degree
        else f"Each combination of {names[column]} and {names[other]} could have a random intercept."
        for column, other, degree in effects
        if degree < 2 and column != SERIES.column
    ]
    chosen = "which leave-one-out cross-validation favoured"
    if has_second_class and (kind := training.family.second_kind(training.y, training.outcome)):
        sentences.append(
            f"In a mixture, {chosen}, some observations were {kind.called}. Their share was logistic in the "
            "ranks of a few variables."
        )
    series = f"The model had a first-order autoregressive term in the order of the observations, {chosen}."
    return sentences + [series] * (SERIES in effects)


def _design(fit: Fit) -> list[str]:
    training = fit.training
    is_treatment = np.arange(len(fit.names)) == fit.schema.treatment
    along = "for {}, along curves and with their interactions where the data called for those"
    sentences = {
        f"We adjusted {along if fit.draws.has_weights else 'linearly for {}'}.": training.covariates,
        "We adjusted for {}, which could also modify the other variables' effects.": training.modifiers
        & ~is_treatment,
        "The effect of {} was averaged over the observations, in a second fit that also adjusted for its "
        "expected value given the other predictors (Hahn et al., 2018).": is_treatment,
        "Each level of {} had a random intercept.": training.grouping,
        "Indicators of being missing, chosen by stepwise regression, were fitted for {}.": training.telling,
        "We took the natural logarithm of {}.": np.isin(np.arange(len(fit.names)), fit.schema.logs),
    }
    found = [text.format(_named(fit, mask)) for text, mask in sentences.items() if mask.any()]
    if np.isnan(training.X[:, training.in_terms]).any():
        found.append("Missing predictors were treated as uncertain, given the other predictors.")
    if fit.noise_findings.least_squares:
        found.append("Because the errors were lopsided, the mean was fitted by weighted least squares.")
    if training.is_copy.any():
        found.append("Variables that were exact copies of one another were merged.")
    if np.ptp(training.weights):
        found.append("Observations were weighted by their precision.")
    return found


def describe_monte_carlo_error(fit: Fit) -> list[str]:
    """How far another seed may move a probability. The paper's scores have no such figure."""
    selection = fit.selection
    largest = np.max(np.r_[selection.variables[:, ERROR], selection.interactions[:, ERROR]])
    if np.isnan(largest):
        return []
    bound = max(np.ceil(100 * largest), 1) / 100
    return [f"The Monte Carlo standard error of each inclusion probability was at most {bound:.2f}."]


def _function(fit: Fit) -> list[str]:
    """What it was a sum of, and what was estimated and not sampled."""
    draws = fit.draws
    is_approximate = draws.max_rank is not None and draws.states.components["size"].any()
    low_rank = ["The components' covariances were approximated at low rank."] * bool(is_approximate)
    if not draws.has_weights:
        terms = ", and of polynomial terms in single variables and pairs" * bool(draws.states.terms.size)
        most = plural(fit.settings.n_components, "Gaussian process component")
        return [
            f"The function was a sum of up to {most}, each in a few variables{terms}, under a sparsity "
            "prior.",
            *low_rank,
        ]
    terms = (
        "The function was a sum of terms in one, two or three variables, under a sparsity prior. Their bases "
        "were polynomials, smooth steps and indicators of levels."
    )
    held = ["The noise was held normal, but for gross outliers."] * bool(draws.carried["holding"].any())
    if not draws.models.any():
        return [terms, "The data called for no Gaussian process component beside them.", *held]
    lasso = ", with amplitudes from the lasso" * fit.settings.lars
    return [
        terms,
        f"In {percent(float(np.mean(draws.models > 0)))} of the draws, a share that was set by leave-one-out "
        "cross-validation, it also had Gaussian process components. Their variables were chosen by the "
        "Laplace approximation to the evidence, and their kernels were fixed at the posterior mode"
        f"{lasso}, so the probabilities are approximate.",
        *held,
        *low_rank,
    ]


def _sampler(fit: Fit) -> list[str]:
    n_chains, n_draws = fit.draws.log_likelihood.shape
    settings = fit.settings
    kind = (
        "the Metropolis-Hastings sampler of that paper"
        if settings.method == "paper"
        else "reversible-jump MCMC"
    )
    lasso = ", with lasso updates of the amplitudes" * (settings.lars and not fit.draws.has_weights)
    at_least = "at least " * (settings.n_iter is None)
    burn_in = f" after {at_least}{settings.burn_in:,} of burn-in" if settings.burn_in else ""
    figures = worst_figures(fit.diagnostics.quantities).replace(" is ", " was ")
    check = f"Over the monitored quantities, {figures}."
    if fit.diagnostics.quantities.isna().any(axis=None):
        check = "The chains were too short for convergence to be checked."
    elif fit.diagnostics.problems:
        check += " The fit did not pass all of its diagnostics, so its results are provisional."
    return [
        *_function(fit),
        f"The posterior was sampled by {kind}{lasso}, in "
        f"{plural(n_chains, 'chain')} of {plural(n_draws, 'draw')}{burn_in} (seed {fit.seed}).",
        check,
        *describe_monte_carlo_error(fit),
    ]


def _reading(evidence: Evidence) -> list[str]:
    selection = evidence.selection
    effects = (
        f"Effects are partial dependences, given as posterior means with {percent(evidence.level)} "
        "equal-tailed credible intervals."
    )
    if selection.by_paper:
        return ["Variables and pairs were selected by the share of components that held them.", effects]
    rule = "when it exceeded 0.5"
    if selection.fdr is not None:
        rule = f"at an expected false discovery rate of {selection.fdr:g}"
    return [
        "The inclusion probability of a variable, or of a pair, is the share of draws in which its part of "
        f"the functional ANOVA exceeded what noise alone would give; terms were selected {rule}.",
        f"Correlated variables were gathered into {percent(evidence.set_level)} credible sets (Wang et al., "
        f"2020), with a least absolute correlation of {LEAST_PURITY}.",
        *["The likeliest member of each such set was selected, to stand for it."]
        * bool(evidence.represented),
        effects,
    ]


def methods_paragraph(evidence: Evidence) -> str:
    fit = evidence.fit
    training = fit.training
    excluded = {
        f"with {why_left_out(fit.source)}": np.sum(training.places < 0),
        "that repeated others exactly": np.sum(training.repeats != NO_REPEAT),
    }
    reasons = [f"{count:,} {why}" for why, count in excluded.items() if count]
    opening = (
        "We analysed "
        f"{plural(len(training.y), 'observation')}{f', after excluding {listed(reasons)},' * bool(reasons)} "
        "with the sparse additive Gaussian process of Vo and Pati (2016), as implemented in agp "
        f"{fit.version}."
    )
    return " ".join(
        [opening, _response(fit), *_design(fit), *_parts(fit), *_sampler(fit), *_reading(evidence)]
    )


def references(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    return [_PAPER, *[_SETS] * (not fit.selection.by_paper), *[_CONFOUNDING] * (fit.treatment is not None)]
