"""What a model's terms are sampled beside: the shared terms and any components.

All are stored bases, except that with few enough rows the components' kernel whitens the problem.
"""

from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.cholesky import factorise_in_place
from agp._kernels.linalg.kalman import new_filter
from agp._kernels.linalg.panels import (
    aligned_empty,
    aligned_zeros,
    as_panels,
    packed_index,
    packed_size,
    padded,
)
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.basis import build_bases
from agp._kernels.solvers.cache import Cache
from agp._kernels.solvers.dense import add_components
from agp._kernels.solvers.factor import MAX_PANELS, Factors, Solver
from agp._kernels.solvers.whitening import Whitener
from agp._kernels.state import MAX_TERMS, TERM, Data
from agp._kernels.terms.sides import SCRATCH
from agp.model.points import whole_rows
from agp.model.terms.basis import common_term, linear_term
from agp.solvers import MOST_DENSE

# A kernel is singular but for rounding. To factor it, its diagonal is raised by this share.
_JITTER = 1e-10
# A chain keeps the panels of rejected terms in up to this many numbers, and keeps at most so many of them.
_CACHED_CELLS, _MOST_CACHED = 2**19, 64


def linear_basis(data: Data, max_rank: int) -> np.ndarray:
    """(rank, n): a root of the linear term's kernel. With many rows, only its leading components."""
    term = linear_term(data)
    n = len(data.y)
    if n < len(data.slope_shares) and n <= MOST_DENSE:
        kernel = term.kernel(whole_rows(data.rows, n))
        return np.linalg.cholesky(kernel + _JITTER * (1 + kernel.trace()) * np.eye(n)).T
    loadings = term.loadings(max_rank if n > MOST_DENSE else None)
    return loadings[loadings.any(axis=1)] @ term.own


def _panels_of(basis: np.ndarray) -> np.ndarray:
    return as_panels(basis.T).reshape(padded(len(basis)) // LANES, padded(basis.shape[1]) * LANES)


def _component_panels(components: np.ndarray, noise: float, data: Data, max_rank: int) -> list[np.ndarray]:
    bases = build_bases(components, noise, data, max_rank)
    roots = np.sqrt(np.pad(data.noise_shares, (0, -len(data.y) % LANES))).repeat(LANES)
    each = zip(components["phi"], bases.panels, bases.pivots, strict=True)
    return [np.sqrt(phi) * roots * panels[pivots[:, 0] >= 0] for phi, panels, pivots in each]


class Background(NamedTuple):
    data: Data
    stored: (
        np.ndarray
    )  # the panels of the covariates, of any components, of the linear term and of the directions
    first_component: int
    first_linear: int
    first_common: int
    kernel: np.ndarray  # packed, or empty: the components' ...
    root: np.ndarray  # ... and its factor

    @classmethod
    def of(
        cls, data: Data, linear: np.ndarray, components: np.ndarray, noise: float, max_rank: int | None
    ) -> "Background":
        """The components are all live. Given a rank, their bases are fine enough for this noise variance."""
        n = len(data.y)
        fixed = _panels_of(data.rows.fixed[:, :n])
        bases = _component_panels(components, noise, data, max_rank) if max_rank and len(components) else []
        common = _panels_of(common_term(data).own[data.directions.any(axis=1)])
        stored = np.concatenate([fixed, *bases, _panels_of(linear), common])
        kernel, root = aligned_zeros(2, packed_size(n) if len(components) and not max_rank else 0)
        if len(kernel):
            add_components(components, data.rows, kernel)
            root[:] = kernel
            root[packed_index(np.arange(n), np.arange(n))] *= 1 + _JITTER
            factorise_in_place(root, n)
        first_linear = len(fixed) + sum(map(len, bases))
        return cls(data, stored, len(fixed), first_linear, len(stored) - len(common), kernel, root)

    def solver(
        self, z: np.ndarray, noise_shares: np.ndarray, block_size: int, reference: float = 0.0
    ) -> Solver:
        """Room for one chain. ``block_size`` is the most random effects that any block has.

        `Whitener` says what the ``reference`` is.
        """
        n = len(z)
        whitener = Whitener(
            noise_shares=noise_shares,
            scales=np.empty(n),
            kernel=self.kernel,
            root=self.root,
            reference=reference,
            factors=aligned_empty(2, len(self.kernel)),
            newest=np.zeros(1, np.int64),
            covariance=np.zeros((block_size, block_size)),
            effects=new_filter(n, block_size),
        )
        most = len(self.stored) + MAX_PANELS
        slots = most + MAX_PANELS + 1  # for a state's terms and a proposal's
        cache = Cache(
            rows=self.data.rows,
            whitener=whitener,
            stored=self.stored,
            response=aligned_zeros(padded(n) * LANES),
            panels=aligned_empty(slots, padded(n) * LANES),
            records=np.zeros(slots, TERM),
            is_ready=np.zeros(slots, bool),
            is_held=np.zeros(slots, bool),
            projections=aligned_zeros(slots, LANES),
            crosses=aligned_empty(slots * slots, LANES * LANES),
            is_crossed=np.zeros((slots, slots), bool),
            counters=np.zeros(2, np.int64),
            spare=min(_CACHED_CELLS // (n * LANES + 1), _MOST_CACHED),
            scratch=aligned_zeros(SCRATCH),
        )
        factors = Factors(
            current=np.zeros(1, np.int64),
            sizes=np.zeros(2, np.int64),
            alike=np.zeros(1, np.int64),
            slots=np.zeros((2, most), np.int64),
            owners=np.zeros((2, most), np.int64),
            log_precisions=np.zeros((2, most)),
            deviances=np.zeros((2, most)),
            matrices=aligned_empty(2, packed_size(most * LANES)),
            solved=aligned_zeros(2, most * LANES),
        )
        rows = aligned_zeros((most + 1) * LANES * LANES)
        stays = np.zeros(MAX_TERMS + 3, bool)
        firsts = self.first_component, self.first_linear, self.first_common
        return Solver(z, cache, *firsts, factors, np.zeros(2), stays, rows)
