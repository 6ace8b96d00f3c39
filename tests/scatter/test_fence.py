"""In a small sample, the fence tells a run of graded far rows from a long tail."""

import numpy as np
import pytest

from drhd import DepthOutlierDetector
from drhd._scatter.bulk import SUPPORT
from drhd._scatter.fence import fence


def graded_sample(n, d, share, rng):
    """Normal rows, of which the first lie evenly from near the edge to far away."""
    X = rng.normal(size=(n, d))
    distances = np.linspace(np.sqrt(d) + 2, 30, int(share * n))
    directions = rng.normal(size=(len(distances), d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    X[: len(distances)] = distances[:, None] * directions
    is_far = np.linalg.norm(X, axis=1) > 10
    return X, is_far, np.arange(n) >= len(distances)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
@pytest.mark.parametrize("share", [0.22, 0.3])
@pytest.mark.parametrize(("n", "d"), [(30, 3), (40, 5), (60, 2), (90, 8)])
def test_graded_far_rows_do_not_lead_the_fence_out(n, d, share, unit):
    rng = np.random.default_rng(n)
    recalls = []
    for _ in range(30):
        X, is_far, _ = graded_sample(n, d, share, rng)
        sizes = unit * np.linalg.norm(X, axis=1)
        recalls.append(np.mean(sizes[is_far] > fence(sizes, SUPPORT, d)))
    assert np.mean(recalls) >= 0.9


@pytest.mark.parametrize("freedom", [3, 5, 1000])
@pytest.mark.parametrize("n", [25, 50, 150])
def test_a_long_tail_still_moves_it(n, freedom):
    rng = np.random.default_rng(n)
    samples = np.sqrt(rng.f(4, freedom, size=(150, n)))
    shares = [np.mean(sizes > fence(sizes, SUPPORT, 4)) for sizes in samples]
    assert np.mean(shares) <= (0.002 if freedom == 1000 else 0.02)


@pytest.mark.parametrize(("n", "d"), [(36, 3), (50, 5)])
def test_the_detector_flags_them(n, d):
    rng = np.random.default_rng(d)
    recalls = []
    false_alarms = []
    for _ in range(5):
        X, is_far, is_ordinary = graded_sample(n, d, 0.3, rng)
        is_flagged = DepthOutlierDetector(contamination="auto").fit_predict(X) == -1
        recalls.append(is_flagged[is_far].mean())
        false_alarms.append(is_flagged[is_ordinary].mean())
    assert np.mean(recalls) >= 0.85
    assert np.mean(false_alarms) <= 0.02
