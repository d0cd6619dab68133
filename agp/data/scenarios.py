"""Simulated problems whose truth is known."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, ndtri

from agp.data.arguments import count, is_number, known, seed_from, shown
from agp.data.family import BINARY, CONTINUOUS, COUNT, SURVIVAL

Function = Callable[[np.ndarray], Any]

# The paper's noise variance is 0.02.
_PAPER_NOISE = 0.02**0.5
# A continuous response with a limit of detection at zero.
CENSORED = "censored"
# The log of the time at which a row is lost to follow-up is normal, with this mean and SD.
_FOLLOW_UP = 0.7, 1.0
# From F to the truth that predictions are scored against, where the two differ.
_MEANS: dict[str, Function] = {BINARY: expit, COUNT: np.exp}


def check_noise(noise: Any) -> float:
    if not is_number(noise, Real) or not 0 <= noise < np.inf:
        raise ValueError(f"noise is a standard deviation, and must be a number from 0, not {shown(noise)}.")
    return abs(float(noise))  # never -0.0, which is spelt differently


def check_correlation(correlation: Any) -> float:
    if not is_number(correlation, Real) or not -1 < correlation < 1:
        raise ValueError(f"correlation must be a number between -1 and 1, not {shown(correlation)}.")
    return float(correlation) + 0.0


def _items(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list, not {values!r}.")
    return list(values)


def _pair(pair: Any) -> tuple[int, int]:
    ends = sorted(count("Each column in pairs", j, 0) for j in _items("Each of pairs", pair))
    if len(ends) != 2 or ends[0] == ends[1]:
        raise ValueError(f"Each of pairs must be two different columns, not {pair!r}.")
    return ends[0], ends[1]


@dataclass(frozen=True)
class Scenario:
    """A regression function of your own, for `simulate` and `run_sweep`.

    Parameters
    ----------
    function : callable
        Takes X, of shape (n, p) with columns uniform on [0, 1], and returns n values.
    variables : list of int, optional
        The columns that it depends on, counting from 0. Without them, no selection is scored.
    pairs : list of (int, int), optional
        The pairs that interact; ``[]`` if none does. Without them, no network is scored.
    noise : float, default=0.141
        The noise's standard deviation, where none is asked for. A count's rate is multiplied by a gamma
        variable of mean one and this SD, and a binary response has no noise.
    family : {"continuous", "censored", "binary", "count", "survival"}, default="continuous"
        The kind of response. The function is the mean of a continuous or censored one, the log odds of a
        binary one, the log rate of a count, and the mean log of a survival time. A "censored" response is not
        seen below zero. Survival times are censored at random: about a third, if the function is near zero.
    visits : int, default=1
        The number of consecutive rows for each subject. With more than one, each subject has an intercept
        whose SD is `noise`, the last column is the subject's number, and the other odd columns are constant
        within subjects.

    Examples
    --------
    >>> from agp import Scenario, simulate
    >>> saddle = Scenario(lambda X: X[:, 0] ** 2 - X[:, 1] ** 2, variables=[0, 1], pairs=[])
    >>> simulate(saddle, n=50, p=10).variables
    [0, 1]
    """

    function: Function
    variables: Sequence[int] | None = None
    pairs: Sequence[tuple[int, int]] | None = None
    noise: float = _PAPER_NOISE
    family: str = CONTINUOUS
    visits: int = 1

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(f"function must be a function of X, not {self.function!r}.")
        keep = partial(object.__setattr__, self)
        keep("noise", check_noise(self.noise))
        keep("visits", count("visits", self.visits, 1))
        known("family", self.family, [CONTINUOUS, BINARY, COUNT, SURVIVAL, CENSORED])
        if self.variables is not None:
            columns = {count("Each of variables", j, 0) for j in _items("variables", self.variables)}
            keep("variables", tuple(sorted(columns)))
        if self.pairs is not None:
            keep("pairs", tuple(sorted({_pair(pair) for pair in _items("pairs", self.pairs)})))
            if self.variables is not None and (extra := set(itertools.chain(*self.pairs)) - columns):
                raise ValueError(f"Column {min(extra)} is in pairs, so it must be in variables too.")

    @property
    def is_plain(self) -> bool:
        return (self.family, self.visits) == (CONTINUOUS, 1)

    @property
    def fitted_family(self) -> str:
        return CONTINUOUS if self.family == CENSORED else self.family


@dataclass(frozen=True, eq=False)
class Problem:
    """Simulated rows, and their truth."""

    X: np.ndarray  # (n, p)
    y: np.ndarray  # (n,)
    truth: np.ndarray  # the mean of y, or of a log survival time, where any intercept is zero
    variables: list[int] | None  # the columns that matter
    pairs: list[tuple[int, int]] | None  # the pairs i < j that interact
    censoring: np.ndarray | None = None  # as `fit` takes it, for the family "censored"
    uncensored: np.ndarray | None = None  # the responses, or the times, as they would be with no censoring


def _paper(n_variables: int, pairs: list[tuple[int, int]]) -> Scenario:
    """x0 + x1^2 + x2 + x3^2 + ..., plus the product of each pair."""

    def function(X: np.ndarray) -> np.ndarray:
        mains = sum(X[:, j] ** (1 + j % 2) for j in range(n_variables))
        return np.asarray(mains + sum(X[:, i] * X[:, j] for i, j in pairs))

    return Scenario(function, range(n_variables), pairs)


def _friedman(X: np.ndarray) -> np.ndarray:
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]


def _four(X: np.ndarray) -> np.ndarray:
    """A wave, a bowl and two slopes that interact. Its mean is zero, and its SD about 1.8."""
    u = 2 * X[:, :4] - 1
    return (
        1.4 * np.sin(np.pi * u[:, 0])
        + 2.5 * (u[:, 1] ** 2 - 1 / 3)
        + 1.25 * (u[:, 2] + u[:, 3])
        + 2.5 * u[:, 2] * u[:, 3]
    )


def _of_four(times: float, plus: float = 0.0, **settings: Any) -> Scenario:
    return Scenario(lambda X: times * _four(X) + plus, range(4), [(2, 3)], **settings)


SCENARIOS = {
    "paper3": _paper(3, []),
    "paper3_interactions": _paper(3, [(0, 1), (0, 2), (1, 2)]),
    "paper5": _paper(5, []),
    "paper5_interactions": _paper(5, [(0, 1), (1, 2), (2, 3)]),
    "friedman": Scenario(_friedman, range(5), [(0, 1)], noise=1),
    "pure_interaction": Scenario(lambda X: 8 * (X[:, 0] - 0.5) * (X[:, 1] - 0.5), [0, 1], [(0, 1)]),
    "pure_noise": Scenario(lambda X: np.zeros(len(X)), [], [], noise=1),
    "binary": _of_four(1.5, noise=0, family=BINARY),
    "count": _of_four(0.5, 0.7, noise=0.45, family=COUNT),
    "censored": _of_four(1, 1, noise=1, family=CENSORED),
    "survival": _of_four(0.7, noise=0.8, family=SURVIVAL),
    "repeated": _of_four(1, noise=1, visits=5),
}


def as_scenario(scenario: Any) -> Scenario:
    if isinstance(scenario, Scenario):
        return scenario
    return Scenario(scenario) if callable(scenario) else SCENARIOS[known("scenario", scenario, SCENARIOS)]


def _predictors(n: int, p: int, correlation: float, rng: np.random.Generator) -> np.ndarray:
    X = rng.uniform(size=(n, p))
    if correlation == 0:
        return X
    z = ndtri(X.T, order="C")
    for j in range(1, p):
        z[j] = correlation * z[j - 1] + np.sqrt(1 - correlation**2) * z[j]
    return ndtr(z.T, out=X)


def _evaluate(function: Function, X: np.ndarray) -> np.ndarray:
    truth = np.asarray(function(X.copy()), float)  # a copy, which the function may change or return a view of
    if truth.shape not in [(len(X),), (len(X), 1)]:
        raise ValueError(
            f"The scenario's function must return one value for each of X's {len(X)} rows, not an array "
            f"of shape {truth.shape}. Column j is X[:, j]."
        )
    if not np.isfinite(truth).all():
        raise ValueError("The scenario's function returned NaN or infinity.")
    return truth.flatten()


def _respond(family: str, F: np.ndarray, noise: float, rng: np.random.Generator) -> dict[str, Any]:
    """Each kind of draw has its own stream, so that more rows leave the first ones as they were."""
    n = len(F)
    if family == BINARY:
        return {"y": 1 * (rng.uniform(size=n) < expit(F))}
    (other,) = rng.spawn(1)
    if family == COUNT:
        return {"y": rng.poisson(np.exp(F) * (other.gamma(noise**-2, noise**2, n) if noise else 1))}
    y = F + noise * rng.standard_normal(n)
    if family == CENSORED:
        return {"y": np.maximum(y, 0), "censoring": -1 * (y < 0), "uncensored": y}
    if family == SURVIVAL:
        ends = other.normal(*_FOLLOW_UP, n)
        seen = np.rec.fromarrays([y <= ends, np.exp(np.minimum(y, ends))], [("event", bool), ("time", float)])
        return {"y": seen, "uncensored": np.exp(y)}
    return {"y": y}


def simulate(
    scenario: str | Scenario | Function,
    n: int = 100,
    p: int = 100,
    *,
    noise: float | None = None,
    correlation: float = 0.0,
    random_state: int | np.random.Generator | np.random.RandomState | None = None,
) -> Problem:
    """Draw a regression problem whose truth is known.

    Parameters
    ----------
    scenario : str, Scenario or callable
        "paper3", "paper3_interactions", "paper5", "paper5_interactions", "friedman",
        "pure_interaction" or "pure_noise"; "binary", "count", "censored", "survival" or "repeated"; or your
        own, as a `Scenario` or as a function of X.
    n, p : int, default=100
        Rows and columns. Each column is uniform on [0, 1]. More rows leave the first ones as they were.
    noise : float, optional
        The noise's standard deviation. The default is the scenario's.
    correlation : float, default=0
        Columns i and j are joined by a Gaussian copula with correlation ``correlation ** abs(i - j)``.
    random_state : int or NumPy generator, optional
        An integer makes the problem repeatable. A model may safely be given the same one.

    Returns
    -------
    Problem
        ``X``, ``y``, ``truth`` (y's mean), and the true ``variables`` and ``pairs``. Where some responses are
        censored, also ``uncensored``, and for the family "censored", ``censoring``.

    Examples
    --------
    >>> from agp import simulate
    >>> problem = simulate("friedman", n=200, p=1000, correlation=0.5, random_state=0)
    >>> problem.X.shape, problem.variables, problem.pairs
    ((200, 1000), [0, 1, 2, 3, 4], [(0, 1)])
    """
    chosen = as_scenario(scenario)
    variables = None if chosen.variables is None else list(chosen.variables)
    pairs = None if chosen.pairs is None else list(chosen.pairs)
    n = count("n", n, 1)
    p = count("p", p, 1 + (chosen.visits > 1) + max(itertools.chain([0], variables or [], *pairs or [])))
    noise = chosen.noise if noise is None else check_noise(noise)
    # Streams of their own, so a model may be given the same seed.
    for_columns, for_noise, for_subjects = np.random.default_rng(seed_from(random_state)).spawn(3)
    X = _predictors(n, p, check_correlation(correlation), for_columns)
    intercepts = np.zeros(n)
    if chosen.visits > 1:
        subjects = np.arange(n) // chosen.visits
        X[:, 1::2] = X[subjects * chosen.visits, 1::2]
        X[:, -1] = subjects
        intercepts = noise * for_subjects.standard_normal(subjects[-1] + 1)[subjects]
    F = _evaluate(chosen.function, X)
    truth = _MEANS.get(chosen.family, np.asarray)(F)
    return Problem(
        X,
        truth=truth,
        variables=variables,
        pairs=pairs,
        **_respond(chosen.family, F + intercepts, noise, for_noise),
    )
