"""The samplers, by name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agp._kernels.state import LINEAR, Data, State, keep_slots
from agp.sampling import joint, paper
from agp.sampling.settings import Report, Run, Settings, Start


class Method(NamedTuple):
    """A sampler, and its default lengths."""

    run_chains: Callable[[Data, Settings, np.random.Generator, Report, Start | None], Run]
    n_chains: int
    burn_in: int
    n_draws: int
    n_costly_draws: int  # with many rows


METHODS = {
    # Enough for the paper's functions at p = 10,000. Two chains are the fewest that can disagree.
    "joint": Method(joint.run_chains, n_chains=2, burn_in=200, n_draws=700, n_costly_draws=400),
    "paper": Method(paper.run_chains, n_chains=1, burn_in=2000, n_draws=3000, n_costly_draws=3000),
}


def _renumbered(states: State, places: np.ndarray, ratio: float) -> State:
    """States for another set of columns, in which variable j is ``places[j]``, or is absent if that is -1."""
    components = keep_slots(states.components, places[states.components["variables"]] >= 0)
    components["variables"] = np.maximum(places[components["variables"]], 0)
    variances = states.variances.copy()
    variances[..., LINEAR] *= ratio
    return State(components, variances)


def sample(
    data: Data,
    settings: Settings,
    rng: np.random.Generator,
    report: Report | None = None,
    start: Start | None = None,
) -> Run:
    """Run the chains."""
    run_chains, report = METHODS[settings.method].run_chains, report or (lambda done, noise: None)
    varies = data.columns.any(axis=1)
    if varies.all() or not varies.any():
        return run_chains(data, settings, rng, report, start)
    # Constant columns would count in the prior as rivals of the others, so the chains never see them.
    share = varies.mean()
    if start:
        start = start._replace(
            states=_renumbered(start.states, np.where(varies, varies.cumsum() - 1, -1), share)
        )
    run = run_chains(
        data._replace(columns=data.columns[varies], linear=data.linear / share), settings, rng, report, start
    )
    return run._replace(states=_renumbered(run.states, np.flatnonzero(varies), 1 / share))
