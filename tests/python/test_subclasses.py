"""A user's subclass, or a user's edit, survives copies and pickles."""

import copy
import pickle
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import steadfit
from steadfit import RobustRegressor
from support import every_estimator, wave

every_copy = pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))],
    ids=["copy", "deepcopy", "pickle"],
)


class Stricter(RobustRegressor):
    __slots__ = ("fits",)

    def fit(self, X, y):
        super().fit(X, y)
        self.outliers_ = self.outlier_scores_ > 1
        self.bandwidth_ *= 2
        self.degree_ = "unknown"
        del self.lipschitz_
        self.share_ = self.outliers_.mean()
        self.fits = getattr(self, "fits", 0) + 1
        return self


class Renamed(RobustRegressor):
    def __init__(self, h="auto"):
        super().__init__(h, missing="drop")

    @property
    def h(self):
        return self.bandwidth


class EditsItsState(RobustRegressor):
    def __getstate__(self):
        state = super().__getstate__()
        del state["lock"]
        return state | {"was_copied": True}


class GivesItsDict(RobustRegressor):
    def __getstate__(self):
        state = vars(self).copy()
        del state["lock"]
        return state | {"was_copied": True}


class TakesItsDict(GivesItsDict):
    def __setstate__(self, state):
        vars(self).update(state)


@every_copy
@pytest.mark.parametrize("kind", [EditsItsState, GivesItsDict, TakesItsDict])
def test_a_subclass_may_choose_its_own_state(kind, duplicate):
    X, y = wave()
    model = kind(degree=1).fit(X, y)
    model.lock, model.format, model.arrays = threading.Lock(), "csv", 3
    other = duplicate(model)
    assert vars(other).keys() ^ vars(model).keys() == {"lock", "was_copied"}
    assert (other.degree, other.format, other.arrays) == (1, "csv", 3)
    assert_array_equal(other.predict(X), model.predict(X))
    assert_array_equal(other.outliers_, model.outliers_)


@every_copy
def test_a_subclass_keeps_what_it_set_edited_and_deleted(duplicate):
    model = Stricter().fit(*wave())
    other = duplicate(duplicate(model))
    assert vars(other).keys() == vars(model).keys()
    for name in "outliers_", "bandwidth_", "degree_", "share_", "fits":
        assert_array_equal(getattr(other, name), getattr(model, name))
    X, y = wave(100, seed=1)
    assert_array_equal(other.fit(X, y).outliers_, Stricter().fit(X, y).outliers_)


@every_copy
def test_a_parameter_may_be_a_property(duplicate):
    X, y = wave()
    assert duplicate(Renamed(0.3)).get_params() == {"h": 0.3}
    model = Renamed(0.3).fit(X, y)
    assert vars(duplicate(model)).keys() == vars(model).keys()
    assert_array_equal(duplicate(model).predict(X), model.predict(X))


@every_estimator
def test_only_an_edited_fitted_attribute_is_stored(make):
    model = make().fit(*wave())
    assert model.__getstate__()["attributes"] == model.get_params()
    model.bandwidth_[0] = 7
    assert copy.deepcopy(model).bandwidth_.tolist() == [7]


def test_a_subclass_from_before_a_parameter_existed_gets_its_default():
    X, y = wave()
    state = Renamed(0.3).fit(X, y).__getstate__()
    del state["attributes"]["max_patch"]
    other = object.__new__(Renamed)
    other.__setstate__(state)
    assert other.fit(X, y).max_patch == "auto"


def test_a_saved_subclass_loads_as_its_estimator(tmp_path):
    X, y = wave()
    y[3] = np.nan
    model = Renamed(0.3).fit(X, y)
    model.save(tmp_path / "model")
    other = steadfit.load(tmp_path / "model")
    assert repr(other) == "RobustRegressor(bandwidth=0.3, missing='drop')"
    assert_array_equal(other.predict(X), model.predict(X))


def test_subclasses_pickled_in_format_2_still_open():
    X, _ = wave(60)
    stored = pickle.loads(
        (Path(__file__).parent / "pickles/format2/subclasses.pickle").read_bytes()
    )
    kinds = [Stricter, Renamed, EditsItsState, GivesItsDict, TakesItsDict]
    for kind, (model, predicted, outliers) in zip(kinds, stored, strict=True):
        assert type(model) is kind
        assert_allclose(model.predict(X), predicted, atol=1e-9)
        assert_array_equal(model.outliers_, outliers)
        assert hasattr(model, "lipschitz_") == (kind is not Stricter)
        assert model.fit(X, X[:, 0]).score(X, X[:, 0]) > 0.99
