"""The solver for many rows: each term is a short basis, and F a linear model in all the bases.

A component's basis is its kernel at a few pivot rows, so a draw of F is again a sum of kernels.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from agp._kernels.linalg.panels import as_panels, padded
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers import woodbury_memory
from agp._kernels.solvers.basis import TOLERANCE, Bases, build_bases
from agp._kernels.solvers.conditional import cross_grams
from agp._kernels.solvers.dense import dense_cost
from agp._kernels.solvers.interface import LowRankMemory
from agp._kernels.state import FIXED, NOISE, Data, State, select
from agp._kernels.terms.features import unseen_variances
from agp._kernels.terms.polynomials import bases as polynomial_bases
from agp._kernels.terms.separable import Expansions, at_centres
from agp.model.design import head, take_rows
from agp.model.functions import Functions
from agp.model.observation.base import Observation
from agp.model.points import Points, whole_rows
from agp.model.terms import N_TERMS, basis_terms, term_variances
from agp.model.terms.polynomials import Curves, prior_variances
from agp.solvers.base import Moments
from agp.solvers.dense import Dense

# Proposals are rejected early by the dense likelihood of this many rows.
FIRST_ROWS = 200
# Added to a diagonal, relative to it, so that rounding cannot keep a matrix from being factored.
_JITTER = 1e-13
# The chains' bases are built for a new noise variance once theirs is this many times more, or less.
_DRIFT = 2.0

_lower_solve = partial(solve_triangular, lower=True, check_finite=False)


class _Part(NamedTuple):
    """One live component in the linear model."""

    component: int
    columns: np.ndarray  # its places there
    pivots: np.ndarray  # its rows
    triangle: np.ndarray  # its basis at those


class _Model(NamedTuple):
    """One state as a linear model. Its columns are the polynomial and shared terms, then the parts."""

    polynomials: np.ndarray  # those that are on, with eight columns each
    shared: dict[int, slice]  # each term's places
    parts: list[_Part]
    scales: np.ndarray  # each coefficient's prior SD
    factor: np.ndarray  # lower: of the posterior precision of the coefficients over their scales
    mean: np.ndarray  # their posterior mean


class _Rows(NamedTuple):
    """That model at the training rows."""

    basis: np.ndarray  # (n, columns), over each row's SD
    z: np.ndarray
    noise: np.ndarray  # each row's variance

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        return self.z - np.sqrt(self.noise) * (self.basis @ coefficients)


def low_rank_cost(n: int, largest_rank: int, total_rank: int) -> float:
    """Of one move, in multiplications: the first rows' factor, a basis, and its products with them all."""
    return dense_cost(min(n, FIRST_ROWS)) + n * (largest_rank + LANES) * (total_rank + 4 * LANES)


def _each(states: State) -> Iterator[State]:
    """One at a time, but still on an axis."""
    return (select(states, np.s_[s : s + 1]) for s in range(len(states.components)))


class LowRank:
    """A `Solver`."""

    def __init__(self, data: Data, observation: Observation, max_rank: int) -> None:
        self.data = data
        self.observation = observation
        self.max_rank: int | None = max_rank
        self._rank = max_rank
        self._terms = basis_terms(data)
        self._memory: LowRankMemory | None = None

    @cached_property
    def _loadings(self) -> list[np.ndarray]:
        return [term.loadings(None if at == FIXED else self._rank) for at, term in enumerate(self._terms)]

    @cached_property
    def _shared(self) -> list[np.ndarray]:
        """Each shared term's basis, (n, rank), with the rows scaled by their weights."""
        roots = np.sqrt(self.data.noise_shares)
        return [(A @ term.own / roots).T for A, term in zip(self._loadings, self._terms, strict=True)]

    @cached_property
    def _shared_traces(self) -> np.ndarray:
        """What each of those leaves out."""
        own = whole_rows(self.data.rows, len(self.data.y))
        return np.array(
            [
                np.sum(term.diagonal(own) / self.data.noise_shares) - np.sum(basis**2)
                if basis.shape[1] < len(term.shares)
                else 0.0
                for term, basis in zip(self._terms, self._shared, strict=True)
            ]
        )

    def _typical_noise(self, states: State) -> np.ndarray:
        """The noise variance that each state's bases must be fine enough for: the rows' harmonic mean."""
        shares = self.observation.working(states, self.data).noise_shares
        return states.variances[:, NOISE] / np.mean(self.data.noise_shares / shares, axis=1)

    def _bases(self, one: State) -> Bases:
        return build_bases(one.components[0], self._typical_noise(one)[0], self.data, self._rank)

    def cost(self, states: State) -> float:
        ranks = [np.sum(self._bases(one).pivots >= 0, axis=(1, 2)) for one in _each(states)]
        others = LANES * np.count_nonzero(states.polynomials["variance"], axis=1)
        return max(
            low_rank_cost(len(self.data.y), each.max(initial=0), each.sum() + more)
            for each, more in zip(ranks, others, strict=True)
        )

    def is_cut_short(self, states: State) -> bool:
        """A basis runs out of rank, or all together have no room to grow."""

        def short(one: State) -> bool:
            bases = self._bases(one)
            left_out = one.components["phi"][one.components["size"] > 0] * bases.traces
            if one.variances[0, FIXED + 1 :].any():
                left_out = np.append(
                    left_out, term_variances(one.variances)[:N_TERMS, 0] * self._shared_traces
                )
            is_full = (
                np.sum(bases.pivots[:, :, 0] >= 0) >= woodbury_memory.TOTAL_RANKS * bases.pivots.shape[1] - 1
            )
            return is_full or any(left_out > TOLERANCE * self._typical_noise(one))

        return bool(np.mean([short(one) for one in _each(states)]) >= 0.5)

    def memory(self, states: State) -> LowRankMemory:
        noise = float(self._typical_noise(states).min())
        if self._memory is None:
            panels = [as_panels(basis).reshape(-1, padded(len(basis)) * LANES) for basis in self._shared]
            starts = np.cumsum([0, *map(len, panels)])
            shared = woodbury_memory.SharedBases(np.concatenate(panels), starts, self._shared_traces)
            first = Dense(head(self.data, FIRST_ROWS), self.observation).memory(states)
            low_rank = woodbury_memory.allocate(self.data, shared, noise, len(states.components), self._rank)
            self._memory = LowRankMemory(first.data, first.work, low_rank)
        elif not 1 / _DRIFT < noise / self._memory.low_rank.noise < _DRIFT:
            self._memory = self._memory._replace(low_rank=self._memory.low_rank._replace(noise=noise))
        return self._memory

    def _solve(self, one: State) -> tuple[_Model, _Rows]:
        components = one.components[0]
        n = len(self.data.y)
        root_shares = np.sqrt(self.data.noise_shares)[:, None]
        polynomials = one.polynomials[one.polynomials["variance"] > 0]
        blocks = list(polynomial_bases(polynomials, self.data.rows, n) / root_shares)
        scales = np.sqrt(prior_variances(polynomials)).ravel().tolist()
        shared = {}
        for term, variance in enumerate(term_variances(one.variances)[:N_TERMS, 0]):
            if variance:
                blocks.append(self._shared[term])
                shared[term] = slice(len(scales), len(scales) + blocks[-1].shape[1])
                scales += [np.sqrt(variance)] * blocks[-1].shape[1]

        bases = self._bases(one)
        places = []
        for c, panels, pivots in zip(
            np.flatnonzero(components["size"]), bases.panels, bases.pivots, strict=True
        ):
            used = np.count_nonzero(pivots[:, 0] >= 0)
            places.append((int(c), len(scales) + np.flatnonzero(pivots >= 0), pivots[pivots >= 0]))
            blocks += [panel.reshape(-1, LANES)[:n] for panel in panels[:used]]
            scales += [np.sqrt(components["phi"][c])] * (used * LANES)
        basis = np.concatenate(blocks, axis=1)
        scale = np.array(scales)
        parts = [_Part(c, at, rows, basis[np.ix_(rows, at)] * root_shares[rows]) for c, at, rows in places]

        z, noise_shares = (field[0] for field in self.observation.working(one, self.data))
        noise = one.variances[0, NOISE] * noise_shares + unseen_variances(one, self.data.rows, n)[0]
        basis *= root_shares / np.sqrt(noise)[:, None]
        precision = np.outer(scale, scale) * (basis.T @ basis) + np.eye(len(scale))
        factor = cholesky(precision * (1 + _JITTER * np.eye(len(scale))), lower=True, check_finite=False)
        whitened = _lower_solve(factor, scale * (z / np.sqrt(noise) @ basis))
        return _Model(
            polynomials, shared, parts, scale, factor, _lower_solve(factor, whitened, trans="T")
        ), _Rows(basis, z, noise)

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """Draws of the coefficients, or their means."""
        count = len(states.components)
        shared = [np.zeros((count, len(term.shares))) for term in self._terms]
        residuals, noise = np.empty((2, count, len(self.data.y)))
        curves = Curves.from_prior(states.polynomials, None)
        found: list[tuple[int, _Part, np.ndarray]] = []
        for s, (model, rows) in enumerate(map(self._solve, _each(states))):
            shift = _lower_solve(model.factor, rng.standard_normal(len(model.mean)), trans="T") if rng else 0
            drawn = model.scales * (model.mean + shift)
            residuals[s] = rows.residuals(drawn)
            noise[s] = rows.noise
            live = states.polynomials["variance"][s] > 0
            curves.coefficients[s, live] = drawn[: live.sum() * LANES].reshape(-1, LANES)
            for term, places in model.shared.items():
                shared[term][s] = drawn[places] @ self._loadings[term]
            found += [(s, part, drawn[part.columns]) for part in model.parts if len(part.pivots)]
        expansions = self._expand(states, found, rng, n_terms)
        return Functions(
            expansions, curves, states.variances[:, :N_TERMS], [*self._terms], shared, residuals, noise
        )

    def _expand(
        self,
        states: State,
        found: list[tuple[int, _Part, np.ndarray]],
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
            rest = drawn - _lower_solve(part.triangle, priors[s, part.component, : len(drawn)])
            weights[s, part.component, : len(drawn)] = _lower_solve(part.triangle, rest, trans="T")
        return expansions._replace(weights=weights)

    def moments(self, states: State) -> Moments:
        models = [(one.components[0], self._solve(one)[0]) for one in _each(states)]

        def at(points: Points) -> tuple[np.ndarray, np.ndarray]:
            means, variances = np.stack([self._moments(*each, points) for each in models], axis=1)
            return means, variances

        return at

    def _moments(
        self, components: np.ndarray, model: _Model, points: Points
    ) -> tuple[np.ndarray, np.ndarray]:
        m = points.m
        basis = np.zeros((len(model.scales), m))
        left_out = np.zeros(m)
        curves = polynomial_bases(model.polynomials, points.rows, m).mT.reshape(-1, m)
        basis[: len(curves)] = curves
        for term, places in model.shared.items():
            basis[places] = self._loadings[term] @ self._terms[term].columns_at(points)
        for part in model.parts:
            rank = len(part.pivots)
            component = components[[part.component]]
            if rank:
                centres = np.pad(np.arange(rank), (0, padded(rank) - rank), constant_values=-1)[None]
                panels = cross_grams(component, take_rows(self.data.rows, part.pivots), centres, points.rows)
                kernel = panels.reshape(-1, padded(m), LANES).mT.reshape(-1, padded(m))[:rank, :m]
                basis[part.columns] = _lower_solve(part.triangle, kernel)
            left_out += component["phi"] * np.maximum(1 - np.sum(basis[part.columns] ** 2, axis=0), 0)
        basis *= model.scales[:, None]
        return model.mean @ basis, np.sum(_lower_solve(model.factor, basis) ** 2, axis=0) + left_out

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        residuals, variances = np.empty((2, len(states.components), len(self.data.y)))
        for s, (model, rows) in enumerate(map(self._solve, _each(states))):
            leverages = np.sum(_lower_solve(model.factor, (rows.basis * model.scales).T) ** 2, axis=0)
            rest = np.maximum(1 - leverages, np.finfo(float).eps)
            residuals[s] = rows.residuals(model.scales * model.mean) / rest
            variances[s] = rows.noise / rest
        return residuals, variances
