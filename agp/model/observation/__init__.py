"""The observation models, by name. Each is one file here; one that redraws z or d also has a kernel."""

from collections.abc import Callable

from agp.model.design import Design
from agp.model.observation.base import Observation
from agp.model.observation.binary import Binary
from agp.model.observation.censored import Censored
from agp.model.observation.count import Count
from agp.model.observation.intercepts import Intercepts
from agp.model.observation.normal import Normal
from agp.model.observation.robust import Robust

OBSERVATIONS: dict[str, Callable[[Design], Observation]] = {
    "normal": lambda design: Normal(),
    "robust": Robust,
    "binary": Binary,
    "count": Count,
}


def make_observation(name: str, design: Design) -> Observation:
    """That model, with any censoring and random intercepts that the rows have."""
    observation = OBSERVATIONS[name](design)
    if len(design.training.outcome.censoring):
        observation = Censored(observation, design)
    return Intercepts(observation, design) if design.training.grouping.any() else observation
