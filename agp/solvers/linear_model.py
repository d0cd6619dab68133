"""A state as a linear model in its terms' bases, which is how the low-rank solver analyses it."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.basis import build_bases
from agp._kernels.state import NOISE, Data, State, Working
from agp._kernels.terms.features import unseen_variances
from agp.model.points import whole_rows
from agp.model.terms import N_SHARED, term_variances
from agp.model.terms.panels import Panels, panel_records

# Added to a diagonal, relative to it, so that rounding cannot keep a matrix from being factored.
_JITTER = 1e-13

lower_solve = partial(solve_triangular, lower=True, check_finite=False)


class Part(NamedTuple):
    """One live component in the linear model."""

    component: int
    columns: np.ndarray  # its places there
    pivots: np.ndarray  # its rows
    triangle: np.ndarray  # its basis at those


class Model(NamedTuple):
    """Its columns are the terms' panels, the shared terms, and then the parts."""

    panels: np.ndarray  # their records
    shared: dict[int, slice]  # each term's places
    parts: list[Part]
    scales: np.ndarray  # each coefficient's prior SD
    factor: np.ndarray  # lower: of the posterior precision of the coefficients over their scales
    mean: np.ndarray  # their posterior mean


class AtRows(NamedTuple):
    """That model at the training rows."""

    basis: np.ndarray  # (columns, n), over each row's SD
    z: np.ndarray
    noise: np.ndarray  # each row's variance

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        return self.z - np.sqrt(self.noise) * (coefficients @ self.basis)


def typical_noise(states: State, working: Working, data: Data) -> np.ndarray:
    """The noise variance that each state's bases must be fine enough for: the rows' harmonic mean."""
    return states.variances[:, NOISE] / np.mean(data.noise_shares / working.noise_shares, axis=1)


def _component_blocks(
    components: np.ndarray, noise: float, data: Data, max_rank: int, first: int
) -> tuple[list[np.ndarray], list[float], list[Part]]:
    """The live ones' bases, eight columns at a time; those columns' scales; and the parts, from ``first``."""
    blocks: list[np.ndarray] = []
    scales: list[float] = []
    parts = []
    roots = np.sqrt(data.noise_shares)
    bases = build_bases(components, noise, data, max_rank)
    for c, panels, pivots in zip(np.flatnonzero(components["size"]), bases.panels, bases.pivots, strict=True):
        used = np.count_nonzero(pivots[:, 0] >= 0)
        own = [panel.reshape(-1, LANES)[: len(roots)].T * roots for panel in panels[:used]]
        places = np.flatnonzero(pivots >= 0)
        rows = pivots.ravel()[places]
        triangle = np.vstack([np.zeros((0, len(rows))), *(block[:, rows] for block in own)])[places].T
        parts.append(Part(int(c), first + len(scales) + places, rows, triangle))
        blocks += own
        scales += [np.sqrt(components["phi"][c])] * (used * LANES)
    return blocks, scales, parts


def linear_models(
    states: State, working: Working, data: Data, shared_bases: list[np.ndarray], max_rank: int
) -> Iterator[tuple[Model, AtRows]]:
    """Each state's, whose basis at the rows lasts only until the next. ``shared_bases`` are (rank, n)."""
    n = len(data.y)
    noises = states.variances[:, NOISE, None] * working.noise_shares + unseen_variances(states, data.rows, n)
    typical = typical_noise(states, working, data)
    records = panel_records(states.terms, data.rows)
    panels = Panels.of(records, data.rows)
    bases = np.ascontiguousarray(panels.at(whole_rows(data.rows, n)).mT)
    shared_variances = term_variances(states.variances)[:N_SHARED].T
    room = np.empty((0, n))
    for s, (components, z, noise) in enumerate(zip(states.components, working.z, noises, strict=True)):
        own = panels.places[0] == s
        blocks = [bases[at] for at in panels.which[own]]
        scales = np.sqrt(panels.variances[own]).ravel().tolist()
        shared = {}
        for term, variance in enumerate(shared_variances[s]):
            if variance:
                blocks.append(shared_bases[term])
                shared[term] = slice(len(scales), len(scales) + len(blocks[-1]))
                scales += [np.sqrt(variance)] * len(blocks[-1])
        parts: list[Part] = []
        if components["size"].any():
            more, their_scales, parts = _component_blocks(components, typical[s], data, max_rank, len(scales))
            blocks += more
            scales += their_scales

        weights = 1 / np.sqrt(noise)
        if len(room) < len(scales):
            room = np.empty((len(scales), n))
        basis = room[: len(scales)]
        start = 0
        for block in blocks:
            np.multiply(block, weights, out=basis[start : start + len(block)])
            start += len(block)
        scale = np.array(scales)
        precision = np.outer(scale, scale) * (basis @ basis.T)
        np.fill_diagonal(precision, (precision.diagonal() + 1) * (1 + _JITTER))
        factor = np.linalg.cholesky(precision)
        mean = cho_solve((factor.T, False), scale * (basis @ (z * weights)), check_finite=False)
        yield (
            Model(records[s, : own.sum()], shared, parts, scale, factor, mean),
            AtRows(basis, z, noise),
        )
