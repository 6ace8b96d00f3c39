"""BLAS is serial while drhd works, and as the user had it afterwards."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from cases import ESTIMATORS, classes, normal, scores
from threadpoolctl import ThreadpoolController

from drhd import RobustHalfspaceDepth, debiasing_radius, regions
from drhd._projection.transport import Sample
from drhd._runtime import blas

BLAS = ThreadpoolController().select(user_api="blas")
pytestmark = pytest.mark.skipif(not BLAS.info(), reason="BLAS has no thread limit here")
X, y = classes([30, 30], 3)


def limits():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture(autouse=True)
def two_threads():
    with BLAS.limit(limits=2):
        yield


@pytest.fixture
def seen(monkeypatch):
    """The limits under which gaps are computed."""
    found, original = set(), Sample.slack

    def slack(*args):
        found.update(limits())
        return original(*args)

    monkeypatch.setattr(Sample, "slack", slack)
    return found


CALLS = {k.__name__: lambda k=k: scores(k().fit(X, y), X) for k in ESTIMATORS} | {
    "n_jobs": lambda: (
        RobustHalfspaceDepth(n_jobs=2).fit(X).score_samples(normal(3000, 3))
    ),
    "median": lambda: regions.median(RobustHalfspaceDepth().fit(X[:, :2])),
    "worst_case": lambda: RobustHalfspaceDepth().fit(X).worst_case(X[0]),
    "debiasing": lambda: debiasing_radius([1, 1], X[:, :2], 9, n_repeats=5),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_worker_thread_has_serial_blas_whatever_the_main_one_set(call, seen):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(CALLS[call]).result()
        assert (seen, limits()) == ({1}, {2})
        with BLAS.limit(limits=1):  # the main thread is obeyed again
            assert limits() == {1}


def waiting_thread():
    """A thread that stays under the limit until the event is set."""
    inside, done = threading.Event(), threading.Event()
    wait = blas.one_blas_thread(lambda: inside.set() or done.wait(60))
    (thread := threading.Thread(target=wait)).start()
    inside.wait(60)
    return thread, done


def test_the_limit_lasts_until_the_last_thread_leaves():
    thread, done = waiting_thread()

    @blas.one_blas_thread
    def outlast():
        done.set()
        thread.join()
        return limits()

    assert (outlast(), limits()) == ({1}, {2})


def test_ctrl_c_at_any_call_leaves_blas_as_it_was():
    """Python delivers a signal as a function starts, or as a compiled one returns."""
    work, calls, interrupted = blas.one_blas_thread(int), [0], 0

    def interrupt(frame, event, arg):
        calls[0] -= event in ("call", "c_return")
        if calls[0] < 0:
            raise KeyboardInterrupt

    while True:
        calls[0] = interrupted
        try:
            sys.setprofile(interrupt)
            work()
            break
        except KeyboardInterrupt:
            interrupted += 1
        finally:
            sys.setprofile(None)
        assert limits() == {2}
        assert blas.one_blas_thread(limits)() == {1}
    assert interrupted > 10


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_while_another_thread_works_can_score():
    thread, done = waiting_thread()
    if (child := os.fork()) == 0:
        try:
            RobustHalfspaceDepth().fit(X).score_samples(X)
            os._exit(limits() != {2})
        finally:
            os._exit(2)
    done.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


def test_scoring_works_while_python_exits():
    script = (
        "import atexit, drhd\ndepth = drhd.RobustHalfspaceDepth(0).fit([[0], [1]])\n"
    )
    script += "atexit.register(lambda: print(depth.score_samples([[0]])))"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("[0.5]\n", "")
