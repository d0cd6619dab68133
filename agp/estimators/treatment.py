"""A treatment's effect, from a second fit that also adjusts for the treatment's own fitted value.

Sparsity drops a confounder that acts weakly on the response, however strongly it decides the treatment. The
fitted treatment stands in for all of those (Hahn and others, 2018). It would take their credit too, so that
second fit serves the treatment's effect alone.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit, logit

from agp._kernels.state import select
from agp.analysis.effects import Effects
from agp.analysis.evidence import QUARTILES
from agp.analysis.prediction import Predictor
from agp.analysis.treatment import Treatment
from agp.data.family import BINARY, Outcome
from agp.data.schema import Schema
from agp.data.shortlist import Shortlist
from agp.data.standardise import Training, mean_and_sd, standardise
from agp.families.binary import Binary
from agp.model.design import Design
from agp.model.observation import make_observation
from agp.sampling.draws import Draws
from agp.sampling.lengths import shortfalls
from agp.sampling.methods import sample
from agp.sampling.mixing import r_hat_and_ess
from agp.sampling.settings import Report, Run, Settings, Watch

# Each level but the first takes a fit, so a treatment may have at most so many.
_MOST_LEVELS = 12
# The draws of each chain in a fit of the treatment. Only the mean of this share of them is wanted.
_PROPENSITY_DRAWS, _SIMPLEST = 300, 0.1
# The effect has so many draws, each averaged over up to the second number of rows.
_DRAWS, _ROWS = 800, 2000


def check_treatment(training: Training, schema: Schema, j: int, where: str) -> None:
    x = training.X[:, j]
    levels = schema.levels.get(j, [])
    if count := np.sum(np.isnan(x) | (x == schema.missing_levels[j])):
        raise ValueError(
            f"{where} is the treatment, and is missing in {count:,} of the rows. Leave those rows out."
        )
    if not training.in_terms[j]:
        raise ValueError(
            f"{where} is the treatment, but is the same in every row, so it has no effect to find."
        )
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"{where} has {len(levels):,} levels, and a treatment may have {_MOST_LEVELS}. Merge some."
        )


def _draws(design: Design, settings: Settings, rng: np.random.Generator, watch: Watch) -> Draws:
    run = sample(design.data, make_observation(settings.observation, design), settings, rng, watch)
    if run.interrupted:
        raise KeyboardInterrupt
    return Draws(design, settings.observation, *run)


def _units(training: Training, j: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows that were treated apart, and the columns that still have random intercepts among them.

    Where whole clusters were treated alike, one row stands for each of the largest such.
    """
    rows = np.arange(len(training.y))
    for k in np.flatnonzero(training.grouping):
        _, firsts, which = np.unique(training.X[:, k], return_index=True, return_inverse=True)
        if len(firsts) < len(rows) and np.array_equal(training.X[firsts[which], j], training.X[:, j]):
            rows = firsts
    return rows, training.grouping & (len(rows) == len(training.y))


def _simplest(draws: Draws) -> Draws:
    """Those of each chain that have the fewest terms, a component counting as one for each member.

    Idle terms would fit the treatment's own noise, which is what its effect is estimated from.
    """
    states = draws.states
    parts = states.terms["variance"] > 0, states.variances > 0, states.components["size"]
    sizes = np.concatenate(parts, axis=-1).sum(axis=-1)
    steps = np.sort(np.argsort(sizes, kind="stable")[:, : math.ceil(_SIMPLEST * sizes.shape[1])])
    kept = np.arange(len(steps))[:, None], steps
    return replace(
        draws,
        states=select(states, kept),
        log_likelihood=draws.log_likelihood[kept],
        models=np.zeros(steps.shape[1], int),
    )


def _fitted(
    training: Training,
    j: int,
    values: np.ndarray,
    settings: Settings,
    rng: np.random.Generator,
    report: Report,
) -> np.ndarray:
    """Each row's expected dose, or its log odds of being in an arm, given the other columns."""
    rows, grouping = _units(training, j)
    is_binary = values.dtype == bool
    X = np.where((np.arange(training.X.shape[1]) == j) | (training.grouping & ~grouping), 0, training.X)
    own = standardise(
        X[rows],
        1.0 * values[rows],
        categorical=training.categorical,
        covariates=training.covariates,
        outcome=Outcome(Binary(), classes=(0, 1)) if is_binary else None,
        grouping=grouping,
    )
    kept = ["modifiers", "originals", "shortlist", "groups", "imputed", "missing_levels"]
    own = replace(own, **{name: getattr(training, name) for name in kept})
    if not own.in_terms.any():
        return np.full(len(values), logit(values.mean()) if is_binary else values.mean())
    settings = replace(
        settings,
        n_iter=min(settings.n_iter or np.iinfo(int).max, settings.burn_in + _PROPENSITY_DRAWS),
        noise_variance=None,
        observation=BINARY if is_binary else "normal",
    )
    return Predictor(_simplest(_draws(Design(own), settings, rng, Watch(report)))).latent_mean(X)


def _with_covariates(training: Training, columns: np.ndarray) -> Training:
    """With some more, (rows, count), after its own columns."""
    count = columns.shape[1]
    mean, sd = mean_and_sd(columns)
    new = np.arange(count)
    none = np.zeros(count, bool)
    added = {
        "X": columns,
        "covariates": ~none,
        "x_mean": mean,
        "x_scale": np.where(sd > 0, sd, np.inf),
        "originals": len(training.originals) + new,
        "groups": np.zeros((len(training.groups), count), bool),
        "missing_levels": np.full(count, np.nan),
    } | dict.fromkeys(["categorical", "grouping", "modifiers", "telling", "imputed"], none)
    fields: dict[str, Any] = {
        name: np.append(getattr(training, name), more, -1) for name, more in added.items()
    }
    shortlist = training.shortlist
    return replace(
        training,
        shortlist=Shortlist(
            np.append(shortlist.positions, shortlist.width + new), np.append(shortlist.counts, ~none)
        ),
        **fields,
    )


def _contrasts(effects: Effects, schema: Schema, j: int) -> np.ndarray:
    """Each level against the first; or a dose's third quartile against its first, or else its two ends."""
    grid = effects.grid(j)
    if j in schema.levels or len(grid) == 2:
        return np.column_stack([np.full(len(grid) - 1, grid[0]), grid[1:]])
    quartiles, ends = effects.at_quantiles({j: [*QUARTILES, 0, 1]})[j].reshape(2, 1, 2)
    return quartiles if np.ptp(quartiles) else ends


def _estimate(draws: Draws, schema: Schema, j: int, overlap: float) -> Treatment:
    effects = Effects(draws, schema, _DRAWS, _ROWS)
    x = draws.training.X[:, j]
    contrasts = _contrasts(effects, schema, j)
    values = np.union1d(effects.grid(j), [*contrasts.flat, x.min(), x.max()])
    curves = np.array([effects.at({j: values}, latent) for latent in (False, True)])
    changes = np.diff(curves[0][:, values.searchsorted(contrasts)])
    traces = changes.T.reshape(len(contrasts), len(draws.log_likelihood), -1)
    return Treatment(j, values, curves, contrasts, overlap, float(shortfalls(*r_hat_and_ess(traces)).max()))


def _adjusted_estimate(
    main: Draws, schema: Schema, j: int, settings: Settings, seed: int, report: Report
) -> Treatment:
    training = main.training
    x = training.X[:, j]
    rng = np.random.default_rng([seed, j])
    has_arms = j in schema.levels or len(np.unique(x)) == 2
    targets = x == np.unique(x)[1:, None] if has_arms else x[None]
    fitted = np.array([_fitted(training, j, target, settings, rng, report) for target in targets])
    left = targets - (expit(fitted) if has_arms else fitted)
    overlap = float(np.min(left.var(axis=1) / targets.var(axis=1)))
    design = Design(_with_covariates(training, fitted.T))
    checked = []

    def shortfall(run: Run) -> float:
        checked.append(_estimate(Draws(design, settings.observation, *run), schema, j, overlap))
        return checked[-1].shortfall

    draws = _draws(design, settings, rng, Watch(report, shortfall))
    return checked[-1] if checked else _estimate(draws, schema, j, overlap)


def estimate_treatment(
    main: Draws, schema: Schema, j: int, settings: Settings, seed: int, report: Report
) -> Treatment:
    """After Ctrl-C, it is the main fit's own estimate."""
    if not main.interrupted:
        with suppress(KeyboardInterrupt):
            return _adjusted_estimate(main, schema, j, settings, seed, report)
    return _estimate(main, schema, j, 1.0)._replace(shortfall=np.nan)
