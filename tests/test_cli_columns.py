"""Patterns, logarithms, complete rows, groups and modifiers, as the command takes them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from agp import AGPRegressor, load
from agp.cli import app
from tests.marks import short_chains

pytestmark = pytest.mark.filterwarnings("default:Left out", "default:The model.s fit had not settled")


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def study():
    rng, n = np.random.default_rng(0), 80
    table = pd.DataFrame(rng.lognormal(size=(n, 4)).round(3), columns=["PCB1", "PCB2", "Pb [ug]", "Cd"])
    table = table.assign(PCB3=table["PCB1"], sex=np.arange(n) % 2, age_years=rng.normal(size=n).round(3))
    table["PCB_effect"] = (table["PCB1"] * rng.lognormal(0, 0.2, n)).round(4)
    table.loc[:4, "Cd"] = np.nan
    return table


@pytest.fixture
def file(study, tmp_path):
    study.to_csv(tmp_path / "study.csv", index=False)
    return tmp_path / "study.csv"


@short_chains
def test_one_command_gives_what_python_gives_for_the_logged_complete_rows(study, file, tmp_path):
    result = run(
        *[
            "fit",
            file,
            "--target",
            "*effect",
            "--log",
            "PCB*",
            "--log",
            "Pb [ug]",
            "--complete-rows",
            "--json",
        ],
        *["--covariate", "age_*", "--modifier", "sex", "--group", "PCBs=PCB*", "--group", "metals=Pb [ug]"],
        *["--group", "metals=Cd", "--level", 0.8, "--n-iter", 90, "--out", tmp_path / "fit.agp"],
    )
    found = json.loads(result.stdout)
    X = study.dropna().transform(lambda column: np.log(column) if column.name[0] == "P" else column)
    groups = {"PCBs": ["PCB1", "PCB2", "PCB3"], "metals": ["Pb [ug]", "Cd"]}
    model = AGPRegressor(
        covariates="age_years", modifiers="sex", variable_groups=groups, n_iter=90, random_state=0
    )
    expected = model.fit(X.drop(columns="PCB_effect"), X["PCB_effect"]).summary(level=0.8).groups
    assert (found["target"], found["n_rows"], found["selected"]) == ("PCB_effect", 75, ["PCB1"])
    assert found["credible_sets"] == [{"members": ["PCB1", "PCB3"], "probability": 1.0, "purity": 1.0}]
    assert {name: sorted(group.pop("members")) for name, group in found["groups"].items()} == {
        name: sorted(members) for name, members in groups.items()
    }
    np.testing.assert_allclose(pd.DataFrame(found["groups"]).T, expected)
    assert found["warnings"] == ["Left out 5 incomplete rows. Values are missing in Cd (5)."]

    # A prediction takes the columns as the file has them, and so does an effect.
    logs = model.predict(X.drop(columns="PCB_effect"))
    printed = pd.read_csv(io.StringIO(run("predict", tmp_path / "fit.agp", file).stdout))
    np.testing.assert_allclose(printed["prediction"][5:], np.exp(logs))
    loaded = load(tmp_path / "fit.agp")
    np.testing.assert_allclose(loaded.predict(study.dropna().drop(columns="PCB_effect")), logs)
    assert loaded.joint_effect({"PCB1": (1, np.e)})["effect"][0] == pytest.approx(1, abs=0.15)
    rows = study.dropna()
    loaded.set_params(warm_start=True).fit(rows.drop(columns="PCB_effect"), np.log(rows["PCB_effect"]))
    assert loaded.posterior_.phi.shape[1] == 2 * 60, "the same logarithms were taken, so it adds draws"
    study.assign(PCB2=0).to_csv(file, index=False)
    assert "line 2, column 'PCB2': '0' has no logarithm" in run("predict", tmp_path / "fit.agp", file).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--log", "sex"], "line 2, column 'sex': '0' has no logarithm"),
        (["--log", "sex", "--categorical", "sex"], "'sex' is categorical, so --log cannot take it"),
        (["--drop", "Hg*"], "has no column 'Hg*'"),
        (["--drop", "*_effect"], "Every column that '*_effect' matches has another role"),
        (["--weight", "PCB?"], "'PCB?' must be one column, but matches 'PCB1', 'PCB2' and 'PCB3'"),
        (["--group", "PCB*"], "--group takes NAME=PATTERN"),
        (
            ["--group", "g=Cd,sex", "--modifier", "sex"],
            "'sex' has another role, so it cannot be in the group",
        ),
        (["--modifier", "sex", "--drop", "sex"], "'sex' is dropped, so it cannot be a modifier"),
        (["--level", 95], "--level must be between 0 and 1, such as 0.95, not 95"),
    ],
)
def test_a_mistake_is_named_before_any_fit(file, arguments, message):
    result = run("fit", file, "--target", "PCB_effect", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


@short_chains
@pytest.mark.filterwarnings("default:Left out")
def test_rows_without_a_response_are_not_said_to_lack_a_weight(table, tmp_path):
    table.assign(response=table["response"].mask(table.index < 2)).to_csv(tmp_path / "a.csv", index=False)
    result = run("fit", tmp_path / "a.csv", "--target", "response", "--n-iter", 9)
    assert "Left out, with no response: 2 rows." in result.stdout
