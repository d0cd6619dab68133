"""A treatment's effect in simulated studies with confounding, beside least squares on all the columns."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.special import expit
from scipy.stats import t

import agp
from bench.accuracy.fits import COMMON
from bench.markdown import table

N, P, REPLICATES = 250, 15, 25


class Study(NamedTuple):
    treatment: np.ndarray
    y: np.ndarray
    truth: float  # of the first contrast, averaged over the rows
    estimator: Callable[..., Any] = agp.AGPRegressor
    is_linear: bool = False  # so that least squares is right


def _arms(rng: np.random.Generator, score: np.ndarray) -> np.ndarray:
    return 1.0 * (rng.uniform(size=len(score)) < expit(score))


def _score(X: np.ndarray) -> np.ndarray:
    return X[:, :4].sum(axis=1)


def weak(rng: np.random.Generator, X: np.ndarray) -> Study:
    arm = _arms(rng, _score(X))
    return Study(arm, 0.3 * arm + 0.12 * _score(X) + X[:, 5] + rng.normal(size=len(X)), 0.3, is_linear=True)


def dose(rng: np.random.Generator, X: np.ndarray) -> Study:
    x = 0.6 * _score(X) + rng.normal(size=len(X))
    y = 0.2 * x + 0.12 * _score(X) + X[:, 5] + rng.normal(size=len(X))
    return Study(x, y, 0.2 * np.ptp(np.quantile(x, [0.25, 0.75])), is_linear=True)


def three_arms(rng: np.random.Generator, X: np.ndarray) -> Study:
    scores = np.outer(_score(X), [0, 0.7, -0.4]) + np.outer(X[:, 4], [0, 0, 1])
    arm = np.argmax(scores + rng.gumbel(size=scores.shape), axis=1)
    y = np.array([0, 0.4, -0.3])[arm] + 0.12 * _score(X) + 0.5 * X[:, 4] + rng.normal(size=len(X))
    return Study(arm, y, 0.4, lambda **given: agp.AGPRegressor(categorical_features=[X.shape[1]], **given))


def curved(rng: np.random.Generator, X: np.ndarray) -> Study:
    """The effect also changes with a confounder."""
    arm = _arms(rng, X[:, 0] + 1.5 * np.cos(1.5 * X[:, 1]) - 0.5)
    effect = 0.5 + 0.6 * X[:, 0]
    y = effect * arm + np.cos(1.5 * X[:, 1]) + 0.5 * X[:, 2] * X[:, 3] + rng.normal(size=len(X))
    return Study(arm, y, effect.mean())


def cost(rng: np.random.Generator, X: np.ndarray) -> Study:
    arm = _arms(rng, X[:, 0] + X[:, 1])
    untreated = np.exp(0.3 * X[:, 0] + 0.1 * X[:, 1])
    return Study(arm, untreated * 1.4**arm * rng.gamma(2, 0.5, len(X)), 0.4 * untreated.mean())


def binary(rng: np.random.Generator, X: np.ndarray) -> Study:
    arm = _arms(rng, 0.8 * _score(X))
    odds = 0.25 * _score(X) + X[:, 5] - 0.5
    return Study(
        arm, _arms(rng, odds + 0.7 * arm), np.mean(expit(odds + 0.7) - expit(odds)), agp.AGPClassifier
    )


def count(rng: np.random.Generator, X: np.ndarray) -> Study:
    arm = _arms(rng, 0.8 * _score(X))
    rates = np.exp(0.5 + 0.3 * arm + 0.1 * _score(X) + 0.4 * X[:, 5]) * rng.gamma(4, 0.25, len(X))
    return Study(
        arm, rng.poisson(rates), np.exp(0.3), lambda **given: agp.AGPRegressor(family="count", **given)
    )


def survival(rng: np.random.Generator, X: np.ndarray) -> Study:
    arm = _arms(rng, 0.8 * _score(X))
    time = np.exp(0.3 * arm + 0.12 * _score(X) + 0.6 * X[:, 5] + rng.normal(size=len(X)))
    end = rng.uniform(1, 8, len(X))
    y = np.rec.fromarrays([time < end, np.minimum(time, end)], names="event,time")
    return Study(arm, y, np.exp(0.3), agp.AGPSurvival)


STUDIES = [weak, dose, three_arms, curved, cost, binary, count, survival]


def least_squares(x: np.ndarray, others: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """x's slope, beside the other columns and a constant; and its standard error."""
    design = np.column_stack([x, others, np.ones(len(y))]).astype(float)
    slopes, (squares,), *_ = np.linalg.lstsq(design, y)
    return slopes[0], np.sqrt(squares / (len(y) - len(slopes)) * np.linalg.inv(design.T @ design)[0, 0])


def _least_squares_width(X: np.ndarray, study: Study) -> float:
    step = np.ptp(np.quantile(study.treatment, [0.25, 0.75]))
    return float(2 * t.ppf(0.95, N - P - 2) * step * least_squares(study.treatment, X, study.y)[1])


def _run(kind: int, replicate: int, common: dict[str, Any]) -> list[float]:
    """Whether the interval covers; the error, over half of its width; and its width, over least squares'."""
    rng = np.random.default_rng([9, kind, replicate])
    X = rng.normal(size=(N, P))
    study = STUDIES[kind](rng, X)
    with warnings.catch_warnings(action="ignore"):
        model = study.estimator(treatment=P, **common | {"n_jobs": 1, "random_state": 0})
        row = model.fit(np.column_stack([X, study.treatment]), study.y).summary().treatment.iloc[0]
    width = row["upper"] - row["lower"]
    ratio = width / _least_squares_width(X, study) if study.is_linear else np.nan
    return [row["lower"] <= study.truth <= row["upper"], 2 * (row["effect"] - study.truth) / width, ratio]


def treatments(out: Path) -> str:
    rows = []
    covered = 0
    for kind, study in enumerate(STUDIES):
        found = np.array(Parallel(-1)(delayed(_run)(kind, each, COMMON) for each in range(REPLICATES)))
        hits, bias, ratio = found.mean(axis=0)
        covered += hits
        width = "" if np.isnan(ratio) else f"{ratio:.2f}"
        rows.append([f"`{study.__name__}`", f"{hits:.0%}", f"{bias:+.2f}", width])
        print(*rows[-1], file=sys.stderr, flush=True)
    rows.append(["All", f"{covered / len(STUDIES):.1%}", "", ""])
    return table(["Study", "Coverage", "Bias, in half widths", "Width, over least squares'"], rows)
