"""A detector's threshold and p-values are shares of the weight."""

import naive
import numpy as np
import pytest
from cases import normal, real_weights
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from drhd import DepthOutlierDetector, outlier_report

pytestmark = pytest.mark.usefixtures("short_search")
every_depth = pytest.mark.parametrize("depth", ["halfspace", "kernel", "axes", "all"])


def strata(rng, n, share):
    """Rows of two strata, and which are in the wider one, which has this share."""
    is_wide = rng.random(n) < share
    return rng.normal(size=(n, 3)) * (1 + is_wide[:, None]) + is_wide[:, None], is_wide


@every_depth
@pytest.mark.parametrize("n", [1000, 6000])
def test_a_stratum_that_was_drawn_too_often_does_not_set_the_threshold(depth, n):
    rng = np.random.default_rng(0)
    X, is_wide = strata(rng, n, share=0.1)
    detector = DepthOutlierDetector(depth=depth)
    detector.fit(X, sample_weight=np.where(is_wide, 9, 1))
    population, _ = strata(rng, 1500, share=0.5)
    # Without the weights it is a third. One sample's error is about 0.7 / sqrt(n).
    share = np.mean(detector.predict(population) == -1)
    assert share == pytest.approx(0.1, abs=1.5 / n**0.5)


def test_calibration_leaves_each_row_out_whole_and_weighs_its_score():
    X, weights = normal(80, 1), real_weights(80, 0.6)
    detector = DepthOutlierDetector(0.1, scatter=None, contamination=0.2)
    is_flagged = detector.fit_predict(X, sample_weight=weights) == -1

    def depth(z, weights):
        return min(naive.value(X, z, [u], 0.1, weights) for u in (1, -1))

    held_out = np.array(
        [depth(X[i], weights * (np.arange(80) != i)) for i in range(80)]
    )
    assert_allclose(detector.calibration_scores_, held_out, rtol=1e-12)
    assert_allclose(detector.calibration_weights_, weights / weights.mean())
    shares = weights / weights.sum()
    assert abs(shares[is_flagged].sum() - 0.2) <= shares.max()

    Z = np.array([[0.3], [1.7], [50.0]])
    own = shares @ shares
    expected = [
        (own + shares[held_out <= depth(z, weights)].sum()) / (1 + own) for z in Z
    ]
    assert_allclose(detector.p_values(Z), expected)
    assert outlier_report(detector, Z)["p_value"][0] == pytest.approx(expected[2])


@every_depth
@pytest.mark.parametrize(
    ("n", "d", "heavy_share"), [(130, 150, 0.3), (150, 40, 0.25), (100, 10, 0.5)]
)
def test_copies_of_heavy_rows_do_not_make_fresh_rows_look_far(depth, n, d, heavy_share):
    weights = np.where(np.arange(n) < heavy_share * n, 1, 1e-3)
    detector = DepthOutlierDetector(depth=depth).fit(
        normal(n, d), sample_weight=weights
    )
    assert np.mean(detector.p_values(normal(100, d, 1)) <= 0.05) <= 0.1


@every_depth
@pytest.mark.parametrize("contamination", [0.1, "auto"])
def test_light_rows_do_not_vouch_for_one_another(depth, contamination):
    X = normal(400, 3)
    X[150:] = 8 + X[150:] / 3
    weights = np.where(np.arange(400) < 150, 1, 1e-6)
    detector = DepthOutlierDetector(depth=depth, contamination=contamination)
    is_flagged = detector.fit_predict(X, sample_weight=weights) == -1
    assert is_flagged[150:].all()
    assert is_flagged[:150].mean() <= (0.11 if contamination == 0.1 else 0.03)
    assert_array_equal(is_flagged, detector.predict(X) == -1)


@every_depth
def test_rows_of_weight_0_get_labels_too(depth):
    X = np.vstack([np.full((2, 3), 30), np.zeros((1, 3)), normal(90, 3)])
    weights = np.append([0, 0, 0], real_weights(90, 0.3))
    groups = np.arange(93) // 3
    detector = DepthOutlierDetector(depth=depth)
    labels = detector.fit_predict(X, groups=groups, sample_weight=weights)
    assert labels[:3].tolist() == [-1, -1, 1]
    without = detector.fit_predict(X[3:], groups=groups[3:], sample_weight=weights[3:])
    assert_array_equal(labels[3:], without)
    with pytest.raises(ValueError, match="at least 2 groups"):
        detector.fit(X, groups=weights > 0, sample_weight=weights)


def test_precomputed_distances_keep_their_columns():
    X = normal(60, 2)
    weights = real_weights(60, 0.5) * (np.arange(60) >= 5)
    detector = DepthOutlierDetector(depth="kernel", metric="precomputed")
    detector.fit(cdist(X, X), sample_weight=weights)
    assert detector.depth_.sample_indices_.min() == 5
    assert detector.predict(cdist([[0, 0], [9, 9]], X)).tolist() == [1, -1]


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@every_depth
@pytest.mark.parametrize(
    ("n_heavy", "contamination"), [(1, 0.1), (5, "auto"), (20, 0.1)]
)
def test_a_threshold_that_rests_on_a_few_rows_gets_a_warning(
    depth, n_heavy, contamination
):
    weights = np.where(np.arange(200) < n_heavy, 1000, 1)
    detector = DepthOutlierDetector(depth=depth, contamination=contamination)
    with pytest.warns(UserWarning, match="A few rows hold most of the sample_weight"):
        detector.fit(normal(200, 3), sample_weight=weights)
