"""steadfit inside a larger program: threads, processes and signals."""

import ctypes.util
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError

from support import every_estimator, every_robust_estimator, fitted_values, run_python, wave

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and interval timers")
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")

TWO_FEATURES = """
        import os, numpy as np, steadfit
        X = np.random.default_rng(0).uniform(size=(50_000, 2))
        y = np.random.default_rng(1).normal(X[:, 0])
        def threads():
            return len(os.listdir("/proc/self/task"))
"""
ENDLESS_PREDICTION = """
        import numpy as np, steadfit
        X = np.random.default_rng(0).uniform(size=(300_000, 2))
        model = steadfit.HuberKernelRegressor(2.0, threshold=0.1).fit(X, X[:, 0])
        endless = np.tile(X, (20, 1))
"""


@pytest.mark.parametrize("features", [1, 2, 5])
@every_estimator
def test_the_number_of_threads_changes_no_bit(make, features):
    X, y = wave(20_000 if features < 5 else 2000, features)
    y[::10] = 9
    one, two = (make(n_threads=count).fit(X, y).predict(X[:2000]) for count in (1, 2))
    assert_array_equal(one, two)


@every_estimator
def test_threads_may_share_a_model(make):
    X, y = wave(2000, 2)
    model = make().fit(X, y)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(model.predict, np.split(X, 8)))
    assert_array_equal(np.concatenate(parts), model.predict(X))


@every_estimator
def test_joblib_processes_fit_and_predict(make):
    X, y = wave(2000)
    model = make().fit(X, y)
    jobs = [joblib.delayed(make().fit)(X, y), joblib.delayed(model.predict)(X)]
    fitted_there, predicted_there = joblib.Parallel(2, max_nbytes=100)(jobs)  # Memory-mapped.
    assert_array_equal(fitted_there.predict(X), model.predict(X))
    assert_array_equal(predicted_there, model.predict(X))


@posix_only
@pytest.mark.parametrize("runtime", ["linked", "omp"])
def test_a_child_forked_after_a_fit_can_fit(runtime, monkeypatch):
    if runtime == "omp":
        if (library := ctypes.util.find_library("omp")) is None:
            pytest.skip("needs libomp")
        monkeypatch.setenv("LD_PRELOAD", library)
    output = run_python("""
        import os, signal, numpy as np, steadfit
        X = np.random.default_rng(0).uniform(size=(20_000, 1))
        y = np.random.default_rng(1).normal(X[:, 0])
        kinds = steadfit.HuberKernelRegressor, steadfit.LipschitzRegressor, steadfit.RobustRegressor
        def work():
            return [kind(n_threads=2).fit(X, y).predict(X[:5000]) for kind in kinds]
        expected = work()
        if os.fork() == 0:
            signal.alarm(60)
            os._exit(0 if np.array_equal(work(), expected) else 1)
        print(os.wait()[1], np.array_equal(work(), expected))
    """)
    assert output == "0 True"


@posix_only
def test_ctrl_c_stops_a_call_that_would_take_hours():
    """The signal comes from a Python thread, which can run only if the GIL is released."""
    output = run_python(
        ENDLESS_PREDICTION
        + """
        import os, signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)
        before = model.predict(X[:5])
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            model.predict(endless)
        except KeyboardInterrupt:
            print(np.array_equal(model.predict(X[:5]), before))
        """
    )
    assert output == "True"


def test_a_busy_daemon_thread_does_not_abort_the_exit():
    run_python(
        ENDLESS_PREDICTION
        + """
        import threading, time
        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.3)
        slow_exit = SlowExit()
        threading.Thread(target=model.predict, args=(endless,), daemon=True).start()
        time.sleep(0.2)
        """
    )


@posix_only
@every_robust_estimator
def test_an_interrupted_fit_leaves_the_estimator_unfitted_and_usable(make):
    X, y = wave(1_000_000, 2)
    model = make()
    previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.005)
            model.fit(X, y)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    with pytest.raises(NotFittedError):
        model.predict(X)
    X, y = wave()
    assert_array_equal(model.fit(X, y).predict(X), fitted_values(make, X, y))


@linux_only
def test_threads_start_only_when_allowed_and_useful():
    output = run_python("""
        import os
        os.environ["OMP_NUM_THREADS"] = "2"  # which overrides any CPU quota
        import numpy as np, steadfit, threadpoolctl
        def threads():
            return len(os.listdir("/proc/self/task"))
        X = np.random.default_rng(0).uniform(size=(20_000, 1))
        y = np.random.default_rng(1).normal(X[:, 0])
        kinds = steadfit.HuberKernelRegressor, steadfit.LipschitzRegressor, steadfit.RobustRegressor
        at_first = threads()
        with threadpoolctl.threadpool_limits(1, "openmp"):
            models = [kind().fit(X, y) for kind in kinds]
            steadfit.project_lipschitz(X.reshape(100, -1), 0.5)
            for model in models:
                model.predict(X[:5000])
        print(threads() - at_first)
        with threadpoolctl.threadpool_limits(2, "openmp"):
            for model in models:
                model.predict(X[:1])
            print(threads() - at_first)
            models[0].predict(X[:5000])
            print(threads() - at_first)
    """)
    assert output.split() == ["0", "0", "1"]


@linux_only
@pytest.mark.parametrize("importer", ["parent", "child"])
def test_a_child_can_fit_and_fork_after_another_library_used_openmp(importer):
    """GOMP_parallel is what a parallel region calls."""
    if ctypes.util.find_library("gomp") is None:
        pytest.skip("needs libgomp")
    output = run_python(
        """
        import ctypes, os, signal, sys, numpy as np
        if sys.argv[1] == "parent":
            import steadfit
        nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
        ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
        if os.fork() == 0:
            signal.alarm(60)
            import steadfit
            X = np.random.default_rng(0).uniform(size=(20_000, 2))
            model = steadfit.RobustRegressor(n_threads=2).fit(X, X[:, 0])
            if os.fork() == 0:
                signal.alarm(60)
                os._exit(int(abs(model.predict(X) - X[:, 0]).max() > 0.01))
            os._exit(int(os.wait()[1] != 0))
        print(os.wait()[1])
        """,
        importer,
    )
    assert output == "0"


@linux_only
def test_a_process_that_is_pinned_to_one_core_starts_no_thread(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    output = run_python(
        TWO_FEATURES
        + """
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        at_first = threads()
        steadfit.HuberKernelRegressor(0.01, threshold=1).fit(X, y).predict(X[:2000])
        print(threads() - at_first)
        """
    )
    assert output == "0"


@linux_only
@pytest.mark.parametrize(("stack", "room"), [("", 2**20), ("256M", 2**27)])
def test_a_call_goes_on_alone_where_no_thread_can_start(stack, room, monkeypatch):
    if stack:
        monkeypatch.setenv("OMP_STACKSIZE", stack)
    output = run_python(
        TWO_FEATURES
        + """
        import resource, sys
        model = steadfit.HuberKernelRegressor(0.01, threshold=1, n_threads=1).fit(X, y)
        expected, at_first = model.predict(X[:2000]), threads()
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + int(sys.argv[1]), resource.RLIM_INFINITY))
        print(np.array_equal(model.set_params(n_threads=2).predict(X[:2000]), expected))
        print(threads() - at_first)
        resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
        model.predict(X[:2000])
        print(threads() - at_first)
        """,
        room,
    )
    assert output.split() == ["True", "0", "1"]


@linux_only
def test_loading_obeys_n_threads_and_idle_threads_sleep(tmp_path):
    output = run_python(
        TWO_FEATURES
        + """
        import pickle, sys, time
        model = steadfit.HuberKernelRegressor(0.01, threshold=1, n_threads=1).fit(X, y)
        at_first = set(os.listdir("/proc/self/task"))
        model.save(sys.argv[1])
        steadfit.load(sys.argv[1]), pickle.loads(pickle.dumps(model))
        print(threads() - len(at_first))
        pickle.loads(pickle.dumps(model.set_params(n_threads=2)))
        (helper,) = set(os.listdir("/proc/self/task")) - at_first
        while open(f"/proc/self/task/{helper}/stat").read().split()[2] != "S":
            time.sleep(0.01)
        print("asleep")
        """,
        tmp_path / "model",
    )
    assert output.splitlines() == ["0", "asleep"]
