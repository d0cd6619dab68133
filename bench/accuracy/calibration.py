"""Whether a probability is right as often as it says, for known functions on measured columns."""

import os
import sys
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import binomtest

from bench.accuracy.fits import fit_all
from bench.markdown import table
from bench.scoreboard import module

# Replicates of each planted case, for agp and for the peers, which give many more columns a probability.
REPLICATES, PEERS_REPLICATES = 8, 3
# Replicates of each entangled case, and in all with factors. The peers fit neither.
ENTANGLED, WITH_FACTORS = 2, 40
# Added to each case's seed, so that no function is one of the scoreboard's.
NEW_SEEDS = 1000
# Probabilities up to this are left out, or their great number would hide the errors of the rest.
LEAST = 0.05
BINS = 5
COLOURS = {"agp": "#0072B2", "sparse_bart": "#D55E00", "susie": "#009E73"}


class Claims(NamedTuple):
    probabilities: np.ndarray
    true: np.ndarray

    def bins(self) -> list[tuple[float, int, int]]:
        """Each one's mean probability, its true cases and all its cases."""
        place = np.where(self.probabilities > LEAST, np.minimum(BINS * self.probabilities, BINS - 1) // 1, -1)
        masks = (place == at for at in range(BINS))
        return [
            (self.probabilities[m].mean(), int(self.true[m].sum()), int(m.sum())) for m in masks if m.any()
        ]


class Problem(NamedTuple):
    X: pd.DataFrame
    y: np.ndarray
    variables: set[int]
    pairs: frozenset[tuple[int, int]] = frozenset()


def _with_factors(seed: int) -> Problem:
    """A small table, half of whose columns are factors. One to four columns have effects of many sizes."""
    rng = np.random.default_rng([5, seed])
    n, p = rng.choice([60, 150, 400]), rng.choice([6, 10, 20])
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    variables = set(rng.choice(p, rng.integers(1, 5), replace=False).tolist())
    y = rng.normal(size=n)
    for j, name in enumerate(X):
        effect = np.tanh(X[name].to_numpy())
        if j % 2:
            levels = rng.permutation(n) % rng.integers(2, 8)
            X[name], effect = pd.Categorical(levels), rng.normal(size=8)[levels]
        y += (j in variables) * rng.uniform(0.1, 0.6) * effect / effect.std()
    return Problem(X, y, variables)


def _of_variables(probabilities: list[np.ndarray], splits: list[Any]) -> Claims:
    true = [np.isin(range(split.X.shape[1]), [*split.variables]) for split in splits]
    return Claims(np.concatenate(probabilities), np.concatenate(true))


def _of_pairs(matrices: list[Any], splits: list[Any]) -> Claims:
    claims = [
        (chance, pair in split.pairs)
        for matrix, split in zip(matrices, splits, strict=True)
        for pair, chance in matrix.todok().items()
        if pair[0] < pair[1]
    ]
    return Claims(*map(np.array, zip(*claims, strict=True)))


def _draw(ax: Axes, method: str, claims: Claims) -> None:
    means, hits, counts = np.transpose(claims.bins())
    for mean, hit, count in claims.bins():
        ax.plot([mean] * 2, binomtest(hit, count).proportion_ci(), color=COLOURS[method], linewidth=0.8)
    ax.plot(means, hits / counts, "o-", color=COLOURS[method], label=method)


def calibration(out: Path, folder: Path) -> str:
    """SuSiE runs only if RSCRIPT names an R that has susieR."""
    cases = module(folder, "planted").PLANTED.values()
    each = [make(seed=make.keywords["seed"] + NEW_SEEDS, reps=REPLICATES) for make in cases]
    entangled = module(folder, "entangled").ENTANGLED.values()
    others = [make(seed=make.keywords.get("seed", 0) + NEW_SEEDS, reps=ENTANGLED) for make in entangled]
    splits = [*chain(*each, *others), *map(_with_factors, range(WITH_FACTORS))]
    fits = fit_all((split.X, split.y, None, {}) for split in splits)
    print(f"{len(fits)} fits, {sum(fit.settled for fit in fits)} settled", file=sys.stderr, flush=True)
    found = {
        ("Variables", "agp"): _of_variables([fit.inclusion for fit in fits], splits),
        ("Pairs", "agp"): _of_pairs([fit.pair_probabilities for fit in fits], splits),
    }
    fewer = [split for case in each for split in case[:PEERS_REPLICATES]]
    for peer in ["sparse_bart", *["susie"] * ("RSCRIPT" in os.environ)]:
        method = module(folder, "methods").METHODS[peer]
        found["Variables", peer] = _of_variables([method(split).probabilities for split in fewer], fewer)

    figure = Figure((8, 4), layout="constrained")
    axes = dict(zip(["Variables", "Pairs"], figure.subplots(1, 2, sharey=True), strict=True))
    for kind, ax in axes.items():
        ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
        ax.set(xlim=(0, 1.02), ylim=(0, 1.02), xlabel="Probability", title=kind)
    rows = []
    for (kind, name), claims in found.items():
        _draw(axes[kind], name, claims)
        means, hits, counts = np.transpose(claims.bins())
        rows.append(
            [kind, name, f"{counts.sum():,.0f}", f"{np.abs(means * counts - hits).sum() / counts.sum():.3f}"]
        )
        print(kind, name, claims.bins(), file=sys.stderr)
    axes["Variables"].set_ylabel("Share that are true, with its 95% interval")
    axes["Variables"].legend(loc="upper left", frameon=False)
    figure.savefig(out / "calibration.png", dpi=100)

    true = [np.isin(range(split.X.shape[1]), [*split.variables]) for split in splits]
    false = [
        np.sum(fit.at_fdr & ~mask) / max(fit.at_fdr.sum(), 1) for fit, mask in zip(fits, true, strict=True)
    ]
    return (
        f"{table(['Of', 'Method', f'Cases above {LEAST}', 'Expected calibration error'], rows)}\n\n"
        f"At fdr=0.1, the false share of the selected variables is {np.mean(false):.3f} in the mean fit."
    )
