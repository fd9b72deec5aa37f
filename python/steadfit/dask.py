"""One `RobustRegressor` for data that Dask holds. Dask is imported only when these are called."""

import copy
import warnings
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _close_ups, _core, _graphs, _parameters, _partitions, _storage
from ._axes import Axis, Kind
from ._base import Estimator
from ._columns import Floats
from ._feature_names import feature_names
from ._graphs import Partitioned
from ._partitions import Contents
from ._robust import RobustRegressor
from ._sampling import Draw, Sample

__all__ = ["fit", "judge", "predict"]

_Robust = TypeVar("_Robust", bound=RobustRegressor)

_MOST_ROUNDS = 8
"""With the survey and at most two draws of a sample, that makes 11 passes."""


def fit(model: _Robust, X: Any, y: Any, sample_weight: Any = None) -> _Robust:
    """Fit `model` to rows in any order, in at most 11 passes over them, and return it.

    It becomes an ordinary model, but holds nothing per row: `outliers_`, `outlier_scores_` and
    `patches_` are empty. It finds no seasons. If the fit fails or is interrupted, the model stays
    as it was.

    Parameters
    ----------
    model : RobustRegressor
    X : Dask array or frame of shape (n_rows, n_features)
    y : Dask array or series, partitioned like X
    sample_weight : the same, or a number, optional
    """
    _check_type(model, RobustRegressor, "RobustRegressor")
    n_threads = _parameters.threads(model.n_threads)
    data = Partitioned(X, y=y, sample_weight=sample_weight)
    _check_options(model, X.shape[1])
    names = feature_names(list(X.columns)) if data.is_frame else None

    advice = None if model._drops_missing() else model._missing_advice
    contents = _survey(data, advice, model._keeps_incomplete(), _parameters.valid(model.valid))
    axes = contents.all_axes()
    options = model._options_for(axes, contents.names, contents.zones, np.empty((0, len(axes))))
    options.period = []
    _core.check_robust_options(options, len(contents.axes))
    sample, draw = _sample(data, contents)
    if draw.rate == 1:
        core = _without_rows(_core.RobustRegressor(*sample.arrays(), options, n_threads), n_threads)
    else:
        low, high = sample.low.tolist(), sample.high.tolist()
        merged = _core.MergedFit(
            *sample.arrays(), low, high, contents.weight, contents.incomplete, options, n_threads
        )
        boxes = _close_ups.choose_boxes(sample.table[:, :-2], draw.rate)
        if options.categorical_features or contents.incomplete:
            boxes = boxes[:0]
        del sample
        core, close_ups = _fit_all_rows(merged, data, contents, boxes, n_threads)
        chose_its_smoothing = not (options.bandwidth or options.lipschitz or options.max_poison)
        if chose_its_smoothing and _close_ups.is_too_coarse(core, close_ups, n_threads):
            warnings.warn(
                "the rows have structure, such as a cycle, that is too fine for the sample that "
                "steadfit.dask.fit tunes on, and the fit has lost it; fit the rows in memory, or "
                "in pieces along X",
                stacklevel=2,
            )
    model._adopt(_storage.Fit(core, axes, names, None))
    return model


def predict(model: Estimator, X: Any) -> Any:
    """`model.predict`, lazily: a Dask array for an array, and a series for a frame."""
    _check_type(model, Estimator, "steadfit estimator")
    data = Partitioned(X)
    return data.per_row(_predict, _snapshot(model, data), {"prediction": float})[0]


def judge(model: RobustRegressor, X: Any, y: Any) -> tuple[Any, Any]:
    """`model.judge`, lazily: (outliers, scores), as Dask arrays or series.

    Compute the two together, with `dask.compute`, to read the rows once.
    """
    _check_type(model, RobustRegressor, "RobustRegressor")
    data = Partitioned(X, y=y)
    dtypes = {"outlier": bool, "score": float}
    outliers, scores = data.per_row(_judge, _snapshot(model, data), dtypes)
    return outliers, scores


def _check_type(model: object, kind: type, name: str) -> None:
    if not isinstance(model, kind):
        raise TypeError(f"model must be a {name}, got {type(model).__name__}")


def _check_options(model: RobustRegressor, features: Any) -> None:
    """Before a row is read. An axis of durations takes lengths of any kind."""
    if not (model.period is None or _parameters.is_auto(model.period)):
        raise ValueError(
            f"steadfit.dask.fit fits no seasons, so period must be 'auto' or None, got "
            f"{model.period!r}; fit the rows in memory instead"
        )
    if features > 0:  # It may be unknown.
        _core.check_robust_features(int(features), "RobustRegressor")
        _core.check_robust_options(
            model._options([Axis(Kind.DURATIONS)] * int(features)), int(features)
        )


def _survey(
    data: Partitioned, advice: str | None, keeps: bool, valid: tuple[float, float]
) -> Contents:
    parts = data.map(_partitions.survey, advice, keeps, valid)
    found = _graphs.reduce(_partitions.merge_surveys, parts)
    if found.n_given == 0:
        raise ValueError("X has 0 rows while a minimum of 1 is required")
    if found.n_complete == 0:
        raise ValueError(f"X or y is missing or infinite in each of the {found.n_given} rows")
    if found.contents is None:
        if np.isfinite(valid).any():
            raise ValueError(f"every label of y that has weight lies outside valid, {valid}")
        raise ValueError("sample_weight must not be zero in every row")
    return found.contents


def _sample(data: Partitioned, contents: Contents) -> tuple[Sample, Draw]:
    for by_place in (False, True):
        draw = contents.census.plan(len(contents.axes), by_place)
        arguments = _graphs.shared(contents), _graphs.shared(draw)
        parts = data.map(_partitions.draw_sample, *arguments, only=contents.traces)
        sample = _graphs.reduce(Sample.merge, parts)
        if sample.is_fair(draw, contents.census.n_rows):
            break
    return sample, draw


def _fit_all_rows(
    merged: _core.MergedFit, data: Partitioned, contents: Contents, boxes: Floats, n_threads: int
) -> tuple[_core.RobustRegressor, list[Floats]]:
    close_ups: list[Floats] = []
    for _ in range(_MOST_ROUNDS):
        arguments = _graphs.shared(contents), _graphs.shared(merged.plan()), _graphs.shared(boxes)
        parts = data.map(_partitions.sum_cells, *arguments, only=contents.traces)
        with _graphs.large_graphs_expected():
            sums = _graphs.reduce(_partitions.add_sums, parts)
        close_ups, boxes = close_ups or sums.close_ups, boxes[:0]
        if merged.advance(sums.cells, n_threads):
            break
    return merged.model(n_threads), close_ups


def _without_rows(core: _core.RobustRegressor, n_threads: int) -> _core.RobustRegressor:
    arrays = core.save() | {"scores": np.empty(0), "patches": np.empty(0)}
    return _core.RobustRegressor.load(arrays, _storage.FORMAT, n_threads)


def _snapshot(model: Estimator, data: Partitioned) -> Any:
    """The model as it is now, for tasks that run later and side by side."""
    check_is_fitted(model)
    if data.X.shape[1] != model.n_features_in_:
        raise ValueError(
            f"X has {data.X.shape[1]} features, but the model was fitted on {model.n_features_in_}"
        )
    snapshot = copy.copy(model)
    if snapshot.n_threads is None:
        snapshot.n_threads = 1
    return snapshot


def _predict(number: int, X: Any, model: Estimator) -> tuple[Floats]:
    with _partitions.blaming(number):
        return (np.empty(0) if _partitions.is_empty(X) else model.predict(X),)


def _judge(number: int, X: Any, y: Any, model: RobustRegressor) -> tuple[NDArray[np.bool_], Floats]:
    with _partitions.blaming(number):
        if _partitions.is_empty(X, y):
            return np.empty(0, dtype=bool), np.empty(0)
        return model.judge(X, y)
