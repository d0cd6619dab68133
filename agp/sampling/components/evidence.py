"""The evidence for a *structure*, which says which candidates are in which components.

All its parameters are logs of positive numbers, with normal priors. Newton's method finds their mode, with
the average information for the curvature (Gilmour, Thompson and Cullis, 1995), and Laplace's approximation
there gives the evidence.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agp._kernels.linalg.panels import as_columns, as_panels, packed_size, padded
from agp._kernels.runtime.simd import LANES
from agp._kernels.solvers.gradient import Derivatives, add_products, contract, grams, invert, solve
from agp._kernels.state import COMPONENT
from agp._kernels.terms.features import BINS
from agp._kernels.terms.prior import SMALLEST_NOISE
from agp.sampling.components.candidates import (
    CENTRE,
    KAPPA,
    N_KINDS,
    RANK_KAPPA,
    ROUGHNESS,
    SHARPNESS,
    Candidates,
)

Structure = tuple[tuple[int, ...], ...]  # each component's members, by their numbers among the candidates

# The medians: of a component's phi; of the sum of the main effects' variances of one kind; and of the sum of
# a component's parameters of one kind, on standardised features.
_PHI, _MAIN_EFFECTS, _KAPPAS = 0.3, 0.1, 0.05
# The SD of the logs that each such set has in common, and the SD of each one's own.
_SD, _OWN_SD = 2.0, 1.5
# What each member costs, in nats.
MEMBER_COST = 0.5
# Newton's method stops once it expects to gain less than this. No parameter moves further than the second
# number in a step, and a step is halved at most so many times.
_CLOSE, _LONGEST_STEP, _HALVINGS = 0.15, 2.5, 5
# It takes at most so many steps, and may gain up to the second number times what it expects.
_MOST_STEPS, _OPTIMISM = 15, 3
_FIELDS = ["kappa", "rank_kappa", "roughness", "centre", "sharpness"]  # of a component, for each kind
# A warp's centre is standard normal. Its sharpness has this median, which is a slight bend, and its log this
# SD.
_SHARPNESS, _SHARPNESS_SD = 0.7, 1.8
# The median of a lone member's parameters, whose component is for what is too rough for a main effect.
_LONE_KAPPA = 2.0


class Point(NamedTuple):
    """The parameters, and what follows from them."""

    theta: np.ndarray  # the noise's scale, the blocks' variances, the members' parameters, and the phis
    log_likelihood: float
    components: np.ndarray
    grams: np.ndarray
    factor: np.ndarray  # of C
    alpha: np.ndarray  # C^-1 z, padded


@dataclass(frozen=True, eq=False)
class Estimate:
    """A structure at its mode."""

    structure: Structure
    log_evidence: float
    shared: np.ndarray  # the parameters that every structure has
    own: np.ndarray  # (components, kinds, candidates): the members'; -inf where there is none
    components: np.ndarray
    alpha: np.ndarray  # C^-1 z
    precisions: np.ndarray  # the diagonal of C^-1
    free: float  # the effective number of the components' parameters

    @property
    def noise_scale(self) -> float:
        return float(np.exp(self.shared[0]))

    @property
    def misses(self) -> np.ndarray:
        """Each row's z, less its prediction from the others."""
        return self.alpha / self.precisions


def shared_covariance(candidates: Candidates, shared: np.ndarray) -> np.ndarray:
    """Packed: all of C but the components and the noise."""
    n = len(candidates.data.y)
    scaled = candidates.basis * np.exp(shared[1 + candidates.blocks] / 2)[:, None]
    panels = as_panels(np.vstack([candidates.data.rows.fixed[:, :n], scaled]).T)
    covariance = np.zeros(packed_size(n))
    add_products(panels.reshape(-1, padded(n) * LANES), n, covariance)
    return covariance


class Likelihood:
    """Of one structure's parameters, with their prior."""

    def __init__(self, candidates: Candidates, structure: Structure) -> None:
        self._candidates = candidates
        self._structure = structure
        self._n = len(candidates.data.y)
        self._is_member = np.zeros((len(structure), len(candidates.columns)), bool)
        for row, members in zip(self._is_member, structure, strict=True):
            row[list(members)] = True
        self._owners, self._kinds, self._members = np.nonzero(self._is_member[:, None] & candidates.has_kind)
        self._n_shared = 1 + len(candidates.owners)
        self._own = slice(self._n_shared, self._n_shared + len(self._owners))
        blocks = np.where(candidates.owners >= 0, _MAIN_EFFECTS / len(candidates.columns), _PHI)
        sizes = self._is_member.sum(axis=1)[self._owners]
        own = np.select(
            [self._kinds == CENTRE, self._kinds == SHARPNESS, sizes == 1],
            [1, _SHARPNESS, _LONE_KAPPA],
            _KAPPAS / sizes,
        )
        self._mean = np.log(np.hstack([1, blocks, own, [_PHI] * len(structure)]))
        self._is_kappa = self._kinds < CENTRE

    @cached_property
    def _precision(self) -> np.ndarray:
        """The prior's. The main effects of a kind are a set, as are a component's parameters of a kind."""
        owners = self._candidates.owners
        sets = np.arange(len(self._mean))
        sets[1 : self._n_shared][owners >= 0] = (
            -1 - np.sum(np.tril(owners[:, None] == owners), axis=1)[owners >= 0]
        )
        sets[self._own] = len(sets) + self._owners * N_KINDS + self._kinds
        covariance = _SD**2 * (sets[:, None] == sets) + _OWN_SD**2 * np.eye(len(sets))
        of_warps = self._own.start + np.flatnonzero(~self._is_kappa)
        covariance[of_warps] = 0
        covariance[of_warps, of_warps] = (
            np.where(self._kinds[~self._is_kappa] == CENTRE, 1, _SHARPNESS_SD) ** 2
        )
        return np.linalg.inv(covariance)

    def start(self, old: Estimate | None) -> np.ndarray:
        """The parameters that Newton's method starts from."""
        theta = self._mean.copy()
        own = theta[self._own]
        for kind, values in (CENTRE, self._candidates.centres), (SHARPNESS, self._candidates.log_sharpnesses):
            own[self._kinds == kind] = values[self._members[self._kinds == kind]]
        if not old:
            return theta
        theta[: self._n_shared] = old.shared
        # A new pair starts wavy and unwarped, to find what its main effects and its terms have missed.
        is_pair = self._is_member.sum(axis=1) == 2
        np.copyto(own, self._mean[self._own] * (self._kinds != KAPPA), where=is_pair[self._owners])
        noise = old.noise_scale * np.median(self._candidates.data.noise_shares)
        theta[self._own.stop :][is_pair] = np.log(noise / 2)
        if old.structure and self._structure:
            self._inherit(old, theta)
        return theta

    def _inherit(self, old: Estimate, theta: np.ndarray) -> None:
        """Each component follows the old one that is most like it, unless that goes on beside it.

        A member that the old one lacked starts faint. A component that has lost some of its kappas' sum
        regains it, and has that much less variance.
        """
        was_member = np.isfinite(old.own[:, KAPPA])
        shared = np.sum(self._is_member[:, None] & was_member, axis=2)
        likeness = shared / np.sum(self._is_member[:, None] | was_member, axis=2)
        likeness[(likeness < 1) & np.any(likeness == 1, axis=0)] = 0
        like = likeness.argmax(axis=1)
        is_heir = likeness.max(axis=1) > 0
        own = old.own[like[self._owners], self._kinds, self._members]
        own = np.where(
            np.isfinite(own), own, np.where(self._is_kappa, self._mean[self._own] - _OWN_SD, theta[self._own])
        )
        before = np.exp(old.own[like, :CENTRE]).sum(axis=(1, 2))
        lost = np.log(before / np.bincount(self._owners, np.exp(own) * self._is_kappa)).clip(-1, 1)
        np.copyto(theta[self._own], own + lost[self._owners] * self._is_kappa, where=is_heir[self._owners])
        np.copyto(theta[self._own.stop :], np.log(old.components["phi"][like]) - 1.5 * lost, where=is_heir)

    def _components(self, theta: np.ndarray) -> np.ndarray:
        candidates = self._candidates
        components = np.zeros(len(self._structure), COMPONENT)
        components["size"] = self._is_member.sum(axis=1)
        components["phi"] = np.exp(theta[self._own.stop :])
        slots = self._is_member.cumsum(axis=1) - 1
        at = self._owners, slots[self._owners, self._members]
        components["variables"][at] = candidates.columns[self._members]
        values = np.exp(theta[self._own]) * candidates.units[self._kinds, self._members]
        values[self._kinds == CENTRE] = theta[self._own][self._kinds == CENTRE]
        for kind, name in enumerate(_FIELDS):
            components[name][at[0][self._kinds == kind], at[1][self._kinds == kind]] = values[
                self._kinds == kind
            ]
        return components

    def at(self, theta: np.ndarray, shared: np.ndarray | None = None) -> Point:
        """Given its `shared_covariance`, the point is found sooner, but has no slope."""
        data = self._candidates.data
        components = self._components(theta)
        matrices = grams(components, data.rows, is_whole=shared is None)
        rest = shared_covariance(self._candidates, theta) if shared is None else shared
        noise = np.exp(theta[0]) * data.noise_shares + SMALLEST_NOISE
        fit, factor, alpha = solve(
            rest, matrices, components["phi"].copy(), data._replace(noise_shares=noise)
        )
        return Point(theta, fit, components, matrices, factor, alpha)

    def _log_density(self, point: Point) -> float:
        gaps = point.theta - self._mean
        return point.log_likelihood - gaps @ self._precision @ gaps / 2

    def _derivatives(self, components: np.ndarray) -> Derivatives:
        candidates = self._candidates
        kinds = self._kinds
        slots = self._is_member.cumsum(axis=1)[self._owners, self._members] - 1
        kappa, rank_kappa, roughness, centre, a = (
            components[name][self._owners, slots, None] for name in _FIELDS
        )
        ranks = candidates.ranks[self._members]
        gaps = candidates.values[self._members] - centre
        flattening = 1 / np.sqrt(1 + (a * gaps) ** 2)
        slopes = np.sqrt(kappa * (1 + a * a)) * flattening
        by_centre = -2 * slopes * flattening**2
        by_sharpness = by_centre * gaps * (gaps * gaps - 1) * a * a / (1 + a * a)
        parts = [slopes * gaps, np.sqrt(rank_kappa) * ranks, ranks, by_centre, by_sharpness]
        bins = np.floor((ranks + 1) * BINS / 2).clip(0, BINS - 1)
        left = np.where(
            kinds[:, None] == ROUGHNESS, roughness * bins * 2 / BINS, parts[KAPPA] + parts[RANK_KAPPA]
        )
        distances = candidates.data.rows.level_distances[candidates.columns[self._members]]
        left[distances > 0] /= np.finfo(float).eps  # so that any two levels reach the bound
        return Derivatives(
            self._owners.searchsorted(np.arange(len(self._structure) + 1)),
            as_columns(left.T),
            as_columns(np.choose(kinds[:, None], parts).T),
            np.where(kinds == ROUGHNESS, np.inf, distances * kappa[:, 0]),
        )

    def contractions(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """C^-1; and with G its derivative in each of the components' parameters, G alpha and diag(G C^-1)."""
        n = self._n
        inverse = invert(point.factor, n)
        phis = np.exp(point.theta[self._own.stop :])
        found = contract(point.grams, self._derivatives(point.components), point.alpha, inverse)[:, :, :n]
        found *= np.append(-phis[self._owners], phis)[:, None]
        return inverse[:n, :n], found[0], found[1]

    def slope_and_curvature(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the log density; with the diagonal of C^-1."""
        candidates = self._candidates
        alpha = point.alpha[: self._n]
        inverse, moved, diagonals = self.contractions(point)
        noise = np.exp(point.theta[0]) * candidates.data.noise_shares
        basis = candidates.basis
        blocks = (candidates.blocks == np.arange(len(candidates.owners))[:, None]) * np.exp(
            point.theta[1 : self._n_shared, None]
        )
        moved = np.vstack([noise * alpha, blocks * (basis @ alpha) @ basis, moved])
        traces = [
            noise @ inverse.diagonal(),
            blocks @ np.einsum("ki,ki->k", basis @ inverse, basis),
            diagonals.sum(axis=1),
        ]
        slope = (moved @ alpha - np.hstack(traces)) / 2 - self._precision @ (point.theta - self._mean)
        return slope, moved @ inverse @ moved.T / 2 + self._precision, inverse.diagonal().copy()

    def climb(self, theta: np.ndarray, needed: float, close: float) -> Estimate | None:
        """It gives up if C cannot be factored, or if the evidence will not reach the ``needed`` mark."""
        point = self.at(theta)
        if point.log_likelihood == -np.inf:
            return None
        log_prior_determinant = np.linalg.slogdet(self._precision)[1]
        for taken in range(_MOST_STEPS + 1):
            slope, curvature, precisions = self.slope_and_curvature(point)
            step = np.linalg.solve(curvature, slope)
            gain = slope @ step / 2
            occam = (log_prior_determinant - np.linalg.slogdet(curvature)[1]) / 2
            log_evidence = self._log_density(point) + occam - MEMBER_COST * self._is_member.sum()
            if log_evidence + _OPTIMISM * gain < needed:
                return None
            if gain < close or taken == _MOST_STEPS:
                break
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            tries = (self.at(point.theta + step / 2**halvings) for halvings in range(_HALVINGS))
            better = next(
                (each for each in tries if self._log_density(each) > self._log_density(point)), None
            )
            if better is None:
                break
            point = better
        own = np.full((len(self._structure), *self._candidates.has_kind.shape), -np.inf)
        own[self._owners, self._kinds, self._members] = point.theta[self._own]
        return Estimate(
            self._structure,
            log_evidence + min(gain, 1.0),
            point.theta[: self._n_shared],
            own,
            point.components,
            point.alpha[: self._n],
            precisions,
            np.sum(1 - np.linalg.solve(curvature, self._precision).diagonal()[self._n_shared :]),
        )


def find_mode(
    candidates: Candidates,
    structure: Structure,
    old: Estimate | None = None,
    needed: float = -np.inf,
    close: float = _CLOSE,
) -> Estimate | None:
    """From an old estimate's parameters; see `Likelihood.climb`."""
    likelihood = Likelihood(candidates, structure)
    return likelihood.climb(likelihood.start(old), needed, close)
