"""The estimators that the paper compares against.

They share the neighbourhoods of `steadfit.HuberKernelRegressor`, and its parameters `bandwidth`,
`bound`, `kernel` and `n_threads`. The bandwidth used is `bandwidth_`.
"""

from collections.abc import Sequence

import numpy as np
from sklearn.utils import check_random_state

from . import _core, _parameters
from ._axes import Axis
from ._base import Estimator
from ._parameters import Bandwidth, Bound, Kernel

__all__ = ["MedianOfMeans", "NadarayaWatson", "TrimmedMean"]


class NadarayaWatson(Estimator):
    """The kernel-weighted mean of the labels. One bad label can move it anywhere."""

    _model_type = _core.NadarayaWatson

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        *,
        bound: Bound = None,
        kernel: Kernel = "trapezoid",
        n_threads: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.bound = bound
        self.kernel = kernel
        self.n_threads = n_threads

    def _options(self, axes: Sequence[Axis]) -> _core.NadarayaWatsonOptions:
        return _parameters.with_kernel_options(_core.NadarayaWatsonOptions(), self, axes)


class MedianOfMeans(Estimator):
    """Deals the rows into random groups, and takes the median of their kernel-weighted means.

    Parameters
    ----------
    groups : int
        How many groups there are.
    random_state : int, numpy Generator or RandomState, or None
        Seeds the deal. None draws from numpy's global generator, as in scikit-learn.
    """

    _model_type = _core.MedianOfMeans

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        *,
        bound: Bound = None,
        groups: int = 20,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
        kernel: Kernel = "trapezoid",
        n_threads: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.bound = bound
        self.groups = groups
        self.random_state = random_state
        self.kernel = kernel
        self.n_threads = n_threads

    def _options(self, axes: Sequence[Axis]) -> _core.MedianOfMeansOptions:
        options = _parameters.with_kernel_options(_core.MedianOfMeansOptions(), self, axes)
        options.groups = _parameters.integer("groups", self.groups, 1, "a positive integer")
        options.seed = _seed(self.random_state)
        return options


class TrimmedMean(Estimator):
    """The kernel-weighted mean of the labels near a query, less the lowest and the highest.

    Parameters
    ----------
    trim : float in [0, 0.5)
        The share of the rows' sample weight that is cut from each end.
    """

    _model_type = _core.TrimmedMean

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        *,
        bound: Bound = None,
        trim: float = 0.2,
        kernel: Kernel = "trapezoid",
        n_threads: int | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.bound = bound
        self.trim = trim
        self.kernel = kernel
        self.n_threads = n_threads

    def _options(self, axes: Sequence[Axis]) -> _core.TrimmedMeanOptions:
        options = _parameters.with_kernel_options(_core.TrimmedMeanOptions(), self, axes)
        options.trim = _parameters.number("trim", self.trim)
        return options


def _seed(random_state: object) -> int:
    if random_state is None:
        random_state = check_random_state(None)
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    wanted = "an integer of 0 or more, a numpy generator or None"
    return _parameters.integer("random_state", random_state, 0, wanted, most=2**64 - 1)
