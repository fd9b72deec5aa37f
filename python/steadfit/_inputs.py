"""Turning the caller's X, y and weights into arrays of doubles, with no needless copy.

The core checks that values are finite, so nothing here passes over plain arrays of doubles.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from . import _core
from ._axes import Axis, Kind
from ._columns import (
    NUMBER_KINDS,
    Column,
    Floats,
    as_container,
    as_floats,
    is_frame,
    is_from,
    is_series,
    read_column,
)


class Table:
    """The caller's X, of a checked shape, split into columns."""

    def __init__(self, X: Any) -> None:
        data = as_container(X, "X")
        _check_shape(data.shape)
        self.data = data
        self.is_frame = is_frame(data)
        self.n_rows: int = data.shape[0]
        self.names: list[Any] = list(data.columns if self.is_frame else range(data.shape[1]))
        self.columns = [
            read_column(values, f"column {name!r} of X")
            for name, values in zip(self.names, _split(data), strict=True)
        ]

    def axes(self) -> tuple[Axis, ...]:
        return tuple(map(Axis.of, self.columns))

    def rows(self, axes: Sequence[Axis]) -> Floats:
        if (
            type(self.data) is np.ndarray
            and self.data.dtype.kind in NUMBER_KINDS
            and set(axes) == {Axis()}
        ):
            return as_floats(self.data)
        if len(axes) == 1:
            return axes[0].measure(self.columns[0])[:, np.newaxis]
        rows = np.empty((self.n_rows, len(axes)))
        for index, (axis, column) in enumerate(zip(axes, self.columns, strict=True)):
            rows[:, index] = axis.measure(column)
        return rows


def as_table(x: Any) -> Any:
    """A 1-D `x` as a single feature; a 2-D one as it is."""
    data = as_container(x, "X")
    if len(data.shape) != 1:
        return data
    return data.to_frame() if is_series(data) else data[:, np.newaxis]


def read_numbers(data: Any, name: str) -> Floats:
    """One-dimensional `data` as doubles."""
    column = read_column(data, name)
    if Kind.of(column) != Kind.NUMBERS:
        raise ValueError(f"{name} must hold numbers, got {Kind.of(column)!s}")
    return as_floats(column.values)


def read_labels(y: Any, n_rows: int) -> Floats:
    if y is None:
        raise ValueError("this call requires y to be passed, but the target y is None")
    data = as_container(y, "y")
    if data.shape == (n_rows, 1):
        message = "A column-vector y was passed when a 1d array was expected; it was flattened."
        warnings.warn(message, DataConversionWarning, stacklevel=3)
        data = _split(data)[0]
    return _read_per_row(data, "y", n_rows)


def read_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    data = as_container(sample_weight, "sample_weight")
    if data.shape == ():
        data = np.broadcast_to(data, n_rows)
    return _read_per_row(data, "sample_weight", n_rows)


def first_missing(columns: Sequence[Column]) -> str | None:
    """Where the first value that is not finite is, in words."""
    for values, label, _ in columns:
        finite = np.isfinite(values)
        if not finite.all():
            row = int(finite.argmin())
            what = "NaN (a missing value)" if np.isnan(values[row]) else "infinity"
            return f"{label} contains {what} at row {row}"
    return None


def _read_per_row(data: Any, name: str, n_rows: int) -> Floats:
    if data.shape != (n_rows,):
        raise ValueError(f"{name} must have one value per row of X ({n_rows}), got {data.shape}")
    return read_numbers(data, name)


def _split(data: Any) -> list[Any]:
    if is_from("pandas", data, "DataFrame"):
        return [series for _, series in data.items()]
    return list(data.get_columns() if is_frame(data) else data.T)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must have 2 dimensions (rows, features), got shape {shape}. Reshape your data: "
            "a single feature is x.reshape(-1, 1), or frame[['name']]."
        )
    limits = {"sample": _core.MAX_ROWS, "feature": _core.MAX_FEATURES}
    for count, (what, limit) in zip(shape, limits.items(), strict=True):
        if count == 0:
            raise ValueError(f"X has 0 {what}(s) (shape={shape}) while a minimum of 1 is required.")
        if count > limit:
            raise ValueError(f"X has {count} {what}s (shape={shape}); the limit is {limit}")
