"""Computing the Dask collections among a call's arguments, so that their rows still pair up."""

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._containers import is_from, is_lazy


def computed_together(*arguments: Any) -> tuple[Any, ...]:
    """If two or more are Dask collections, all of those in memory, from one computation.

    Computed apart, or even optimised apart, columns of one shuffle would each be shuffled anew.
    """
    lazy = {place: data for place, data in enumerate(arguments) if _is_collection(data)}
    if len(lazy) < 2:
        return arguments
    dask = importlib.import_module("dask")
    own = [data.data if _is_labelled(data) else data for data in lazy.values()]
    (results,) = dask.compute(dict(zip(lazy, tasks_of(own), strict=True)), optimize_graph=False)
    joined = {place: _join(lazy[place], parts) for place, parts in results.items()}
    return tuple(joined.get(place, data) for place, data in enumerate(arguments))


def is_frame(data: Any) -> bool:
    """Or a series. Importing dask.dataframe to ask would need pandas and pyarrow."""
    return is_lazy(data) and hasattr(type(data), "divisions")


def is_aligned(frame: Any, data: Any) -> bool:
    """Whether Dask joins a series to the frame partition by partition, as it would a constant."""
    if not (is_frame(data) and data.ndim == 1):
        return False
    return type(frame.assign(_=data).expr) is type(frame.assign(_=0).expr)


def tasks_of(collections: Sequence[Any]) -> list[Any]:
    """Each one's partitions as delayed values, nested as an array's chunks are.

    Columns of one frame are simplified as one, so only they are read. Others are taken as they are,
    so that those of one source share its tasks.
    """
    if not all(is_frame(data) and type(data).__name__ != "Index" for data in collections):
        return list(map(_tasks, collections))
    first, *others = collections
    frame = first if first.ndim == 2 else first.to_frame("_steadfit")
    series = [
        column
        for data in others
        for column in ([data] if data.ndim == 1 else [data[name] for name in data.columns])
    ]
    if frame.columns.nlevels > 1 or not all(is_aligned(frame, column) for column in series):
        return list(map(_tasks, collections))
    whole = frame.assign(**{f"_steadfit{k}": column for k, column in enumerate(series)})
    parts, cut = _tasks(whole.simplify()), importlib.import_module("dask").delayed(_cut, pure=True)
    ends = np.cumsum([0, *(1 if data.ndim == 1 else len(data.columns) for data in collections)])
    return [
        [cut(part, int(start), data._meta) for part in parts]
        for data, start in zip(collections, ends, strict=False)
    ]


def _cut(part: Any, start: int, like: Any) -> Any:
    if like.ndim == 1:
        return part.iloc[:, start].rename(like.name)
    return part.iloc[:, start : start + len(like.columns)].set_axis(like.columns, axis=1)


def _is_collection(data: Any) -> bool:
    """Not a quantity, which must be refused for its unit."""
    inner = data.data if is_lazy(data) and _is_labelled(data) else data
    return (
        is_lazy(inner)
        and not is_from("pint", inner, "Quantity")
        and (hasattr(inner, "to_delayed") or hasattr(inner, "numblocks"))
    )


def _is_labelled(data: Any) -> bool:
    return is_from("xarray", data, "DataArray")


def _tasks(data: Any) -> Any:
    if is_frame(data):
        return data.to_delayed(optimize_graph=False)
    if hasattr(data, "to_delayed") and not hasattr(data, "expr"):
        return data.to_delayed(optimize_graph=False).tolist()
    # Arrays that are expressions lack that method.
    graph, delayed = data.__dask_graph__(), importlib.import_module("dask.delayed").Delayed

    def wrap(keys: Any) -> Any:
        return list(map(wrap, keys)) if isinstance(keys, list) else delayed(keys, graph)

    return wrap(data.__dask_keys__() if data.ndim else data.__dask_keys__()[0])


def _join(data: Any, parts: Any) -> Any:
    if hasattr(type(data), "divisions"):
        return importlib.import_module("dask.dataframe.dispatch").concat(parts, uniform=True)
    array = importlib.import_module("dask.array.core").concatenate3(parts) if data.ndim else parts
    return data.copy(deep=False, data=array) if _is_labelled(data) else array
