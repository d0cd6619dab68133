import sys
from threading import Lock

import numpy as np
import pytest
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from agp.sweep.spec import read_plan

BASE = {"scenario": "paper3", "n": 30, "p": 5}
RIDGE = "sklearn.linear_model.Ridge"
TEXT = 'scenario = ["paper3"]  # café\nn = [30]\np = 1e1\n\n[model]\nphi = ["lars", "bayes"]\n'


def test_every_list_is_an_axis():
    rivals = {"ridge": {"estimator": RIDGE, "alpha": [1, 2, 3]}}
    plan = read_plan(
        BASE
        | {"p": [5, 6], "noise": [0, 1], "replicates": 5, "model": {"n_chains": [1, 2]}, "rivals": rivals}
    )
    keys = [task.key for task in plan.in_table_order()]
    assert len(plan) == len(set(keys)) == 2 * 2 * 5 * (2 + 3)
    assert sorted(keys) == sorted(task.key for task in plan.in_running_order())
    assert plan.arguments == ["method", "n_chains", "ridge.alpha"]


def test_a_seed_follows_from_the_problem_and_from_nothing_else_in_the_file():
    def seeds(**changes):
        return {(t.design, t.replicate, t.seed) for t in read_plan(BASE | changes).in_table_order()}

    alone = seeds(replicates=2)
    crowded = seeds(scenario=["friedman", "paper3"], p=[9, 5], replicates=3, rivals={"lasso": Lasso()})
    assert alone < crowded
    assert len({seed for *_, seed in crowded}) == len(crowded) == 12
    assert alone == seeds(replicates=2, noise=0.02**0.5, correlation=0.0)
    assert alone.isdisjoint(seeds(replicates=2, seed=1))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "spec.toml").write_text(TEXT, encoding, newline="\r\n")
    expected = read_plan(BASE | {"p": 10, "model": {"phi": ["bayes", "lars"]}})
    assert read_plan(tmp_path / "spec.toml").identity == expected.identity


def test_bad_toml_is_shown_with_its_line(tmp_path):
    (tmp_path / "spec.toml").write_text(TEXT.replace("1e1", "0,5"), "utf-8")
    with pytest.raises(ValueError, match=r"spec\.toml is not valid TOML.*line 3.*'p = 0,5'.*decimal point"):
        read_plan(tmp_path / "spec.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicate": 3}, "no key 'replicate'; did you mean 'replicates'"),
        ({"method": "paper"}, r"method .* belongs under \[model\]"),
        ({"scenario": ["paper3", "paper6"]}, "no scenario 'paper6'"),
        ({"n": [30, 1]}, "n must be a whole number of at least 2, not 1"),
        ({"n": "30"}, "n must be"),
        ({"p": [5, 2]}, "Scenario 'paper3': At p = 2: p must be .* at least 3"),
        ({"p": []}, "p is an empty list"),
        ({"p": [5, 5.0]}, "p lists 5 twice"),
        ({"noise": -1}, "noise"),
        ({"correlation": [0, 1]}, "correlation"),
        ({"replicates": [1, 2]}, "replicates must be"),
        ({"seed": -1}, "seed must be"),
        ({"model": "paper"}, r"\[model\]: It must be a table"),
        ({"model": False}, "nothing to run"),
        ({"model": {"n_chain": 2}}, r"\[model\]: .*did you mean 'n_chains'"),
        ({"model": {"seed": 2}}, r"\[model\]: seed belongs above"),
        ({"model": {"method": ["joint", "papr"]}}, r"\[model\]: method must be"),
        ({"model": {"n_iter": [10, 50], "burn_in": 20}}, "burn_in"),
        ({"model": {"noise_variance": -1}}, "noise_variance"),
        ({"model": {"covariates": [["age"]]}}, r"\[model\]: covariates asks for the column 'age'"),
        ({"p": [5, 9], "model": {"categorical_features": 7}}, "categorical_features asks for the column 7"),
        ({"model": {"random_state": 1}}, "sweep's seed"),
        ({"rivals": {"r": {"alpha": 1}}}, r"\[rivals.r\]: It needs .* estimator"),
        ({"rivals": {"r": "sklearn.linear_model.Rigde"}}, "Cannot load"),
        ({"rivals": {"r": "Ridge"}}, "must have the form"),
        ({"rivals": {"r": {"estimator": RIDGE, "alfa": 1}}}, "did you mean 'alpha'"),
        ({"rivals": {"r": {"estimator": RIDGE, "alpha": [1, -1]}}}, "'alpha' parameter of Ridge"),
        ({"rivals": {"r": make_pipeline(Lasso(-1))}}, "'alpha' parameter of Lasso"),
        ({"rivals": {"r": LogisticRegression()}}, "not a scikit-learn regressor"),
        ({"rivals": {"joint": RIDGE}}, "one of agp's own"),
        ({"scenarios": {"s": {"function": "absent.py:f"}}}, r"\[scenarios.s\]: Cannot load"),
        ({"scenarios": {"s": {"function": len, "variable": [0]}}}, "did you mean 'variables'"),
        ({"scenario": lambda X: X[:, 7]}, "At p = 5: IndexError"),
        ({"scenario": lambda X: np.random.default_rng().normal(X[:, 0])}, "same values each time"),
        ({"rivals": {"r": lambda: sys.exit(0)}}, r"\[rivals.r\]: SystemExit"),
        ({"rivals": {"r": {"estimator": RIDGE, "replicates": 3}}}, "replicates belongs above"),
        ({"rivals": {"r": make_pipeline(FunctionTransformer(kw_args={"k": Lock()}), Lasso())}}, "pickle"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        read_plan(BASE | changes)


def test_a_missing_key_is_named():
    with pytest.raises(ValueError, match="p is missing"):
        read_plan({"scenario": "paper3", "n": 30})
