"""From a sweep's file, or the same settings as a dict, to a `Plan`. Every mistake is named here."""

import dataclasses
import itertools
import os
import re
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from agp.data.arguments import count, known
from agp.data.files.text import as_text
from agp.data.scenarios import SCENARIOS, Scenario, as_scenario, check_correlation, check_noise, simulate
from agp.estimators.regressor import AGPRegressor
from agp.sampling.methods import METHODS
from agp.sweep.entrants import check_suits, models, rival
from agp.sweep.plan import Design, Entrant, Plan
from agp.sweep.references import Finder, canonical, describe
from agp.sweep.values import DEFAULTS, KEYS, REQUIRED, axis, table, within

# A function is known again by its values at this many rows, to few enough digits that rounding is the same
# on any machine.
_PROBES, _DIGITS = 16, 7
# What a line that is not TOML often holds, and the remedy.
_HINTS = {
    "^```": "Remove the Markdown fence.",
    "\xa0": "Replace its no-break space with a plain one.",
    r"=\s*\d+,\d": "A number takes a decimal point, and a list [brackets].",
    r"[\u2018-\u201e]|=\s*\[?\s*[A-Za-z]": 'Text takes "straight quotes", and true and false are lower case.',
}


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
    # A file may use the other scenarios' names for its own, as files from before those existed do.
    available = {name: each for name, each in SCENARIOS.items() if each.is_plain}
    chosen = {}
    for name, given in table("scenarios", spec.get("scenarios", {})).items():
        with within(f"[scenarios.{name}]"):
            available[_label(name, available)] = _own_scenario(given, finder)
    for given in axis("scenario", spec["scenario"]):
        if isinstance(given, Scenario) or callable(given):
            scenario = as_scenario(given)
            name = _label(getattr(scenario.function, "__name__", "function"), available)
        else:
            name = given
            scenario = (SCENARIOS | available)[known("scenario", given, SCENARIOS | available)]
        if name in chosen:
            raise ValueError(f"Two scenarios are called {name!r}. Give them names, under scenarios.")
        chosen[name] = scenario
    return chosen


def _fingerprint(scenario: Scenario, sizes: list[int]) -> dict[str, Any]:
    """Try the function at each p, and keep enough to notice if it is edited."""
    values = {}
    for p in sorted(sizes):
        with within(f"At p = {p}"):
            truth, again = (simulate(scenario, _PROBES, p, random_state=0).truth for _ in range(2))
        if not np.array_equal(truth, again):
            raise ValueError("Its function must give the same values each time. The sweep adds the noise.")
        values[p] = [float(f"{value:.{_DIGITS}g}") for value in truth]
    cloudpickle.dumps(scenario)  # as it must be, to reach a worker
    stated: dict[str, Any] = {
        "variables": scenario.variables,
        "pairs": scenario.pairs,
        "noise": scenario.noise,
    }
    if not scenario.is_plain:  # or an older folder would not be known again
        stated |= {"family": scenario.family, "visits": scenario.visits}
    return describe({"values": values, **stated})


def _entrants(
    spec: Mapping[str, Any], finder: Finder, sizes: list[int]
) -> tuple[list[Entrant], list[Entrant]]:
    with within("[model]"):
        ours = models(spec.get("model", {}), sizes)
        theirs = []
    for name, given in table("rivals", spec.get("rivals", {})).items():
        with within(f"[rivals.{name}]"):
            theirs += rival(_label(name, METHODS), given, finder)
    if not ours and not theirs:
        raise ValueError("With model = false and no rivals, there is nothing to run.")
    return ours, theirs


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
    replicates = _whole("replicates", 1, spec["replicates"])
    seed = _whole("seed", 0, spec["seed"])
    scenarios = _scenarios(spec, finder)
    ours, theirs = _entrants(spec, finder, axes["p"])

    designs = []
    functions = {}
    for name, scenario in scenarios.items():
        with within(f"Scenario {name!r}"):
            functions[name] = _fingerprint(scenario, axes["p"])
            for entrant in ours + theirs:
                check_suits(entrant, scenario)
        for n, p, noise, correlation in itertools.product(*axes.values()):
            designs.append(Design(name, n, p, scenario.noise if noise is None else noise, correlation))
    identity = {
        "scenario": sorted(scenarios),
        **{key: sorted(values, key=canonical) for key, values in axes.items()},
        "replicates": replicates,
        "seed": seed,
        "model": sorted((entrant.settings for entrant in ours), key=canonical),
        "rivals": {canonical(entrant.settings): describe(entrant.estimator) for entrant in theirs},
        "scenarios": functions,
    }
    return Plan(scenarios, list(dict.fromkeys(designs)), ours + theirs, replicates, seed, identity)


def _read_toml(path: Path) -> dict[str, Any]:
    text = as_text(path.read_bytes(), path, "A sweep's file is TOML, in UTF-8.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip(" \t") if where else ""
        hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
        parts = [f"{path} is not valid TOML: {error}.", *[f"The line is {line!r}."] * bool(line), *hints[:1]]
        raise ValueError(" ".join(parts)) from error


def read_plan(spec: str | os.PathLike[str] | Mapping[str, Any]) -> Plan:
    if isinstance(spec, Mapping):
        return _plan(spec, Finder(Path()))
    if not isinstance(spec, str | os.PathLike):
        raise ValueError(f"spec must be a TOML file's path, or a dict, not {spec!r}.")
    given = _read_toml(path := Path(spec))
    with within(str(path)):
        return _plan(given, Finder(path.parent))
