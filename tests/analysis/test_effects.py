import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor
from tests.marks import short_chains


def brute_force(model, X, **values):
    return model.predict(X.assign(**values)).mean()


def test_a_curve_is_the_mean_prediction_with_its_variable_set(model, X):
    curve = model.effect("heat")
    assert curve.columns.tolist() == ["heat", "effect", "lower", "upper"]
    assert curve["heat"].between(X["heat"].min(), X["heat"].max()).all()
    expected = np.array([brute_force(model, X, heat=value) for value in curve["heat"]])
    np.testing.assert_allclose(curve["effect"], expected - model.predict(X).mean(), atol=0.15)
    truth = 10 * (np.sin(6 * curve["heat"]) - np.sin(6 * X["heat"]).mean())
    assert np.all(np.abs(curve["effect"] - truth) < 1.2 * (curve["upper"] - curve["lower"])), "four SDs"
    assert 0.1 < (curve["upper"] - curve["lower"]).median() < 2
    assert (model.effect(2, level=0.5)["upper"] < curve["upper"]).all()


@pytest.mark.parametrize("quantiles", [None, [0.1, 0.9]])
def test_a_pair_has_a_surface_or_curves_at_quantiles(model, X, quantiles):
    table = model.effect("dose", "age", quantiles=quantiles)
    assert table["age"].nunique() == (2 if quantiles else 15)
    truth = 40 * (table["dose"] * table["age"] - X["dose"].mean() * X["age"].mean())
    assert np.all(np.abs(table["effect"] - truth) < 1.2 * (table["upper"] - table["lower"])), "four SDs"
    assert (table["upper"] - table["lower"]).median() < truth.std() / 4


def test_a_joint_effect_moves_every_variable_between_its_quantiles(model, X):
    table = model.joint_effect(["dose", "age"], 0.25, [0.25, 0.75])
    low, high = (X[["dose", "age"]].quantile(share).to_dict() for share in [0.25, 0.75])
    assert table.iloc[0].tolist() == pytest.approx([0.25, 0.25, 0, 0, 0], abs=1e-6)
    assert table["effect"][1] == pytest.approx(
        brute_force(model, X, **high) - brute_force(model, X, **low), abs=0.1
    )
    assert model.joint_effect().equals(model.joint_effect(list(X)))


def test_levels_and_dates_come_back_as_they_were_given(untidy_model):
    sites = untidy_model.effect("site").set_index("site")["effect"]
    assert (sites - sites["south"]).to_dict() == pytest.approx(
        {"east": 1, "north": 1.5, "south": 0, "west": 0}, abs=0.2
    )
    slopes = untidy_model.effect("dose", "site", quantiles=[0.5]).groupby("site")["effect"].agg(np.ptp)
    assert slopes.to_dict() == pytest.approx({"east": 0, "north": 3, "south": 0, "west": 0}, abs=0.45)
    assert untidy_model.effect("day")["day"].between(pd.Timestamp("2020"), pd.Timestamp("2023")).all()
    assert untidy_model.effect("colour")["colour"].tolist() == ["blue", "green", "red", None]
    assert untidy_model.joint_effect({"site": ("south", "east")})["effect"][0] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda model: model.effect("dos"), "did you mean 'dose'"),
        (lambda model: model.effect("id"), "'id' was left out"),
        (lambda model: model.effect("dose", 1), "not 'dose' twice"),
        (lambda model: model.effect("dose", quantiles=[0.5]), "second variable"),
        (lambda model: model.effect("dose", "day", quantiles=[50]), "quantiles must be from 0 to 1"),
        (lambda model: model.joint_effect(["site"]), "two levels"),
        (lambda model: model.joint_effect({"site": ("south", "nort")}), "did you mean 'north'"),
    ],
)
def test_a_bad_question_is_named(untidy_model, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(untidy_model)


@short_chains
def test_a_variable_that_its_quantiles_leave_unmoved_gets_a_warning_and_can_be_given_values(rng):
    X = pd.DataFrame({"rare": np.arange(60) % 8 == 0, "x": rng.normal(size=60)})
    model = AGPRegressor(n_iter=90, random_state=0).fit(X, 2 * X["rare"] + rng.normal(0, 0.1, 60))
    with pytest.warns(UserWarning, match="'rare' is the same at those quantiles"):
        model.joint_effect(model.get_support())
    assert model.joint_effect({"rare": (0, 1)})["effect"][0] == pytest.approx(2, abs=0.2)


def test_a_move_between_given_values_is_not_labelled_with_quantiles(model):
    found = model.joint_effect({"dose": (0.1, 0.9)}, end=[0.5, 0.9])
    assert found[["start", "end"]].isna().to_numpy().tolist() == [[True, True]]
    assert model.joint_effect({"dose": (0.1, 0.9), "age": None}, end=[0.5, 0.9])["end"].tolist() == [0.5, 0.9]
