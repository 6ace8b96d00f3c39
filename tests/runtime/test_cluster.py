"""The same code on a Dask cluster of two worker processes, on loopback."""

import os
import signal
import threading
import time

import joblib
import pytest
from cases import ESTIMATORS, classes, normal, scores
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from drhd import KernelDepth, MaxDepthClassifier, RobustHalfspaceDepth
from drhd._depths.halfspace import HalfspaceDepth


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # Even without a dashboard the scheduler serves HTTP: let it take any free port.
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        yield client


def tasks_done(client):
    """By worker."""
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize("kind", [*ESTIMATORS[::2], KernelDepth])
def test_workers_give_the_local_result(kind, client):
    (X, y), Z = classes([30, 30], 4), normal(50, 4, seed=1)
    local, before = scores(kind().fit(X, y), Z), tasks_done(client)
    with joblib.parallel_config(backend="dask"):
        remote = scores(kind().fit(X, y), Z)
    assert_allclose(remote, local, rtol=1e-9)
    assert sum(tasks_done(client).values()) > sum(before.values())


def test_the_sample_is_sent_once_and_both_workers_work(client, monkeypatch):
    depth, Z = RobustHalfspaceDepth().fit(normal(2000, 4)), normal(8000, 4, seed=1)
    pickled, before = [], tasks_done(client)

    def counted(engine):
        pickled.append(engine)
        return engine.__dict__

    monkeypatch.setattr(HalfspaceDepth, "__getstate__", counted, raising=False)
    with joblib.parallel_config(backend="dask"):
        depth.score_samples(Z)
    done = [count - before[worker] for worker, count in tasks_done(client).items()]
    assert len(pickled) <= 2 < sum(done) / 3
    assert min(done) >= 2


def test_a_grid_search_nests_on_the_cluster(client):
    X, y = classes([30, 30])
    search = GridSearchCV(MaxDepthClassifier(), {"delta": [0.01, 0.1]}, cv=2)
    local = search.fit(X, y).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        assert_array_equal(search.fit(X, y).cv_results_["mean_test_score"], local)


@pytest.mark.parametrize("victim", [0, 1])
def test_a_killed_worker_changes_no_result(victim, client):
    client.wait_for_workers(2)
    depth, Z = RobustHalfspaceDepth().fit(normal(2000, 4)), normal(8000, 4, seed=1)
    address, pid = sorted(client.run(os.getpid).items())[victim]
    before, killed = tasks_done(client)[address], threading.Event()

    def kill_once_it_works():
        deadline = time.monotonic() + 60
        while tasks_done(client)[address] == before and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(pid, signal.SIGKILL)
        killed.set()

    threading.Thread(target=kill_once_it_works, daemon=True).start()
    with joblib.parallel_config(backend="dask"):
        remote = depth.score_samples(Z)
    assert killed.is_set()
    assert_array_equal(remote, depth.score_samples(Z))
