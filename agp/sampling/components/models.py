"""The models that a fit mixes, and their weights."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from agp._kernels.observation.mixture import TYPICAL
from agp._kernels.state import ABSENT, NOISE, copied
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


def _chains_for(found: _Found, old: Chains, outliers: np.ndarray | None = None) -> Chains:
    """From the old chains' states, without the interactions inside the new components.

    If it is given the outliers, the noise is held normal in all the other rows.
    """
    problem = old.problem
    states = copied(old.states)
    variables = states.terms["variables"]
    for component in found.components:
        is_inside = np.isin(variables, [ABSENT, *component["variables"][: component["size"]]]).all(axis=-1)
        states.terms["variance"][is_inside & (variables[..., 1] != ABSENT)] = 0
    if problem.observation.has_noise:
        states.variances[:, NOISE] = found.noise
    if outliers is not None:
        problem.observation.make_plain(states, problem.data, outliers)
    states = states._replace(components=np.tile(found.components, (len(variables), 1)))
    return Chains(problem, states, old.holding or outliers is not None)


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


class _Contest:
    """Between the terms alone and models with components."""

    def __init__(self, alone: Chains, left_out: LeftOut, settings: Settings, advance: Advance) -> None:
        self.alone = alone
        self.left_out = left_out
        self._settings = settings
        self._advance = advance

    def burnt_in(self, chains: Chains) -> Chains:
        self._advance(chains, int(np.ceil(_BURN_IN * self._settings.burn_in)))
        chains.forget()
        return chains

    def _may_double(self, other: Chains) -> bool:
        alone, settings = self.alone, self._settings
        if settings.n_iter is not None:
            return 2 * alone.n_draws <= settings.n_iter - settings.burn_in
        n = len(alone.problem.data.y)
        spent = alone.spent + other.spent
        return alone.n_draws <= _DOUBLED * most_draws(n) and spent <= _DOUBLED * allowance(n)

    def weigh(self, new: Chains, free: float, precise: float = np.inf) -> tuple[float, float]:
        """The new model's weight, and its error, which more draws may bring down to ``precise``."""
        self._advance(self.burnt_in(new), -(-self.alone.n_draws // 2))
        weight, error = weigh(self.left_out, LeftOut.of(new), free)
        while error > precise and self._may_double(new):
            for chains in self.alone, new:
                self._advance(chains, chains.n_draws)
            self.left_out = LeftOut.of(self.alone)
            weight, error = weigh(self.left_out, LeftOut.of(new), free)
        return weight, error


def _best_model(found: _Found, search: Search, contest: _Contest) -> tuple[Chains, float, float]:
    """With its weight, and that weight's error.

    A fair comparison gives both models the same noise. That is costly, and needless if the held one wins.
    """
    alone, free, suspects = contest.alone, search.estimates[0].free, search.candidates.outliers
    observation = alone.problem.observation
    is_robust = observation.classes(alone.states).size > 0
    is_high = is_robust and _has_high_leverage(search)
    if is_high and contest.weigh(held := _chains_for(found, alone, suspects), free) == (1, 0):
        return held, 1.0, 0.0
    best = _chains_for(found, alone)
    weight, error = contest.weigh(best, free, _PRECISE)
    if weight >= _LEAST_SHARE and (is_high or (is_robust and _has_been_normal(best))):
        # A row that the search set aside is no outlier if the terms fit it, as they may a step's edge.
        is_unusual = np.mean(observation.classes(best.draws()[0]) != TYPICAL, axis=(0, 1)) > 0.5
        best = contest.burnt_in(_chains_for(found, alone, suspects[is_unusual[suspects]]))
    return best, weight, error


def find_models(alone: Chains, left_out: LeftOut, settings: Settings, advance: Advance) -> Mixture:
    """From some draws of the terms alone. The models with components have had their burn-in."""
    contest = _Contest(alone, left_out, settings, advance)
    search = search_components(alone, contest.left_out.fitted, settings.n_components)
    if not (search and (found := _near_the_best(search, settings.lars))):
        return Mixture([alone])
    best, weight, error = _best_model(found[0], search, contest)
    if weight < _LEAST_SHARE:
        return Mixture([alone])
    shares = np.array([each.share for each in found])
    return Mixture(
        [alone, best, *(contest.burnt_in(_chains_for(each, best)) for each in found[1:])],
        np.append(1 - weight, weight * shares / shares.sum()),
        error,
        weight * search.estimates[0].free,
    )
