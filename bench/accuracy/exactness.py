"""Simulation-based calibration (Talts and others, 2018) of the chains of the terms alone."""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import chisquare

from agp._kernels.runtime.threads import cores
from agp._kernels.state import ABSENT, NOISE, State, select
from agp.model.functions import TERMS
from agp.model.points import whole_rows
from agp.model.terms import basis_terms
from agp.model.terms.panels import TermDraws
from agp.sampling.chains import Chains, Problem
from agp.sampling.starts import scattered_states
from agp.solvers.dense import Dense
from bench.markdown import table
from bench.prior_draws import P, draw_prior
from bench.prior_responses import Kind, Trial

N, REPLICATES, BURN_IN, KEPT, THINNING, BINS = 30, 400, 200, 19, 30, 10
KINDS = {
    "Continuous": Kind("normal"),
    "Binary": Kind("binary"),
    "Count": Kind("count"),
    "Censored": Kind("normal", censored=True),
    "Two crossed factors": Kind("normal", factors=2),
}


def _quantities(states: State, F: np.ndarray) -> np.ndarray:
    """The noise, the terms of each order, their variances' sum, F, and the response's parameters."""
    terms = states.terms
    orders = np.sum(terms["variables"] != ABSENT, axis=2) * (terms["variance"] > 0)
    counts = [np.sum(orders == order, axis=1) for order in (1, 2, 3)]
    return np.column_stack(
        [states.variances[:, NOISE], *counts, terms["variance"].sum(axis=1), F, states.observation]
    )


def _ranks(replicate: int, kind: Kind) -> np.ndarray:
    """Of the true values among the draws, with ties broken at random."""
    rng = np.random.default_rng([3, replicate])
    trial = Trial(kind, N, rng)
    data, observation = trial.data, trial.observation
    points = whole_rows(data.rows, N)
    fixed, linear = (term.kernel(points) for term in basis_terms(data))
    truth = None
    while truth is None:
        bare = select(draw_prior(rng, 10, N), np.s_[:1])
        F = rng.multivariate_normal(np.zeros(N), fixed + bare.variances[0, 1] * linear, check_valid="ignore")
        F += TermDraws.from_prior(bare.terms, data.rows, rng).at(points)[0]
        truth = trial.respond(select(bare, 0), F, rng)
    with cores(1):
        chains = Chains(Problem(data, observation, None, 256, rng), scattered_states(1, P, rng))
        chains.advance(BURN_IN)
        chains.forget()
        chains.advance(KEPT * THINNING)
        states = chains.spaced(KEPT)
        residuals = Dense(data, observation).functions(states, rng, TERMS).residuals
        drawn = _quantities(states, (observation.working(states, data).z - residuals)[:, 0])
        true = _quantities(State._make(field[None] for field in truth), F[:1])
    return np.sum(drawn < true, axis=0) + rng.integers(np.sum(drawn == true, axis=0) + 1)


def ranks(out: Path) -> str:
    rows = []
    for name, kind in KINDS.items():
        found = np.array(Parallel(-1)(delayed(_ranks)(replicate, kind) for replicate in range(REPLICATES)))
        counts = (np.bincount(column * BINS // (KEPT + 1), minlength=BINS) for column in found.T)
        least = min(chisquare(each).pvalue for each in counts)
        means = found.mean(axis=0) / KEPT
        rows.append([name, str(len(means)), f"{means.min():.2f} to {means.max():.2f}", f"{least:.2g}"])
    return table(["Response", "Quantities", "Mean ranks", "Least p-value"], rows)
