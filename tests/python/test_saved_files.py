import datetime as dt
import json
import os
import pickle
import re
import stat
import struct
import zlib
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import steadfit
from pickles.make import answers
from steadfit import HuberKernelRegressor, LipschitzRegressor, RobustRegressor, _core
from steadfit._storage import FORMAT
from steadfit.baselines import MedianOfMeans, TrimmedMean
from support import every_estimator, run_python, wave

ROOT = Path(__file__).parents[2]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files and limits")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.steadfit"


def dated(features=2):
    X, y = wave(60, features)
    y[::10] = 9
    frame = pd.DataFrame(X, columns=["tid", "größe", "c", "d", "e"][:features])
    frame["tid"] = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(X[:, 0], unit="D")
    return frame, y


def reloaded(model, path):
    model.save(path)
    return steadfit.load(path)


def assert_same_answers(model, other, X):
    expected, found = answers(model, X), answers(other, X)
    assert found.keys() == expected.keys()
    for name, value in expected.items():
        assert_array_equal(found[name], value, err_msg=name)


def rewrite(path, **changes):
    """Change parts of a file, and give it matching checksums."""
    with path.open("rb") as file:
        names = "estimator", "features", "python", "arrays"
        parts = dict(zip(names, _core.read_model(file.read), strict=False)) | changes
    with path.open("wb") as file:
        _core.write_model(file.write, *parts.values())


@pytest.mark.parametrize("features", [1, 2, 5])
@every_estimator
def test_a_loaded_model_gives_the_same_bits(make, features, path):
    X, y = dated(features)
    model = make(n_threads=1).fit(X, y)
    other = reloaded(model, path)
    assert type(other) is type(model)
    assert other.get_params() == model.get_params()
    assert_same_answers(model, other, X)


def test_dropped_rows_keep_their_places(path):
    X, y = wave(61)
    y[[3, 60]] = np.nan
    model = RobustRegressor(missing="drop", threshold=np.inf, max_patch=1.0).fit(X, y)
    other = reloaded(model, str(path))
    assert repr(other) == repr(model)
    assert_same_answers(model, other, X)


@pytest.mark.parametrize(
    ("width", "start"),
    [
        (dt.timedelta(hours=3), dt.date(2020, 1, 1)),
        (np.timedelta64(3, "h"), np.datetime64("2020-01-01T00:00:00.000000001")),
        (pd.Timedelta(10**13 + 1), pd.Timestamp("2020-01-01")),
        (np.float32(1e4), dt.datetime(2020, 1, 1, 0, 30)),
        (np.array([3], "m8[h]"), pd.Timestamp("2020-01-01", tz="Europe/Oslo")),
    ],
)
def test_loaded_parameters_give_the_same_fit_again(width, start, path):
    X, y = dated(1)
    if getattr(start, "tzinfo", None) is None:
        X["tid"] = X["tid"].dt.tz_localize(None)
    domain = [(start, X["tid"].max().floor("s"))]
    model = LipschitzRegressor(width, domain=domain, bound=(-np.inf, 0.5), grid=np.array([9]))
    other = reloaded(model.fit(X, y), path)
    assert_same_answers(model, clone(other).fit(X, y), X)


@pytest.mark.parametrize(
    "x",
    [
        pd.period_range("2024-01", periods=60, freq="M"),
        [Decimal(2**60 + step) for step in range(60)],
        [Decimal(step) / 4 for step in range(60)],
        pa.array(range(60)),
    ],
    ids=["periods", "long decimals", "decimals", "arrow"],
)
def test_any_domain_that_fit_takes_can_be_saved(x, path):
    X, y = [[value] for value in x], np.sin(np.arange(60) / 9)
    model = LipschitzRegressor(domain=[(x[5], x[-5])]).fit(X, y)
    assert_same_answers(model, clone(reloaded(model, path)).fit(X, y), X)


def test_a_random_generator_is_left_out(path):
    X, y = wave()
    model = MedianOfMeans(random_state=np.random.default_rng(0)).fit(X, y)
    other = reloaded(model, path)
    assert other.random_state is None
    assert_same_answers(model, other, X)


@pytest.mark.parametrize(
    "model",
    [
        RobustRegressor(extrapolate="nan", bound=(-np.inf, 0.5)),
        MedianOfMeans(groups=3, kernel="tricube", bound=(-1.0, 1.0)),
        TrimmedMean(trim=0.1),
    ],
)
def test_a_file_without_parameters_shows_those_that_the_model_holds(model, path):
    model = clone(model).fit(*wave())
    model.save(path)
    rewrite(path, python=b"")
    assert steadfit.load(path).get_params() == model.get_params()


def test_the_file_is_as_the_manual_describes(path):
    X, y = dated()
    model = HuberKernelRegressor(kernel="uniform").fit(X, y)
    model.save(path)
    data = path.read_bytes()
    with path.open("rb") as file:

        def word(code="Q"):
            return struct.unpack("<" + code, file.read(8))[0]

        def text():
            return file.read(word()).decode()

        assert (file.read(8), word(), text()) == (b"STEADFIT", FORMAT, "HuberKernelRegressor")
        features = [(word(), word("d"), word(), text()) for _ in range(word())]
        assert features == [(3, X["tid"].min().timestamp() // 1, 1, "tid"), (0, 0, 1, "größe")]
        assert json.loads(text()) == {"parameters": model.get_params()}
        lengths = {text(): word() for _ in range(word())}
        assert zlib.crc32(data[: file.tell()]) == word()
        start = file.tell()
        arrays = {name: np.frombuffer(file.read(8 * n), "<f8") for name, n in lengths.items()}
        assert zlib.crc32(data[start : file.tell()]) == word()
        assert file.read() == b""
    assert_array_equal(arrays["y"], y)


def test_the_cpp_example_is_the_consumers():
    page = (ROOT / "docs/storage.md").read_text(encoding="utf-8")
    source = (ROOT / "tests/consumer/forecast.cpp").read_text(encoding="utf-8")
    assert re.findall(r"^```cpp\n(.*?)^```", page, re.MULTILINE | re.DOTALL) == [source]


def test_every_cut_and_every_changed_byte_is_refused(path):
    X, y = dated()
    HuberKernelRegressor(0.5, threshold=1).fit(X[:2], y[:2]).save(path)
    data = path.read_bytes()
    for at in range(len(data)):
        path.write_bytes(data[:at])
        with pytest.raises(ValueError, match=f"truncated.* {at} bytes"):
            steadfit.load(path)
        path.write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        with pytest.raises(ValueError, match=r"damaged|newer steadfit|not a saved"):
            steadfit.load(path)
    for other, cause in (data + b"\0", "goes on"), (pickle.dumps(X), "not a saved steadfit model"):
        path.write_bytes(other)
        with pytest.raises(ValueError, match=cause):
            steadfit.load(path)


def test_an_enormous_length_behind_a_matching_checksum_allocates_nothing(path):
    words = struct.Struct("<Q").pack
    header = b"STEADFIT" + words(FORMAT) + words(0) * 3 + words(1) + words(1) + b"y" + words(2**50)
    path.write_bytes(header + words(zlib.crc32(header)))
    with pytest.raises(ValueError, match="truncated"):
        steadfit.load(path)


@pytest.mark.parametrize(
    "changes",
    [
        {"estimator": "Storable"},
        {"estimator": "TrimmedMean"},
        {"features": []},
        {"features": [(b"\xff", 0, 0.0, [])]},
        {"features": [(None, 5, 0.0, [])]},
        {"features": [(None, 4, 0.0, [b"\xff"])]},
        {"features": [(None, 0, np.nan, [])]},
        {"python": b"[" * 100_000},
        {"python": b"[]"},
        {"python": b'{"parameters": {"predict": 1}}'},
        {"python": b'{"parameters": {"bound": {"eval": "1"}}}'},
        {"python": b'{"parameters": {"bound": {"timedelta": 1e300}}}'},
        {"python": b'{"parameters": {}, "kept": "AA==", "rows": 1000000000000}'},
        {"python": b'{"parameters": {}, "kept": "/w==", "rows": 8}'},
    ],
    ids=lambda changes: str(changes)[:60],
)
def test_nonsense_behind_matching_checksums_is_refused(changes, path):
    RobustRegressor().fit(*wave(60)).save(path)
    rewrite(path, **changes)
    with pytest.raises(ValueError, match="the stored model is"):
        steadfit.load(path)


def test_a_save_that_cannot_start_names_the_cause_and_writes_nothing(path):
    with pytest.raises(NotFittedError):
        RobustRegressor().save(path)
    model = RobustRegressor().fit(*wave())
    with pytest.raises(TypeError, match="path must be"):
        model.save(3)
    with pytest.raises(FileNotFoundError, match="nested"):
        model.save(path / "nested")
    with pytest.raises(OSError, match=path.parent.name):
        model.save(path.parent)
    with pytest.raises(OSError, match=path.name):
        model.save(f"{path}/")
    with pytest.raises(ValueError, match="bound must be"):
        model.set_params(bound=object()).save(path)
    assert list(path.parent.iterdir()) == []


@posix_only
def test_a_write_that_fails_leaves_the_earlier_file(path):
    RobustRegressor().fit(*wave()).save(path)
    before = path.read_bytes()
    output = run_python(
        """
        import errno, resource, sys, numpy as np, steadfit
        X = np.arange(50_000.0)[:, None]
        model = steadfit.HuberKernelRegressor(9, threshold=1).fit(X, X[:, 0])
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
        try:
            model.save(sys.argv[1])
        except OSError as error:
            print(errno.errorcode[error.errno])
        """,
        path,
    )
    assert output == "EFBIG"
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@posix_only
def test_saving_follows_a_link_and_keeps_the_permissions(path):
    path.touch(0o600)
    link = path.with_name("latest")
    link.symlink_to(path)
    RobustRegressor(degree=1).fit(*wave()).save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert steadfit.load(path).degree == 1
