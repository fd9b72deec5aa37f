"""Turning the caller's X, y and weights into arrays of doubles, with no needless copy.

The core checks that values are finite, so nothing here passes over plain arrays of doubles.
"""

import math
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from . import _core
from ._axes import Axis, Kind
from ._columns import NUMBER_KINDS, Column, Floats, as_floats, read_column
from ._containers import (
    as_container,
    as_single_column,
    column_names,
    is_frame,
    is_from,
    shape_of,
    split_columns,
)


class Table:
    """The caller's X, of a checked shape. Its columns are read when they are first needed."""

    def __init__(self, X: Any, text: bool = False) -> None:
        """Unless `text` is allowed, a column of it is refused."""
        self._text = text
        _check_limits(shape_of(X))
        data = as_container(X, "X")
        _check_shape(data.shape)
        self.data = data
        self.is_frame = is_frame(data)
        self.n_rows: int = data.shape[0]
        self.names = column_names(data)

    @cached_property
    def columns(self) -> list[Column]:
        return [
            read_column(values, f"column {name!r} of X", self._text)
            for name, values in zip(self.names, split_columns(self.data), strict=True)
        ]

    def axes(self) -> tuple[Axis, ...]:
        return tuple(map(Axis.of, self.columns))

    def zones(self) -> list[Any]:
        return [column.zone for column in self.columns]

    def rows(self, axes: Sequence[Axis]) -> Floats:
        if (
            type(self.data) is np.ndarray
            and self.data.dtype.kind in NUMBER_KINDS
            and set(axes) == {Axis()}
        ):
            return as_floats(self.data)
        if len(axes) == 1:
            return axes[0].measure(self.columns[0])[:, np.newaxis]
        measured = [axis.measure(column) for axis, column in zip(axes, self.columns, strict=True)]
        return np.stack(measured, axis=1)


def as_table(x: Any) -> Any:
    """A 1-D `x` as a single feature; a 2-D one as it is."""
    _check_limits(shape_of(x))
    data = as_container(x, "X")
    return as_single_column(data) if len(shape_of(data)) == 1 else data


def read_numbers(data: Any, name: str) -> Floats:
    """One-dimensional `data` as doubles."""
    column = read_column(data, name)
    if Kind.of(column) != Kind.NUMBERS:
        raise ValueError(f"{name} must hold numbers, got {Kind.of(column)!s}")
    return as_floats(column.values)


def read_array(data: Any, name: str) -> Floats:
    """A container of any rank as doubles, in its shape."""
    plain = is_from("pandas", data, "DataFrame") and all(
        isinstance(dtype, np.dtype) and dtype.kind in NUMBER_KINDS for dtype in set(data.dtypes)
    )
    if plain:  # Thousands of columns take long to read one by one.
        return as_floats(data.to_numpy(dtype=np.float64))
    if not is_frame(data):
        shape = shape_of(data)
        return read_numbers(data if len(shape) == 1 else data.ravel(), name).reshape(shape)
    values = np.empty(data.shape)
    for index, (key, column) in enumerate(
        zip(column_names(data), split_columns(data), strict=True)
    ):
        values[:, index] = read_numbers(column, f"column {key!r} of {name}")
    return values


def read_labels(y: Any, n_rows: int) -> Floats:
    require_labels(y)
    data = as_per_row(y, "y", n_rows)
    if shape_of(data) == (n_rows, 1):
        message = "A column-vector y was passed when a 1d array was expected; it was flattened."
        warnings.warn(message, DataConversionWarning, stacklevel=3)
        data = split_columns(data)[0]
    return read_per_row(data, "y", n_rows)


def require_labels(y: Any) -> None:
    if y is None:
        raise ValueError("this call requires y to be passed, but the target y is None")


def read_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    data = as_per_row(sample_weight, "sample_weight", n_rows)
    if shape_of(data) == ():
        return np.repeat(read_array(data, "sample_weight"), n_rows)
    return read_per_row(data, "sample_weight", n_rows)


def as_per_row(data: Any, name: str, n_rows: int) -> Any:
    """A container. One with too many values is refused before it is converted."""
    if math.prod(shape := shape_of(data)) > n_rows:
        _refuse_shape(name, n_rows, shape)
    return as_container(data, name)


def read_per_row(data: Any, name: str, n_rows: int) -> Floats:
    data = as_per_row(data, name, n_rows)
    if (shape := shape_of(data)) != (n_rows,):
        _refuse_shape(name, n_rows, shape)
    return read_numbers(data, name)


def as_missing(rows: Floats) -> Floats:
    """With NaN for infinity, which the core takes for no missing value."""
    infinite = np.isinf(rows)
    return np.where(infinite, np.nan, rows) if infinite.any() else rows


def answerable(rows: Floats, incomplete: bool) -> NDArray[np.bool_]:
    """The rows that have every feature; or all, if they may be `incomplete` and have several."""
    kept = np.ones(len(rows), dtype=bool)
    for feature in () if incomplete and rows.shape[1] > 1 else rows.T:
        kept &= np.isfinite(feature)
    return kept


def first_missing(columns: Sequence[Column]) -> str | None:
    """Where the first value that is not finite is, in words."""
    for values, label, *_ in columns:
        finite = np.isfinite(values)
        if not finite.all():
            row = int(finite.argmin())
            what = "NaN (a missing value)" if np.isnan(values[row]) else "infinity"
            return f"{label} contains {what} at row {row}"
    return None


def _refuse_shape(name: str, n_rows: int, shape: tuple[int, ...]) -> None:
    raise ValueError(f"{name} must have one value per row of X ({n_rows}), got {shape}")


def _check_limits(shape: tuple[int, ...]) -> None:
    limits = {"sample": _core.MAX_ROWS, "feature": _core.MAX_FEATURES}
    for count, (what, limit) in zip(shape, limits.items(), strict=False):
        if count > limit:
            raise ValueError(f"X has {count} {what}s (shape={shape}); the limit is {limit}")
    if len(shape) > 2:
        _check_shape(shape)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must have 2 dimensions (rows, features), got shape {shape}. Reshape your data: "
            "a single feature is x.reshape(-1, 1), or frame[['name']]."
        )
    _check_limits(shape)
    for count, what in zip(shape, ("sample", "feature"), strict=True):
        if count == 0:
            raise ValueError(f"X has 0 {what}(s) (shape={shape}) while a minimum of 1 is required.")
