"""How each feature maps to the doubles that the core works on."""

import enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._columns import Column, Floats, as_floats

_TICKS_PER_SECOND = {
    unit: 1000**power for power, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
}
_LARGEST_EXACT_INTEGER = 2**53


class Kind(enum.IntEnum):
    """Pickles store these numbers."""

    NUMBERS = 0
    DURATIONS = 1
    DATES = 2
    DATES_WITH_A_TIME_ZONE = 3

    @classmethod
    def of(cls, column: Column) -> "Kind":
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

    @classmethod
    def of(cls, column: Column) -> "Axis":
        kind, values = Kind.of(column), column.values
        if values.dtype.kind == "M":
            first = np.fmin.reduce(values, keepdims=True)
            return cls(kind, float(np.nan_to_num(np.floor(seconds(first, column.label)[0]))))
        if values.dtype.kind in "iu" and values.itemsize == 8:
            low, high = int(values.min()), int(values.max())
            if low > _LARGEST_EXACT_INTEGER or high < -_LARGEST_EXACT_INTEGER:
                return cls(kind, float(low))
        return cls(kind)

    def measure(self, column: Column) -> Floats:
        values = column.values
        if Kind.of(column) != self.kind:
            raise ValueError(
                f"{column.label} holds {Kind.of(column)!s}, but the feature holds {self.kind!s}"
            )
        if self.kind != Kind.NUMBERS:
            return seconds(values, column.label, self.origin)
        if self.origin == 0:
            return as_floats(values)
        if values.dtype.kind in "iu" and values.itemsize == 8:
            last_digits = values % 2**32
            return as_floats(values - last_digits) - self.origin + as_floats(last_digits)
        return as_floats(values) - self.origin

    def describe_origin(self) -> str:
        if self.kind == Kind.NUMBERS:
            return f"from {self.origin:.0f}"
        return f"in seconds from {np.datetime64(int(self.origin), 's')}"

    def restore(self, measured: Floats) -> NDArray[Any]:
        """What to draw for measured values: dates (UTC) as dates, durations as seconds."""
        if self.kind in (Kind.NUMBERS, Kind.DURATIONS):
            return measured + self.origin
        offsets = np.round(measured * 1e6).astype("timedelta64[us]")
        dates: NDArray[np.datetime64] = np.datetime64(int(self.origin), "s") + offsets
        return dates


def seconds(times: NDArray[Any], label: str, origin: float = 0.0) -> Floats:
    """Equal times give equal bits in every unit. NaT gives NaN."""
    unit = np.datetime_data(times.dtype)[0]
    if times.dtype.kind == "m" and unit in ("Y", "M", "generic"):
        raise ValueError(f"{label} is in a unit of no fixed length, {times.dtype}; use days")
    if unit not in _TICKS_PER_SECOND:
        unit = "s"
    times = times.astype(f"{times.dtype.kind}8[{unit}]", copy=False)
    whole, ticks = np.divmod(times.view(np.int64), _TICKS_PER_SECOND[unit])
    result: Floats = whole - origin
    result += ticks / _TICKS_PER_SECOND[unit]
    result[np.isnat(times)] = np.nan
    return result
