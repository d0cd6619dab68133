"""The model's parameters, and the training data, as the kernels hold them."""

from typing import Any, NamedTuple

import numpy as np

from agp._kernels.runtime.jit import allocating, inline, kernel
from agp._kernels.runtime.simd import LANES

# The most variables in one component. Measured data has used up to about fifteen.
MAX_SIZE = 32

# A *component* is a Gaussian process sqrt(phi) f, and is off when its size is zero. Its first `size` slots
# list its variables, in rising order, each with the values that `terms.features` defines.
SLOT_VALUES = ["kappa", "centre", "sharpness", "rank_kappa", "roughness"]
COMPONENT = np.dtype(
    [
        ("size", "i8"),
        ("phi", "f8"),
        ("variables", "i4", MAX_SIZE),
        *((name, "f8", MAX_SIZE) for name in SLOT_VALUES),
    ],
    align=True,
)
Component = Any  # for annotations: one record of that type

# A *term* has a fixed basis in a few variables, which `terms.bases` defines, and is off when its variance is
# zero. Its *order* is the number of those variables, and each is one *side* of it.
MAX_ORDER = 3
MAX_TERMS = 64
ABSENT = -1
TERM = np.dtype(
    [
        ("variables", "i4", MAX_ORDER),  # in rising order, and then ABSENT
        ("ranked", "i2"),  # whether its polynomials are in the ranks, and not the values
        ("part", "i2"),  # in a list of panels, which of the term's this is; zero in a state
        ("decay", "f8"),
        ("variance", "f8"),
        ("centre", "f8", MAX_ORDER),  # of each side that is a step ...
        ("sharpness", "f8", MAX_ORDER),  # ... and zero for the others
    ],
    align=True,
)
Term = Any

# How the bases see a column. Its value, less the middle, times the stretch, runs from -1 to 1 on the training
# rows. Its rank starts at the lowest, and rises by the slopes between the knots. The means and the scales are
# for the values' eight degrees and then for the ranks'. A categorical column has some of `Rows.levels`.
KNOTS = 17
AXIS = np.dtype(
    [
        *((name, "f8") for name in ["middle", "stretch", "lowest"]),
        ("knots", "f8", KNOTS),
        ("slopes", "f8", KNOTS - 1),
        *((name, "f8", 2 * LANES) for name in ["means", "scales"]),
        *((name, "i8") for name in ["has_gaps", "first_level", "n_levels"]),
        ("far_degrees", "i8"),  # how many go on far beyond the training rows
        ("has_line", "i8", 2),  # whether a fixed term has its line already: in its values, and in its ranks
    ],
    align=True,
)
Axis = Any
# A level's standardised value, its share of the training rows, and the scale of its indicator.
LEVEL = np.dtype([(name, "f8") for name in ["value", "share", "scale"]], align=True)

# Places in State.variances. After sigma^2 come the *shared terms*, whose kernels are fixed but for a
# variance.
NOISE, LINEAR, COMMON = range(3)
# Where the shared terms' kernels are listed, sigma^2's place goes to the covariates', whose variance is one.
FIXED = NOISE


class State(NamedTuple):
    """One point in the parameter space; or, with more leading axes, many."""

    components: np.ndarray  # (k,) of COMPONENT
    variances: np.ndarray  # (shared,): sigma^2, then each shared term's; zero means off
    observation: np.ndarray  # the observation model's parameters, if it has any ...
    latents: np.ndarray  # ... and its latent values, in single precision: (n,), or (0,)
    terms: np.ndarray  # (MAX_TERMS,) of TERM; or (0,), in a model that has none


class Working(NamedTuple):
    """What the observation model makes of some states: given these, the response is Gaussian."""

    z: np.ndarray  # (states, n): the working response
    noise_shares: np.ndarray  # (states, n): its variance d, over sigma^2


# A column's role. A term that holds a covariate may hold only other covariates and modifiers. A flat one has
# two values, or levels, so its lines leave it no curve.
SELECTABLE, MODIFIER, COVARIATE, FLAT_COVARIATE = range(4)


class Rows(NamedTuple):
    """Standardised rows of X, training or new, with zeros for padding."""

    columns: np.ndarray  # (p, padded n): Z'. A missing cell holds its expected value ...
    missing_sds: np.ndarray  # ... and this its SD; with no missing cell, (0, padded n)
    level_distances: np.ndarray  # (p,): the squared distance between a column's levels; zero if numeric
    fixed: np.ndarray  # (q, padded n): the constant and the covariates, whose coefficients are N(0, 1)
    axes: np.ndarray  # (p,) of AXIS, from the training rows ...
    levels: np.ndarray  # ... and the LEVEL of each of their indicators


class Data(NamedTuple):
    """The standardised training data. To a solver, the response is z, and the noise shares are d's."""

    rows: Rows
    y: np.ndarray  # (n,)
    noise_shares: np.ndarray  # (n,): each row's noise variance, over sigma^2
    slope_shares: np.ndarray  # (p,): each slope's variance in the linear term, over w; zero if it has none
    roles: np.ndarray  # (p,)
    directions: np.ndarray  # (directions, p): the slopes that make each common direction of the columns
    fixed_variances: np.ndarray  # (q, n): of the fixed entries that are guesses; with none, (0, n)
    n_left_out: int = 0  # the user's columns that are not among these, but that the prior counts


def select(states: State, index: Any) -> State:
    """Index the leading axes of an array of states."""
    return State._make(field[index] for field in states)


def copied(states: State) -> State:
    return State._make(field.copy() for field in states)


@allocating
def state_at(states: State, index: Any) -> State:
    """`select`, for kernels."""
    return State(
        states.components[index],
        states.variances[index],
        states.observation[index],
        states.latents[index],
        states.terms[index],
    )


def used_slots(components: np.ndarray) -> np.ndarray:
    """Which slots of an array of components hold a variable. The others hold leftovers."""
    return np.arange(MAX_SIZE) < components["size"][..., None]


def variables_in_use(states: State) -> np.ndarray:
    """Those that any component or term holds, in any of an array of states."""
    in_terms = states.terms["variables"][states.terms["variance"] > 0]
    in_components = states.components["variables"][used_slots(states.components)]
    return np.setdiff1d(np.append(in_components, in_terms), [ABSENT]).astype(np.int64)


def amplitudes(components: np.ndarray) -> np.ndarray:
    """The phi of an array of components, and zero for those that are off."""
    return np.where(components["size"] > 0, components["phi"], 0)


def keep_slots(components: np.ndarray, keep: np.ndarray) -> np.ndarray:
    """A copy of an array of components, with only the variables that a mask over the slots keeps."""
    out = components.copy()
    keep = keep & used_slots(components)
    order = np.argsort(~keep, axis=-1, kind="stable")
    for name in ["variables", *SLOT_VALUES]:
        out[name] = np.take_along_axis(components[name], order, axis=-1)
    out["size"] = keep.sum(axis=-1)
    return out


def empty_states(shape: tuple[int, ...], n_components: int, n_terms: int = 0) -> State:
    """An array of states, with every term off, and with normal noise."""
    return State(
        np.zeros((*shape, n_components), COMPONENT),
        np.zeros((*shape, COMMON + 1)),
        np.zeros((*shape, 0)),
        np.zeros((*shape, 0), np.float32),
        np.zeros((*shape, n_terms), TERM),
    )


@kernel
def extent(terms: np.ndarray) -> int:
    """The places from this one on are all off. A new term takes the first free place, so most are."""
    end = len(terms)
    while end and not terms[end - 1].variance:
        end -= 1
    return end


@inline
def order_of(term: Term) -> int:
    order = 1
    while order < MAX_ORDER and term.variables[order] != ABSENT:
        order += 1
    return order


@kernel
def copy_terms(source: State, target: State) -> None:
    """The terms, and the variances of the noise and of the shared terms."""
    for which in range(len(source.variances)):
        target.variances[which] = source.variances[which]
    for t in range(len(source.terms)):
        if source.terms[t].variance or target.terms[t].variance:
            target.terms[t] = source.terms[t]


@kernel
def scale_terms(state: State, factor: float) -> None:
    """Multiply the variance of every term, and of the shared ones."""
    state.variances[LINEAR] *= factor
    state.variances[COMMON] *= factor
    for t in range(len(state.terms)):
        state.terms[t].variance *= factor
