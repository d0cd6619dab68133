"""The samplers, by name."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agp._kernels.state import LINEAR, Data
from agp.sampling import joint, paper
from agp.sampling.settings import Report, Run, Settings


class Method(NamedTuple):
    """A sampler, and its default lengths."""

    run_chains: Callable[[Data, Settings, np.random.Generator, Report], Run]
    n_chains: int
    burn_in: int
    n_draws: int


METHODS = {
    # Enough for the paper's functions at p = 10,000. Two chains are the fewest that can disagree.
    "joint": Method(joint.run_chains, n_chains=2, burn_in=200, n_draws=400),
    "paper": Method(paper.run_chains, n_chains=1, burn_in=2000, n_draws=3000),
}


def sample(data: Data, settings: Settings, rng: np.random.Generator, report: Report | None = None) -> Run:
    """Run the chains."""
    run_chains, report = METHODS[settings.method].run_chains, report or (lambda done, noise: None)
    varying = np.flatnonzero(data.columns.any(axis=1))
    if len(varying) in (0, len(data.columns)):
        return run_chains(data, settings, rng, report)
    # Constant columns would count in the prior as rivals of the others, so the chains never see them.
    ratio = len(data.columns) / len(varying)
    run = run_chains(Data(data.columns[varying], data.y, ratio * data.linear), settings, rng, report)
    run.states.components["variables"] = varying[run.states.components["variables"]]
    run.states.variances[..., LINEAR] *= ratio
    return run
