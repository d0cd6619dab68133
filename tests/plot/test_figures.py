import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from agp import AGPRegressor, plot
from tests.marks import short_chains

pytestmark = pytest.mark.filterwarnings("ignore:Leave-one-out is unreliable")


def drawn(function, *arguments, **options):
    """The axes, once they have really been rendered."""
    figure = Figure((6, 4), layout="constrained")
    ax = figure.subplots()
    assert function(*arguments, ax=ax, **options) is ax
    figure.savefig(io.BytesIO(), dpi=40)
    return ax


def texts(items):
    return [item.get_text() for item in items]


def test_each_figure_shows_the_fits_own_numbers(model):
    variables, ax = model.summary().variables, drawn(plot.inclusion, model)
    assert dict(
        zip(texts(ax.get_yticklabels()), [bar.get_width() for bar in ax.patches], strict=True)
    ) == dict(zip(variables["variable"], variables["probability"], strict=True))
    cells = drawn(plot.heat_map, model).collections[0].get_array()
    np.testing.assert_array_equal(cells.filled(0), model.interaction_probabilities_.toarray())
    ax = drawn(plot.network, model)
    assert (texts(ax.texts), len(ax.lines)) == (["dose", "age", "heat"], 1)
    np.testing.assert_array_equal(
        drawn(plot.effect, model, "heat").lines[-1].get_ydata(), model.effect("heat")["effect"]
    )
    np.testing.assert_array_equal(
        drawn(plot.trace, model).lines[1].get_ydata()[0], model.posterior_.log_likelihood[1, 0]
    )
    rows = model.leave_one_out().query("reliable")
    np.testing.assert_array_equal(
        drawn(plot.predictions, model).lines[0].get_xydata(), rows[["observed", "prediction"]]
    )


def test_names_are_never_mathematics_and_long_ones_are_cut(odd_model):
    names = texts(drawn(plot.inclusion, odd_model).get_yticklabels())
    assert "$a_$" in names
    assert max(map(len, names)) <= 24
    for function in [plot.heat_map, plot.network, plot.predictions]:
        drawn(function, odd_model)
    assert drawn(plot.effect, odd_model, 1, 2).get_xlabel() == "$a_$"
    assert (
        drawn(plot.effect, odd_model, 0, 1, quantiles=[0.1, 0.9]).get_legend().get_title().get_text()
        == "$a_$"
    )


@pytest.mark.parametrize(
    "pair", [("site",), ("day",), ("colour", "site"), ("day", "dose"), ("dose", "colour"), ("site", "day")]
)
def test_levels_and_dates_have_curves_and_surfaces(untidy_model, pair):
    assert drawn(plot.effect, untidy_model, *pair).get_xlabel() == pair[0]
    if len(pair) == 2:
        assert len(
            drawn(plot.effect, untidy_model, *pair, quantiles=[0.2, 0.8]).get_legend().get_texts()
        ) in (2, 4)


@short_chains
@pytest.mark.parametrize("p", [1, 10_000])
def test_figures_cope_with_nothing_selected_among_any_number_of_columns(rng, p):
    model = AGPRegressor(n_iter=60, random_state=0).fit(rng.normal(size=(40, p)), rng.normal(size=40))
    assert len(drawn(plot.inclusion, model).patches) == min(p, 15)
    assert len(drawn(plot.heat_map, model).get_xticklabels()) <= 10
    assert texts(drawn(plot.network, model).texts) == ["No variable was selected"]


def test_recovery_has_a_curve_for_each_mix_of_the_other_settings():
    results = pd.DataFrame(
        {
            "scenario": "$s_$",
            "p": [10, 10, 100, 100] * 2,
            "method": ["a"] * 4 + ["_b"] * 4,
            "replicate": [0, 1] * 4,
        }
        | {"missed_variables": [0, 0, 0, 1, 0, 1, 1, 1], "false_variables": 0}
    )
    ax = drawn(plot.recovery, results)
    assert texts(ax.get_legend().get_texts()) == ["a", "_b"]
    assert [list(curve[0].get_ydata()) for curve in ax.containers] == [[1, 0.5], [0.5, 0]]
    with pytest.raises(ValueError, match="no score 'missed'"):
        plot.recovery(results, Figure().subplots(), score="missed")


def test_recovery_names_only_the_settings_that_tell_curves_apart():
    rows = [
        {"scenario": scenario, "p": p, "noise": noise, "method": method, "alpha": alpha, "replicate": 0}
        for scenario, noise in [("a", 0.02**0.5), ("b", 1.0)]
        for p in [10, 100]
        for method, alpha in [("joint", None), ("lasso", 1 / 3), ("lasso", 2)]
    ]
    ax = drawn(plot.recovery, pd.DataFrame(rows).assign(missed_variables=0, false_variables=0))
    methods = ["joint", "lasso, alpha = 0.333333", "lasso, alpha = 2"]
    assert texts(ax.get_legend().get_texts()) == [f"{name}, {rest}" for name in "ab" for rest in methods]


@short_chains
@pytest.mark.parametrize(
    "values",
    [
        [2016, 2020, 2023],
        [7.351, 7.352, 7.354],
        [1200, 5678, 123456789],
        ["2020-03-17", "2021-01-01", "2022-12-31"],
    ],
)
def test_curves_at_quantiles_are_named_apart(X, y, values):
    model = AGPRegressor(n_iter=30, random_state=0).fit(X.assign(a=np.resize(values, 80)), y)
    ax = drawn(plot.effect, model, "dose", "a", quantiles=[0.1, 0.5, 0.9])
    assert texts(ax.get_legend().get_texts()) == list(map(str, values))


def test_recovery_keeps_long_settings_apart_and_shows_none():
    names = [f"friedman_with_a_very_{word}_signal_and_no_interaction" for word in ["weak", "huge"]]
    rows = [
        {"scenario": name, "p": 10, "method": "forest", "depth": depth, "replicate": 0, "rmse": rmse}
        for name, errors in zip(names, [[1, 2], [3, 4]], strict=True)
        for depth, rmse in zip([None, 2], errors, strict=True)
    ]
    results = pd.DataFrame(rows).assign(missed_variables=np.nan, false_variables=np.nan)
    ax = drawn(plot.recovery, results, score="rmse", x="depth")
    assert [list(curve[0].get_ydata()) for curve in ax.containers] == [[1, 2], [3, 4]]
    assert texts(ax.get_xticklabels()) == ["None", "2"]
    ax = drawn(plot.recovery, results[:2], score="rmse")
    assert texts(ax.get_legend().get_texts()) == ["depth = None", "depth = 2"]
    with pytest.raises(ValueError, match="No fit has both p and the score 'exact'"):
        drawn(plot.recovery, results)


@short_chains
@pytest.mark.parametrize("figure", [plot.inclusion, plot.heat_map, plot.network])
def test_only_an_unsettled_fits_results_are_marked(model, X, y, figure):
    short = AGPRegressor(n_iter=60, burn_in=45, random_state=0).fit(X, y)
    settled, unsettled = (figure(each, Figure().subplots()) for each in (model, short))
    assert [ax.get_title("right").startswith("? unsettled") for ax in (settled, unsettled)] == [False, True]
    assert ["?" in [text.get_text() for text in ax.texts] for ax in (settled, unsettled)] == [False, True]
    titles = [plot.effect(each, "heat", ax=Figure().subplots()).get_title("right") for each in (model, short)]
    assert ["unsettled" in title for title in titles] == [False, True]
