"""Frames, levels, dates, gaps, covariates and weights, through whole fits."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from agp import AGPRegressor, load, simulate
from tests.marks import short_chains

pytestmark = short_chains


def quick(**parameters):
    return AGPRegressor(**{"n_iter": 60, "random_state": 0} | parameters)


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def test_a_categorical_column_is_one_variable_and_an_identifier_or_a_covariate_is_none(untidy_model):
    assert untidy_model.feature_names_in_[untidy_model.get_support()].tolist() == ["dose", "site", "day"]
    assert untidy_model.get_interactions() == [("dose", "site")]
    assert untidy_model.inclusion_probabilities_[[0, 4]].tolist() == [0, 0]
    text = str(untidy_model.summary())
    assert all(
        words in text
        for words in ["site (4 levels)", "identifiers: id", "read as days: day", "missing at random"]
    )


def test_a_covariate_has_a_coefficient_in_the_users_units(untidy_model):
    ((name, _, coefficient, lower, upper),) = untidy_model.summary().covariates.to_numpy()
    assert (name, coefficient) == ("age", pytest.approx(0.1, abs=0.01))
    assert 0 < upper - lower < 0.02
    assert "age" not in untidy_model.summary().variables["variable"].tolist()


def test_covariates_may_be_categorical_or_have_gaps(rng):
    arm, x, z = rng.choice([3, 10, 1], 150), rng.normal(size=150), rng.normal(size=150)
    y = 2 * (arm == 3) - (arm == 10) + x + z + rng.normal(0, 0.1, 150)
    X = pd.DataFrame({"x": x, "arm": arm, "z": np.where(np.arange(150) < 2, np.nan, z)})
    model = quick(covariates=["arm", "z"], categorical_features="arm").fit(X, y)
    table = model.summary().covariates
    assert table["level"].fillna("").tolist() == ["3", "10", "", "(missing)"]
    assert table["coefficient"][:3].tolist() == pytest.approx([2, -1, 1], abs=0.1)
    widths = np.ptp(model.predict_interval(X), axis=1)
    assert widths[:2].min() > 3 * widths[2:].max()


@pytest.mark.parametrize("count", [2, 5])
def test_levels_have_no_order_and_an_unseen_one_widens_the_interval(rng, count):
    codes = rng.integers(count, size=90)
    X, y = pd.DataFrame({"x": rng.normal(size=90)}), (codes * 7 % count) + rng.normal(0, 0.1, 90)
    renamed = [pd.Categorical(codes), np.array([*"ecabd"])[codes], 10.0 - codes**2]
    fits = [quick(categorical_features=["g"]).fit(X.assign(g=g), y) for g in renamed]
    for fit, g in zip(fits[1:], renamed[1:], strict=True):
        np.testing.assert_array_equal(fit.predict(X.assign(g=g)), fits[0].predict(X.assign(g=codes)))
    with pytest.warns(UserWarning, match="'g' of X has the level 'z' that the fit never saw"):
        seen, unseen = np.ptp(fits[1].predict_interval(pd.DataFrame({"x": 0, "g": ["e", "z"]})), axis=1)
    assert unseen > 2 * seen


@pytest.mark.filterwarnings("ignore:.*like an identifier")
def test_polars_object_arrays_and_a_saved_model_give_the_same(untidy, untidy_model, tmp_path):
    X, y = untidy
    lists = {name: [None if pd.isna(cell) else cell for cell in column] for name, column in X.items()}
    lists["day"] = [day.date() for day in X["day"]]
    polars = pl.DataFrame(lists, strict=False).with_columns(pl.col("site").cast(pl.Categorical))
    expected = quick(covariates=[4]).fit(X, y).predict(X)
    np.testing.assert_allclose(
        quick(covariates="age").fit(polars, pl.Series("y", y.to_numpy())).predict(polars), expected
    )
    np.testing.assert_allclose(
        quick(covariates=[4]).fit(X.to_numpy(), y).predict(X.to_numpy().tolist()), expected
    )

    untidy_model.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    np.testing.assert_array_equal(loaded.predict_interval(polars), untidy_model.predict_interval(X))
    assert str(loaded.summary()) == str(untidy_model.summary())


def test_a_date_is_the_same_day_however_it_is_stored(untidy, untidy_model):
    X = untidy[0][:5]
    ways = [
        X["day"].dt.strftime("%F"),
        X["day"].dt.date,
        X["day"].dt.tz_localize("UTC").dt.tz_convert(datetime.timezone.max),
    ]
    for day in [*ways, X["day"].astype("datetime64[ms]")]:
        np.testing.assert_allclose(untidy_model.predict(X.assign(day=day)), untidy_model.predict(X))
    with pytest.raises(ValueError, match=r"'day' of X, row 0 .* must hold dates"):
        untidy_model.predict(X.assign(day=2020))


def test_labels_that_are_not_text_must_keep_their_order_too(X, y):
    frame = X.set_axis(range(850, 856), axis=1)
    with pytest.raises(ValueError, match="Column 0 of X is '855', but was '850'"):
        quick().fit(frame, y).predict(frame.iloc[:, ::-1])


def test_gaps_beat_filling_in_means_and_keep_their_coverage(rng):
    problem = simulate("paper5_interactions", 700, 20, random_state=rng)
    X, y, truth = (
        np.where(rng.uniform(size=problem.X.shape) < 0.1, np.nan, problem.X),
        problem.y,
        problem.truth,
    )
    filled = np.where(np.isnan(X), np.nanmean(X[:100], axis=0), X)
    model, rival = (quick(n_iter=450).fit(rows[:100], y[:100]) for rows in (X, filled))
    assert rmse(model.predict(X[100:]), truth[100:]) < rmse(rival.predict(filled[100:]), truth[100:])
    lower, upper = model.predict_interval(X[100:]).T
    assert 0.85 < np.mean((lower < y[100:]) & (y[100:] < upper)) < 0.95
    np.testing.assert_allclose(
        model.sample_y(X[100:130], 1500).std(axis=1), model.predict(X[100:130], True)[1], rtol=0.12
    )


def test_a_gap_is_filled_from_a_correlated_column_even_if_training_had_none(rng):
    x = rng.normal(size=200)
    X = np.column_stack([x, x + rng.normal(0, 0.2, 200)])
    model = quick(n_iter=150).fit(X[:100], x[:100] + rng.normal(0, 0.02, 100))
    assert rmse(model.predict(X[100:] * [np.nan, 1]), x[100:]) < 0.3


def test_every_spelling_of_a_gap_is_the_same(X, y):
    gappy = X.mask(np.eye(80, 6, dtype=bool))
    ways = [
        gappy.astype("Float64"),
        gappy.astype(object).where(gappy.notna(), None),
        np.ma.masked_invalid(gappy.to_numpy()),
    ]
    for other in ways:
        np.testing.assert_array_equal(
            quick().fit(other, y).posterior_.phi, quick().fit(gappy, y).posterior_.phi
        )


def test_a_weight_is_a_precision_on_any_scale_and_zero_leaves_the_row_out(rng):
    X, weights = rng.uniform(size=(120, 3)), np.tile([100.0, 1], 60)
    truth = np.sin(6 * X[:, 0])
    y = truth + rng.normal(size=120) / np.sqrt(weights)
    model = quick(n_iter=240).fit(X, y, weights)
    unweighted = quick(n_iter=240, noise_model="normal").fit(X, y)  # robust noise would find the weights
    assert rmse(model.predict(X), truth) < rmse(unweighted.predict(X), truth) / 2
    assert model.posterior_.noise_variance.mean() == pytest.approx(1, rel=0.35)
    np.testing.assert_allclose(quick(noise_variance=1).fit(X, y, weights).posterior_.noise_variance, 1)

    padded = quick(n_iter=240).fit(
        np.vstack([[np.inf] * 3, X]), np.append(np.nan, y), np.append(0, weights * 2.0**-700)
    )
    np.testing.assert_array_equal(padded.predict(X), model.predict(X))


@pytest.mark.parametrize("seed", range(3))
def test_how_numbers_are_stored_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(2, size=(40, 4))
    y, frozen = X @ [3, 2, 0, 0] + rng.integers(3, size=40), X.astype(float)
    frozen.flags.writeable = False
    expected = quick().fit(X, y).predict(X)
    for other in [
        X.astype(bool),
        X.astype(np.float32),
        X.astype(np.uint8),
        frozen,
        np.asfortranarray(X),
        np.repeat(X, 2, axis=1)[:, ::2],
        X.tolist(),
    ]:
        np.testing.assert_array_equal(quick().fit(other, y.astype(np.float32)).predict(other), expected)


def test_huge_offsets_and_odd_units_change_no_conclusion(model, X, y):
    other = quick(n_iter=300).fit(X * [1e-170, 3e170, 1, 7, 1, 1] + [0, 0, 1e10, 0, -1e12, 0], y * 1e-7 + 1e3)
    assert (other.get_support().tolist(), other.get_interactions()) == (
        model.get_support().tolist(),
        model.get_interactions(),
    )


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_replicated_design_gets_a_sound_fit(rng, noise):
    X = np.tile(np.indices((3, 3, 3)).reshape(3, -1).T, (3, 1))
    truth = X[:, 0] * X[:, 1] + X[:, 0] ** 2.0
    model = quick(n_iter=300).fit(X, truth + rng.normal(0, noise, len(X)))
    assert (model.get_support().tolist(), model.get_interactions(True)) == ([True, True, False], [(0, 1)])
    assert rmse(model.predict(X), truth) < noise + 0.01


def test_a_response_with_two_values_is_told_that_this_is_regression(X, y):
    with pytest.warns(UserWarning, match=r"only two values.*AGPClassifier"):
        quick().fit(X, y > y.median())


def test_the_papers_sampler_says_what_it_cannot_take(X, y):
    for frame, what in [(X.assign(a=["u", "v"] * 40), "categorical columns"), (X.shift(), "missing values")]:
        with pytest.raises(ValueError, match=f"method='paper' cannot take {what}"):
            quick(method="paper").fit(frame, y)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (X, y.mask(y.index == 5, -54_321)), "column 'response', row 5 .* holds -54321"),
        (lambda X, y: (X.assign(c=[f"P{i % 79}" for i in range(80)]), y), "'c' of X is an identifier"),
        (lambda X, y: (X.assign(b=12 * X["a"]), y), "covariates 'a' and 'b' are combinations"),
    ],
)
def test_doubtful_data_gets_a_warning(X, y, change, message):
    with pytest.warns(UserWarning, match=message):
        quick(n_iter=3, covariates=["a", "b"]).fit(*change(X, y))


def test_an_arrow_table_has_names_and_levels(X, y):
    table = pa.Table.from_pandas(X).append_column("code", pa.array(np.arange(80) % 3).dictionary_encode())
    model = quick(n_iter=3).fit(table.to_pandas(types_mapper=pd.ArrowDtype), y)
    assert "code (3 levels)" in str(model.summary())
    with pytest.raises(ValueError, match="same order"):
        model.predict(table.select(table.column_names[::-1]))


@pytest.mark.parametrize(
    ("fitted", "given"),
    [(["01", "02"], [1, 2]), (["TRUE", "FALSE"], [True, False]), (np.float32([0.1, 0.2]), [0.1, 0.2])],
)
def test_a_level_is_known_again_when_a_file_or_a_dtype_has_respelt_it(X, y, fitted, given):
    model = quick(n_iter=3, categorical_features="a").fit(
        X.assign(a=np.tile(fitted, 40)), y + np.tile([0, 50], 40)
    )
    np.testing.assert_array_equal(model.predict(X[:2].assign(a=given)), model.predict(X[:2].assign(a=fitted)))
    with pytest.warns(UserWarning, match="has a missing value that the fit never saw"):
        model.predict(X[:2].assign(a=None))


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_an_ordered_dtype_sets_the_order_in_which_levels_are_shown(X, y, library, tmp_path):
    order = ["low", "medium", "high"]
    frame = X.assign(**{name: pd.qcut(X[name], 3, order) for name in ["heat", "a"]})
    if library == "polars":
        frame = pl.DataFrame(
            frame.to_dict("list"), schema_overrides=dict.fromkeys(["heat", "a"], pl.Enum(order))
        )
    quick(covariates=["a"]).fit(pa.table(frame) if library == "arrow" else frame, y).save(tmp_path / "m.agp")
    model = load(tmp_path / "m.agp")
    curve = model.effect("heat")
    assert curve["heat"].tolist() == order
    assert curve["effect"].is_monotonic_decreasing  # as sin(6 heat) is, by thirds
    assert "against a = low" in str(model.summary())
