"""Arguments whose labels say that they mean something else than they would be taken for."""

import numpy as np
import pandas as pd
import pytest

from agp import AGPRegressor, AGPSurvival
from tests.marks import short_chains


@pytest.mark.parametrize(
    ("change", "second"),
    [
        (lambda X, y: (X.sort_values("a"), y), "y"),
        (lambda X, y: (X, y[::-1]), "y"),
        (lambda X, y: (X, y, X["c"][::-1]), "sample_weight"),
    ],
)
def test_the_same_index_in_another_order_is_refused_with_both_cures(model, X, y, change, second):
    for method in AGPRegressor().fit, model.score:
        with pytest.raises(ValueError, match=rf"{second}\.loc\[X\.index\].*{second}\.to_numpy\(\)"):
            method(*change(X, y))


def test_so_it_is_for_every_kind_of_response(fitted, clinic):
    X, rows = clinic
    calls = [
        lambda: fitted("binary").score(X, rows["ill"][::-1]),
        lambda: fitted("survival").score(X, rows[["died", "years"]][::-1]),
        lambda: fitted("count").predict(X, exposure=rows["months"][::-1]),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="same index in different orders"):
            call()


def test_both_cures_work_and_other_labels_are_paired_by_position(model, X, y):
    ordered = X.sort_values("a")
    own = y.loc[ordered.index]
    for paired in own, own.to_numpy(), own.set_axis(range(100, 180)):
        assert model.score(ordered, paired) == pytest.approx(model.score(X, y))


@pytest.mark.parametrize("name", ["censored", "Censor", "is_censored", "CNSR", "cens", "alive"])
def test_a_survival_field_that_is_named_for_censoring_is_not_taken_for_the_event(clinic, name):
    X, rows = clinic
    with pytest.raises(ValueError, match=f"field '{name}' .* negate it .* only rename it"):
        AGPSurvival().fit(X, np.rec.fromarrays([~rows["died"], rows["years"]], names=[name, "years"]))


@short_chains
@pytest.mark.parametrize("name", ["uncensored", "not_censored", "status", "census"])
def test_any_other_is(clinic, name):
    X, rows = clinic
    model = AGPSurvival(n_iter=3).fit(X, pd.DataFrame({name: rows["died"], "censor_time": rows["years"]}))
    assert f"{rows['died'].sum()} events" in str(model.summary())


def test_an_index_of_any_type_is_compared_by_its_labels(model, X, y):
    for index in pd.MultiIndex.from_product([range(20), range(4)]), X.index.astype("Int64"):
        assert model.score(X.set_axis(index), y) == model.score(X, y)
        with pytest.raises(ValueError, match="different orders"):
            model.score(X.set_axis(index), y.set_axis(index[::-1]))
