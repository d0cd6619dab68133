import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Lasso, LassoCV, Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from agp import AGPRegressor, Scenario, __version__, run_sweep, simulate
from agp.sweep.folder import open_folder
from agp.sweep.spec import read_plan
from agp.sweep.tables import means_table
from tests.marks import short_chains

SAMPLES = Path(__file__).parent / "folders"
CHEAP = {"scenario": "paper3", "n": 20, "p": 4, "replicates": 3, "model": False, "rivals": {"ridge": Ridge()}}


def run(spec, folder):
    return run_sweep(spec, folder, n_jobs=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


@short_chains
def test_a_row_is_what_fitting_by_hand_gives(tmp_path):
    rivals = {
        "lasso": make_pipeline(StandardScaler(), Lasso(0.01)),
        "forest": make_pipeline(RandomForestRegressor(5)),
    }
    spec = {"scenario": "friedman", "n": 40, "p": 9, "noise": 0.1, "correlation": 0.5}
    results = run(spec | {"model": {"n_iter": 40}, "rivals": rivals}, tmp_path).set_index("method")
    row, (seed,) = results.loc["joint"], set(results["seed"])
    problem = simulate("friedman", 540, 9, noise=0.1, correlation=0.5, random_state=seed)
    train, X, y = (problem.X[:40], problem.y[:40]), problem.X[40:], problem.y[40:]

    def rmse(model):
        return pytest.approx(np.sqrt(np.mean((model.predict(X) - problem.truth[40:]) ** 2)), rel=1e-13)

    model = AGPRegressor(n_iter=40, random_state=seed).fit(*train)
    lower, upper = model.predict_interval(X).T
    pairs, support = set(model.get_interactions(indices=True)), model.get_support()
    assert row["rmse"] == rmse(model)
    assert row["coverage"] == np.mean((lower <= y) & (y <= upper))
    assert (row["missed_variables"], row["false_variables"]) == (5 - support[:5].sum(), support[5:].sum())
    assert (row["missed_pairs"], row["false_pairs"]) == ((0, 1) not in pairs, len(pairs - {(0, 1)}))
    kept = pd.read_csv(tmp_path / "inclusion.csv").query("fit == @row.fit").set_index("variable")
    np.testing.assert_allclose(
        kept["probability"].reindex(range(9), fill_value=0), model.inclusion_probabilities_
    )
    kept, expected = pd.read_csv(tmp_path / "interactions.csv"), model.interaction_probabilities_.toarray()
    assert len(kept) == np.count_nonzero(expected) / 2 > 0
    np.testing.assert_allclose(kept["probability"], expected[kept["first"], kept["second"]])

    assert results.loc["lasso", "false_variables"] == np.count_nonzero(
        rivals["lasso"].fit(*train)[-1].coef_[5:]
    )
    forest = RandomForestRegressor(5, random_state=seed).fit(*train)
    assert results.loc["forest", "rmse"] == rmse(forest)
    assert results.loc["forest", ["coverage", "missed_variables", "false_pairs", "error"]].isna().all()


def test_ones_own_functions_are_scored_as_far_as_their_truth_is_stated(tmp_path):
    def bare(X):
        return X[:, 0]

    spec = CHEAP | {"scenario": [bare, "stated"], "scenarios": {"stated": Scenario(bare, [0])}}
    false = run(spec, tmp_path).groupby("scenario")["false_variables"].max()
    assert np.isnan(false["bare"])
    assert false["stated"] == 3


@pytest.mark.parametrize("damage", [lambda line: line[:-9], lambda line: line[:-1], lambda line: b"\0\0\n"])
def test_a_torn_journal_loses_only_its_last_fit(tmp_path, damage):
    expected, journal = run(CHEAP, tmp_path), tmp_path / "fits.jsonl"
    *whole, last = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join(whole) + damage(last))
    (tmp_path / "results.csv").unlink()
    found = run(CHEAP, tmp_path)
    pd.testing.assert_frame_equal(found.drop(columns="seconds"), expected.drop(columns="seconds"))
    assert journal.read_bytes().startswith(b"".join(whole))
    assert journal.read_bytes().count(b"rmse") == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed is 0 there, and 1 here"),
        ({"p": [4, 5]}, r"p is \[4\] there"),
        ({"replicates": 4}, "replicates"),
        ({"model": {}}, "model"),
        ({"rivals": {"ridge": Ridge(2)}}, "of its rivals, .*ridge.* has changed"),
        ({"scenarios": {"own": lambda X: X[:, 1]}}, "of its scenarios, own has changed"),
    ],
)
def test_a_folder_with_other_settings_is_left_alone(tmp_path, changes, message):
    spec = CHEAP | {"scenario": "own", "scenarios": {"own": lambda X: X[:, 0]}}
    run(spec, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"other settings: {message}"):
        run(spec | changes, tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("results.csv", "mine", "holds results.csv, but no sweep.json"),
        ("sweep.json", "[1]", "not a sweep's"),
        ("sweep.json", json.dumps({"format": "agp sweep", "version": 99}), "version 99.*Upgrade"),
    ],
)
def test_a_foreign_or_newer_folder_is_left_alone(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        run(CHEAP, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_edited_code_is_noticed_but_an_edited_comment_is_not(tmp_path):
    code, folder = tmp_path / "mine.py", tmp_path / "out"
    text = "from sklearn.linear_model import Ridge\nclass Mine(Ridge):\n    shift = 0\n"
    spec = CHEAP | {"rivals": {"mine": f"{code}:Mine"}}
    code.write_text(text)
    expected = run(spec, folder)
    code.write_text(f"# A remark\n{text}")
    assert run(spec, folder).equals(expected)
    code.write_text(text.replace("0", "1"))
    with pytest.raises(ValueError, match=r"mine.* has changed"):
        run(spec, folder)


def test_a_whole_number_is_not_its_float(tmp_path):
    run(CHEAP | {"rivals": {"forest": RandomForestRegressor(2, max_features=1)}}, tmp_path)
    with pytest.raises(ValueError, match="has changed"):
        run(CHEAP | {"rivals": {"forest": RandomForestRegressor(2, max_features=1.0)}}, tmp_path)


def test_a_rivals_shuffled_folds_follow_the_seed(tmp_path):
    spec = CHEAP | {"rivals": {"lasso": LassoCV(cv=KFold(3, shuffle=True))}}
    assert run(spec, tmp_path / "a")["rmse"].equals(run(spec, tmp_path / "b")["rmse"])


def test_a_folder_in_use_is_refused(tmp_path):
    with open_folder(tmp_path, read_plan(CHEAP).identity), pytest.raises(ValueError, match="Another sweep"):
        run(CHEAP, tmp_path)
    assert len(run(CHEAP, tmp_path)) == 3


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_each_released_format_opens_whole(tmp_path, version):
    folder = shutil.copytree(SAMPLES / f"v{version}", tmp_path / "copy")
    before = {
        name: pd.read_csv(folder / name) for name in ["results.csv", "inclusion.csv", "interactions.csv"]
    }
    run(folder / "spec.toml", folder)
    assert (folder / "fits.jsonl").read_bytes() == (SAMPLES / f"v{version}" / "fits.jsonl").read_bytes()
    for name, table in before.items():
        pd.testing.assert_frame_equal(pd.read_csv(folder / name)[table.columns], table)


@short_chains
def test_a_sweep_of_version_1_goes_on_with_normal_noise_and_records_each_release(tmp_path):
    folder = shutil.copytree(SAMPLES / "v1", tmp_path / "copy")
    first, *rest = (folder / "fits.jsonl").read_text().splitlines(keepends=True)
    (folder / "fits.jsonl").write_text("".join(rest))
    with pytest.warns(UserWarning, match="agp_version") as caught:
        results = run(folder / "spec.toml", folder).set_index("fit")
    assert "begun by agp 0.1" in str(caught[0].message)
    assert results["agp_version"].value_counts().to_dict() == {"0.1.0": 15, __version__: 1}

    row = results.loc[json.loads(first)["fit"]]
    problem = simulate(row["scenario"], 540, 6, correlation=0.3, random_state=int(row["seed"]))
    model = AGPRegressor(n_iter=100, noise_model="normal", random_state=int(row["seed"]))
    errors = model.fit(problem.X[:40], problem.y[:40]).predict(problem.X[40:]) - problem.truth[40:]
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-9)


def test_names_stay_text(tmp_path):
    names = ["=1+1", "NA", "007", '[b]a,"b"', "'quoted"]
    results = run(CHEAP | {"replicates": 1, "rivals": dict.fromkeys(names, Ridge())}, tmp_path)
    assert results["method"].tolist() == names
    assert ",'=1+1," in (tmp_path / "results.csv").read_text()
    assert all(name in means_table(results) for name in names)


def test_the_table_of_means_has_a_line_for_each_setting(tmp_path):
    results = run(CHEAP | {"rivals": {"ridge": {"estimator": Ridge, "alpha": [1, 20]}}}, tmp_path)
    results["rmse"] = [1.0, 10, 2, 10, 3, 40]
    header, first, second, _ = (line.split() for line in means_table(results).splitlines())
    assert header[:5] == ["scenario", "method", "ridge.alpha", "fits", "rmse"]
    assert first[:7] == ["paper3", "ridge", "1", "3", "2.00", "(0.58)", "-"]
    assert second[2:6] == ["20", "3", "20.0", "(10.0)"]
