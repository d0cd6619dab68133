"""Figures, and the report. Each figure takes an optional matplotlib ``ax``, and returns the one it used."""

from agp.plot._diagnostics import predictions, trace
from agp.plot._effects import effect, joint_effect
from agp.plot._outcomes import calibration, survival
from agp.plot._report import report
from agp.plot._selection import heat_map, inclusion, network
from agp.plot._sweeps import recovery

__all__ = [
    "calibration",
    "effect",
    "heat_map",
    "inclusion",
    "joint_effect",
    "network",
    "predictions",
    "recovery",
    "report",
    "survival",
    "trace",
]
