"""The methods in a sweep: its ``[model]`` table, and its ``[rivals]``."""

import inspect
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import cloudpickle
from sklearn.base import BaseEstimator, clone
from sklearn.utils import get_tags

from agp.data.arguments import find_columns
from agp.data.family import BINARY, SURVIVAL
from agp.data.scenarios import Scenario
from agp.data.schema import default_names
from agp.estimators import arguments
from agp.estimators.loading import estimator_for
from agp.estimators.regressor import AGPRegressor
from agp.sampling.methods import METHODS
from agp.sweep.plan import Entrant
from agp.sweep.references import Finder, canonical, describe
from agp.sweep.values import argument, axis, table

# Every fit of a sweep is fresh and silent, on one core.
_NO_EFFECT = ["n_jobs", "verbose", "warm_start"]


def _grid(given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*(axis(name, value) for name, value in given.items())):
        yield dict(zip(given, values, strict=True))


def _cell(value: Any) -> Any:
    plain = describe(value)
    return canonical(plain) if isinstance(plain, list | dict) else plain


def models(given: Any, sizes: list[int]) -> list[Entrant]:
    """An AGPRegressor for each combination of the arguments, which must suit every p. False means none."""
    if given is False:
        return []
    given = {} if given is True else table("It", given)
    if "random_state" in given:
        raise ValueError("random_state follows from each fit's settings. Set the sweep's seed instead.")
    if "family" in given:
        raise ValueError("family follows from each scenario. Set it there.")
    for name in given:
        argument(name, AGPRegressor().get_params())
    entrants = []
    for chosen in _grid({name: value for name, value in given.items() if name not in _NO_EFFECT}):
        model = AGPRegressor().set_params(**chosen)
        arguments.sampler_settings(model.get_params())
        for name, p in itertools.product(
            chosen.keys()
            & {"covariates", "categorical_features", "random_intercepts", "modifiers", "treatment"},
            sizes,
        ):
            find_columns(chosen[name], default_names(p), name)
        settings = {"method": model.method} | {name: _cell(value) for name, value in chosen.items()}
        entrants.append(Entrant(model, settings))
    return entrants


def is_ours(entrant: Entrant) -> bool:
    """Whether it comes from the ``[model]`` table."""
    return entrant.settings["method"] in METHODS


def suited(entrant: Entrant, scenario: Scenario) -> Any:
    """The estimator. Ours becomes that for the scenario's family, with its subjects' column named."""
    if not is_ours(entrant):
        return entrant.estimator
    subjects = {"random_intercepts": [-1]} if scenario.visits > 1 else {}
    return estimator_for(scenario.fitted_family, entrant.estimator.get_params() | subjects)


def check_suits(entrant: Entrant, scenario: Scenario) -> None:
    estimator = suited(entrant, scenario)
    if is_ours(entrant):
        arguments.sampler_settings(estimator.get_params() | {"family": scenario.fitted_family})
    if (kind := _kind(estimator)) == "classifier" and scenario.family != BINARY:
        raise ValueError(
            f"{type(estimator).__name__} is not a scikit-learn regressor, which this response needs."
        )
    if kind == "classifier" and not hasattr(estimator, "predict_proba"):
        raise ValueError(f"{type(estimator).__name__} has no predict_proba, by which a classifier is scored.")
    if kind == "regressor" and scenario.family == SURVIVAL:
        raise ValueError(f"{type(estimator).__name__} is a regressor, and cannot take survival times.")


def with_normal_noise(entrant: Entrant) -> Entrant:
    """A copy in which every agp model, even one inside a rival, has the noise of agp 0.1."""
    estimator = clone(entrant.estimator)
    for part in [estimator, *estimator.get_params().values()]:
        if isinstance(part, AGPRegressor):
            part.set_params(noise_model="normal")
    return Entrant(estimator, entrant.settings)


def _build(template: Any, chosen: dict[str, Any]) -> Any:
    """An estimator, from one to copy, or from a class or function that makes it."""
    if hasattr(template, "get_params") and not inspect.isclass(template):
        for name in chosen:
            argument(name, template.get_params())
        return clone(template).set_params(**chosen)
    if not callable(template):
        raise ValueError(f"{template!r} is not a scikit-learn regressor.")
    parameters = inspect.signature(template).parameters
    if all(each.kind != each.VAR_KEYWORD for each in parameters.values()):
        for name in chosen:
            argument(name, parameters)
    return template(**chosen)


def _kind(estimator: Any) -> str | None:
    return get_tags(estimator).estimator_type if isinstance(estimator, BaseEstimator) else None


def _check_estimator(estimator: Any) -> None:
    if _kind(estimator) not in [None, "regressor", "classifier"] or not all(
        hasattr(estimator, m) for m in ["fit", "predict", "get_params"]
    ):
        raise ValueError(f"{type(estimator).__name__} is not a scikit-learn regressor.")
    # scikit-learn has no public way to check arguments short of a fit. Without this one, the fit does.
    for part in [clone(estimator), *estimator.get_params().values()]:
        if hasattr(part, "_parameter_constraints") and not inspect.isclass(part):
            getattr(part, "_validate_params", lambda: None)()


def rival(name: str, given: Any, finder: Finder) -> list[Entrant]:
    """A regressor for each combination of its arguments."""
    given = dict(given) if isinstance(given, Mapping) else {"estimator": given}
    if "estimator" not in given:
        raise ValueError('It needs a line such as estimator = "sklearn.linear_model.LassoCV".')
    template = finder.find(given.pop("estimator"))
    entrants = []
    for chosen in _grid(given):
        _check_estimator(estimator := _build(template, chosen))
        cloudpickle.dumps(estimator)  # as it must be, to reach a worker
        settings = {f"{name}.{key}": _cell(value) for key, value in chosen.items()}
        entrants.append(Entrant(estimator, {"method": name} | settings))
    return entrants
