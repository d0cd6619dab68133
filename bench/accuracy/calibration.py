"""Whether a probability is right as often as it says, and whether noise selects nothing."""

import itertools
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest

from bench.accuracy.fits import fit_all
from bench.markdown import table

N, P, PROBLEMS = 100, 50, 200
SHAPES = [lambda x: x, lambda x: (x - 0.5) ** 2, lambda x: np.sin(2 * np.pi * x)]
# A fifth of the scale with fewer cases than this is pooled with its neighbour.
FEWEST = 50


def _problem(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Up to eight effects, with variances log-uniform from 2 to 200 times sigma^2 / n."""
    X, y, true = rng.uniform(size=(N, P)), rng.normal(size=N), np.zeros(P, bool)
    for j in rng.choice(P, rng.integers(9), replace=False):
        shape, variance = SHAPES[rng.integers(len(SHAPES))], 2 * 100 ** rng.uniform() / N
        y += rng.choice([-1, 1]) * np.sqrt(variance) * shape(X[:, j]) / shape(np.linspace(0, 1, 1001)).std()
        true[j] = True
    return X, y, true


def _bins(probabilities: np.ndarray) -> list[tuple[float, float, np.ndarray]]:
    fifth, bins, low = np.minimum(5 * probabilities, 4).astype(int), [], 0
    for high in range(1, 6):
        inside = (low <= fifth) & (fifth < high)
        if high == 5 or (inside.sum() >= FEWEST and np.sum(fifth >= high) >= FEWEST):
            bins.append((low / 5, high / 5, inside))
            low = high
    return bins


def calibration(out: Path) -> str:
    problems = [_problem(np.random.default_rng([1, i])) for i in range(PROBLEMS)]
    fits = fit_all((X, y, None, {}) for X, y, _ in problems)
    true, said = np.array([problem[2] for problem in problems]), np.array([fit.inclusion for fit in fits])
    chosen, rows = np.array([fit.at_fdr for fit in fits]), []

    figure = Figure((4.2, 4), layout="constrained")
    ax = figure.subplots()
    ax.fill_between([0, 1], [-0.15, 0.85], [0.15, 1.15], color="0.92", label="within 0.15")
    ax.plot([0, 1], [0, 1], color="0.6", linewidth=1)
    for low, high, inside in _bins(said):
        mean, share = said[inside].mean(), true[inside].mean()
        rows.append([f"{low:g} to {high:g}", f"{inside.sum():,}", f"{mean:.3f}", f"{share:.3f}"])
        ax.plot([mean] * 2, binomtest(int(true[inside].sum()), int(inside.sum())).proportion_ci(), "#0072B2")
        ax.plot(mean, share, "o", color="#0072B2")
    ax.set(
        xlim=(0, 1.02), ylim=(0, 1.02), xlabel="Inclusion probability", ylabel="Share true, with 95% interval"
    )
    ax.legend(loc="lower right")
    figure.savefig(out / "calibration.png", dpi=100)

    false, count = np.sum(chosen & ~true, axis=1), chosen.sum(axis=1)
    return (
        f"{table(['Probability', 'Cases', 'Mean probability', 'Share true'], rows)}\n\n"
        f"At fdr=0.1, the false share is {np.mean(false / np.maximum(count, 1)):.3f} in the mean fit, and "
        f"{false.sum() / count.sum():.3f} of all {count.sum()} selections."
    )


def noise(out: Path) -> str:
    sizes, rng, rows = [3, 30, 300, 10_000], np.random.default_rng(2), []
    for p in sizes:
        cases = list(itertools.product([2, 10, 20], [rng.uniform, rng.lognormal], range(4)))
        jobs = ((draw(size=(N, p)), rng.normal(size=N), None, {"n_components": k}) for k, draw, _ in cases)
        fits = fit_all(jobs)
        rows.append([f"{p:,}", f"{sum(fit.inclusion.max() > 0.5 for fit in fits)} of {len(fits)}"])
    return table(["p", "Fits of pure noise that select anything"], rows)
