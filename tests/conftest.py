import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agp import AGPClassifier, AGPRegressor, AGPSurvival, solvers
from agp.sampling import background, chains
from tests.marks import unsettled_allowed


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def table():
    """Dose and age interact, heat acts alone, and the other columns do nothing."""
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.uniform(size=(80, 6)), columns=["dose", "age", "heat", "a", "b", "c"])
    signal = 4 * frame["dose"] * frame["age"] + np.sin(6 * frame["heat"])
    return frame.assign(response=50 + 10 * (signal + rng.normal(0, 0.1, 80)))


@pytest.fixture(scope="session")
def X(table):
    return table.drop(columns="response")


@pytest.fixture(scope="session")
def y(table):
    return table["response"]


@pytest.fixture(scope="session")
def model(X, y):
    """Shared between tests: leave it as it is."""
    return AGPRegressor(random_state=0).fit(X, y)


@pytest.fixture(scope="session")
def untidy():
    """Dose matters in the north only, there is a trend by day, and age is a confounder with slope 0.1."""
    rng, n = np.random.default_rng(2), 120
    dose, site, days = (
        rng.uniform(size=n),
        rng.choice(["north", "south", "east", "west"], n),
        rng.integers(1000, size=n),
    )
    age = 40 + 20 * dose + rng.normal(0, 5, n)
    y = 3 * dose * (site == "north") + (site == "east") + days / 500 + 0.1 * age + rng.normal(0, 0.1, n)
    columns = {
        "id": [f"P{i}" for i in range(n)],
        "dose": np.where(rng.uniform(size=n) < 0.05, np.nan, dose),
        "site": site,
    }
    columns |= {"day": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"), "age": age}
    columns |= {"colour": rng.choice(["red", "green", "blue", None], n), "idle": rng.normal(size=n)}
    return pd.DataFrame(columns), pd.Series(y, name="y")


@pytest.fixture(scope="session")
@unsettled_allowed()
def untidy_model(untidy):
    """Shared between tests: leave it as it is."""
    with pytest.warns(UserWarning, match="'id' of X is different in every row"):
        return AGPRegressor(covariates=["age"], n_iter=500, random_state=0).fit(*untidy)


@pytest.fixture(scope="session")
def mixture():
    """One of six near copies raises y by 1 a unit in women, and by 3 in men. Lead lowers it by 1."""
    rng, n = np.random.default_rng(4), 120
    pcb, lead = rng.normal(size=(2, n))
    X = pd.DataFrame(pcb[:, None] + rng.normal(0, 0.002, (n, 6))).add_prefix("pcb")
    X = X.assign(
        pcb5=-X["pcb5"], lead=lead, lead_ppm=5 - 2 * lead, zinc=rng.normal(size=n), tin=rng.normal(size=n)
    )
    X = X.assign(age=rng.normal(size=n), sex=rng.choice(["f", "m"], n))
    is_male = X["sex"] == "m"
    return X, (pcb * (1 + 2 * is_male) - lead + 4 * X["age"] + 2 * is_male + rng.normal(0, 0.5, n)).rename(
        "y"
    )


@pytest.fixture(scope="session")
@unsettled_allowed()
def mixture_model(mixture):
    """Shared between tests: leave it as it is."""
    groups = {"PCBs": [f"pcb{j}" for j in range(5)], "=metals": ["lead_ppm", "zinc"], "idle": ["tin"]}
    model = AGPRegressor(
        covariates="age", modifiers="sex", variable_groups=groups, n_iter=600, random_state=0
    )
    return model.fit(*mixture)


@pytest.fixture
def always_low_rank(monkeypatch):
    for module in solvers, background, chains:
        monkeypatch.setattr(module, "MOST_DENSE", 0)
    monkeypatch.setattr(solvers, "ALWAYS_DENSE", 0)


@pytest.fixture
def data_folder():
    if not os.environ.get("AGP_DATA"):
        pytest.skip("set AGP_DATA to a folder that holds the public data sets (see docs/development.md)")
    return Path(os.environ["AGP_DATA"])


@pytest.fixture(scope="session")
def clinic():
    """Dose acts, age is a confounder, and each of 40 patients has four visits.

    A unit of dose adds 1.5 to F, and a year of age 0.04. To the log odds they add 4.5 and 0.08.
    """
    rng, n = np.random.default_rng(3), 160
    X = pd.DataFrame(rng.uniform(size=(n, 3)), columns=["dose", "idle", "gappy"])
    X.loc[::9, "gappy"] = np.nan
    X = X.assign(age=rng.normal(0, 10, n), site=rng.choice(["north", "south", "east"], n))
    F = 1.5 * (X["dose"] - 0.5) + 0.04 * X["age"]
    months = rng.uniform(1, 12, n)
    time = np.exp(F + rng.normal(0, 0.4, n))
    patients = np.arange(n) // 4
    responses = {
        "ill": np.where(2 * F + 1.5 * (X["dose"] - 0.5) + rng.logistic(size=n) > 0, "yes", "no"),
        "falls": rng.poisson(months * np.exp(F) * rng.gamma(10, 0.1, n)),
        "months": months,
        "died": time < 1.5,
        "years": np.minimum(time, 1.5),
        "patient": [f"P{number}" for number in patients],
        "score": F + rng.normal(0, 1, 40)[patients] + rng.normal(0, 0.3, n),
    }
    grades = np.digitize(2 * F + 1.5 * (X["dose"] - 0.5) + rng.logistic(size=n), [-1.5, 0, 1.5])
    responses["pain"] = pd.Categorical.from_codes(grades, ["none", "mild", "bad", "severe"], ordered=True)
    return X, pd.DataFrame(responses)


def fit_of_kind(kind, clinic, **settings):
    X, rows = clinic
    settings = {"covariates": ["age"], "n_iter": 300, "random_state": 0} | settings
    if kind == "binary":
        return AGPClassifier(**settings).fit(X, rows["ill"])
    if kind == "ordinal":
        return AGPClassifier(ordered=True, **settings).fit(X, rows["pain"])
    if kind == "count":
        return AGPRegressor(family="count", **settings).fit(X, rows["falls"], exposure=rows["months"])
    if kind == "survival":
        return AGPSurvival(**settings).fit(X, rows[["died", "years"]])
    if kind == "censored":
        return AGPRegressor(**settings).fit(X, np.log(rows["years"]), censoring=1 * ~rows["died"])
    return AGPRegressor(random_intercepts="patient", **settings).fit(
        X.assign(patient=rows["patient"]), rows["score"]
    )


@pytest.fixture(scope="session")
def fitted(clinic):
    """The model of a kind, which is shared between tests: leave it as it is."""
    return cache(unsettled_allowed()(lambda kind: fit_of_kind(kind, clinic)))
