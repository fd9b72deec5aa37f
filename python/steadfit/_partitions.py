"""The tasks of a fit on Dask: each reads one partition, or merges what some of them gave."""

import contextlib
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _close_ups, _core
from ._axes import Axis, Kind
from ._columns import Column, Floats
from ._inputs import Table, answerable, as_missing, first_missing, read_labels, read_weights
from ._sampling import Census, Draw, Sample, hash_rows

_PAIRING_TOLERANCE = 1e-6
"""Above the rounding of single precision, and far below what shuffled labels change."""


@contextlib.contextmanager
def blaming(number: int) -> Iterator[None]:
    """Names the partition in an error about its contents."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"partition {number}: {error}") from error


def is_empty(X: Any, y: Any = None, weights: Any = None) -> bool:
    for name, values in (("y", y), ("sample_weight", weights)):
        if np.ndim(values) > 0 and len(values) != len(X):
            raise ValueError(
                f"X has {len(X)} rows, but {name} has {len(values)}; partition them alike"
            )
    return len(X) == 0


class Partition:
    """The rows of a partition that count: those that are complete and valid, and have weight."""

    def __init__(
        self,
        X: Any,
        y: Any,
        weights: Any,
        axes: Sequence[Axis] | None,
        advice: str | None,
        keeps: bool,
        valid: tuple[float, float],
    ) -> None:
        """`axes` of None are its own. `advice` ends the error for a missing value; None drops.

        `keeps` says that a row which lacks some of several features counts.
        """
        self.table = Table(X, text=True)
        self.axes = self.table.axes() if axes is None else tuple(axes)
        rows = self.table.rows(self.axes)
        labels = read_labels(y, self.table.n_rows)
        given = read_weights(weights, self.table.n_rows)
        kept = np.isfinite(labels) & answerable(rows, keeps)
        rows = as_missing(rows) if keeps else rows
        self.n_complete = int(np.count_nonzero(kept))
        if advice is not None and self.n_complete < len(kept):
            where = first_missing([*self.table.columns, Column(labels, "y")])
            raise ValueError((where or "X contains a value that no float can hold") + advice)
        if given is not None:
            bad = kept & ~(np.isfinite(given) & (given >= 0))
            if bad.any():
                raise ValueError(
                    "sample_weight must be finite and not negative, "
                    f"got {given[bad.argmax()]} at row {bad.argmax()}"
                )
            kept &= given > 0
        if np.isfinite(valid).any():
            kept &= (valid[0] <= labels) & (labels <= valid[1])
        self.kept: NDArray[np.bool_] | slice = slice(None) if kept.all() else kept
        self.rows, self.labels = rows[self.kept], labels[self.kept]
        self.weights = None if given is None else given[self.kept]

    def columns(self) -> list[Floats]:
        """The features, the labels and the weights."""
        weights = np.ones(len(self.rows)) if self.weights is None else self.weights
        return [*self.rows.T, self.labels, weights]

    def exact_columns(self) -> Iterator[Floats]:
        """The same in no axis's units, with every digit of dates and long integers."""
        for column in self.table.columns:
            whole, rest = column.parts()
            if column.levels is not None:  # Codes differ between partitions.
                keys = [
                    zlib.crc32(level.encode("utf-8", "surrogatepass")) for level in column.levels
                ]
                whole = np.array([*keys, -1.0])[np.nan_to_num(whole, nan=-1).astype(np.intp)]
            yield whole[self.kept]
            # Zeros, so that the hash is the same in a partition where no other row has a rest.
            yield np.zeros(len(self.rows)) if rest is None else rest[self.kept]
        yield from self.columns()[-2:]

    def pairing(self) -> float:
        """A cosine that changes if the labels change rows, but not with the rows' order; or NaN."""
        with np.errstate(all="ignore"):
            x, y = self.table.columns[0].values[self.kept].astype(np.float64), self.labels
            x -= x.min()
            x -= x.mean()
            return float((x * y).sum() / np.sqrt((x * x).sum()) / np.sqrt((y * y).sum()))


class Trace(NamedTuple):
    """What a partition must show again in each pass."""

    n_rows: int
    pairing: float


class Contents(NamedTuple):
    """Of some partitions that have rows that count."""

    traces: dict[int, Trace]
    """By the partition's number."""
    names: list[Any]
    axes: tuple[Axis | None, ...]
    """None for a column that has no value yet."""
    weight: float
    census: Census
    zones: list[Any]
    incomplete: bool
    """Whether some of the rows lack a feature."""
    valid: tuple[float, float]

    def all_axes(self) -> tuple[Axis, ...]:
        return tuple(axis or Axis() for axis in self.axes)


class Survey(NamedTuple):
    n_given: int
    n_complete: int
    contents: Contents | None


def survey(
    number: int,
    X: Any,
    y: Any,
    weights: Any,
    advice: str | None,
    keeps: bool,
    valid: tuple[float, float],
) -> Survey:
    with blaming(number):
        if is_empty(X, y, weights):
            return Survey(0, 0, None)
        part = Partition(X, y, weights, None, advice, keeps, valid)
        size = len(part.rows)
        if size == 0:
            return Survey(len(X), part.n_complete, None)
        census = Census.of(hash_rows(part.exact_columns(), size, 0))
    with np.errstate(over="ignore"):
        weight = float(size if part.weights is None else part.weights.sum())
    trace = Trace(size, part.pairing())
    contents = Contents(
        {number: trace},
        part.table.names,
        tuple(
            None if np.isnan(x).all() else axis
            for axis, x in zip(part.axes, part.rows.T, strict=True)
        ),
        weight,
        census,
        part.table.zones(),
        keeps and bool(np.isnan(part.rows).any()),
        valid,
    )
    return Survey(len(X), part.n_complete, contents)


def _common_axis(name: Any, found: Sequence[tuple[int, Axis | None]]) -> Axis | None:
    """The axis that the rows would have had together. Each comes with a partition's number."""
    known = [(number, axis) for number, axis in found if axis is not None]
    if not known:
        return None
    there, usual = known[0]
    for here, own in known:
        if own.kind != usual.kind:
            raise ValueError(
                f"partition {here}: column {name!r} of X holds {own.kind!s}; "
                f"in partition {there} it holds {usual.kind!s}"
            )
    origins = [axis.origin for _, axis in known]
    spans_zero = usual.kind == Kind.NUMBERS and min(origins) <= 0 <= max(origins)
    levels = tuple(sorted({level for _, axis in known for level in axis.levels}))
    return Axis(usual.kind, 0.0 if spans_zero else min(origins), levels)


def _merge_contents(parts: Sequence[Contents]) -> Contents:
    first = parts[0]
    for other in parts[1:]:
        here, there = f"partition {min(other.traces)}", f"partition {min(first.traces)}"
        if other.names != first.names:
            raise ValueError(f"{here}: X has the columns {other.names}; {there} has {first.names}")
    return Contents(
        {number: trace for part in parts for number, trace in part.traces.items()},
        first.names,
        tuple(
            _common_axis(name, [(min(part.traces), part.axes[k]) for part in parts])
            for k, name in enumerate(first.names)
        ),
        sum(part.weight for part in parts),
        Census.merge([part.census for part in parts]),
        first.zones,
        any(part.incomplete for part in parts),
        first.valid,
    )


def merge_surveys(parts: Sequence[Survey]) -> Survey:
    filled = [part.contents for part in parts if part.contents is not None]
    return Survey(
        sum(part.n_given for part in parts),
        sum(part.n_complete for part in parts),
        _merge_contents(filled) if filled else None,
    )


def _read_again(number: int, X: Any, y: Any, weights: Any, contents: Contents) -> Partition:
    part = (
        None
        if is_empty(X, y, weights)
        else Partition(
            X, y, weights, contents.all_axes(), None, contents.incomplete, contents.valid
        )
    )
    trace = contents.traces[number]
    if part is None or len(part.rows) != trace.n_rows:
        raise ValueError(
            f"it had {trace.n_rows} rows to fit, and now has "
            f"{0 if part is None else len(part.rows)}; X and y must not change between passes"
        )
    if abs(part.pairing() - trace.pairing) > _PAIRING_TOLERANCE:
        raise ValueError(
            "its rows or their labels differ from before; X and y must not change between passes. "
            "If they come from a shuffle or a merge, pass the frame's columns, not arrays of them"
        )
    return part


def draw_sample(
    number: int, X: Any, y: Any, weights: Any, contents: Contents, draw: Draw
) -> Sample:
    with blaming(number):
        return Sample.of(_read_again(number, X, y, weights, contents).columns(), draw, number)


class Sums(NamedTuple):
    cells: Floats
    close_ups: list[Floats]


def sum_cells(
    number: int,
    X: Any,
    y: Any,
    weights: Any,
    contents: Contents,
    plan: Mapping[str, Floats],
    boxes: Floats,
) -> Sums:
    with blaming(number):
        part = _read_again(number, X, y, weights, contents)
        cells = _core.sum_partition(plan, part.rows, part.labels, part.weights)
        return Sums(cells, _close_ups.rows_in(boxes, part.rows, part.labels))


def add_sums(parts: Sequence[Sums]) -> Sums:
    total = parts[0].cells.copy()
    for part in parts[1:]:
        total += part.cells
    return Sums(total, _close_ups.merge([part.close_ups for part in parts]))
