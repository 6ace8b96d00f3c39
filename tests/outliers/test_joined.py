"""The detector along axes, and with three views joined."""

import numpy as np
import pytest
from cases import normal, with_missing
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris
from sklearn.metrics import roc_auc_score

from drhd import DepthOutlierDetector
from drhd._calibration.joining import fit_fenced_scale, fit_scale

both_depths = pytest.mark.parametrize("depth", ["axes", "all"])


def auc(depth, X, n_outliers):
    """The ROC-AUC of a detector's training rows, of which the first are outliers."""
    scores = DepthOutlierDetector(depth=depth).fit(X).score_samples(X)
    return roc_auc_score(np.arange(len(X)) >= n_outliers, scores)


def test_all_finds_the_rows_in_a_hole():
    angles = np.random.default_rng(0).uniform(0, 7, 300)
    X = np.c_[np.cos(angles), np.sin(angles)] + 0.03 * normal(300, 2)
    X[:5] *= np.linspace(0, 0.5, 5)[:, None]
    assert auc("all", X, 5) > 0.95 > 0.5 > auc("halfspace", X, 5)


@both_depths
@pytest.mark.parametrize(("share", "d", "distance"), [(0.2, 4, 6), (0.1, 8, 5)])
def test_a_far_cluster_does_not_vouch_for_itself(depth, share, d, distance):
    X = normal(400, d)
    count = int(share * 400)
    X[:count] = 0.1 * X[:count] + distance * (np.arange(d) < 3)
    assert auc(depth, X, count) > 0.97


@both_depths
def test_a_placeholder_does_not_blind_its_column(depth):
    X = normal(300, 3)
    X[:10, 0] = 6
    X[10, 0] = -99_999
    assert auc(depth, X, 11) > 0.9


@both_depths
def test_a_third_of_the_rows_are_a_population_unless_contamination_allows(depth):
    X = load_iris().data
    default, tolerant = (
        DepthOutlierDetector(depth=depth, contamination=share).fit_predict(X) == -1
        for share in (0.1, 0.34)
    )
    assert default[:50].sum() < 10 < 45 < tolerant[:50].sum()


def test_the_axes_add_up_small_surprises():
    X = np.random.default_rng(0).standard_t(2, (400, 30))
    X[:12] = 1.8 * np.sign(X[:12])
    assert auc("axes", X, 12) > 0.95 > auc("halfspace", X, 12)


@both_depths
def test_the_score_keeps_falling(depth):
    detector = DepthOutlierDetector(depth=depth).fit(normal(150, 3))
    scores = detector.score_samples(np.geomspace(3, 1e90, 40)[:, None] * [1, -2, 0.5])
    assert (np.diff(scores) < 0).all()
    assert 0 < scores[-1] < detector.score_samples([[0, 0, 0]])[0] <= 1


def test_the_score_of_all_is_the_least_p_value_of_its_views():
    X, Z = normal(400, 2), 1.2 * normal(50, 2, seed=1)
    detector = DepthOutlierDetector(depth="all").fit(X)
    fresh = normal(2000, 2, seed=2)
    p_values = [
        np.mean(part.score_samples(fresh) <= part.score_samples(Z)[:, None], axis=1)
        for part in detector.depths_
    ]
    assert_allclose(detector.score_samples(Z), np.min(p_values, axis=0), atol=0.06)
    assert_array_equal(detector.explain(Z).depth, detector.score_samples(Z))


def test_a_number_for_delta_scales_each_radius():
    X = normal(100, 3)
    auto, same, double = (
        [
            part.delta_
            for part in DepthOutlierDetector(delta, depth="all").fit(X).depths_
        ]
        for delta in ("auto", 0.75, 1.5)
    )
    assert_allclose(same, auto)
    assert_allclose(double, 2 * np.array(auto))


@pytest.mark.parametrize(("n", "d"), [(22, 3), (70, 5)])
@pytest.mark.usefixtures("short_search")
def test_the_least_p_value_is_calibrated_again(n, d):
    p_values = [
        DepthOutlierDetector(depth="all")
        .fit(normal(n, d, seed))
        .p_values(normal(100, d, seed + 100))
        for seed in range(12)
    ]
    assert 0.015 < np.mean(np.array(p_values) <= 0.05) < 0.075


@both_depths
@pytest.mark.parametrize("contamination", [0.1, "auto"])
@pytest.mark.parametrize("is_grouped", [False, True])
@pytest.mark.usefixtures("short_search")
def test_every_method_agrees_on_the_training_rows(depth, contamination, is_grouped):
    X = with_missing(normal(120, 4), 0.05)
    X[0] = [9, -9, 9, -9]
    groups = np.arange(120) // 4 if is_grouped else None
    detector = DepthOutlierDetector(depth=depth, contamination=contamination)
    labels = detector.fit_predict(X, groups=groups)
    assert labels[0] == -1
    assert np.count_nonzero(labels == -1) in ([12] if contamination == 0.1 else [1, 2])
    assert_array_equal(detector.predict(X), labels)
    assert_array_equal(detector.decision_function(X) < 0, labels == -1)


@both_depths
def test_auto_spares_a_normal_sample_and_flags_a_far_cluster(depth):
    X = normal(1500, 4)
    detector = DepthOutlierDetector(depth=depth, contamination="auto")
    assert np.mean(detector.fit_predict(X) == -1) <= 0.005
    X[:300] = 0.1 * X[:300] + 10
    assert (detector.fit_predict(X)[:300] == -1).all()


def test_auto_spares_a_population_that_is_far_in_one_direction_only():
    X = normal(600, 6)
    X[:130, 0] += 9
    default, joined = (
        DepthOutlierDetector(depth=depth, contamination="auto").fit_predict(X)
        for depth in ("halfspace", "all")
    )
    assert np.mean(default == -1) > 0.2 > 0.02 > np.mean(joined == -1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": "axes", "scatter": None}, "scatter has no use"),
        ({"depth": "axes", "n_neighbors": 5}, "n_neighbors has no use"),
        ({"depth": "axes", "method": "exact"}, "method has no use"),
        ({"depth": "axes", "n_starts": 8}, "n_starts has no use"),
        ({"depth": "axes", "metric": "cosine"}, "needs depth='kernel'"),
        ({"depth": "all", "metric": "precomputed"}, "needs depth='kernel'"),
        ({"depth": "all", "delta": 0}, "must be positive"),
        ({"depth": "both"}, "depth must be one of"),
    ],
)
def test_a_parameter_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        DepthOutlierDetector(**options).fit(normal(30, 2))


def test_a_scale_gives_each_depth_its_rank():
    depths = np.linspace(0.1, 0.9, 19)
    assert_allclose(fit_scale(depths).p_values(depths)[2:], np.arange(3, 20) / 20)


def test_a_fenced_scale_crosses_its_level_at_the_fence():
    scale = fit_fenced_scale(np.linspace(0.01, 0.9, 50), fence=0.2, level=0.01)
    beyond, within = scale.p_values(np.array([0.199, 0.201]))
    assert beyond < 0.01 < within


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("n", "n_far", "d", "n_moved"), [(30, 7, 2, 1), (75, 14, 4, 4), (150, 30, 6, 1)]
)
def test_auto_does_not_take_a_few_far_rows_for_a_population(n, n_far, d, n_moved, seed):
    X = normal(n, d, seed)
    X[:n_far, :n_moved] += 14
    labels = DepthOutlierDetector(depth="all", contamination="auto").fit_predict(X)
    assert (labels[:n_far] == -1).all()
    assert np.count_nonzero(labels[n_far:] == -1) <= 2


@pytest.mark.parametrize("shares", [(1, 1, 1), (1, 2, 2, 2), (1, 3, 3)])
def test_a_level_whose_rows_are_far_does_not_hide_a_wild_cell(shares):
    levels = np.repeat(np.arange(len(shares)), 40 * np.array(shares))
    measured = normal(len(levels), 3) + 12 * (levels == 0)[:, None]
    X = np.c_[measured, np.eye(len(shares))[levels]]
    wild = X[-5:].copy()
    wild[:, 0] += 300
    assert (DepthOutlierDetector().fit(X).predict(wild) == -1).all()
