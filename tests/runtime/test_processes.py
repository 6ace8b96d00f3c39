"""A long job shares its blocks with processes, and gives the serial result."""

import os
import pickle
import threading
import time

import joblib
import numpy as np
import pytest
from cases import normal
from numpy.testing import assert_array_equal

from drhd import DepthOutlierDetector, KernelDepth, RobustHalfspaceDepth
from drhd._estimators.base import fitted_depth
from drhd._runtime import processes
from drhd._runtime.blocks import Workers

NUMBERS = np.arange(40.0)


@pytest.fixture(scope="module", autouse=True)
def no_pool_is_left():
    yield
    processes._shut_down()


@pytest.fixture
def every_job_is_long(monkeypatch):
    monkeypatch.setattr(processes, "MIN_SECONDS_TO_START", 0)
    monkeypatch.setattr(processes, "MIN_SECONDS_TO_SEND", 0)


def meeting(folder, elsewhere):
    """A task that runs `elsewhere` in a process, and here waits until one has begun."""
    parent = os.getpid()

    def task(shared, block):
        if os.getpid() != parent:
            (folder / "begun").touch()
            elsewhere()
        elif block[0] >= 2:  # the first two are timed
            deadline = time.monotonic() + 60
            while not (folder / "begun").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
            time.sleep(0.02)
        return shared * block, np.full(len(block), os.getpid())

    return task


def process_ids(shared=None):
    def task(shared, block):
        return (np.full(len(block), os.getpid()),)

    return set(Workers(2).map(task, shared, NUMBERS, size=1)[0])


@pytest.mark.usefixtures("every_job_is_long")
def test_a_long_job_is_shared_with_a_process(tmp_path):
    doubled, ids = Workers(2).map(meeting(tmp_path, lambda: None), 2, NUMBERS, size=1)
    assert_array_equal(doubled, 2 * NUMBERS)
    assert len(set(ids)) == 2
    assert os.getpid() in ids


@pytest.mark.usefixtures("every_job_is_long")
def test_the_blocks_of_a_process_that_dies_are_run_here(tmp_path):
    task = meeting(tmp_path, lambda: os._exit(1))
    doubled, ids = Workers(2).map(task, 2, NUMBERS, size=1)
    assert_array_equal(doubled, 2 * NUMBERS)
    assert set(ids) == {os.getpid()}
    assert (tmp_path / "begun").exists()


def test_a_short_job_starts_no_process(monkeypatch):
    monkeypatch.setattr(processes, "_pool", None)
    monkeypatch.setattr(processes, "share", None)
    assert process_ids() == {os.getpid()}


@pytest.mark.usefixtures("every_job_is_long")
@pytest.mark.parametrize("config", [{"backend": "threading"}, {"prefer": "threads"}])
def test_threads_that_the_user_chose_win(config, monkeypatch):
    monkeypatch.setattr(processes, "share", None)
    with joblib.parallel_config(**config):
        assert process_ids() == {os.getpid()}


@pytest.mark.usefixtures("every_job_is_long")
@pytest.mark.parametrize("shared", [threading.Lock(), np.zeros(10_000)])
def test_a_model_that_cannot_be_sent_stays_with_threads(shared, monkeypatch):
    monkeypatch.setattr(processes, "MAX_MODEL_BYTES", 50_000)
    monkeypatch.setattr(processes, "share", None)
    assert process_ids(shared) == {os.getpid()}


@pytest.mark.parametrize(
    ("depth", "n", "d"),
    [
        (RobustHalfspaceDepth(), 500, 2),
        (RobustHalfspaceDepth(), 2500, 10),
        (RobustHalfspaceDepth(0), 1100, 4),
        (KernelDepth(), 300, 5),
        (KernelDepth(n_neighbors=10), 300, 5),
        (DepthOutlierDetector(), 300, 30),
    ],
)
def test_the_copy_that_a_process_gets_rounds_alike(depth, n, d):
    depth.fit(normal(n, d))
    fitted = fitted_depth(getattr(depth, "depth_", depth))
    Z = normal(50, d, seed=1)
    expected = fitted.depths(Z, Workers())
    copy = pickle.loads(pickle.dumps(fitted, pickle.HIGHEST_PROTOCOL))
    assert_array_equal(copy.depths(Z, Workers()), expected)
