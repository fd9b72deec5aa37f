"""The L1 projection of values on a grid onto the Lipschitz functions."""

import math
import warnings
from dataclasses import dataclass

from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from . import _core, _parameters
from ._columns import Floats
from ._containers import as_container, shape_of
from ._inputs import read_array


@dataclass(frozen=True, eq=False)
class Projection:
    """What `project_lipschitz` returns."""

    values: Floats
    """The midpoint of the least and the greatest minimiser, in the shape of the input."""
    objective: float
    """The weighted sum of the distances from the input."""
    gap: float
    """The duality gap: `objective` is at most this far above the optimum."""
    iterations: int
    """How many times the solver moved a node."""


def project_lipschitz(
    values: ArrayLike,
    lipschitz: ArrayLike,
    *,
    spacing: ArrayLike = 1.0,
    weights: ArrayLike | None = None,
) -> Projection:
    """The nearest array to `values`, in the L1 sense, whose slopes are within `lipschitz`.

    Minimises sum(weights * |g - values|), subject to neighbours along each axis differing by at
    most lipschitz * spacing. Gives a ConvergenceWarning if the solver stops short of the optimum.

    Parameters
    ----------
    values : array-like of any rank
    lipschitz, spacing : float, or one per axis
    weights : array-like in the shape of `values`, optional
        A node of weight zero ignores its value and follows its neighbours smoothly.
    """
    # What is too large is refused before it is converted.
    fits = math.prod(shape_of(values)) <= _core.MAX_NODES
    nodes = as_container(values, "values") if fits else values
    shape = shape_of(nodes)
    if not 0 < math.prod(shape) <= _core.MAX_NODES or shape == ():
        raise ValueError(
            f"values must be an array of 1 to {_core.MAX_NODES} nodes, got shape {shape}"
        )
    flat_weights = None
    if weights is not None:
        fits = math.prod(shape_of(weights)) <= math.prod(shape)
        given = as_container(weights, "weights") if fits else weights
        if (other := shape_of(given)) != shape:
            raise ValueError(f"weights must have the shape of values, {shape}, got {other}")
        flat_weights = read_array(given, "weights").ravel()
    result, objective, gap, iterations, converged = _core.project_lipschitz(
        read_array(nodes, "values").ravel(),
        shape,
        _parameters.per_axis("lipschitz", lipschitz),
        _parameters.per_axis("spacing", spacing),
        flat_weights,
        0,
    )
    warn_unless_converged(converged, stacklevel=3)
    return Projection(result.reshape(shape), objective, gap, iterations)


def warn_unless_converged(converged: bool, stacklevel: int) -> None:
    if not converged:
        message = "the projection obeys the Lipschitz limits but stopped short of its optimum"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)
