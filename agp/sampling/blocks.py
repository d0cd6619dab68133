"""Learns from the chains' past which terms come and go together, for `block_jumps` to propose."""

import numpy as np

from agp._kernels.state import State, used_slots
from agp._kernels.terms.block_jumps import MOST_VALUES, Blocks, Known
from agp._kernels.terms.prior import DECAYS

# A term is known once it has been in this many of the states. At most the second number of each kind are.
_SIGHTINGS, _MOST_KNOWN = 3, 48
# A term joins a lead's block when the lead changes its probability by this much. A block has so many at most.
_TOGETHER, _WIDTH = 0.3, 12
# Two terms are rivals if they are on together less than this many times as often as by chance. So many such
# pairs are kept.
_SELDOM, _MOST_RIVALS = 0.4, 24
# Each law is shrunk, as if by this many more states: its values towards this SD, and its shapes towards those
# of all the terms.
_PRIOR_STATES, _PRIOR_SD = 3.0, 0.7
# The past understates a posterior's spread, so the values' SDs are raised by this factor.
_WIDENING = 1.1


def _commonest(keys: np.ndarray) -> list[np.ndarray]:
    """For each of the commonest keys, where it stands."""
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[:_MOST_KNOWN]
    return [np.flatnonzero(which == key) for key in common[counts[common] >= _SIGHTINGS]]


def _patterns(components: np.ndarray) -> np.ndarray:
    """One key for each: its variables, and which of them are warped."""
    slots = np.where(used_slots(components), 2 * components["variables"] + (components["sharpness"] > 0), -1)
    return np.ascontiguousarray(slots).view(f"V{slots.itemsize * slots.shape[1]}")[:, 0]


def _count_values(components: np.ndarray) -> np.ndarray:
    return 1 + np.sum(used_slots(components) * (1 + 2 * (components["sharpness"] > 0)), axis=1)


def _values(alike: np.ndarray) -> np.ndarray:
    """Of components with one pattern, in the kernel's order."""
    values = [np.log(alike["phi"])]
    for slot in range(alike["size"][0]):
        values.append(np.log(alike["kappa"][:, slot]))
        if alike["sharpness"][0, slot] > 0:
            values += [alike["centre"][:, slot], np.log(alike["sharpness"][:, slot])]
    return np.column_stack(values)


def _normal_laws(samples: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each term's mean and whitener."""
    means = np.zeros((len(samples), MOST_VALUES))
    covariances = np.tile(_PRIOR_STATES * _PRIOR_SD**2 * np.eye(MOST_VALUES), (len(samples), 1, 1))
    for values, mean, covariance in zip(samples, means, covariances, strict=True):
        count, width = values.shape
        mean[:width] = values.sum(axis=0) / count
        gaps = values - mean[:width]
        covariance[:width, :width] += gaps.T @ gaps
        covariance *= _WIDENING**2 / (count + _PRIOR_STATES)
    return means, np.linalg.inv(np.linalg.cholesky(covariances))


def _shape_laws(polynomials: np.ndarray, groups: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each group's running chances of the decays, and its odds of ranks over those of all the terms."""
    shapes = np.column_stack([polynomials["decay"][:, None] == DECAYS, polynomials["ranked"]])
    choices = np.array([*[len(DECAYS)] * len(DECAYS), 2])
    overall = (shapes.sum(axis=0) + 1) / (len(shapes) + choices)
    own = [(shapes[at].sum(axis=0) + _PRIOR_STATES * overall) / (len(at) + _PRIOR_STATES) for at in groups]
    chances = np.reshape(own, (len(groups), len(overall)))
    odds = chances[:, -1] / (1 - chances[:, -1])
    return chances[:, :-1].cumsum(axis=1), odds * (1 - overall[-1]) / overall[-1]


def _know(states: State) -> tuple[Known, np.ndarray]:
    """With ones for the states that have each term, (terms, states)."""
    with_component, _ = at = np.nonzero(states.components["size"])
    components = states.components[at]
    is_small = _count_values(components) <= MOST_VALUES
    components = components[is_small]
    with_polynomial, _ = at = np.nonzero(states.polynomials["variance"])
    polynomials = states.polynomials[at]
    of_components = _commonest(_patterns(components))
    of_polynomials = _commonest((polynomials["first"].astype(np.int64) << 32) + polynomials["second"])

    holders = [with_component[is_small][at] for at in of_components]
    holders += [with_polynomial[at] for at in of_polynomials]
    is_on = np.zeros((len(holders), len(states.components)))
    for row, at in zip(is_on, holders, strict=True):
        row[at] = 1
    log_variances = np.log(polynomials["variance"])[:, None]
    samples = [_values(components[at]) for at in of_components] + [log_variances[at] for at in of_polynomials]
    known = Known(
        components[[at[0] for at in of_components]],
        polynomials[[at[0] for at in of_polynomials]],
        *_normal_laws(samples),
        *_shape_laws(polynomials, [np.zeros(0, int)] * len(of_components) + of_polynomials),
    )
    return known, is_on


def _leads(is_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's lead, and its rival: a term that is on just when the lead is off, or the lead again."""
    on = is_on.sum(axis=1)
    both = is_on @ is_on.T
    apart = np.minimum(on[:, None], on) - both
    are_rivals = np.triu(both < _SELDOM * np.outer(on, on) / max(is_on.shape[1], 1))
    first, second = np.nonzero(are_rivals)
    best = np.argsort(-apart[first, second], kind="stable")[:_MOST_RIVALS]
    alone = np.arange(len(on))
    return np.append(alone, first[best]), np.append(alone, second[best])


def learn_blocks(states: State) -> Blocks:
    """From past states, on one axis. A block's weight is its size times its rarer side's sightings."""
    known, is_on = _know(states)
    leads, rivals = _leads(is_on)
    each = np.arange(len(leads))
    has_rival = (leads != rivals)[:, None]
    with_rival = has_rival * is_on[rivals]
    sides = np.stack(
        [(1 - is_on[leads]) * (with_rival + ~has_rival), is_on[leads] * (1 - with_rival)], axis=1
    )
    seen = sides.sum(axis=2)
    given = (sides @ is_on.T + 0.5) / (seen[:, :, None] + 1)
    changes = np.abs(given[:, 1] - given[:, 0])
    for terms, certain, precedence in (rivals, (1, 0), 2), (leads, (0, 1), 3):
        given[each, :, terms] = certain
        changes[each, terms] = precedence

    members = np.argsort(-changes, axis=1, kind="stable")[:, :_WIDTH].copy()
    chances = np.ascontiguousarray(np.take_along_axis(given, members[:, None], axis=2))
    members[np.take_along_axis(changes, members, axis=1) < _TOGETHER] = -1
    has_component = np.any((members >= 0) & (members < len(known.components)), axis=1)
    # A component needs a rival, or the plain births serve it as well.
    kinds = np.array([~has_component, has_component & has_rival[:, 0]])
    weights = seen.min(axis=1) * np.sum(members >= 0, axis=1)
    return Blocks(known, members, chances, np.cumsum(weights * kinds, axis=1))
