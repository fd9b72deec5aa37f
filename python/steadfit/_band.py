"""An interval for the true curve that no attack on the labels can break."""

from typing import Any

from numpy.typing import ArrayLike

from . import _core, _parameters
from ._columns import Column, Floats
from ._feature_names import feature_names
from ._inputs import Table, as_table, first_missing, read_labels
from ._together import computed_together


def worst_case_band(
    X: Any,
    y: Any,
    queries: Any,
    *,
    max_poison: int | float,
    lipschitz: ArrayLike,
    level: float = 0.95,
) -> tuple[Floats, Floats]:
    """(low, high) for the median of the clean labels at each query, under any attack.

    Each interval covers with probability at least `level`, whichever `max_poison` labels were
    changed and however. It assumes only that the noise is independent from row to row, and the
    slope limit. With too few rows it is infinite.

    Parameters
    ----------
    X, queries : array-like or frame of shape (n_rows,) or (n_rows, n_features)
    y : array-like of shape (n_rows,)
    max_poison : int or float
        A number of rows, or a share of them below a half.
    lipschitz : float, or one per feature
        The steepest slope that the true curve can have (per second for dates). It must not be
        read from these labels.
    """
    budget = _parameters.max_poison(max_poison)
    if budget is None:
        _parameters.refuse("max_poison", "a whole number of rows, or a share of them", max_poison)
    slopes = _parameters.per_axis("lipschitz", lipschitz)
    share = _parameters.number("level", level)

    X, y = computed_together(X, y)
    table = Table(as_table(X))
    labels = read_labels(y, table.n_rows)
    if problem := first_missing([*table.columns, Column(labels, "y")]):
        raise ValueError(problem + "; leave such rows out")
    axes = table.axes()
    try:
        asked = Table(as_table(queries))
        named = all(feature_names(each.names) is not None for each in (table, asked))
        if len(asked.names) != len(axes) or (named and asked.names != table.names):
            raise ValueError(f"its columns are {asked.names}, not {table.names}")
        if problem := first_missing(asked.columns):
            raise ValueError(problem)
        points = asked.rows(axes)
    except ValueError as error:
        raise ValueError(f"queries must be rows like those of X: {error}") from None
    return _core.worst_case_band(table.rows(axes), labels, points, budget, slopes, share)
