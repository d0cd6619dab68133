import numpy as np
import pandas as pd
import pytest

from agp import AGPClassifier, AGPRegressor, load
from tests.marks import short_chains
from tests.reading import words


def growth(rng, subjects=40, slope_sd=0.5, modifier=0.0):
    """Each subject is seen on eight days. At day 0 the intercepts' SD is 1, and the noise's is 0.5."""
    subject, day = np.divmod(np.arange(8 * subjects), 8)
    traits = pd.DataFrame(rng.normal(size=(subjects, 3)), columns=["a", "b", "c"])
    X = traits.iloc[subject].reset_index(drop=True).assign(day=day, subject=subject)
    slopes = 1 + modifier * traits["a"].to_numpy() + slope_sd * rng.normal(size=subjects)
    return X, rng.normal(size=subjects)[subject] + slopes[subject] * day + rng.normal(0, 0.5, len(day))


def fit(X, y, **settings):
    return AGPRegressor(**{"random_intercepts": ["subject"], "random_state": 0} | settings).fit(X, y)


@pytest.fixture(scope="module")
def grown():
    X, y = growth(np.random.default_rng(0))
    return X, y, fit(X, y)


def test_slopes_are_found_unasked_and_no_trait_takes_their_place(grown):
    model = grown[2]
    summary = model.summary(level=0.99)
    (slope,) = summary.random_slopes.itertuples()
    assert (slope.column, slope.variable, slope.probability) == ("subject", "day", 1)
    assert 0.3 < slope.lower < 0.5 < slope.upper < 0.8
    assert (
        0.6
        < summary.random_intercepts.loc["subject", "lower"]
        < 1
        < summary.random_intercepts.loc["subject", "upper"]
        < 1.6
    )
    assert (model.get_support(indices=True).tolist(), model.get_interactions()) == ([3], [])


def test_a_known_subject_has_its_own_line_and_a_new_one_fans_out(grown):
    X, y, model = grown
    assert np.std(y - model.predict(X)) < 0.5
    new = X.iloc[[0, 7]].assign(subject=-5)
    widths = np.ptp(model.predict_interval(new), axis=1) / (2 * 1.645)
    np.testing.assert_allclose(widths, np.sqrt(1.25 + (0.5 * new["day"]) ** 2), rtol=0.3)
    assert np.std(np.diff(model.sample_y(new, 400), axis=0)) == pytest.approx(3.5, rel=0.3)


def test_leave_one_out_predicts_a_row_from_its_subjects_other_rows(grown):
    rows = grown[2].leave_one_out()
    assert 0.5 < rows["residual"].std() < 0.7
    assert 0.85 < rows["observed"].between(rows["lower"], rows["upper"]).mean() < 0.95


@short_chains
def test_found_slopes_are_saved_and_a_warm_start_goes_on_with_them(grown, tmp_path):
    X, y, model = grown
    model.save(tmp_path / "fit.agp")
    loaded = load(tmp_path / "fit.agp")
    assert words(loaded) == words(model)
    loaded.set_params(warm_start=True, n_iter=30, burn_in=10).fit(X, y)
    assert loaded.posterior_.phi.shape[1] == model.posterior_.phi.shape[1] + 20
    assert loaded.summary().random_slopes["probability"].tolist() == [1]


@short_chains
@pytest.mark.parametrize("slope_sd", [0, 0.3])
def test_a_real_modifier_of_the_slope_is_found_with_or_without_them(rng, slope_sd):
    model = fit(*growth(rng, slope_sd=slope_sd, modifier=0.5), n_iter=600)
    assert model.get_interactions() == [("a", "day")]
    assert (model.summary().random_slopes["probability"].sum() > 0.5) == (slope_sd > 0)


@short_chains
def test_a_binary_response_gets_them_too(rng):
    X, _ = growth(rng, subjects=100)
    is_ill = rng.normal(0, 1, 100)[X["subject"]] * (X["day"] - 3.5) + rng.logistic(size=len(X)) > 0
    model = AGPClassifier(random_intercepts=["subject"], n_iter=450, random_state=0).fit(X, is_ill)
    (slope,) = model.summary(level=0.99).random_slopes.itertuples()
    assert (slope.probability, slope.lower < 1 < slope.upper) == (1, True)


@short_chains
def test_a_named_slope_is_always_there_and_survives_a_file_by_position(rng, tmp_path):
    X, y = growth(rng, slope_sd=0)
    model = AGPRegressor(random_slopes={4: [3]}, n_iter=150, random_state=0).fit(X.to_numpy(), y)
    (slope,) = model.summary().random_slopes.itertuples()
    assert (slope.probability, slope.upper < 0.15) == (1, True)
    model.save(tmp_path / "fit.agp")
    assert words(load(tmp_path / "fit.agp").fit(X.to_numpy(), y)) == words(model)


@pytest.mark.parametrize(
    ("slopes", "message"),
    [
        ({"subject": ["a"]}, "'a' of X is constant within each level of 'subject'"),
        ({"subject": ["site"]}, "has levels, and no numbers"),
        ({"subject": ["subject"]}, "has random intercepts"),
        ({"subject": ["dya"]}, "did you mean 'day'"),
        ({"one": ["day"]}, "is the same in every row"),
        (["day"], "must map a column"),
    ],
)
def test_a_slope_that_cannot_be_fitted_is_refused(rng, slopes, message):
    X, y = growth(rng, subjects=10)
    with pytest.raises(ValueError, match=message):
        fit(X.assign(site=rng.choice(["x", "y", "z"], len(X)), one=1), y, random_slopes=slopes)


@short_chains
@pytest.mark.parametrize("room_sd", [0, 1])
def test_labels_that_are_used_again_get_the_intercepts_of_their_combinations(rng, room_sd):
    room = np.arange(300) % 60
    X = pd.DataFrame({"t": rng.normal(size=300), "school": room // 5, "room": room % 5})
    effects = room_sd * rng.normal(size=60)[room] + rng.normal(size=12)[room // 5]
    model = fit(
        X, X["t"] + effects + rng.normal(0, 0.5, 300), random_intercepts=["school", "room"], n_iter=450
    )
    sds = model.summary().random_intercepts["sd"]
    assert sds.get("school : room", 0) == pytest.approx(room_sd, abs=0.25)
    assert np.std(model.predict(X) - X["t"] - effects) < 0.3
