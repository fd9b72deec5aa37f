"""Dask's side of a fit: collections as lists of partitions, and back. Dask is imported on use."""

import functools
import importlib
import numbers
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from ._together import is_aligned, is_frame, tasks_of

Result = TypeVar("Result")

_FAN_IN = 4


def _dask(module: str = "dask") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError('steadfit.dask needs Dask: pip install "steadfit[dask]"') from error


def _is_array(data: object) -> bool:
    return isinstance(data, _dask("dask.array").Array)


def _has_known_rows(data: Any) -> bool:
    return _is_array(data) and not np.isnan(data.shape[0])


def shared(value: object) -> Any:
    """`value` as one node of a graph, however many tasks read it."""
    return _dask().delayed(value, name=f"steadfit-shared-{uuid.uuid4().hex}", traverse=False)


def large_graphs_expected() -> Any:
    """A context without Dask's advice to scatter large values: those die with their worker."""
    return _dask().config.set({"distributed.admin.large-graph-warning-threshold": "1GB"})


class Partitioned:
    """The caller's X, and any columns that go with it."""

    def __init__(self, X: Any, **columns: Any) -> None:
        if not (_is_array(X) or is_frame(X)):
            raise TypeError(
                f"X must be a Dask array or frame, got {type(X).__name__}; "
                "for data in memory, call the model's own method"
            )
        if X.ndim != 2:
            raise ValueError(
                f"X must have 2 dimensions (rows, features), got {X.ndim}. Reshape your data: "
                "a single feature is x[:, None], or frame[['name']]."
            )
        self.X = X
        self.is_frame = is_frame(X)
        self._columns = columns

    @functools.cached_property
    def _parts(self) -> list[tuple[Any, ...]]:
        given = {"X": self.X} | {
            name: self._beside(name, data) for name, data in self._columns.items()
        }
        lazy = {
            name: data.rechunk({1: -1}) if _is_array(data) and data.numblocks[1:] > (1,) else data
            for name, data in given.items()
            if _is_array(data) or is_frame(data)
        }
        parts = {
            name: [part[0] if isinstance(part, list) else part for part in tasks]
            for name, tasks in zip(lazy, tasks_of(list(lazy.values())), strict=True)
        }
        count = len(parts["X"])
        for name, own in parts.items():
            if len(own) != count:
                raise ValueError(
                    f"X has {count} partitions, but {name} has {len(own)}; partition them alike"
                )
        return list(
            zip(*(parts.get(name, [data] * count) for name, data in given.items()), strict=True)
        )

    def _beside(self, name: str, data: Any) -> Any:
        if name == "sample_weight" and (data is None or isinstance(data, numbers.Real)):
            return data
        if not (_is_array(data) or is_frame(data)):
            raise TypeError(f"{name} must be a Dask array or series, got {type(data).__name__}")
        if data.ndim not in (1, 2):
            raise ValueError(f"{name} must have one value per row of X, got shape {data.shape}")
        if _has_known_rows(self.X) and _has_known_rows(data):
            if data.shape[0] != self.X.shape[0]:
                raise ValueError(
                    f"{name} must have one value per row of X ({self.X.shape[0]}), got {data.shape}"
                )
            data = data.rechunk({0: self.X.chunks[0]})
        return data

    def map(
        self, task: Callable[..., object], *arguments: Any, only: Iterable[int] | None = None
    ) -> list[Any]:
        """Lazily, task(number, *its columns, *arguments) for each partition, or only for some."""
        lazy = _dask().delayed(task, pure=False)
        chosen = range(len(self._parts)) if only is None else only
        return [lazy(number, *self._parts[number], *arguments) for number in chosen]

    def per_row(
        self, task: Callable[..., Sequence[Any]], argument: Any, dtypes: Mapping[str, type]
    ) -> list[Any]:
        """As `map`, for a task that gives arrays: each as a Dask array, or a series like X."""
        if self.is_frame:
            frame = self._frame(task, argument, dtypes)
            return [frame[name] for name in dtypes]
        array = _dask("dask.array")
        if hasattr(self.X, "expr"):
            return self._blockwise(task, argument, dtypes)
        results = list(zip(self.map(task, shared(argument)), self.X.chunks[0], strict=True))
        return [
            array.concatenate([array.from_delayed(part[k], (n,), dtype) for part, n in results])
            for k, dtype in enumerate(dtypes.values())
        ]

    def _blockwise(
        self, task: Callable[..., Sequence[Any]], argument: Any, dtypes: Mapping[str, type]
    ) -> list[Any]:
        """Arrays that are expressions cannot be made of delayed values."""
        array, X = _dask("dask.array"), self.X.rechunk({1: -1})
        columns = [self._beside(name, data) for name, data in self._columns.items()]
        counts = array.arange(X.numblocks[0], chunks=1)
        pairs = [part for data in (counts, X, *columns) for part in (data, "ij"[: data.ndim])]
        stacked = array.blockwise(
            functools.partial(_stacked, task, _Whole(argument)),
            "ki",
            *pairs,
            new_axes={"k": len(dtypes)},
            adjust_chunks={"i": X.chunks[0]},
            align_arrays=False,
            concatenate=True,
            meta=np.empty((0, 0)),
            dtype=float,
        )
        return [stacked[k].astype(dtype) for k, dtype in enumerate(dtypes.values())]

    def _frame(
        self, task: Callable[..., Sequence[Any]], argument: Any, dtypes: Mapping[str, type]
    ) -> Any:
        """Derived from X if possible: Dask joins other frames by index, and mixes up duplicates."""
        X, others = self.X, self._columns.values()
        meta = _dask("pandas").DataFrame(index=X._meta.index, columns=list(dtypes)).astype(dtypes)
        labelled = functools.partial(_labelled, task, tuple(dtypes))
        if all(is_aligned(X, data) for data in others):
            # Older versions hand a delayed argument to the task uncomputed.
            return X.map_partitions(labelled, *others, _Whole(argument), meta=meta)
        lazy, whole = _dask().delayed(labelled, pure=False), shared(_Whole(argument))
        parts = [
            lazy(*part, whole, partition_info={"number": number})
            for number, part in enumerate(self._parts)
        ]
        divisions = X.divisions if X.known_divisions else None
        return _dask("dask.dataframe").from_delayed(parts, meta, divisions)


class _Whole:
    """An argument that Dask neither searches nor hashes."""

    def __init__(self, value: object) -> None:
        self.value, self._token = value, uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token


def _stacked(task: Callable[..., Sequence[Any]], whole: _Whole, number: Any, *parts: Any) -> Any:
    return np.array(task(int(number[0]), *parts, whole.value), dtype=float)


def _labelled(
    task: Callable[..., Sequence[Any]],
    names: Sequence[str],
    X: Any,
    *arguments: Any,
    partition_info: Mapping[str, Any],
) -> Any:
    arrays = task(partition_info["number"], X, *arguments[:-1], arguments[-1].value)
    return _dask("pandas").DataFrame(dict(zip(names, arrays, strict=True)), index=X.index)


def reduce(merge: Callable[[Sequence[Result]], Result], parts: Sequence[Any]) -> Result:
    """Computes `parts` and merges them in a fixed tree, so no schedule changes the rounding."""
    lazy = _dask().delayed(merge, pure=False)
    while len(parts) > 1:
        parts = [lazy(parts[first : first + _FAN_IN]) for first in range(0, len(parts), _FAN_IN)]
    result: Result = parts[0].compute()
    return result
