"""The methods in a sweep: its ``[model]`` table, and its ``[rivals]``."""

import inspect
import itertools
import json
from collections.abc import Iterator, Mapping
from typing import Any

from sklearn.base import clone, is_classifier

from agp import arguments
from agp.data.checks import check_jobs, known
from agp.estimator import AGPRegressor
from agp.sweep.plan import Entrant
from agp.sweep.references import Finder, describe
from agp.sweep.values import KEYS, axis, table


def _grid(given: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*(axis(name, value) for name, value in given.items())):
        yield dict(zip(given, values, strict=True))


def _cell(value: Any) -> Any:
    plain = describe(value)
    return json.dumps(plain, sort_keys=True) if isinstance(plain, list | dict) else plain


def models(given: Any) -> list[Entrant]:
    """An AGPRegressor for each combination of the arguments. False means none."""
    if given is False:
        return []
    given = table("It", given)
    if "random_state" in given:
        raise ValueError("random_state follows from each fit's settings. Set the sweep's seed instead.")
    for name in given:
        if name in KEYS:
            raise ValueError(f"{name} belongs above the first [table].")
        known("argument", name, AGPRegressor().get_params())
    entrants = []
    for chosen in _grid(given):
        model = AGPRegressor(n_jobs=1).set_params(**chosen)
        arguments.sampler_settings(model.get_params(), y_scale=None)
        check_jobs(model.n_jobs)
        settings = {"method": model.method} | {name: _cell(value) for name, value in chosen.items()}
        entrants.append(Entrant(model, settings))
    return entrants


def _build(template: Any, chosen: dict[str, Any]) -> Any:
    """An estimator, from one to copy, or from a class or function that makes it."""
    if hasattr(template, "get_params") and not inspect.isclass(template):
        for name in chosen:
            known("argument", name, template.get_params())
        return clone(template).set_params(**chosen)
    if not callable(template):
        raise ValueError(f"{template!r} is not a scikit-learn regressor.")
    parameters = inspect.signature(template).parameters
    if all(each.kind != each.VAR_KEYWORD for each in parameters.values()):
        for name in chosen:
            known("argument", name, parameters)
    try:
        return template(**chosen)
    except TypeError as error:
        raise ValueError(str(error)) from error


def _check_regressor(estimator: Any) -> None:
    if not all(hasattr(estimator, name) for name in ["fit", "predict", "get_params"]) or (
        hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)
    ):
        raise ValueError(f"{type(estimator).__name__} is not a scikit-learn regressor.")
    # scikit-learn has no public way to check arguments short of a fit. Without this one, the fit does.
    for part in [estimator, *estimator.get_params().values()]:
        if hasattr(part, "_parameter_constraints") and not inspect.isclass(part):
            getattr(part, "_validate_params", lambda: None)()


def rival(name: str, given: Any, finder: Finder) -> list[Entrant]:
    """A regressor for each combination of its arguments."""
    given = dict(given) if isinstance(given, Mapping) else {"estimator": given}
    if "estimator" not in given:
        raise ValueError('It needs a line such as estimator = "sklearn.linear_model.LassoCV".')
    template, entrants = finder.find(given.pop("estimator")), []
    for chosen in _grid(given):
        _check_regressor(estimator := _build(template, chosen))
        settings = {f"{name}.{argument}": _cell(value) for argument, value in chosen.items()}
        entrants.append(Entrant(estimator, {"method": name} | settings))
    return entrants
