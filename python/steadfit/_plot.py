"""A picture of a fit. matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _core, _parameters
from ._axes import Axis, Kind
from ._base import Estimator
from ._columns import Floats
from ._containers import is_from, shape_of
from ._inputs import Table, as_table, read_labels
from ._robust import RobustRegressor
from ._together import computed_together

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 1000
_CYCLE_POINTS = 24
_MOST_CURVE_POINTS = 100_000
_MAP_POINTS = 150
_VIEW_REACH = 10
"""Labels further from the fit than this many times its height are drawn on the view's edge."""
_LARGEST_DRAWN = 1e300
_SHADE_POINTS = 9
"""On a map, the diameter of the disc that shades a row of a patch."""
_AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For text that holds the user's names."""
_DISTRUSTED: dict[str, Any] = {"color": "tab:red", "linestyle": "none", "markersize": 4}


def plot(model: Estimator, X: Any, y: Any, ax: "Axes | None" = None) -> "Axes":
    """Draw a fitted steadfit estimator over its data, and return the matplotlib Axes.

    One feature gives the rows and the fitted curve; two give a map. A `RobustRegressor` adds its
    95% band for the curve and, when X and y have the rows it was fitted on, those it distrusts;
    dropped patches are shaded. Labels far off the scale are drawn as triangles on its edge. X may
    be 1-D.
    """
    if not isinstance(model, Estimator):
        raise TypeError(f"model must be a steadfit estimator, got {type(model).__name__}")
    check_is_fitted(model)
    if model.n_features_in_ > 2:
        raise ValueError(f"plot draws 1 or 2 features, but the model has {model.n_features_in_}")
    # The name of a Dask array is a key in its graph.
    name = None if is_from("dask.array", y, "Array") else getattr(y, "name", None)
    X, y = computed_together(X, y)
    table = Table(as_table(X))
    # A lone series or array need not carry the name that the feature was fitted under.
    if len(shape_of(X)) > 1 or not len(table.names) == model.n_features_in_ == 1:
        model._check_columns(table)
    axes = model._fit.axes
    rows, labels = table.rows(axes), read_labels(y, table.n_rows)
    distrusted, patches = np.zeros(len(rows), dtype=bool), np.full(len(rows), -1)
    if isinstance(model, RobustRegressor) and len(model.outliers_) == len(rows):
        distrusted, patches = model.outliers_, model.patches_
    known = np.isfinite(rows).all(axis=1) & np.isfinite(labels)
    if not known.any():
        raise ValueError("X and y have no complete row to draw")
    rows, labels, distrusted = rows[known], labels[known], distrusted[known]
    if np.abs(rows).max() > _LARGEST_DRAWN:
        raise ValueError(f"X has values beyond ±{_LARGEST_DRAWN:g}, which matplotlib cannot draw")

    if ax is None:
        ax = _new_axes()
    y_name = "y" if name is None or name == "" else str(name)
    if len(axes) == 1:
        _draw_curve(ax, model, rows[:, 0], labels, distrusted)
        ax.set_ylabel(y_name, **_AS_TYPED)
    else:
        _draw_map(ax, model, rows, distrusted, y_name)
    _shade_patches(ax, axes, rows, patches[known])
    for index, axis in enumerate(axes):
        name = table.names[index] if table.is_frame else None
        default = "x" if len(axes) == 1 else f"x{index}"
        title = name if isinstance(name, str) and name else default
        _label_axis((ax.xaxis, ax.yaxis)[index], axis, title, table.columns[index].zone)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")
    return ax


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("steadfit.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def _label_axis(drawn: Any, axis: Axis, title: str, zone: Any) -> None:
    from matplotlib import dates

    drawn.set_label_text(f"{title} (s)" if axis.kind == Kind.DURATIONS else title, **_AS_TYPED)
    if axis.kind in (Kind.DATES, Kind.DATES_WITH_A_TIME_ZONE):
        locator = dates.AutoDateLocator(tz=zone)
        drawn.set_major_locator(locator)
        drawn.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone))


def _draw_rows(ax: "Axes", x: NDArray[Any], y: NDArray[Any], distrusted: NDArray[Any]) -> None:
    size = float(np.clip(100 / np.sqrt(len(x) + 1), 1, 6))
    ax.plot(x[~distrusted], y[~distrusted], ".", color="0.55", markersize=size, label="data")
    if distrusted.any():
        ax.plot(x[distrusted], y[distrusted], marker="x", label="distrusted", **_DISTRUSTED)


def _shade_patches(ax: "Axes", axes: Sequence[Axis], rows: Floats, patches: NDArray[Any]) -> None:
    order = np.flatnonzero(patches >= 0)
    if order.size == 0:
        return
    style: dict[str, Any] = {"color": "mistyrose", "label": "dropped patch"}
    if len(axes) == 2:
        places = [axis.restore(column) for axis, column in zip(axes, rows[order].T, strict=True)]
        ax.plot(*places, "o", markersize=_SHADE_POINTS, zorder=1.5, **style)
        return
    order = order[np.argsort(patches[order])]
    for x in np.split(rows[order, 0], np.flatnonzero(np.diff(patches[order])) + 1):
        ax.axvspan(*axes[0].restore(np.array([x.min(), x.max()])), zorder=0, **style)
        style["label"] = "_nolegend_"


def _view(curve: Floats, trusted: Floats) -> tuple[float, float]:
    """The range of labels that can share a scale with the curve."""
    ends = curve[np.isfinite(curve)]
    if trusted.size > 0:
        ends = np.append(ends, np.quantile(trusted, [0.25, 0.75], method="nearest"))
    if ends.size == 0:
        return -_LARGEST_DRAWN, _LARGEST_DRAWN
    low, high = float(ends.min()), float(ends.max())
    reach = _VIEW_REACH * (high - low or abs(high) or 1.0)
    return low - reach, high + reach


def _drawable(values: Floats) -> Floats:
    """matplotlib overflows on values near the largest double."""
    return np.clip(values, -_LARGEST_DRAWN, _LARGEST_DRAWN)


def _draw_curve(
    ax: "Axes", model: Estimator, x: Floats, labels: Floats, distrusted: NDArray[Any]
) -> None:
    core, (axis,) = model._fit.model, model._fit.axes
    n_threads = _parameters.threads(model.n_threads)
    cycles = np.ptp(x) / min(getattr(core, "periods", ()), default=np.inf)
    points = int(np.clip(_CYCLE_POINTS * cycles, _CURVE_POINTS, _MOST_CURVE_POINTS))
    grid = np.linspace(x.min(), x.max(), points)
    curve = _drawable(core.predict(grid[:, np.newaxis], n_threads))
    labels = _drawable(labels)
    low, high = _view(curve, labels[~distrusted])
    inside = (low <= labels) & (labels <= high)
    _draw_rows(ax, axis.restore(x[inside]), labels[inside], distrusted[inside])
    ax.plot(axis.restore(grid), curve, color="tab:blue", label="fit", zorder=3)
    if isinstance(model, RobustRegressor):
        band = core.predict_interval(grid[:, np.newaxis], 0.95, _core.IntervalKind.mean, n_threads)
        below, above = np.clip(band, low, high)
        style: dict[str, Any] = {"color": "tab:blue", "alpha": 0.25, "linewidth": 0, "zorder": 2.5}
        ax.fill_between(axis.restore(grid), below, above, label="95% band", **style)
    legend = "off the scale"
    for beyond, edge, marker in ((labels > high, 0.99, "^"), (labels < low, 0.01, "v")):
        if beyond.any():
            where = axis.restore(x[beyond]), np.full(np.count_nonzero(beyond), edge)
            transform = ax.get_xaxis_transform()
            ax.plot(*where, marker=marker, transform=transform, label=legend, **_DISTRUSTED)
            legend = "_nolegend_"


def _draw_map(
    ax: "Axes", model: Estimator, rows: Floats, distrusted: NDArray[Any], y_name: str
) -> None:
    core, (across, up) = model._fit.model, model._fit.axes
    xs, ys = np.linspace(rows.min(axis=0), rows.max(axis=0), _MAP_POINTS).T
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    surface = _drawable(core.predict(grid, _parameters.threads(model.n_threads)))
    mesh = ax.pcolormesh(
        across.restore(xs), up.restore(ys), surface.reshape(len(ys), len(xs)), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax).set_label(f"fitted {y_name}", **_AS_TYPED)
    _draw_rows(ax, across.restore(rows[:, 0]), up.restore(rows[:, 1]), distrusted)
