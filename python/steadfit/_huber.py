"""The paper's initial estimator."""

import sys
from collections.abc import Sequence
from typing import Any

from . import _core, _parameters
from ._axes import Axis
from ._base import Estimator
from ._columns import Floats
from ._parameters import Auto, Bandwidth, Bound, Kernel
from ._storage import Fit


class HuberKernelRegressor(Estimator):
    """The exact minimiser of a kernel-weighted Huber loss around each query.

    It withstands poison that is scattered, but not poison that fills a neighbourhood. A query with
    no row in reach uses its nearest rows.

    Parameters
    ----------
    bandwidth : "auto", float, timedelta, or one per feature
        The neighbourhood's radius (the paper's h), in the feature's units (seconds for dates).
    threshold : "auto" or float
        The residual past which a row's pull stops growing (T), in the labels' units.
    bound : float, (low, high) or None
        Predictions are clipped to [-bound, bound] (M), or to the pair.
    kernel : "trapezoid", "uniform", "epanechnikov" or "tricube"
        "trapezoid" is the paper's 2 - |u| on the closed ball.
    n_threads : int, optional
        None follows OpenMP's limit. The result is the same for any value.

    Attributes
    ----------
    bandwidth_ : ndarray, one per feature
    threshold_ : float
        The values used, whether given or chosen.
    """

    __module__ = "steadfit"
    _model_type = _core.HuberKernelRegressor

    threshold_: float

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        *,
        threshold: Auto | float = "auto",
        bound: Bound = None,
        kernel: Kernel = "trapezoid",
        n_threads: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.threshold = threshold
        self.bound = bound
        self.kernel = kernel
        self.n_threads = n_threads

    def certify(self, X: Any, q: int) -> tuple[Floats, Floats]:
        """The lowest and highest prediction that changing any `q` training labels could produce.

        The result is exact, with `bandwidth_` and `threshold_` held fixed. A row is one label
        whatever its sample weight: changing it moves all of that weight. Where `q` rows hold half
        of a query's weight, the result is the bound, or infinity if there is none.
        """
        count = _parameters.integer("q", q, 0, "an integer of 0 or more", most=sys.maxsize)
        low, high = self._query(X, lambda model, rows, n: model.certify(rows, count, n))
        return low, high

    def _options(self, axes: Sequence[Axis]) -> _core.HuberOptions:
        options = _parameters.with_kernel_options(_core.HuberOptions(), self, axes)
        options.threshold = _parameters.threshold(self.threshold)
        return options

    def _chosen(self, fit: Fit) -> dict[str, Any]:
        return {"threshold_": fit.model.threshold}
