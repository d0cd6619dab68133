"""Robust noise weighs the rows unequally, and so F follows the bulk of them. This keeps F the mean.

Both remedies are chosen from a first run of draws, and are then fixed.
"""

from itertools import compress

import numpy as np

from agp._kernels.state import copied
from agp.sampling.chains import Advance, Chains
from agp.sampling.components.models import Mixture
from agp.sampling.schedule import CHUNK

# The noise is judged from up to so many draws of each chain.
_JUDGED = 50
# After a change to it, the chains burn in for so many chunks.
_CHUNKS = 8


def _burnt_in(chains: Chains, least_squares: bool, is_skewed: bool, advance: Advance) -> Chains:
    """Skewed noise is shifted until the fitted values add up to the responses."""
    problem = chains.problem
    observation = problem.observation
    if least_squares:
        states = copied(chains.states)
        observation.make_least_squares(states, chains.spaced(_JUDGED) if chains.n_draws else states)
        chains = Chains(problem, states)
    for chunk in range(_CHUNKS):
        chains.learn(chains.states, burning_in=False)
        if is_skewed and chains.n_draws:
            drawn = chains.spaced(CHUNK)
            misses = problem.solver_for(drawn).functions(drawn).residuals
            observation.recentre(chains.states, drawn, problem.data, misses, gain=min(3 / (chunk + 1), 1))
        chains.forget()
        advance(chains, CHUNK)
    chains.forget()
    return chains


def _remedies(chains: Chains) -> tuple[bool, bool]:
    """Whether the draws call for least squares, and whether their noise is skewed.

    Least squares is for noise that hides an effect: its residuals rise or fall along a column, or it is
    skewed and uneven, so that the effects on the mean lie partly in its tail.
    """
    problem = chains.problem
    observation = problem.observation
    found = observation.findings(chains.spaced(_JUDGED), problem.data)
    is_skewed = found.right_skew + found.left_skew > 0.5
    each = np.split(problem.left_out(chains.spaced(CHUNK)).means, len(chains.states.terms))
    hides_effect = any(observation.hides_effect(problem.data, own.mean(axis=0)) for own in each)
    return problem.noise_variance is None and (hides_effect or (is_skewed and found.uneven > 0.5)), is_skewed


def keeping_the_mean(mixture: Mixture, advance: Advance) -> Mixture:
    """With any remedy in all the models whose noise is free. Censoring hides the mean, and has none."""
    problem = mixture.models[0].problem
    free = [each for each in compress(mixture.models, mixture.weights) if not each.holding]
    judged = [_remedies(each) for each in free if each.has_classes and each.n_draws]
    if not np.any(judged) or len(problem.observation.for_kernels(problem.data).sides):
        return mixture
    least_squares, is_skewed = np.any(judged, axis=0).tolist()
    return mixture._replace(
        models=[
            _burnt_in(each, least_squares, is_skewed, advance) if each in free else each
            for each in mixture.models
        ]
    )
