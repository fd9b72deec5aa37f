"""What an estimator keeps of a fit, and how it is copied and stored."""

import copyreg
import inspect
import operator
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from . import _model_file, _parameters, _storage
from ._files import Path
from ._storage import Fit

ESTIMATORS: dict[str, type["Storable"]] = {}
"""The library's own classes, by the name that a saved file gives."""


class Storable:
    """The parameters and a `Fit` are all that is stored; the fitted attributes derive from them."""

    _model_type: ClassVar[Any]
    _fit: Fit

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_model_type" in vars(cls):
            ESTIMATORS.setdefault(cls._model_type.__name__, cls)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A subclass that unpickles itself lacks the parameters of later releases."""
            if name[0] != "_" != name[-1] and name in (defaults := self._defaults()):
                return defaults[name]
            return object.__getattribute__(self, name)

    def save(self, path: Path) -> None:
        """Write the fitted model to a file, which `steadfit.load` and C++ can open.

        `path` may also be a file that is open in binary mode. An earlier file at a path is
        replaced only once the new one is complete. A subclass is
        saved as the steadfit estimator that it derives from; pickle it to keep what it adds.
        """
        check_is_fitted(self)
        name = self._model_type.__name__
        parameters = {
            parameter: getattr(self, parameter, default)
            for parameter, default in ESTIMATORS[name]._defaults().items()
        }
        _model_file.write(path, name, parameters, self._fit)

    def _chosen(self, fit: Fit) -> dict[str, Any]:
        """The fitted attributes that the subclass adds."""
        return {}

    def _fitted(self, fit: Fit) -> dict[str, Any]:
        fitted = {
            "n_features_in_": len(fit.axes),
            "bandwidth_": np.array(fit.model.bandwidth),
            **self._chosen(fit),
        }
        if fit.feature_names is not None:
            fitted["feature_names_in_"] = fit.feature_names
        return fitted

    def _adopt(self, fit: Fit) -> None:
        """Replace any earlier fit in one step: neither Ctrl-C nor a thread sees half of it."""
        fitted = self._fitted(fit) | {"_fit": fit}
        self.__dict__ = self._given() | fitted | {"_derived": {*fitted, "_derived"}}

    def _given(self) -> dict[str, Any]:
        """The parameters, and any other attribute that `_adopt` did not set."""
        derived = getattr(self, "_derived", ())
        return {name: value for name, value in vars(self).items() if name not in derived}

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        """Of the steadfit estimator that this is or derives from, unless the class replaces one."""
        parameters = inspect.signature(ESTIMATORS[cls._model_type.__name__]).parameters
        return {name: each.default for name, each in parameters.items() if not hasattr(cls, name)}

    @classmethod
    def _slots(cls) -> set[str]:
        members = (member for base in cls.__mro__ for member in vars(base).items())
        return {name for name, member in members if inspect.ismemberdescriptor(member)}

    def _restore(self, attributes: dict[str, Any], stored: _storage.StoredFit | None) -> None:
        slots = self._slots() & attributes.keys()
        own = {name: value for name, value in attributes.items() if name not in slots}
        self.__dict__ = self._defaults() | own
        for name in slots:
            object.__setattr__(self, name, attributes[name])
        if stored is not None:
            self._adopt(_storage.read_fit(stored, self._model_type, self._loading_threads()))
            self.__dict__.update(own)

    def _loading_threads(self) -> int:
        """A bad `n_threads` must not lock the user out of a model; the first query reports it."""
        try:
            return _parameters.threads(getattr(self, "n_threads", None))
        except ValueError:
            return 1

    def __getstate__(self) -> dict[str, Any]:
        held, fit = vars(self), getattr(self, "_fit", None)
        attributes = self._given()
        attributes |= {name: getattr(self, name) for name in self._slots() if hasattr(self, name)}
        # A subclass or a user may have replaced, edited or deleted a fitted attribute.
        deleted = []
        for name, value in ({} if fit is None else self._fitted(fit)).items():
            if name not in held:
                deleted.append(name)
            elif not _is_same(held[name], value):
                attributes[name] = held[name]
        parameters = ESTIMATORS[self._model_type.__name__]._defaults().keys()
        return _storage.pack(attributes, parameters, deleted, fit)

    def __setstate__(self, state: object) -> None:
        is_subclass = type(self) not in ESTIMATORS.values()
        if is_subclass and isinstance(state, dict) and not _storage.is_packed(state):
            self._restore(state, None)  # Its own __getstate__ gave its __dict__.
            return
        attributes, deleted, stored = _storage.unpack(state)
        # Every estimator has had it from the start, though a subclass need not store it.
        if not is_subclass and "bandwidth" not in attributes:
            _storage.damaged("'bandwidth' is missing")
        self._restore(attributes, stored)
        for name in deleted:
            self.__dict__.pop(name, None)


def _reduce_fit(fit: Fit) -> tuple[Any, ...]:
    """A subclass may pickle its __dict__. The fit then travels in a plain estimator."""
    carrier = ESTIMATORS[type(fit.model).__name__]()
    carrier._restore({"n_threads": 1}, None)
    carrier._adopt(fit)
    return operator.attrgetter("_fit"), (carrier,)


copyreg.pickle(Fit, _reduce_fit)


def _is_same(held: Any, derived: Any) -> bool:
    if type(held) is not type(derived):
        return False
    if not isinstance(derived, np.ndarray):
        return bool(held == derived)
    return bool(held.dtype == derived.dtype) and np.array_equal(
        held, derived, equal_nan=derived.dtype.kind == "f"
    )
