"""The solver for many rows: each term is a short basis, and F a linear model in all the bases.

A component's basis is its kernel at a few pivot rows, so a draw of F is again a sum of kernels.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from agp._kernels.linalg.panels import padded
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.runtime.simd import LANES
from agp._kernels.runtime.threads import in_threads
from agp._kernels.solvers.basis import TOLERANCE, Bases, build_bases
from agp._kernels.solvers.conditional import cross_grams
from agp._kernels.state import FIXED, LINEAR, Data, State, select
from agp._kernels.terms.bases import evaluate_panels
from agp._kernels.terms.separable import Expansions, at_centres
from agp.model.design import take_rows
from agp.model.functions import Functions
from agp.model.observation.base import Observation
from agp.model.points import Points, whole_rows
from agp.model.terms import N_SHARED, basis_terms, term_variances
from agp.model.terms.panels import TermDraws
from agp.solvers.base import Moments
from agp.solvers.linear_model import AtRows, Model, Part, linear_models, lower_solve, typical_noise

# States are solved in batches of about this many latent values, and in at least so many, for the cores.
_BATCH_CELLS, _FEWEST_BATCHES = 2**19, 4

# Analysing a state takes about this many copies of a basis of the highest rank.
_COPIES = 3

_Result = TypeVar("_Result")


def each_state(states: State) -> Iterator[State]:
    """One at a time, but still on an axis."""
    return (select(states, np.s_[s : s + 1]) for s in range(len(states.components)))


class LowRank:
    """A `Solver`."""

    def __init__(self, data: Data, observation: Observation, max_rank: int) -> None:
        self.data = data
        self.observation = observation
        self.max_rank: int | None = max_rank
        self._rank = max_rank
        self.bytes_to_analyse = 8.0 * _COPIES * max_rank * len(data.y)
        self._terms = basis_terms(data)

    @cached_property
    def _loadings(self) -> list[np.ndarray]:
        return [term.loadings(self._rank if at == LINEAR else None) for at, term in enumerate(self._terms)]

    @cached_property
    def _shared(self) -> list[np.ndarray]:
        """Each shared term's basis, (rank, n)."""
        return [A @ term.own for A, term in zip(self._loadings, self._terms, strict=True)]

    @cached_property
    def _shared_traces(self) -> np.ndarray:
        """What each of those leaves out."""
        own = whole_rows(self.data.rows, len(self.data.y))
        return np.array(
            [
                np.sum((term.diagonal(own) - np.sum(basis**2, axis=0)) / self.data.noise_shares)
                if len(basis) < len(term.shares)
                else 0.0
                for term, basis in zip(self._terms, self._shared, strict=True)
            ]
        )

    def _typical_noise(self, states: State) -> np.ndarray:
        return typical_noise(states, self.observation.working(states, self.data), self.data)

    def _bases(self, one: State) -> Bases:
        return build_bases(one.components[0], self._typical_noise(one)[0], self.data, self._rank)

    def is_cut_short(self, states: State) -> bool:
        def short(one: State) -> bool:
            left_out = one.components["phi"][one.components["size"] > 0] * self._bases(one).traces
            if one.variances[0, FIXED + 1 :].any():
                left_out = np.append(
                    left_out, term_variances(one.variances)[:N_SHARED, 0] * self._shared_traces
                )
            return any(left_out > TOLERANCE * self._typical_noise(one))

        return bool(np.mean([short(one) for one in each_state(states)]) >= 0.5)

    def _solved(
        self, states: State, use: Callable[[Model, AtRows], _Result], in_turn: bool = False
    ) -> list[_Result]:
        """What ``use`` makes of each state's linear model."""
        count = len(states.components)
        size = max(min(_BATCH_CELLS // len(self.data.y), count if in_turn else count // _FEWEST_BATCHES), 1)
        shared = self._shared

        def solve(start: int) -> list[_Result]:
            some = select(states, slice(start, start + size))
            working = self.observation.working(some, self.data)
            return [use(*each) for each in linear_models(some, working, self.data, shared, self._rank)]

        starts = range(0, count, size)
        return list(
            chain.from_iterable(
                map(solve, starts) if in_turn else in_threads(solve, starts, self.bytes_to_analyse)
            )
        )

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """Draws of the coefficients, or their means."""

        def draw(model: Model, rows: AtRows) -> tuple[Model, np.ndarray, np.ndarray, np.ndarray]:
            shift = lower_solve(model.factor, rng.standard_normal(len(model.mean)), trans="T") if rng else 0
            drawn = model.scales * (model.mean + shift)
            return model._replace(factor=drawn[:0]), drawn, rows.residuals(drawn), rows.noise

        count = len(states.components)
        shared = [np.zeros((count, len(term.shares))) for term in self._terms]
        terms = TermDraws.from_prior(states.terms, self.data.rows, None)
        found: list[tuple[int, Part, np.ndarray]] = []
        models, coefficients, residuals, noise = zip(*self._solved(states, draw, bool(rng)), strict=True)
        for s, (model, drawn) in enumerate(zip(models, coefficients, strict=True)):
            terms.coefficients[s, : len(model.panels)] = drawn[: len(model.panels) * LANES].reshape(-1, LANES)
            for term, places in model.shared.items():
                shared[term][s] = drawn[places] @ self._loadings[term]
            found += [(s, part, drawn[part.columns]) for part in model.parts if len(part.pivots)]
        return Functions(
            self._expand(states, found, rng, n_terms),
            terms,
            states.variances[:, :N_SHARED],
            [*self._terms],
            shared,
            np.array(residuals),
            np.array(noise),
        )

    def _expand(
        self,
        states: State,
        found: list[tuple[int, Part, np.ndarray]],
        rng: np.random.Generator | None,
        n_terms: int,
    ) -> Expansions:
        """From each state's parts, with their coefficients, to sums of kernels.

        What a basis leaves out is drawn from the prior: the prior draw, less its own part in the basis.
        """
        count, k = states.components.shape
        pivots = np.unique(np.concatenate([[0], *(part.pivots for _, part, _ in found)]))
        centres = np.full((count, k, padded(max((len(part.pivots) for _, part, _ in found), default=1))), -1)
        for s, part, _ in found:
            centres[s, part.component, : len(part.pivots)] = np.searchsorted(pivots, part.pivots)
        seeds = draw_seeds(rng, count * k).reshape(count, k) if rng else np.zeros((count, k), np.uint64)
        rows = take_rows(self.data.rows, pivots)
        expansions = Expansions(states.components, seeds, n_terms, rows, centres, np.zeros((count, k, 0)))
        priors = at_centres(expansions) if rng else np.zeros(centres.shape)
        weights = np.zeros(centres.shape)
        for s, part, drawn in found:
            rest = drawn - lower_solve(part.triangle, priors[s, part.component, : len(drawn)])
            weights[s, part.component, : len(drawn)] = lower_solve(part.triangle, rest, trans="T")
        return expansions._replace(weights=weights)

    def moments(self, states: State) -> Moments:
        models = list(zip(states.components, self._solved(states, lambda model, rows: model), strict=True))

        def at(points: Points) -> tuple[np.ndarray, np.ndarray]:
            means, variances = np.stack([self._moments(*each, points) for each in models], axis=1)
            return means, variances

        return at

    def _moments(self, components: np.ndarray, model: Model, points: Points) -> tuple[np.ndarray, np.ndarray]:
        m = points.m
        basis = np.zeros((len(model.scales), m))
        left_out = np.zeros(m)
        basis[: len(model.panels) * LANES] = evaluate_panels(model.panels, *points).mT.reshape(-1, m)
        for term, places in model.shared.items():
            basis[places] = self._loadings[term] @ self._terms[term].columns_at(points)
        for part in model.parts:
            rank = len(part.pivots)
            component = components[[part.component]]
            if rank:
                centres = np.pad(np.arange(rank), (0, padded(rank) - rank), constant_values=-1)[None]
                panels = cross_grams(component, take_rows(self.data.rows, part.pivots), centres, points.rows)
                kernel = panels.reshape(-1, padded(m), LANES).mT.reshape(-1, padded(m))[:rank, :m]
                basis[part.columns] = lower_solve(part.triangle, kernel)
            left_out += component["phi"] * np.maximum(1 - np.sum(basis[part.columns] ** 2, axis=0), 0)
        basis *= model.scales[:, None]
        return model.mean @ basis, np.sum(lower_solve(model.factor, basis) ** 2, axis=0) + left_out

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        def leave_out(model: Model, rows: AtRows) -> tuple[np.ndarray, np.ndarray]:
            whitened = lower_solve(model.factor, np.diag(model.scales)) @ rows.basis
            rest = np.maximum(1 - np.einsum("ji,ji->i", whitened, whitened), np.finfo(float).eps)
            return rows.residuals(model.scales * model.mean) / rest, rows.noise / rest

        residuals, variances = np.stack(self._solved(states, leave_out), axis=1)
        return residuals, variances
