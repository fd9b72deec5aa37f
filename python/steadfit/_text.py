"""Reading a column of text, plain or categorical, as codes of its levels."""

import reprlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._containers import is_from, is_missing


def read_text(data: Any, label: str) -> tuple[NDArray[np.float64], tuple[str, ...]] | None:
    """Each row's index among the sorted levels, or NaN, and those levels; None if it is no text."""
    found = _distinct(data)
    if found is None:
        return None
    codes, items = found
    present = [item for item in items if not is_missing(item)]
    others = [item for item in present if not isinstance(item, str | bytes)]
    if len(others) == len(present):
        return None
    if others:
        raise ValueError(
            f"{label} holds text, but also other values, such as {reprlib.repr(others[0])}"
        )
    texts = [None if is_missing(item) else _as_text(item) for item in items]
    used = np.flatnonzero(np.bincount(codes + 1)[1:])
    levels = tuple(sorted({text for k in used if (text := texts[k]) is not None}))
    return np.append(indices_among(levels, texts, np.nan), np.nan)[codes], levels


def indices_among(levels: tuple[str, ...], texts: Any, absent: float) -> NDArray[np.float64]:
    numbers = {level: number for number, level in enumerate(levels)}
    return np.array([numbers.get(text, absent) for text in texts], dtype=np.float64)


def _as_text(item: str | bytes) -> str:
    return item.decode("utf-8", "surrogateescape") if isinstance(item, bytes) else str.__str__(item)


def _distinct(data: Any) -> tuple[NDArray[np.intp], list[Any]] | None:
    """Each row's index among the distinct items, or -1, and those; None if none can be text."""
    if is_from("pandas", data, "Series", "Index"):
        if data.dtype.kind not in "OUS":
            return None
        if isinstance(data.dtype, sys.modules["pandas"].CategoricalDtype):
            return data.array.codes.astype(np.intp), data.dtype.categories.tolist()
        items = data.to_numpy(dtype=object).tolist()
    elif is_from("polars", data, "Series"):
        if data.dtype.is_numeric() or data.dtype.is_temporal():
            return None
        items = data.to_list()
    elif is_from("pyarrow", data, "Array", "ChunkedArray"):
        if sys.modules["pyarrow"].types.is_primitive(data.type):
            return None
        items = data.to_pylist()
    elif data.ndim == 1 and data.dtype.kind in "OUST":
        items = data.tolist()
    else:
        return None
    if not any(issubclass(kind, str | bytes) for kind in set(map(type, items))):
        return None
    try:
        numbers = {item: number for number, item in enumerate(dict.fromkeys(items))}
    except TypeError:  # Some item is no text, which the caller reports.
        return np.arange(len(items)), items
    return np.fromiter(map(numbers.__getitem__, items), np.intp, len(items)), list(numbers)
