"""Probabilities and strengths of the variables and pairs, summarised over the draws."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from agp._kernels.state import keep_slots
from agp.analysis import paper_scores as paper
from agp.analysis.linear_term import LinearTerm
from agp.analysis.strengths import Strengths, Terms, measure_strengths, watched_rows
from agp.sampling.draws import Draws
from agp.sampling.mixing import error_of_mean

# A variable or a pair is selected when its probability is above this.
THRESHOLD = 0.5
# Of the intervals that a fit keeps, and of a summary's unless another is asked for.
LEVEL = 0.9
# The paper's components list dozens of negligible kappas. So its strengths leave out those below this,
# and come from one draw in this many, or from the last number if that is more.
_NEGLIGIBLE, _PAPER_THINNING, _PAPER_DRAWS = 1e-4, 10, 100
# A probability's Monte Carlo error comes from its means in this many stretches of each chain.
_BATCHES = 40
# The chains are compared on each term whose probability is above this. Should one of two chains have a
# term that the other lacks, its probability is near a half.
_WATCHED = 0.25

PROBABILITY, STRENGTH, LOWER, UPPER, ERROR = range(N_SCORES := 5)  # the columns of a table of scores


def within_false_discovery_rate(probabilities: np.ndarray, level: float) -> np.ndarray:
    """A mask of the most terms, likeliest first, whose mean chance of being false is at most the level.

    Terms with equal probabilities are all in or all out, and those with none are out.
    """
    cuts, counts = (part[::-1] for part in np.unique(probabilities[probabilities > 0], return_counts=True))
    allowed = np.cumsum((1 - cuts) * counts) <= (level + np.finfo(float).eps) * np.cumsum(counts)
    return probabilities >= cuts[allowed].min(initial=np.inf)


class Shares(NamedTuple):
    """The joint draws that the scores summarise."""

    variables: Terms
    pairs: Terms
    diffuse: np.ndarray  # (draws,)
    common: np.ndarray  # (draws, 1 + groups): whether the common direction of all, or of a group, counts


class Selection(NamedTuple):
    variables: np.ndarray  # (p, N_SCORES)
    pairs: np.ndarray  # (q, 2): the pairs i < j whose probability is not zero, in order
    interactions: np.ndarray  # (q, N_SCORES)
    diffuse: np.ndarray  # (3,): the share spread thinly over many columns, and its interval
    coefficients: np.ndarray  # (draws, q): of the fixed terms
    shares: Shares | None  # files before version 5 have none
    modifiers: np.ndarray  # (p,): a mask of the columns that may be in a pair though they have no score
    by_paper: bool = False  # whether the probabilities are the paper's shares of components
    fdr: float | None = None  # the false discovery rate to select at, in the place of the threshold

    @property
    def support(self) -> np.ndarray:
        probabilities = self.variables[:, PROBABILITY]
        if self.fdr is not None:
            return within_false_discovery_rate(probabilities, self.fdr)
        return probabilities >= paper.INCLUSION_THRESHOLD if self.by_paper else probabilities > THRESHOLD

    @property
    def network(self) -> np.ndarray:
        probabilities = self.interactions[:, PROBABILITY]
        if self.fdr is not None:
            return within_false_discovery_rate(probabilities, self.fdr)
        threshold = paper.INTERACTION_THRESHOLD if self.by_paper else THRESHOLD
        return (probabilities > threshold) & (self.support | self.modifiers)[self.pairs].all(axis=1)


class Traces(NamedTuple):
    """What the chains are compared on, each (chains, draws)."""

    models: np.ndarray  # (draws,): each one's
    log_likelihood: np.ndarray  # given F
    fitted: dict[int, np.ndarray]  # F, by row
    variables: dict[int, np.ndarray]  # strengths
    pairs: dict[tuple[int, int], np.ndarray]


def _monte_carlo_error(key: np.ndarray, draw: np.ndarray, n_keys: int, shape: tuple[int, int]) -> np.ndarray:
    """Of the share of draws that list each key, from its shares in consecutive batches of them."""
    n_chains, each = shape
    count = n_chains * min(_BATCHES, each)
    batch = np.arange(n_chains * each) * count // (n_chains * each)
    hits = np.bincount(key * count + batch[draw], minlength=n_keys * count).reshape(n_keys, count)
    return error_of_mean((hits / np.bincount(batch)).reshape(n_keys, n_chains, count // n_chains))


def tails(level: float) -> list[float]:
    """The quantiles that bound an equal-tailed interval."""
    return [(1 - level) / 2, (1 + level) / 2]


def score(terms: Terms, shape: tuple[int, int], level: float = LEVEL) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys and their scores, over (chains, draws). A draw that lacks a key gives it zero."""
    order = np.lexsort((terms.shares, terms.keys))
    n_draws = shape[0] * shape[1]
    shares = terms.shares[order]
    keys, starts, counts = np.unique(terms.keys[order], return_index=True, return_counts=True)
    scores = np.zeros((len(keys), N_SCORES))
    key = np.searchsorted(keys, terms.keys[terms.counted])
    scores[:, PROBABILITY] = np.bincount(key, minlength=len(keys)) / n_draws
    scores[:, ERROR] = _monte_carlo_error(key, terms.draws[terms.counted], len(keys), shape)
    scores[:, STRENGTH] = np.add.reduceat(shares, starts) / n_draws
    for column, probability in zip([LOWER, UPPER], tails(level), strict=True):
        rank = round(probability * (n_draws - 1)) - (n_draws - counts)  # among the shares that are listed
        scores[rank >= 0, column] = shares[(starts + rank)[rank >= 0]]
    return keys, scores


def _summarise(
    terms: Terms, is_alone: np.ndarray, weight_error: float
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    """The keys, their scores, and the traces of the likely ones' strengths.

    ``is_alone`` is (chains, draws), and marks the draws of the terms alone, whose weight has that error.
    """
    shape = n_chains, n_draws = is_alone.shape
    keys, scores = score(terms, (n_chains, n_draws))
    if 0 < (count := is_alone.sum()) < is_alone.size:
        counted = terms.only(terms.counted)
        parts = np.where(is_alone.flat[counted.draws], 1 / count, -1 / (is_alone.size - count))
        gaps = np.bincount(keys.searchsorted(counted.keys), parts, len(keys))
        scores[:, ERROR] = np.hypot(scores[:, ERROR], weight_error * gaps)
    traces = {}
    for key in keys[scores[:, PROBABILITY] > _WATCHED].tolist():
        traces[key] = np.zeros(shape)
        listed = terms.keys == key
        traces[key].flat[terms.draws[listed]] = terms.shares[listed]
    return keys, scores, traces


def _score_all(strengths: Strengths, draws: Draws, models: np.ndarray) -> tuple[Selection, Traces]:
    """Scores for every variable, and for every pair that ever shares a term."""
    data = draws.design.data
    n_chains = len(draws.log_likelihood)
    thin = strengths.diffuse
    p = len(data.rows.columns)
    shape = (n_chains, len(thin) // n_chains)

    is_alone = np.tile(models == 0, (n_chains, 1))
    weight_error = draws.carried.get("weight_error", np.zeros(1)).item()
    modifiers = draws.training.modifiers
    held = strengths.variables.only(~draws.training.adjusted[strengths.variables.keys])
    keys, scores, variable_traces = _summarise(held, is_alone, weight_error)
    table = np.zeros((p, N_SCORES))
    table[keys] = scores
    pairs = strengths.pairs
    keys, scores, pair_traces = _summarise(pairs, is_alone, weight_error)
    spread = np.array([thin.mean(), *np.quantile(thin, tails(LEVEL))])
    selection = Selection(
        table,
        np.column_stack(np.divmod(keys, p)),
        scores,
        spread,
        strengths.coefficients,
        Shares(held, pairs, thin, strengths.common),
        modifiers,
    )
    return selection, Traces(
        models,
        strengths.log_likelihood.reshape(shape),
        dict(
            zip(
                np.flatnonzero(draws.training.kept)[draws.design.order[watched_rows(data.y)]].tolist(),
                strengths.fitted.T.reshape(-1, *shape),
                strict=True,
            )
        ),
        variable_traces,
        {divmod(key, p): trace for key, trace in pair_traces.items()},
    )


def select_terms(draws: Draws, strengths: Strengths, measured: np.ndarray) -> tuple[Selection, Traces]:
    """``measured`` has the draws of each chain that the strengths are from."""
    every, traces = _score_all(strengths, draws, draws.models[measured])
    seen = every.interactions[:, PROBABILITY] > 0
    return every._replace(pairs=every.pairs[seen], interactions=every.interactions[seen]), traces


def with_intervals(selection: Selection, shares: Shares, level: float) -> Selection:
    """The same probabilities and strengths, with intervals at this level from these draws."""
    p = len(selection.variables)

    def bounded(table: np.ndarray, wanted: np.ndarray, terms: Terms) -> np.ndarray:
        keys, scores = score(terms.only(np.isin(terms.keys, wanted)), (1, len(shares.diffuse)), level)
        table = table.copy()
        table[:, [LOWER, UPPER]] = 0
        table[wanted.searchsorted(keys)[:, None], [LOWER, UPPER]] = scores[:, [LOWER, UPPER]]
        return table

    return selection._replace(
        variables=bounded(selection.variables, np.arange(p), shares.variables),
        interactions=bounded(selection.interactions, selection.pairs @ [p, 1], shares.pairs),
        diffuse=np.array([selection.diffuse[0], *np.quantile(shares.diffuse, tails(level))]),
    )


def select_as_paper(draws: Draws, rng: np.random.Generator) -> tuple[Selection, Traces]:
    """The paper's scores in the place of the probabilities, beside the same strengths."""
    states = draws.spaced(max(draws.log_likelihood.size // _PAPER_THINNING, _PAPER_DRAWS))
    states = states._replace(
        components=keep_slots(states.components, states.components["kappa"] >= _NEGLIGIBLE)
    )
    strengths = measure_strengths(states, draws.solver, LinearTerm(draws.design.data), rng)
    every, traces = _score_all(
        strengths, draws, np.zeros(len(strengths.diffuse) // len(draws.log_likelihood), int)
    )
    scores = paper.paper_scores(draws)
    every.variables[:, PROBABILITY] = scores.inclusion_probabilities

    upper = sparse.triu(scores.interaction_probabilities, format="csr").tocoo()
    pairs = np.column_stack(upper.coords).astype(int)
    interactions = np.zeros((upper.nnz, N_SCORES))
    measured = dict(zip(map(tuple, every.pairs), every.interactions, strict=True))
    for pair, row in zip(pairs, interactions, strict=True):
        row[:] = measured.get(tuple(pair), 0)
    interactions[:, PROBABILITY] = upper.data
    every.variables[:, ERROR] = interactions[:, ERROR] = np.nan  # the scores are no averages over draws
    return every._replace(pairs=pairs, interactions=interactions, by_paper=True), traces
