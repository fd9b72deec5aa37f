"""Results in the caller's containers."""

import copy
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._containers import is_from

_PLACE_ENCODINGS = ("grid_mapping", "coordinates", "cell_measures")
"""The others might pack a result into the integers that y was stored as."""


def like(y: Any, values: NDArray[Any], x: Any) -> Any:
    """In y's container, with its metadata and its own kind of missing value.

    For a plain y, a pandas x lends its index. Flags take nothing that describes the labels.
    """
    pandas, polars, arrow = map(sys.modules.get, ("pandas", "polars", "pyarrow"))
    are_labels = values.dtype != bool
    if is_from("xarray", y, "DataArray"):
        result = y.copy(deep=False, data=values)
        result.encoding = {key: y.encoding[key] for key in _PLACE_ENCODINGS if key in y.encoding}
        result.attrs = result.attrs if are_labels else {}
        return result
    if pandas and isinstance(y, pandas.DataFrame | pandas.Series):
        names = {"columns": y.columns} if y.ndim == 2 else {"name": y.name}
        kind = pandas.DataFrame if y.ndim == 2 else pandas.Series
        result = kind(values, index=y.index, copy=False, **names)
        result.attrs = copy.deepcopy(y.attrs) if are_labels else {}
        return result
    if polars and isinstance(y, polars.DataFrame):
        return polars.DataFrame(dict(zip(y.columns, values.T, strict=True)), nan_to_null=True)
    if polars and isinstance(y, polars.Series):
        return polars.Series(y.name, values, nan_to_null=True)
    if arrow and isinstance(y, arrow.Table | arrow.RecordBatch):
        columns = [arrow.array(column, from_pandas=True) for column in values.T]
        fields = [
            arrow.field(field.name, column.type, metadata=field.metadata if are_labels else None)
            for field, column in zip(y.schema, columns, strict=True)
        ]
        # pandas' own entry would restore the old types.
        notes = {key: note for key, note in (y.schema.metadata or {}).items() if key != b"pandas"}
        return type(y).from_arrays(columns, schema=arrow.schema(fields, notes or None))
    if arrow and isinstance(y, arrow.Array | arrow.ChunkedArray):
        column = arrow.array(values, from_pandas=True)
        return column if isinstance(y, arrow.Array) else arrow.chunked_array([column])
    if pandas and isinstance(x, pandas.Series | pandas.DataFrame) and values.ndim == 1:
        return pandas.Series(values, index=x.index, copy=False)
    return np.ma.masked_invalid(values, copy=False) if np.ma.isMaskedArray(y) else values
