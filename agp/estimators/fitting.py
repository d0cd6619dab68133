"""A whole fit, from standardised data: sampling, afresh or from an earlier fit, then selection and checks."""

import zlib
from dataclasses import replace

import numpy as np

from agp import __version__
from agp._kernels.state import MAX_TERMS, State, empty_states
from agp.analysis.convergence import Checks, check_chains, shortfall
from agp.analysis.fit import Fit
from agp.analysis.selection import Selection, select_as_paper, select_terms
from agp.analysis.thinning import Thinned
from agp.data.remarks import warn
from agp.data.standardise import Training
from agp.model.design import Design
from agp.model.observation import make_observation
from agp.model.terms import N_SHARED
from agp.sampling.draws import Draws
from agp.sampling.lengths import MARGIN, noise_shortfall
from agp.sampling.methods import sample
from agp.sampling.settings import IN_BURN_IN, WHILE_DRAWING, Report, Run, Settings, Start, Watch

Results = tuple[Draws, Selection, Checks]


def _has_another_prior(earlier: Fit) -> bool:
    return earlier.settings.method != "paper" and not earlier.draws.has_weights


def _only_adds_draws(earlier: Fit, training: Training, settings: Settings) -> bool:
    """Whether the posterior is still the earlier fit's, and that had burnt in."""
    old = earlier.draws.training
    before = earlier.settings
    same_model = replace(before, n_iter=settings.n_iter, burn_in=settings.burn_in) == settings
    names = [
        "X",
        "y",
        "weights",
        "categorical",
        "covariates",
        "grouping",
        "modifiers",
        "originals",
        "telling",
        "groups",
        "slopes",
    ]
    same_data = all(
        np.array_equal(getattr(old, name), getattr(training, name), equal_nan=True) for name in names
    )
    same_data &= old.outcome.is_like(training.outcome)
    same_model &= not _has_another_prior(earlier)
    return same_model and same_data and earlier.draws.interrupted != IN_BURN_IN


def warm_settings(earlier: Fit, training: Training, settings: Settings) -> Settings:
    """The settings to go on with: no burn-in, unless the data or the model have changed."""
    for name in ["method", "n_components", "n_chains"]:
        if (old := getattr(earlier.settings, name)) != (new := getattr(settings, name)):
            raise ValueError(f"With warm_start, {name} must stay {old!r}, not {new!r}.")
    if _has_another_prior(earlier):
        warn(
            f"This model is from an earlier release. The fit goes on with the prior of agp {__version__}, "
            f"and with {settings.observation} noise. It burns in again, and keeps only the new draws."
        )
    if _only_adds_draws(earlier, training, settings):
        return replace(settings, n_iter=settings.n_iter and settings.n_iter - settings.burn_in, burn_in=0)
    return settings


def _in_present_terms(states: State) -> State:
    return states._replace(variances=states.variances[..., :N_SHARED])


def _start_from(earlier: Fit, adds: bool) -> Start:
    """If the posterior has changed, the observation model starts afresh."""
    old = earlier.draws
    states = _in_present_terms(old.states)
    if adds:
        return Start(states, old.models, old.carried, only_adds_draws=True)
    blank = empty_states(old.log_likelihood.shape, 0, MAX_TERMS)
    if not states.terms.size and earlier.settings.method != "paper":
        states = states._replace(terms=blank.terms)
    carried = {name: array for name, array in old.carried.items() if name not in old.observation.carried}
    states = states._replace(observation=blank.observation, latents=blank.latents)
    return Start(states, old.models, carried, only_adds_draws=False)


def _joined(old: Draws, run: Run) -> Run:
    """The earlier draws, and then these. Either may have room for more components than the other."""
    fields = []
    for before, after in zip(_in_present_terms(old.states), run.states, strict=True):
        shape = len(before), before.shape[1] + after.shape[1], max(before.shape[2], after.shape[2])
        fields.append(np.zeros(shape, after.dtype))
        fields[-1][:, : before.shape[1], : before.shape[2]] = before
        fields[-1][:, before.shape[1] :, : after.shape[2]] = after
    return run._replace(
        states=State._make(fields),
        log_likelihood=np.hstack([old.log_likelihood, run.log_likelihood]),
        models=np.append(old.models, run.models),
        max_rank=old.max_rank and run.max_rank,
    )


class _Analysis:
    """Selection and checks for a run, which are kept in case that run is the last."""

    def __init__(
        self, design: Design, settings: Settings, rng: np.random.Generator, earlier: Draws | None
    ) -> None:
        self._design = design
        self._settings = settings
        self._rng = rng
        self._earlier = earlier
        self._thinned = Thinned(rng)
        self._last: tuple[tuple[object, ...], Results] | None = None

    def __call__(self, run: Run) -> Results:
        key = run.log_likelihood.tobytes(), run.interrupted, np.any(run.carried.get("weight_error"))
        old = self._earlier
        if self._last is None or self._last[0] != key:
            if old:
                run = _joined(old, run)
            draws = Draws(self._design, self._settings.observation, *run)
            if self._settings.method == "paper":
                selection, traces = select_as_paper(draws, self._rng)
            else:
                selection, traces = select_terms(draws, *self._thinned(draws))
            self._last = (
                key,
                (draws, selection, check_chains(draws, selection, traces, self._settings.n_components)),
            )
        return self._last[1]

    def shortfall(self, run: Run) -> float:
        """While the noise alone is far from settled, the rest is not worth finding."""
        if not self._earlier and (quick := noise_shortfall(run.states, run.models)) > 1:
            return quick
        # More draws cannot lessen the error of the models' weights.
        _, selection, checks = self(run._replace(carried=run.carried | {"weight_error": np.zeros(1)}))
        if (needed := shortfall(checks, selection)) * MARGIN > 1:
            self._last = None  # which frees its draws, since there will be more
        return needed


def draw_posterior(
    training: Training, settings: Settings, seed: int, report: Report, earlier: Fit | None
) -> Results:
    design = Design(training)
    rng = np.random.default_rng(seed)
    start = kept = None
    if earlier:
        adds = _only_adds_draws(earlier, training, settings)
        rng = np.random.default_rng(
            [seed, zlib.crc32(earlier.draws.log_likelihood.tobytes())]
        )  # a stream of its own
        start = _start_from(earlier, adds)
        kept = earlier.draws if adds else None
    analyse = _Analysis(design, settings, rng.spawn(1)[0], kept)
    watch = Watch(report, analyse.shortfall)
    observation = make_observation(settings.observation, design, kept.parts if kept else None)
    run = sample(design.data, observation, settings, rng, watch, start)
    try:
        return analyse(run)
    except KeyboardInterrupt:  # a brief analysis then, so that the draws are not lost
        return analyse(run._replace(interrupted=run.interrupted or WHILE_DRAWING))
