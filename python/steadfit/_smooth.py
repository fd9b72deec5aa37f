"""Smoothing and repairing series in one line, in the caller's containers."""

import functools
import math
from typing import Any

import numpy as np

from ._containers import as_container, is_from
from ._parameters import refuse
from ._results import like
from ._series import Request, SeriesFit
from ._series_inputs import index_and_labels, read_series


def smooth(
    x: Any,
    y: Any = None,
    *,
    by: Any = None,
    sample_weight: Any = None,
    max_gap: Any = None,
    **params: Any,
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
        A DataArray that is backed by Dask stays lazy. If y is left out, x is a pandas series or
        frame, or a DataArray of one dimension, and its index serves as x.
    by : array-like of shape (n_rows,) or (n_rows, n_keys), optional
        A group's key per row; each group is a series. A row whose key is missing is in none.
    sample_weight : array-like of shape (n_rows,), optional
        For every series alike.
    max_gap : float, timedelta or text such as "2h", optional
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
    x: Any,
    y: Any = None,
    *,
    by: Any = None,
    sample_weight: Any = None,
    max_gap: Any = None,
    return_outliers: bool = False,
    **params: Any,
) -> Any:
    """y, with only its distrusted and missing labels replaced by the robust fit.

    Arguments, result and warning are as for `smooth`, but `noise` defaults to "independent". A row
    whose x or key is missing is not judged, and keeps its label. It also warns if it replaces over
    a tenth of some series' labels, in patches or not.

    With `return_outliers` it gives (repaired, outliers), both in y's container. A missing label is
    no outlier.
    """
    if not isinstance(return_outliers, bool | np.bool_):
        refuse("return_outliers", "True or False", return_outliers)
    return _fit_series(Request("repair", sample_weight, max_gap, params, return_outliers), x, y, by)


def _fit_series(request: Request, x: Any, y: Any, by: Any) -> Any:
    fit, x, y, _, axis = read_series(request, *index_and_labels(x, y), by)
    if not is_from("xarray", y, "DataArray"):
        values = fit(as_container(y, "y"))
    else:
        values = _lazily(fit, y.data, axis) if y.chunks else fit(as_container(y.data, "y"), axis)
    if request.flags:
        return like(y, values[0], x), like(y, values[1].astype(bool), x)
    return like(y, values, x)


def _lazily(fit: SeriesFit, array: Any, axis: int) -> Any:
    """A task needs whole series; joining their chunks must not make the tasks too large."""
    fit.check_parameters()
    if array.numblocks[axis] > 1:
        others = "auto" if array.size > 0 and array.dtype.kind != "O" else None
        array = array.rechunk({k: -1 if k == axis else others for k in range(array.ndim)})
    if math.prod(array.numblocks) > 1 and fit.model.n_threads is None:
        fit.model.n_threads = 1  # Dask's threads already use the cores.
    stacked = {"new_axis": 0, "chunks": ((2,), *array.chunks)} if fit.flags else {}
    named = {} if hasattr(array, "expr") else {"token": fit.task}  # Expressions deprecate it.
    meta = np.empty((0,) * (array.ndim + fit.flags))
    return array.map_blocks(functools.partial(fit, axis=axis), meta=meta, **named, **stacked)
