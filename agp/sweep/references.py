"""The user's own code in a sweep: finding what a file names, and telling later whether it has changed."""

import ast
import hashlib
import importlib
import inspect
import json
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import partial, reduce
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_OWN_FILE = "_agp_sweep_"


def _digest(code: str) -> str:
    return hashlib.sha256(code.encode()).hexdigest()[:12]


def _run_file(path: Path) -> ModuleType:
    """A module that cannot be imported by name, so its code travels to the workers with each task."""
    tree = ast.parse(path.read_bytes(), path)
    module = ModuleType(_OWN_FILE + _digest(ast.unparse(tree)))  # named for its code, less comments
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look there
    try:
        exec(compile(tree, path, "exec"), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


class Finder:
    """Finds "file.py:name", "module:name" or "module.name". Files are relative to a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files = dict[Path, ModuleType]()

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
        except (Exception, SystemExit) as error:  # the user's module may raise anything
            raise ValueError(f"Cannot load {reference!r}: {type(error).__name__}: {error}") from error


def _describe_code(code: Any) -> str:
    """A class or function: its name, and a digest of its source unless it comes from an imported module."""
    module = getattr(code, "__module__", None) or ""
    if module.startswith(_OWN_FILE):
        return f"{code.__qualname__} {module.removeprefix(_OWN_FILE)}"
    if module == "__main__":
        with suppress(OSError, TypeError):  # a prompt keeps no source
            return f"{code.__qualname__} {_digest(inspect.getsource(code))}"
    return str(code.__qualname__)


def canonical(plain: Any) -> str:
    """Text to compare settings by. To Python 1 is 1.0, but as max_features they are worlds apart."""
    return json.dumps(plain, sort_keys=True)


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
        return _describe_code(value)
    if isinstance(value, partial):
        return describe([value.func, value.args, value.keywords])
    if isinstance(value, np.random.RandomState | np.random.Generator):
        raise ValueError(
            "A generator cannot be shared between fits. Leave random_state unset, or give a number."
        )
    if hasattr(value, "get_params"):
        # Defaults are left out, so that an upgrade which adds an argument does not strand a sweep.
        defaults = {name: each.default for name, each in inspect.signature(type(value)).parameters.items()}
        given = {
            name: describe(item)
            for name, item in value.get_params(deep=False).items()
            if name not in defaults or canonical(describe(item)) != canonical(describe(defaults[name]))
        }
        return {_describe_code(type(value)): given}
    return re.sub(r" at 0x\w+", "", repr(value))
