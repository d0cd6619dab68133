"""The model file: a zip of one JSON header and NumPy arrays. `docs/model-file.md` gives the format.

It holds no pickle and nothing compressed, so reading it runs no code and inflates nothing. The kernels
check no bounds, so every shape and index is checked here.
"""

import io
import json
import zipfile
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from agp import __version__
from agp._kernels.state import (
    ABSENT,
    COMPONENT,
    MAX_SIZE,
    MAX_TERMS,
    NOISE,
    SLOT_VALUES,
    TERM,
    State,
    empty_states,
    used_slots,
)
from agp.analysis.convergence import INTERCEPTS, PAIR, VARIABLE, Checks
from agp.analysis.fit import Fit
from agp.analysis.selection import N_SCORES, Selection, Shares
from agp.analysis.strengths import Terms
from agp.analysis.treatment import Treatment, treatment_arrays
from agp.data.family import Outcome
from agp.data.files.output import replacing
from agp.data.repeats import NO_REPEAT
from agp.data.schema import Schema
from agp.data.shortlist import Shortlist
from agp.data.source import Remark, Source
from agp.data.standardise import Training
from agp.estimators.memory import require_memory
from agp.estimators.migrations import migrate
from agp.families import FAMILIES
from agp.model.design import Design
from agp.model.random_effects import is_possible
from agp.model.terms import N_SHARED, ROUGH
from agp.sampling.draws import Draws
from agp.sampling.settings import Settings
from agp.solvers import MOST_DENSE

FORMAT, VERSION = "agp model", 6
_HEADER = "model.json"
# The fields of a term that a state sets.
_TERM_FIELDS = [name for name in TERM.names or [] if name != "part"]
# What the joint draws of the strengths are of.
_SHARED = ["variable", "pair"]

# Each array's kinds (float or integer) and axes. An axis has one length wherever its name appears.
_ARRAYS: dict[str, tuple[str, tuple[str | int, ...]]] = {
    "X": ("f", ("rows", "columns")),
    "y": ("f", ("rows",)),
    "weights": ("f", ("rows",)),
    "unit_weight": ("f", (1,)),
    "far_degrees": ("i", (1,)),
    "censoring": ("f", ("censored rows",)),
    "exposure": ("f", ("exposed rows",)),
    "kept": ("i", ("given",)),
    "repeats": ("i", ("given",)),
    "lines": ("i", ("lines",)),
    "covariates": ("i", ("columns",)),
    "modifiers": ("i", ("columns",)),
    "originals": ("i", ("columns",)),
    "telling": ("i", ("columns",)),
    "imputed": ("i", ("columns",)),
    "slopes": ("i", ("slopes", 2)),
    "shortlist": ("i", (2, "columns")),
    "x_mean": ("f", ("columns",)),
    "x_scale": ("f", ("columns",)),
    "y_scaling": ("f", (2,)),
    "sizes": ("i", ("chains", "draws", "components")),
    "phi": ("f", ("live",)),
    "variables": ("i", ("slots",)),
    **dict.fromkeys(SLOT_VALUES, ("f", ("slots",))),
    "terms": ("i", ("chains", "draws", "places")),
    **{f"term_{name}": (TERM[name].base.kind, ("live terms", *TERM[name].shape)) for name in _TERM_FIELDS},
    "models": ("i", ("draws",)),
    "variances": ("f", ("chains", "draws", "terms")),
    "observation": ("f", ("chains", "draws", "parameters")),
    "latents": ("if", ("chains", "draws", "latents")),
    "log_likelihood": ("f", ("chains", "draws")),
    "variable_scores": ("f", ("columns", N_SCORES)),
    "pairs": ("i", ("pairs", 2)),
    "pair_scores": ("f", ("pairs", N_SCORES)),
    "diffuse": ("f", (3,)),
    "coefficients": ("f", ("scored", "fixed")),
    **{
        f"{kind}_{field}": ("f" if field == "shares" else "i", (f"{kind} entries",))
        for kind in _SHARED
        for field in Terms._fields
    },
    "diffuse_shares": ("f", ("measured",)),
    "common": ("i", ("measured", "directions")),
    "treatment_values": ("f", ("doses",)),
    "treatment_curves": ("f", (2, "treatment draws", "doses")),
    "treatment_contrasts": ("f", ("contrasts", 2)),
    "treatment_figures": ("f", (2,)),
    "checked": ("i", ("quantities", 3)),
    "checks": ("f", ("quantities", 2)),
}
# The arrays that may hold NaN or infinity. Neither reaches a kernel.
_NOT_FINITE = [
    "X",
    "log_likelihood",
    "x_scale",
    "variable_scores",
    "pair_scores",
    "checks",
    "treatment_figures",
]
# An older file that is saved again still has no joint draws.
_NO_TERMS = Terms(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0, bool))


def _to_arrays(fit: Fit) -> dict[str, np.ndarray]:
    training = fit.training
    components, variances, observation, latents, terms = fit.draws.states
    is_on = terms["variance"] > 0
    shares = fit.selection.shares or Shares(
        _NO_TERMS, _NO_TERMS, np.zeros(0), np.zeros((0, 1 + len(training.groups)))
    )
    classes = latents.clip(0, np.iinfo(np.int8).max).astype(np.int8)
    return {
        "X": training.X,
        "y": training.y,
        "weights": training.weights,
        "unit_weight": np.array([training.unit_weight]),
        "far_degrees": np.array([training.far_degrees]),
        "censoring": training.outcome.censoring,
        "exposure": training.outcome.exposure,
        "kept": training.kept.astype(np.int8),
        "repeats": training.repeats,
        "lines": np.zeros(0, int) if fit.source.lines is None else fit.source.lines,
        "covariates": training.covariates.astype(np.int8),
        "modifiers": training.modifiers.astype(np.int8),
        "originals": training.originals,
        "telling": training.telling.astype(np.int8),
        "imputed": training.imputed.astype(np.int8),
        "slopes": training.slopes,
        "shortlist": np.array(training.shortlist),
        "x_mean": training.x_mean,
        "x_scale": training.x_scale,
        "y_scaling": np.array([training.y_mean, training.y_scale]),
        "sizes": components["size"].astype(np.int16),
        "phi": components["phi"][components["size"] > 0],
        **{name: components[name][used_slots(components)] for name in ["variables", *SLOT_VALUES]},
        "terms": is_on.astype(np.int8),
        **{f"term_{name}": terms[name][is_on] for name in _TERM_FIELDS},
        "models": fit.draws.models,
        "variances": variances,
        "observation": observation,
        "latents": classes if np.array_equal(classes, latents) else latents,
        "log_likelihood": fit.draws.log_likelihood,
        "variable_scores": fit.selection.variables,
        "pairs": fit.selection.pairs,
        "pair_scores": fit.selection.interactions,
        "diffuse": fit.selection.diffuse,
        "coefficients": fit.selection.coefficients,
        **{
            f"{kind}_{field}": values
            for kind, terms in zip(_SHARED, [shares.variables, shares.pairs], strict=True)
            for field, values in terms._replace(counted=terms.counted.astype(np.int8))._asdict().items()
        },
        "diffuse_shares": shares.diffuse,
        "common": shares.common.astype(np.int8),
        **treatment_arrays(fit.treatment),
        "checked": fit.checks.keys,
        "checks": fit.checks.values,
    }


def _require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(f"bad {what}")


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    return {
        name.removesuffix(".npy"): np.lib.format.read_array(
            io.BytesIO(archive.read(name)), allow_pickle=False
        )
        for name in archive.namelist()
        if name.endswith(".npy")
    }


def _checked(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    arrays = {}
    lengths = dict[str, int]()
    for name, (kinds, axes) in _ARRAYS.items():
        array = found[name]
        _require(array.dtype.kind in kinds and array.ndim == len(axes), f"type of {name}")
        for axis, length in zip(axes, array.shape, strict=True):
            _require(
                length == (lengths.setdefault(axis, length) if isinstance(axis, str) else axis),
                f"shape of {name}",
            )
        _require(name in _NOT_FINITE or np.isfinite(array).all(), f"value in {name}")
        arrays[name] = np.ascontiguousarray(array, {"f": float, "i": np.int64, "if": np.float32}[kinds])

    sizes = arrays["sizes"]
    _require(arrays["X"].size and sizes.size and sizes.min() >= 0 and sizes.max() <= MAX_SIZE, "sizes")
    _require((np.count_nonzero(sizes), sizes.sum()) == (lengths["live"], lengths["slots"]), "sizes")
    _require(lengths["places"] in (0, MAX_TERMS), "shape of terms")
    _require(np.count_nonzero(arrays["terms"]) == lengths["live terms"], "number of terms")
    _require(np.isin(arrays["term_ranked"], [0, 1]).all(), "value in term_ranked")
    sides = arrays["term_variables"]
    in_order = (sides[:, 1:] == ABSENT) | ((sides[:, :-1] >= 0) & (sides[:, :-1] < sides[:, 1:]))
    _require(
        in_order.all() and np.all((sides[:, :1] >= 0) & (sides < lengths["columns"])),
        "column in term_variables",
    )
    for name in ["variables", "pairs", "originals", "variable_keys", "slopes"]:
        _require(np.all((arrays[name] >= 0) & (arrays[name] < lengths["columns"])), f"column in {name}")
    positions, counts = arrays["shortlist"]
    _require(counts.min() > 0 and np.diff(positions, prepend=-1, append=counts.sum()).min() > 0, "shortlist")
    for name in ["x_scale", "weights", "unit_weight", "exposure", "term_decay", "term_variance"]:
        _require(np.all(arrays[name] > 0), f"value in {name}")
    for name in [
        "phi",
        "kappa",
        "sharpness",
        "rank_kappa",
        "roughness",
        "term_sharpness",
        "variances",
        "models",
    ]:
        _require(np.all(arrays[name] >= 0), f"value in {name}")
    _require(not np.isinf(arrays["X"]).any() and np.count_nonzero(arrays["kept"]) == lengths["rows"], "rows")
    _require(
        N_SHARED <= lengths["terms"] <= ROUGH + 1 and arrays["variances"][..., NOISE].all(),
        "value in variances",
    )
    originals = arrays["repeats"][arrays["repeats"] != NO_REPEAT]
    _require(np.isin(originals, np.flatnonzero(arrays["kept"])).all(), "row in repeats")
    _require(lengths["lines"] in (0, lengths["given"]), "shape of lines")
    _require({lengths["censored rows"], lengths["exposed rows"]} <= {0, lengths["rows"]}, "number of rows")
    _require(arrays["y_scaling"][1] > 0, "value in y_scaling")
    _require(
        np.all((arrays["pair_keys"] >= 0) & (arrays["pair_keys"] < lengths["columns"] ** 2)), "pair_keys"
    )
    for name in ["variable_draws", "pair_draws"]:
        _require(np.all((arrays[name] >= 0) & (arrays[name] < lengths["measured"])), f"draw in {name}")
    named = arrays["checked"][np.isin(arrays["checked"][:, 0], [VARIABLE, PAIR, INTERCEPTS]), 1:]
    _require(np.all((named >= 0) & (named < lengths["columns"])), "column in checked")
    return arrays


def _to_schema(columns: dict[str, Any], X: np.ndarray) -> Schema:
    p = X.shape[1]
    labels = columns["labels"]
    schema = Schema(
        [str(name) for name in columns["names"]],
        None if labels is None else [str(label) for label in labels],
        {
            int(j): [None if level is None else str(level) for level in levels]
            for j, levels in columns["levels"].items()
        },
        [int(j) for j in columns["dates"]],
        [int(j) for j in columns["identifiers"]],
        [int(j) for j in columns["ordered"]],
        [int(j) for j in columns["grouping"]],
        {str(name): [int(j) for j in members] for name, members in columns["groups"].items()},
        [int(j) for j in columns["logs"]],
        {int(j): [list(map(str, group)) for group in merged] for j, merged in columns["merged"].items()},
        None if columns["treatment"] is None else int(columns["treatment"]),
    )
    _require(set(schema.grouping) <= schema.levels.keys(), "column in grouping")
    _require(len(schema.names) == len(schema.labels or schema.names) == p, "number of names")
    named = chain(
        schema.levels, schema.dates, schema.identifiers, schema.logs, schema.merged, *schema.groups.values()
    )
    _require(all(0 <= j < p for j in named), "column in the header")
    _require(all(np.isin(X[:, j], range(len(levels))).all() for j, levels in schema.levels.items()), "level")
    return schema


def _to_outcome(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Outcome:
    response = header["response"]
    family = FAMILIES[response["family"]]
    sides = arrays["censoring"]
    _require(
        header["sampler"]["observation"] in (["normal", "robust"] if family.has_noise else [family.name]),
        "sampler",
    )
    _require(np.isin(sides, [-1, 0, 1]).all() and (family.has_noise or not len(sides)), "value in censoring")
    _require(family.is_logged or not response["step"], "step")
    name = response["exposure"] and str(response["exposure"])
    outcome = Outcome(
        family, sides, arrays["exposure"], tuple(response["classes"]), name, float(response["step"])
    )
    _require(family.could_read(arrays["y"], outcome), "value in y, or number of classes")
    return outcome


def _to_states(arrays: dict[str, np.ndarray]) -> State:
    sizes = arrays["sizes"]
    is_on = arrays["terms"] != 0
    require_memory({"": sizes.size * COMPONENT.itemsize + is_on.size * TERM.itemsize}, "The model")
    states = empty_states(sizes.shape[:2], sizes.shape[2], is_on.shape[2])
    components = states.components
    components["size"] = sizes
    components["phi"][sizes > 0] = arrays["phi"]
    for name in ["variables", *SLOT_VALUES]:
        components[name][used_slots(components)] = arrays[name]
    _require(
        np.all(np.diff(components["variables"])[used_slots(components)[..., 1:]] > 0), "order of variables"
    )
    for name in _TERM_FIELDS:
        states.terms[name][is_on] = arrays[f"term_{name}"]
    return states._replace(**{name: arrays[name] for name in ["variances", "observation", "latents"]})


def _to_shares(arrays: dict[str, np.ndarray]) -> Shares | None:
    variables, pairs = (Terms._make(arrays[f"{kind}_{field}"] for field in Terms._fields) for kind in _SHARED)
    variables, pairs = (terms._replace(counted=terms.counted != 0) for terms in (variables, pairs))
    diffuse = arrays["diffuse_shares"]
    return Shares(variables, pairs, diffuse, arrays["common"] != 0) if len(diffuse) else None


def _to_treatment(column: int | None, arrays: dict[str, np.ndarray]) -> Treatment | None:
    if column is None:
        return None
    values, curves, contrasts, figures = (arrays[name] for name in treatment_arrays(None))
    _require(column in np.flatnonzero(arrays["modifiers"]), "column in treatment")
    _require(len(values) > 1 and np.diff(values).min() > 0 and curves.size, "treatment_values")
    return Treatment(column, values, curves, contrasts, *figures.tolist())


def _to_fit(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> Fit:
    schema = _to_schema(header["columns"], arrays["X"])
    states = _to_states(arrays)
    training = Training(
        arrays["X"],
        arrays["y"],
        arrays["weights"],
        float(arrays["unit_weight"][0]),
        arrays["kept"] != 0,
        arrays["repeats"],
        np.isin(np.arange(len(schema.names)), list(schema.levels)),
        arrays["covariates"] != 0,
        arrays["x_mean"],
        arrays["x_scale"],
        float(arrays["y_scaling"][0]),
        float(arrays["y_scaling"][1]),
        _to_outcome(header, arrays),
        np.isin(np.arange(len(schema.names)), schema.grouping),
        arrays["modifiers"] != 0,
        arrays["originals"],
        arrays["telling"] != 0,
        Shortlist._make(arrays["shortlist"]),
        schema.group_masks,
        arrays["imputed"] != 0,
        np.where(arrays["imputed"], schema.missing_levels, np.nan),
        arrays["slopes"],
        int(arrays["far_degrees"][0]),
    )
    design = Design(training)
    max_rank = header["max_rank"]
    _require(arrays["common"].shape[1] == 1 + len(schema.groups), "shape of common")
    _require(arrays["coefficients"].shape[1] == 1 + len(design.covariates.terms), "shape of coefficients")
    scores = (arrays[name] for name in ["variable_scores", "pairs", "pair_scores", "diffuse", "coefficients"])
    settings = Settings(**header["sampler"])
    n_chains, _, k = states.components.shape
    _require(n_chains == settings.n_chains and k <= settings.n_components, "sampler")
    acceptance = {str(move): float(rate) for move, rate in header["acceptance"].items()}
    carried = {name: np.array(values, float) for name, values in header["carried"].items()}
    _require(all(np.isfinite(array).all() for array in carried.values()), "value in carried")
    shares = carried.get("noise_shares", training.weights)
    _require(shares.shape == training.y.shape and shares.min() > 0, "noise_shares")
    weights = carried.get("weights", np.ones(1))
    _require(
        weights.ndim == 1 and arrays["models"].max() < len(weights) and weights[arrays["models"]].min() > 0,
        "weights",
    )
    if "weights" in carried:
        _require(carried["weight_error"].shape == carried["free"].shape == (1,), "weight_error or free")
    _require(carried.get("holding", weights).shape == weights.shape, "holding")
    if max_rank is None:
        _require(len(training.y) <= MOST_DENSE or settings.method == "paper", "max_rank")
    else:
        _require(
            isinstance(max_rank, int) and max_rank > 0 and not states.variances[..., ROUGH:].any(), "max_rank"
        )
        _require(not arrays["roughness"].any(), "value in roughness")
    interrupted = header["interrupted"] and str(header["interrupted"])
    draws = Draws(
        design,
        settings.observation,
        states,
        arrays["log_likelihood"],
        arrays["models"],
        acceptance,
        carried,
        max_rank,
        interrupted,
    )
    _require(all(is_possible(effect, training) for effect in draws.parts.effects), "effects")
    _require(draws.observation.check(states, len(training.y)), "value in observation or latents")
    lines = arrays["lines"] if len(arrays["lines"]) else None
    remarks = tuple(Remark(str(text), shared and str(shared)) for text, shared in header["remarks"])
    return Fit(
        settings,
        draws,
        Selection._make([*scores, _to_shares(arrays), training.modifiers, settings.method == "paper", None]),
        Checks(arrays["checked"], arrays["checks"], bool(header["crowded"]), bool(header["cut_short"])),
        schema,
        str(header["target"]),
        int(header["seed"]),
        Source(remarks, dict(header["conventions"]), lines, header["file"] and str(header["file"])),
        _to_treatment(schema.treatment, arrays),
        str(header["fitted_by"]),
    )


def write_model(path: Path, fit: Fit, parameters: dict[str, Any]) -> None:
    outcome = fit.training.outcome
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "fitted_by": fit.version,
        "parameters": parameters,
        "columns": asdict(fit.schema),
        "remarks": fit.source.remarks,
        "conventions": fit.source.conventions,
        "file": fit.source.name,
        "target": fit.target,
        "response": {
            "family": outcome.family.name,
            "classes": outcome.classes,
            "exposure": outcome.exposure_name,
            "step": outcome.step,
        },
        "seed": fit.seed,
        "sampler": asdict(fit.settings),
        "max_rank": fit.draws.max_rank,
        "interrupted": fit.draws.interrupted,
        "crowded": fit.checks.crowded,
        "cut_short": fit.checks.cut_short,
        "acceptance": fit.draws.acceptance,
        "carried": {name: array.tolist() for name, array in fit.draws.carried.items()},
    }
    # A bare ZipInfo has a fixed date, so the same fit gives the same bytes.
    with replacing(path, is_private=True) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, default=str))
        for name, array in _to_arrays(fit).items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)


def read_model(path: Path) -> tuple[Fit, dict[str, Any]]:
    """The fit, and the estimator's parameters."""
    content = io.BytesIO(path.read_bytes())
    try:
        with zipfile.ZipFile(content) as archive:
            _require(archive.getinfo(_HEADER).compress_type == zipfile.ZIP_STORED, "compression")
            header = json.loads(archive.read(_HEADER))
            _require(header["format"] == FORMAT, "format")
            if header["version"] <= VERSION:
                _require(
                    all(item.compress_type == zipfile.ZIP_STORED for item in archive.filelist), "compression"
                )
                arrays = _read_arrays(archive)
                migrate(header, arrays)
                return _to_fit(header, _checked(arrays)), dict(header["parameters"])
    except MemoryError as error:
        raise ValueError(f"{path} is too large to open, or is damaged. {error}") from error
    except Exception as error:  # damaged bytes can raise nearly anything in zipfile, json and NumPy
        raise ValueError(f"{path} is not an agp model file, or is damaged ({error}).") from error
    raise ValueError(
        f"{path} has format version {header['version']}, and agp {__version__} reads up to version "
        f"{VERSION}. Upgrade agp."
    )
