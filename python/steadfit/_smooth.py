"""Smoothing in one line."""

import sys
from typing import Any

from ._columns import is_from
from ._inputs import as_table
from ._robust import RobustRegressor


def smooth(x: Any, y: Any, **params: Any) -> Any:
    """The robust fit of y on x, row for row.

    Rows with a missing or infinite value take no part in the fit, but every row whose x is known
    gets a value; the others get NaN. Rows are paired by position, never by index.

    Parameters
    ----------
    x : array-like of shape (n_rows,) or (n_rows, n_features)
        Numbers, dates or durations, in any order.
    y : array-like of shape (n_rows,)
    **params
        Parameters of `RobustRegressor`.

    Returns
    -------
    A series like y if y is a pandas or polars Series; else a Series with the index of x if x is a
    pandas Series or DataFrame; else an array.
    """
    X = as_table(x)
    fitted = RobustRegressor(**{"missing": "drop", **params}).fit(X, y).predict(X)
    if is_from("pandas", y, "Series"):
        return sys.modules["pandas"].Series(fitted, index=y.index, name=y.name)
    if is_from("polars", y, "Series"):
        return sys.modules["polars"].Series(y.name, fitted)
    if is_from("pandas", x, "Series", "DataFrame"):
        return sys.modules["pandas"].Series(fitted, index=x.index)
    return fitted
