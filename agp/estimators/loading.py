"""From a family's name, or a model file, to the estimator for it."""

import os
from pathlib import Path
from typing import Any

from agp.data.family import BINARY, ORDINAL, SURVIVAL
from agp.estimators.base import adopt
from agp.estimators.classifier import AGPClassifier
from agp.estimators.model_file import read_model
from agp.estimators.regressor import AGPRegressor
from agp.estimators.survival import AGPSurvival
from agp.families import FAMILIES

Estimator = AGPRegressor | AGPClassifier | AGPSurvival


def estimator_for(family: str, parameters: dict[str, Any]) -> Estimator:
    """``parameters`` may be any estimator's, as long as those that this one lacks are at their defaults."""
    others = {BINARY: AGPClassifier(), ORDINAL: AGPClassifier(ordered=True), SURVIVAL: AGPSurvival()}
    model = others.get(family, AGPRegressor(family=family))
    defaults = AGPRegressor().get_params() | AGPClassifier().get_params()
    own = model.get_params().keys() - {"family"}
    for name in parameters.keys() - own - {"family"}:
        if name not in defaults or parameters[name] != defaults[name]:
            raise ValueError(f"{name} does not apply to {FAMILIES[family].article} response.")
    return model.set_params(**{name: parameters[name] for name in own & parameters.keys()})


def load(path: str | os.PathLike[str]) -> Estimator:
    """Read a model that `save` or ``agp fit --out`` wrote. It predicts exactly as it did.

    Parameters
    ----------
    path : str or path

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from agp import AGPRegressor, load
    >>> X, y = [[0], [1], [2], [3], [4], [5]], [0.1, 0.9, 4.2, 8.8, 16.1, 25.0]
    >>> model = AGPRegressor(random_state=0).fit(X, y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(pathlib.Path(folder, "fit.agp"))
    ...     loaded = load(pathlib.Path(folder, "fit.agp"))
    >>> bool(loaded.predict([[2.5]]) == model.predict([[2.5]]))
    True
    """
    fit, parameters = read_model(Path(path))
    return adopt(estimator_for(fit.training.family.name, parameters), fit)
