"""A fit's random intercepts and slopes, and any noise that wanders along its rows."""

import numpy as np
import pandas as pd

from agp.analysis.evidence import Evidence
from agp.analysis.fit import Fit
from agp.analysis.pooling import mixed
from agp.analysis.selection import THRESHOLD, tails
from agp.data.words import percent, rounded
from agp.model.random_effects import NONE, SERIES, Effect
from agp.reporting.layout import UNSETTLED, Table
from agp.reporting.response import latent_name

_FIGURES = ["sd", "lower", "upper"]


def _sds(evidence: Evidence, effect: Effect) -> np.ndarray:
    """Draws, in the user's units of F. They are zero where the effect is absent."""

    def of(fit: Fit) -> np.ndarray:
        variances = fit.draws.observation.random_variances(fit.draws.pooled)
        return fit.training.y_scale * np.sqrt(variances.get(effect, np.zeros(fit.draws.log_likelihood.size)))

    return mixed(list(map(of, evidence.fits)))


def _given_present(sds: np.ndarray, level: float) -> np.ndarray:
    return np.quantile(sds[sds > 0] if sds.any() else sds, [0.5, *tails(level)])


def _found(evidence: Evidence) -> list[Effect]:
    return list(dict.fromkeys(effect for fit in evidence.fits for effect in fit.draws.parts.effects))


def _combinations(evidence: Evidence) -> list[Effect]:
    """Those that probably have intercepts."""
    tried = [effect for effect in _found(evidence) if effect.other != NONE and not effect.degree]
    return [effect for effect in tried if np.mean(_sds(evidence, effect) > 0) > THRESHOLD]


def intercepts_frame(evidence: Evidence) -> pd.DataFrame:
    def own_sds(fit: Fit) -> np.ndarray:
        return fit.training.y_scale * np.sqrt(fit.draws.observation.intercept_variances(fit.draws.pooled))

    names = evidence.fit.names
    rows = dict(
        zip(
            [names[j] for j in evidence.fit.schema.grouping],
            evidence.median_and_interval(own_sds).T,
            strict=True,
        )
    )
    for effect in _combinations(evidence):
        rows[f"{names[effect.column]} : {names[effect.other]}"] = _given_present(
            _sds(evidence, effect), evidence.level
        )
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="column"), _FIGURES, float)


def _scale_remarks(fit: Fit) -> list[str]:
    return [f"The SDs are of the {latent_name(fit)}."] * bool(fit.training.family.ratio)


def intercepts_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    fit = evidence.fit
    combined = _combinations(evidence)
    counts = [len(fit.schema.levels[j]) for j in fit.schema.grouping]
    counts += [len(np.unique(fit.training.X[:, effect[:2]], axis=0)) for effect in combined]
    rows = [
        (False, [name, f"{count:,}", rounded(sd), f"{rounded(low)} to {rounded(high)}"])
        for count, (name, sd, low, high) in zip(counts, frame.itertuples(), strict=True)
    ]
    remarks = _scale_remarks(fit)
    remarks += [
        "Two columns' combinations have intercepts of their own, as where labels are used again."
    ] * bool(combined)
    remarks += [f"They are {UNSETTLED}."] * evidence.unsettled.intercepts
    return Table(
        "Random intercepts", ["", "levels", "SD", f"{percent(evidence.level)} interval"], rows, remarks, frame
    )


def slopes_frame(evidence: Evidence) -> pd.DataFrame:
    """A row for each slope that was named or tried. Its SD is given that it is there."""
    fit = evidence.fit
    rows = []
    for effect in (effect for effect in _found(evidence) if effect.degree == 1):
        sds = _sds(evidence, effect) / fit.training.x_scale[effect.other]
        rows.append(
            [
                fit.names[effect.column],
                fit.names[effect.other],
                np.mean(sds > 0),
                *_given_present(sds, evidence.level),
            ]
        )
    return pd.DataFrame(rows, columns=["column", "variable", "probability", *_FIGURES])


def slopes_table(frame: pd.DataFrame, evidence: Evidence) -> Table:
    names = evidence.fit.names
    likely = frame[frame["probability"] > THRESHOLD]
    rows = [
        (
            False,
            [f"{variable}, by {column}", f"{chance:.2f}", rounded(sd), f"{rounded(low)} to {rounded(high)}"],
        )
        for column, variable, chance, sd, low, high in likely.itertuples(index=False)
    ]
    bent = [
        effect
        for effect in _found(evidence)
        if effect.degree > 1 and np.mean(_sds(evidence, effect) > 0) > THRESHOLD
    ]
    remarks = [
        *_scale_remarks(evidence.fit),
        "The intercepts' SD is where these variables are nearest to zero.",
        *dict.fromkeys(
            f"Each {names[each.column]} also has a curve of its own in {names[each.other]}." for each in bent
        ),
    ]
    return Table(
        "Random slopes",
        ["", "probability", "SD", f"{percent(evidence.level)} interval"],
        rows,
        remarks,
        frame,
    )


def series_figures(evidence: Evidence) -> dict[str, float] | None:
    """The SD of the noise that wanders, and its correlation from one row to the next, in the first fit."""
    fit = evidence.fit
    if SERIES not in fit.draws.parts.effects:
        return None
    figures = [
        *_given_present(_sds(evidence, SERIES), evidence.level),
        np.median(fit.draws.observation.persistence(fit.draws.pooled)),
    ]
    return dict(zip([*_FIGURES, "correlation"], map(float, figures), strict=True))


def describe_series(evidence: Evidence) -> list[str]:
    if not (figures := series_figures(evidence)):
        return []
    sd, low, high, correlation = figures.values()
    return [
        f"There is also noise that wanders along the rows, as in a time series, with an SD of {rounded(sd)} "
        f"({rounded(low)} to {rounded(high)}) and a correlation of {correlation:.2f} between neighbours. "
        "Predictions for new rows leave it out, and their intervals allow for it."
    ]
