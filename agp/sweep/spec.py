"""From a sweep's file, or the same settings as a dict, to a `Plan`. Every mistake is named here."""

import dataclasses
import itertools
import json
import os
import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from agp.data.checks import count, known
from agp.data.scenarios import SCENARIOS, Scenario, as_scenario, check_correlation, check_noise, simulate
from agp.data.text import read_text
from agp.estimator import AGPRegressor
from agp.sampling.methods import METHODS
from agp.sweep.entrants import models, rival
from agp.sweep.plan import Design, Entrant, Plan
from agp.sweep.references import Finder, describe
from agp.sweep.values import DEFAULTS, KEYS, REQUIRED, axis, table, within

# A function is known again by its values at this many rows, to few enough digits that rounding is the same
# on any machine.
_PROBES, _DIGITS = 16, 7


def _whole(name: str, least: int, value: Any) -> int:
    """TOML reads 1e4 as a float."""
    return count(name, int(value) if isinstance(value, float) and value.is_integer() else value, least)


def _label(name: Any, taken: Mapping[str, Any]) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"A name must be text, not {name!r}.")
    if name in taken:
        raise ValueError(f"The name {name!r} is one of agp's own. Choose another.")
    return name


def _own_scenario(given: Any, finder: Finder) -> Scenario:
    if not isinstance(given, Mapping):
        return as_scenario(finder.find(given))
    for key in given:
        known("key", key, (field.name for field in dataclasses.fields(Scenario)))
    if "function" not in given:
        raise ValueError('It needs a line such as function = "functions.py:wave".')
    return Scenario(**{**given, "function": finder.find(given["function"])})


def _scenarios(spec: Mapping[str, Any], finder: Finder) -> dict[str, Scenario]:
    available, chosen = dict(SCENARIOS), {}
    for name, given in table("scenarios", spec.get("scenarios", {})).items():
        with within(f"[scenarios.{name}]"):
            available[_label(name, SCENARIOS)] = _own_scenario(given, finder)
    for given in axis("scenario", spec["scenario"]):
        if isinstance(given, Scenario) or callable(given):
            scenario = as_scenario(given)
            name = _label(getattr(scenario.function, "__name__", "function"), available)
        else:
            name, scenario = given, available[known("scenario", given, available)]
        if name in chosen:
            raise ValueError(f"Two scenarios are called {name!r}. Give them names, under scenarios.")
        chosen[name] = scenario
    return chosen


def _fingerprint(scenario: Scenario, p: int) -> dict[str, Any]:
    """Try the function, and keep enough to notice if it is edited."""
    try:
        truth = simulate(scenario, _PROBES, p, random_state=0).truth
    except ValueError:
        raise
    except Exception as error:  # the user's function may raise anything
        raise ValueError(f"Its function failed at p = {p}: {type(error).__name__}: {error}") from error
    values = [float(f"{value:.{_DIGITS}g}") for value in truth]
    return describe({"values": values, "variables": scenario.variables, "pairs": scenario.pairs})


def _entrants(spec: Mapping[str, Any], finder: Finder) -> tuple[list[Entrant], list[Entrant]]:
    with within("[model]"):
        ours, theirs = models(spec.get("model", {})), []
    for name, given in table("rivals", spec.get("rivals", {})).items():
        with within(f"[rivals.{name}]"):
            theirs += rival(_label(name, METHODS), given, finder)
    if not ours and not theirs:
        raise ValueError("With model = false and no rivals, there is nothing to run.")
    return ours, theirs


def _unordered(items: list[Any]) -> list[Any]:
    return sorted(items, key=partial(json.dumps, sort_keys=True))


def _plan(given: Mapping[str, Any], finder: Finder) -> Plan:
    for key in given:
        if key in AGPRegressor().get_params():
            raise ValueError(f"{key} is the model's argument, so it belongs under [model].")
        known("key", key, KEYS)
    for key in REQUIRED:
        if key not in given:
            raise ValueError(f"{key} is missing. A sweep needs {', '.join(REQUIRED)}, above any [table].")
    spec = {**DEFAULTS, **given}
    axes = {
        "n": axis("n", spec["n"], partial(_whole, "n", 2)),
        "p": axis("p", spec["p"], partial(_whole, "p", 1)),
        "noise": axis("noise", spec["noise"], lambda noise: None if noise is None else check_noise(noise)),
        "correlation": axis("correlation", spec["correlation"], check_correlation),
    }
    replicates, seed = _whole("replicates", 1, spec["replicates"]), _whole("seed", 0, spec["seed"])
    scenarios, (ours, theirs) = _scenarios(spec, finder), _entrants(spec, finder)

    designs, functions = [], {}
    for name, scenario in scenarios.items():
        with within(f"Scenario {name!r}"):
            functions[name] = _fingerprint(scenario, min(axes["p"]))
        for n, p, noise, correlation in itertools.product(*axes.values()):
            designs.append(Design(name, n, p, scenario.noise if noise is None else noise, correlation))
    identity = {
        "scenario": sorted(scenarios),
        **{key: _unordered(values) for key, values in axes.items()},
        "replicates": replicates,
        "seed": seed,
        "model": _unordered([entrant.settings for entrant in ours]),
        "rivals": _unordered([[entrant.settings, describe(entrant.estimator)] for entrant in theirs]),
        "scenarios": {name: [functions[name], scenarios[name].noise] for name in scenarios},
    }
    return Plan(scenarios, list(dict.fromkeys(designs)), ours + theirs, replicates, seed, identity)


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, remedy="A sweep's file is TOML.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = f" The line is {text.split(chr(10))[int(line[1]) - 1].strip()!r}." if line else ""
        raise ValueError(
            f'{path} is not valid TOML: {error}.{shown} Text takes "straight quotes", and a number a '
            "decimal point."
        ) from error


def read_plan(spec: str | os.PathLike[str] | Mapping[str, Any]) -> Plan:
    if isinstance(spec, Mapping):
        return _plan(spec, Finder(Path()))
    if not isinstance(spec, str | os.PathLike):
        raise ValueError(f"spec must be a TOML file's path, or a dict, not {spec!r}.")
    given = _read_toml(path := Path(spec))
    with within(str(path)):
        return _plan(given, Finder(path.parent))
