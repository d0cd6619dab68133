"""The chains of one model, which has fixed components or none."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agp._kernels.mcmc.chain import Chain
from agp._kernels.mcmc.iteration import MOVES
from agp._kernels.mcmc.run import Trace, run_chain
from agp._kernels.observation.observed import GAUSSIAN, ROBUST, Observed
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.runtime.threads import in_threads
from agp._kernels.solvers import factor
from agp._kernels.state import (
    ABSENT,
    COVARIATE,
    FLAT_COVARIATE,
    LINEAR,
    MODIFIER,
    NOISE,
    SELECTABLE,
    Data,
    State,
    copied,
    select,
    used_slots,
)
from agp._kernels.terms.moves import Guide
from agp._kernels.terms.prior import LARGEST_RATIO, Prior
from agp.model.observation.base import Normals, Observation
from agp.model.priors import default_prior
from agp.sampling.background import Background, linear_basis
from agp.sampling.guide import GuideBuilder
from agp.sampling.plans import plan_iterations
from agp.solvers import MOST_DENSE, make_solver, rank_for
from agp.solvers.base import Solver
from agp.solvers.linear_model import typical_noise

# The terms that are in doubt are counted in up to so many draws of each chain.
_RECALLED = 400


@dataclass(frozen=True, eq=False)
class Problem:
    """What all the models of a fit share, on all the rows or on the first of them."""

    data: Data
    observation: Observation
    noise_variance: float | None  # if it is known
    max_rank: int
    rng: np.random.Generator

    @cached_property
    def linear_basis(self) -> np.ndarray:
        return linear_basis(self.data, self.max_rank)

    @cached_property
    def guide_builder(self) -> GuideBuilder:
        return GuideBuilder(self.data, self.rng)

    @cached_property
    def block_size(self) -> int:
        """The most random effects that any block has."""
        return self.observation.for_kernels(self.data).blocks.members.shape[1]

    @property
    def component_rank(self) -> int | None:
        """None if the chains take a component's whole kernel."""
        return self.max_rank if len(self.data.y) > MOST_DENSE or self.block_size else None

    @cached_property
    def _solvers(self) -> dict[int | None, Solver]:
        return {}

    def solver_for(self, states: State) -> Solver:
        rank = rank_for(states, self.data, self.max_rank)
        if rank not in self._solvers:
            self._solvers[rank] = make_solver(self.data, self.observation, rank)
        return self._solvers[rank]

    def left_out(self, states: State) -> Normals:
        """The fitted values at each row, as the other rows predict them."""
        return self.observation.left_out(states, self.data, *self.solver_for(states).left_out(states))


def _keep_in_support(states: State, prior: Prior) -> None:
    """A start, new components, new rows and the step to a known noise do not heed the prior's support."""
    if prior.noise_is_fixed:
        states.variances[:, NOISE] = prior.noise_floor
    least = states.components["phi"].max(axis=1, initial=0) / LARGEST_RATIO
    states.variances[:, NOISE] = np.maximum(states.variances[:, NOISE], np.maximum(least, prior.noise_floor))
    largest = LARGEST_RATIO * states.variances[:, NOISE]
    states.variances[:, LINEAR:] = np.minimum(states.variances[:, LINEAR:], largest[:, None])
    states.terms["variance"] = np.minimum(states.terms["variance"], largest[:, None])
    roles = np.append(prior.roles, MODIFIER)[states.terms["variables"]]  # ABSENT takes the last
    is_flat = (roles[..., 0] == FLAT_COVARIATE) & (states.terms["variables"][..., 1] == ABSENT)
    is_mixed = (roles.max(axis=-1) >= COVARIATE) & (roles.min(axis=-1) == SELECTABLE)
    states.terms["variance"][is_flat | is_mixed] = 0


def new_chain(state: State, solver: factor.Solver, prior: Prior, stream: np.ndarray) -> Chain:
    proposal = state._replace(variances=state.variances.copy(), terms=state.terms.copy())
    marks = np.zeros(len(solver.cache.rows.columns), np.int8)
    tally = np.zeros((len(MOVES), 2), np.int64)
    return Chain(state, proposal, np.zeros(2), solver, prior, marks, np.zeros(1, np.int64), tally, stream)


def empty_draws(states: State, count: int) -> State:
    """Room for so many after each of these states, but for their components, which never change."""
    fields = states._replace(components=states.components[:, :0])
    return State._make(np.zeros((len(field), count, field.shape[1]), field.dtype) for field in fields)


class Chains:
    """They advance together, and keep their draws. Every chain's state has the same components, all live.

    While they are ``holding``, robust noise keeps its shape and the rows their classes, lest misfit pass for
    it. Where the noise is so held, or is normal, the components' variances keep their ratios to the first
    state's sigma^2. One factorisation of their kernel then serves every draw.
    """

    def __init__(self, problem: Problem, states: State, holding: bool = False) -> None:
        self.problem = problem
        self.holding = holding
        self.states = problem.observation.start(copied(states), problem.data)
        self.tally = np.zeros((len(MOVES), 2), np.int64)
        self.spent = 0.0  # by each chain
        self.spacing = 1
        self.cost = 0.0  # of one draw, of late
        self.has_classes = False  # whether most of the latest draws have a row outside the typical class
        self._guide: Guide | None = None
        data = problem.data
        members = self.components["variables"][used_slots(self.components)]
        self._prior = default_prior(len(data.y), data.roles, problem.noise_variance, members, data.n_left_out)
        self._stretches: list[tuple[State, np.ndarray]] = []
        noise = typical_noise(
            self.states, problem.observation.working(self.states, problem.data), problem.data
        )
        self._background = Background.of(
            problem.data, problem.linear_basis, self.components, noise.min(), problem.component_rank
        )
        is_scaled = len(self._background.kernel) and self._observed.model == GAUSSIAN
        self._reference = float(problem.noise_variance or states.variances[0, NOISE]) if is_scaled else 0.0

    @property
    def _observed(self) -> Observed:
        observed = self.problem.observation.for_kernels(self.problem.data)
        return observed._replace(model=GAUSSIAN) if self.holding and observed.model == ROBUST else observed

    @property
    def components(self) -> np.ndarray:
        return self.states.components[0]

    @property
    def n_draws(self) -> int:
        return sum(log_likelihood.shape[1] for _, log_likelihood in self._stretches)

    def draws(self) -> tuple[State, np.ndarray]:
        """The states and their log likelihoods, (chains, draws)."""
        if len(self._stretches) > 1:
            states, fits = zip(*self._stretches, strict=True)
            joined = State._make(np.concatenate(fields, axis=1) for fields in zip(*states, strict=True))
            self._stretches = [(joined, np.hstack(fits))]
        states, log_likelihood = self._stretches[0]
        components = np.broadcast_to(self.components, (*log_likelihood.shape, len(self.components)))
        if self._reference:
            components = components.copy()
            components["phi"] *= states.variances[..., NOISE, None] / self._reference
        return states._replace(components=components), log_likelihood

    def spaced(self, count: int) -> State:
        """Up to so many of each chain's draws, chain after chain."""
        states, fits = self.draws()
        steps = np.unique((np.arange(1, count + 1) * self.n_draws - 1) // count)
        return select(states, (np.arange(len(fits)).repeat(len(steps)), np.tile(steps, len(fits))))

    def forget(self) -> None:
        """What has gone before was burn-in."""
        self._stretches = []
        self.tally[:] = 0
        self.spent = 0.0

    def drop(self, count: int) -> None:
        """So many of the first draws were burn-in after all."""
        if count:
            self.draws()  # joins the stretches
            ((states, fits),) = self._stretches
            self._stretches = [(select(states, np.s_[:, count:]), fits[:, count:])]

    def thin(self) -> None:
        """Keep every other draw, and make them so from now on."""
        self._stretches = [(select(states, np.s_[:, ::2]), fits[:, ::2]) for states, fits in self._stretches]
        self.spacing *= 2
        self.cost *= 2

    def advance(self, count: int, searching: bool = False) -> None:
        """Make so many draws.

        While burn-in is ``searching`` for the first variables, the linear term is not tried, and the noise is
        sampled even if it is known. The term would soak up sparse effects before they are found, and too
        little noise makes a chain take whatever variables come first.
        """
        problem = self.problem
        states = copied(self.states)  # so that Ctrl-C leaves them whole
        prior = self._prior._replace(noise_is_fixed=self._prior.noise_is_fixed and not searching)
        _keep_in_support(states, prior)
        observed = self._observed
        guide = self._guide or problem.guide_builder.guide
        plan, cost = plan_iterations(
            states,
            self._background,
            observed,
            has_classes=self.has_classes and not self.holding,
            has_neighbours=problem.guide_builder.has_found_neighbours,
            rewhitens=problem.block_size > 0 or (len(self._background.kernel) > 0 and not self._reference),
            searching=searching,
        )
        plan, self.cost = plan._replace(spacing=self.spacing), cost * self.spacing
        working = problem.observation.working(states, problem.data)
        kept = empty_draws(states, count)
        log_likelihood = np.zeros(kept.variances.shape[:2])
        seeds = draw_seeds(problem.rng, len(log_likelihood))

        def run(c: int, count: int = count) -> np.ndarray:
            solver = self._background.solver(
                working.z[c], working.noise_shares[c], problem.block_size, self._reference
            )
            chain = new_chain(select(states, c), solver, prior, seeds[c : c + 1].copy())
            run_chain(chain, observed, guide, plan, Trace(select(kept, c), log_likelihood[c, :count]))
            return chain.tally

        if not run_chain.signatures:  # type: ignore[attr-defined]
            run(0, 0)  # compiles in this thread, which Ctrl-C reaches
        self.tally += np.sum(in_threads(run, range(len(seeds))), axis=0)
        self.states = states
        self._stretches.append((kept, log_likelihood))
        self.has_classes = bool(problem.observation.classes(kept).any(axis=-1).mean() > 0.5)
        self.spent += count * self.cost

    def recall(self) -> None:
        """From now on, propose more often the terms that have been in doubt."""
        self._guide = self.problem.guide_builder.recalling(self.spaced(_RECALLED).terms, self.states.terms)

    def learn(self, states: State, burning_in: bool, scanning: bool = False) -> np.ndarray:
        """Adapt the proposals to some states. Returns their fitted values as the other rows predict them."""
        problem = self.problem
        left_out = problem.left_out(states)
        alphas = problem.observation.unexplained(states, problem.data, left_out)
        problem.guide_builder.update(states, alphas, scanning)
        problem.observation.learn(problem.data, left_out.means.mean(axis=0), burning_in)
        return left_out.means

    def allow_for_gaps(self, weights_alone: np.ndarray) -> None:
        """Set the rows' noise shares, in place, from those that their weights give.

        What a missing cell hides of F is noise to its row, and so takes weight from it.
        """
        data = self.problem.data
        means = self.problem.solver_for(self.states).functions(self.states)
        unseen = means.terms.unseen_variances(data.rows, len(data.y))
        if len(data.fixed_variances):
            unseen += means.coefficients**2 @ data.fixed_variances
        data.noise_shares[:] = (
            weights_alone[: len(data.y)] + unseen.mean(axis=0) / self.states.variances[:, NOISE].mean()
        )


Advance = Callable[[Chains, int], None]  # makes so many more draws
