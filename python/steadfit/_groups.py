"""Numbering the groups that `by` names."""

import reprlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._columns import NUMBER_KINDS
from ._containers import as_container, is_from, is_missing, shape_of, split_columns


def read_groups(by: Any, n_rows: int) -> NDArray[np.intp]:
    """Per row, its group's number from 0, or -1 if its key is missing. Columns make one key."""
    keys = as_container(by, "by") if shape_of(by)[:1] <= (n_rows,) else by
    if is_from("pandas", keys, "MultiIndex"):
        keys = keys.to_frame(index=False, name=range(keys.nlevels))
    shape = shape_of(keys)
    if shape[:1] != (n_rows,) or len(shape) > 2 or 0 in shape[1:]:
        got = f"shape {shape}" if shape else reprlib.repr(by)
        raise ValueError(f"by must hold one key per row ({n_rows}), got {got}")
    try:
        groups, *others = map(_number, split_columns(keys) if len(shape) == 2 else [keys])
    except TypeError as error:
        raise TypeError(f"by holds a value that cannot be a key: {error}") from None
    for other in others:
        pairs = groups.astype(np.int64) * (other.max(initial=0) + 1) + other
        groups = np.where((groups < 0) | (other < 0), -1, np.unique(pairs, return_inverse=True)[1])
    return groups


def _number(keys: Any) -> NDArray[np.intp]:
    if is_from("pandas", keys, "Series", "Index"):
        codes = np.asarray(sys.modules["pandas"].factorize(keys)[0])
        if keys.dtype.kind == "f":  # In a nullable dtype, NaN is a value.
            return np.where(np.isnan(keys.to_numpy(float, na_value=np.nan)), -1, codes)
        return codes
    if is_from("polars", keys, "Series") and not keys.dtype.is_object():
        keys = keys.fill_nan(None) if keys.dtype.is_float() else keys.to_physical()
        return np.asarray(keys.rank("dense").fill_null(0), dtype=np.intp) - 1
    if type(keys) is np.ndarray and keys.dtype.kind in NUMBER_KINDS + "Mm":
        return np.where(np.isnan(keys), -1, np.searchsorted(np.unique(keys), keys))
    if is_from("pyarrow", keys, "Array", "ChunkedArray"):
        items = keys.to_pylist()
    else:
        items = keys.to_list() if hasattr(keys, "to_list") else keys.tolist()
    numbers = {key: -1 if is_missing(key) else n for n, key in enumerate(dict.fromkeys(items))}
    return np.fromiter(map(numbers.__getitem__, items), dtype=np.intp, count=len(items))
