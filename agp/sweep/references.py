"""The user's own code in a sweep: finding what a file names, and telling later whether it has changed."""

import importlib
import inspect
import re
import sys
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import joblib
import numpy as np


def _run_file(path: Path) -> ModuleType:
    """A module that cannot be imported by name, so its code travels to the workers with each task."""
    module = ModuleType(f"_agp_sweep_{path.stem}")
    module.__file__, sys.modules[module.__name__] = str(path), module  # dataclasses look there
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


class Finder:
    """Finds "file.py:name", "module:name" or "module.name". Files are relative to a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, dict[Path, ModuleType]()

    def _module(self, name: str) -> ModuleType:
        path = self._folder / (name if name.endswith(".py") else f"{name}.py")
        if not name.endswith(".py") and not path.is_file():
            return importlib.import_module(name)
        if path not in self._files:
            self._files[path] = _run_file(path)
        return self._files[path]

    def find(self, reference: Any) -> Any:
        """What a reference names. Anything but text is itself."""
        if not isinstance(reference, str):
            return reference
        module, _, name = reference.strip().rpartition(":" if ":" in reference else ".")
        if not module or name == "py":
            raise ValueError(f"{reference!r} must have the form 'file.py:name' or 'module.name'.")
        try:
            return reduce(getattr, name.split("."), self._module(module))
        except Exception as error:  # the user's module may raise anything
            raise ValueError(f"Cannot load {reference!r}: {type(error).__name__}: {error}") from error


def describe(value: Any) -> Any:
    """An argument, or an estimator with all its arguments, as JSON that is the same in every process."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if inspect.isclass(value) or inspect.isroutine(value):
        return value.__qualname__
    if hasattr(value, "get_params"):
        # Defaults are left out, so that an upgrade which adds an argument does not strand a sweep.
        defaults = {name: each.default for name, each in inspect.signature(type(value)).parameters.items()}
        given = {
            name: describe(item)
            for name, item in value.get_params(deep=False).items()
            if name not in defaults or describe(item) != describe(defaults[name])
        }
        return {type(value).__name__: given}
    return joblib.hash(value) if re.search(r" at 0x", repr(value)) else repr(value)
