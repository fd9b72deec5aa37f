"""One fit on Dask."""

import os
import pickle
import signal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask.diagnostics import ProgressBar
from dask.distributed import Client, LocalCluster
from matplotlib import pyplot

import steadfit
from steadfit import RobustRegressor, _sampling
from support import run_python, truth, wave

SAMPLE = 8192
ROWS = 120_000
NOISE = 0.1


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """So that few rows are many times their sample."""
    monkeypatch.setattr(_sampling, "MOST_ROWS", SAMPLE)


def poisoned(features, rows=ROWS):
    X, y = wave(rows, features, NOISE)
    rng = np.random.default_rng(1)
    bad = rng.random(rows) < 0.1
    return X, y + bad * rng.uniform(2, 20, rows), bad


def lazily(array, chunks=25_000):
    return None if array is None else da.from_array(array, chunks={0: chunks})


def fit(X, y, weights=None, chunks=25_000, **params):
    arrays = (lazily(array, chunks) for array in (X, y, weights))
    return steadfit.dask.fit(RobustRegressor(**params), *arrays)


def queries(features):
    return np.random.default_rng(2).uniform(0.001, 0.999, (4000, features))


def error(model, curve=truth):
    X = queries(model.n_features_in_)
    return np.sqrt(np.mean((model.predict(X) - curve(X)) ** 2))


def assert_same_curve(model, other, X=None, tolerance=1e-6):
    X = queries(model.n_features_in_) if X is None else X
    np.testing.assert_allclose(model.predict(X), other.predict(X), rtol=0, atol=tolerance)


@pytest.mark.parametrize("features", [1, 2, 3])
def test_every_row_counts(features):
    X, y, _ = poisoned(features)
    model = fit(X, y)
    assert error(model) < 1.2 * error(RobustRegressor().fit(X, y))
    assert error(model) < 0.6 * error(RobustRegressor().fit(X[:SAMPLE], y[:SAMPLE]))
    new_X, new_y = wave(4000, features, NOISE, seed=3)
    low, high = model.predict_interval(new_X, kind="label")
    assert 0.93 < np.mean((low <= new_y) & (new_y <= high)) < 0.98


@pytest.mark.parametrize("features", [1, 2])
def test_order_and_partitions_do_not_matter(features):
    X, y, _ = poisoned(features, 50_000)
    order = np.argsort(X[:, 0])
    assert_same_curve(fit(X, y), fit(X[order], y[order], chunks=(7, 0, 30_000, 19_993)))


@pytest.mark.parametrize("features", [1, 2])
def test_few_rows_get_the_ordinary_fit(features):
    X, y, _ = poisoned(features, 3000)
    model = fit(X, y, chunks=700)
    assert_same_curve(model, RobustRegressor().fit(X, y))
    assert model.outliers_.size == 0


@pytest.mark.parametrize(("features", "shift"), [(1, 0.6), (1, 5), (2, 1.2), (2, 5)])
def test_a_patch_stays_out(features, shift):
    X, y = wave(ROWS, features, NOISE)
    inside = np.linalg.norm(X - 0.45, axis=1) < [0.03, 0.1][features - 1]
    model = fit(X, y + shift * inside)
    assert np.abs(model.predict(X[inside]) - truth(X[inside])).max() < NOISE


def test_max_patch_counts_all_the_rows_not_the_sample():
    X, y = wave(ROWS, 1, NOISE)
    inside = np.abs(X[:, 0] - 0.5) < 0.02
    y = y + 3 * inside
    for share, level in ((0.5, 3), (2, 0)):
        model = fit(X, y, max_patch=int(share * inside.sum()))
        assert model.predict([[0.5]])[0] == pytest.approx(level, abs=NOISE)


def test_a_lasting_step_stays_sharp():
    X, y = wave(ROWS, 1, NOISE)
    model = fit(X, y + 3 * (X[:, 0] > 0.5))
    near = np.array([[0.499], [0.501]])
    np.testing.assert_allclose(model.predict(near), truth(near) + np.array([0, 3]), atol=0.03)


@pytest.mark.parametrize("features", [1, 2])
def test_far_rows_outside_the_sample_bend_nothing(features):
    X, y = wave(ROWS, features, NOISE)
    far = np.full((3, features), 0.5)
    far[:, 0] = [1.9, 1e20, 1e300]
    model = fit(np.vstack([X, far]), np.append(y, np.zeros(3)), threshold=np.inf)
    assert error(model) < 1.3 * error(RobustRegressor(threshold=np.inf).fit(X, y))
    assert np.abs(model.predict(far)).max() < 10


@pytest.mark.parametrize("features", [1, 2])
def test_weights_count_at_any_scale(features):
    X, y = wave(ROWS, features, NOISE)
    heavy = np.arange(ROWS) % 2 == 0
    weights = np.where(heavy, 3e-9, 1e-9)
    model = fit(X, y + 0.1 * heavy, weights, threshold=np.inf)
    assert error(model, lambda X: truth(X) + 0.075) < 0.01


def test_weights_whose_sum_overflows_are_as_good_as_any():
    X, y = wave(30_000, 1, NOISE)
    assert error(fit(X, y, np.full(len(y), 1e305))) < 0.01


def test_incomplete_and_weightless_rows_change_nothing():
    X, y, _ = poisoned(2, 30_000)
    extra_X = np.array([[np.nan, 0.5], [0.5, 0.5], [9, 9], [0.5, np.inf]])
    rows, labels = np.vstack([extra_X, X]), np.append([1, np.nan, 1, 1], y)
    weights = np.append([1, 1, 0, 1], np.ones(len(y)))
    assert_same_curve(fit(rows, labels, weights, (2, 1, 30_001), missing="drop"), fit(X, y))


def test_copies_of_all_rows_are_no_new_evidence():
    X, y, _ = poisoned(2, 30_000)
    assert error(fit(np.tile(X, (4, 1)), np.tile(y, 4))) < 1.2 * error(fit(X, y))


@pytest.mark.parametrize(
    "convert",
    [
        lambda steps: np.ma.masked_equal(steps + 2**62, 2**62),
        lambda steps: steps.astype("M8[us]").astype(object),
    ],
)
def test_rows_that_differ_in_their_last_digits_are_not_all_gathered(convert, monkeypatch):
    sizes, arrays = [], _sampling.Sample.arrays
    monkeypatch.setattr(_sampling, "MOST_ROWS", 1000)
    monkeypatch.setattr(
        _sampling.Sample, "arrays", lambda self: sizes.append(len(self.keys)) or arrays(self)
    )
    steps = np.arange(5000)
    fit(convert(steps)[:, np.newaxis], steps // 2500, chunks=2000, missing="drop")
    assert sizes == [pytest.approx(1000, rel=0.2)]


def test_rows_with_many_copies_keep_their_share():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 20, (ROWS, 1)) / 19
    y = np.where(rng.random(ROWS) < 0.5, 0, rng.uniform(0, 1 + X[:, 0]))
    sites = np.unique(X)[:, np.newaxis]
    assert_same_curve(fit(X, y), RobustRegressor().fit(X, y), sites, 0.03)


@pytest.mark.parametrize("features", [1, 2])
def test_given_values_hold(features):
    X, y, _ = poisoned(features, 40_000)
    Q = queries(features)
    params = {"bandwidth": 0.1, "degree": 1, "threshold": 0.5, "bound": 0.9}
    model = fit(X, y, **params)
    assert_same_curve(model, RobustRegressor(**params).fit(X, y), tolerance=0.03)
    assert (model.degree_, model.threshold_, model.bandwidth_[0]) == (1, 0.5, 0.1)
    values = fit(X, y, lipschitz=5).predict(Q)
    assert np.all(np.abs(np.diff(values)) <= 5 * np.abs(np.diff(Q, axis=0)).sum(axis=1) + 1e-9)


@pytest.mark.parametrize("features", [1, 2])
def test_constant_labels_give_that_constant(features):
    X, _ = wave(30_000, features)
    np.testing.assert_allclose(fit(X, np.full(len(X), 7.0)).predict(queries(features)), 7)


@pytest.fixture
def log():
    X, y, bad = poisoned(1, 40_000)
    start = pd.Timestamp("2024-01-01", tz="Europe/Oslo")
    frame = pd.DataFrame({"time": start + pd.to_timedelta(X[:, 0] * 1e6, "s"), "y": y, "bad": bad})
    frame["true"] = truth(X)
    frame.loc[5, "time"], frame.loc[9, "y"] = pd.NaT, np.nan
    return frame.sort_values("time", ignore_index=True)


def test_a_frame_with_dates_gaps_and_empty_partitions(log):
    frame = dd.from_pandas(log, npartitions=8)
    frame = frame[frame["true"] > -0.2]
    assert 0 in frame.map_partitions(len).compute().tolist()
    model = steadfit.dask.fit(RobustRegressor(missing="drop"), frame[["time"]], frame["y"])
    assert model.feature_names_in_.tolist() == ["time"]
    rows = frame.compute()
    fitted = steadfit.dask.predict(model, frame[["time"]]).compute()
    pd.testing.assert_index_equal(fitted.index, rows.index)
    np.testing.assert_allclose(fitted, model.predict(rows[["time"]]), atol=1e-12)
    assert (fitted - rows["true"]).std() < 0.005
    outliers, _ = steadfit.dask.judge(model, frame[["time"]], frame["y"])
    assert (outliers != frame["bad"]).mean().compute() < 0.003


def test_lazy_results_join_a_frame_whose_partitions_repeat_an_index():
    X, y, _ = poisoned(1, 900)
    rows = pd.DataFrame({"x": X[:, 0], "y": y}, index=np.arange(900) % 300)
    model = RobustRegressor().fit(rows[["x"]], y)
    frame = dd.from_map(lambda first: rows.iloc[first : first + 300], [0, 300, 600])
    outliers, scores = steadfit.dask.judge(model, frame[["x"]], frame["y"])
    found = frame.assign(fit=steadfit.dask.predict(model, frame[["x"]]), score=scores)[~outliers]
    outliers, scores = model.judge(rows[["x"]], y)
    wanted = rows.assign(fit=model.predict(rows[["x"]]), score=scores)
    pd.testing.assert_frame_equal(found.compute(), wanted[~outliers])
    for labels in (lazily(y, 300), dd.from_pandas(pd.Series(y), 3)):
        found = steadfit.dask.judge(model, frame[["x"]], labels)[1]
        pd.testing.assert_series_equal(found.compute(), wanted["score"])


def test_predict_and_judge_are_lazy_and_keep_the_model_of_their_call():
    X, y, _ = poisoned(2, 3000)
    model = RobustRegressor().fit(X, y)
    expected = model.predict(X), *model.judge(X, y)
    reads = []
    rows = lazily(X, (1000, 0, 2000)).map_blocks(lambda part: reads.append(1) or part, meta=X[:0])
    lazy = steadfit.dask.predict(model, rows), *steadfit.dask.judge(model, rows, lazily(y, 500))
    assert reads == []
    model.fit(X, -y)
    for found, wanted in zip(dask.compute(*lazy), expected, strict=True):
        assert found.dtype == wanted.dtype
        np.testing.assert_allclose(found, wanted, atol=1e-12)


def test_a_fit_reads_a_shared_source_once_a_pass_and_shows_progress(capsys):
    X, y, _ = poisoned(2, 40_000)
    reads = []
    table = lazily(np.column_stack([X, y]), 10_000)
    table = table.map_blocks(lambda part: reads.append(1) or part, meta=X[:0])
    with ProgressBar(dt=0.01):
        steadfit.dask.fit(RobustRegressor(), table[:, :2], table[:, 2])
    passes = capsys.readouterr().out.count("\n")
    assert 3 <= passes <= 12
    assert len(reads) == 4 * passes


def test_the_model_holds_no_rows_and_needs_no_dask(tmp_path):
    X, y, _ = poisoned(2)
    model = fit(X, y)
    assert model.outliers_.size == model.outlier_scores_.size == model.patches_.size == 0
    pyplot.close(steadfit.plot(model, X[:500], y[:500]).figure)
    path = tmp_path / "model.pickle"
    assert path.write_bytes(pickle.dumps(model)) < y.nbytes
    code = """
        import pickle, sys, steadfit
        with open(sys.argv[1], "rb") as file:
            print(pickle.load(file).predict([[0.2, 0.3]])[0], "dask" in sys.modules)
        sys.modules["dask"] = None
        try:
            steadfit.dask.fit(steadfit.RobustRegressor(), [[1]], [1])
        except ImportError as error:
            print(error)
    """
    assert run_python(code, path).splitlines() == [
        f"{model.predict([[0.2, 0.3]])[0]} False",
        'steadfit.dask needs Dask: pip install "steadfit[dask]"',
    ]


def spoiled(array, value, dtype=float):
    array = array.astype(dtype)
    array[150] = value
    return lazily(array, 100)


X_GOOD, Y_GOOD = wave(300, 2)
ROWS_GOOD, LABELS_GOOD = lazily(X_GOOD, 100), lazily(Y_GOOD, 100)
BAD_INPUTS = {
    "partition 1: y contains NaN .* at row 50; use missing": (ROWS_GOOD, spoiled(Y_GOOD, np.nan)),
    "partition 1: column 0 of X contains infinity": (spoiled(X_GOOD, np.inf), LABELS_GOOD),
    "partition 1: column 0 of X holds text": (spoiled(X_GOOD, "a", object), LABELS_GOOD),
    "partition 1: sample_weight .* got -1": (ROWS_GOOD, LABELS_GOOD, spoiled(Y_GOOD**2, -1)),
    "sample_weight must not be zero": (ROWS_GOOD, LABELS_GOOD, 0),
    r"y must have one value per row of X \(300\)": (ROWS_GOOD, LABELS_GOOD[1:]),
    "partition .: X has 100 rows, but y has": (ROWS_GOOD, LABELS_GOOD[LABELS_GOOD > 0]),
    "X has 3 partitions, but y has 2": (ROWS_GOOD, dd.from_pandas(pd.Series(Y_GOOD), 2)),
    "X has 101 features": (da.zeros((300, 101)), spoiled(Y_GOOD, np.nan)),
    "X has 0 rows": (ROWS_GOOD[:0], LABELS_GOOD[:0]),
    "X must have 2 dimensions": (LABELS_GOOD, LABELS_GOOD),
    "X must be a Dask array or frame, got ndarray": (X_GOOD, LABELS_GOOD),
    "y must be a Dask array or series, got NoneType": (ROWS_GOOD, None),
}


@pytest.mark.parametrize("message", BAD_INPUTS)
def test_bad_input_names_its_cause_and_leaves_the_model(message):
    model = RobustRegressor().fit(X_GOOD, Y_GOOD)
    before = pickle.dumps(model)
    with pytest.raises((TypeError, ValueError), match=message):
        steadfit.dask.fit(model, *BAD_INPUTS[message])
    assert pickle.dumps(model) == before


def test_what_cannot_be_merged_is_refused():
    X, y = wave(30_000)
    with pytest.raises(TypeError, match="must be a RobustRegressor, got LipschitzRegressor"):
        steadfit.dask.fit(steadfit.LipschitzRegressor(), lazily(X), lazily(y))
    with pytest.raises(ValueError, match="needs each row beside its neighbours"):
        fit(X, y, noise="correlated")
    rng = np.random.default_rng(0)
    fickle = lazily(y).map_blocks(lambda part: np.where(rng.random(len(part)) < 0.5, part, np.nan))
    with pytest.raises(ValueError, match="must not change between passes"):
        steadfit.dask.fit(RobustRegressor(missing="drop"), lazily(X), fickle)
    shuffled = lazily(y).map_blocks(lambda part: part[rng.permutation(len(part))])
    with pytest.raises(ValueError, match="labels differ from before"):
        steadfit.dask.fit(RobustRegressor(), lazily(X), shuffled)


def test_rows_may_come_in_a_new_order_in_each_pass():
    X, y, _ = poisoned(1, 30_000)
    rng = np.random.default_rng(0)
    table = lazily(np.column_stack([X, y]))
    table = table.map_blocks(lambda part: part[rng.permutation(len(part))])
    assert_same_curve(steadfit.dask.fit(RobustRegressor(), table[:, :1], table[:, 1]), fit(X, y))


def test_one_changed_label_draws_another_sample():
    X, y = wave(ROWS, 1)

    def drawn(labels):
        columns = [X[:, 0], labels, np.ones(ROWS)]
        draw = _sampling.Census.of(_sampling.hash_rows(columns, ROWS, 0)).plan(1)
        return _sampling.Sample.of(columns, draw, 0).table[:, 0]

    first, second = drawn(y), drawn(np.append(0, y[1:]))
    assert len(first) == pytest.approx(SAMPLE, rel=0.15)
    assert np.isin(first, second).mean() < 1.5 * SAMPLE / ROWS


def test_a_killed_worker_does_not_change_the_fit(tmp_path):
    X, y, _ = poisoned(2, 60_000)
    reads, killed, client_process = tmp_path / "reads", tmp_path / "killed", os.getpid()

    def kill_the_worker_in_the_third_pass(part, block_id=None):
        if block_id == (4,) and os.getpid() != client_process:
            with reads.open("a") as file:
                file.write(".")
            if reads.stat().st_size >= 3 and not killed.exists():
                killed.write_text(str(os.getpid()))
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return part

    labels = lazily(y, 10_000).map_blocks(kill_the_worker_in_the_third_pass, meta=y[:0])
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Its health check's port.
    )
    with cluster, Client(cluster) as client:
        workers = client.run(os.getpid).values()
        model = steadfit.dask.fit(RobustRegressor(), lazily(X, 10_000), labels)
    assert int(killed.read_text()) in workers
    assert_same_curve(model, fit(X, y, chunks=10_000), tolerance=0)
