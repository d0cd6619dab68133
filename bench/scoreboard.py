"""The scoreboard: a folder from outside the project, with `cases.py`, `methods.py` and `peers.json`."""

import importlib
import sys
from pathlib import Path
from typing import Any


def module(scoreboard: Path, name: str) -> Any:
    sys.path.append(str(scoreboard))
    return importlib.import_module(name)
