import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor
from agp.sampling import joint
from agp.solvers import choice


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
def untidy_model(untidy):
    """Shared between tests: leave it as it is."""
    with pytest.warns(UserWarning, match="'id' of X is different in every row"):
        return AGPRegressor(covariates=["age"], n_iter=500, random_state=0).fit(*untidy)


@pytest.fixture
def always_low_rank(monkeypatch):
    monkeypatch.setattr(choice, "MOST_DENSE", 0)
    for module in choice, joint:
        monkeypatch.setattr(module, "MOST_ANALYSED_DENSE", 0)


@pytest.fixture
def data_folder():
    if not os.environ.get("AGP_DATA"):
        pytest.skip("set AGP_DATA to a folder that holds the public data sets (see docs/development.md)")
    return Path(os.environ["AGP_DATA"])
