"""The pickle format, which every later release must still read.

It is a dict:

- "format": from 1 to FORMAT; the versions differ in the core's arrays
- "attributes": the parameters; in format 1, every other attribute too
- "deleted": fitted attributes that the caller removed, if any
- "arrays": plain numpy arrays by name, none if unfitted; the core's names begin with "model."
- "checksum": a CRC-32 of the arrays' names, types, shapes and values

Any other key is an attribute that the caller set, where a subclass's `__getstate__` expects it.
"""

import json
import zlib
from collections.abc import Sequence, Set
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._axes import Axis, Kind

FORMAT = 4
_MODEL = "model."
_KEYS = {"format", "attributes", "deleted", "arrays", "checksum"}

Arrays = dict[str, NDArray[Any]]


class Fit(NamedTuple):
    """Everything that fitting learns. The public fitted attributes derive from it."""

    model: Any
    axes: tuple[Axis, ...]
    feature_names: NDArray[Any] | None
    kept: NDArray[np.bool_] | None
    """Per row given to fit, whether it was complete; None if all were."""


class StoredFit(NamedTuple):
    """A `Fit` as a pickle or a file gives it, yet to be checked."""

    version: int
    model: Arrays
    others: Arrays


def damaged(reason: str) -> NoReturn:
    raise ValueError(f"the stored model is damaged: {reason}")


def checksum(arrays: Arrays) -> int:
    crc = 0
    for name in sorted(arrays):
        array = np.ascontiguousarray(arrays[name], arrays[name].dtype.newbyteorder("<"))
        crc = zlib.crc32(f"{name} {array.dtype.str} {array.shape}".encode(), crc)
        crc = zlib.crc32(array.data, crc)
    return crc


def pack(
    attributes: dict[str, Any], parameters: Set[str], deleted: list[str], fit: Fit | None
) -> dict[str, Any]:
    arrays: Arrays = {}
    if fit is not None:
        arrays = {_MODEL + name: values for name, values in fit.model.save().items()}
        arrays["axis_kinds"] = np.array([axis.kind for axis in fit.axes], dtype=np.int8)
        arrays["axis_origins"] = np.array([axis.origin for axis in fit.axes])
        arrays |= level_arrays([axis.levels for axis in fit.axes])
        if fit.feature_names is not None:
            arrays["feature_names"] = fit.feature_names.astype(str)
        if fit.kept is not None:
            arrays["kept"] = fit.kept
    nested = parameters | _KEYS
    return {
        "format": FORMAT,
        "attributes": {name: value for name, value in attributes.items() if name in nested},
        "arrays": arrays,
        "checksum": checksum(arrays),
        **({"deleted": deleted} if deleted else {}),
        **{name: value for name, value in attributes.items() if name not in nested},
    }


def level_arrays(levels: Sequence[Sequence[str]]) -> Arrays:
    """As JSON, since numpy's strings lose trailing NULs and all take the room of the longest."""
    if not any(levels):
        return {}
    return {"axis_levels": np.frombuffer(json.dumps(levels).encode(), np.int8)}


def _levels(arrays: Arrays, features: int) -> list[tuple[str, ...]]:
    if "axis_levels" not in arrays:
        return [()] * features
    try:
        levels = [tuple(map(str, each)) for each in json.loads(arrays["axis_levels"].tobytes())]
    except (RecursionError, TypeError, ValueError):
        levels = []
    if len(levels) != features:
        damaged("its levels cannot be read")
    return levels


def is_packed(state: dict[str, Any]) -> bool:
    return "attributes" in state and "checksum" in state


def unpack(state: object) -> tuple[dict[str, Any], list[str], StoredFit | None]:
    if not isinstance(state, dict):
        damaged(f"its state is a {type(state).__name__}, not a dict")
    version = _entry(state, "format", int)
    if version > FORMAT:
        raise ValueError(
            f"the stored model has format version {version}, from a newer steadfit; "
            f"this one reads up to version {FORMAT}, so upgrade it"
        )
    if version < 1:
        damaged(f"its format version is {version}")
    own = {name: value for name, value in state.items() if name not in _KEYS}
    attributes = _entry(state, "attributes", dict) | own
    deleted = _entry(state, "deleted", list) if "deleted" in state else []
    arrays = _entry(state, "arrays", dict)
    for name, array in arrays.items():
        plain = isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in "bifU"
        if not (plain and isinstance(name, str)):
            damaged(f"{name!r} is not a plain array")
    if _entry(state, "checksum", int) != checksum(arrays):
        damaged("its arrays do not match their checksum")
    model = {
        name.removeprefix(_MODEL): _array(arrays, name, "f")
        for name in arrays
        if name.startswith(_MODEL)
    }
    return attributes, deleted, StoredFit(version, model, arrays) if arrays else None


def _entry(mapping: dict[Any, Any], name: str, kind: type) -> Any:
    if name not in mapping:
        damaged(f"{name!r} is missing")
    if not isinstance(mapping[name], kind):
        damaged(f"{name!r} is a {type(mapping[name]).__name__}, not a {kind.__name__}")
    return mapping[name]


def _array(arrays: Arrays, name: str, kinds: str, size: int | None = None) -> NDArray[Any]:
    array: NDArray[Any] = _entry(arrays, name, np.ndarray)
    if array.dtype.kind not in kinds or size not in (None, array.size):
        damaged(f"{name!r} has {array.size} values of type {array.dtype}")
    return array


def read_axes(arrays: Arrays, features: int) -> tuple[Axis, ...]:
    kinds = _array(arrays, "axis_kinds", "i", features).tolist()
    origins = _array(arrays, "axis_origins", "f", features)
    if not (set(kinds) <= set(Kind) and np.isfinite(origins).all()):
        damaged(f"its axes are of kinds {kinds}, with origins {origins}")
    return tuple(map(Axis, map(Kind, kinds), origins.tolist(), _levels(arrays, features)))


def read_fit(stored: StoredFit, model_type: Any, n_threads: int) -> Fit:
    arrays = stored.others
    model = model_type.load(stored.model, stored.version, n_threads)
    features = len(model.bandwidth)
    axes = read_axes(arrays, features)
    names = kept = None
    if "feature_names" in arrays:
        names = _array(arrays, "feature_names", "UO", features).astype(object)
    if "kept" in arrays:
        kept = np.array(_array(arrays, "kept", "b"))
        if np.count_nonzero(kept) != len(getattr(model, "outlier_scores", ())):
            damaged("'kept' does not match the model's rows")
    return Fit(model, axes, names, kept)
