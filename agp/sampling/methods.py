"""The samplers, by name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agp._kernels.state import ABSENT, SELECTABLE, Data, State, keep_slots
from agp.model.design import take_columns
from agp.model.observation.base import Observation
from agp.sampling import joint, paper
from agp.sampling.settings import Run, Settings, Start, Watch


class Method(NamedTuple):
    """A sampler, and its default lengths."""

    run_chains: Callable[[Data, Observation, Settings, np.random.Generator, Watch, Start | None], Run]
    n_chains: int
    burn_in: int
    burn_in_share: float  # of a given n_iter
    n_draws: int | None  # None: until the chains have settled


METHODS = {
    # Enough burn-in for the paper's functions at p = 10,000. Two chains are the fewest that can disagree.
    "joint": Method(joint.run_chains, n_chains=2, burn_in=200, burn_in_share=1 / 3, n_draws=None),
    "paper": Method(paper.run_chains, n_chains=1, burn_in=2000, burn_in_share=2 / 5, n_draws=3000),
}


def _renumbered(states: State, places: np.ndarray) -> State:
    """States for another set of columns, in which variable j is ``places[j]``, or is absent if that is -1."""
    components = keep_slots(states.components, places[states.components["variables"]] >= 0)
    components["variables"] = np.maximum(places[components["variables"]], 0)
    terms = states.terms.copy()
    is_held = terms["variables"] != ABSENT
    terms["variance"] *= np.all(~is_held | (places[terms["variables"]] >= 0), axis=-1)
    terms["variables"][is_held] = np.maximum(places[terms["variables"][is_held]], 0)
    return states._replace(components=components, terms=terms)


def sample(
    data: Data,
    observation: Observation,
    settings: Settings,
    rng: np.random.Generator,
    watch: Watch | None = None,
    start: Start | None = None,
) -> Run:
    """Run the chains."""
    run_chains = METHODS[settings.method].run_chains
    report, shortfall = watch or Watch()
    varies = (data.slope_shares > 0) | (data.rows.level_distances > 0) | (data.roles != SELECTABLE)
    if varies.all() or not varies.any():
        return run_chains(data, observation, settings, rng, Watch(report, shortfall), start)

    # Constant columns and copies would count in the prior as rivals, so the chains never see them.
    def restored(run: Run) -> Run:
        return run._replace(states=_renumbered(run.states, np.flatnonzero(varies)))

    if start:
        start = start._replace(states=_renumbered(start.states, np.where(varies, varies.cumsum() - 1, -1)))
    watch = Watch(report, lambda run: shortfall(restored(run)))
    return restored(run_chains(take_columns(data, varies), observation, settings, rng, watch, start))
