import contextlib
import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import steadfit
from pickles.make import CASES, answers, readings, saved_file, store
from steadfit import RobustRegressor
from steadfit._storage import FORMAT, checksum
from support import ESTIMATORS, every_estimator, wave

PICKLES = Path(__file__).parent / "pickles"


def fitted(make, features=2):
    X, y = wave(60, features)
    y[::10] = 9
    frame = pd.DataFrame(X, columns=list("abcde")[:features])
    frame["a"] = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(X[:, 0], unit="D")
    return make().fit(frame, y, 1.0 + np.arange(60) % 3), frame


def loaded(model, state):
    blank = object.__new__(type(model))
    blank.__setstate__(state)
    return blank


def assert_same_attributes(model, other):
    assert vars(model).keys() == vars(other).keys()
    for name, value in vars(model).items():
        if not name.startswith("_"):
            assert_array_equal(getattr(other, name), value)


@pytest.mark.parametrize("features", [1, 2, 5])
@every_estimator
def test_a_loaded_model_gives_the_same_bits(make, features):
    model, X = fitted(make, features)
    model.note = "kept"
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert_same_attributes(model, other)
        assert_array_equal(other.predict(X), model.predict(X))


@pytest.mark.parametrize("noise", ["independent", "correlated"])
def test_a_long_rough_log_is_stored_small_and_gives_the_same_bits(noise):
    rng = np.random.default_rng(0)
    X = np.arange(150_001.0)[:, np.newaxis]
    y = np.cumsum(rng.normal(0, 0.03, len(X))) + rng.normal(0, 0.02, len(X))
    spikes = rng.choice(len(y), 100)
    y[spikes] += 5
    model = RobustRegressor(noise=noise).fit(X, y)
    stored = pickle.dumps(model)
    assert len(stored) <= 2 * (X.nbytes + y.nbytes)
    assert model.outliers_[spikes].all()
    assert (
        model.outlier_scores_[model.outliers_].min() > model.outlier_scores_[~model.outliers_].max()
    )
    found = answers(pickle.loads(stored), X[::7] + 0.3)
    for name, value in answers(model, X[::7] + 0.3).items():
        assert_array_equal(found[name], value, err_msg=name)


def test_dropped_rows_intervals_and_extrapolation_survive():
    X, y = wave()
    y[3], y[4] = np.nan, 1.7e308
    model = RobustRegressor(missing="drop", extrapolate="linear").fit(X, y)
    other = pickle.loads(pickle.dumps(model))
    assert_same_attributes(model, other)
    assert_array_equal(other.predict_interval(2 * X), model.predict_interval(2 * X))
    assert_array_equal(other.gradient(2 * X), model.gradient(2 * X))


@every_estimator
def test_an_unfitted_estimator_stays_unfitted(make):
    other = pickle.loads(pickle.dumps(make(0.5)))
    assert other.get_params() == make(0.5).get_params()
    with pytest.raises(NotFittedError):
        other.predict([[0]])


@every_estimator
def test_a_pickle_names_only_numpy_and_the_public_class(make):
    model, _ = fitted(make)
    operations = pickletools.genops(pickle.dumps(model, protocol=3))
    modules = {arg.split()[0] for operation, arg, _ in operations if operation.name == "GLOBAL"}
    ours = {module for module in modules if not module.startswith("numpy")}
    assert ours in ({"steadfit"}, {"steadfit.baselines"})


@pytest.mark.parametrize("name", ESTIMATORS)
def test_format_1_still_opens(name):
    path = PICKLES / "format1" / f"{name}.pickle"
    for model, X, expected in pickle.loads(path.read_bytes()):
        assert type(model).__name__ == name
        assert_allclose(model.predict(X), expected, atol=1e-9)  # Processors round differently.


def assert_gives_its_stored_answers(path):
    for number, (model, X, expected) in enumerate(pickle.loads(path.read_bytes())):
        copies = [model, pickle.loads(pickle.dumps(model))]
        if path.parent.name != "format1":  # which had no saved files
            copies.append(steadfit.load(saved_file(path, number)))
        for copied in copies:
            assert copied.get_params().keys() == type(model)().get_params().keys()
            assert repr(copied) == repr(model)
            found = answers(copied, X)
            for name, value in expected.items():
                if name == "feature_names_in_":
                    assert_array_equal(found[name], value)
                    continue
                size = np.abs(np.nan_to_num(np.asarray(value, float), posinf=0, neginf=0)).max(
                    initial=0
                )
                assert_allclose(found[name], value, rtol=0, atol=1e-8 * size, err_msg=name)


@pytest.mark.parametrize(
    "path", sorted(PICKLES.glob("*/answers*.pickle")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_old_models_give_their_old_answers_to_every_query(path):
    assert_gives_its_stored_answers(path)


@pytest.mark.parametrize(
    "path", sorted(PICKLES.glob("*/monitors.pickle")), ids=lambda p: p.parent.name
)
def test_old_monitors_go_on_as_they_would_have(path):
    x, y = readings()
    for number, (monitor, seen, expected) in enumerate(pickle.loads(path.read_bytes())):
        for each in (monitor, steadfit.load(saved_file(path, number))):
            found = each.update(x[seen : seen + 40], y[seen : seen + 40])
            assert_allclose(np.array(found, float), np.array(expected, float), atol=1e-9)


def test_a_file_that_cpp_saved_in_format_2_still_opens():
    model = steadfit.load(PICKLES / "format2/from-cpp.steadfit")
    expected = [0.503497652825202, 0.753980266365761, 0.327777424382768]
    assert_allclose(model.predict([[5], [20.5], [70]]), expected, atol=1e-9)
    assert_array_equal(np.flatnonzero(model.outliers_), np.arange(5, 60, 10))


def test_models_stored_today_give_their_answers(tmp_path):
    store(tmp_path / "answers.pickle", CASES)
    assert_gives_its_stored_answers(tmp_path / "answers.pickle")


def test_an_old_model_can_be_saved(tmp_path):
    for model, X, _ in pickle.loads((PICKLES / "format1/answers.pickle").read_bytes()):
        model.save(tmp_path / "model")
        assert_array_equal(steadfit.load(tmp_path / "model").predict(X), model.predict(X))


def test_a_bad_n_threads_does_not_stop_a_pickle_from_opening():
    model, X = fitted(RobustRegressor)
    other = pickle.loads(pickle.dumps(model.set_params(n_threads=-1)))
    with pytest.raises(ValueError, match="n_threads"):
        other.predict(X)
    assert other.set_params(n_threads=1).predict(X).shape == (60,)


def test_a_parameter_that_a_pickle_lacks_takes_its_default():
    model, X = fitted(RobustRegressor)
    state = model.__getstate__()
    del state["attributes"]["missing"]
    assert loaded(model, state).get_params() == model.get_params()
    assert_array_equal(loaded(model, state).predict(X), model.predict(X))


@every_estimator
def test_a_newer_format_is_refused(make):
    model, _ = fitted(make)
    with pytest.raises(ValueError, match=f"format version {FORMAT + 1}, from a newer steadfit"):
        loaded(model, {"format": FORMAT + 1})


@every_estimator
def test_a_damaged_outline_is_refused(make):
    model, _ = fitted(make)
    state = model.__getstate__()
    damaged = [None, [], {}, {**state, "format": 0}, {**state, "format": "1"}]
    for key in state:
        damaged += [{name: state[name] for name in state if name != key}]
        damaged += [{**state, key: value} for value in (None, {}, {1: 2})]
    for broken in damaged:
        with pytest.raises(ValueError, match="damaged"):
            loaded(model, broken)


def damaged_arrays(arrays):
    """Copies of `arrays`, each with one array gone, resized, retyped or changed in one place."""
    rng = np.random.default_rng(0)
    for name, array in arrays.items():
        yield {other: arrays[other] for other in arrays if other != name}
        variants = [array[:0], array[:-1], np.tile(array, 2), array[::-1], array.astype(str)]
        if array.size > 0 and array.dtype.kind == "f":
            for value in (np.nan, np.inf, -1, 0, 0.5, 3, 1e-320, 2.0**31, 1e18, 1.7e308, -1.7e308):
                variants.append(array.copy())
                variants[-1][rng.integers(array.size)] = value
        for variant in variants:
            if variant.tobytes() != array.tobytes():
                yield {**arrays, name: variant}


@every_estimator
def test_any_change_to_an_array_is_noticed(make):
    model, _ = fitted(make)
    state = model.__getstate__()
    for arrays in damaged_arrays(state["arrays"]):
        with pytest.raises(ValueError, match="damaged"):
            loaded(model, {**state, "arrays": arrays})


@pytest.mark.parametrize("features", [1, 2, 5])
@every_estimator
def test_damage_behind_a_matching_checksum_is_refused_or_harmless(make, features):
    model, _ = fitted(make, features)
    queries = np.random.default_rng(0).uniform(size=(5, features))
    state = model.__getstate__()
    for arrays in damaged_arrays(state["arrays"]):
        with contextlib.suppress(ValueError):
            other = loaded(model, {**state, "arrays": arrays, "checksum": checksum(arrays)})
            assert np.isfinite(other._fit.model.predict(queries, 1)).all()
