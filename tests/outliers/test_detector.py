"""The detector and its scorer."""

import numpy as np
import pytest
from cases import normal, skewed
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest
from sklearn.decomposition import PCA
from sklearn.ensemble import IsolationForest
from sklearn.pipeline import make_pipeline

from drhd import (
    AffineInvariant,
    DepthOutlierDetector,
    RobustHalfspaceDepth,
    outlier_auc,
)


@pytest.mark.parametrize(
    ("d", "method", "rtol"),
    [(2, "exact", 1e-5), (4, "directions", 1e-10), (6, "auto", 0.02)],
)
@pytest.mark.parametrize("delta", [0, 0.3])
@pytest.mark.filterwarnings("ignore:.*tie at a Tukey depth of 0")
def test_leave_one_out_equals_a_refit_without_the_row(delta, d, method, rtol):
    X = skewed(25, d)[0]
    X[1] = X[0]
    detector = DepthOutlierDetector(delta, scatter=None, method=method).fit(X)
    refits = [
        RobustHalfspaceDepth(delta, method=method)
        .fit(np.delete(X, i, 0))
        .score_samples([x])[0]
        for i, x in enumerate(X)
    ]
    assert_allclose(detector.score_samples(X), refits, rtol=rtol)
    assert_array_equal(detector.score_samples(X)[2:], detector.calibration_scores_[2:])


def test_a_fresh_row_gets_the_plain_depth_however_near_a_stored_one():
    X = skewed(50, 3)[0]
    detector = DepthOutlierDetector().fit(X)
    near = X + np.array([0, 1e-5, 0])
    assert_array_equal(
        detector.score_samples(near), detector.depth_.score_samples(near)
    )


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_fit_predict_equals_predict_behind_pca(dtype):
    X = (skewed(150, 6)[0] + 10).astype(dtype)
    pipeline = make_pipeline(PCA(4, svd_solver="full"), DepthOutlierDetector())
    labels = pipeline.fit_predict(X)
    assert_array_equal(pipeline.fit(X).predict(X), labels)
    assert_array_equal(pipeline.score_samples(X), pipeline[-1].calibration_scores_)
    assert np.count_nonzero(labels == -1) == 15


@pytest.mark.parametrize(
    ("n", "d", "delta", "most"),
    [(100, 10, 0.01, 0.08), (40, 60, "auto", 0.085)],
)
@pytest.mark.usefixtures("short_search")
def test_false_alarms_on_fresh_skewed_rows(n, d, delta, most):
    draw = np.random.default_rng(0).standard_exponential
    detector = DepthOutlierDetector(delta, contamination=0.05)
    labels = [detector.fit(draw((n, d))).predict(draw((100, d))) for _ in range(14)]
    assert 0.03 <= np.mean(np.equal(labels, -1)) <= most


def test_p_values_are_uniform_for_inliers_and_least_for_an_outlier():
    detector = DepthOutlierDetector(0.1, scatter=None).fit(normal(999, 3))
    assert (
        kstest(detector.p_values(normal(1000, 3, seed=1)), "uniform").statistic < 0.06
    )
    assert detector.p_values([[9, 9, 9]]) == 1 / 1000


def test_a_new_threshold_needs_no_refit():
    X, Z = normal(200, 3), 2 * normal(50, 3, seed=1)
    detector = DepthOutlierDetector().fit(X)
    detector.offset_ = np.quantile(detector.calibration_scores_, 0.2)
    refit = DepthOutlierDetector(contamination=0.2).fit(X)
    assert_array_equal(detector.decision_function(Z), refit.decision_function(Z))


def test_scores_tied_at_the_threshold_are_inliers():
    X = np.repeat([[0], [1], [2], [3], [9]], [30, 30, 19, 20, 1], axis=0)
    with pytest.warns(UserWarning, match=r"Only 1\.0% of the rows are flagged"):
        detector = DepthOutlierDetector(0.05, contamination=0.1).fit(X)
    assert np.flatnonzero(detector.predict(X) == -1).tolist() == [99]
    detector.offset_ = detector.score_samples([[3]])[0]
    assert np.count_nonzero(detector.decision_function(X) == 0) == 20
    assert np.flatnonzero(detector.predict(X) == -1).tolist() == [99]


def test_a_threshold_of_zero_warns():
    with pytest.warns(UserWarning, match="nothing can be flagged. Use delta > 0"):
        DepthOutlierDetector(0).fit(normal(40, 8))


def test_explain_blames_the_odd_feature_whatever_its_unit():
    units = np.array([1e6, 1, 1e-6, 1])
    detector = DepthOutlierDetector().fit(normal(300, 4) * units)
    Z = (0.3 + 8 * np.eye(4)) * units
    depth, direction, share = detector.explain(Z)
    assert_array_equal(depth, detector.score_samples(Z))
    assert_allclose(np.linalg.norm(direction, axis=1), 1)
    assert_allclose(share.sum(axis=1), 1)
    assert_allclose(share, np.eye(4), atol=0.05)


def test_leaving_a_constant_column_is_the_worst_offence():
    X = np.column_stack([normal(100, 2), np.full(100, 5)])
    detector = DepthOutlierDetector().fit(X)
    left, far = detector.score_samples([[0, 0, 5.1], [50, 50, 5]])
    assert 0 < left < far


@pytest.mark.parametrize(
    ("max_samples", "size"), [("auto", 1000), (50, 50), (0.1, 300)]
)
def test_max_samples_bounds_what_is_stored(max_samples, size):
    X = normal(3000, 3)
    detector = DepthOutlierDetector(max_samples=max_samples).fit(X)
    assert len(detector.depth_.sample_) == detector.max_samples_ == size
    assert len(detector.calibration_scores_) == 2500
    assert (
        DepthOutlierDetector(max_samples=max_samples).fit(X[::-1]).offset_
        == detector.offset_
    )


@pytest.mark.parametrize("scatter", ["mcd", None])
def test_auto_radius_does_not_depend_on_units(scatter):
    X, Z = skewed(100, 3)
    plain, tiny = (
        DepthOutlierDetector(scatter=scatter).fit(X * c).score_samples(Z * c)
        for c in (1, 1e-9)
    )
    assert_allclose(tiny, plain, rtol=1e-3)


def test_the_papers_outlier_example():
    rng, y = np.random.default_rng(0), np.arange(110) >= 100
    root = np.linalg.cholesky([[4, 5], [5, 16]]).T
    depths = RobustHalfspaceDepth(0), RobustHalfspaceDepth(0.1), AffineInvariant(0.1)
    aucs = []
    for _ in range(15):
        white = rng.standard_normal((105, 2))
        white[100:] *= 5 / np.linalg.norm(white[100:], axis=1, keepdims=True)
        X = np.vstack([white @ root + [15, 55], rng.normal([21, 35], 0.5, (5, 2))])
        aucs.append([outlier_auc(depth.fit(X), X, y) for depth in depths])
    tukey, robust, invariant = np.mean(aucs, axis=0)
    assert 0.95 < tukey < robust < invariant
    assert invariant > 0.995


@pytest.mark.parametrize(
    ("name", "value"),
    [("contamination", v) for v in (0, 0.6, -1, "most", np.nan)]
    + [("max_samples", v) for v in (0, 1, 1.5, "all", True)],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        DepthOutlierDetector(**{name: value}).fit(normal(20, 2))


@pytest.mark.parametrize("labels", [(1, -1), (0, 1), (False, True), (0.0, 1.0)])
def test_outlier_auc_reads_each_convention(labels):
    X = np.vstack([normal(50, 2), [[9, 9], [-9, 9]]])
    y = np.repeat(labels, [50, 2])
    for detector in (DepthOutlierDetector(), IsolationForest(random_state=0)):
        assert outlier_auc(make_pipeline(PCA(), detector).fit(X), X, y) == 1


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([1, 1, 1], "both outliers and inliers"),
        ([-1, 0, 1], "Labels must be"),
        ([0, -1, 0], "Labels must be"),
        ([1, 2, 1], "Labels must be"),
        (["ok", "ok", "odd"], "Labels must be"),
        ([0, 1, np.nan], "missing labels"),
    ],
)
def test_outlier_auc_refuses_other_labels(y, cause):
    X = normal(3, 1)
    with pytest.raises(ValueError, match=cause):
        outlier_auc(RobustHalfspaceDepth().fit(X), X, y)
