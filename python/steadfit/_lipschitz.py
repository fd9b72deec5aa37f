"""The paper's corrected estimator."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _core, _parameters
from ._axes import Axis
from ._base import Estimator
from ._columns import Floats, read_column
from ._containers import as_container
from ._parameters import Auto, Bandwidth, Bound, Kernel, PerAxis
from ._projection import warn_unless_converged
from ._storage import Fit


class LipschitzRegressor(Estimator):
    """The estimate of `HuberKernelRegressor`, moved to the nearest function of limited slope.

    The limit cuts off the cliffs that concentrated poison leaves.

    Parameters
    ----------
    bandwidth, threshold, bound, kernel, n_threads
        As for `HuberKernelRegressor`.
    lipschitz : "auto", float, or one per feature
        The largest slope along each feature (the paper's L; per second for dates).
    grid : "auto", int, or one per feature
        Nodes per axis, the first and last on the edges of `domain`. With "auto", up to three
        features get a grid if a modest one resolves the bandwidth; otherwise the nodes are rows,
        linked in a graph.
    domain : [(low, high), ...] or None
        One pair per feature; None is the data's box. Outside it, a query gets the edge's value.
    max_poison : int, float or None
        The "auto" values hold against this many labels of any value: an int counts rows by their
        weight, and a float is a share of them, below a half. Given values are used as they are.

    Attributes
    ----------
    bandwidth_, lipschitz_ : ndarray, one per feature
    threshold_ : float
        The values used, whether given or chosen.
    """

    __module__ = "steadfit"
    _model_type = _core.LipschitzRegressor

    threshold_: float
    lipschitz_: Floats

    def __init__(
        self,
        bandwidth: Bandwidth = "auto",
        *,
        threshold: Auto | float = "auto",
        lipschitz: PerAxis = "auto",
        bound: Bound = None,
        grid: PerAxis = "auto",
        domain: Any = None,
        kernel: Kernel = "trapezoid",
        n_threads: int | None = None,
        max_poison: int | float | None = 0.1,
    ) -> None:
        self.bandwidth = bandwidth
        self.threshold = threshold
        self.lipschitz = lipschitz
        self.bound = bound
        self.grid = grid
        self.domain = domain
        self.kernel = kernel
        self.n_threads = n_threads
        self.max_poison = max_poison

    def _options(self, axes: Sequence[Axis]) -> _core.LipschitzOptions:
        options = _parameters.with_kernel_options(_core.LipschitzOptions(), self, axes)
        options.threshold = _parameters.threshold(self.threshold)
        options.lipschitz = _parameters.lipschitz(self.lipschitz)
        if not _parameters.is_auto(self.grid):
            wanted = "'auto', a positive integer or one per feature"
            options.grid = [
                _parameters.integer("grid", nodes, 1, wanted, most=sys.maxsize)
                for nodes in _parameters.items("grid", self.grid)
            ]
        if self.domain is not None:
            options.domain = _domain(self.domain, axes)
        options.max_poison = _parameters.max_poison(self.max_poison)
        return options

    def _review(self, model: _core.LipschitzRegressor) -> None:
        warn_unless_converged(model.converged, stacklevel=4)

    def _chosen(self, fit: Fit) -> dict[str, Any]:
        return {"threshold_": fit.model.threshold, "lipschitz_": np.array(fit.model.lipschitz)}


def _domain(domain: Any, axes: Sequence[Axis]) -> list[tuple[float, float]]:
    pairs = list(domain) if _parameters.is_sequence(domain) else []
    if len(pairs) != len(axes) or not all(
        _parameters.is_sequence(pair) and len(pair) == 2 for pair in pairs
    ):
        _parameters.refuse("domain", f"a list of {len(axes)} (low, high) pair(s)", domain)
    return [
        tuple(axis.measure(read_column(as_container(pair, "domain"), "domain")))
        for pair, axis in zip(pairs, axes, strict=True)
    ]
