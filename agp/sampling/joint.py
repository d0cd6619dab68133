"""The default sampler: compiled chunks of sweeps, with tuning and LARS between them."""

import numpy as np

from agp._kernels.mcmc.sweep import MOVES, N_WALKS, empty_trace, run_sweeps
from agp._kernels.state import LINEAR, NOISE, ROUGH, Data, State, empty_states, select
from agp._kernels.terms.prior import LARGEST_RATIO, Prior
from agp.model.design import head
from agp.model.priors import default_prior
from agp.sampling import lengths
from agp.sampling.amplitudes import set_amplitudes
from agp.sampling.plans import plan_sweeps
from agp.sampling.schedule import CHUNK, Tuner, spans
from agp.sampling.search import Search
from agp.sampling.settings import IN_BURN_IN, WHILE_DRAWING, Run, Settings, Start, Watch
from agp.solvers.choice import MOST_DENSE, Solver, choose_solver, make_solver
from agp.solvers.dense import Dense

# Sweeps between LARS steps. The drawn f_l have seen the held-out rows, so LARS flatters a component that
# fits noise; run more often than this, it keeps such ones alive, and the chains mix worse.
LARS_EVERY = 5 * CHUNK
# However short a stage of burn-in, the proposals and the steps adapt this many times in it.
_ADAPTATIONS = 4
# No walk needs a longer step than this, and a Newton step has then long been a whole one.
_LONGEST_STEP = 10.0


def _keep_in_support(states: State, prior: Prior) -> None:
    """Neither LARS, nor a new stage, nor the step to a known noise variance heeds the prior's bounds."""
    if prior.noise_is_fixed:
        states.variances[:, NOISE] = prior.noise_floor
    states.variances[:, [LINEAR, ROUGH]] *= [prior.linear_odds > 0, prior.rough_odds > 0]
    largest = LARGEST_RATIO * states.variances[:, NOISE, None]
    states.components["phi"] = np.minimum(states.components["phi"], largest)


class _Chains:
    """All the chains of a run, which advance together."""

    def __init__(self, data: Data, settings: Settings, rng: np.random.Generator, watch: Watch) -> None:
        self._data, self._settings, self._rng, self._watch = data, settings, rng, watch
        self._prior = default_prior(
            len(data.y), len(data.rows.columns), settings.n_components, settings.noise_variance
        )
        self.states = empty_states((settings.n_chains,), settings.n_components)
        self.states.variances[:, NOISE] = max(1.0, self._prior.noise_floor)
        self._start: Start | None = None
        self._carried: dict[str, np.ndarray] = {}
        self.tuner, self.burnt, self.drawn = Tuner(MOVES, N_WALKS, _LONGEST_STEP), 0, 0
        self.trace = empty_trace(settings.n_chains, CHUNK, settings.n_components)  # scratch, in burn-in

    def move_to(self, solver: Solver) -> None:
        """Go on with these rows."""
        self.solver, self._search = solver, Search(solver.data, self._rng)
        self._measure()
        self.tuner.restart()

    def _measure(self) -> None:
        """Take the cost of a move, and the noise that gaps add on the low-rank solver, from the states."""
        solver, self._cost = self.solver, self.solver.cost(self.states)
        if isinstance(solver, Dense):
            self._carried, self._likelihood = {}, solver.likelihood(self.states)
            return
        self._carried = {"frozen_noise": solver.frozen_noise(self.states)}
        if self._start and not self._settings.burn_in:
            self._start.restore(**self._carried)
        self._likelihood = solver.likelihood(self.states, self._carried["frozen_noise"])

    def resume(self, start: Start) -> None:
        """With no burn-in the draws will join the earlier ones, so the likelihood must stay what it was."""
        self._start = start
        start.restore(steps=self.tuner.steps)
        data, settings, n = self._data, self._settings, len(self._data.y)
        earlier = [
            State._make(field[:, draw].copy() for field in start.states)
            for draw in range(start.states.variances.shape[1])
        ]
        self.states = earlier[-1]
        if settings.burn_in or (start.max_rank is None and n > MOST_DENSE):
            self.move_to(choose_solver(data, self.states, settings.max_rank, n))
        else:
            self.move_to(make_solver(data, start.max_rank and settings.max_rank))
        for states in earlier:
            self._learn_from(states)

    def _learn_from(self, states: State) -> None:
        _keep_in_support(states, self._prior_here(searching=False))
        self._search.update(states, self.solver.alphas(states))

    def _prior_here(self, searching: bool) -> Prior:
        """While ``searching`` the dense terms are off, and the noise is sampled even if it is known.

        Either would trap an empty model. A dense term soaks up sparse effects before they are found,
        and too little noise makes a chain take whatever variables come first.
        """
        prior, solver, (n, p) = (
            self._prior,
            self.solver,
            (len(self.solver.data.y), len(self._data.slope_shares)),
        )
        has_rough = solver.has_rough and len(self._data.y) <= MOST_DENSE
        return prior._replace(
            linear_odds=prior.linear_odds * (solver.has_linear and not searching),
            linear_as_noise=max(1 - n / p, 0.0),
            rough_odds=prior.rough_odds * (has_rough and not searching),
            noise_is_fixed=prior.noise_is_fixed and not searching,
        )

    def _advance(
        self, at: slice, sweeps_so_far: int, searching: bool = False, climb: bool = False
    ) -> np.ndarray:
        states, prior, n = self.states, self._prior_here(searching), len(self.solver.data.y)
        if self._settings.lars and -sweeps_so_far % LARS_EVERY < at.stop - at.start:
            set_amplitudes(states, self.solver, self._rng)
        _keep_in_support(states, prior)
        plan = plan_sweeps(self.tuner.steps, self._likelihood, n, self._cost, searching, climb)
        return run_sweeps(
            states, self._likelihood, prior, self._search.guide, plan, self._rng, self.trace, at
        )

    def burn_in(self, sweeps: int, from_nothing: bool) -> None:
        """It opens with a search for the variables; or, on new rows, with a climb to their mode."""
        chunk, done = int(np.clip(sweeps // _ADAPTATIONS, 1, CHUNK)), self.burnt
        for span in spans(0, sweeps, chunk, self._cost):
            if span.start % chunk == 0:
                self._learn_from(self.states)
            at, searching = slice(0, span.stop - span.start), from_nothing and 2 * span.start < sweeps
            climb = not from_nothing and span.start < chunk
            self.tuner.tune(self._advance(at, self.burnt, searching, climb))
            self.burnt = done + span.stop
            self._watch.report(self.burnt, self._settings.n_iter, self.states.variances[:, NOISE])

    def draw(self) -> None:
        settings, n = self._settings, len(self.solver.data.y)
        self._measure()
        given = None if settings.n_iter is None else [settings.n_iter - settings.burn_in]
        stops = given or lengths.checkpoints(lengths.most_draws(n, self._cost))
        self.trace = empty_trace(settings.n_chains, stops[-1], settings.n_components)
        for stop in stops:
            for span in spans(self.drawn, stop, LARS_EVERY, self._cost):
                self.tuner.count(self._advance(span, span.start))
                self.drawn = span.stop
                self._watch.report(
                    self.burnt + self.drawn, self.burnt + stop, self.states.variances[:, NOISE]
                )
            if stop < stops[-1] and lengths.should_stop(
                self.trace, stop, lambda: self._watch.has_settled(self.run())
            ):
                return

    def run(self, interrupted: str | None = None) -> Run:
        kept, tuner = np.s_[:, : self.drawn], self.tuner
        states, log_likelihood = select(self.trace.states, kept), self.trace.log_likelihood[kept]
        return Run(
            states,
            log_likelihood,
            tuner.acceptance,
            {"steps": tuner.steps} | self._carried,
            self.solver.max_rank,
            interrupted,
        )

    def stop_short(self) -> str:
        """After Ctrl-C. With no draws yet, one more sweep on all the rows gives the only one."""
        settings, n = self._settings, len(self._data.y)
        if not self.drawn:
            if len(self.solver.data.y) < n:
                self.move_to(choose_solver(self._data, self.states, settings.max_rank, n))
            self._advance(slice(0, 1), sweeps_so_far=1)
            self.drawn = 1
        return IN_BURN_IN if self.burnt < settings.burn_in else WHILE_DRAWING


def run_chains(
    data: Data, settings: Settings, rng: np.random.Generator, watch: Watch, start: Start | None
) -> Run:
    chains, n = _Chains(data, settings, rng, watch), len(data.y)
    try:
        if start:
            chains.resume(start)
            chains.burn_in(settings.burn_in, from_nothing=False)
        else:
            for rows, sweeps in lengths.stages(n, settings.burn_in):
                chains.move_to(choose_solver(head(data, rows), chains.states, settings.max_rank, n))
                chains.burn_in(sweeps, from_nothing=not chains.burnt)
        chains.draw()
    except KeyboardInterrupt:
        if not chains.burnt + chains.drawn:
            raise
        return chains.run(chains.stop_short())
    return chains.run()
