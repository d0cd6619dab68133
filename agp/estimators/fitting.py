"""A whole fit, from standardised data: sampling, afresh or from an earlier fit, then selection and checks."""

import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agp._kernels.state import State, select
from agp.analysis.diagnostics import Checks, check_chains
from agp.analysis.selection import ERROR, Selection, select_as_paper, select_terms
from agp.data.schema import Schema
from agp.data.standardise import Training
from agp.model.design import Design
from agp.sampling.draws import Draws
from agp.sampling.lengths import SETTLED_ERROR, SETTLED_ESS, SETTLED_R_HAT
from agp.sampling.methods import sample
from agp.sampling.settings import IN_BURN_IN, WHILE_DRAWING, Report, Run, Settings, Start, Watch

# The proposals are learnt again from this many of an earlier fit's draws.
_RECALLED = 10

Results = tuple[Draws, Selection, Checks]


@dataclass(frozen=True, eq=False)
class Fit:
    """Everything that fitting leaves."""

    settings: Settings
    draws: Draws
    selection: Selection
    checks: Checks
    schema: Schema
    target: str
    seed: int
    remarks: tuple[str, ...] = ()  # on the file that the data came from ...
    conventions: dict[str, Any] = field(default_factory=dict)  # ... and how it wrote numbers and dates


def _only_adds_draws(earlier: Fit, training: Training, settings: Settings) -> bool:
    """Whether the posterior is still the earlier fit's, and that had burnt in."""
    old, before = earlier.draws.training, earlier.settings
    same_model = replace(before, n_iter=settings.n_iter, burn_in=settings.burn_in) == settings
    names = ["X", "y", "weights", "categorical", "covariates"]
    same_data = all(
        np.array_equal(getattr(old, name), getattr(training, name), equal_nan=True) for name in names
    )
    return same_model and same_data and earlier.draws.interrupted != IN_BURN_IN


def warm_settings(earlier: Fit, training: Training, settings: Settings) -> Settings:
    """The settings to go on with: no burn-in, unless the data or the model have changed."""
    for name in ["method", "n_components", "n_chains"]:
        if (old := getattr(earlier.settings, name)) != (new := getattr(settings, name)):
            raise ValueError(f"With warm_start, {name} must stay {old!r}, not {new!r}.")
    if _only_adds_draws(earlier, training, settings):
        return replace(settings, n_iter=settings.n_iter and settings.n_iter - settings.burn_in, burn_in=0)
    return settings


class _Analysis:
    """Selection and checks for a run, which are kept in case that run is the last."""

    def __init__(self, design: Design, method: str, rng: np.random.Generator, earlier: Draws | None) -> None:
        self._design, self._rng, self._earlier = design, rng, earlier
        self._select = select_as_paper if method == "paper" else select_terms
        self._last: tuple[int, Results] | None = None

    def __call__(self, run: Run) -> Results:
        count, old = run.log_likelihood.shape[1], self._earlier
        if self._last is None or self._last[0] != count:
            if old:
                states = State._make(
                    np.concatenate(pair, axis=1) for pair in zip(old.states, run.states, strict=True)
                )
                run = run._replace(
                    states=states, log_likelihood=np.hstack([old.log_likelihood, run.log_likelihood])
                )
            draws = Draws(self._design, *run)
            selection, traces = self._select(draws, self._rng)
            self._last = count, (draws, selection, check_chains(draws, selection, traces))
        return self._last[1]

    def has_settled(self, run: Run) -> bool:
        _, selection, checks = self(run)
        (r_hat, ess), error = checks.values.T, selection.variables[:, ERROR].max()
        return bool(r_hat.max() < SETTLED_R_HAT and ess.min() > SETTLED_ESS and error < SETTLED_ERROR)


def draw_posterior(
    training: Training, settings: Settings, seed: int, report: Report | None, earlier: Fit | None
) -> Results:
    design, rng, start, kept = Design(training), np.random.default_rng(seed), None, None
    if earlier:
        old, count = earlier.draws, earlier.draws.log_likelihood.shape[1]
        recalled = np.linspace(0, count - 1, _RECALLED).astype(int)
        rng = np.random.default_rng([seed, zlib.crc32(old.log_likelihood.tobytes())])  # a stream of its own
        start = Start(select(old.states, np.s_[:, recalled]), old.carried, old.max_rank)
        kept = old if _only_adds_draws(earlier, training, settings) else None
    analyse = _Analysis(design, settings.method, rng.spawn(1)[0], kept)
    run = sample(design.data, settings, rng, Watch(report or Watch().report, analyse.has_settled), start)
    try:
        return analyse(run)
    except KeyboardInterrupt:  # a brief analysis then, so that the draws are not lost
        return analyse(run._replace(interrupted=run.interrupted or WHILE_DRAWING))
