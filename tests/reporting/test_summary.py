import numpy as np
import pytest
from rich.cells import cell_len

from agp import AGPRegressor


def test_frames_agree_with_the_estimator(model):
    summary, names = model.summary(), model.feature_names_in_
    variables, pairs = summary.variables.set_index("variable").loc[names], summary.interactions
    np.testing.assert_array_equal(variables["probability"], model.inclusion_probabilities_)
    np.testing.assert_array_equal(variables["selected"], model.get_support())
    assert pairs.loc[pairs["selected"], ["first", "second"]].to_numpy().tolist() == [["dose", "age"]]
    assert summary.variables["selected"].is_monotonic_decreasing
    chosen = variables[variables["selected"]]
    assert np.all(
        (chosen["lower"] > 0)
        & (chosen["lower"] < chosen["strength"])
        & (chosen["strength"] < chosen["upper"])
    )


def test_text_names_the_response_and_marks_what_is_selected(model):
    text = str(model.summary())
    assert text.startswith("response: 80 rows, 6 predictors; 2 chains of")
    marked = [line[2:].split("  ")[0] for line in text.splitlines()[:-1] if line.startswith("*")]
    assert sorted(marked) == ["age", "dose", "dose : age", "heat"]


def test_odd_names_stay_text_and_keep_the_columns_in_line(X, y):
    names = ["[bold]量{0}", "two\nlines", "\x1b[31mred", "a", "b", "c"]
    text = str(AGPRegressor(random_state=0).fit(X.set_axis(names, axis=1), y).summary())
    assert "[bold]量{0} : two\\nlines" in text
    assert "\x1b" not in text
    assert len({cell_len(line) for line in text.split("Variables")[1].splitlines()[1:5]}) == 1


def test_an_empty_selection_says_so(rng):
    summary = (
        AGPRegressor(n_iter=90, random_state=0)
        .fit(rng.normal(size=(40, 1)), np.tile([0, 1, 2, 3], 10))
        .summary()
    )
    assert "Variables: none selected" in str(summary)
    assert "Interactions: none selected" in str(summary)
    assert summary.interactions.empty


@pytest.mark.parametrize("count", [2, 6])
def test_copies_that_share_a_probability_are_pointed_out(model, rng, count):
    X = np.repeat(rng.uniform(size=(100, 2)), [count, 1], axis=1)
    copies = AGPRegressor(n_iter=400, random_state=0).fit(X, np.sin(5 * X[:, 0]) + rng.normal(0, 0.1, 100))
    noise = AGPRegressor(n_iter=400, random_state=0).fit(X, rng.normal(size=100))
    said = f"and x{count - 1} are nearly copies, and share a probability: at least one matters"
    assert said in " ".join(str(copies.summary()).split())
    assert "copies" not in f"{noise.summary()} {model.summary()}"
    assert count > 2 or copies.get_support()[:2].any()


def test_a_notebook_gets_tables_in_which_names_stay_text(X, y):
    names = ["<b>dose</b>", "$a_$", "a&b", "a", "b", "c"]
    page = AGPRegressor(n_iter=90, random_state=0).fit(X.set_axis(names, axis=1), y).summary()._repr_html_()
    assert page.count("<table>") == 2
    assert "&lt;b&gt;dose&lt;/b&gt; : $a_$" in page
    assert "a&amp;b" in page
