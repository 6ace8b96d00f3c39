"""Threads, interruptions, failed fits, memory and progress."""

import _thread
import multiprocessing
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from cases import ESTIMATORS, classes, normal, scores
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from threadpoolctl import threadpool_info

from drhd import DDClassifier, DepthOutlierDetector, RobustHalfspaceDepth
from drhd._depths.halfspace import HalfspaceDepth
from drhd._runtime import blocks

every_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
X, y = classes([60, 60], 4)
Z = 2 * normal(60, 4, seed=1)
MANY = normal(2000, 4, seed=2)


def spy_on_blocks(monkeypatch, act):
    """Call `act(block)` before each block of a depth is scored."""
    original = HalfspaceDepth.score

    def depth(engine, block, leave_out=0):
        act(block)
        return original(engine, block, leave_out)

    monkeypatch.setattr(HalfspaceDepth, "score", depth)


@every_estimator
@pytest.mark.parametrize("d", [2, 4])
@pytest.mark.usefixtures("short_search")
def test_threads_share_one_fitted_estimator(kind, d):
    blas = threadpool_info()
    expected, shared = (
        scores(kind().fit(X[:, :d], y), Z[:, :d]),
        kind().fit(X[:, :d], y),
    )
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda rows: scores(shared, rows), np.split(Z[:, :d], 6))
        assert_array_equal(np.concatenate(list(parts)), expected)
    assert threadpool_info() == blas


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
def test_any_joblib_backend_gives_the_serial_result(backend):
    depth = RobustHalfspaceDepth().fit(X)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        parallel = depth.score_samples(MANY)
    assert_array_equal(parallel, depth.score_samples(MANY))


def test_a_configured_number_of_jobs_is_used(monkeypatch):
    threads = set()
    spy_on_blocks(monkeypatch, lambda block: threads.add(_thread.get_ident()))
    with joblib.parallel_config(n_jobs=2):
        RobustHalfspaceDepth().fit(X).score_samples(MANY)
    assert threads
    assert _thread.get_ident() not in threads


@pytest.fixture
def sigint_raises():
    """Python's own handler, which a process that starts with SIGINT ignored lacks."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("sigint_raises")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_stops_the_work_and_leaves_the_estimator_usable(
    n_jobs, monkeypatch
):
    depth = RobustHalfspaceDepth(n_jobs=n_jobs).fit(X)
    expected, scored = depth.score_samples(Z), []

    def interrupt(block):
        scored.append(len(block))
        if len(scored) == 1:
            _thread.interrupt_main()

    spy_on_blocks(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        depth.score_samples(normal(400_000, 4))
    assert sum(scored) < 40_000
    assert_array_equal(depth.score_samples(Z), expected)


@every_estimator
def test_a_failed_fit_leaves_the_previous_model_or_none(kind):
    fresh, wide = kind(method="exact"), np.hstack([X, X**2])
    with pytest.raises(ValueError, match="at most 4"):
        fresh.fit(wide, y)
    with pytest.raises(NotFittedError):
        scores(fresh, Z)

    expected = scores(fresh.fit(X[:, :2], y), Z[:5, :2])
    with pytest.raises(ValueError, match="at most 4"):
        fresh.fit(wide, y)
    assert_array_equal(scores(fresh, Z[:5, :2]), expected)


@pytest.mark.parametrize("kind", [DepthOutlierDetector, DDClassifier])
def test_a_fit_interrupted_at_its_last_step_leaves_the_previous_model(
    kind, monkeypatch
):
    estimator = kind().fit(X, y)
    expected = scores(estimator, Z)

    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(HalfspaceDepth, "score", interrupt)
        estimator.fit(X + 5, 1 - y)
    assert_array_equal(scores(estimator, Z), expected)


@every_estimator
@pytest.mark.usefixtures("short_search")
def test_parameters_set_after_a_fit_wait_for_the_next_one(kind):
    estimator = kind().fit(X, y)
    expected = scores(estimator, Z)
    estimator.set_params(delta=3, method="directions", random_state=5, n_starts=7)
    assert_array_equal(scores(estimator, Z), expected)


def test_a_memory_map_is_scored_within_working_memory(tmp_path):
    queries = np.lib.format.open_memmap(
        tmp_path / "z.npy", "w+", np.float32, (9_000, 60)
    )
    queries[:] = 100 * normal(*queries.shape)  # far ones are quick
    depth = RobustHalfspaceDepth(0.5).fit(normal(160, 60))
    expected = depth.score_samples(np.array(queries[:50]))
    tracemalloc.start()
    try:
        with config_context(working_memory=2):
            found = depth.score_samples(queries)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_array_equal(found[:50], expected)
    assert peak < 2 * 2**20 < queries.nbytes


@every_estimator
@pytest.mark.usefixtures("short_search")
def test_verbose_shows_a_bar_and_silence_is_the_default(kind, capsys):
    scores(kind().fit(X, y), Z)
    assert capsys.readouterr() == ("", "")
    scores(kind(verbose=True).fit(X, y), Z)
    assert "60/60" in capsys.readouterr().err


def test_without_tqdm_joblib_reports_the_progress(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    DepthOutlierDetector(verbose=True).fit(X)
    assert "Done" in "".join(capsys.readouterr())


def test_a_daemon_process_uses_threads_without_a_warning(monkeypatch):
    threads = set()
    spy_on_blocks(monkeypatch, lambda block: threads.add(_thread.get_ident()))
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    RobustHalfspaceDepth(n_jobs=2).fit(X).score_samples(MANY)
    assert threads
    assert _thread.get_ident() not in threads


@every_estimator
def test_one_block_skips_joblib(kind, monkeypatch):
    model = kind(n_jobs=2).fit(X, y)
    expected = scores(model, Z)[:2]
    monkeypatch.setattr(blocks, "Parallel", None)
    assert_array_equal(scores(model, Z[:2]), expected)


@every_estimator
@pytest.mark.usefixtures("short_search")
def test_no_thread_is_started(kind, monkeypatch):
    expected, started = scores(kind().fit(X, y), Z), []
    monkeypatch.setattr(threading.Thread, "start", lambda self: started.append(self))
    assert_array_equal(scores(kind(verbose=True).fit(X, y), Z), expected)
    assert started == []


WITHOUT_MULTIPROCESSING = """
import sys

sys.modules["_multiprocessing"] = None
import joblib

# Some releases of scikit-learn need the module themselves, so they may have it.
del sys.modules["_multiprocessing"]
import sklearn.ensemble

for name in list(sys.modules):
    if name.startswith(("multiprocessing.connection", "joblib.externals.loky")):
        del sys.modules[name]
sys.modules["_multiprocessing"] = None

from drhd import RobustHalfspaceDepth

print(RobustHalfspaceDepth(0.1, n_jobs=2).fit([[0], [1]]).score_samples([[0]])[0])
"""


def test_the_package_works_without_multiprocessing():
    command = [sys.executable, "-c", WITHOUT_MULTIPROCESSING]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert float(result.stdout) == pytest.approx(0.6)
