import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest
from threadpoolctl import threadpool_limits

from drhd._calibration import specs

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True, scope="session")
def one_openmp_thread():
    """The workers of a test run fill the cores, so scikit-learn's threads only wait."""
    with threadpool_limits(1, user_api="openmp"):
        yield


@pytest.fixture
def short_search(monkeypatch):
    """Give detectors, transformers and classifiers the search of a large table.

    A small table gets ten times the steps, which tests of other things can spare.
    """
    monkeypatch.setattr(specs, "for_many_queries", lambda n: "rough")


def pytest_collection_finish():
    """Keep the garbage collector from walking the imported modules again and again."""
    gc.freeze()
