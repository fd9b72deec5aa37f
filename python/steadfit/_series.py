"""Fitting every series of an array, at once or chunk by chunk."""

import math
import warnings
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from . import _core, _parameters
from ._axes import Axis, measure_groups
from ._columns import Column, Floats
from ._groups import read_groups
from ._inputs import Table, answerable, as_missing, as_table, read_array, read_weights
from ._robust import RobustRegressor

Task = Literal["smooth", "repair", "faults"]

_NOTABLE_SHARE = 0.1


class Request(NamedTuple):
    task: Task
    sample_weight: Any
    max_gap: Any
    params: dict[str, Any]
    flags: bool = False
    """Whether the outliers are wanted too."""


class PatchWarning(UserWarning):
    """Over a tenth of a series' rows were dropped as patches, or replaced, and might be real."""

    __module__ = "steadfit"


class SeriesFit:
    """What all the series of one call share: the checked x, groups and parameters. It pickles."""

    def __init__(self, request: Request, x: Any, by: Any, many: bool) -> None:
        """Unless there are `many` series, one with no complete row is an error."""
        task, params = request.task, request.params
        self.task, self.many, self.flags = task, many, request.flags
        self.model = RobustRegressor(**{"missing": "drop", **params})
        self._unwarned = [True]
        self.model._check_size(x)
        X = as_table(x)
        self._read_rows(X, by)
        if task == "smooth" and "noise" not in params and self.axes and self._is_one_line():
            self.model.noise = "correlated"
        self.weights = read_weights(request.sample_weight, len(self.rows))
        self.max_gap: float | None = None
        if request.max_gap is not None and self.axes is not None:
            self.max_gap = _parameters.length("max_gap", request.max_gap, self.axes[0], "None")
        if self.axes is not None and by is None:
            self.model._warn_of_seconds(self.axes, self.rows)
            _parameters.warn_of_seconds("max_gap", request.max_gap, self.axes, self.rows)

    def _read_rows(self, X: Any, by: Any) -> None:
        self.groups: Floats | None = None
        self.axes: tuple[Axis, ...] | None = None
        if self.many and len(X.shape) == 2 and X.shape[0] == 0:
            self.rows: Floats = np.empty(X.shape)
            return
        table = Table(X, text=True)
        self.model._refuse_missing(table.columns)
        self.names, self.zones = table.names, table.zones()
        self.axes = table.axes()
        self.rows = self.model._measured(table, self.axes)
        if by is None:
            return
        groups = read_groups(by, table.n_rows)
        # Beside other columns, dates keep one origin, which tells their place in the calendar. So
        # do those whose clock may change.
        alone = len(self.axes) == 1 and not self._options(self.axes).clock_changes
        own = [alone or axis.wall_origin(None) is None for axis in self.axes]
        columns = [
            measure_groups(column, groups) if apart else common
            for column, common, apart in zip(table.columns, self.rows.T, own, strict=True)
        ]
        self.rows = as_missing(np.column_stack(columns))
        self.groups = np.where(groups < 0, np.nan, groups)
        self.model._refuse_missing([Column(self.groups, "by")])

    def _is_one_line(self) -> bool:
        """Whether one column at most varies, and holds no levels."""
        listed = _parameters.categories(
            self.model.categorical_features, self.axes or (), self.names
        )
        if self.rows.shape[1] == 1:
            return not listed
        keeps = self.model._keeps_incomplete()
        known = self.rows[answerable(self.rows, keeps)]
        varying = set(np.flatnonzero((known != known[:1]).any(axis=0)))
        return len(varying) <= 1 and not varying & set(listed) and not np.isnan(known).any()

    def _options(self, axes: tuple[Axis, ...]) -> _core.RobustOptions:
        return self.model._options_for(axes, self.names, self.zones, self.rows)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape[:1] != (len(self.rows),) or len(shape) > 2:
            raise ValueError(
                f"y must have one value per row of X ({len(self.rows)}), or a column of them for "
                f"each series, got {shape}"
            )

    def check_parameters(self) -> None:
        self._run(np.empty((len(self.rows), 0)))

    def __call__(self, y: Any, axis: int = 0) -> Floats:
        """The result for a container whose series run along `axis`, in its shape.

        With `flags`, the result and those are stacked along a new first axis.
        """
        columns, shape = self._read(y, axis)
        values, rows, patch_rows, outlier_rows, flags = self._run(columns)
        if not (self.many or rows.any()):
            self._refuse_empty(columns)
        if not self.many and self.task == "smooth" and (outlier_rows == rows).all():
            raise ValueError(f"every label of y lies outside valid, {self.model.valid}")
        self._warn(rows, patch_rows, outlier_rows if self.task == "repair" else patch_rows)
        if not self.flags:
            return np.moveaxis(values.reshape(shape), 0, axis)
        return np.moveaxis(np.stack([values, flags]).reshape(2, *shape), 1, axis + 1)

    def events(self, y: Any, axis: int = 0) -> Floats:
        """A row for each, with the members of the core's Fault."""
        columns, _ = self._read(y, axis)
        if self.axes is None:
            return np.empty((0, 6))
        complete = (np.isfinite(columns) & np.isfinite(self.rows[:, :1])).all(axis=1)
        if not (self.many or (complete if self.weights is None else self.weights[complete]).any()):
            self._refuse_empty(columns)
        options, n_threads = self._options(self.axes), _parameters.threads(self.model.n_threads)
        found = _core.faults(self.rows, columns, self.groups, self.weights, options, n_threads)
        return found.reshape(-1, 6)

    def _read(self, y: Any, axis: int) -> tuple[Floats, tuple[int, ...]]:
        """A column for each series, and their shape with `axis` first."""
        labels = np.moveaxis(read_array(y, "y"), axis, 0)
        columns = labels.reshape(len(labels), math.prod(labels.shape[1:]))
        if not self.model._drops_missing() and not (finite := np.isfinite(columns)).all():
            at = int(finite.all(axis=0).argmin())
            name = "y" if labels.ndim == 1 else f"column {at} of y"
            self.model._refuse_missing([Column(columns[:, at], name)])
        return columns, labels.shape

    def _refuse_empty(self, columns: Floats) -> NoReturn:
        if (np.isfinite(columns) & np.isfinite(self.rows)).all(axis=1).any():
            raise ValueError("sample_weight must not be zero in every complete row")
        raise ValueError(f"X or y is missing or infinite in each of the {len(columns)} rows")

    def _run(self, columns: Floats) -> tuple[NDArray[Any], ...]:
        if self.axes is None:
            return (np.empty(0),) * 5
        fit = _core.smooth if self.task == "smooth" else _core.repair
        n_threads = _parameters.threads(self.model.n_threads)
        options = self._options(self.axes)
        return fit(self.rows, columns, self.groups, self.weights, self.max_gap, options, n_threads)

    def _warn(self, rows: NDArray[Any], patch_rows: NDArray[Any], lost: NDArray[Any]) -> None:
        notable = lost > _NOTABLE_SHARE * rows
        if not notable.any():
            return
        where = f", in {notable.sum()} of {len(rows)} series" if len(rows) > 1 else ""
        if (patch_rows > _NOTABLE_SHARE * rows)[notable].all():
            message = (
                f"{patch_rows[notable].sum()} of {rows[notable].sum()} rows were dropped as "
                f"patches of wrong labels{where}; if they are real, lower max_patch "
                "(0 keeps them all)"
            )
        else:
            message = (
                f"{lost[notable].sum()} of {rows[notable].sum()} labels were replaced{where}; if "
                "they are real, give their period, lower max_patch, or set threshold=np.inf"
            )
        try:
            self._unwarned.pop()  # One step, so only one of the chunks' threads passes.
        except IndexError:
            return
        warnings.warn(message, PatchWarning, stacklevel=5)
