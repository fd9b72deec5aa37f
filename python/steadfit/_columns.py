"""Reading one column, from any container, as a numpy array of numbers, dates or durations."""

import datetime
import decimal
import numbers
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._containers import LARGEST_EXACT_INTEGER, is_from, is_missing
from ._text import read_text

Floats = NDArray[np.float64]

NUMBER_KINDS = "biuf"

_TICKS_PER_SECOND = {
    unit: 1000**power for power, unit in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])
}
_SECONDS_PER_TICK = {"m": 60, "h": 3600, "D": 86400, "W": 7 * 86400}


class Column(NamedTuple):
    values: NDArray[Any]
    """Numbers, timedelta64 or datetime64; in UTC if there is a zone."""
    label: str
    """What an error calls the column."""
    zone: datetime.tzinfo | str | None = None
    rest: Floats | None = None
    """What to add to `values`, where no one dtype holds every digit: units, or seconds."""
    levels: tuple[str, ...] | None = None
    """Of text, in order. `values` then hold each row's index among them."""

    def parts(self) -> tuple[Floats, Floats | None]:
        """Two doubles that add up to each value. For times, the first is whole seconds."""
        if self.values.dtype.kind in "Mm":
            whole, rest = _split_times(self.values, self.label)
            return whole, rest if self.rest is None else self.rest
        if _holds_long_integers(self.values):
            return _split_integers(self.values)
        return as_floats(self.values), self.rest


def read_column(data: Any, label: str, text: bool = False) -> Column:
    """Missing entries become NaN or NaT. Plain numbers are not copied. Text must be allowed."""
    if text and (coded := read_text(data, label)) is not None:
        return Column(coded[0], label, levels=coded[1])
    zone = None
    if is_from("pandas", data, "Series", "Index"):
        data, zone = _from_pandas(data)
    elif is_from("polars", data, "Series"):
        data, zone = _from_polars(data)
    elif is_from("pyarrow", data, "Array", "ChunkedArray"):
        data, zone = _from_arrow(data)
    if data.ndim != 1:
        raise ValueError(f"{label} must hold one value per row, got shape {data.shape}")
    if data.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label} has dtype {data.dtype}")
    if data.dtype.kind not in NUMBER_KINDS + "Mm":
        return _from_objects(data.tolist(), label)
    column = Column(np.asarray(data), label, zone)
    if not np.ma.is_masked(data):
        return column
    if data.dtype.kind in "Mm":
        return column._replace(values=data.filled(np.array("NaT", data.dtype)))
    values, rest = column._replace(values=np.asarray(data.filled(0))).parts()
    return Column(np.where(data.mask, np.nan, values), label, rest=rest)


def as_floats(values: NDArray[Any]) -> Floats:
    """Contiguous doubles, copied only if they are not that already."""
    with np.errstate(over="ignore"):  # A long double may become infinite; the core refuses that.
        return np.require(values, np.float64, ["C", "A", "E"])


def is_duration(item: object) -> bool:
    return isinstance(item, datetime.timedelta | np.timedelta64)


def as_duration(item: Any) -> np.timedelta64:
    if hasattr(item, "to_numpy"):  # numpy would drop the nanoseconds of a pandas value,
        item = item.to_numpy()
    elif abs(getattr(item, "days", 0)) > 10**8:  # and wrap this many microseconds round.
        return np.timedelta64(item // datetime.timedelta(seconds=1), "s")
    return np.timedelta64(item)


def _holds_long_integers(values: NDArray[Any]) -> bool:
    if values.dtype.kind not in "iu" or values.itemsize < 8:
        return False
    return max(-int(values.min(initial=0)), int(values.max(initial=0))) >= LARGEST_EXACT_INTEGER


def _split_integers(values: NDArray[Any]) -> tuple[Floats, Floats]:
    nearest, last_digits = as_floats(values), values % 2**32
    return nearest, as_floats(values - last_digits) - nearest + as_floats(last_digits)


def _split_times(times: NDArray[Any], label: str) -> tuple[Floats, Floats]:
    """Equal times give equal bits in every unit, and none wraps round. NaT gives NaN."""
    unit, step = np.datetime_data(times.dtype)
    missing = np.isnat(times)
    if unit in ("Y", "M", "generic"):
        if times.dtype.kind == "m" and not missing.all():
            raise ValueError(f"{label} is in a unit of no fixed length, {times.dtype}; use days")
        times = times.astype("M8[D]") if times.dtype.kind == "M" else times
        unit, step = "D", 1
    per_second = _TICKS_PER_SECOND.get(unit, 1)
    whole, ticks = np.divmod(times.astype(np.int64), per_second)
    seconds = whole * float(step * _SECONDS_PER_TICK.get(unit, 1))
    if step > 1:
        carried, ticks = np.divmod(ticks * step, per_second)
        seconds += carried
    seconds[missing] = np.nan
    return seconds, ticks / per_second


# Each library gives an array, masked where a dtype has no value for a null, and a time zone.


def _from_pandas(series: Any) -> tuple[Any, Any]:
    pandas, dtype = sys.modules["pandas"], series.dtype
    if isinstance(dtype, np.dtype):
        return series.to_numpy(), None
    if isinstance(dtype, pandas.ArrowDtype):
        return _from_arrow(series.array.__arrow_array__())
    if isinstance(dtype, pandas.CategoricalDtype) and len(dtype.categories) > 0:
        (levels, zone), codes = _from_pandas(dtype.categories), series.array.codes
        return np.ma.array(levels[codes], mask=codes < 0), zone
    if dtype.kind == "M":
        dates = pandas.DatetimeIndex(series)
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy(), dates.tz
    if dtype.kind == "m":
        return pandas.TimedeltaIndex(series).to_numpy(), None
    if dtype.kind in NUMBER_KINDS:
        known = ~np.asarray(series.isna())
        present = np.asarray(series.array[known])
        values = np.zeros(len(known), present.dtype)
        values[known] = present
        return np.ma.array(values, mask=~known), None
    return series.to_numpy(dtype=object), None


def _from_polars(series: Any) -> tuple[Any, Any]:
    if series.dtype.is_decimal() or str(series.dtype).endswith("Int128"):
        nearest = series.cast(float).to_numpy()
        exact = (np.abs(nearest) >= LARGEST_EXACT_INTEGER).any()
        return (np.array(series.to_list(), dtype=object) if exact else nearest), None
    if series.dtype.is_integer() and series.has_nulls():
        return np.ma.array(series.fill_null(0).to_numpy(), mask=series.is_null().to_numpy()), None
    return series.to_numpy(), getattr(series.dtype, "time_zone", None)


def _from_arrow(array: Any) -> tuple[Any, Any]:
    arrow = sys.modules["pyarrow"]
    if arrow.types.is_dictionary(array.type):
        array = array.cast(array.type.value_type)
    if arrow.types.is_integer(array.type) and array.null_count > 0:
        return np.ma.array(np.asarray(array.fill_null(0)), mask=np.asarray(array.is_null())), None
    if not arrow.types.is_primitive(array.type):
        return np.fromiter(array.to_pylist(), dtype=object, count=len(array)), None
    zone = getattr(array.type, "tz", None)
    return np.asarray(array), zone and arrow.scalar(0, array.type).as_py().tzinfo


def _is_date(item: object) -> bool:
    return isinstance(item, datetime.date | np.datetime64) or is_from("pandas", item, "Period")


def _as_date(item: Any) -> np.datetime64:
    if hasattr(item, "to_timestamp"):
        item = item.to_timestamp()
    if hasattr(item, "to_numpy"):
        item = item.to_numpy()
    elif getattr(item, "tzinfo", None) is not None:
        item = np.datetime64(item.replace(tzinfo=None)) - np.timedelta64(item.utcoffset())
    date: np.datetime64 = np.datetime64(item)
    return date


def _from_objects(items: list[Any], label: str) -> Column:
    if any(is_from("pyarrow", item, "Scalar") for item in {type(i): i for i in items}.values()):
        items = [item.as_py() if hasattr(item, "as_py") else item for item in items]
    items = [None if is_missing(item) else item for item in items]
    examples = {type(item): item for item in items if item is not None}.values()
    for item in examples:
        if isinstance(item, str | bytes):
            raise ValueError(
                f"{label} holds text, such as {item!r}; convert it to numbers, encode categories "
                "with scikit-learn's OneHotEncoder, or leave it out"
            )
        if isinstance(item, complex | np.complexfloating):
            raise ValueError(f"Complex data not supported: {label} holds {item!r}")
    if examples and all(is_from("cftime", item, "datetime") for item in examples):
        return _from_calendar(items, label)
    if examples and all(map(_is_date, examples)):
        zones = [getattr(item, "tzinfo", None) for item in items if item is not None]
        if len({zone is None for zone in zones}) > 1:
            raise ValueError(f"{label} mixes dates with and without a time zone")
        return _from_times(items, _as_date, "M8[s]", label)._replace(zone=zones[0])
    if examples and all(map(is_duration, examples)):
        return _from_times(items, as_duration, "m8[s]", label)
    if any(_is_date(item) or is_duration(item) for item in examples):
        raise ValueError(f"{label} mixes dates or durations with values of another kind")
    return _from_numbers(items, label)


def _from_calendar(items: list[Any], label: str) -> Column:
    """A climate model's dates are no real ones, so they count as durations since their own 1970."""
    dates = [item for item in items if item is not None]
    if len(calendars := sorted({date.calendar for date in dates})) > 1:
        raise ValueError(f"{label} mixes the calendars {', '.join(calendars)}")
    epoch = dates[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
    return _from_times(items, lambda date: as_duration(date - epoch), "m8[s]", label)


def _from_times(items: list[Any], convert: Any, dtype: str, label: str) -> Column:
    """Each unit is read apart, since the finest may not reach as far as the others."""
    by_unit: dict[Any, dict[int, Any]] = {}
    for row, item in enumerate(items):
        if item is not None:
            time = convert(item)
            by_unit.setdefault(time.dtype, {})[row] = time
    values, rest = np.full(len(items), "NaT", dtype), np.zeros(len(items))
    for unit, times in by_unit.items():
        rows = list(times)
        seconds, rest[rows] = _split_times(np.array(list(times.values()), unit), label)
        if np.abs(seconds).max() >= 2.0**63:
            raise ValueError(f"{label} holds a time too far off to count in seconds")
        values[rows] = seconds.astype(np.int64)
    return Column(values, label, rest=rest)


def _from_numbers(items: list[Any], label: str) -> Column:
    try:
        values = np.array([np.nan if item is None else float(item) for item in items])
    except TypeError as error:
        raise TypeError(f"{label} holds a value that is not a number: {error}") from None
    except (OverflowError, ValueError) as error:
        raise ValueError(f"{label} holds a value that no float can hold: {error}") from None
    rest = None
    for row in np.flatnonzero(np.isfinite(values) & (np.abs(values) >= LARGEST_EXACT_INTEGER)):
        if isinstance(item := items[row], numbers.Integral | decimal.Decimal):
            rest = np.zeros(len(items)) if rest is None else rest
            rest[row] = int(item) - int(values[row])
    return Column(values, label, rest=rest)
