"""Judging the readings of one series as they arrive."""

import io
import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core, _model_file, _parameters, _storage
from ._axes import Axis, Kind
from ._columns import Column, Floats, read_column
from ._containers import as_container, is_from, shape_of, split_columns
from ._files import Path
from ._inputs import read_numbers
from ._parameters import Bound, Period, Range
from ._robust import RobustRegressor
from ._series_inputs import index_and_labels

_LEFT_OUT: Any = object()
"""A y of None is a missing reading."""


class Verdicts(NamedTuple):
    """An entry per reading."""

    outliers: NDArray[np.bool_]
    scores: Floats
    """The distance from what was expected, in standard deviations."""
    repaired: Floats
    """The label or, if that is missing or an outlier, what was expected."""


class Monitor:
    """Judges one series as it arrives.

    A verdict uses only earlier rows, is final, and does not depend on how the rows are batched.
    For its first 48 valid rows it flags only invalid labels, gives scores of NaN, and fills from
    the last reading. It survives a restart by pickle, or by `save` and `steadfit.load`.

    Parameters
    ----------
    history : int
        The rows that it learns from, at least 16. They bound its memory.
    max_patch : "auto", int, float or timedelta
        A new level is real after so long: "auto" is 150 rows, and a float is a share of `history`.
        A stuck run stays flagged beyond it.
    valid, tolerance, bound, period, n_threads
        As for `RobustRegressor`.
    """

    __module__ = "steadfit"

    def __init__(
        self,
        history: int = 1000,
        *,
        valid: Range = None,
        tolerance: float = 0,
        bound: Bound = None,
        period: Period = "auto",
        max_patch: Any = "auto",
        n_threads: int | None = None,
    ) -> None:
        self._parameters: dict[str, Any] = {
            "history": _parameters.integer("history", history, 16, "a number of rows, at least 16"),
            "valid": valid,
            "tolerance": tolerance,
            "bound": bound,
            "period": period,
            "max_patch": max_patch,
            "n_threads": n_threads,
        }
        self._threads = _parameters.threads(n_threads)
        self._lock = threading.Lock()
        # The first row decides the axis. One of durations takes lengths of any kind.
        self._state: tuple[_core.Monitor, Axis | None] = self._core_for(Axis(Kind.DURATIONS)), None

    def _core_for(self, axis: Axis, zone: Any = None) -> _core.Monitor:
        shared = dict(self._parameters)
        history = shared.pop("history")
        options = RobustRegressor(**shared)._options_for([axis], ["x"], [zone], np.empty((0, 1)))
        return _core.Monitor(history, options)

    def update(self, x: Any, y: Any = _LEFT_OUT) -> Verdicts:
        """Take the next readings: one, or arrays of them, or a pandas series alone.

        x holds numbers, dates or durations, of one kind for good, and never falls. A y that is
        missing or infinite is filled. A call that raises ValueError or TypeError changes nothing.

        Returns the arrays `outliers`, `scores` and `repaired`, as a named tuple.
        """
        if y is _LEFT_OUT:
            x, y = index_and_labels(x, None)
            x = y[x] if isinstance(x, str) else x
        times = Column(np.array([x]), "x") if type(x) is float else read_column(_flat(x, "x"), "x")
        labels = np.array([y]) if type(y) is float else read_numbers(_flat(y, "y"), "y")
        with self._lock:
            core, axis = self._state
            if axis is None and len(times.values) > 0:
                axis = Axis.of(times)
                core = self._core_for(axis, times.zone)
            measured = np.empty(0) if axis is None else axis.measure(times)
            found = core.update(measured, labels, self._threads)
            self._state = core, axis
        return Verdicts(*found)

    def save(self, path: Path) -> None:
        """Write it to a file, which `steadfit.load` and C++ can open; as an estimator's `save`."""
        with self._lock:
            core, axis = self._state
            fit = _storage.Fit(core, () if axis is None else (axis,), None, None)
            _model_file.write(path, "Monitor", self._parameters, fit)

    def _restore(self, parameters: dict[str, Any], stored: _storage.StoredFit) -> None:
        try:
            Monitor.__init__(self, **parameters)
        except TypeError:
            _storage.damaged(f"a Monitor has no parameters {sorted(parameters)}")
        core = _core.Monitor.load(stored.model, stored.version, self._threads)
        axes = _storage.read_axes(stored.others, min(len(stored.others["axis_kinds"]), 1))
        self._state = core, axes[0] if axes else None

    def __getstate__(self) -> dict[str, Any]:
        self.save(file := io.BytesIO())
        private = ("_parameters", "_threads", "_lock", "_state")
        own = {name: value for name, value in vars(self).items() if name not in private}
        return {"file": file.getvalue(), "attributes": own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(*_model_file.read(io.BytesIO(state["file"]))[1:])
        vars(self).update(state["attributes"])

    def __repr__(self) -> str:
        return (
            f"Monitor({', '.join(f'{key}={value!r}' for key, value in self._parameters.items())})"
        )


def _flat(data: Any, name: str) -> Any:
    """One reading as an array of one, and a single column as that."""
    if isinstance(data, np.generic):
        return np.array([data])
    lone = shape_of(data) == () and not is_from("polars", data, "LazyFrame")
    data = as_container([data] if lone else data, name)
    return split_columns(data)[0] if shape_of(data)[1:] == (1,) else data
