import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

from agp import AGPRegressor
from agp._kernels.state import select
from tests import naive
from tests.marks import short_chains

pytestmark = short_chains


def quick(**parameters):
    return AGPRegressor(**{"n_iter": 60, "random_state": 0} | parameters)


def expected_failures(estimator):
    return {"check_sample_weight_equivalence_on_dense_data": "A weight is a precision, not a repeat count."}


@pytest.mark.filterwarnings("ignore:The response has only two values")
@parametrize_with_checks(
    [quick(n_iter=30), quick(method="paper", n_components=3, n_iter=200)],
    expected_failed_checks=expected_failures,
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_column_names_are_checked_as_scikit_learn_does():
    check_dataframe_column_names_consistency("AGPRegressor", quick(n_iter=3))


def test_works_in_a_pipeline_under_cross_validation(X, y):
    assert cross_val_score(make_pipeline(StandardScaler(), quick()), X, y, cv=3, n_jobs=2).min() > 0.9


def test_a_clone_and_a_pickle_predict_the_same(model, X, y):
    expected = model.predict(X)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), expected)
    np.testing.assert_array_equal(clone(model).fit(X, y).predict(X), expected)


def test_selection_is_reported_by_mask_index_and_name(model):
    assert model.get_support().tolist() == [True] * 3 + [False] * 3
    assert model.get_support(indices=True).tolist() == [0, 1, 2]
    assert model.get_interactions() == [("dose", "age")]
    assert model.get_interactions(indices=True) == [(0, 1)]
    pairs = model.interaction_probabilities_
    assert isinstance(pairs, sparse.sparray)
    pairs = pairs.toarray()
    assert np.argwhere(pairs > 0.5).tolist() == [[0, 1], [1, 0]]
    np.testing.assert_array_equal(pairs, pairs.T)
    assert np.all(pairs <= model.inclusion_probabilities_)
    assert not pairs.diagonal().any()


def test_intervals_nest_and_samples_agree_with_the_moments(model, X):
    mean, sd = model.predict(X, return_std=True)
    wide, new, function = (model.predict_interval(X, *how) for how in [(0.99,), (0.9,), (0.9, False)])
    assert np.all(
        np.diff([wide[:, 0], new[:, 0], function[:, 0], mean, function[:, 1], new[:, 1], wide[:, 1]], axis=0)
        > 0
    )
    np.testing.assert_allclose(model.predict(X), mean, rtol=1e-8)

    samples = model.sample_y(X, n_samples=2000)
    assert samples.shape == (80, 2000)
    assert np.all(np.abs(samples.mean(axis=1) - mean) < 4.5 * sd / np.sqrt(2000))
    np.testing.assert_allclose(samples.std(axis=1), sd, rtol=0.1)
    np.testing.assert_array_equal(model.sample_y(X, 2), model.sample_y(X, 2))
    assert np.all(model.sample_y(X, 2) != model.sample_y(X, 2, random_state=1))


def test_the_posterior_has_chain_and_draw_axes_and_is_in_ys_units(X, y):
    model = quick(n_components=4, n_chains=3, n_iter=100, burn_in=60, noise_model="normal").fit(X, y)
    posterior = model.posterior_
    assert posterior.phi.shape == posterior.kappa.shape[:3] == posterior.variables.shape[:3] == (3, 40, 4)
    assert posterior.noise_variance.shape == posterior.linear_variance.shape == (3, 40)
    assert len(np.unique(posterior.log_likelihood[:, -1])) == 3

    draws, unit = model._fit.draws, y.var(ddof=0)
    state = select(draws.states, (1, 5))
    variances = [posterior.noise_variance, posterior.linear_variance, posterior.common_variance]
    assert [each[1, 5] for each in variances] == pytest.approx(unit * state.variances)
    live, is_on = (
        state.terms[(state.terms["variance"] > 0) & (state.terms["variables"][:, 2] < 0)],
        posterior.polynomial_variance[1, 5] > 0,
    )
    np.testing.assert_array_equal(posterior.polynomial_variables[1, 5, is_on], live["variables"][:, :2])
    assert posterior.polynomial_variance[1, 5, is_on] == pytest.approx(unit * live["variance"])
    assert np.all(posterior.polynomial_variables[1, 5, ~is_on] == -1)
    assert posterior.log_likelihood[1, 5] == pytest.approx(
        naive.log_density(state, draws.design.data) - 40 * np.log(unit)
    )


def test_a_given_noise_variance_is_in_ys_units(X, y):
    np.testing.assert_allclose(quick(noise_variance=1.3).fit(X, y).posterior_.noise_variance, 1.3)


@pytest.mark.parametrize(("n_iter", "burn_in", "kept"), [(30, None, 20), (1, None, 1), (5, 0, 5)])
def test_burn_in_may_be_left_to_its_default(X, y, n_iter, burn_in, kept):
    assert quick(n_iter=n_iter, burn_in=burn_in).fit(X[:9], y[:9]).posterior_.phi.shape[1] == kept


def test_the_fit_keeps_its_own_copy_of_the_data(X, y):
    rows, response = X.to_numpy(copy=True), y.to_numpy(copy=True)
    fitted, twin = quick().fit(rows, response), quick().fit(rows.copy(), response.copy())
    rows[:], response[:] = 0, 0
    np.testing.assert_array_equal(fitted.predict(X.to_numpy()), twin.predict(X.to_numpy()))
    assert fitted.get_interactions() == [("x0", "x1")]


def test_a_failed_fit_leaves_the_last_one_whole(X, y):
    fitted = quick().fit(X, y)
    before = fitted.predict(X)
    with pytest.raises(ValueError, match="NaN"):
        fitted.fit(X[["a", "b"]], y * np.nan)
    np.testing.assert_array_equal(fitted.predict(X), before)


def test_progress_gives_a_large_noise_in_plain_digits(X, y, capsys):
    quick(verbose=True, noise_variance=1234.0**2).fit(X, 1000 * y)
    assert "noise SD 1230" in capsys.readouterr().err


def test_a_fit_prints_only_when_verbose(X, y, capsys):
    quick().fit(X, y)
    assert capsys.readouterr() == ("", "")
    quick(verbose=True, n_chains=3).fit(X, y)
    out, err = capsys.readouterr()
    assert out == ""
    assert all(f"chain {c}" in err for c in [1, 2, 3])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("n_components", value) for value in [0, 2.5, "3", None, True]],
        *[("noise_variance", value) for value in [-1, np.nan, np.inf, "0.1", 1e200]],
        *[
            ("method", "gibbs"),
            ("phi", "lasso"),
            ("phi", 1.0),
            ("n_iter", 0),
            ("burn_in", -1),
            ("burn_in", 60),
        ],
        *[
            ("n_chains", 0),
            ("n_jobs", 0),
            ("n_jobs", 1.5),
            ("verbose", "no"),
            ("warm_start", "no"),
            ("random_state", -1),
            ("max_rank", 0),
            ("covariates", ["agee"]),
            ("covariates", [1.5]),
            ("categorical_features", [True]),
            ("categorical_features", 6),
        ],
    ],
)
def test_a_bad_argument_is_named(X, y, name, value):
    with pytest.raises(ValueError, match=name):
        quick(**{name: value}).fit(X, y)


def test_a_bad_argument_to_a_method_is_named(model, X):
    for level in [0, 1, 90, np.nan, "0.9"]:
        with pytest.raises(ValueError, match="level must be between 0 and 1"):
            model.predict_interval(X, level=level)
    for method in [model.get_support, model.get_interactions, model.summary]:
        with pytest.raises(ValueError, match="fdr must be between 0 and 1"):
            method(fdr=5)
    with pytest.raises(ValueError, match="n_samples"):
        model.sample_y(X, n_samples=0)


def spoilt(frame, row, column, value):
    frame = frame.astype({column: object}) if isinstance(value, str) else frame.copy()
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X, y: (spoilt(X, 3, "heat", -np.inf).to_numpy(), y), "infinity in column 2, row 3"),
        (lambda X, y: (spoilt(X, 5, "b", "2 mg"), y), "Column 'b' of X, row 5 .* '2 mg' is not a number"),
        (lambda X, y: (spoilt(X, 5, "b", "12,5 mg").to_numpy(), y), "Column 4 of X, row 5 .* '12,5 mg'"),
        (lambda X, y: (X.assign(b=[f"1,{i:03}" for i in range(80)]), y), "row 0 .* could be 1.0 or 1000"),
        (lambda X, y: (X, y, "age"), r"sample_weight must hold the values, as frame\['age'\]"),
        (lambda X, y: (X, "age"), "y must hold the values"),
        (lambda X, y: (X.to_dict("list"), y), "X is a dict"),
        (lambda X, y: (X.set_axis([*"abcdea"], axis=1), y), "several columns named 'a'"),
        (lambda X, y: (X, y, -np.ones(80)), "sample_weight contains -1 in row 0"),
        (lambda X, y: (X, y, np.arange(80) == 3), "sample_weight is zero in all but 1"),
        (lambda X, y: (X, y, np.ones(3)), "X has 80 rows, but sample_weight has 3"),
        (lambda X, y: (X, ["low", "high"] * 40), "y, row 0 .* 'low' is not a number"),
        (lambda X, y: (X, y.mask(y.index == 9)), "y contains NaN in row 9"),
        (lambda X, y: (X, pd.Series(["low", "high"] * 40)), "y, row 0 .* 'low' is not a number"),
        (lambda X, y: (X, 0 * y + 2), "response is 2 in every row"),
        (lambda X, y: (X, y[:-1]), "X has 80 rows, but y has 79"),
        (lambda X, y: (X, np.column_stack([y, y])), "y should be a 1d array"),
        (lambda X, y: (X["age"].to_numpy(), y), "Expected 2D array"),
        (lambda X, y: (X[:1], y[:1]), "1 sample.*minimum of 2"),
    ],
)
def test_bad_data_is_named(X, y, change, message):
    with pytest.raises(ValueError, match=message):
        quick().fit(*change(X, y))


@pytest.mark.parametrize("as_given", [pd.Series, list, np.array])
def test_a_lone_row_is_told_its_shape_and_its_levels_are_not_blamed(untidy, untidy_model, as_given):
    with pytest.raises(ValueError, match="X has one dimension"):
        untidy_model.predict(as_given(untidy[0].iloc[0]))


def test_a_value_that_dwarfs_its_column_gets_a_warning_but_a_rare_indicator_does_not(X, y):
    with pytest.warns(UserWarning, match="column 'heat', row 4 .* holds -950"):
        quick(n_iter=3).fit(spoilt(X, 4, "heat", -950), y)
    quick(n_iter=3).fit(X.assign(rare=X.index == 4, constant=1), y)


@pytest.mark.parametrize("method", ["predict", "predict_interval", "sample_y"])
def test_new_rows_are_checked_too(model, X, method):
    with pytest.raises(ValueError, match="infinity in column 'age', row 7"):
        getattr(model, method)(spoilt(X, 7, "age", np.inf))
    with pytest.raises(ValueError, match=r"Column 'age' of X, row 7 .* 'old' is not a number"):
        getattr(model, method)(spoilt(X, 7, "age", "old"))
    with pytest.raises(ValueError, match="missing:\\n- heat"):
        getattr(model, method)(X.drop(columns="heat"))
    with pytest.raises(ValueError, match="same order"):
        getattr(model, method)(X.iloc[:, ::-1])


@pytest.mark.parametrize("method", ["get_support", "get_interactions", "paper_scores", "summary"])
def test_an_unfitted_model_says_so(method):
    with pytest.raises(NotFittedError):
        getattr(AGPRegressor(), method)()
