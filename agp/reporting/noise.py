"""What a fit found of its noise, in plain words and as JSON."""

from typing import Any

import numpy as np

from agp._kernels.state import NOISE
from agp.analysis.disclosure import are_common
from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.selection import THRESHOLD
from agp.data.words import listed, plural, rounded
from agp.model.observation.base import Spread
from agp.reporting.notes import name_rows
from agp.reporting.response import second_class

# Where the noise's size varies but no one column is likely, those from this probability are named.
_POSSIBLE = 0.1


def noise_sd(evidence: Evidence) -> list[float]:
    """The median SD of a typical row of mean weight, with its interval."""

    def sds(fit: Fit) -> np.ndarray:
        return fit.training.y_scale * np.sqrt(fit.draws.pooled.variances[:, NOISE])

    return evidence.median_and_interval(sds).tolist()


def outliers(fit: Fit) -> np.ndarray:
    """The user's rows that are probably gross outliers, the likeliest first."""
    probabilities = fit.noise.outlier_probabilities
    rows = np.flatnonzero(probabilities > THRESHOLD)
    return rows[np.argsort(-probabilities[rows], kind="stable")]


def _outlier_sentences(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    if not len(rows := np.sort(outliers(fit))):
        return []
    verb = "looks like an outlier, and has" if len(rows) == 1 else "look like outliers, and have"
    if evidence.is_shared:
        return [f"{plural(len(rows), 'row')} {verb} next to no say in the fit."]
    values = [f"{value:.6g}" for value in np.unique(fit.training.y[fit.training.places[rows]])]
    held = listed(values, "or") if len(values) <= 3 else f"from {values[0]} to {values[-1]}"
    which = f"{name_rows(rows, fit.source).capitalize()}, where {fit.target} is {held}"
    return [f"{which}, {verb} next to no say in the fit."]


def _shape_sentences(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    found = fit.noise_findings
    if found.tied_at is not None:
        value = "the same" if evidence.is_shared else f"{found.tied_at:.6g}"
        noise = "the other rows' noise" if len(outliers(fit)) else "the noise"
        return [f"{fit.target} is {value} in many rows, so {noise} is taken as normal, of one size."]
    for side, probability in {"high": found.right_skew, "low": found.left_skew}.items():
        if probability > THRESHOLD:
            return [
                f"The noise is skewed, with a long tail of {side} values (probability {probability:.2f})."
            ]
    return [f"The noise has heavy tails (probability {found.heavy_tails:.2f})."] * (
        found.heavy_tails > THRESHOLD
    )


def _name(spread: Spread, fit: Fit) -> str:
    return "the fitted value" if spread.column is None else fit.names[spread.column]


def _spread_sentence(spread: Spread, evidence: Evidence) -> str:
    fit = evidence.fit
    name = _name(spread, fit)
    chance = f"(probability {spread.probability:.2f})"
    if spread.column is None:
        return f"The noise {'grows' if spread.ratio > 1 else 'shrinks'} as {name} rises {chance}."
    places = (
        [f"at high values of {name}", "at low ones"]
        if spread.ratio > 1
        else [f"at low values of {name}", "at high ones"]
    )
    if spread.level is not None:
        level = fit.schema.levels[spread.column][spread.level]
        there = f"where {name} is {'missing' if level is None else level}"
        if not are_common(evidence, {spread.column: np.array([spread.level])}).all():
            there = f"at one level of {name}"
        places = [there, "elsewhere"] if spread.ratio > 1 else ["elsewhere", there]
    size = f"about {rounded(max(spread.ratio, 1 / spread.ratio), 2)} times as large"
    return f"{name} changes the spread {chance}: the noise is {size} {places[0]} as {places[1]}."


def _spread_sentences(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    found = fit.noise_findings
    likely = [
        _spread_sentence(spread, evidence) for spread in found.spreads if spread.probability > THRESHOLD
    ]
    possible = [_name(spread, fit) for spread in found.spreads if spread.probability >= _POSSIBLE]
    if likely or not possible or found.uneven <= THRESHOLD:
        return likely
    return [f"The spread may change (probability {found.uneven:.2f}), perhaps with {listed(possible, 'or')}."]


def _least_squares_sentences(evidence: Evidence) -> list[str]:
    fit = evidence.fit
    if fit.noise_findings.least_squares <= THRESHOLD:
        return []
    chance, share, low, high = second_class(evidence)
    why = "The noise is lopsided, and changes with the columns. Its tail has"
    if chance > THRESHOLD and not len(outliers(fit)):
        rows = f"{share:.0%} of the rows ({low:.0%} to {high:.0%})"
        why = f"About {rows} lie far from the rest, and not at random. They have"
    return [f"{why} full weight in the fit, so that effects are on the mean of {fit.target}."]


def describe_noise(evidence: Evidence) -> list[str]:
    """A sentence for each departure from normal noise of one size."""
    kinds = [_outlier_sentences, _shape_sentences, _spread_sentences, _least_squares_sentences]
    return [sentence for kind in kinds for sentence in kind(evidence)]


def noise_as_json(evidence: Evidence) -> dict[str, Any]:
    fit = evidence.fit
    found = fit.noise_findings
    noise = fit.noise
    rows = outliers(fit)
    values = fit.training.y[fit.training.places[rows]].tolist()
    return {
        "model": fit.settings.observation,
        **dict(zip(["sd", "lower", "upper"], noise_sd(evidence), strict=True)),
        "outliers": [
            {"row": number, "value": value, "probability": float(noise.outlier_probabilities[row])}
            for row, number, value in zip(rows, fit.source.numbers(rows), values, strict=True)
        ],
        "spread_probabilities": dict(zip(fit.names, noise.spread_probabilities.tolist(), strict=True)),
        "follows_mean": sum(spread.probability for spread in found.spreads if spread.column is None) + 0.0,
        "heavy_tails": found.heavy_tails,
        "skewed": found.right_skew + found.left_skew,
        "second_class": second_class(evidence).to_dict(),
        "least_squares": found.least_squares > THRESHOLD,
        "findings": describe_noise(evidence),
    }
