"""Telling containers apart, and taking them apart, without importing their libraries."""

import array
import itertools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

LARGEST_EXACT_INTEGER = 2**53
"""Doubles skip integers beyond this."""

_MOST_DIMENSIONS = 32
_PLAIN = {bool, int, float, *(np.dtype(code).type for code in "?bhilqBHILQefdg")}


def is_from(library: str, data: object, *classes: str) -> bool:
    """Whether `data` is of one of an optional library's classes."""
    module = sys.modules.get(library)
    if module is None or type(data) is np.ndarray:
        return False
    return isinstance(data, tuple(getattr(module, name) for name in classes))


def is_missing(item: Any) -> bool:
    pandas = sys.modules.get("pandas")
    if pandas is not None and (item is pandas.NA or item is pandas.NaT):
        return True
    if isinstance(item, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(item != item)
    return item is None or item is np.ma.masked


def is_frame(data: object) -> bool:
    return hasattr(type(data), "columns") and hasattr(type(data), "shape")


def is_series(data: object) -> bool:
    return (
        is_from("pandas", data, "Series", "Index")
        or is_from("polars", data, "Series")
        or is_from("pyarrow", data, "Array", "ChunkedArray")
    )


def is_lazy(data: Any) -> bool:
    """Wrappers such as pint's and xarray's have Dask's methods whatever they hold."""
    return (
        callable(getattr(type(data), "__dask_graph__", None)) and data.__dask_graph__() is not None
    )


def shape_of(data: Any) -> tuple[int, ...]:
    """The shape, found with no conversion. What cannot be known that way is 0, or left out."""
    if type(data) is np.ndarray:
        return tuple(data.shape)
    shape: list[int] = []
    while _nests(type(data)) and len(shape) < _MOST_DIMENSIONS:
        shape.append(len(data))
        data = data[0] if len(data) else None
    if is_from("pyarrow", data, "Array", "ChunkedArray"):
        return (*shape, len(data))
    sizes = getattr(data, "shape", ())
    return (*shape, *(int(size) if isinstance(size, int | np.integer) else 0 for size in sizes))


def as_container(data: Any, name: str) -> Any:
    """A frame, a series or a numpy array, masked or not. Those pass through uncopied."""
    if type(data) is np.ndarray:
        return data
    if is_from("narwhals", data, "DataFrame", "Series"):
        data = data.to_native()
    if is_from("polars", data, "LazyFrame"):
        raise TypeError(f"{name} is a LazyFrame; pass {name}.collect()")
    if is_from("xarray", data, "DataArray"):
        index = index_along(data, data.name) if data.dims == (data.name,) else None
        data = data.data if index is None else index
    if is_from("pint", data, "Quantity"):
        raise TypeError(
            f"{name} is a Quantity in {data.units}; use m_as to get its numbers in one unit"
        )
    if is_lazy(data):
        data = data.compute()
    if is_from("pyarrow", data, "RecordBatch"):
        return sys.modules["pyarrow"].Table.from_batches([data])
    if is_from("pandas.api.extensions", data, "ExtensionArray"):
        return sys.modules["pandas"].Series(data, copy=False)
    if is_frame(data) or is_series(data) or isinstance(data, np.ma.MaskedArray):
        return data
    if hasattr(data, "tocsr"):
        raise TypeError(f"{name} is sparse, but dense data is required; use {name}.toarray()")
    if _nests(type(data)) and not isinstance(data, array.array):
        return _from_nested(data, name)
    return np.asarray(data)


def index_along(array: Any, dimension: Any) -> Any:
    """A DataArray's pandas index, or None. Its `indexes` fail if any other is of another kind."""
    index = array.xindexes.get(dimension)
    return index.to_pandas_index() if is_from("xarray.indexes", index, "PandasIndex") else None


def column_names(data: Any) -> list[Any]:
    """Of a container with two dimensions."""
    if is_from("pyarrow", data, "Table"):
        return list(data.column_names)
    return list(data.columns if is_frame(data) else range(data.shape[1]))


def split_columns(data: Any) -> list[Any]:
    """Of a container with two dimensions."""
    if is_from("pandas", data, "DataFrame"):
        return [series for _, series in data.items()]
    if is_from("pyarrow", data, "Table"):
        return list(data.columns)
    if is_frame(data):
        return [as_container(data[name], str(name)) for name in data.columns]
    return list(data.T)


def as_single_column(data: Any) -> Any:
    """A container of one dimension as one of two."""
    if is_from("pyarrow", data, "Array", "ChunkedArray"):
        return sys.modules["pyarrow"].table({"x": data})
    return data.to_frame() if is_series(data) else data[:, np.newaxis]


def _nests(kind: type) -> bool:
    return issubclass(kind, Sequence) and not issubclass(kind, str | bytes | memoryview)


def _from_nested(data: Any, name: str) -> Any:
    """Left to itself, numpy would drop masks, round long integers and wrap far dates round.

    So it converts only plain numbers, and anything else stays an object until its column is read.
    """
    shape, items = shape_of(data), data
    ragged = f"{name} must have rows of equal length"
    for size in shape[1:]:
        kinds = set(map(type, items))
        if kinds == {np.ndarray} and len({row.dtype for row in items}) == 1:
            try:
                return np.array(items).reshape(shape)
            except ValueError:
                raise ValueError(f"{ragged}, but they differ from the first, {shape[1:]}") from None
        if not all(map(_nests, kinds)):
            items = [_row_items(row, name) for row in items]
        if set(map(len, items)) != {size}:
            raise ValueError(f"{ragged}, got lengths {sorted(set(map(len, items)))[:5]}")
        items = list(itertools.chain.from_iterable(items))
    kinds = set(map(type, items))
    if any(map(_nests, kinds)):
        raise ValueError(f"{ragged}, but it mixes single values with rows")
    if kinds <= _PLAIN:
        plain = np.array(items)
        may_round = plain.dtype.kind == "f" and any(issubclass(k, int | np.integer) for k in kinds)
        if not (may_round and (np.abs(plain) >= np.float64(LARGEST_EXACT_INTEGER)).any()):
            return plain.reshape(shape)
    if any(hasattr(kind, "shape") and not issubclass(kind, np.generic) for kind in kinds):
        items = [as_container(item, name)[()] if hasattr(item, "shape") else item for item in items]
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _row_items(row: Any, name: str) -> Any:
    if _nests(type(row)):
        return row
    row = as_container(row, name)
    if is_from("pyarrow", row, "Array", "ChunkedArray"):
        return row.to_pylist()
    return list(row) if row.shape else []
