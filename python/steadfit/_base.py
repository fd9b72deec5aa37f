"""What all estimators share: input conversion, an all-or-nothing fit and threads."""

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from . import _core, _parameters
from ._axes import Axis
from ._columns import Column, Floats
from ._containers import is_frame, shape_of
from ._feature_names import check_names, feature_names
from ._inputs import Table, answerable, as_missing, first_missing, read_labels, read_weights
from ._storable import Storable
from ._storage import Fit
from ._together import computed_together

if TYPE_CHECKING:
    from typing_extensions import Self


def spread_out(values: NDArray[Any], kept: NDArray[np.bool_] | None, blank: Any) -> NDArray[Any]:
    """The values of the kept rows, back in their places, with `blank` for the others."""
    if kept is None:
        return values
    result = np.full((len(kept), *values.shape[1:]), blank, dtype=values.dtype)
    result[kept] = values
    return result


def _origins(columns: Sequence[Column], axes: Sequence[Axis]) -> str:
    """What a reader needs to make sense of the coordinates that the core quotes."""
    return "".join(
        f" ({column.label} is counted {axis.describe_origin()})"
        for column, axis in zip(columns, axes, strict=True)
        if axis.origin != 0
    )


def _renumber(error: ValueError, kept: NDArray[np.bool_] | None) -> str:
    """The core's message, with the rows that it quotes numbered as the caller gave them."""
    if kept is None:
        return str(error)
    places = np.flatnonzero(kept)
    return re.sub(r"at (?:row|index) (\d+)", lambda at: f"at row {places[int(at[1])]}", str(error))


def _r_squared(labels: Floats, predicted: Floats, weights: Floats | None) -> float:
    """In units of a power of two near the largest label, so that the squares stay in range."""
    power = -np.frexp(np.abs(labels).max())[1]
    scaled = np.ldexp(labels, power), np.ldexp(predicted, power)
    return float(r2_score(*scaled, sample_weight=weights))


class Estimator(Storable, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A subclass names its class in the core, and translates its parameters and chosen values.

    It also sets `__module__` to the module that exports it, so that pickles name no private file.
    """

    _missing_advice: ClassVar[str] = "; leave such rows out"
    _takes_text: ClassVar[bool] = False
    _fit: Fit
    n_threads: int | None

    n_features_in_: int
    feature_names_in_: NDArray[Any]
    bandwidth_: Floats

    def _options(self, axes: Sequence[Axis]) -> Any:
        """The parameters, as the core's options."""
        raise NotImplementedError

    def _options_for(
        self, axes: Sequence[Axis], names: Sequence[Any], zones: Sequence[Any], rows: Floats
    ) -> Any:
        """The same, for an estimator that needs to know more of the columns."""
        return self._options(axes)

    def _review(self, model: Any) -> None:
        """Warn of anything amiss in a model that has just been fitted."""

    def _warn_of_seconds(self, axes: Sequence[Axis], rows: Floats) -> None:
        for name in ("bandwidth", "period"):
            _parameters.warn_of_seconds(name, getattr(self, name, None), axes, rows)

    def _drops_missing(self) -> bool:
        return False

    def _keeps_incomplete(self) -> bool:
        """Whether a row that lacks some of several features still counts."""
        return False

    def _check_features(self, count: int) -> None:
        """Refuse more features than the self-tuning fit takes."""
        tuned = ("bandwidth", "threshold", "lipschitz")
        if any(_parameters.is_auto(getattr(self, name, None)) for name in tuned):
            _core.check_robust_features(count, 'an "auto" value')

    def _check_size(self, X: Any) -> None:
        """Before X is converted. `Table` checks the limits that every estimator has."""
        shape = shape_of(X)
        if len(shape) == 2 and shape[1] <= _core.MAX_FEATURES:
            self._check_features(shape[1])

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "Self":
        """Fit the model. If that fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : array-like or frame of shape (n_rows, n_features)
            Columns of numbers, dates or durations; for `RobustRegressor`, of text too.
        y : array-like of shape (n_rows,)
            The labels, some of which may be poisoned.
        sample_weight : array-like of shape (n_rows,), optional
            A weight of k counts as k copies of its row.
        """
        n_threads = _parameters.threads(self.n_threads)
        self._check_size(X)
        X, y, sample_weight = computed_together(X, y, sample_weight)
        table = Table(X, self._takes_text)
        names = feature_names(table.names)
        labels = read_labels(y, table.n_rows)
        weights = read_weights(sample_weight, table.n_rows)
        axes = table.axes()
        rows = self._measured(table, axes)
        options = self._options_for(axes, table.names, table.zones(), rows)
        self._warn_of_seconds(axes, rows)
        kept = self._complete_rows(rows, labels)
        if kept is not None:
            if not kept.any():
                raise ValueError(f"X or y is missing or infinite in each of the {len(kept)} rows")
            rows, labels = rows[kept], labels[kept]
            weights = None if weights is None else weights[kept]
        try:
            model = self._model_type(rows, labels, weights, options, n_threads)
        except ValueError as error:
            self._refuse_missing([*table.columns, Column(labels, "y")])
            error.args = (_renumber(error, kept),)
            raise
        self._review(model)
        self._adopt(Fit(model, axes, names, kept))
        return self

    def predict(self, X: Any) -> Floats:
        """The fitted value at each row of X."""
        return self._query(X, lambda model, rows, n_threads: [model.predict(rows, n_threads)])[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of the prediction. With missing="drop", rows with a missing value do not count."""
        X, y, sample_weight = computed_together(X, y, sample_weight)
        predicted = self.predict(X)
        labels = read_labels(y, len(predicted))
        weights = read_weights(sample_weight, len(predicted))
        self._refuse_missing([Column(labels, "y")])
        counted = np.isfinite(labels)
        if self._drops_missing() and np.isnan(predicted).any():
            counted &= self._answerable(Table(X, self._takes_text).rows(self._fit.axes))
        if weights is not None:
            if (bad := counted & ~(np.isfinite(weights) & (weights >= 0))).any():
                raise ValueError(
                    "sample_weight must be finite and not negative, "
                    f"got {weights[bad][0]} at row {bad.argmax()}"
                )
            counted &= weights > 0
            weights = weights[counted]
        if not counted.any():
            raise ValueError("there is nothing to score: each row is incomplete or has zero weight")
        if (unknown := counted & np.isnan(predicted)).any():
            raise ValueError(
                f"the prediction is NaN at {unknown.sum()} complete row(s) of X, first at row "
                f"{unknown.argmax()}; leave them out, or fit with another value of extrapolate"
            )
        return _r_squared(labels[counted], predicted[counted], weights)

    def _query(self, X: Any, ask: Callable[[Any, Floats, int], Sequence[Floats]]) -> list[Floats]:
        """The arrays that ask(model, rows, n_threads) gives, each with an entry per row of X."""
        answers, kept = self._ask(self._table_to_ask(X), None, ask)
        return [spread_out(answer, kept, np.nan) for answer in answers]

    def _table_to_ask(self, X: Any) -> Table:
        check_is_fitted(self)
        if not is_frame(X) and len(shape := shape_of(X)) == 2 and shape[1] > len(self._fit.axes):
            self._check_width(shape[1])  # Before X is converted.
        table = Table(X, self._takes_text)
        self._check_columns(table)
        return table

    def _ask(
        self, table: Table, labels: Floats | None, ask: Callable[..., Any]
    ) -> tuple[Any, NDArray[Any] | None]:
        """What ask(model, rows[, labels], n_threads) gives for the complete rows, and those."""
        fit = self._fit
        n_threads = _parameters.threads(self.n_threads)
        rows = self._measured(table, fit.axes)
        kept = self._complete_rows(rows, labels)
        given = [rows] if labels is None else [rows, labels]
        try:
            complete = given if kept is None else [values[kept] for values in given]
            return ask(fit.model, *complete, n_threads), kept
        except ValueError as error:
            self._refuse_missing([*table.columns, *(Column(y, "y") for y in given[1:])])
            error.args = (_renumber(error, kept) + _origins(table.columns, fit.axes),)
            raise

    def _check_columns(self, table: Table) -> None:
        given = feature_names(table.names) if table.is_frame else None
        check_names(getattr(self, "feature_names_in_", None), given, type(self).__name__)
        self._check_width(len(table.names))

    def _check_width(self, count: int) -> None:
        if count != len(self._fit.axes):
            raise ValueError(
                f"X has {count} features, but {type(self).__name__} is expecting "
                f"{len(self._fit.axes)} features as input."
            )

    def _measured(self, table: Table, axes: Sequence[Axis]) -> Floats:
        rows = table.rows(axes)
        return as_missing(rows) if self._keeps_incomplete() else rows

    def _answerable(self, rows: Floats) -> NDArray[np.bool_]:
        return answerable(rows, self._keeps_incomplete())

    def _complete_rows(self, rows: Floats, labels: Floats | None = None) -> NDArray[Any] | None:
        """Which rows to pass to the core, or None for all."""
        if not self._drops_missing():
            return None
        kept = self._answerable(rows)
        if labels is not None:
            kept &= np.isfinite(labels)
        return None if kept.all() else kept

    def _refuse_missing(self, columns: Sequence[Column]) -> None:
        """Say in the caller's terms what the core refused, if that was a missing value."""
        if not self._drops_missing() and (where := first_missing(columns)):
            raise ValueError(where + self._missing_advice) from None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fit")
