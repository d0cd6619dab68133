"""From the draws of the terms alone to a search for components, if they show many pairs, or misfit."""

import numpy as np
from scipy.special import ndtri

from agp._kernels.state import COVARIATE, NOISE, State
from agp.data.wild import MOST_WILD
from agp.sampling.chains import Chains
from agp.sampling.components.candidates import Candidates, working_response
from agp.sampling.components.evidence import Estimate, find_mode
from agp.sampling.components.misfit import has_joint_misfit, rough_columns, wavy_pair
from agp.sampling.components.search import Search, tidy

# A column is a candidate if this share of the draws have it in a term. There are at most so many candidates,
# and they are judged from so many draws of each chain.
_LIKELY, _MOST_CANDIDATES, _JUDGED = 0.2, 20, 100
# If no more than this many columns would be left, they are candidates too, so that the seed does not choose.
_FEW = 5
# With at most this many columns, all their pairs are tested for waves, and not only the candidates' pairs.
_NARROW = 300
# A component gains little unless it can take the place of more interactions' terms than this, and it costs
# much, since its parameters are not sampled.
_MANY_INTERACTIONS = 4.5
# The search's noise variances are for this sigma^2, and so do not depend on the draws.
SEARCH_NOISE = 0.1
# Under robust noise, a row is suspect if a component misses it by the first number of robust SDs. It is an
# outlier if it is missed by the second number of its own SDs, scaled robustly but by at least the third.
_SUSPECT, _FAR, _LEAST_SD = 3.0, 7.0, 0.6
# What the evidence must gain for each row that is set aside: as much as a residual of five SDs costs.
_OUTLIER_COST = 12.5
# A fit that only serves to judge the suspects stops within so many nats a row of its mode.
_ROUGHLY = 0.04


def likely_columns(states: State, misfit: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The candidates among the allowed columns. They include those that show misfit."""
    p = len(allowed)
    draws, places = np.nonzero(states.terms["variance"])
    variables = states.terms["variables"][draws, places]
    columns = np.intersect1d(np.append(variables, misfit), allowed) if p > _MOST_CANDIDATES else allowed
    holds = 1.0 * np.any(variables[:, :, None] == columns, axis=1)
    owns = draws == np.arange(len(states.terms))[:, None]
    chances = np.mean(owns @ holds > 0, axis=0) + np.isin(columns, misfit)
    count = np.sum(chances > _LIKELY)
    if count and p - count <= _FEW:
        count = p
    return columns[np.sort(np.argsort(-chances, kind="stable")[: min(count, _MOST_CANDIDATES)])]


def _sizes(candidates: Candidates, own: np.ndarray, fit: Estimate) -> np.ndarray:
    """Of a fit's misses, in robust SDs, if every row had its ``own`` noise share."""
    variances = 1 / fit.precisions - fit.noise_scale * (candidates.data.noise_shares - own)
    sizes = np.abs(fit.misses) / np.sqrt(variances)
    return sizes / max(np.median(sizes) / ndtri(0.75), _LEAST_SD)


def _suspects(fit: Estimate, own: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Those of a mask's rows that a fit misses by far, if they have a quarter of those rows' squares."""
    squares = among * fit.misses**2 / own
    is_far = squares > (_SUSPECT / ndtri(0.75)) ** 2 * np.median(squares[among])
    return is_far & (4 * squares[is_far].sum() > squares.sum())


def _set_aside(candidates: Candidates, own: np.ndarray, fit: Estimate, rows: np.ndarray) -> Candidates:
    """With only a mask's rows as outliers."""
    data = candidates.data._replace(noise_shares=own + rows * (_FAR * fit.misses) ** 2 / fit.noise_scale)
    return candidates._replace(data=data, outliers=np.flatnonzero(rows))


def _fit_broad(candidates: Candidates, is_robust: bool) -> tuple[Candidates, Estimate] | None:
    """One component of all the candidates, which come back with their warps and their outliers.

    Such a component would bend to follow outliers. So it is also fitted without the rows that it makes
    suspect, for as long as there are more of those, and the evidence decides.
    """
    own = candidates.data.noise_shares
    everyone = tidy([range(len(candidates.columns))])
    if not (mains := find_mode(candidates, ())):
        return None
    candidates = candidates.with_warps(
        np.exp(mains.shared[1 + candidates.blocks]) * (candidates.basis @ mains.alpha)
    )
    if not (broad := find_mode(candidates, everyone)) or not is_robust:
        return (candidates, broad) if broad else None
    fits = [(candidates, broad)]
    is_suspect = np.zeros(len(own), bool)
    while (more := _suspects(fits[-1][1], own, ~is_suspect)).any() and is_suspect.mean() < MOST_WILD:
        is_suspect |= more
        start = _set_aside(candidates, own, fits[-1][1], is_suspect)
        if not (fresh := find_mode(start, everyone, close=_ROUGHLY * len(own))):
            break
        fits.append((start, fresh))
    best = None
    mark = -np.inf  # its evidence, less the cost of its outliers
    for start, fit in fits:
        judged = _set_aside(start, own, fit, _sizes(start, own, fit) > _FAR)
        cost = _OUTLIER_COST * len(judged.outliers)
        is_known = fit is broad and not cost
        final = fit if is_known else find_mode(judged, everyone, fit, mark + cost)
        if final and final.log_evidence - cost > mark:
            best, mark = (judged, final), final.log_evidence - cost
    return best


def search_components(alone: Chains, fitted: np.ndarray, most_components: int) -> Search | None:
    """A search that has run, or None. ``fitted`` has the terms' predictions of each row from the others.

    It takes the noise for normal, since misfit may have passed for the terms' heavy tails.
    """
    problem = alone.problem
    states = alone.spaced(_JUDGED)
    problem.observation.make_plain(states, problem.data)
    z, d = working_response(problem, states, fitted)
    residuals = (z - fitted) / np.sqrt(d)
    residuals = (residuals - residuals.mean()) / (residuals.std() or 1)
    orders = problem.guide_builder.orders
    allowed = np.flatnonzero(problem.data.roles < COVARIATE)  # a component would let a covariate interact
    rough = np.intersect1d(rough_columns(residuals, orders), allowed)
    tested = allowed if len(allowed) <= _NARROW else likely_columns(states, rough, allowed)
    misfit = np.union1d(rough, tested[wavy_pair(residuals, orders[tested])])
    columns = likely_columns(states, misfit, allowed)
    if not len(columns):
        return None
    if problem.observation.has_noise:
        d *= SEARCH_NOISE * np.mean(1 / states.variances[:, NOISE])
    candidates = Candidates.of(problem, columns, states, z, d)
    variables = states.terms["variables"]
    interactions = (states.terms["variance"] > 0) & np.isin(variables[..., :2], allowed).all(axis=-1)
    if not (
        len(misfit)
        or interactions.sum(axis=1).mean() > _MANY_INTERACTIONS
        or has_joint_misfit(residuals, candidates)
    ):
        return None

    if not (found := _fit_broad(candidates, is_robust=problem.observation.classes(states).size > 0)):
        return None
    candidates, broad = found
    search = Search(candidates, most_components, columns.searchsorted(rough).tolist())
    search.run(broad)
    return search
