"""scikit-learn's rules and messages for column names.

Its own check knows other frames in each release, and passes swapped columns of the rest.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_LISTED = 5


def feature_names(columns: Sequence[Any]) -> NDArray[Any] | None:
    """Only strings count as names."""
    are_text = {isinstance(name, str) for name in columns}
    if len(are_text) > 1:
        kinds = sorted({type(name).__name__ for name in columns})
        raise TypeError(
            "Feature names are only supported if all input features have string names, but X has "
            f"names of types {kinds}; convert them with X.columns = X.columns.astype(str)"
        )
    return np.array(list(map(str, columns)), dtype=object) if True in are_text else None


def check_names(fitted: Any, given: NDArray[Any] | None, estimator: str) -> None:
    """Refuse names that differ, and warn if only one side has any."""
    if fitted is None and given is not None:
        message = f"X has feature names, but {estimator} was fitted without feature names"
        warnings.warn(message, stacklevel=2)
    elif fitted is not None and given is None:
        message = (
            f"X does not have valid feature names, but {estimator} was fitted with feature names"
        )
        warnings.warn(message, stacklevel=2)
    elif given is not None and list(fitted) != list(given):
        unseen = _listed("unseen at fit time", set(given) - set(fitted))
        absent = _listed("seen at fit time, yet now missing", set(fitted) - set(given))
        raise ValueError(
            "The feature names should match those that were passed during fit.\n"
            + (unseen + absent or "Feature names must be in the same order as they were in fit.\n")
        )


def _listed(heading: str, names: set[str]) -> str:
    shown = sorted(names)[:_MOST_LISTED] + ["..."] * (len(names) > _MOST_LISTED)
    return f"Feature names {heading}:\n" + "".join(f"- {name}\n" for name in shown) if names else ""
