"""The weight of the models with components, by how much better they predict each row from the others."""

from typing import NamedTuple

import numpy as np

from agp.sampling.chains import Chains
from agp.sampling.left_out import reweight

# Leave-one-out takes one draw in this many, within the second number of cells for each chain.
_STRIDE, _CELLS = 2, 150
# The components' weight rises from zero to one as their lead rises between these numbers of standard errors.
_SLIGHT, _DECISIVE = 1.5, 3.0
# Leave-one-out cannot correct for parameters that are at their mode, so each effective one costs this many
# nats. It is less than Akaike's one, since the terms' own choices are corrected for only in part.
_CHARGE = 0.5
# No row counts for more than this many nats. One at the edge of a step can be missed by any amount. The
# standard error has as much added, since the choice among structures wins a few nats even from noise.
_LARGEST = 4.0
# The weight's Monte Carlo error comes from this many parts of the draws.
_PARTS = 4


class LeftOut(NamedTuple):
    """A model's predictions of each row from the others."""

    fitted: np.ndarray  # (n,): their mean
    log_densities: np.ndarray  # (states, n), chain after chain

    @classmethod
    def of(cls, chains: Chains) -> "LeftOut":
        problem = chains.problem
        stride = max(_STRIDE, len(problem.data.y) / _CELLS)
        states = chains.spaced(int(np.ceil(chains.n_draws / min(stride, 10))))
        fitted = problem.left_out(states)
        law = problem.observation.law_at_rows(states, problem.data)
        return cls(fitted.means.mean(axis=0), law.log_densities(problem.data.y, fitted))


def lead(alone: np.ndarray, beside: np.ndarray, free: float = 0.0) -> float:
    """That of the second model's log densities over the first's, in standard errors."""
    gains = np.clip(reweight(beside).log_densities - reweight(alone).log_densities, -_LARGEST, _LARGEST)
    error = np.hypot(gains.std() * np.sqrt(len(gains)), _LARGEST)
    return float((gains.sum() - _CHARGE * free) / error)


def _score(alone: np.ndarray, beside: np.ndarray, free: float) -> float:
    return (lead(alone, beside, free) - _SLIGHT) / (_DECISIVE - _SLIGHT)


def weigh(alone: LeftOut, beside: LeftOut, free: float) -> tuple[float, float]:
    """The components' weight, which is zero for a tie or a loss; and its Monte Carlo error."""
    score = _score(alone.log_densities, beside.log_densities, free)
    count = min(_PARTS, len(alone.log_densities), len(beside.log_densities))
    parts = zip(
        np.array_split(alone.log_densities, count), np.array_split(beside.log_densities, count), strict=True
    )
    error = np.std([_score(*each, free) for each in parts]) / np.sqrt(max(count - 1, 1))
    low, weight, high = np.clip([score - error, score, score + error], 0, 1)
    return float(weight), float(high - low) / 2
