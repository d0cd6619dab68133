"""Changes to the list of a component's variables. The paper's components have no values but their kappas."""

from agp._kernels.runtime.jit import kernel
from agp._kernels.state import Component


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
    component.variables[slot] = variable
    component.kappa[slot] = kappa
    component.size += 1


@kernel
def remove_slot(component: Component, slot: int) -> None:
    component.size -= 1
    for later in range(slot, component.size):
        component.variables[later] = component.variables[later + 1]
        component.kappa[later] = component.kappa[later + 1]
