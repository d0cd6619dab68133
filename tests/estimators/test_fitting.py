"""Warm starts, Ctrl-C, fits that would not fit in memory, and the cost of calling a kernel."""

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from sklearn.exceptions import ConvergenceWarning

from agp import AGPRegressor, load
from agp.estimators import fitting, memory
from agp.sampling import joint, paper
from agp.sampling.chains import Chains
from agp.sampling.components import models
from tests.marks import short_chains

pytestmark = short_chains


def warm(**parameters):
    return AGPRegressor(
        4, **{"n_iter": 260, "burn_in": 200, "warm_start": True, "random_state": 0} | parameters
    )


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_a_second_fit_adds_draws_from_where_the_first_stopped_loaded_or_not(X, y, method, tmp_path):
    X = X.assign(dose=1.0, again=X["dose"])  # the chains number their columns without the constant one
    model = warm(method=method).fit(X, y)
    kept = {"joint": "weights", "paper": "steps"}[method]
    first, tuned = model.posterior_, model._fit.draws.carried[kept].copy()
    model.save(tmp_path / "fit.agp")
    both = model.fit(X, y).posterior_
    assert both.phi.shape[1] == 120
    np.testing.assert_array_equal(both.log_likelihood[:, :60], first.log_likelihood)
    np.testing.assert_array_equal(model._fit.draws.carried[kept], tuned)
    # A fresh start is 60 below.
    assert np.all(np.abs(both.log_likelihood[:, 60] - both.log_likelihood[:, 59]) < 10)
    held = both.variables, both.polynomial_variables
    assert np.any([np.any(part[:, 60] == 6, axis=(1, 2)) for part in held], axis=0).all()
    assert not any(np.any(part == 0) for part in held)

    loaded = load(tmp_path / "fit.agp").fit(X, y)
    np.testing.assert_array_equal(loaded.posterior_.kappa, both.kappa)
    np.testing.assert_array_equal(loaded.inclusion_probabilities_, model.inclusion_probabilities_)


@pytest.mark.parametrize("change", ["rows", "noise"])
def test_draws_from_another_posterior_are_never_kept(X, y, change):
    model = warm().fit(X[:70] if change == "rows" else X, y[:70] if change == "rows" else y)
    model.set_params(n_iter=5, burn_in=2, noise_variance=None if change == "rows" else 1.0).fit(X, y)
    assert model.posterior_.phi.shape[1] == 3
    assert model.get_support()[:3].all()
    assert model.score(X, y) > 0.97


def test_without_warm_start_a_second_fit_repeats_the_first(X, y):
    model = warm(warm_start=False, n_iter=20, burn_in=0)
    np.testing.assert_array_equal(model.fit(X, y).posterior_.phi, model.fit(X, y).posterior_.phi)


def test_what_cannot_go_on_is_named_and_loses_nothing(X, y):
    model = warm(n_iter=20, burn_in=0).fit(X, y)
    before = model.predict(X)
    with pytest.raises(ValueError, match="feature names should match"):
        model.fit(X.iloc[:, :3], y)
    with pytest.raises(ValueError, match="With warm_start, n_chains must stay 2, not 3"):
        model.set_params(n_chains=3).fit(X, y)
    np.testing.assert_array_equal(model.predict(X), before)


def interrupt(monkeypatch, module, name, after):
    """Make one call of a function raise as Ctrl-C would."""
    calls, function = iter(range(10**6)), getattr(module, name)

    def wrapped(*arguments, **named):
        if next(calls) == after:
            raise KeyboardInterrupt
        return function(*arguments, **named)

    monkeypatch.setattr(module, name, wrapped)


@pytest.mark.parametrize(
    ("method", "module", "name", "after", "kept", "when"),
    [
        ("joint", joint, "find_models", 0, 60, "while drawing"),
        ("joint", Chains, "advance", 5, 1, "in burn-in"),
        ("joint", joint._Sampler, "find_parts", 0, 1, "while drawing"),
        ("joint", fitting, "select_terms", 0, 60, "while drawing"),
        ("paper", paper, "run_iterations", 23, 30, "while drawing"),
        ("paper", paper, "run_iterations", 15, 1, "in burn-in"),
    ],
)
def test_ctrl_c_keeps_the_draws_so_far_and_a_warm_start_goes_on(
    X, y, monkeypatch, tmp_path, method, module, name, after, kept, when
):
    interrupt(monkeypatch, module, name, after)
    with pytest.warns(ConvergenceWarning, match=f"interrupted {when}"):
        warm(method=method).fit(X, y).save(tmp_path / "fit.agp")
    model = load(tmp_path / "fit.agp")
    assert model.posterior_.phi.shape[1] == kept
    assert np.isfinite(model.predict_interval(X)).all()
    assert model.fit(X, y).posterior_.phi.shape[1] == 60 + kept * (when == "while drawing")
    assert "interrupted" not in str(model.summary())


def test_ctrl_c_before_any_iteration_is_passed_on(X, y, monkeypatch):
    interrupt(monkeypatch, Chains, "advance", 0)
    with pytest.raises(KeyboardInterrupt):
        warm().fit(X, y)


@pytest.mark.parametrize(
    ("shape", "parameters", "remedy"),
    [
        ((10**5, 10**5), {}, "fewer rows or columns"),
        ((10**5, 5), {"method": "paper"}, "method='joint'"),
        ((10**6, 5), {}, "max_rank"),
        ((50, 5), {"n_iter": 10**8}, "n_iter"),
    ],
)
def test_a_job_too_large_is_refused_at_once_with_its_size(monkeypatch, shape, parameters, remedy):
    monkeypatch.setattr(memory, "available", lambda: 16e9)
    with pytest.raises(MemoryError, match=rf"may need [\d,.]+ GB of memory, and there is 16.0 GB.*{remedy}"):
        AGPRegressor(**parameters).fit(np.broadcast_to(0.0, shape), np.zeros(shape[0]))


@pytest.mark.parametrize("method", ["joint", "paper"])
def test_no_kernel_has_its_arguments_typed_in_python(X, y, method, monkeypatch):
    """Numba falls back on that, in every call, for an argument such as a slice. It costs milliseconds."""
    warm(method=method).fit(X, y).predict_interval(X)
    monkeypatch.setattr(Dispatcher, "typeof_pyval", lambda kernel, _: pytest.fail(kernel.__qualname__))
    assert warm(method=method).fit(X, y).predict_interval(X).shape == (len(y), 2)


def test_a_warm_start_keeps_levels_that_now_come_as_numbers(X, y):
    coded = X.assign(a=np.arange(80) % 3)
    model = warm(n_iter=3, burn_in=1).fit(coded.astype({"a": "category"}), y)
    assert "Categorical: a (3 levels)" in str(model.fit(coded, y).summary())


def test_a_warm_start_goes_on_where_columns_have_become_levels(rng):
    X = rng.integers(5, size=(100, 2))
    truth = np.sum((X - 2) ** 2, axis=1)
    y = truth + rng.normal(0, 0.3, 100)
    model = warm().fit(X, y).set_params(categorical_features=[0, 1]).fit(X, y)
    assert model.get_support().all()
    assert model.score(X, truth) > 0.995


def test_ctrl_c_just_after_a_check_is_not_lost(X, y, monkeypatch):
    monkeypatch.setattr(fitting, "noise_shortfall", lambda states, models: 0)
    monkeypatch.setattr(fitting, "shortfall", lambda checks, selection: 5)
    monkeypatch.setattr(models, "search_components", lambda *arguments: None)
    interrupt(monkeypatch, joint._Sampler, "_draw_until", 1)
    with pytest.warns(ConvergenceWarning, match="interrupted while drawing. Each chain's 400 draws"):
        AGPRegressor(random_state=0).fit(X, y)


def test_progress_ends_by_saying_that_the_fit_has_settled(X, y, capsys):
    AGPRegressor(verbose=True, random_state=0).fit(X, y)
    assert "100% settled" in capsys.readouterr().err
