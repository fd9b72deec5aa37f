"""What an estimator keeps of a fit, and how it is copied and stored."""

import inspect
from typing import Any, ClassVar

import numpy as np

from . import _storage
from ._storage import Fit


class Storable:
    """The parameters and a `Fit` are all that is stored; the fitted attributes derive from them."""

    _model_type: ClassVar[Any]

    def _chosen(self, fit: Fit) -> dict[str, Any]:
        """The fitted attributes that the subclass adds."""
        return {}

    def _adopt(self, fit: Fit) -> None:
        fitted = {
            "n_features_in_": len(fit.axes),
            "bandwidth_": np.array(fit.model.bandwidth),
            **self._chosen(fit),
        }
        if fit.feature_names is not None:
            fitted["feature_names_in_"] = fit.feature_names
        self.__dict__.update(fitted, _fit=fit, _derived={*fitted, "_fit", "_derived"})

    def _given(self) -> dict[str, Any]:
        """The parameters, and any other attribute that `_adopt` did not set."""
        derived = getattr(self, "_derived", ())
        return {name: value for name, value in vars(self).items() if name not in derived}

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        parameters = inspect.signature(cls).parameters.values()
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    def __getstate__(self) -> dict[str, Any]:
        return _storage.pack(self._given(), getattr(self, "_fit", None))

    def __setstate__(self, state: object) -> None:
        attributes, fit = _storage.unpack(state, self._defaults(), self._model_type)
        self.__dict__ = dict(attributes)
        if fit is not None:
            self._adopt(fit)
