"""The observation models: that of the noise or of the family, inside any that add to it."""

from agp.model.design import Design
from agp.model.observation.base import Observation, Parts, Recipe
from agp.model.observation.censored import Censored
from agp.model.observation.normal import Normal
from agp.model.observation.random_effects import RandomEffects
from agp.model.observation.robust import Robust
from agp.model.observation.second_class import WithSecondClass
from agp.model.random_effects import first_effects


def make_observation(name: str, design: Design, parts: Parts | None = None) -> Observation:
    """The name is "normal", "robust", or a family's. With no parts, it has those that a fit starts with."""
    training = design.training
    parts = Parts(tuple(first_effects(training))) if parts is None else parts
    observation: Observation
    if training.family.has_noise:
        observation = Robust(design) if name == "robust" else Normal()
    else:
        observation = training.family.observation(design)
    if training.outcome.has_limits:
        observation = Censored(observation, design)
    if parts.has_second_class:
        observation = WithSecondClass(observation, design)
    if training.grouping.any() or parts.effects:
        observation = RandomEffects(observation, design, parts.effects)
    observation.recipe = Recipe(name, design, parts)
    return observation
