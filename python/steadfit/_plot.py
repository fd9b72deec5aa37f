"""A picture of a fit. matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _core, _parameters
from ._axes import Axis
from ._base import Estimator
from ._columns import Floats
from ._containers import is_from, shape_of
from ._faults import KINDS
from ._inputs import Table, answerable, as_table, read_labels
from ._plot_style import (
    AS_TYPED,
    LARGEST_DRAWN,
    Places,
    draw_edges,
    draw_rows,
    drawable,
    label_axis,
    pandas_places,
    view,
)
from ._plot_table import draw_effects
from ._robust import RobustRegressor
from ._together import computed_together

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 1000
_CYCLE_POINTS = 24
_MOST_CURVE_POINTS = 100_000
_MAP_POINTS = 150
_SHADE_POINTS = 9
"""On a map, the diameter of the disc that shades a row of a patch."""
_SHADES = {"offset": "mistyrose", "stuck": "#faf0be", "invalid": "thistle", "step": "gray"}
_MOST_SHADES = 1000
"""Of one kind. More would hide the picture, and take minutes to draw."""

_Event = tuple[str, Floats]
"""Its kind, and the x of its ends."""


def plot(model: Estimator, X: Any, y: Any, ax: "Axes | None" = None) -> "Axes":
    """Draw a fitted steadfit estimator over its data, and return the matplotlib Axes.

    One feature gives the rows and the fitted curve; two give a map. A `RobustRegressor` adds its
    95% band for the curve and, when X and y have the rows it was fitted on, those it distrusts;
    its faults are shaded by kind. Labels far off the scale are drawn as triangles on its edge. X
    may be 1-D. More features, or a category, give the effects of a `RobustRegressor`'s leading
    ones, in the Axes' `child_axes`.
    """
    if not isinstance(model, Estimator):
        raise TypeError(f"model must be a steadfit estimator, got {type(model).__name__}")
    check_is_fitted(model)
    is_table = model.n_features_in_ > 2 or np.isnan(model._fit.model.bandwidth).any()
    if is_table and not getattr(model._fit.model, "feature_importances", None):
        raise ValueError(
            f"plot draws 1 or 2 features, but the model has {model.n_features_in_}; "
            "more take a RobustRegressor that has feature_importances_"
        )
    # The name of a Dask array is a key in its graph.
    name = None if is_from("dask.array", y, "Array") else getattr(y, "name", None)
    X, y = computed_together(X, y)
    table = Table(as_table(X), model._takes_text)
    # A lone series or array need not carry the name that the feature was fitted under.
    if len(shape_of(X)) > 1 or not len(table.names) == model.n_features_in_ == 1:
        model._check_columns(table)
    axes = model._fit.axes
    rows, labels = model._measured(table, axes), read_labels(y, table.n_rows)
    distrusted, patches = np.zeros(len(rows), dtype=bool), np.full(len(rows), -1)
    events: list[_Event] = []
    if isinstance(model, RobustRegressor) and len(model.outliers_) == len(rows):
        distrusted, patches = model.outliers_, model.patches_
        events = [] if is_table or len(axes) > 1 else _events(model, rows[:, 0], labels)
    known = answerable(rows, is_table and model._keeps_incomplete()) & np.isfinite(labels)
    if not known.any():
        raise ValueError("X and y have no complete row to draw")
    rows, labels, distrusted = rows[known], labels[known], distrusted[known]
    if (np.abs(rows) > LARGEST_DRAWN).any():
        raise ValueError(f"X has values beyond ±{LARGEST_DRAWN:g}, which matplotlib cannot draw")

    if ax is None:
        ax = _new_axes()
    y_name = "y" if name is None or name == "" else str(name)
    if is_table and isinstance(model, RobustRegressor):
        draw_effects(ax, model, table, rows, labels, distrusted, y_name)
        return ax
    periods = (
        pandas_places(ax, axes[0], table.columns[0].zone, rows[:, 0]) if len(axes) == 1 else None
    )
    if len(axes) == 1:
        _draw_curve(ax, model, periods or axes[0].restore, rows[:, 0], labels, distrusted)
        ax.set_ylabel(y_name, **AS_TYPED)
        _shade_faults(ax, periods or axes[0].restore, events)
    else:
        _draw_map(ax, model, rows, distrusted, y_name)
        _shade_patches(ax, axes, rows, patches[known])
    for index, axis in enumerate(axes):
        name = table.names[index] if table.is_frame else None
        default = "x" if len(axes) == 1 else f"x{index}"
        title = name if isinstance(name, str) and name else default
        label_axis(
            (ax.xaxis, ax.yaxis)[index],
            Axis() if periods else axis,
            title,
            table.columns[index].zone,
        )
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small")
    return ax


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("steadfit.plot needs matplotlib: pip install matplotlib") from error
    return pyplot.subplots(layout="constrained")[1]


def _shade_patches(ax: "Axes", axes: Sequence[Axis], rows: Floats, patches: NDArray[Any]) -> None:
    if (patches >= 0).any():
        places = [axis.restore(x) for axis, x in zip(axes, rows[patches >= 0].T, strict=True)]
        style: dict[str, Any] = {"color": _SHADES["offset"], "label": "dropped patch"}
        ax.plot(*places, "o", markersize=_SHADE_POINTS, zorder=1.5, **style)


def _events(model: RobustRegressor, x: Floats, labels: Floats) -> list[_Event]:
    fit = model._fit
    if fit.kept is not None:
        x, labels = x[fit.kept], labels[fit.kept]
    if not (np.isfinite(x).all() and np.isfinite(labels).all()):  # They are other rows.
        return []
    found = fit.model.faults(x, labels, _parameters.threads(model.n_threads)).reshape(-1, 6)
    return [
        (KINDS[kind], x[[first, last]]) for first, last, kind in found[:, [1, 2, 4]].astype(int)
    ]


def _shade_faults(ax: "Axes", places: Places, events: Sequence[_Event]) -> None:
    """Spikes have only their marks."""
    for kind, colour in _SHADES.items():
        spans = [places(ends) for own, ends in events if own == kind]
        for count, (start, end) in enumerate(spans[:_MOST_SHADES]):
            style: dict[str, Any] = {"color": colour, "label": "_nolegend_" if count else kind}
            if kind == "step":
                ax.axvline(start, linestyle="--", linewidth=1, zorder=0.5, **style)
            else:
                ax.axvspan(start, end, zorder=0, **style)


def _draw_curve(
    ax: "Axes",
    model: Estimator,
    places: Places,
    x: Floats,
    labels: Floats,
    distrusted: NDArray[Any],
) -> None:
    core = model._fit.model
    n_threads = _parameters.threads(model.n_threads)
    cycles = np.ptp(x) / min(getattr(core, "periods", ()), default=np.inf)
    points = int(np.clip(_CYCLE_POINTS * cycles, _CURVE_POINTS, _MOST_CURVE_POINTS))
    grid = np.linspace(x.min(), x.max(), points)
    curve = drawable(core.predict(grid[:, np.newaxis], n_threads))
    labels = drawable(labels)
    low, high = view(curve, labels[~distrusted])
    inside = (low <= labels) & (labels <= high)
    draw_rows(ax, places(x[inside]), labels[inside], distrusted[inside])
    ax.plot(places(grid), curve, color="tab:blue", label="fit", zorder=3)
    if isinstance(model, RobustRegressor):
        band = core.predict_interval(grid[:, np.newaxis], 0.95, _core.IntervalKind.mean, n_threads)
        below, above = np.clip(band, low, high)
        style: dict[str, Any] = {"color": "tab:blue", "alpha": 0.25, "linewidth": 0, "zorder": 2.5}
        ax.fill_between(places(grid), below, above, label="95% band", **style)
    draw_edges(ax, places(x), labels, low, high)


def _draw_map(
    ax: "Axes", model: Estimator, rows: Floats, distrusted: NDArray[Any], y_name: str
) -> None:
    core, (across, up) = model._fit.model, model._fit.axes
    xs, ys = np.linspace(rows.min(axis=0), rows.max(axis=0), _MAP_POINTS).T
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    surface = drawable(core.predict(grid, _parameters.threads(model.n_threads)))
    mesh = ax.pcolormesh(
        across.restore(xs), up.restore(ys), surface.reshape(len(ys), len(xs)), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax).set_label(f"fitted {y_name}", **AS_TYPED)
    draw_rows(ax, across.restore(rows[:, 0]), up.restore(rows[:, 1]), distrusted)
