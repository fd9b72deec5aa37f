"""Computing the Dask collections among a call's arguments, so that their rows still pair up."""

import importlib
from typing import Any

from ._containers import is_from, is_lazy


def computed_together(*arguments: Any) -> tuple[Any, ...]:
    """If two or more are Dask collections, all of those in memory, from one computation.

    Computed apart, or even optimised apart, columns of one shuffle would each be shuffled anew.
    """
    lazy = {place: data for place, data in enumerate(arguments) if _is_collection(data)}
    if len(lazy) < 2:
        return arguments
    dask = importlib.import_module("dask")
    tasks = {place: _tasks(data) for place, data in lazy.items()}
    (results,) = dask.compute(tasks, optimize_graph=False)
    joined = {place: _join(lazy[place], parts) for place, parts in results.items()}
    return tuple(joined.get(place, data) for place, data in enumerate(arguments))


def _is_collection(data: Any) -> bool:
    return is_lazy(data) and hasattr(data.data if _is_labelled(data) else data, "to_delayed")


def _is_labelled(data: Any) -> bool:
    return is_from("xarray", data, "DataArray")


def _tasks(data: Any) -> Any:
    parts = (data.data if _is_labelled(data) else data).to_delayed(optimize_graph=False)
    return parts if isinstance(parts, list) else parts.tolist()


def _join(data: Any, parts: Any) -> Any:
    if hasattr(type(data), "divisions"):
        return importlib.import_module("dask.dataframe.dispatch").concat(parts, uniform=True)
    array = importlib.import_module("dask.array.core").concatenate3(parts) if data.ndim else parts
    return data.copy(deep=False, data=array) if _is_labelled(data) else array
