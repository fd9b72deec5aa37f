"""How each feature maps to the doubles that the core works on."""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._columns import Column, Floats
from ._containers import LARGEST_EXACT_INTEGER
from ._durations import utc_offset
from ._text import indices_among


class Kind(enum.IntEnum):
    """Pickles store these numbers."""

    NUMBERS = 0
    DURATIONS = 1
    DATES = 2
    DATES_WITH_A_TIME_ZONE = 3
    TEXT = 4

    @classmethod
    def of(cls, column: Column) -> "Kind":
        if column.levels is not None:
            return cls.TEXT
        if column.values.dtype.kind == "M":
            return cls.DATES if column.zone is None else cls.DATES_WITH_A_TIME_ZONE
        return cls.DURATIONS if column.values.dtype.kind == "m" else cls.NUMBERS

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class Axis(NamedTuple):
    """Times are counted in seconds, whatever unit they are stored in.

    Dates, and integers too long for a double, are counted from an origin to keep their last digits.
    """

    kind: Kind = Kind.NUMBERS
    origin: float = 0.0
    levels: tuple[str, ...] = ()
    """Of text, which is measured by its index among them, or by -1."""

    @classmethod
    def of(cls, column: Column) -> "Axis":
        if not _may_need_origin(column):
            return cls(Kind.of(column), levels=column.levels or ())
        whole = _finite(column.parts()[0])
        low, high = np.fmin.reduce(whole, initial=np.nan), np.fmax.reduce(whole, initial=np.nan)
        return cls(Kind.of(column), float(_origin(Kind.of(column), low, high)))

    def measure(self, column: Column) -> Floats:
        """A column of nothing but missing values suits an axis of any kind."""
        if Kind.of(column) != self.kind and np.isfinite(column.values).any():
            raise ValueError(
                f"{column.label} holds {Kind.of(column)!s}, but the feature holds {self.kind!s}"
            )
        if column.levels is not None and column.levels != self.levels:
            indices: Floats = np.append(indices_among(self.levels, column.levels, -1), np.nan)
            codes: NDArray[np.intp] = np.nan_to_num(column.values, nan=-1).astype(np.intp)
            return indices[codes]
        whole, rest = column.parts()
        measured = whole if self.origin == 0 else whole - self.origin
        return measured if rest is None else measured + rest

    def wall_origin(self, zone: Any) -> float | None:
        """Of dates: the origin on the wall clock of a column's zone, in seconds since 1970."""
        if self.kind not in (Kind.DATES, Kind.DATES_WITH_A_TIME_ZONE):
            return None
        return self.origin + utc_offset(zone, self.origin)

    def describe_origin(self) -> str:
        if self.kind == Kind.NUMBERS:
            return f"from {self.origin:.0f}"
        return f"in seconds from {np.datetime64(int(self.origin), 's')}"

    def restore(self, measured: Floats) -> NDArray[Any]:
        """What to draw for measured values: dates (UTC) as dates, durations as seconds."""
        if self.kind in (Kind.NUMBERS, Kind.DURATIONS, Kind.TEXT):
            return measured + self.origin
        offsets = np.round(measured * 1e6).astype("timedelta64[us]")
        dates: NDArray[np.datetime64] = np.datetime64(int(self.origin), "s") + offsets
        return dates


def measure_groups(column: Column, groups: NDArray[np.intp]) -> Floats:
    """Each group's rows as an axis of their own would measure them. Groups count from -1."""
    whole, rest = column.parts()
    if _may_need_origin(column):
        low, high = np.full((2, groups.max() + 2), np.nan)
        finite = _finite(whole)
        np.fmin.at(low, groups, finite)
        np.fmax.at(high, groups, finite)
        whole = whole - _origin(Kind.of(column), low, high)[groups]
    return whole if rest is None else whole + rest


def _may_need_origin(column: Column) -> bool:
    dtype = column.values.dtype
    if dtype.kind == "f":
        return column.rest is not None
    return dtype.kind in "Miu" and dtype.itemsize == 8


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)


def _origin(kind: Kind, low: Any, high: Any) -> Any:
    """The first date; of integers that a double would round, the one nearest to zero."""
    if kind != Kind.NUMBERS:
        return np.nan_to_num(low)
    return np.where(np.maximum(-low, high) >= LARGEST_EXACT_INTEGER, np.clip(0.0, low, high), 0.0)
