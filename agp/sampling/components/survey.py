"""From the draws of the terms alone to a search for components, if those draws show pairs or misfit."""

import numpy as np
from scipy.special import ndtri

from agp._kernels.state import ABSENT, NOISE, State
from agp.sampling.chains import Chains
from agp.sampling.components.candidates import Candidates, working_response
from agp.sampling.components.evidence import Estimate, find_mode
from agp.sampling.components.misfit import has_joint_misfit, rough_columns
from agp.sampling.components.search import Search, tidy

# A column is a candidate if this share of the draws have it in a term. There are at most so many candidates,
# and they are judged from so many draws of each chain.
_LIKELY, _MOST_CANDIDATES, _JUDGED = 0.2, 20, 100
# If no more than this many columns would be left, they are candidates too, so that the seed does not choose.
_FEW = 5
# The search's noise variances are for this sigma^2, and so do not depend on the draws.
SEARCH_NOISE = 0.1
# Under robust noise, a row is suspect if the main effects miss it by the first number of robust SDs, and is
# an outlier if a component does by the second. A robust SD is at least the third number of the fit's own.
_SUSPECT, _FAR, _LEAST_SD = 3.0, 7.0, 0.6
# What the evidence must gain for each row that is set aside: as much as a residual of five SDs costs.
_OUTLIER_COST = 12.5


def likely_columns(states: State, rough: np.ndarray, p: int) -> tuple[np.ndarray, bool]:
    """The candidates, which include the rough columns; and whether any two of them are likely to interact."""
    draws, places = np.nonzero(states.terms["variance"])
    variables = states.terms["variables"][draws, places]
    columns = np.union1d(variables[variables != ABSENT], rough if p > _MOST_CANDIDATES else np.arange(p))
    holds = 1.0 * np.any(variables[:, :, None] == columns, axis=1)
    owns = draws == np.arange(len(states.terms))[:, None]
    chances = np.mean(owns @ holds > 0, axis=0) + np.isin(columns, rough)
    count = np.sum(chances > _LIKELY)
    if count and p - count <= _FEW:
        count = p
    chosen = np.sort(np.argsort(-chances, kind="stable")[: min(count, _MOST_CANDIDATES)])
    together = holds[:, chosen].T @ holds[:, chosen] / len(states.terms)
    return columns[chosen], bool(np.any(np.triu(together, 1) > 2 * _LIKELY))


def _without_outliers(candidates: Candidates, own: np.ndarray, fit: Estimate, limit: float) -> Candidates:
    """With only those rows set aside that a fit misses by so many SDs, given their ``own`` variances."""
    misses = fit.alpha / fit.precisions
    sizes = np.abs(misses) / np.sqrt(
        1 / fit.precisions - fit.noise_scale * (candidates.data.noise_shares - own)
    )
    is_far = sizes > limit * max(np.median(sizes) / ndtri(0.75), _LEAST_SD)
    data = candidates.data._replace(noise_shares=own + is_far * (_FAR * misses) ** 2 / fit.noise_scale)
    return candidates._replace(data=data, outliers=np.flatnonzero(is_far))


def _fit_broad(candidates: Candidates, is_robust: bool) -> tuple[Candidates, Estimate] | None:
    """One component of all the candidates, which come back with their warps and their outliers.

    Such a component would bend to follow outliers, if they had a quarter of the squares. So it is then also
    fitted without the rows that the main effects suspect, and the evidence decides.
    """
    own = candidates.data.noise_shares
    everyone = tidy([range(len(candidates.columns))])
    if not (mains := find_mode(candidates, ())):
        return None
    coefficients = np.exp(mains.shared[1 + candidates.blocks]) * (candidates.basis @ mains.alpha)
    starts = [candidates.with_warps(coefficients)]
    suspected = _without_outliers(starts[0], own, mains, _SUSPECT)
    squares = mains.alpha**2 / mains.precisions
    if is_robust and 4 * squares[suspected.outliers].sum() > squares.sum():
        starts.append(suspected)
    found = []
    for start in starts:
        broad = find_mode(start, everyone)
        judged = _without_outliers(start, own, broad, _FAR) if broad and is_robust else start
        if not np.array_equal(start.outliers, judged.outliers):
            broad = find_mode(judged, everyone, broad)
        found += [(judged, broad)] if broad else []
    return max(
        found, key=lambda each: each[1].log_evidence - _OUTLIER_COST * len(each[0].outliers), default=None
    )


def search_components(alone: Chains, fitted: np.ndarray, most_components: int) -> Search | None:
    """A search that has run, or None. ``fitted`` has the terms' predictions of each row from the others.

    It takes the noise for normal, since misfit may have passed for the terms' heavy tails.
    """
    problem = alone.problem
    states = alone.spaced(_JUDGED)
    problem.observation.make_plain(states, problem.data, np.zeros(0, int))
    z, d = working_response(problem, states, fitted)
    residuals = (z - fitted) / np.sqrt(d)
    residuals = (residuals - residuals.mean()) / (residuals.std() or 1)
    rough = rough_columns(residuals, problem.guide_builder.orders)
    columns, has_pairs = likely_columns(states, rough, len(problem.data.slope_shares))
    if not len(columns):
        return None
    if problem.observation.has_noise:
        d *= SEARCH_NOISE * np.mean(1 / states.variances[:, NOISE])
    candidates = Candidates.of(problem, columns, states, z, d)
    if not (len(rough) or has_pairs or has_joint_misfit(residuals, candidates)):
        return None

    if not (found := _fit_broad(candidates, is_robust=problem.observation.classes(states).size > 0)):
        return None
    candidates, broad = found
    search = Search(candidates, most_components, columns.searchsorted(rough).tolist())
    search.run(broad)
    return search
