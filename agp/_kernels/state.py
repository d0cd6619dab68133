"""The model's parameters, and the training data, as the kernels hold them."""

from typing import Any, NamedTuple

import numpy as np

from agp._kernels.runtime.jit import glue, inline, kernel
from agp._kernels.runtime.simd import LANES

# The most variables in one component. Measured data has used up to about fifteen.
MAX_SIZE = 32

# One term sqrt(phi) f of the sum. It is off when its size is zero. Otherwise the first `size` slots
# list, in rising order, the variables whose kappa is above the floor, each with its warp (see `features`).
SLOT_VALUES = ["kappa", "centre", "sharpness"]
COMPONENT = np.dtype(
    [
        ("size", "i8"),
        ("phi", "f8"),
        ("variables", "i4", MAX_SIZE),
        *((name, "f8", MAX_SIZE) for name in SLOT_VALUES),
    ],
    align=True,
)
Slot = tuple[float, float, float]  # those values, for one variable
Component = Any  # for annotations: one record of that type

# A *polynomial term* has a fixed basis in one variable or in a pair, in their values or, if it is `ranked`,
# in their ranks (see `terms.polynomials`). It is off when its variance is zero. A pair's first variable is
# the lower.
POLYNOMIAL = np.dtype(
    [("first", "i4"), ("second", "i4"), ("ranked", "i4"), ("decay", "f8"), ("variance", "f8")], align=True
)
ALONE = -1  # the second variable of a term that has only one
MAX_POLYNOMIALS = 64
Polynomial = Any

# How those bases see a column. Its value, less the middle, times the stretch, runs from -1 to 1 on the
# training rows. Its rank starts at the lowest, and rises by the slopes between the knots. The means and the
# scales are for the values' eight degrees and then for the ranks'.
KNOTS = 17
AXIS = np.dtype(
    [
        *((name, "f8") for name in ["middle", "stretch", "lowest"]),
        ("knots", "f8", KNOTS),
        ("slopes", "f8", KNOTS - 1),
        *((name, "f8", 2 * LANES) for name in ["means", "scales"]),
    ],
    align=True,
)
Axis = Any

# Places in State.variances. After sigma^2 come the *shared terms*, whose kernels are fixed but for a
# variance.
NOISE, LINEAR = range(2)
# Where the shared terms' kernels are listed, sigma^2's place goes to the covariates', whose variance is one.
FIXED = NOISE


class State(NamedTuple):
    """One point in the parameter space; or, with more leading axes, many."""

    components: np.ndarray  # (k,) of COMPONENT
    variances: np.ndarray  # (terms,): sigma^2, then each shared term's; zero means off
    observation: np.ndarray  # the observation model's parameters, if it has any ...
    latents: np.ndarray  # ... and its latent values, in single precision: (n,), or (0,)
    polynomials: np.ndarray  # (MAX_POLYNOMIALS,) of POLYNOMIAL; or (0,), in a model that has none


class Working(NamedTuple):
    """What the observation model makes of some states: given these, the response is Gaussian."""

    z: np.ndarray  # (states, n): the working response
    noise_shares: np.ndarray  # (states, n): its variance d, over sigma^2


class Rows(NamedTuple):
    """Standardised rows of X, training or new, with zeros for padding."""

    columns: np.ndarray  # (p, padded n): Z'. A missing cell holds its expected value ...
    missing_sds: np.ndarray  # ... and this its SD; with no missing cell, (0, padded n)
    level_distances: (
        np.ndarray
    )  # (p,): the squared distance between a categorical column's levels; zero if numeric
    fixed: np.ndarray  # (q, padded n): the constant and the covariates, whose coefficients are N(0, 1)
    axes: np.ndarray  # (p,) of AXIS, from the training rows


class Absorbed(NamedTuple):
    """The factor whose random intercepts a chain's solver integrates out. The others' are taken from z."""

    factor: np.ndarray  # (1,)
    variance: np.ndarray  # (1,): of its intercepts
    levels: np.ndarray  # (padded n,): each row's, as floats for the vector code
    sums: np.ndarray  # (most levels of any factor,): scratch; empty if there are no intercepts


def room_for_levels(count: int) -> Absorbed:
    """Outside a chain, it says only how much room the chain's own will need."""
    return Absorbed(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(count))


class Data(NamedTuple):
    """The standardised training data. To a solver, the response is z, and the noise shares are d's."""

    rows: Rows
    y: np.ndarray  # (n,)
    noise_shares: np.ndarray  # (n,): each row's noise variance, over sigma^2
    slope_shares: np.ndarray  # (p,): each slope's variance in the linear term, over w; zero if it has none
    absorbed: Absorbed = room_for_levels(0)
    modifiers: np.ndarray = np.zeros(0, np.int64)  # the columns that are in the model from the start


def select(states: State, index: Any) -> State:
    """Index the leading axes of an array of states."""
    return State._make(field[index] for field in states)


@glue
def state_at(states: State, index: Any) -> State:
    """`select`, for kernels."""
    return State(
        states.components[index],
        states.variances[index],
        states.observation[index],
        states.latents[index],
        states.polynomials[index],
    )


def used_slots(components: np.ndarray) -> np.ndarray:
    """Which slots of an array of components hold a variable. The others hold leftovers."""
    return np.arange(MAX_SIZE) < components["size"][..., None]


def variables_in_use(states: State) -> np.ndarray:
    """Those that any component or polynomial term holds, in any of an array of states."""
    live = states.polynomials[states.polynomials["variance"] > 0]
    held = states.components["variables"][used_slots(states.components)]
    return np.setdiff1d(np.concatenate([held, live["first"], live["second"]]), [ALONE]).astype(np.int64)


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


def empty_states(shape: tuple[int, ...], n_components: int, n_polynomials: int = 0) -> State:
    """An array of states, with every term off, and with normal noise."""
    return State(
        np.zeros((*shape, n_components), COMPONENT),
        np.zeros((*shape, LINEAR + 1)),
        np.zeros((*shape, 0)),
        np.zeros((*shape, 0), np.float32),
        np.zeros((*shape, n_polynomials), POLYNOMIAL),
    )


@kernel
def extent(polynomials: np.ndarray) -> int:
    """The places from this one on are all off. A new term takes the first free place, so most are."""
    end = len(polynomials)
    while end and not polynomials[end - 1].variance:
        end -= 1
    return end


@kernel
def copy_polynomials(source: np.ndarray, target: np.ndarray) -> None:
    for t in range(len(source)):
        target[t] = source[t]


@kernel
def copy_terms(source: State, target: State) -> None:
    """The components, the variances and the polynomial terms."""
    for c in range(len(source.components)):
        old = source.components[c]
        new = target.components[c]
        new.size = old.size
        new.phi = old.phi
        for slot in range(old.size):
            set_slot(new, slot, np.int64(old.variables[slot]), get_slot(old, slot))
    for which in range(len(source.variances)):
        target.variances[which] = source.variances[which]
    copy_polynomials(source.polynomials, target.polynomials)


@kernel
def copy_state(source: State, target: State) -> None:
    copy_terms(source, target)
    for k in range(len(source.observation)):
        target.observation[k] = source.observation[k]
    for i in range(len(source.latents)):
        target.latents[i] = source.latents[i]


@kernel
def scale_terms(state: State, factor: float) -> None:
    """Multiply the variance of every term but the covariates'."""
    for c in range(len(state.components)):
        state.components[c].phi *= factor
    for which in range(NOISE + 1, len(state.variances)):
        state.variances[which] *= factor
    for t in range(len(state.polynomials)):
        state.polynomials[t].variance *= factor


@kernel
def same_kernel(a: Component, b: Component) -> bool:
    """Whether two components differ in nothing but phi."""
    same = a.size == b.size
    for slot in range(a.size if same else 0):
        same &= a.variables[slot] == b.variables[slot] and get_slot(a, slot) == get_slot(b, slot)
    return same


@kernel
def find_slot(component: Component, variable: int) -> int:
    """The slot that holds a variable, or -1."""
    for slot in range(component.size):
        if component.variables[slot] == variable:
            return slot
    return -1


@kernel
def get_slot(component: Component, slot: int) -> Slot:
    return component.kappa[slot], component.centre[slot], component.sharpness[slot]


@kernel
def set_slot(component: Component, slot: int, variable: int, values: Slot) -> None:
    component.variables[slot] = variable
    component.kappa[slot], component.centre[slot], component.sharpness[slot] = values


@kernel
def add_variable(component: Component, variable: int, values: Slot) -> None:
    slot = component.size
    while slot > 0 and component.variables[slot - 1] > variable:
        set_slot(component, slot, np.int64(component.variables[slot - 1]), get_slot(component, slot - 1))
        slot -= 1
    set_slot(component, slot, variable, values)
    component.size += 1


@kernel
def remove_slot(component: Component, slot: int) -> Slot:
    """Take a variable out of a component, and return its values."""
    values = get_slot(component, slot)
    component.size -= 1
    for later in range(slot, component.size):
        set_slot(component, later, np.int64(component.variables[later + 1]), get_slot(component, later + 1))
    return values


@kernel
def drop_weakest(components: np.ndarray) -> bool:
    """Empty the live component with the least phi. Says whether there was one."""
    weakest = -1
    for c in range(len(components)):
        if components[c].size and (weakest < 0 or components[c].phi < components[weakest].phi):
            weakest = c
    if weakest >= 0:
        components[weakest].size = 0
    return weakest >= 0


@inline
def order_of(polynomial: Polynomial) -> int:
    """The number of its variables."""
    return 1 if polynomial.second == ALONE else 2


@inline
def unwarped(kappa: float) -> Slot:
    return kappa, 0.0, 0.0


@inline
def amplitude(component: Component) -> float:
    """The component's phi, or zero if it is off."""
    return component.phi if component.size else 0.0
