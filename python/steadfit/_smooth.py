"""Smoothing in one line."""

import sys
import warnings
from typing import Any

import numpy as np

from ._columns import is_from
from ._inputs import as_table
from ._robust import RobustRegressor

_NOTABLE_PATCH_SHARE = 0.1


class PatchWarning(UserWarning):
    """Patches that hold over a tenth of a series' rows were dropped, and might be real."""

    __module__ = "steadfit"


def _warn_of_patches(model: RobustRegressor) -> None:
    dropped = np.count_nonzero(model.patches_ >= 0)
    judged = np.count_nonzero(~np.isnan(model.outlier_scores_))
    if dropped > _NOTABLE_PATCH_SHARE * judged:
        message = (
            f"{dropped} of {judged} rows were dropped as patches of wrong labels; "
            "if they are real, lower max_patch (0 keeps them all)"
        )
        warnings.warn(message, PatchWarning, stacklevel=3)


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
        Parameters of `RobustRegressor`. With one feature, `noise` defaults to "correlated".

    Returns
    -------
    A series like y if y is a pandas or polars Series; else a Series with the index of x if x is a
    pandas Series or DataFrame; else an array.
    """
    X = as_table(x)
    noise = "correlated" if np.shape(X)[1:] == (1,) else "independent"
    defaults: dict[str, Any] = {"missing": "drop", "noise": noise}
    model = RobustRegressor(**defaults | params).fit(X, y)
    _warn_of_patches(model)
    fitted = model.predict(X)
    if is_from("pandas", y, "Series"):
        return sys.modules["pandas"].Series(fitted, index=y.index, name=y.name)
    if is_from("polars", y, "Series"):
        return sys.modules["polars"].Series(y.name, fitted)
    if is_from("pandas", x, "Series", "DataFrame"):
        return sys.modules["pandas"].Series(fitted, index=x.index)
    return fitted
