"""Opening a saved file, whatever it holds."""

from typing import Any

from . import _model_file, _storage
from ._files import Path
from ._monitor import Monitor
from ._storable import ESTIMATORS


def load(path: Path) -> Any:
    """The fitted estimator or the `Monitor` in a file that `save` wrote, in Python or in C++.

    `path` may also be a file that is open in binary mode; one model is read from it.
    Unlike a pickle, the file holds no code. One that is truncated, damaged or from a newer
    steadfit raises ValueError.
    """
    name, parameters, stored = _model_file.read(path)
    if name == "Monitor":
        monitor = Monitor()
        monitor._restore(parameters, stored)
        return monitor
    if name not in ESTIMATORS:
        raise ValueError(f"the stored model is a {name}, which this steadfit does not have")
    estimator = ESTIMATORS[name]()
    if unknown := sorted(parameters.keys() - estimator._defaults().keys()):
        _storage.damaged(f"{name} has no parameter {unknown[0]!r}")
    estimator._restore(parameters, stored)
    return estimator
