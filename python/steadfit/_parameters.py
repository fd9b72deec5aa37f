"""Turning parameters into the core's types. The core checks their ranges."""

import numbers
import reprlib
import sys
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._axes import Axis, Kind
from ._columns import Column, as_duration, is_duration
from ._containers import is_series
from ._durations import seconds_in

_T = TypeVar("_T")
_Options = TypeVar("_Options", bound="_core._KernelOptions")
_LARGEST_INT = 2**31 - 1

Auto = Literal["auto"]
Bandwidth = Any
"""'auto', a number or a duration, or one of the last two per feature."""
Range = tuple[float | None, float | None] | None
Bound = float | Range
Kernel = Literal["trapezoid", "uniform", "epanechnikov", "tricube"]
PerAxis = Auto | ArrayLike
Period = Any
"""'auto', None, a number or a duration, or several of the last two."""


def refuse(name: str, wanted: str, value: object) -> NoReturn:
    raise ValueError(f"{name} must be {wanted}, got {reprlib.repr(value)}")


def is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range) or is_series(value)


def items(name: str, value: Any) -> list[Any]:
    """A scalar as a list of one."""
    if not is_sequence(value):
        return [value]
    if len(value) == 0:
        refuse(name, "one value or one per axis", value)
    return list(value)


def _scalar(value: Any, kind: type) -> Any:
    """`value` if it is a number of that kind, else None."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    plain = isinstance(value, kind) and not isinstance(value, bool) and not is_duration(value)
    return value if plain else None


def number(name: str, value: object, wanted: str = "a number") -> float:
    try:
        return float(_scalar(value, numbers.Real))
    except (TypeError, OverflowError):
        pass
    refuse(name, wanted, value)


def integer(name: str, value: object, least: int, wanted: str, most: int = _LARGEST_INT) -> int:
    whole = _scalar(value, numbers.Integral)
    if whole is None or whole < least:
        refuse(name, wanted, value)
    if whole > most:
        refuse(name, f"at most {most}", value)
    return int(whole)


def choice(name: str, value: object, choices: Mapping[str, _T]) -> _T:
    if not isinstance(value, str) or value not in choices:
        refuse(name, "one of " + ", ".join(map(repr, choices)), value)
    return choices[value]


def per_axis(name: str, value: object, wanted: str = "a number or one per axis") -> list[float]:
    return [number(name, item, wanted) for item in items(name, value)]


def threads(value: object) -> int:
    if value is None:
        return 0
    return integer("n_threads", value, 1, "a positive integer, or None to use every core")


def threshold(value: object) -> float | None:
    return None if is_auto(value) else number("threshold", value, "'auto' or a number")


def _rows_or_share(name: str, value: object, wanted: str, most: float) -> int | float:
    if _scalar(value, numbers.Integral) is None:
        share = number(name, value, wanted)
        if share > most:  # The core would quote 5.0 as 5, which is a valid count.
            refuse(name, wanted, value)
        return share
    return min(integer(name, value, 0, wanted, most=sys.maxsize), _LARGEST_INT)


def max_patch(value: object, axes: Sequence[Axis]) -> tuple[int | float | None, float | None]:
    """As rows or a share, and as a length. None is the core's word for neither."""
    wanted = "'auto', a whole number of rows, a share from 0 to 1, or a duration along times"
    if is_auto(value):
        return None, None
    if (duration := seconds("max_patch", value)) is None:
        return _rows_or_share("max_patch", value, wanted, 1), None
    if len(axes) != 1 or axes[0].kind in (Kind.NUMBERS, Kind.TEXT):
        refuse("max_patch", "rows or a share, unless X is one column of dates or durations", value)
    return None, duration


def max_poison(value: object) -> int | float | None:
    wanted = "None, a whole number of rows, or a share from 0 to below 0.5"
    return None if value is None else _rows_or_share("max_poison", value, wanted, 0.5)


def lipschitz(value: object) -> list[float]:
    if is_auto(value):
        return []
    return per_axis("lipschitz", value, "'auto', a number or one per feature")


def bandwidth(value: object, axes: Sequence[Axis]) -> list[float]:
    if is_auto(value):
        return []
    widths = items("bandwidth", value)
    if len(widths) == 1:
        widths *= len(axes)
    if len(widths) != len(axes):
        refuse("bandwidth", f"one value or one per feature ({len(axes)})", value)
    return [
        length("bandwidth", width, axis, "'auto'") for width, axis in zip(widths, axes, strict=True)
    ]


def period(value: Any, axes: Sequence[Axis]) -> list[float] | None:
    """None is the core's word for "auto"."""
    if is_auto(value):
        return None
    periods = [] if value is None else list(value) if is_sequence(value) else [value]
    if periods and len(axes) != 1:
        raise ValueError(f"period needs one feature, but X has {len(axes)}")
    return [length("period", each, axes[0], "'auto', None") for each in periods]


def length(name: str, value: object, axis: Axis, others: str) -> float:
    """Along an axis, in its units. `others` names what else the parameter may be."""
    if axis.kind in (Kind.NUMBERS, Kind.TEXT):
        return number(name, value, f"{others}, or a number for each feature that holds numbers")
    if (duration := seconds(name, value)) is not None:
        return duration
    return number(
        name, value, f"{others}, a timedelta, a text such as '2h', or a number of seconds"
    )


def seconds(name: str, value: object) -> float | None:
    """Of a duration, or of a text that names one."""
    if isinstance(value, str):
        return seconds_in(value)
    if not is_duration(value):
        return None
    return float(Axis(Kind.DURATIONS).measure(Column(np.array([as_duration(value)]), name))[0])


def warn_of_seconds(name: str, value: object, axes: Sequence[Axis], rows: Any) -> None:
    """A plain number along times is often meant as a count of rows."""
    if len(axes) != 1 or axes[0].kind in (Kind.NUMBERS, Kind.TEXT):
        return
    given: Any = value if is_sequence(value) else [value]
    lengths = [each for each in given if (_scalar(each, numbers.Real) or 0) > 0]
    steps = np.diff(np.unique(rows[np.isfinite(rows)])) if lengths else ()
    if len(steps) and min(lengths) < (step := np.median(steps)):
        warnings.warn(
            f"{name}={min(lengths)} counts seconds, but the rows are {step:g} seconds apart; "
            "give a timedelta, or a text such as '24h'",
            stacklevel=4,
        )


def position(name: str, column: object, names: Sequence[Any]) -> int:
    """Of a column that a parameter gives by its name or its position."""
    if not isinstance(column, str):
        wanted = f"names of columns, or positions from 0 to {len(names) - 1}"
        return integer(name, column, 0, wanted, len(names) - 1)
    if column not in names:
        raise ValueError(f"{name} names {column!r}, but X has the columns {reprlib.repr(names)}")
    return names.index(column)


def categories(value: Any, axes: Sequence[Axis], names: Sequence[Any]) -> list[int]:
    """The positions of the listed columns, and of those that hold text. A mask lists them too."""
    listed = [] if value is None else list(value) if is_sequence(value) else [value]
    if len(listed) == len(axes) and all(isinstance(flag, bool | np.bool_) for flag in listed):
        listed = [k for k, flag in enumerate(listed) if flag]
    positions = {position("categorical_features", column, names) for column in listed}
    return sorted(positions | {k for k, axis in enumerate(axes) if axis.kind == Kind.TEXT})


def signs(value: Any, names: Sequence[Any]) -> list[int]:
    """Of monotonic_cst, for each column."""
    wanted = "None, a value of 1, -1 or 0 for each feature, or a dict of those by name"
    if value is None:
        return []
    if isinstance(value, Mapping):
        given = {position("monotonic_cst", name, names): sign for name, sign in value.items()}
        listed = [given.get(k, 0) for k in range(len(names))]
    else:
        listed = list(value) if is_sequence(value) else [value]
    if len(listed) != len(names):
        refuse("monotonic_cst", f"one value per feature ({len(names)})", value)
    found = [number("monotonic_cst", sign, wanted) for sign in listed]
    if not set(found) <= {-1, 0, 1}:
        refuse("monotonic_cst", wanted, value)
    return list(map(int, found))


def bound(value: Any) -> tuple[float, float]:
    wanted = "None, a positive number or a (low, high) pair"
    if value is None:
        return -np.inf, np.inf
    if not is_sequence(value):
        size = number("bound", value, wanted)
        if not size > 0:
            refuse("bound", wanted, value)
        return -size, size
    return _ends("bound", value, wanted)


def valid(value: Any) -> tuple[float, float]:
    return _ends("valid", (None, None) if value is None else value, "None or a (low, high) pair")


def _ends(name: str, value: Any, wanted: str) -> tuple[float, float]:
    """An end of None is open."""
    if not is_sequence(value) or len(value) != 2:
        refuse(name, wanted, value)
    low, high = (
        open_end if end is None else number(name, end, wanted)
        for end, open_end in zip(value, (-np.inf, np.inf), strict=True)
    )
    return low, high


def with_kernel_options(options: _Options, estimator: Any, axes: Sequence[Axis]) -> _Options:
    """Fill in the options that the paper's estimators and baselines have in common."""
    options.bandwidth = bandwidth(estimator.bandwidth, axes)
    options.bound = _core.Bound(*bound(estimator.bound))
    options.kernel = choice("kernel", estimator.kernel, _core.Kernel.__members__)
    return options
