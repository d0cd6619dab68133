"""From what users pass to pandas' frames, and from single columns to numbers."""

import datetime
import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from agp.data.kinds import BadCell, refuse_strays
from agp.data.numbers import is_value
from agp.data.times import read_dates, read_durations

NUMBER, DATE, TEXT = "numbers", "dates", "text"
_EPOCH, _DAY = pd.Timestamp(0, tz="UTC").as_unit("s"), np.timedelta64(1, "D")


def _is_polars(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] == "polars"


def _from_polars(column: Any) -> Any:
    if str(column.dtype).startswith("Enum"):
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if str(column.dtype).startswith("Categorical"):
        return pd.Categorical(column.to_list())
    return column.to_numpy()


def as_frame(X: Any) -> pd.DataFrame | None:
    """A frame, if X is one, or is a table that holds more than numbers; otherwise None."""
    if isinstance(X, pd.DataFrame):
        return X
    if type(X).__module__.startswith("pyarrow") and hasattr(X, "column_names"):
        return X.to_pandas()
    if _is_polars(X) and hasattr(X, "collect"):
        raise ValueError("X is a lazy frame. Call its collect() first.")
    if _is_polars(X) and hasattr(X, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in X.get_columns()})
    if isinstance(X, list | tuple):
        X = np.asarray(X) if np.asarray(X).dtype.kind in "biufc" else np.asarray(X, object)
    if not isinstance(X, np.ndarray) or X.ndim != 2:
        return None
    return pd.DataFrame(X) if X.dtype.kind in "OUMm" or np.ma.is_masked(X) else None


def is_levelled(dtype: Any) -> bool:
    """Whether a dtype is categorical, pandas' own or Arrow's."""
    return isinstance(dtype, pd.CategoricalDtype) or str(dtype).startswith("dictionary<")


def is_plain(dtype: Any) -> bool:
    return types.is_numeric_dtype(dtype) and not is_levelled(dtype) and not types.is_complex_dtype(dtype)


def days(dates: pd.Series) -> np.ndarray:
    """Since 1970. A time with no zone counts as UTC."""
    return ((pd.to_datetime(dates, utc=True) - _EPOCH) / _DAY).to_numpy(float, na_value=np.nan)


def as_dates(values: np.ndarray) -> pd.DatetimeIndex:
    """The reverse of `days`, to the second."""
    return pd.to_datetime(np.round(values * 86_400), unit="s")


def _convert(known: pd.Series) -> tuple[str, np.ndarray | None]:
    """Of a column of Python objects with no missing values."""
    for cell in known:
        if not isinstance(
            cell, str | Real | Decimal | np.bool_ | datetime.date | datetime.time | datetime.timedelta
        ):
            raise TypeError(
                f"holds {cell!r}, but each cell of this argument must be a string, a date or a number"
            )
    if all(isinstance(cell, datetime.date) for cell in known):
        return DATE, days(known)
    if all(isinstance(cell, datetime.timedelta) for cell in known):
        return NUMBER, (pd.to_timedelta(known) / _DAY).to_numpy(float)
    cells = [str(1 * cell if isinstance(cell, bool | np.bool_) else cell).strip() for cell in known]
    if not any("_" in cell for cell in cells):  # float() would read the label 1_2 as twelve
        try:
            return NUMBER, np.array(cells, float)
        except ValueError:
            pass
    if durations := read_durations(cells):
        return NUMBER, np.array(durations)
    if dates := read_dates(cells):
        return DATE, days(dates[0])
    refuse_strays(cells)
    if all(map(is_value, set(cells))) and (
        commas := [
            at for at, cell in enumerate(cells) if not cell.isalpha() and not re.fullmatch(r"[\d.+-]+", cell)
        ]
    ):
        raise BadCell(commas[0], "is a number stored as text, with a decimal comma or a thousands separator")
    return TEXT, None


def read_column(column: pd.Series, where: str, remedy: str = "") -> tuple[str, np.ndarray | None]:
    """What a column holds; and, unless that is text, its numbers, with NaN where missing."""
    if is_plain(column.dtype):
        return NUMBER, column.to_numpy(float, na_value=np.nan)
    if types.is_complex_dtype(column.dtype):
        raise ValueError(f"Complex data not supported: {where} holds complex numbers.")
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if types.is_datetime64_any_dtype(column.dtype):
        return DATE, days(column)
    is_blank = [isinstance(cell, str) and not cell.strip() for cell in column]
    rows = np.flatnonzero(column.notna() & ~np.array(is_blank, bool))
    values = np.full(len(column), np.nan)
    known = column.iloc[rows].astype(object)
    try:
        kind, found = _convert(known) if len(rows) else (NUMBER, values[rows])
    except BadCell as error:
        place = f"row {rows[error.index]} (counting from 0)"
        raise ValueError(
            f"{where} holds {known.iloc[error.index]!r} in {place}, which {error}. {remedy}".strip()
        ) from None
    except TypeError as error:
        raise TypeError(f"{where} {error}.") from None
    if found is None:
        return kind, None
    values[rows] = found
    return kind, values


def require(kind: str, column: pd.Series, where: str) -> np.ndarray:
    """A column's numbers, if it holds that kind of thing, or nothing at all."""
    found, values = read_column(column, where)
    if values is None or (found != kind and not np.isnan(values).all()):
        row = int(column.notna().to_numpy().argmax())
        raise ValueError(
            f"{where} holds {column.iloc[row]!r} in row {row} (counting from 0), and must hold {kind}."
        )
    return values


def level_name(value: Any) -> str:
    """One text for a level however it is stored, so that 2, 2.0 and "2" are the same."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(int(value)) if float(value).is_integer() else repr(float(value))  # type: ignore[call-overload]
    return str(value).strip()


def name_levels(column: pd.Series, number: Callable[[str | None], float]) -> np.ndarray:
    """Number each cell by its level's name, or by None if it is missing. Levels come as they first appear."""
    codes, values = pd.factorize(column.astype(object), use_na_sentinel=False)
    return np.array([number(None if pd.isna(value) else level_name(value) or None) for value in values])[
        codes
    ]


def as_vector(values: Any, name: str) -> Any:
    """The response or the weights, with any text refused by name. Shapes are left for the caller to check."""
    if _is_polars(values) and not hasattr(values, "get_columns"):
        values = pd.Series(_from_polars(values))
    elif isinstance(values, list | tuple | np.ndarray) and np.ndim(values) == 1:
        values = pd.Series(values)
    elif (frame := as_frame(values)) is not None and frame.shape[1] == 1:
        return require(NUMBER, frame.iloc[:, 0], name)[:, None]
    return require(NUMBER, values, name) if isinstance(values, pd.Series) else values
