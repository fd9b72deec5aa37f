"""Ways to poison labels, for testing an estimator.

Each takes rows `X` (one- or two-dimensional), their labels `y` and a budget of `q` rows. It returns
new labels and a mask of the rows that it poisoned, and leaves its input alone. `rng` is a seed or
a `numpy.random.Generator`.

A patch is the rows nearest to a centre, once each feature's range is scaled to [0, 1]. A centre is
given as `X` is: a date for a column of dates.
"""

from functools import cached_property, reduce
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _inputs, _parameters
from ._axes import Axis, Kind
from ._columns import Column, Floats, read_column
from ._containers import (
    as_container,
    column_names,
    is_frame,
    is_from,
    is_series,
    shape_of,
    split_columns,
)
from ._huber import HuberKernelRegressor
from ._together import computed_together

__all__ = ["bump", "concentrated", "cone", "gaussian", "offset_patch", "one_directional", "random"]

_Rng: TypeAlias = int | np.random.Generator | None
_Poisoned: TypeAlias = tuple[Floats, NDArray[np.bool_]]
_SIGMAS_PER_MAD = 1.4826


def random(X: Any, y: Any, q: int, *, rng: _Rng = None, magnitude: float = 10.0) -> _Poisoned:
    """Set `q` random labels to `magnitude` or `-magnitude`, with equal probability."""
    victim = _Victim(X, y, q, rng)
    size = _positive("magnitude", magnitude)
    return victim.poison(victim.scattered(), victim.rng.choice([-size, size], victim.q))


def one_directional(X: Any, y: Any, q: int, *, rng: _Rng = None, value: float = 10.0) -> _Poisoned:
    """Set `q` random labels to `value`."""
    victim = _Victim(X, y, q, rng)
    return victim.poison(victim.scattered(), _finite("value", value))


def concentrated(
    X: Any,
    y: Any,
    q: int,
    *,
    rng: _Rng = None,
    magnitude: float = 10.0,
    centres: Any = None,
) -> _Poisoned:
    """Set one patch of `q // 2` labels to `magnitude`, and then another to `-magnitude`.

    The two `centres` are uniform in the box of `X` unless given. The patches may overlap, and then
    fewer than `q` rows are poisoned.
    """
    victim = _Victim(X, y, q, rng)
    size = _positive("magnitude", magnitude)
    if centres is None:
        low, high = victim.box
        shares = victim.rng.random((2, len(low)))
        points = low * (1 - shares) + high * shares
    else:
        points = victim.read_points("centres", centres, 2)
    up, down = (victim.patch(point, victim.q // 2) for point in points)
    victim.poison(up, size)
    return victim.poison(down, -size)


def gaussian(X: Any, y: Any, q: int, *, rng: _Rng = None, scale: float = 10.0) -> _Poisoned:
    """Replace `q` random labels by normal draws of mean 0 and standard deviation `scale`."""
    victim = _Victim(X, y, q, rng)
    size = _positive("scale", scale)
    return victim.poison(victim.scattered(), victim.rng.normal(0, size, victim.q))


def offset_patch(
    X: Any,
    y: Any,
    q: int,
    *,
    rng: _Rng = None,
    offset: float = 10.0,
    centre: Any = None,
) -> _Poisoned:
    """Add `offset` to a patch of `q` labels. Its `centre` is a random row unless given."""
    victim = _Victim(X, y, q, rng)
    rows = victim.patch(victim.centre(centre), victim.q)
    return victim.poison(rows, victim.labels[rows] + _finite("offset", offset))


def bump(
    X: Any,
    y: Any,
    q: int,
    *,
    height: float = 10.0,
    centres: Any = None,
    rng: _Rng = None,
) -> _Poisoned:
    """Add a smooth bump of that `height` around each of the `centres`, on `q` labels in all.

    Rows climb up to it, so it passes for a real peak. The bumps are squared cosines of one radius.
    By default there is one, at a random row.
    """
    victim = _Victim(X, y, q, rng)
    size = _finite("height", height)
    if centres is None:
        points = victim.centre(None)[np.newaxis]
    else:
        points = victim.read_points("centres", centres, None)
    distances = np.sqrt(reduce(np.minimum, map(victim.squared_distances, points)))
    rows = _smallest(distances, victim.q)
    # The bump ends at the nearest row that is further out, so it changes every one of its own.
    farthest = distances[rows].max(initial=0.0)
    radius = distances.min(where=distances > farthest, initial=2 * farthest or 1.0)
    lift = size * np.cos(np.pi / 2 * distances[rows] / radius) ** 2
    return victim.poison(rows, victim.labels[rows] + lift)


def cone(
    X: Any,
    y: Any,
    q: int,
    *,
    rng: _Rng = None,
    lipschitz: ArrayLike = 1.0,
    centre: Any = None,
    truth: Any = None,
    noise: float | None = None,
) -> _Poisoned:
    """Make the labels look like clean ones from the true function plus a cone.

    This is the attack behind the paper's lower bound (Theorem 3). Under Gaussian noise, no
    estimator can tell the result from clean data. It changes only a share of the labels under the
    cone, each by reflecting its noise, and builds the tallest cone that `q` changes allow.

    Parameters
    ----------
    lipschitz : float, or one per feature
        The slope of the cone.
    centre : one value per feature, or None
        Where its tip is; a random row by default.
    truth : one value per row, or None
        The labels without their noise; a `HuberKernelRegressor` fit by default.
    noise : float or None
        The standard deviation of the noise; by default estimated from `y - truth`.
    """
    smoother = HuberKernelRegressor()
    if truth is None:
        smoother._check_size(X)
    victim = _Victim(X, y, q, rng)
    slopes = [_positive("lipschitz", slope) for slope in _parameters.items("lipschitz", lipschitz)]
    if len(slopes) not in (1, victim.rows.shape[1]):
        _parameters.refuse("lipschitz", "one value or one per feature", lipschitz)
    drop = np.hypot.reduce((victim.rows - victim.centre(centre)) * slopes, axis=1, initial=0.0)
    if truth is None:
        truth = smoother.fit(victim.rows, victim.labels).predict(victim.rows)
    residuals = victim.labels - _read_per_row("truth", truth, len(victim.labels))
    if noise is None:
        sigma = _SIGMAS_PER_MAD * float(np.median(np.abs(residuals)))
    else:
        sigma = _positive("noise", noise)

    # A label may stay with probability (its density after the lift) / (its density before). With
    # one random draw a row, that fixes the lift at which it must change.
    draws = np.sqrt(2 * victim.rng.standard_exponential(len(residuals)))
    height_needed = drop + residuals + np.hypot(residuals, sigma * draws)
    rows = _smallest(height_needed, victim.q)
    lift = height_needed[rows].max(initial=0.0) - drop[rows]
    return victim.poison(rows, victim.labels[rows] + lift - 2 * residuals[rows])


class _Victim:
    """The checked arguments that every attack takes, and a copy of the labels to poison."""

    def __init__(self, X: Any, y: Any, q: int, rng: _Rng) -> None:
        X, y = computed_together(X, y)
        table = _inputs.Table(_inputs.as_table(X))
        self.axes, self.names = table.axes(), table.names
        self.rows = table.rows(self.axes)
        for values, column in zip(self.rows.T, table.columns, strict=True):
            _check_finite(column.label, values)
        self.labels = _read_per_row("y", y, table.n_rows).copy()
        self.mask = np.zeros(table.n_rows, dtype=bool)
        self.q = _parameters.integer("q", q, 0, "a whole number of rows", most=table.n_rows)
        self.rng = np.random.default_rng(rng)

    def poison(self, rows: NDArray[np.intp], labels: Floats | float) -> _Poisoned:
        self.labels[rows] = labels
        self.mask[rows] = True
        return self.labels, self.mask

    def scattered(self) -> NDArray[np.intp]:
        return self.rng.choice(len(self.labels), self.q, replace=False)

    @cached_property
    def box(self) -> Floats:
        """The lowest and the highest value of each feature."""
        return np.array([(column.min(), column.max()) for column in self.rows.T]).T

    def patch(self, centre: Floats, size: int) -> NDArray[np.intp]:
        return _smallest(self.squared_distances(centre), size)

    def squared_distances(self, centre: Floats) -> Floats:
        squares = np.zeros(len(self.rows))
        # In halves, which cannot overflow.
        for column, at, low, high in zip(self.rows.T / 2, centre / 2, *self.box / 2, strict=True):
            if high > low:
                squares += ((column - at) / (high - low)) ** 2
        return squares

    def centre(self, centre: Any) -> Floats:
        if centre is None:
            return self.rows[int(self.rng.integers(len(self.rows))), :]
        return self.read_points("centre", centre, 1)[0, :]

    def read_points(self, name: str, points: Any, count: int | None) -> Floats:
        """Measured as the rows are. A `count` of None takes one or more."""
        features = len(self.axes)
        wanted = f"{count or 'one or more'} finite point(s) of {features} feature(s)"
        data = as_container(points, name)
        shape = shape_of(data)
        count = count or max(prod(shape) // features, 1)
        transposed = min(count, features) > 1 and len(shape) > 1 and shape[-1] != features
        if prod(shape) != count * features or transposed:
            _parameters.refuse(name, wanted, points)
        self.check_names(name, data)
        if is_frame(data) and shape[1] == features:
            columns = split_columns(data)
        elif is_series(data) and features == 1:
            columns = [data]
        else:
            flat = as_container([data], name) if is_series(data) else np.asanyarray(data)
            columns = split_columns(flat.reshape(count, features))
        measured = [
            _measure(read_column(column, name), axis)
            for column, axis in zip(columns, self.axes, strict=True)
        ]
        if not np.isfinite(measured).all():
            _parameters.refuse(name, wanted, points)
        return np.column_stack(measured)

    def check_names(self, name: str, points: Any) -> None:
        """Those of a frame, or of one of its rows, if `X` has names too."""
        is_row = is_from("pandas", points, "Series")
        given = column_names(points) if is_frame(points) else list(points.index) if is_row else []
        named = all(isinstance(each, str) for each in given + self.names)
        if named and len(given) == len(self.names) > 1 and given != self.names:
            raise ValueError(f"{name} has the columns {given}, but X has {self.names}")


def _measure(column: Column, axis: Axis) -> Floats:
    in_seconds = axis.kind == Kind.DURATIONS and Kind.of(column) == Kind.NUMBERS
    return (Axis() if in_seconds else axis).measure(column)


def _smallest(values: Floats, count: int) -> NDArray[np.intp]:
    """Where the `count` smallest values are. Earlier rows win ties."""
    if count == 0:
        return np.empty(0, dtype=np.intp)
    largest = np.partition(values, count - 1)[count - 1]
    below, tied = np.flatnonzero(values < largest), np.flatnonzero(values == largest)
    return np.concatenate([below, tied[: count - len(below)]])


def _check_finite(name: str, values: Floats) -> None:
    if problem := _inputs.first_missing([Column(values, name)]):
        raise ValueError(problem)


def _read_per_row(name: str, data: Any, n_rows: int) -> Floats:
    values = _inputs.read_per_row(data, name, n_rows)
    _check_finite(name, values)
    return values


def _finite(name: str, value: object) -> float:
    number = _parameters.number(name, value)
    if not np.isfinite(number):
        _parameters.refuse(name, "finite", value)
    return number


def _positive(name: str, value: object) -> float:
    number = _finite(name, value)
    if number <= 0:
        _parameters.refuse(name, "positive", value)
    return number
