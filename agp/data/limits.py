"""Values that are known only to lie beyond a limit, such as a laboratory's limit of detection."""

import shlex

import numpy as np
import pandas as pd

from agp.data.numbers import ABOVE, BELOW
from agp.data.reading import Reading
from agp.data.words import folded, plural

# A value below a limit is filled with this share of it, as in NHANES. It is the median of a density that
# rises in a straight line from zero to the limit.
SHARE = 2**-0.5


def assume_limits(column: pd.Series, values: np.ndarray, sides: np.ndarray, reading: Reading) -> None:
    """Give cells such as <LOD the column's least or greatest value; the fit's, if it had such cells too."""
    for side, end, extreme in (BELOW, "least", np.nanmin), (ABOVE, "greatest", np.nanmax):
        if not (unstated := np.isnan(values) & (sides == side)).any():
            continue
        limits = reading.conventions.setdefault(end, {})
        key = folded(str(column.name))
        if key not in limits:
            fault = "states no limit, and the column has no number to take one from. Write it, as in <0.05."
            reading.refuse(column, unstated & np.isnan(values).all(), fault)
            limits[key] = float(extreme(values))
        values[unstated] = limits[key]
        row = int(unstated.argmax())
        cure = f"give --missing {shlex.quote(column.iloc[row])}" if reading.path else "make it NaN"
        reading.say(
            f"limits that were taken as its {end} value",
            column.name,
            f"{reading.cite(column, row)} states no limit, so the column's {end} value, {limits[key]:g}, was "
            f"taken as the limit. If the cell means that there is no value, {cure}.",
            f"has cells beyond a limit that they do not state, which was taken to be its {end} value.",
        )


def warn_of_limits(
    column: pd.Series, values: np.ndarray, sides: np.ndarray, reading: Reading, outcomes: tuple[str, str]
) -> None:
    """``outcomes`` say how the cells below and above a limit came to have their values."""
    for side, word, outcome in zip([BELOW, ABOVE], ["below", "above"], outcomes, strict=True):
        if len(rows := np.flatnonzero(sides == side)):
            reading.say(
                f"values {word} a limit",
                column.name,
                f"{reading.cite(column, rows[0])} is {word} a limit, and was {outcome}, which is "
                f"{values[rows[0]]:g}. The column has {plural(len(rows), 'such cell')}.",
                f"has {plural(len(rows), 'cell')} {word} a limit, {outcome}.",
            )


def fill_limits(column: pd.Series, values: np.ndarray, sides: np.ndarray, reading: Reading) -> np.ndarray:
    """A predictor's values, with one standing in for each limit. A share of a negative one is above it."""
    filled = np.where(sides == BELOW, np.minimum(values, SHARE * values), values)
    itself = "read as the limit itself"
    below = "read as the limit over the square root of 2" if (filled < values).any() else itself
    warn_of_limits(column, filled, sides, reading, (below, itself))
    return filled
