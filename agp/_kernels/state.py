"""The model's parameters, and the training data, as the kernels hold them."""

from typing import Any, NamedTuple

import numpy as np

from agp._kernels.jit import inline, kernel

# The most variables in one component. Measured data has used up to about fifteen.
MAX_SIZE = 32

# One term sqrt(phi) f of the sum. It is off when its size is zero. Otherwise the first `size` slots
# list, in rising order, the variables whose kappa is above the floor.
COMPONENT = np.dtype(
    [("size", "i8"), ("phi", "f8"), ("variables", "i4", MAX_SIZE), ("kappa", "f8", MAX_SIZE)], align=True
)
Component = Any  # for annotations: one record of that type

NOISE, LINEAR = 0, 1  # places in State.variances

# The prior variance of F's constant. The response is centred and scaled, so this is ample.
CONSTANT_VARIANCE = 1.0


class State(NamedTuple):
    """One point in the parameter space; or, with more leading axes, many."""

    components: np.ndarray  # (k,) of COMPONENT
    variances: np.ndarray  # (2,): sigma^2, and the linear term's w, which is zero when it is off


class Data(NamedTuple):
    """The standardised training data."""

    columns: np.ndarray  # (p, padded n): Z', see panels.as_columns
    y: np.ndarray  # (n,)
    linear: np.ndarray  # packed: ZZ' / p


def select(states: State, index: Any) -> State:
    """Index the leading axes of an array of states."""
    return State(states.components[index], states.variances[index])


def used_slots(components: np.ndarray) -> np.ndarray:
    """Which slots of an array of components hold a variable. The others hold leftovers."""
    return np.arange(MAX_SIZE) < components["size"][..., None]


def without_kappas_below(components: np.ndarray, floor: float) -> np.ndarray:
    """A copy of an array of components, less the variables whose kappa is below a floor."""
    out, keep = components.copy(), used_slots(components) & (components["kappa"] >= floor)
    order = np.argsort(~keep, axis=-1, kind="stable")
    for name in ["variables", "kappa"]:
        out[name] = np.take_along_axis(components[name], order, axis=-1)
    out["size"] = keep.sum(axis=-1)
    return out


def empty_states(shape: tuple[int, ...], n_components: int) -> State:
    """An array of states, with every term off."""
    return State(np.zeros((*shape, n_components), COMPONENT), np.zeros((*shape, 2)))


@kernel
def copy_state(source: State, target: State) -> None:
    for c in range(len(source.components)):
        target.components[c] = source.components[c]
    target.variances[NOISE] = source.variances[NOISE]
    target.variances[LINEAR] = source.variances[LINEAR]


@kernel
def find_slot(component: Component, variable: int) -> int:
    """The slot that holds a variable, or -1."""
    for slot in range(component.size):
        if component.variables[slot] == variable:
            return slot
    return -1


@kernel
def add_variable(component: Component, variable: int, kappa: float) -> None:
    slot = component.size
    while slot > 0 and component.variables[slot - 1] > variable:
        component.variables[slot] = component.variables[slot - 1]
        component.kappa[slot] = component.kappa[slot - 1]
        slot -= 1
    component.variables[slot], component.kappa[slot] = variable, kappa
    component.size += 1


@kernel
def remove_slot(component: Component, slot: int) -> float:
    """Take a variable out of a component, and return its kappa."""
    kappa = component.kappa[slot]
    component.size -= 1
    for later in range(slot, component.size):
        component.variables[later] = component.variables[later + 1]
        component.kappa[later] = component.kappa[later + 1]
    return kappa


@inline
def amplitude(component: Component) -> float:
    """The component's phi, or zero if it is off."""
    return component.phi if component.size else 0.0
