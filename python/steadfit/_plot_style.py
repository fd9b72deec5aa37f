"""How rows and axes are drawn, in any picture of a fit."""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._axes import Axis, Kind
from ._columns import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Places = Callable[[Floats], NDArray[Any]]
"""From measured values to what is drawn for them."""

_DAY = 86400
_VIEW_REACH = 10
"""Labels further from the fit than this many times its height are drawn on the view's edge."""
LARGEST_DRAWN = 1e300
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that holds the user's names."""
_DISTRUSTED: dict[str, Any] = {"color": "tab:red", "linestyle": "none", "markersize": 4}


def label_axis(drawn: Any, axis: Axis, title: str, zone: Any) -> None:
    from matplotlib import dates

    drawn.set_label_text(f"{title} (s)" if axis.kind == Kind.DURATIONS else title, **AS_TYPED)
    if axis.kind in (Kind.DATES, Kind.DATES_WITH_A_TIME_ZONE):
        locator = dates.AutoDateLocator(tz=zone)
        drawn.set_major_locator(locator)
        drawn.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))


def pandas_places(ax: "Axes", axis: Axis, zone: Any, x: Floats) -> Places | None:
    """Where times lie on axes that pandas drew with a frequency, which count its periods.

    pandas puts each row of x at the start of its period.
    """
    frequency, pandas = getattr(ax, "freq", None), sys.modules.get("pandas")
    if frequency is None or pandas is None or axis.kind in (Kind.NUMBERS, Kind.TEXT):
        return None
    if axis.kind == Kind.DURATIONS:
        unit = getattr(ax.xaxis.get_major_formatter(), "unit", "ns")
        return lambda seconds: seconds / pandas.Timedelta(1, unit).value * 1e9

    def places(measured: Floats) -> NDArray[Any]:
        dates = pandas.DatetimeIndex(axis.restore(measured))
        if zone is not None:
            dates = dates.tz_localize("UTC").tz_convert(zone).tz_localize(None)
        with warnings.catch_warnings():  # pandas deprecates the business days that it drew.
            warnings.simplefilter("ignore", FutureWarning)
            periods = dates.to_period(frequency)
            start, end = periods.to_timestamp(), (periods + 1).to_timestamp()
        return np.asarray(periods.asi8 + np.clip(np.asarray((dates - start) / (end - start)), 0, 1))

    first = x.min(keepdims=True)
    if np.ptp(x) < _DAY:  # Its ticks then leave out the year.
        year = str(pandas.Timestamp(axis.restore(first)[0], tz="UTC").tz_convert(zone).year)
        formatter: Any = ax.xaxis.get_major_formatter()
        formatter.get_offset = functools.partial(str, year)
    return lambda measured: places(measured) - places(first) % 1


def draw_rows(ax: "Axes", x: NDArray[Any], y: NDArray[Any], distrusted: NDArray[Any]) -> None:
    size = float(np.clip(100 / np.sqrt(len(x) + 1), 1, 6))
    ax.plot(x[~distrusted], y[~distrusted], ".", color="0.55", markersize=size, label="data")
    if distrusted.any():
        ax.plot(x[distrusted], y[distrusted], marker="x", label="distrusted", **_DISTRUSTED)


def view(curve: Floats, trusted: Floats) -> tuple[float, float]:
    """The range of labels that can share a scale with the curve."""
    ends = curve[np.isfinite(curve)]
    if trusted.size > 0:
        ends = np.append(ends, np.quantile(trusted, [0.25, 0.75], method="nearest"))
    if ends.size == 0:
        return -LARGEST_DRAWN, LARGEST_DRAWN
    low, high = float(ends.min()), float(ends.max())
    reach = _VIEW_REACH * (high - low or abs(high) or 1.0)
    return low - reach, high + reach


def drawable(values: Floats) -> Floats:
    """matplotlib overflows on values near the largest double."""
    return np.clip(values, -LARGEST_DRAWN, LARGEST_DRAWN)


def draw_edges(ax: "Axes", x: NDArray[Any], labels: Floats, low: float, high: float) -> None:
    """Marks the labels that lie beyond the view."""
    legend = "off the scale"
    for beyond, edge, marker in ((labels > high, 0.99, "^"), (labels < low, 0.01, "v")):
        if beyond.any():
            where = x[beyond], np.full(np.count_nonzero(beyond), edge)
            transform = ax.get_xaxis_transform()
            ax.plot(*where, marker=marker, transform=transform, label=legend, **_DISTRUSTED)
            legend = "_nolegend_"
