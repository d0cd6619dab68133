"""The observation models, by name. Each is one file here; one that redraws z or d also has a kernel."""

from collections.abc import Callable

from agp.model.design import Design
from agp.model.observation.base import Observation
from agp.model.observation.normal import Normal
from agp.model.observation.robust import Robust

OBSERVATIONS: dict[str, Callable[[Design], Observation]] = {
    "normal": lambda design: Normal(),
    "robust": Robust,
}
