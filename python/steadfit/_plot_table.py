"""A picture of a table's fit: the effects of its leading features."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _parameters
from ._axes import Axis, Kind
from ._columns import Floats
from ._inputs import Table
from ._plot_style import AS_TYPED, draw_edges, draw_rows, drawable, label_axis, view
from ._robust import RobustRegressor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 4
_MOST_LEVELS = 12
_GRID_POINTS = 60
_AVERAGED_ROWS = 100


def draw_effects(
    ax: "Axes",
    model: RobustRegressor,
    table: Table,
    rows: Floats,
    labels: Floats,
    distrusted: NDArray[Any],
    y_name: str,
) -> None:
    """Each panel has a feature's partial dependence, and the rows' residuals around that."""
    core, n_threads = model._fit.model, _parameters.threads(model.n_threads)
    residuals = drawable(labels) - drawable(core.predict(rows, n_threads))
    others = rows[:: math.ceil(len(rows) / _AVERAGED_ROWS)]
    shares = np.array(core.feature_importances)
    leading = [k for k in np.argsort(-shares, kind="stable") if np.isfinite(rows[:, k]).any()]
    ax.set_axis_off()
    for place, k in zip(_places(len(leading[:_MOST_PANELS])), leading, strict=False):
        panel, axis, x = ax.inset_axes(place), model._fit.axes[k], rows[:, k]
        is_category = np.isnan(core.bandwidth[k])
        grid = _commonest(x) if is_category else _quantiles(x)
        queries = np.tile(others, (len(grid), 1))
        queries[:, k] = np.repeat(grid, len(others))
        effect = drawable(core.predict(queries, n_threads)).reshape(len(grid), -1).mean(axis=1)
        shown = np.isin(x, grid) if is_category else np.isfinite(x)
        heights = np.interp(x[shown], grid, effect) + residuals[shown]
        name = table.names[k] if table.is_frame else f"x{k}"
        title = f"{name} ({shares[k]:.0%})"
        if is_category:
            # The golden ratio spreads a level's rows evenly across its slot.
            across = (
                np.searchsorted(grid, x[shown]) + np.arange(len(heights)) * 0.618 % 1 * 0.6 - 0.3
            )
            slots = np.arange(len(grid))
            panel.hlines(
                effect, slots - 0.4, slots + 0.4, color="tab:blue", label="effect", zorder=3
            )
            panel.set_xticks(slots, _level_names(axis, grid), rotation=30, ha="right", **AS_TYPED)
            panel.set_xlabel(title, **AS_TYPED)
        else:
            across = axis.restore(x[shown])
            panel.plot(axis.restore(grid), effect, color="tab:blue", label="effect", zorder=3)
            label_axis(panel.xaxis, axis, title, table.columns[k].zone)
        low, high = view(effect, heights[~distrusted[shown]])
        inside = (low <= heights) & (heights <= high)
        draw_rows(panel, across[inside], heights[inside], distrusted[shown][inside])
        draw_edges(panel, across, heights, low, high)
        if place[0] == 0:
            panel.set_ylabel(y_name, **AS_TYPED)
        if k == leading[0]:
            panel.legend(
                loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize="small"
            ).set_in_layout(len(leading) == 1)


def _places(count: int) -> list[tuple[float, float, float, float]]:
    width, height = (1 if count == 1 else 0.45), (0.95 if count <= 2 else 0.38)
    return [(k % 2 * 0.55, 0.95 - height - k // 2 * 0.57, width, height) for k in range(count)]


def _commonest(x: Floats) -> Floats:
    levels, counts = np.unique(x[np.isfinite(x)], return_counts=True)
    return np.sort(levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]])


def _quantiles(x: Floats) -> Floats:
    return np.unique(np.nanquantile(x, np.linspace(0, 1, _GRID_POINTS), method="nearest"))


def _level_names(axis: Axis, codes: Floats) -> list[str]:
    if axis.kind == Kind.TEXT:
        return [axis.levels[int(code)] if code >= 0 else "(unseen)" for code in codes]
    return [str(value).removesuffix(".0") for value in axis.restore(codes)]
