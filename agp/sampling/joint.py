"""The default sampler: compiled stretches of sweeps, with tuning and LARS between them."""

from typing import NamedTuple

import numpy as np

from agp._kernels.mcmc.run import Target, empty_trace, run_sweeps
from agp._kernels.mcmc.sweep import MOVES, N_WALKS
from agp._kernels.observation.observed import GAUSSIAN, ROBUST
from agp._kernels.state import ALONE, LINEAR, NOISE, Data, State, select
from agp._kernels.terms.prior import LARGEST_RATIO, Prior
from agp.model.design import head
from agp.model.observation.base import Observation
from agp.model.priors import default_prior
from agp.model.terms.polynomials import may_curve
from agp.sampling import lengths
from agp.sampling.amplitudes import set_amplitudes
from agp.sampling.past import Past
from agp.sampling.plans import plan_sweeps
from agp.sampling.schedule import CHUNK, Tuner, spans
from agp.sampling.search import Search
from agp.sampling.settings import IN_BURN_IN, WHILE_DRAWING, Run, Settings, Start, Status, Watch
from agp.sampling.starts import scattered_states
from agp.sampling.work import take_work
from agp.solvers.choice import MOST_ANALYSED_DENSE, Choice

# Sweeps between LARS steps. The drawn f_l have seen the held-out rows, so LARS flatters a component that
# fits noise; run more often than this, it keeps such ones alive, and the chains mix worse.
LARS_EVERY = 5 * CHUNK
# However short a stage of burn-in, the proposals and the steps adapt this many times in it.
_ADAPTATIONS = 4
# No walk needs a longer step than this, and a Newton step has then long been a whole one.
_LONGEST_STEP = 10.0
# A compiled call's sweeps times a move's cost stay under this, so that progress and Ctrl-C stay prompt.
_LONGEST_CALL = 8e8
# The solver is chosen by this many draws of each chain.
_RECALLED = 4


class _Phase(NamedTuple):
    """How a stretch of burn-in differs from the sweeps that make the draws."""

    searching: bool = False  # for the first variables; see `_Chains._prior_here`
    climbing: bool = False  # to the mode, on new rows
    holding: bool = False  # the noise's shape, until F is fitted to all the rows, lest its misfit pass for it


_SETTLED = _Phase()


def _keep_in_support(states: State, prior: Prior) -> None:
    """LARS, a new stage, a warm start and the step to a known noise do not heed the prior's bounds."""
    if prior.noise_is_fixed:
        states.variances[:, NOISE] = prior.noise_floor
    states.variances[:, LINEAR:] *= prior.term_odds[LINEAR:] > 0
    largest = LARGEST_RATIO * states.variances[:, NOISE, None]
    states.components["phi"] = np.minimum(states.components["phi"], largest)
    terms = states.polynomials
    allowed = prior.may_curve[terms["first"]] & (
        prior.may_curve[terms["second"]] | (terms["second"] == ALONE)
    )
    terms["variance"] = np.minimum(terms["variance"], largest) * allowed


class _Chains:
    """All the chains of a run, which advance together."""

    def __init__(
        self, data: Data, observation: Observation, settings: Settings, rng: np.random.Generator, watch: Watch
    ) -> None:
        self._data = data
        self._observation = observation
        self._settings = settings
        self._rng = rng
        self._watch = watch
        self._prior = default_prior(
            len(data.y), may_curve(data), settings.n_components, settings.noise_variance, data.modifiers
        )
        self.states = scattered_states(settings.n_chains, settings.n_components, self._prior, rng)
        self.tuner = Tuner(MOVES, N_WALKS, _LONGEST_STEP)
        self._past = Past()
        self.burnt = 0
        self.drawn = 0
        self._spent = 0.0  # by the busiest chain of each call, for which the others wait

    def move_to(self, n: int) -> None:
        """Go on with the first n rows."""
        data = head(self._data, n)
        self.states = self._observation.start(self.states, data)
        self._choice = Choice(data, self._observation, self._settings.max_rank, len(self._data.y))
        self.solver, self._cost = self._choice.cheaper(self.states)
        self._search = Search(data, self._rng)
        self.trace = empty_trace(self.states, CHUNK)  # scratch, in burn-in
        self.tuner.restart()
        self._past.fade()

    def resume(self, start: Start) -> None:
        """The proposals are learnt again from the earlier draws."""
        start.restore(steps=self.tuner.steps, **self._observation.carried)
        earlier = [
            self._observation.start(State._make(field[:, draw].copy() for field in start.states), self._data)
            for draw in range(start.states.variances.shape[1])
        ]
        self.states = earlier[-1]
        self.move_to(len(self._data.y))
        if not self._settings.burn_in:
            self._choice.keep_to(start.max_rank)
            self.solver, self._cost = self._choice.cheaper(self.states)
        self._remember(start.states, slice(0, len(earlier)))
        for states in earlier:
            self._learn_from(states, burning_in=False)

    def _learn_from(self, states: State, burning_in: bool) -> np.ndarray:
        """Returns F at each row as the other rows predict it, (chains, n)."""
        data = self.solver.data
        _keep_in_support(states, self._prior_here(searching=False))
        left_out = self._observation.left_out(states, data, *self.solver.left_out(states))
        self._search.update(states, self._observation.unexplained(states, data, left_out))
        self._observation.learn(data, left_out.means.mean(axis=0), burning_in)
        return left_out.means

    def _remember(self, states: State, at: slice) -> None:
        self._past.add(states, self._observation.classes(states), at)

    def _prior_here(self, searching: bool) -> Prior:
        """While ``searching`` the shared terms are off, and the noise is sampled even if it is known.

        Either would trap an empty model. A shared term soaks up sparse effects before they are found,
        and too little noise makes a chain take whatever variables come first.
        """
        has_slopes = self._data.slope_shares.any()
        return self._prior._replace(
            term_odds=self._prior.term_odds * (has_slopes and not searching),
            noise_is_fixed=self._prior.noise_is_fixed and not searching,
        )

    def _longest_call(self) -> float:
        return _LONGEST_CALL / self._cost

    def _advance(self, at: slice, sweeps_so_far: int, phase: _Phase = _SETTLED) -> np.ndarray:
        states = self.states
        solver = self.solver
        prior = self._prior_here(phase.searching)
        if self._settings.lars and -sweeps_so_far % LARS_EVERY < at.stop - at.start:
            set_amplitudes(states, solver, self._rng)
        _keep_in_support(states, prior)
        observed = self._observation.for_kernels(solver.data)
        if phase.holding and observed.model == ROBUST:
            observed = observed._replace(model=GAUSSIAN)
        target = Target(solver.memory(states), prior, observed)
        plan = plan_sweeps(
            self.tuner.steps,
            self._past.lessons,
            target,
            self._cost,
            holding=phase.holding,
            searching=phase.searching,
            climb=phase.climbing,
            correlated=self._search.has_found_neighbours,
        )
        working = self._observation.working(states, solver.data)
        tallies = run_sweeps(states, working, target, self._search.guide, plan, self._rng, self.trace, at)
        self._spent += take_work(target.memory, tallies, len(solver.data.y)).max()
        self._past.count(tallies)
        return tallies

    def burn_in(self, sweeps: int, is_warm: bool) -> None:
        """One stage of it."""
        from_nothing = not (is_warm or self.burnt)
        is_last = len(self.solver.data.y) == len(self._data.y)
        chunk = int(np.clip(sweeps // _ADAPTATIONS, 1, CHUNK))
        done = self.burnt
        for span in spans(0, sweeps, chunk, self._longest_call):
            is_early = 2 * span.start < sweeps
            phase = _Phase(
                searching=from_nothing and is_early,
                climbing=not from_nothing and span.start < chunk,
                holding=is_early or not is_last,
            )
            if span.start % chunk == 0:
                self.solver, self._cost = self._choice.cheaper(self.states)
                if not phase.searching:
                    self._past.learn()
                left_out = self._learn_from(self.states, burning_in=True)
                if phase.holding and (not from_nothing or 4 * span.start >= sweeps):  # once F has had a start
                    self._observation.guess_latents(self.states, self.solver.data, left_out)
            scratch = slice(0, span.stop - span.start)
            self.tuner.tune(self._advance(scratch, self.burnt, phase))
            if not phase.searching or 4 * span.start >= sweeps:
                self._remember(self.trace.states, scratch)
            self.burnt = done + span.stop
            self._watch.report(Status(self.burnt, self._settings.n_iter, self.states.variances[:, NOISE]))

    def _recalled(self) -> State:
        """A few of the draws so far, from every chain."""
        if self.drawn < _RECALLED:
            return self.states
        chains, draws = np.indices((self._settings.n_chains, _RECALLED)).reshape(2, -1)
        return select(self.trace.states, (chains, (draws + 1) * self.drawn // _RECALLED - 1))

    def _report_draws(self, stop: int, shortfall: float | None) -> None:
        noise = self.states.variances[:, NOISE]
        self._watch.report(Status(self.burnt + self.drawn, self.burnt + stop, noise, shortfall))

    def _draw_until(self, stop: int, allowance: float = np.inf, shortfall: float | None = None) -> bool:
        """Says whether the chains got there within the allowance."""
        for span in spans(self.drawn, stop, LARS_EVERY, self._longest_call):
            if self._past.learn(if_due=span.start > 0):
                self.solver, self._cost = self._choice.cheaper(self._recalled())
            self.tuner.count(self._advance(span, span.start))
            self._remember(self.trace.states, span)
            self.drawn = span.stop
            self._report_draws(stop, shortfall)
            if self._spent > allowance and self.drawn >= lengths.FEWEST_DRAWS:
                return False
        return True

    def draw(self) -> None:
        """As many draws as were asked for; or until the chains have settled or spent their allowance."""
        settings = self._settings
        n = len(self._data.y)
        most = lengths.most_draws(n) if settings.n_iter is None else settings.n_iter - settings.burn_in
        self.trace = empty_trace(self.states, most)
        self._choice.keep_to(self.solver.max_rank)
        self._spent = 0.0
        if settings.n_iter is not None:
            self._draw_until(most)
            return
        stop = min(lengths.FIRST_CHECK, most)
        shown = None
        while True:
            may_go_on = self._draw_until(stop, lengths.allowance(n), shown) and stop < most
            shortfall = self._watch.shortfall(self.run())
            shown = lengths.MARGIN * shortfall
            if shown <= 1 or not may_go_on:
                self._report_draws(self.drawn, max(shortfall, 1))
                return
            stop = min(lengths.next_check(stop, shortfall), most)

    def run(self, interrupted: str | None = None) -> Run:
        kept = np.s_[:, : self.drawn]
        return Run(
            select(self.trace.states, kept),
            self.trace.log_likelihood[kept],
            self.tuner.acceptance,
            {"steps": self.tuner.steps} | self._observation.carried,
            self.solver.max_rank if len(self._data.y) > MOST_ANALYSED_DENSE else None,
            interrupted,
        )

    def stop_short(self) -> str:
        """After Ctrl-C. With no draws yet, one more sweep on all the rows gives the only one."""
        if not self.drawn:
            self.move_to(len(self._data.y))
            self._advance(slice(0, 1), sweeps_so_far=1)
            self.drawn = 1
        return IN_BURN_IN if self.burnt < self._settings.burn_in else WHILE_DRAWING


def run_chains(
    data: Data,
    observation: Observation,
    settings: Settings,
    rng: np.random.Generator,
    watch: Watch,
    start: Start | None,
) -> Run:
    chains = _Chains(data, observation, settings, rng, watch)
    try:
        if start:
            chains.resume(start)
            chains.burn_in(settings.burn_in, is_warm=True)
        else:
            for rows, sweeps in lengths.stages(len(data.y), settings.burn_in):
                chains.move_to(rows)
                chains.burn_in(sweeps, is_warm=False)
        chains.draw()
    except KeyboardInterrupt:
        if not chains.burnt + chains.drawn:
            raise
        return chains.run(chains.stop_short())
    return chains.run()
