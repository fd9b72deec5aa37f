"""The faults of one series or many, as a table of events."""

import itertools
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._containers import as_container, column_names, is_frame, is_from, shape_of, split_columns
from ._series import Request
from ._series_inputs import Series, index_and_labels, read_series

KINDS = ("spike", "offset", "stuck", "invalid", "step")
"""In the core's order."""


def faults(
    x: Any, y: Any = None, *, by: Any = None, sample_weight: Any = None, **params: Any
) -> dict[str, Any]:
    """The events that `repair` would mend, and the steps that it would keep, in order of x.

    The arguments are as for `repair`, with one feature.

    Returns
    -------
    A dict of equally long arrays, which `pandas.DataFrame` and `polars.DataFrame` take.

    start, end
        The x of the event's first and last row; for a step, both are that of the row after it.
    rows
        How many rows are distrusted; 0 for a step.
    kind
        "spike", "offset", "stuck", "invalid" or "step".
    size
        The median of label less fit, or a step's height.
    series
        Only for many: the group's key or the column's name, or a tuple if there are several.
    """
    given = read_series(Request("faults", sample_weight, None, params), *index_and_labels(x, y), by)
    labels = given.y.data if is_from("xarray", given.y, "DataArray") else given.y
    events = given.fit.events(as_container(labels, "y"), given.axis)
    (times,) = _columns(given.x)
    if given.by is not None:  # Each group counted x from an origin of its own.
        starts = np.asarray(_take(times, events[:, 1].astype(np.intp)))
        events = events[np.argsort(starts, kind="stable")]
    column, first, last, rows, kind = events[:, :5].T.astype(np.intp)
    zone = None if given.fit.axes is None else given.fit.zones[0]
    start, end = (_as_given(_take(times, at), zone) for at in (first, last))
    found = {"start": start, "end": end, "rows": rows, "kind": np.array(KINDS)[kind]}
    found["size"] = events[:, 5].copy()
    if given.fit.many:
        found["series"] = _series_names(given, first, column)
    return found


def _columns(data: Any) -> list[Any]:
    data = as_container(data, "x")
    if is_from("pandas", data, "MultiIndex"):
        return [data.get_level_values(level) for level in range(data.nlevels)]
    return split_columns(data) if len(shape_of(data)) == 2 else [data]


def _take(column: Any, rows: NDArray[np.intp]) -> Any:
    if is_from("pandas", column, "Series", "Index"):
        return column.array.take(rows)
    return (
        column.take(rows) if is_from("pyarrow", column, "Array", "ChunkedArray") else column[rows]
    )


def _as_given(times: Any, zone: Any) -> Any:
    """numpy's dates have no zone. pandas and polars both take an index, or a list of datetimes."""
    if zone is None:
        return np.asarray(times)
    if is_from("pandas.api.extensions", times, "ExtensionArray"):
        return sys.modules["pandas"].DatetimeIndex(times)
    if is_from("pyarrow", times, "Array", "ChunkedArray"):
        return times.to_pylist()
    return list(times)


def _series_names(given: Series, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[Any]:
    y = given.y
    parts = [] if given.by is None else [_take(keys, rows) for keys in _columns(given.by)]
    if is_from("xarray", y, "DataArray"):
        others = [y[name].to_numpy() for name in y.dims if name != y.dims[given.axis]]
        places = np.unravel_index(columns, [len(names) for names in others]) if others else ()
        parts += itertools.starmap(np.take, zip(others, places, strict=True))
    elif is_frame(y):
        names = column_names(y)
        plain = len(set(map(type, names))) == 1 and not isinstance(names[0], tuple)
        parts.append((np.array(names) if plain else np.fromiter(names, object))[columns])
    elif len(shape_of(y)) > 1:
        parts.append(columns)
    arrays = [_plain(np.asarray(part)) for part in parts]
    if len(arrays) == 1:
        return arrays[0]
    return np.fromiter(zip(*(array.tolist() for array in arrays), strict=True), object)


def _plain(keys: NDArray[Any]) -> NDArray[Any]:
    """Text as numpy's own, which polars does not take for objects."""
    is_text = keys.dtype == object and all(isinstance(key, str) for key in keys)
    return keys.astype(str) if is_text else keys
