"""Reading one column, from any container, as a numpy array of numbers, dates or durations."""

import datetime
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

NUMBER_KINDS = "biuf"


class Column(NamedTuple):
    values: NDArray[Any]
    """Numbers, timedelta64 or datetime64; in UTC if there is a zone."""
    label: str
    """What an error calls the column."""
    zone: datetime.tzinfo | str | None = None


def is_from(library: str, data: object, *classes: str) -> bool:
    """Whether `data` is of one of an optional library's classes, without importing the library."""
    module = sys.modules.get(library)
    if module is None or type(data) is np.ndarray:
        return False
    return isinstance(data, tuple(getattr(module, name) for name in classes))


def is_frame(data: object) -> bool:
    return is_from("pandas", data, "DataFrame") or is_from("polars", data, "DataFrame")


def is_series(data: object) -> bool:
    return is_from("pandas", data, "Series", "Index") or is_from("polars", data, "Series")


def as_container(data: Any, name: str) -> Any:
    """A frame, a series or an array: something with a shape. Those pass through uncopied."""
    if is_frame(data) or is_series(data) or isinstance(data, np.ma.MaskedArray):
        return data
    if hasattr(data, "tocsr"):
        raise TypeError(f"{name} is sparse, but dense data is required; use {name}.toarray()")
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length: {error}") from None
    # One string turns a whole list into text, which would hide the column at fault.
    if array.dtype.kind in "SU" and not isinstance(data, np.ndarray):
        return np.asarray(data, dtype=object)
    return array


def read_column(data: Any, label: str) -> Column:
    """Missing entries become NaN or NaT. Plain numbers are not copied."""
    zone = None
    if is_from("pandas", data, "Series", "Index"):
        data, zone = _from_pandas(data)
    elif is_from("polars", data, "Series"):
        zone = getattr(data.dtype, "time_zone", None)
        beyond_numpy = data.dtype.is_decimal() or str(data.dtype).endswith("Int128")
        data = (data.cast(float) if beyond_numpy else data).to_numpy()
    elif isinstance(data, np.ma.MaskedArray):
        data = _from_masked(data)
    if data.ndim != 1:
        raise ValueError(f"{label} must hold one value per row, got shape {data.shape}")
    if data.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {label} has dtype {data.dtype}")
    if data.dtype.kind in NUMBER_KINDS + "Mm":
        return Column(data, label, zone)
    return _from_objects(data.tolist(), label)


def as_floats(values: NDArray[Any]) -> Floats:
    """Contiguous doubles, copied only if they are not that already."""
    with np.errstate(over="ignore"):  # A long double may become infinite; the core refuses that.
        return np.require(values, np.float64, ["C", "A", "E"])


def _from_pandas(series: Any) -> tuple[NDArray[Any], datetime.tzinfo | None]:
    pandas = sys.modules["pandas"]
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return series.to_numpy(), None
    if dtype.kind == "M":
        dates = pandas.DatetimeIndex(series)
        return (dates if dates.tz is None else dates.tz_convert(None)).to_numpy(), dates.tz
    if dtype.kind == "m":
        return pandas.TimedeltaIndex(series).to_numpy(), None
    if dtype.kind in NUMBER_KINDS:
        if series.hasnans:
            return series.to_numpy(dtype=np.float64, na_value=np.nan), None
        return series.to_numpy(), None
    return series.to_numpy(dtype=object), None


def _from_masked(array: Any) -> NDArray[Any]:
    values: NDArray[Any] = np.asarray(array.data)
    if not np.ma.is_masked(array):
        return values
    blank: Any = np.array("NaT", values.dtype) if values.dtype.kind in "Mm" else np.nan
    return np.where(array.mask, blank, values)


def _is_missing(item: object) -> bool:
    pandas = sys.modules.get("pandas")
    if pandas is not None and (item is pandas.NA or item is pandas.NaT):
        return True
    return item is None or (isinstance(item, float) and item != item)


def is_duration(item: object) -> bool:
    return isinstance(item, datetime.timedelta | np.timedelta64)


def as_duration(item: Any) -> np.timedelta64:
    # numpy would drop the nanoseconds of a pandas value.
    return np.timedelta64(item.to_numpy() if hasattr(item, "to_numpy") else item)


def _is_date(item: object) -> bool:
    return isinstance(item, datetime.date | np.datetime64) or is_from("pandas", item, "Period")


def _as_date(item: Any) -> np.datetime64:
    if hasattr(item, "to_timestamp"):
        item = item.to_timestamp()
    if hasattr(item, "to_numpy"):
        item = item.to_numpy()
    elif getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    date: np.datetime64 = np.datetime64(item)
    return date


def _from_objects(items: list[Any], label: str) -> Column:
    items = [None if _is_missing(item) else item for item in items]
    examples = {type(item): item for item in items if item is not None}.values()
    for item in examples:
        if isinstance(item, str | bytes):
            raise ValueError(f"{label} holds text, such as {item!r}; convert it or leave it out")
        if isinstance(item, complex | np.complexfloating):
            raise ValueError(f"Complex data not supported: {label} holds {item!r}")
    if examples and all(map(_is_date, examples)):
        zones = [getattr(item, "tzinfo", None) for item in items if item is not None]
        if len({zone is None for zone in zones}) > 1:
            raise ValueError(f"{label} mixes dates with and without a time zone")
        return Column(np.array([_as_date(item) for item in items]), label, zones[0])
    if examples and all(map(is_duration, examples)):
        return Column(np.array([as_duration(item) for item in items]), label)
    if any(_is_date(item) or is_duration(item) for item in examples):
        raise ValueError(f"{label} mixes dates or durations with values of another kind")
    try:
        return Column(np.array([np.nan if item is None else float(item) for item in items]), label)
    except TypeError as error:
        raise TypeError(f"{label} holds a value that is not a number: {error}") from None
    except (OverflowError, ValueError) as error:
        raise ValueError(f"{label} holds a value that no float can hold: {error}") from None
