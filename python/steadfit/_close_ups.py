"""Whether a fit on Dask has lost structure that is too fine for its sample.

A close-up is every row in one small box. If a fit of those rows alone predicts them far better,
the model has taken something real for noise.
"""

from collections.abc import Sequence

import numpy as np

from . import _core
from ._columns import Floats

_ROWS = 4096
"""In a close-up, as far as the sample tells."""
_PLACES = (0.2, 0.5, 0.8)
_MOST_FEATURES = 3
"""With more, all the rows are hardly closer together than the sample's."""
_FEWEST_ROWS = 256
_NOTABLE_RATIO = 1.4


def choose_boxes(sample: Floats, rate: float) -> Floats:
    """The low and high corners of boxes around a few of the sample's rows."""
    if sample.shape[1] > _MOST_FEATURES:
        return np.empty((0, 2, sample.shape[1]))
    ranks = np.argsort(np.argsort(sample, axis=0, kind="stable"), axis=0)
    count = int(np.clip(_ROWS * rate, 2, len(sample)))
    boxes = []
    for place in _PLACES:
        centre = ranks[np.argmax(ranks[:, 0] == int(place * len(sample)))]
        near = np.argpartition(np.abs(ranks - centre).max(axis=1), count - 1)[:count]
        boxes.append([sample[near].min(axis=0), sample[near].max(axis=0)])
    return np.array(boxes)


def rows_in(boxes: Floats, rows: Floats, labels: Floats) -> list[Floats]:
    """Per box, a table of the features and the label."""
    tables = []
    for low, high in boxes:
        inside = np.flatnonzero(((low <= rows) & (rows <= high)).all(axis=1))[: 4 * _ROWS]
        tables.append(np.column_stack([rows[inside], labels[inside]]))
    return tables


def merge(parts: Sequence[list[Floats]]) -> list[Floats]:
    return [np.concatenate(tables)[: 4 * _ROWS] for tables in zip(*parts, strict=True)]


def is_too_coarse(model: _core.RobustRegressor, tables: Sequence[Floats], n_threads: int) -> bool:
    for table in tables:
        distinct = np.unique(table, axis=0)
        if len(distinct) < _FEWEST_ROWS:
            continue
        held_out = np.random.default_rng(0).random(len(distinct)) < 0.25
        fitted, tested = distinct[~held_out], distinct[held_out]
        local = _core.RobustRegressor(*_split(fitted), None, _core.RobustOptions(), n_threads)
        rows, labels = _split(tested)
        near, far = (labels - fit.predict(rows, n_threads) for fit in (local, model))
        # A close-up may lie in a patch, or across its rim. Then few residuals are on one side.
        spread = min(np.quantile(far, 0.75), -np.quantile(far, 0.25))
        if spread > _NOTABLE_RATIO * np.median(np.abs(near)) + 1e-3 * np.std(labels):
            return True
    return False


def _split(table: Floats) -> tuple[Floats, Floats]:
    return np.ascontiguousarray(table[:, :-1]), np.ascontiguousarray(table[:, -1])
