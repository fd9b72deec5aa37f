from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar, type_check_only

import numpy as np
from numpy.typing import NDArray
from typing_extensions import Self

_Floats: TypeAlias = NDArray[np.float64]
_Options = TypeVar("_Options")

VERSION: str
MAX_ROWS: int
MAX_FEATURES: int
MAX_NODES: int

_Feature: TypeAlias = tuple[bytes | None, int, float, list[bytes]]

def write_model(
    write: Callable[[bytes], object],
    estimator: str,
    features: Sequence[_Feature],
    python: bytes,
    arrays: Mapping[str, _Floats],
    /,
) -> None: ...
def read_model(
    read: Callable[[int], bytes], /
) -> tuple[str, list[_Feature], bytes, dict[str, _Floats], int]: ...

class Kernel:
    __members__: ClassVar[Mapping[str, Kernel]]

class Extrapolate:
    __members__: ClassVar[Mapping[str, Extrapolate]]

class IntervalKind:
    __members__: ClassVar[Mapping[str, IntervalKind]]
    mean: ClassVar[IntervalKind]
    label: ClassVar[IntervalKind]

class Noise:
    __members__: ClassVar[Mapping[str, Noise]]

class Missing:
    __members__: ClassVar[Mapping[str, Missing]]

class Bound:
    def __init__(self, low: float, high: float, /) -> None: ...

@type_check_only
class _KernelOptions:
    bandwidth: list[float]
    bound: Bound
    kernel: Kernel

class HuberOptions(_KernelOptions):
    threshold: float | None

class LipschitzOptions(_KernelOptions):
    threshold: float | None
    lipschitz: list[float]
    grid: list[int]
    domain: list[tuple[float, float]]
    max_poison: int | float | None

class NadarayaWatsonOptions(_KernelOptions): ...

class MedianOfMeansOptions(_KernelOptions):
    groups: int
    seed: int

class TrimmedMeanOptions(_KernelOptions):
    trim: float

class RobustOptions:
    bandwidth: list[float]
    threshold: float | None
    lipschitz: list[float]
    degree: int | None
    extrapolate: Extrapolate
    max_patch: int | float | None
    bound: Bound
    noise: Noise
    max_poison: int | float | None
    period: list[float] | None
    missing: Missing
    categorical_features: list[int]
    valid: Bound
    tolerance: float
    monotonic_cst: list[int]
    max_patch_length: float | None
    clock_changes: list[tuple[float, float]]
    date_origins: list[float | None]

@type_check_only
class _Estimator(Generic[_Options]):
    def __init__(
        self, X: _Floats, y: _Floats, weights: _Floats | None, options: _Options, n_threads: int, /
    ) -> None: ...
    def predict(self, X: _Floats, n_threads: int, /) -> _Floats: ...
    @property
    def bandwidth(self) -> list[float]: ...
    def save(self) -> dict[str, _Floats]: ...
    @classmethod
    def load(cls, arrays: Mapping[str, NDArray[Any]], format: int, n_threads: int, /) -> Self: ...

class HuberKernelRegressor(_Estimator[HuberOptions]):
    def certify(self, X: _Floats, q: int, n_threads: int, /) -> tuple[_Floats, _Floats]: ...
    @property
    def threshold(self) -> float: ...

class LipschitzRegressor(_Estimator[LipschitzOptions]):
    @property
    def threshold(self) -> float: ...
    @property
    def lipschitz(self) -> list[float]: ...
    @property
    def converged(self) -> bool: ...

class NadarayaWatson(_Estimator[NadarayaWatsonOptions]): ...
class MedianOfMeans(_Estimator[MedianOfMeansOptions]): ...
class TrimmedMean(_Estimator[TrimmedMeanOptions]): ...

class RobustRegressor(_Estimator[RobustOptions]):
    def predict_std(self, X: _Floats, n_threads: int, /) -> _Floats: ...
    def predict_interval(
        self, X: _Floats, level: float, kind: IntervalKind, n_threads: int, /
    ) -> tuple[_Floats, _Floats]: ...
    def predict_quantile(self, X: _Floats, levels: _Floats, n_threads: int, /) -> _Floats: ...
    def trend(self, X: _Floats, n_threads: int, /) -> _Floats: ...
    def gradient(self, X: _Floats, n_threads: int, /) -> _Floats: ...
    @property
    def threshold(self) -> float: ...
    @property
    def lipschitz(self) -> list[float]: ...
    @property
    def degree(self) -> int: ...
    @property
    def feature_importances(self) -> list[float]: ...
    @property
    def periods(self) -> list[float]: ...
    @property
    def outliers(self) -> NDArray[np.bool_]: ...
    @property
    def outlier_scores(self) -> _Floats: ...
    @property
    def patches(self) -> NDArray[np.intc]: ...
    def judge(
        self, X: _Floats, y: _Floats, n_threads: int, /
    ) -> tuple[NDArray[np.bool_], _Floats]: ...
    def faults(self, x: _Floats, y: _Floats, n_threads: int, /) -> _Floats: ...

class Monitor:
    def __init__(self, history: int, options: RobustOptions, /) -> None: ...
    def update(
        self, x: _Floats, y: _Floats, n_threads: int, /
    ) -> tuple[NDArray[np.bool_], _Floats, _Floats]: ...
    def save(self) -> dict[str, _Floats]: ...
    @classmethod
    def load(cls, arrays: Mapping[str, NDArray[Any]], format: int, n_threads: int, /) -> Self: ...

class MergedFit:
    def __init__(
        self,
        X: _Floats,
        y: _Floats,
        weights: _Floats | None,
        low: Sequence[float],
        high: Sequence[float],
        weight: float,
        incomplete: bool,
        options: RobustOptions,
        n_threads: int,
        /,
    ) -> None: ...
    def plan(self) -> dict[str, _Floats]: ...
    def advance(self, sums: _Floats, n_threads: int, /) -> bool: ...
    def model(self, n_threads: int, /) -> RobustRegressor: ...

def sum_partition(
    plan: Mapping[str, _Floats], X: _Floats, y: _Floats, weights: _Floats | None, /
) -> _Floats: ...
def check_robust_options(options: RobustOptions, features: int, /) -> None: ...
def project_lipschitz(
    values: _Floats,
    shape: Sequence[int],
    lipschitz: Sequence[float],
    spacing: Sequence[float],
    weights: _Floats | None,
    n_threads: int,
    /,
) -> tuple[_Floats, float, float, int, bool]: ...
def worst_case_band(
    X: _Floats,
    y: _Floats,
    queries: _Floats,
    max_poison: int | float,
    lipschitz: Sequence[float],
    level: float,
    /,
) -> tuple[_Floats, _Floats]: ...
def check_robust_features(features: int, user: str, /) -> None: ...
def smooth(
    X: _Floats,
    Y: _Floats,
    by: _Floats | None,
    weights: _Floats | None,
    max_gap: float | None,
    options: RobustOptions,
    n_threads: int,
    /,
) -> tuple[NDArray[Any], ...]: ...
def repair(
    X: _Floats,
    Y: _Floats,
    by: _Floats | None,
    weights: _Floats | None,
    max_gap: float | None,
    options: RobustOptions,
    n_threads: int,
    /,
) -> tuple[NDArray[Any], ...]: ...
def faults(
    X: _Floats,
    Y: _Floats,
    by: _Floats | None,
    weights: _Floats | None,
    options: RobustOptions,
    n_threads: int,
    /,
) -> _Floats: ...
