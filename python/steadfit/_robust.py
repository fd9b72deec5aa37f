"""The self-tuning estimator."""

from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _core, _parameters
from ._axes import Axis
from ._base import Estimator, spread_out
from ._columns import Floats
from ._durations import clock_changes
from ._inputs import read_labels
from ._parameters import Auto, Bandwidth, Bound, PerAxis, Period, Range
from ._storage import Fit
from ._together import computed_together


class RobustRegressor(Estimator):
    """Finds the poisoned rows, and fits the rest by local polynomials, or by terms and trees.

    Wherever a timedelta is taken, so is a text such as "2h" or "1D".

    Parameters
    ----------
    bandwidth : "auto", float, timedelta, or one per feature
        How far a row's influence reaches, in the feature's units (seconds for dates).
    threshold : "auto" or float
        The residual past which a kept row's pull stops growing, in the labels' units. A large
        value gives the mean of the kept rows, and `np.inf` also keeps every row.
    lipschitz : "auto", float, or one per feature
        The steepest slope that the true curve can have. A given value also binds the final fit.
    degree : "auto", 0, 1 or 2
        The degree of the local polynomials.
    missing : "raise", "drop" or "keep"
        With "drop", `fit` skips rows whose features or label are missing or infinite, and a query
        with such a feature gets NaN. "keep" fits, judges and predicts a row that lacks some of
        several features.
    extrapolate : "nearest", "linear", "nan", "raise" or "forecast"
        What a query outside the box of the training rows gets. "forecast", for one feature, carries
        the seasons on from the last level.
    n_threads : int, optional
        None follows OpenMP's limit. The result is the same for any value.
    max_patch : "auto", int, float or timedelta
        The largest patch to drop: an int counts rows, and a float is a share of them. 0 drops only
        scattered rows. A number also says that faults of up to that size are expected, so they go
        even where jumps are common.
    bound : float or (low, high), optional
        Predictions and intervals are clipped to it; one number means (-bound, bound), and an end
        of None is open.
    noise : "independent" or "correlated"
        "independent" follows whatever persists from row to row, which best predicts a new label.
        "correlated", for one feature, gives the trend beneath such noise.
    max_poison : int or float, optional
        Up to this many labels may be anything at all: an int counts rows by their weight, and a
        float is a share of them, below a half. The error then stays bounded however they were
        chosen. The price is that real features of about as few rows are cut away too.
    period : "auto", None, float, timedelta, or several
        The length of each season of one feature. "auto" finds up to two, given four cycles.
    categorical_features : list of names or positions, optional
        Columns whose numbers or dates name levels. A column of text always does.
    valid : (low, high), optional
        The range of possible labels; either end may be None. A label outside it is an outlier,
        however many there are, and the fit stays inside it.
    tolerance : float
        A row this near to the fit is no outlier, unless it is invalid or in a stuck run.
    monotonic_cst : 1, -1 or 0 for each feature, or a dict of those by name, optional
        With 1 the fit never falls along that feature, and with -1 it never rises.

    Attributes
    ----------
    outliers_ : ndarray of bool, one per row given to `fit`
        The rows that the fit distrusts. A row dropped as missing is not judged, and gets False.
    outlier_scores_ : ndarray of float, one per row given to `fit`
        Each label's distance from the fit, in standard deviations of the local noise. A row
        dropped as missing gets NaN.
    patches_ : ndarray of int, one per row given to `fit`
        The number of the dropped patch that the row belongs to, from 0, or -1.
    periods_ : ndarray
        The periods in use, if any, shortest first, in the feature's units (seconds for dates).
    feature_importances_ : ndarray, one per feature
        Each one's share of the fit's variation over the trusted rows.
    bandwidth_, lipschitz_ : ndarray, one per feature
    threshold_ : float
    degree_ : int
        The values used, whether given or chosen.
    """

    __module__ = "steadfit"
    _model_type = _core.RobustRegressor
    _missing_advice = '; use missing="drop" to skip such rows, or "keep" to fit what they have'
    _takes_text = True

    outliers_: NDArray[np.bool_]
    outlier_scores_: Floats
    patches_: NDArray[np.intc]
    threshold_: float
    lipschitz_: Floats
    degree_: int
    periods_: Floats
    feature_importances_: Floats

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        *,
        threshold: Auto | float = "auto",
        lipschitz: PerAxis = "auto",
        degree: Auto | int = "auto",
        missing: Literal["raise", "drop", "keep"] = "raise",
        extrapolate: Literal["nearest", "linear", "nan", "raise", "forecast"] = "nearest",
        n_threads: int | None = None,
        max_patch: Any = "auto",
        bound: Bound = None,
        noise: Literal["independent", "correlated"] = "independent",
        max_poison: int | float | None = None,
        period: Period = "auto",
        categorical_features: Any = None,
        valid: Range = None,
        tolerance: float = 0,
        monotonic_cst: Any = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.threshold = threshold
        self.lipschitz = lipschitz
        self.degree = degree
        self.missing = missing
        self.extrapolate = extrapolate
        self.n_threads = n_threads
        self.max_patch = max_patch
        self.bound = bound
        self.noise = noise
        self.max_poison = max_poison
        self.period = period
        self.categorical_features = categorical_features
        self.valid = valid
        self.tolerance = tolerance
        self.monotonic_cst = monotonic_cst

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Floats: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Floats, Floats]: ...
    @overload
    def predict(self, X: Any, return_std: bool) -> Floats | tuple[Floats, Floats]: ...
    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The fitted value at each row of X; with `return_std`, also its standard error."""
        if not return_std:
            return super().predict(X)
        mean, std = self._query(
            X, lambda model, rows, n: [model.predict(rows, n), model.predict_std(rows, n)]
        )
        return mean, std

    def predict_interval(
        self, X: Any, level: float = 0.95, kind: Literal["mean", "label"] = "mean"
    ) -> tuple[Floats, Floats]:
        """Pointwise intervals (low, high) that cover with probability `level`.

        They cover the true curve if `kind` is "mean", and a new clean label if it is "label".
        """
        share = _parameters.number("level", level)
        target = _parameters.choice("kind", kind, _core.IntervalKind.__members__)
        low, high = self._query(
            X, lambda model, rows, n: model.predict_interval(rows, share, target, n)
        )
        return low, high

    def predict_quantile(self, X: Any, levels: Any) -> Floats:
        """Quantiles of a new clean label, in the shape (n_rows, n_levels). They never cross.

        `levels` is a number or several, each strictly between 0 and 1.
        """
        listed = list(levels) if _parameters.is_sequence(levels) else [levels]
        shares = np.array([_parameters.number("levels", each, "numbers") for each in listed])
        (values,) = self._query(
            X,
            lambda model, rows, n: [
                model.predict_quantile(rows, shares, n).reshape(-1, len(shares))
            ],
        )
        return values

    def trend(self, X: Any) -> Floats:
        """The fit without its seasons, at each row of X."""
        (values,) = self._query(X, lambda model, rows, n: [model.trend(rows, n)])
        return values

    def gradient(self, X: Any) -> Floats:
        """The fit's slope along each feature (per second for dates), in the shape of X."""
        (slopes,) = self._query(
            X, lambda model, rows, n: [model.gradient(rows, n).reshape(rows.shape)]
        )
        return slopes

    def judge(self, X: Any, y: Any) -> tuple[NDArray[np.bool_], Floats]:
        """(outliers, scores) of new rows, each on its own, against the fitted curve and noise.

        They mean what `outliers_` and `outlier_scores_` mean. A row that is dropped as missing, or
        whose prediction is NaN, gets False and NaN. Beyond the data of one feature, it allows for
        how far the series may have strayed.
        """
        X, y = computed_together(X, y)
        table = self._table_to_ask(X)
        labels = read_labels(y, table.n_rows)
        (outliers, scores), kept = self._ask(table, labels, _core.RobustRegressor.judge)
        return spread_out(outliers, kept, False), spread_out(scores, kept, np.nan)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = isinstance(self.missing, str) and self.missing in (
            "drop",
            "keep",
        )
        return tags

    def _drops_missing(self) -> bool:
        return _parameters.choice(
            "missing", self.missing, {"raise": False, "drop": True, "keep": True}
        )

    def _keeps_incomplete(self) -> bool:
        return self._drops_missing() and self.missing == "keep"

    def _check_features(self, count: int) -> None:
        _core.check_robust_features(count, "RobustRegressor")

    def _options(self, axes: Sequence[Axis]) -> _core.RobustOptions:
        options = _core.RobustOptions()
        options.bandwidth = _parameters.bandwidth(self.bandwidth, axes)
        options.threshold = _parameters.threshold(self.threshold)
        options.lipschitz = _parameters.lipschitz(self.lipschitz)
        if not _parameters.is_auto(self.degree):
            options.degree = _parameters.integer("degree", self.degree, 0, "'auto', 0, 1 or 2")
        options.extrapolate = _parameters.choice(
            "extrapolate", self.extrapolate, _core.Extrapolate.__members__
        )
        options.max_patch, options.max_patch_length = _parameters.max_patch(self.max_patch, axes)
        options.valid = _core.Bound(*_parameters.valid(self.valid))
        options.tolerance = _parameters.number("tolerance", self.tolerance)
        options.bound = _core.Bound(*_parameters.bound(self.bound))
        options.noise = _parameters.choice("noise", self.noise, _core.Noise.__members__)
        options.max_poison = _parameters.max_poison(self.max_poison)
        options.period = _parameters.period(self.period, axes)
        options.missing = _core.Missing.__members__["keep" if self._keeps_incomplete() else "raise"]
        return options

    def _options_for(
        self, axes: Sequence[Axis], names: Sequence[Any], zones: Sequence[Any], rows: Floats
    ) -> _core.RobustOptions:
        options = self._options(axes)
        options.categorical_features = _parameters.categories(
            self.categorical_features, axes, names
        )
        options.monotonic_cst = _parameters.signs(self.monotonic_cst, names)
        options.date_origins = [
            axis.wall_origin(zone) for axis, zone in zip(axes, zones, strict=True)
        ]
        if len(axes) == 1 and zones[0] is not None:
            span = np.fmax.reduce(rows[:, 0], initial=0)
            options.clock_changes = clock_changes(zones[0], axes[0].origin, span)
        return options

    def _chosen(self, fit: Fit) -> dict[str, Any]:
        importances = np.array(fit.model.feature_importances)
        return {
            **({"feature_importances_": importances} if importances.size else {}),
            "threshold_": fit.model.threshold,
            "lipschitz_": np.array(fit.model.lipschitz),
            "degree_": fit.model.degree,
            "periods_": np.array(fit.model.periods),
            "outliers_": spread_out(fit.model.outliers, fit.kept, False),
            "outlier_scores_": spread_out(fit.model.outlier_scores, fit.kept, np.nan),
            "patches_": spread_out(fit.model.patches, fit.kept, -1),
        }
