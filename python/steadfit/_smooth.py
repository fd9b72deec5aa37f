"""Smoothing and repairing series in one line, in the caller's containers."""

import functools
import sys
from typing import Any

import numpy as np

from ._columns import NUMBER_KINDS, Floats
from ._containers import as_container, is_from, shape_of
from ._inputs import require_labels
from ._series import Request, SeriesFit
from ._together import computed_together


def smooth(
    x: Any, y: Any, *, by: Any = None, sample_weight: Any = None, max_gap: Any = None, **params: Any
) -> Any:
    """The robust fit of y on x, row for row, for one series or many.

    Rows with a missing or infinite value take no part in the fit, but every row whose x is known
    gets a value; the others get NaN. Rows are paired by position, never by index. Each series gets
    the result of a call of its own, and an empty one among many gets NaN.

    Parameters
    ----------
    x : array-like of shape (n_rows,) or (n_rows, n_features), or the name of a dimension of y
        Numbers, dates or durations, in any order.
    y : array-like or frame of shape (n_rows,) or (n_rows, n_series), or an xarray DataArray
        A DataArray that is backed by Dask stays lazy.
    by : array-like of shape (n_rows,) or (n_rows, n_keys), optional
        A group's key per row; each group is a series. A row whose key is missing is in none.
    sample_weight : array-like of shape (n_rows,), optional
        For every series alike.
    max_gap : float or timedelta, optional
        Where the trusted rows around some missing or dropped ones are further apart than this,
        those get NaN. For one feature.
    **params
        Parameters of `RobustRegressor`. With one feature, `noise` defaults to "correlated".

    Returns
    -------
    Doubles in the container and shape of y. For a plain 1-D y, a pandas x lends its index.

    Warns
    -----
    PatchWarning
        Once, if dropped patches hold over a tenth of some series' rows.
    """
    return _fit_series(Request("smooth", sample_weight, max_gap, params), x, y, by)


def repair(
    x: Any, y: Any, *, by: Any = None, sample_weight: Any = None, max_gap: Any = None, **params: Any
) -> Any:
    """y, with only its distrusted and missing labels replaced by the robust fit.

    Arguments, result and warning are as for `smooth`, but `noise` defaults to "independent". A row
    whose x or key is missing is not judged, and keeps its label. It also warns if it replaces over
    a tenth of some series' labels, in patches or not.
    """
    return _fit_series(Request("repair", sample_weight, max_gap, params), x, y, by)


def _fit_series(request: Request, x: Any, y: Any, by: Any) -> Any:
    require_labels(y)
    if is_from("xarray", y, "Dataset"):
        raise TypeError(
            f"y must be a DataArray, got a Dataset; call {request.task} on each variable"
        )
    if is_from("xarray", y, "DataArray"):
        fit, axis = _along_dimension(request, x, y, by)
        result = y.copy(
            deep=False,
            data=_lazily(fit, y.data, axis) if y.chunks else fit(as_container(y.data, "y"), axis),
        )
        result.encoding = {}  # It might pack the result into the integers that y was stored as.
        return result
    if isinstance(x, str):
        raise ValueError(f"x is the name {x!r}, so y must be a DataArray, got {type(y).__name__}")
    x, y, by, weights = computed_together(x, y, by, request.sample_weight)
    request = request._replace(sample_weight=weights)
    fit = SeriesFit(request, x, by, many=by is not None or len(shape_of(y)) > 1)
    if (shape := shape_of(y))[:1] > (0,):  # Before y is converted.
        fit.check_shape(shape)
    labels = as_container(y, "y")
    fit.check_shape(shape_of(labels))
    return _like(y if is_from("pyarrow", y, "RecordBatch") else labels, fit(labels), x)


def _along_dimension(request: Request, x: Any, y: Any, by: Any) -> tuple[SeriesFit, int]:
    named = np.isscalar(x)
    if (named and x not in y.dims) or not y.dims:
        raise ValueError(f"x must name a dimension of y, one of {y.dims}, got {x!r}")
    dimension = x if named else _dimension_of(x, y)
    if y.dtype.kind not in NUMBER_KINDS + "O":
        raise ValueError(f"y must hold numbers, got {y.dtype}")
    if isinstance(by, str) and by in y.coords:
        by = y.coords[by]
    if is_from("xarray", by, "DataArray") and by.dims != (dimension,):
        raise ValueError(f"by must lie along {dimension!r} alone, got dimensions {by.dims}")
    weights = request.sample_weight
    if is_from("xarray", weights, "DataArray") and weights.dims != (dimension,):
        raise ValueError(f"sample_weight must lie along {dimension!r} alone, got {weights.dims}")
    if named:
        x = y.indexes.get(dimension, y[dimension])
    fit = SeriesFit(request, x, by, many=by is not None or y.ndim > 1)
    fit.check_shape((y.sizes[dimension],))
    return fit, y.get_axis_num(dimension)


def _dimension_of(x: Any, y: Any) -> Any:
    """The one that x's own labels name, or else y's first."""
    if is_from("xarray", x, "DataArray", "Variable"):
        names = x.dims[:1]
    elif is_from("pandas", x, "Series", "DataFrame"):
        names = (x.index.name,)
    else:
        names = (x.name,) if is_from("pandas", x, "Index") else ()
    return next((name for name in names if name in y.dims), y.dims[0])


def _lazily(fit: SeriesFit, array: Any, axis: int) -> Any:
    """A task needs whole series; joining their chunks must not make the tasks too large."""
    fit.check_parameters()
    if array.numblocks[axis] > 1:
        others = "auto" if array.size > 0 and array.dtype.kind != "O" else None
        array = array.rechunk({k: -1 if k == axis else others for k in range(array.ndim)})
    if array.npartitions > 1 and fit.model.n_threads is None:
        fit.model.n_threads = 1  # Dask's threads already use the cores.
    meta = np.empty((0,) * array.ndim)
    return array.map_blocks(functools.partial(fit, axis=axis), meta=meta, token=fit.task)


def _like(y: Any, values: Floats, x: Any) -> Any:
    pandas, polars, arrow = map(sys.modules.get, ("pandas", "polars", "pyarrow"))
    if pandas and isinstance(y, pandas.DataFrame):
        return pandas.DataFrame(values, index=y.index, columns=y.columns, copy=False)
    if pandas and isinstance(y, pandas.Series):
        return pandas.Series(values, index=y.index, name=y.name, copy=False)
    if polars and isinstance(y, polars.DataFrame):
        return polars.DataFrame(dict(zip(y.columns, values.T, strict=True)))
    if polars and isinstance(y, polars.Series):
        return polars.Series(y.name, values)
    if arrow and isinstance(y, arrow.Table | arrow.RecordBatch):
        return type(y).from_arrays(list(values.T), names=y.schema.names)
    if arrow and isinstance(y, arrow.Array | arrow.ChunkedArray):
        return arrow.array(values) if isinstance(y, arrow.Array) else arrow.chunked_array([values])
    if pandas and isinstance(x, pandas.Series | pandas.DataFrame) and values.ndim == 1:
        return pandas.Series(values, index=x.index, copy=False)
    return np.ma.masked_invalid(values, copy=False) if np.ma.isMaskedArray(y) else values
