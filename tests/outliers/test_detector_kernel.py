"""The detector with the kernel depth."""

import numpy as np
import pytest
from cases import normal, skewed
from naive import embedded_depth
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from drhd import (
    DepthOutlierDetector,
)

X, Z = skewed(60, 3)


AMONG = cdist(X, X)


def ring(n, rng):
    angles = rng.uniform(0, 2 * np.pi, n)
    return np.c_[np.cos(angles), np.sin(angles)] + 0.08 * rng.normal(size=(n, 2))


def two_clusters(n, rng):
    return rng.normal(size=(n, 2)) + rng.choice([-5, 5], (n, 1))


@pytest.mark.parametrize("law", [ring, two_clusters])
def test_the_detector_sees_a_hole(law):
    rng = np.random.default_rng(0)
    detector = DepthOutlierDetector(depth="kernel", contamination=0.05).fit(
        law(600, rng)
    )
    assert detector.predict([[0, 0]]) == -1
    assert 0.03 <= np.mean(detector.predict(law(1000, rng)) == -1) <= 0.08


def test_leave_one_out_is_the_depth_among_the_other_rows():
    detector = DepthOutlierDetector(0.05, depth="kernel", scatter=None).fit(X)
    scale = np.median(AMONG[AMONG > 0])
    truth = embedded_depth(AMONG[1:, 1:] / scale, AMONG[0, 1:] / scale, 0.05)
    assert detector.calibration_scores_[0] == pytest.approx(truth, rel=0.015)


def test_explain_points_where_the_depth_falls_fastest():
    units = np.array([1e3, 1, 1e-3])
    detector = DepthOutlierDetector(0.02, depth="kernel").fit(normal(200, 3) * units)
    _, direction, share = detector.explain((0.2 + 6 * np.eye(3)) * units)
    assert_allclose(share, np.eye(3), atol=0.1)
    plain, z = DepthOutlierDetector(0.02, depth="kernel", scatter=None).fit(X), Z[-1:]
    slope = [
        np.diff(plain.score_samples(z + np.outer([-0.3, 0.3], e)))[0] for e in np.eye(3)
    ]
    assert -plain.explain(z).direction[0] @ slope > 0.98 * np.linalg.norm(slope)
    assert_allclose(np.linalg.norm(direction, axis=1), 1)
