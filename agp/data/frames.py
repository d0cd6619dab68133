"""From what users pass to pandas' frames and series."""

from typing import Any

import numpy as np
import pandas as pd

from agp.data.kinds import NUMBER, require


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


def as_vector(values: Any, name: str) -> Any:
    """The response or the weights, with any text refused by name. Shapes are left for the caller to check."""
    if _is_polars(values) and not hasattr(values, "get_columns"):
        values = pd.Series(_from_polars(values))
    elif isinstance(values, list | tuple | np.ndarray) and np.ndim(values) == 1:
        values = pd.Series(values)
    elif (frame := as_frame(values)) is not None and frame.shape[1] == 1:
        return require(NUMBER, frame.iloc[:, 0], name)[:, None]
    return require(NUMBER, values, name) if isinstance(values, pd.Series) else values
