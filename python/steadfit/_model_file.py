"""Saved files. The core reads and writes their bytes; this adds what only Python needs."""

import base64
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core, _plain_values
from ._files import Path, opened, read_all, write_all
from ._storage import Arrays, Fit, StoredFit, damaged, level_arrays

# Python's strings can hold lone surrogates, which strict UTF-8 refuses.
_TEXT = ("utf-8", "surrogatepass")


def write(path: Path, estimator: str, parameters: dict[str, Any], fit: Fit) -> None:
    notes: dict[str, Any] = {
        "parameters": {
            name: _plain_values.encode(name, value) for name, value in parameters.items()
        }
    }
    if fit.kept is not None:
        notes["rows"] = len(fit.kept)
        notes["kept"] = base64.b64encode(np.packbits(fit.kept).tobytes()).decode()
    names = fit.feature_names
    features = [
        (
            None if names is None else names[i].encode(*_TEXT),
            int(axis.kind),
            axis.origin,
            [level.encode(*_TEXT) for level in axis.levels],
        )
        for i, axis in enumerate(fit.axes)
    ]
    python, arrays = json.dumps(notes, allow_nan=False).encode(), fit.model.save()
    with opened(path, "write") as file:
        _core.write_model(lambda data: write_all(file, data), estimator, features, python, arrays)


def read(path: Path) -> tuple[str, dict[str, Any], StoredFit]:
    """The estimator's name, its parameters and its fit."""
    with opened(path, "read") as file:
        estimator, features, python, model, version = _core.read_model(
            lambda size: read_all(file, size)
        )
        if file is not path and file.read(1):
            damaged("the file goes on after the model's end")
    arrays: Arrays = {
        "axis_kinds": np.array([kind for _, kind, _, _ in features], dtype=np.int8),
        "axis_origins": np.array([origin for _, _, origin, _ in features]),
    }
    try:
        if names := [name.decode(*_TEXT) for name, *_ in features if name is not None]:
            arrays["feature_names"] = np.array(names, dtype=object)
        arrays |= level_arrays([[text.decode(*_TEXT) for text in each] for *_, each in features])
        notes: Any = json.loads(python) if python else {"parameters": _parameters_in(model)}
        parameters = {
            name: _plain_values.decode(value) for name, value in notes["parameters"].items()
        }
        if "kept" in notes:
            arrays["kept"] = _unpack_flags(notes["kept"], notes["rows"])
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        damaged("its names or parameters cannot be read")
    return estimator, parameters, StoredFit(version, model, arrays)


def _unpack_flags(text: str, count: int) -> NDArray[np.bool_]:
    packed = np.frombuffer(base64.b64decode(text, validate=True), np.uint8)
    if count < 0 or (count + 7) // 8 != len(packed):
        raise ValueError(count)
    return np.unpackbits(packed, count=count).astype(bool)


def _parameters_in(model: Arrays) -> dict[str, Any]:
    """C++ stores no parameters, but those that are never chosen from the data show in the model."""
    found: dict[str, Any] = {}
    is_monitor = "history" in model
    for name, choices in ("kernel", _core.Kernel), ("extrapolate", _core.Extrapolate):
        if name in model and not is_monitor:
            found[name] = list(choices.__members__)[int(model[name].item())]
    for name, kind in ("groups", int), ("trim", float), ("tolerance", float), ("history", int):
        if name in model:
            found[name] = kind(model[name].item())
    if model.get("allows_nan", np.zeros(1)).any():
        found["missing"] = "keep"
    if "signs" in model and model["signs"].size:
        signs = dict(zip(model["columns"].tolist(), model["signs"].tolist(), strict=True))
        found["monotonic_cst"] = [int(signs.get(k, 0)) for k in range(len(model["box_low"]))]
    if listed := np.flatnonzero(model.get("categories", ())).tolist():
        found["categorical_features"] = listed
    for name, key in ("valid", "valid"), ("bound", "repair_bound" if is_monitor else "bound"):
        low, high = (model.get(key + end, np.empty(0)).tolist() for end in ("_low", "_high"))
        if low or high:
            found[name] = _plain_values.encode(name, (*(low or [-np.inf]), *(high or [np.inf])))
    return found
