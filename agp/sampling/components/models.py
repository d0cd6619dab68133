"""The models that a fit mixes, and their weights."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from agp._kernels.observation.mixture import TYPICAL
from agp._kernels.state import ABSENT, NOISE, State, copied
from agp.sampling.chains import Advance, Chains
from agp.sampling.components.amplitudes import shrunk_components
from agp.sampling.components.search import Search
from agp.sampling.components.survey import SEARCH_NOISE, search_components
from agp.sampling.components.weights import LeftOut, weigh
from agp.sampling.lengths import allowance, most_draws
from agp.sampling.settings import Settings

# Where the rows' mean leverage is above this, a residual says little of the noise. Heavy tails would then let
# the components run through most rows and pass off the rest as noise, so the noise is held normal.
_MOST_LEVERAGE = 0.25
# So it is if it has been normal in this share of the draws, since one factorisation then serves them all.
_NORMAL = 0.8
# A structure with less than this share of the evidence is left out, unless it is the best. So are all of
# them, if they have less weight than this together.
_LEAST_SHARE = 0.05
# A model with components burns in for this share of the fit's burn-in.
_BURN_IN = 0.15
# While the weight's error is above this, the draws that it comes from are doubled, until they have taken
# the second number's share of what a fit may.
_PRECISE, _DOUBLED = 0.04, 0.2


class Mixture(NamedTuple):
    """The first model is the terms alone."""

    models: list[Chains]
    weights: np.ndarray = np.ones(1)
    error: float = 0.0  # the Monte Carlo error of the first weight
    free: float = 0.0  # the effective number of parameters at their mode, on average over the models


class _Found(NamedTuple):
    """What a model takes from a structure."""

    components: np.ndarray
    noise: float  # sigma^2
    share: float  # of the evidence


def _states_for(found: _Found, old: Chains) -> State:
    """The old chains' states, without the interactions inside the new components."""
    states = copied(old.states)
    variables = states.terms["variables"]
    for component in found.components:
        is_inside = np.isin(variables, [ABSENT, *component["variables"][: component["size"]]]).all(axis=-1)
        states.terms["variance"][is_inside & (variables[..., 1] != ABSENT)] = 0
    if old.problem.observation.has_noise:
        states.variances[:, NOISE] = found.noise
    return states._replace(components=np.tile(found.components, (len(variables), 1)))


def _chains_for(found: _Found, old: Chains) -> Chains:
    return Chains(old.problem, _states_for(found, old), old.holding)


def _near_the_best(search: Search, lars: bool) -> list[_Found]:
    """The structures that have a fair share of the evidence."""
    if not search.estimates[0].structure:
        return []
    estimates = [estimate for estimate in search.estimates if estimate.structure]
    shares = softmax([estimate.log_evidence for estimate in estimates])
    found = [
        _Found(
            shrunk_components(estimate, search.candidates) if lars else estimate.components,
            SEARCH_NOISE * estimate.noise_scale,
            float(share),
        )
        for estimate, share in zip(estimates, shares, strict=True)
        if share >= min(_LEAST_SHARE, shares[0])
    ]
    return [each for each in found if len(each.components)]


def _has_high_leverage(search: Search) -> bool:
    best = search.estimates[0]
    leverage = 1 - best.noise_scale * np.mean(search.candidates.data.noise_shares * best.precisions)
    return bool(leverage > _MOST_LEVERAGE)


def _has_been_normal(chains: Chains) -> bool:
    problem = chains.problem
    shares = problem.observation.working(chains.spaced(chains.n_draws), problem.data).noise_shares
    return bool(np.isclose(shares, problem.data.noise_shares).all(axis=1).mean() > _NORMAL)


def _held_normal(found: _Found, alone: Chains, outliers: np.ndarray) -> Chains:
    problem = alone.problem
    states = _states_for(found, alone)
    problem.observation.make_plain(states, problem.data, outliers)
    return Chains(problem, states, holding=True)


def _may_double(alone: Chains, other: Chains, settings: Settings) -> bool:
    if settings.n_iter is not None:
        return 2 * alone.n_draws <= settings.n_iter - settings.burn_in
    n = len(alone.problem.data.y)
    return alone.n_draws <= _DOUBLED * most_draws(n) and alone.spent + other.spent <= _DOUBLED * allowance(n)


def find_models(alone: Chains, settings: Settings, advance: Advance) -> Mixture:
    """From some draws of the terms alone. The models with components have had their burn-in."""

    def burnt_in(chains: Chains) -> Chains:
        advance(chains, int(np.ceil(_BURN_IN * settings.burn_in)))
        chains.forget()
        return chains

    only_terms = Mixture([alone])
    left_out = LeftOut.of(alone)
    search = search_components(alone, left_out.fitted, settings.n_components)
    if not (search and (found := _near_the_best(search, settings.lars))):
        return only_terms
    free = search.estimates[0].free

    def weighed(chains: Chains) -> tuple[float, float]:
        advance(burnt_in(chains), -(-alone.n_draws // 2))
        return weigh(left_out, LeftOut.of(chains), free)

    # A fair comparison gives both models the same noise. That is costly, and needless if the held one wins.
    observation = alone.problem.observation
    is_robust = observation.classes(alone.states).size > 0
    is_high = is_robust and _has_high_leverage(search)
    suspects = search.candidates.outliers
    if is_high and weighed(held := _held_normal(found[0], alone, suspects)) == (1, 0):
        best, weight, error = held, 1.0, 0.0
    else:
        best = _chains_for(found[0], alone)
        weight, error = weighed(best)
        while error > _PRECISE and _may_double(alone, best, settings):
            for chains in alone, best:
                advance(chains, chains.n_draws)
            weight, error = weigh(LeftOut.of(alone), LeftOut.of(best), free)
        if weight < _LEAST_SHARE:
            return only_terms
        if is_high or (is_robust and _has_been_normal(best)):
            # A row that the search set aside is no outlier if the terms fit it, as they may a step's edge.
            is_unusual = np.mean(observation.classes(best.draws()[0]) != TYPICAL, axis=(0, 1)) > 0.5
            best = burnt_in(_held_normal(found[0], alone, suspects[is_unusual[suspects]]))
    shares = np.array([each.share for each in found])
    others = [burnt_in(_chains_for(each, best)) for each in found[1:]]
    return Mixture(
        [alone, best, *others], np.append(1 - weight, weight * shares / shares.sum()), error, weight * free
    )
