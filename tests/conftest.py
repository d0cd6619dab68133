import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor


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


@pytest.fixture
def data_folder():
    if not os.environ.get("AGP_DATA"):
        pytest.skip("set AGP_DATA to a folder that holds slump.csv, riboflavin.csv and tecator.csv")
    return Path(os.environ["AGP_DATA"])
