"""Parameters as JSON, from which only plain values can come back.

What JSON lacks becomes an object with one member, whose name gives the type.
"""

import datetime as dt
import decimal
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _parameters
from ._containers import is_from

_READERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": lambda items: tuple(map(decode, items)),
    "dict": lambda pairs: {decode(key): decode(item) for key, item in pairs},
    "date": dt.date.fromisoformat,
    "datetime": dt.datetime.fromisoformat,
    "timedelta": lambda microseconds: dt.timedelta(microseconds=microseconds),
    "datetime64": lambda time: np.datetime64(int(time[0]), (time[1], time[2])),
    "timedelta64": lambda time: np.timedelta64(int(time[0]), (time[1], time[2])),
}


def encode(name: str, value: Any) -> Any:
    """Arrays and series become lists, and a random generator None."""
    value = _unwrap(value)
    if value is None or isinstance(value, np.random.Generator | np.random.RandomState):
        return None
    if isinstance(value, str | bool):
        return value
    if isinstance(value, np.datetime64 | np.timedelta64 | dt.date | dt.timedelta):
        return _encode_time(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value) if math.isfinite(value) else {"float": str(float(value))}
    if isinstance(value, Mapping):
        return {"dict": [[encode(name, key), encode(name, item)] for key, item in value.items()]}
    if not _parameters.is_sequence(value):
        _parameters.refuse(name, "a number, a text, a time or a list of them to be saved", value)
    items = [encode(name, item) for item in value]
    return {"tuple": items} if isinstance(value, tuple) else items


def _unwrap(value: Any) -> Any:
    """The number or time that a wrapper of one stands for."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if is_from("pyarrow", value, "Scalar"):
        value = value.as_py()
    if isinstance(value, decimal.Decimal):
        return int(value) if value.is_finite() and value == int(value) else float(value)
    return value.to_timestamp() if is_from("pandas", value, "Period") else value


def _encode_time(time: Any) -> dict[str, Any]:
    if hasattr(time, "to_numpy") and getattr(time, "tzinfo", None) is None:
        time = time.to_numpy()  # pandas' times may have nanoseconds
    if isinstance(time, np.datetime64 | np.timedelta64):
        return {type(time).__name__: [int(time.astype(np.int64)), *np.datetime_data(time.dtype)]}
    if isinstance(time, dt.timedelta):
        return {"timedelta": time // dt.timedelta(microseconds=1)}
    if isinstance(time, dt.datetime):
        return {"datetime": time.isoformat(timespec="microseconds")}
    return {"date": time.isoformat()}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if isinstance(value, dict):
        ((kind, content),) = value.items()
        return _READERS[kind](content)
    return value
