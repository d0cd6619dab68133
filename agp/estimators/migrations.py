"""From each older version of the model file to the next. `model_file` checks the result."""

from typing import Any

import numpy as np

from agp._kernels.observation.mixture import SHIFT
from agp._kernels.state import COMMON
from agp.analysis.treatment import treatment_arrays
from agp.data.family import CONTINUOUS
from agp.data.repeats import NO_REPEAT
from agp.data.shortlist import Shortlist
from agp.data.words import folded
from agp.model.observation.robust import REMEMBERED


def _from_version_1(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Add what version 2 has. The noise was normal, no row was a repeat, and there was a rough term."""
    header["parameters"]["noise_model"] = header["sampler"]["observation"] = "normal"
    arrays["variances"] = np.stack(
        [arrays[f"{name}_variance"] for name in ["noise", "linear", "rough"]], axis=-1
    )
    arrays["observation"] = arrays["latents"] = arrays["variances"][..., :0]
    arrays["repeats"] = np.full(len(arrays["kept"]), NO_REPEAT)
    arrays["lines"] = np.zeros(0, int)


def _from_version_2(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Add what version 3 has. There were no polynomial terms."""
    arrays["polynomials"] = arrays["sizes"][..., :0]
    arrays |= {f"polynomial_{name}": np.zeros(0, int) for name in ["first", "second", "ranked"]}
    arrays |= {f"polynomial_{name}": np.zeros(0) for name in ["decay", "variance"]}


def _from_version_3(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Add what version 4 has. The response was continuous and never censored, with no random intercepts."""
    header["response"] = {"family": CONTINUOUS, "classes": [], "exposure": None}
    header["columns"]["grouping"] = []
    arrays["censoring"] = arrays["exposure"] = np.zeros(0)


def _from_version_4(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Add what version 5 has. No column was a modifier or was merged, and the joint draws were not kept."""
    header["fitted_by"] = header["written_by"]
    header["columns"] |= {"groups": {}, "logs": [], "limits": {}}
    arrays["modifiers"] = arrays["telling"] = np.zeros_like(arrays["covariates"])
    arrays["originals"] = np.arange(len(arrays["covariates"]))
    for kind in ["variable", "pair"]:
        arrays |= {f"{kind}_{name}": np.zeros(0, int) for name in ["draws", "keys", "counted"]}
    arrays |= {f"{kind}_shares": np.zeros(0) for kind in ["variable", "pair", "diffuse"]}


def _from_version_5(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Add what version 6 has. No warning had words for the report, and a frame's limits stood apart.

    There was one model, whose terms were polynomials in one or two variables, and whose components were
    smooth. No column was left off a shortlist. Robust noise was neither shifted nor left to least squares,
    and sigma was that of the mean weight. There was no common direction or treatment, and no covariate
    was imputed. Only straight lines went on beyond the training rows. No time was grouped, and no slope was
    random.
    """
    arrays["variances"] = np.insert(arrays["variances"], COMMON, 0, axis=-1)
    arrays["common"] = np.zeros((len(arrays["diffuse_shares"]), 1 + len(header["columns"]["groups"])), int)
    arrays["imputed"] = np.zeros_like(arrays["covariates"])
    header["response"]["step"] = 0.0
    arrays["slopes"] = np.zeros((0, 2), int)
    arrays["far_degrees"] = np.ones(1, int)
    weights = arrays["weights"]
    arrays["unit_weight"] = np.mean(weights / weights.max(), keepdims=True) * weights.max()
    if header["sampler"]["observation"] == "robust":
        arrays["observation"] = np.insert(arrays["observation"], [SHIFT, SHIFT], 0, axis=-1)
        header["carried"]["outlier_rates"] = [0] * REMEMBERED
    arrays["shortlist"] = np.array(Shortlist.whole(len(arrays["originals"])))
    arrays["models"] = np.zeros(arrays["sizes"].shape[1], int)
    arrays |= dict.fromkeys(["rank_kappa", "roughness"], np.zeros_like(arrays["kappa"]))
    arrays["terms"] = arrays["polynomials"]
    arrays |= {f"term_{name}": arrays[f"polynomial_{name}"] for name in ["ranked", "decay", "variance"]}
    first = arrays["polynomial_first"]
    arrays["term_variables"] = np.column_stack([first, arrays["polynomial_second"], np.full_like(first, -1)])
    arrays["term_centre"] = arrays["term_sharpness"] = np.zeros((len(first), 3))
    columns = header["columns"]
    columns |= {"merged": {}, "treatment": None}
    arrays |= treatment_arrays(None)
    header["file"] = None
    header["remarks"] = [[text, None] for text in header["remarks"]]
    for j, limits in columns.pop("limits").items():
        name = folded(columns["labels"][int(j)]) if columns["labels"] else j
        for end, limit in zip(["least", "greatest"], limits, strict=True):
            header["conventions"].setdefault(end, {})[name] = limit


_STEPS = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3, 4: _from_version_4, 5: _from_version_5}


def migrate(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """To the present version, in place."""
    for version in range(header["version"], max(_STEPS) + 1):
        _STEPS[version](header, arrays)
