import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import agp
from agp.cli import app
from tests.marks import unsettled_allowed

pytestmark = pytest.mark.filterwarnings("default::UserWarning")


def run(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, table, model):
    monkeypatch.chdir(tmp_path)
    table.assign(site="north").to_csv("trial.csv", index=False)
    model.save("model.agp")
    return tmp_path


def test_version_and_help():
    assert run("--version").stdout == f"agp {agp.__version__}\n"
    assert all(command in run("--help").stdout for command in ["demo", "fit", "predict", "report", "sweep"])


def test_demo_finds_the_truth():
    lines = dict(line.split(": ", 1) for line in run("demo").stdout.splitlines() if ": " in line)
    assert lines["Found"] == lines["Truth"] == "x0 x1 x2 x3 x4 x0:x1 x1:x2 x2:x3"


def test_fit_prints_and_saves_what_the_library_finds(model, folder):
    result = run("fit", "trial.csv", "--target", "Response", "--drop", "site", "--out", "fit.agp")
    assert (result.exit_code, result.stdout) == (0, f"{model.summary()}\n")
    assert "chain 1" in result.stderr
    assert "chain 2" in result.stderr
    np.testing.assert_array_equal(agp.load("fit.agp").posterior_.kappa, model.posterior_.kappa)


def test_json_is_all_that_goes_to_standard_output(model):
    words = "fit", "trial.csv", "--target", "response", "--drop", "site", "--json"
    found = json.loads(run(*words).stdout)
    assert (found["n_rows"], found["selected"]) == (80, ["dose", "age", "heat"])
    assert found["interactions"] == [["dose", "age"]]
    assert found["interaction_probabilities"][0] == ["dose", "age", 1.0]
    probabilities = dict(zip(model.feature_names_in_, model.inclusion_probabilities_, strict=True))
    assert found["inclusion_probabilities"] == probabilities
    assert json.loads(run(*words, "--seed", 1).stdout)["inclusion_probabilities"] != probabilities


def test_outliers_and_repeats_go_by_the_files_own_row_numbers(table, folder):
    spoilt = pd.concat([table, table[:3]], ignore_index=True)
    spoilt.loc[4, "response"], spoilt.loc[7, "response"] = np.nan, -9876
    (folder / "spoilt.csv").write_text("A title\n" + spoilt.to_csv(index=False))  # so row i is on line i + 3
    words = "fit", "spoilt.csv", "--target", "response", "--n-iter", 400, "--json"
    result = run(*words, "--out", "fit.agp", "--report", "fit.html")
    found = json.loads(result.stdout)
    assert found["noise"]["outliers"] == [{"row": 10, "value": -9876, "probability": 1}]
    assert (found["repeated_rows"], found["selected"]) == ([83, 84, 85], ["dose", "age", "heat"])
    assert "row 10 of the file holds -9876" in result.stderr
    text = " ".join(str(agp.load("fit.agp").summary()).split())
    assert "Row 10 of the file, where response is -9876, looks like an outlier" in text
    assert "rows 83, 84 and 85 of the file" in text
    page = (folder / "fit.html").read_text()
    assert "1 row looks like an outlier" in page
    assert "cannot explain: 3 rows" in page
    noise = json.loads(run(*words, "--noise-model", "normal").stdout)["noise"]
    assert (noise["model"], noise["outliers"]) == ("normal", [])


def test_predict_matches_columns_by_name(model, table, X, folder):
    table.assign(site="north").iloc[:, ::-1].to_csv("new.csv", index=False, sep=";", decimal=",")
    text = run("predict", "model.agp", "new.csv").stdout
    found = pd.read_csv(io.StringIO(text))
    assert list(found) == ["prediction", "lower", "upper"]
    np.testing.assert_allclose(
        found, np.column_stack([model.predict(X), model.predict_interval(X)]), rtol=1e-12
    )
    assert run("predict", "model.agp", "new.csv", "--out", "out.csv").stdout == ""
    assert (folder / "out.csv").read_text() == text


def test_a_model_without_names_takes_the_columns_in_order_and_says_so(X, y):
    with unsettled_allowed():
        agp.AGPRegressor(n_iter=30, random_state=0).fit(X.to_numpy(), y).save("bare.agp")
    X.to_csv("new.csv", index=False)
    result = run("predict", "bare.agp", "new.csv")
    assert len(result.stdout.splitlines()) == 81
    assert result.stderr.startswith("Warning: The model was fitted without column names")
    assert "just its 6 columns" in run("predict", "bare.agp", "trial.csv").stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv --target y", "absent.csv: No such file"),
        ("fit trial.csv --target respons", "did you mean 'response'"),
        ("fit trial.csv --target response --drop sight", "no column 'sight'"),
        ("fit trial.csv --target response --drop response", "cannot be dropped"),
        ("fit trial.csv --target site", "'north' is not a number. The response must be numeric"),
        ("fit trial.csv --target response --covariate response", "cannot be a covariate"),
        ("fit trial.csv --target response --report absent/fit.html", "no folder"),
        ("fit weights.csv --target y --weight w", "line 3, column 'w': '-1' is no weight"),
        ("report trial.csv", "not an agp model file"),
        ("fit trial.csv --target response --drop site --out absent/fit.agp", "no folder"),
        ("fit trial.csv --target response --drop site --out trial.csv", "would overwrite an input"),
        ("fit gap.csv --target y", "line 3, column 'x': 'oops'"),
        ("fit gap.csv --target y --drop x --drop w", "no column left"),
        ("fit short.csv --target y", "short.csv has one row"),
        ("predict trial.csv trial.csv", "not an agp model file"),
        ("predict absent.agp trial.csv", "absent.agp: No such file"),
        ("predict model.agp short.csv", "no column 'dose'"),
        ("predict model.agp trial.csv --out model.agp", "would overwrite an input"),
    ],
)
def test_a_mistake_exits_with_2_and_one_message_before_any_fit(folder, command, message):
    (folder / "weights.csv").write_text("x,y,w\n1,2,1\n2,3,-1\n4,5,1\n")
    (folder / "gap.csv").write_text("x,y,w\n1,2,1\noops,3,-1\n4,5,1\n")
    (folder / "short.csv").write_text("x,y\n1,2\n")
    result = run(*command.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: ")
    assert result.stderr.count("\n") == 1
    assert message in result.stderr


def test_slump_is_fitted_and_predicted(data_folder):
    file, others = data_folder / "slump.csv", ["No", "FLOW(cm)", "Compressive Strength (28-day)(Mpa)"]
    drops = [word for name in others for word in ["--drop", name]]
    found = json.loads(
        run("fit", file, "--target", "SLUMP(cm)", *drops, "--out", "slump.agp", "--json").stdout
    )
    assert {"Water", "Slag"} <= set(found["selected"])
    predicted = pd.read_csv(io.StringIO(run("predict", "slump.agp", file).stdout))
    assert pd.read_csv(file)["SLUMP(cm)"].between(predicted["lower"], predicted["upper"]).mean() > 0.85


def test_riboflavin_is_fitted(data_folder):
    found = json.loads(run("fit", data_folder / "riboflavin.csv", "--target", "q_RIBFLV", "--json").stdout)
    assert (found["n_rows"], len(found["inclusion_probabilities"])) == (71, 4088)


def test_fit_takes_a_chain_length_and_an_error_rate_and_reports_problems(X, y):
    words = ["fit", "trial.csv", "--target", "response", "--drop", "site", "--n-iter", 6, "--n-components", 3]
    found = json.loads(run(*words, "--fdr", 0.6, "--json").stdout)
    with unsettled_allowed():
        model = agp.AGPRegressor(3, n_iter=6, random_state=0).fit(X, y)
    assert found["selected"] == X.columns[model.get_support(fdr=0.6)].tolist()
    assert found["problems"] == model.diagnostics_.problems != []
    assert "false discovery rate of 0.6" in run(*words, "--fdr", 0.6).stdout
    assert run(*words, "--fdr", 5).exit_code == 2


def test_a_table_as_people_keep_it_is_fitted_saved_predicted_and_reported(untidy, folder):
    X, y = untidy
    table = X.assign(y=y.mask(y.index < 3), w=1.0, code=np.arange(len(y)) % 3)
    table.to_csv("untidy.csv", index=False, sep=";", decimal=",", na_rep="n/a")
    words = "--target Y --covariate age --categorical code --weight w --n-iter 240 --out fit.agp --json"
    result = run("fit", "untidy.csv", *words.split())
    found = json.loads(result.stdout)
    assert (found["n_rows"], found["selected"]) == (len(y) - 3, ["dose", "site", "day"])
    assert found["covariates"][0]["coefficient"] == pytest.approx(0.1, abs=0.01)
    assert "Left out 3 rows with no value of 'y'" in result.stderr
    assert "column 'id' is different in every row" in result.stderr

    table.drop(columns=["id", "y"]).assign(site=["moon", *X["site"][1:]]).to_excel("new.xlsx", index=False)
    result = run("predict", "fit.agp", "new.xlsx")
    assert result.stderr.count("the level 'moon' that the fit never saw") == 1
    expected = agp.load("fit.agp").predict(table.drop(columns=["y", "w"]))
    np.testing.assert_allclose(pd.read_csv(io.StringIO(result.stdout))["prediction"][1:], expected[1:])
    assert run("report", "fit.agp").exit_code == 0
    assert "Left out 3 rows" in (folder / "fit.html").read_text()


def test_one_column_cannot_stand_for_two_of_the_models(X, y, folder):
    with unsettled_allowed():
        agp.AGPRegressor(n_iter=3).fit(X[["a", "b"]].set_axis(["t", "T"], axis=1), y).save("two.agp")
    (folder / "one.csv").write_text("t,y\n1,2")
    assert "one column for both 't' and 'T'" in run("predict", "two.agp", "one.csv").stderr


def test_niehs1_gives_the_published_truth(data_folder):
    found = json.loads(
        run("fit", data_folder / "niehs1.csv", "--target", "Y", "--covariate", "Z", "--json").stdout
    )
    assert found["selected"] == ["X1", "X2", "X4", "X5", "X7"]
    assert found["covariates"][0]["lower"] < 10 < found["covariates"][0]["upper"]


def test_predict_falls_back_on_how_the_fitted_file_wrote_numbers_and_dates(folder):
    rows = [f"{i},5\t{i % 7 + 1}.{i:03}\t{i % 28 + 1:02}/03/2024\t{i % 7 + i % 28}" for i in range(40)]
    (folder / "fit.tsv").write_text("\n".join(["a\tc\tday\ty", *rows]))
    run("fit", "fit.tsv", "--target", "y", "--n-iter", 30, "--out", "fit.agp")
    (folder / "short.tsv").write_text("a\tc\tday\n1\t4.500\t04/03/2024")
    (folder / "plain.csv").write_text("a,c,day\n1,4500,2024-03-04")
    assert (
        run("predict", "fit.agp", "short.tsv").stdout == run("predict", "fit.agp", "plain.csv").stdout != ""
    )


def test_a_model_from_a_file_with_no_header_predicts_with_or_without_the_target(table, folder):
    np.savetxt("all.data", table.iloc[:, ::-1])
    np.savetxt("rest.data", table.iloc[:, -2::-1])
    run("fit", "all.data", "--target", 1, "--n-iter", 30, "--out", "fit.agp")
    assert run("predict", "fit.agp", "all.data").stdout == run("predict", "fit.agp", "rest.data").stdout != ""


def test_a_saved_fit_goes_on_in_python_with_its_codes_as_levels(X, y):
    coded = X.round(3).assign(a=np.arange(80) % 3)
    coded.assign(y=y.round(3)).to_csv("codes.csv", index=False)
    run("fit", "codes.csv", "--target", "y", "--categorical", "a", "--n-iter", 30, "--out", "fit.agp")
    with unsettled_allowed():
        model = agp.load("fit.agp").set_params(warm_start=True).fit(coded, y.round(3))
    assert model.posterior_.noise_variance.shape == (2, 40)


def test_a_parquet_file_keeps_the_order_of_its_levels(table):
    table.assign(a=pd.qcut(table["a"], 3, ["low", "medium", "high"])).to_parquet("trial.parquet")
    result = run("fit", "trial.parquet", "--target", "response", "--covariate", "a", "--n-iter", 30)
    assert "against a = low" in result.stdout


@pytest.mark.parametrize("name", ["new.csv", "new.xlsx"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_predict_leaves_an_empty_row_in_the_place_of_each(model, X, name, row):
    new = X[:3].copy()
    new.iloc[row] = np.nan
    (new.to_csv if name == "new.csv" else new.to_excel)(name, index=False)
    found = pd.read_csv(io.StringIO(run("predict", "model.agp", name).stdout))["prediction"]
    expected = np.where(np.arange(3) == row, np.nan, model.predict(X[:3]))
    np.testing.assert_allclose(found.reindex(range(3)), expected)
