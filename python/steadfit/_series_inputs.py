"""The forms in which people pass one series or many."""

from typing import Any, NamedTuple

import numpy as np

from ._columns import NUMBER_KINDS
from ._containers import as_container, index_along, is_from, shape_of
from ._series import Request, SeriesFit
from ._together import computed_together


class Series(NamedTuple):
    fit: SeriesFit
    x: Any
    y: Any
    by: Any
    axis: int
    """Of y, along which x runs."""


def index_and_labels(x: Any, y: Any) -> tuple[Any, Any]:
    """Without y, x holds the labels, and its index is x."""
    if y is not None:
        return x, y
    if is_from("dask.dataframe", x, "Series", "DataFrame"):
        x = x.compute()
    if is_from("pandas", x, "Series", "DataFrame") and x.index.nlevels == 1:
        return x.index, x
    if is_from("xarray", x, "DataArray") and x.ndim == 1:
        return x.dims[0], x
    raise ValueError(
        "this call requires y to be passed, but the target y is None; only a pandas series or "
        "frame with a plain index, or a DataArray of one dimension, may stand for both x and y"
    )


def read_series(request: Request, x: Any, y: Any, by: Any) -> Series:
    if is_from("xarray", y, "Dataset"):
        raise TypeError(
            f"y must be a DataArray, got a Dataset; call {request.task} on each variable"
        )
    if is_from("xarray", y, "DataArray"):
        return _along_dimension(request, x, y, by)
    if isinstance(x, str):
        raise ValueError(f"x is the name {x!r}, so y must be a DataArray, got {type(y).__name__}")
    x, y, by, weights = computed_together(x, y, by, request.sample_weight)
    request = request._replace(sample_weight=weights)
    fit = SeriesFit(request, x, by, many=by is not None or len(shape_of(y)) > 1)
    if (shape := shape_of(y))[:1] > (0,):  # Before y is converted.
        fit.check_shape(shape)
    labels = as_container(y, "y")
    fit.check_shape(shape_of(labels))
    return Series(fit, x, y if is_from("pyarrow", y, "RecordBatch") else labels, by, 0)


def _along_dimension(request: Request, x: Any, y: Any, by: Any) -> Series:
    named = np.isscalar(x)
    if (named and x not in y.dims) or not y.dims:
        raise ValueError(f"x must name a dimension of y, one of {y.dims}, got {x!r}")
    dimension = x if named else _dimension_of(x, y)
    if is_from("pint", y.data, "Quantity"):
        as_container(y.data, "y")  # It refuses one, lazy or not.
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
        x = y[dimension] if (index := index_along(y, dimension)) is None else index
    fit = SeriesFit(request, x, by, many=by is not None or y.ndim > 1)
    fit.check_shape((y.sizes[dimension],))
    return Series(fit, x, y, by, y.get_axis_num(dimension))


def _dimension_of(x: Any, y: Any) -> Any:
    """The one that x's own labels name, or else y's first."""
    if is_from("xarray", x, "DataArray", "Variable"):
        names = x.dims[:1]
    elif is_from("pandas", x, "Series", "DataFrame"):
        names = (x.index.name,)
    else:
        names = (x.name,) if is_from("pandas", x, "Index") else ()
    return next((name for name in names if name in y.dims), y.dims[0])
