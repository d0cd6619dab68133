"""The solver for many rows: each component is a short basis, and F a linear model in all the bases.

A basis is the component's kernel at a few pivot rows, so a draw of F is again a sum of kernels.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from agp._kernels.linalg.panels import padded
from agp._kernels.mcmc.sweep import Likelihood
from agp._kernels.runtime.random import draw_seeds
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers import woodbury
from agp._kernels.solvers.basis import TOLERANCE, build_bases
from agp._kernels.solvers.conditional import cross_grams
from agp._kernels.state import LINEAR, NOISE, Data, State, select
from agp._kernels.terms.features import unseen_variances
from agp._kernels.terms.separable import Expansions, at_centres
from agp.model.design import head, take_rows
from agp.model.functions import Functions
from agp.model.points import Points
from agp.solvers.dense import Dense, Moments

# Proposals are screened by the dense likelihood of this many rows.
SCREEN_ROWS = 200
# Added to a diagonal, relative to it, so that rounding cannot keep a matrix from being factored.
_JITTER = 1e-13

_lower_solve = partial(solve_triangular, lower=True, check_finite=False)


class _Part(NamedTuple):
    """One live component in the linear model."""

    component: int
    columns: np.ndarray  # its places there
    pivots: np.ndarray  # its rows
    triangle: np.ndarray  # its basis at those


class _Model(NamedTuple):
    """One state as a linear model. Its columns are the fixed terms, the linear term if on, then the parts."""

    parts: list[_Part]
    scales: np.ndarray  # each coefficient's prior SD
    factor: np.ndarray  # lower: of the posterior precision of the coefficients over their scales
    mean: np.ndarray  # their posterior mean


def _each(states: State) -> list[State]:
    return [select(states, s) for s in range(len(states.components))]


class LowRank:
    has_rough = False  # it has full rank

    def __init__(self, data: Data, max_rank: int) -> None:
        self.data, self.max_rank = data, max_rank
        self.has_linear = bool(data.slope_shares.any()) and len(data.slope_shares) <= max_rank

    def cost(self, states: State) -> float:
        """Of the dearest move, in multiplications: a basis, and its products with all of them."""
        ranks = [
            np.sum(build_bases(each, self.data, self.max_rank).pivots >= 0, axis=(1, 2))
            for each in _each(states)
        ]
        return len(self.data.y) * max((r.max(initial=0) + LANES) * (r.sum() + 4 * LANES) for r in ranks)

    def is_cut_short(self, states: State) -> bool:
        """Whether in most of these states a basis runs out of rank, or all together have no room to grow."""

        def short(state: State) -> bool:
            bases, phi = (
                build_bases(state, self.data, self.max_rank),
                state.components["phi"][state.components["size"] > 0],
            )
            is_full = np.sum(bases.pivots[:, :, 0] >= 0) >= woodbury.TOTAL_RANKS * bases.pivots.shape[1] - 1
            return is_full or any(phi * bases.traces > TOLERANCE * state.variances[NOISE])

        return bool(np.mean([short(state) for state in _each(states)]) >= 0.5)

    def frozen_noise(self, states: State) -> np.ndarray:
        """What missing cells add to each row's noise share, if any. The cached products need that fixed."""
        unseen = unseen_variances(
            states, self.data.rows, len(self.data.y) * bool(len(self.data.rows.missing_sds))
        )
        return np.mean(unseen / states.variances[:, NOISE, None], axis=0)

    def likelihood(self, states: State, frozen_noise: np.ndarray) -> Likelihood:
        data = self.data._replace(
            noise_shares=self.data.noise_shares + (frozen_noise if len(frozen_noise) else 0)
        )
        memory = woodbury.allocate(data, len(states.components), self.max_rank, self.has_linear)
        return Dense(head(self.data, SCREEN_ROWS)).likelihood(states)._replace(low_rank=memory)

    def _solve(self, state: State) -> tuple[_Model, np.ndarray, np.ndarray]:
        """The model; its basis, (n, columns), over each row's SD; and each row's noise variance."""
        data, (components, variances), n = self.data, state, len(self.data.y)
        root_shares = np.sqrt(data.noise_shares)[:, None]
        blocks, scales = [data.rows.fixed[:, :n].T / root_shares], [np.ones(len(data.rows.fixed))]
        if variances[LINEAR]:
            blocks.append(data.rows.columns[:, :n].T / root_shares)
            scales.append(np.sqrt(variances[LINEAR] * data.slope_shares))

        bases, places = build_bases(state, data, self.max_rank), []
        for c, panels, pivots in zip(
            np.flatnonzero(components["size"]), bases.panels, bases.pivots, strict=True
        ):
            used, start = np.count_nonzero(pivots[:, 0] >= 0), sum(map(len, scales))
            blocks += [panel.reshape(-1, LANES)[:n] for panel in panels[:used]]
            scales.append(np.full(used * LANES, np.sqrt(components["phi"][c])))
            places.append((int(c), start + np.flatnonzero(pivots >= 0), pivots[pivots >= 0]))
        basis, scale = np.concatenate(blocks, axis=1), np.concatenate(scales)
        parts = [_Part(c, at, rows, basis[np.ix_(rows, at)] * root_shares[rows]) for c, at, rows in places]

        noise = (
            variances[NOISE] * data.noise_shares
            + unseen_variances(select(state, np.s_[None]), data.rows, n)[0]
        )
        basis *= root_shares / np.sqrt(noise)[:, None]
        precision = np.outer(scale, scale) * (basis.T @ basis) + np.eye(len(scale))
        factor = cholesky(precision * (1 + _JITTER * np.eye(len(scale))), lower=True, check_finite=False)
        whitened = _lower_solve(factor, scale * (data.y / np.sqrt(noise) @ basis))
        return _Model(parts, scale, factor, _lower_solve(factor, whitened, trans="T")), basis, noise

    def _residuals(self, basis: np.ndarray, noise: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        return self.data.y - np.sqrt(noise) * (basis @ coefficients)

    def alphas(self, states: State) -> np.ndarray:
        """C^-1 y, (states, n)."""
        solved = map(self._solve, _each(states))
        return np.array(
            [self._residuals(basis, noise, m.scales * m.mean) / noise for m, basis, noise in solved]
        )

    def functions(self, states: State, rng: np.random.Generator | None = None, n_terms: int = 0) -> Functions:
        """Draws of the coefficients; with no generator, their means.

        What a basis leaves out is drawn from the prior: the prior draw, less its own part in the basis.
        """
        (count, k), (q, n), p = (
            states.components.shape,
            (len(self.data.rows.fixed), len(self.data.y)),
            len(self.data.slope_shares),
        )
        coefficients, slopes, (residuals, noises) = (
            np.empty((count, q)),
            np.zeros((count, p)),
            np.empty((2, count, n)),
        )
        found: list[tuple[int, _Part, np.ndarray]] = []
        for s, state in enumerate(_each(states)):
            model, basis, noises[s] = self._solve(state)
            shift = _lower_solve(model.factor, rng.standard_normal(len(model.mean)), trans="T") if rng else 0
            drawn = model.scales * (model.mean + shift)
            coefficients[s], residuals[s] = drawn[:q], self._residuals(basis, noises[s], drawn)
            if state.variances[LINEAR]:
                slopes[s] = drawn[q : q + p]
            found += [(s, part, drawn[part.columns]) for part in model.parts if len(part.pivots)]

        pivots = np.unique(np.concatenate([[0], *(part.pivots for _, part, _ in found)]))
        centres = np.full((count, k, padded(max((len(part.pivots) for _, part, _ in found), default=1))), -1)
        for s, part, _ in found:
            centres[s, part.component, : len(part.pivots)] = np.searchsorted(pivots, part.pivots)
        seeds = draw_seeds(rng, count * k).reshape(count, k) if rng else np.zeros((count, k), np.uint64)
        rows, weights = take_rows(self.data.rows, pivots), np.zeros(centres.shape)
        expansions = Expansions(states.components, seeds, n_terms, rows, centres, np.zeros((count, k, 0)))
        priors = at_centres(expansions) if rng else np.zeros(centres.shape)
        for s, part, drawn in found:
            rest = drawn - _lower_solve(part.triangle, priors[s, part.component, : len(drawn)])
            weights[s, part.component, : len(drawn)] = _lower_solve(part.triangle, rest, trans="T")
        return Functions(
            states, expansions._replace(weights=weights), coefficients, slopes, residuals, noises, None
        )

    def moments(self, states: State) -> Moments:
        """A function that gives F's mean and variance at some points, each (states, m)."""
        models = [(state, self._solve(state)[0]) for state in _each(states)]

        def at(points: Points) -> tuple[np.ndarray, np.ndarray]:
            means, variances = np.stack([self._moments(*each, points) for each in models], axis=1)
            return means, variances

        return at

    def _moments(self, state: State, model: _Model, points: Points) -> tuple[np.ndarray, np.ndarray]:
        rows, m, q = points.rows, points.m, len(points.rows.fixed)
        basis, left_out = np.zeros((len(model.scales), m)), np.zeros(m)
        basis[:q] = rows.fixed[:, :m]
        if state.variances[LINEAR]:
            basis[q : q + len(rows.columns)] = rows.columns[:, :m]
        for part in model.parts:
            rank, component = len(part.pivots), state.components[[part.component]]
            if rank:
                centres = np.pad(np.arange(rank), (0, padded(rank) - rank), constant_values=-1)[None]
                panels = cross_grams(component, take_rows(self.data.rows, part.pivots), centres, rows)
                kernel = panels.reshape(-1, padded(m), LANES).mT.reshape(-1, padded(m))[:rank, :m]
                basis[part.columns] = _lower_solve(part.triangle, kernel)
            left_out += component["phi"] * np.maximum(1 - np.sum(basis[part.columns] ** 2, axis=0), 0)
        basis *= model.scales[:, None]
        return model.mean @ basis, np.sum(_lower_solve(model.factor, basis) ** 2, axis=0) + left_out

    def left_out(self, states: State) -> tuple[np.ndarray, np.ndarray]:
        """Each y's residual and variance given all the other rows, each (states, n)."""
        residuals, variances = np.empty((2, len(states.components), len(self.data.y)))
        for s, (model, basis, noise) in enumerate(map(self._solve, _each(states))):
            rest = 1 - np.sum(_lower_solve(model.factor, (basis * model.scales).T) ** 2, axis=0)
            rest = np.maximum(rest, np.finfo(float).eps)
            residuals[s], variances[s] = (
                self._residuals(basis, noise, model.scales * model.mean) / rest,
                noise / rest,
            )
        return residuals, variances
