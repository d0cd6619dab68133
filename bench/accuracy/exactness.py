"""Simulation-based calibration (Talts and others, 2018), and how far LARS moves the posterior."""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import chisquare

from agp import simulate
from agp._kernels.runtime.threads import cores
from agp._kernels.state import NOISE, Data, State, select, used_slots
from agp.model.design import matrix
from agp.model.functions import TERMS
from agp.model.points import whole_rows
from agp.model.terms.polynomials import Curves
from agp.sampling.methods import sample
from agp.sampling.settings import Settings
from agp.solvers.dense import Dense
from bench.accuracy.fits import fit_all
from bench.markdown import table
from bench.prior_draws import K, P, draw_prior
from bench.prior_responses import Kind, Trial

N, REPLICATES, KEPT, THINNING, BINS = 30, 400, 19, 30, 10
QUANTITIES = [
    "Noise variance",
    "Live components",
    "Variables in components",
    "Polynomial terms",
    "Largest kappa",
    "Sum of phi",
    "F at a row",
]
KINDS = {
    "Binary": Kind("binary"),
    "Count": Kind("count"),
    "Censored": Kind("normal", censored=True),
    "Two crossed factors": Kind("normal", factors=2),
}


def _quantities(states: State, F: np.ndarray) -> np.ndarray:
    components, used = states.components, used_slots(states.components)
    live, holds = (
        components["size"] > 0,
        [np.any(used & (components["variables"] == j), (1, 2)) for j in range(P)],
    )
    largest, phi = np.max(components["kappa"] * used, axis=(1, 2)), np.sum(components["phi"] * live, axis=1)
    terms = np.count_nonzero(states.polynomials["variance"], axis=1)
    return np.column_stack(
        [
            states.variances[:, NOISE],
            live.sum(axis=1),
            np.sum(holds, axis=0),
            terms,
            largest,
            phi,
            F,
            states.observation,
        ]
    )


def _prior_function(state: State, data: Data, rng: np.random.Generator) -> np.ndarray:
    """All of F but the polynomial terms, at the rows, from its covariance written out in full."""
    Z, fixed = matrix(data.rows, N), data.rows.fixed[:, :N]
    K = fixed.T @ fixed + state.variances[1] * Z @ Z.T / P
    for c in state.components[state.components["size"] > 0]:
        gap, a = Z[:, c["variables"]] - c["centre"], c["sharpness"]
        W = (gap * np.hypot(1, a) / np.hypot(1, a * gap) * np.sqrt(c["kappa"]))[:, : c["size"]]
        K = K + c["phi"] * np.exp(-np.sum((W[:, None] - W) ** 2, axis=2))
    return rng.multivariate_normal(np.zeros(N), K, check_valid="ignore")


def _ranks(replicate: int, kind: Kind, lars: bool) -> np.ndarray:
    """Of the true values among the draws, with ties broken at random."""
    rng = np.random.default_rng([3, replicate])
    trial = Trial(kind, N, rng)
    data, observation = trial.data, trial.observation
    truth = None
    while truth is None:
        bare = select(draw_prior(rng, 10, N), np.s_[:1])
        F = _prior_function(select(bare, 0), data, rng)
        F += Curves.from_prior(bare.polynomials, rng).at(whole_rows(data.rows, N))[0]
        truth = trial.respond(select(bare, 0), F, rng)
    with cores(1):
        run = sample(
            data, observation, Settings("joint", K, 1, 200 + KEPT * THINNING, 200, lars, None, 256), rng
        )
        states = State(*(field.copy() for field in select(run.states, np.s_[0, THINNING - 1 :: THINNING])))
        residuals = Dense(data, observation).functions(states, rng, TERMS).residuals
        drawn = _quantities(states, (observation.working(states, data).z - residuals)[:, 0])
        true = _quantities(State._make(field[None] for field in truth), F[:1])
    return np.sum(drawn < true, axis=0) + rng.integers(np.sum(drawn == true, axis=0) + 1)


def _mean_ranks_and_p_values(kind: Kind, lars: bool) -> list[tuple[float, float]]:
    found = np.array(Parallel(-1)(delayed(_ranks)(replicate, kind, lars) for replicate in range(REPLICATES)))
    counts = (np.bincount(column * BINS // (KEPT + 1), minlength=BINS) for column in found.T)
    return list(zip(found.mean(axis=0) / KEPT, (chisquare(each).pvalue for each in counts), strict=True))


def ranks(out: Path) -> str:
    rows = [[name] for name in QUANTITIES]
    for lars in [False, True]:
        for row, (mean, p) in zip(rows, _mean_ranks_and_p_values(Kind("normal"), lars), strict=True):
            row += [f"{mean:.2f}", f"{p:.2g}"]
    return table(["Quantity", '`"bayes"`: mean rank', "p-value", '`"lars"`: mean rank', "p-value"], rows)


def ranks_of_kinds(out: Path) -> str:
    """With phi="bayes". Beside those quantities come the dispersion, and the intercepts' variances."""
    rows = []
    for name, kind in KINDS.items():
        means, p_values = np.transpose(_mean_ranks_and_p_values(kind, lars=False))
        rows.append(
            [name, str(len(means)), f"{means.min():.2f} to {means.max():.2f}", f"{p_values.min():.2g}"]
        )
    return table(["Response", "Quantities", "Mean ranks", "Least p-value"], rows)


def lars(out: Path) -> str:
    """Against an exact chain, beside what a second seed does to an exact chain."""
    cases = [("paper5_interactions", None), ("friedman", None), ("paper5", 0.5)]
    problems = [
        simulate(name, 300, 100, noise=noise, random_state=r) for name, noise in cases for r in range(4)
    ]
    ways = [{"phi": "bayes"}, {"phi": "bayes", "random_state": 1}, {"phi": "lars", "random_state": 1}]
    exact, *others = (fit_all((q.X[:100], q.y[:100], q.X[100:], way) for q in problems) for way in ways)
    rows = []
    for label, fits in zip(['`"bayes"`, with another seed', '`"lars"`'], others, strict=True):
        gaps = []
        for a, b in zip(exact, fits, strict=True):
            widths = [np.ptp(fit.function_interval, axis=1) for fit in (a, b)]
            shift = np.sqrt(np.mean(((a.mean - b.mean) / widths[0]) ** 2))
            gaps.append([np.abs(a.inclusion - b.inclusion).max(), shift, np.mean(widths[1] / widths[0])])
        rows.append([label, *(f"{value:.3f}" for value in np.mean(gaps, axis=0))])
    header = ["Largest change in a probability", "Shift of the mean, in interval widths", "Ratio of widths"]
    return table(['Against `"bayes"`', *header], rows)
