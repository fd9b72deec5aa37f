"""Regression that survives poisoned labels."""

from . import _core, attacks, baselines
from . import dask as dask  # Not in __all__: a star import would hide Dask itself.
from ._band import worst_case_band
from ._faults import faults
from ._huber import HuberKernelRegressor
from ._lipschitz import LipschitzRegressor
from ._load import load
from ._monitor import Monitor
from ._plot import plot
from ._projection import project_lipschitz
from ._robust import RobustRegressor
from ._series import PatchWarning
from ._smooth import repair, smooth

__version__ = _core.VERSION

__all__ = [
    "HuberKernelRegressor",
    "LipschitzRegressor",
    "Monitor",
    "PatchWarning",
    "RobustRegressor",
    "attacks",
    "baselines",
    "faults",
    "load",
    "plot",
    "project_lipschitz",
    "repair",
    "smooth",
    "worst_case_band",
]
