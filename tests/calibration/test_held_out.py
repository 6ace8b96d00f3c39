"""Each shortcut to a held-out score, against the slow truth: a fit without the row."""

import numpy as np
import pytest
from cases import classes, normal, with_missing
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from drhd import AffineInvariant, DDClassifier, DepthOutlierDetector, DepthTransformer


def refitted_scores(detector, X, rows):
    refits = (clone(detector).fit(np.delete(X, i, axis=0)) for i in rows)
    return np.array(
        [fit.score_samples(X[[i]])[0] for fit, i in zip(refits, rows, strict=True)]
    )


@pytest.mark.parametrize("options", [{}, {"depth": "kernel", "n_neighbors": 16}])
def test_a_row_that_has_a_copy_is_calibrated_as_a_fresh_copy_would_be(options):
    X = normal(40, 2)
    X[1] = X[0]
    detector = DepthOutlierDetector(0.05, scatter=np.eye(2), **options).fit(X)
    refits = refitted_scores(detector, X, range(6))
    assert_allclose(detector.calibration_scores_[:6], refits, rtol=0.02)
    # A query that equals the row is taken for it, and keeps the other copy.
    assert detector.score_samples(X[:1])[0] > 1.02 * refits[0]


@pytest.mark.parametrize("options", [{}, {"depth": "kernel", "n_neighbors": 16}])
@pytest.mark.parametrize("d", [15, 60])
@pytest.mark.usefixtures("short_search")
def test_folds_score_a_row_as_a_fit_without_it_does(options, d):
    X = normal(50, d)
    detector = DepthOutlierDetector(0.1, **options).fit(X)
    truth = np.log(refitted_scores(detector, X, range(10)))
    held_out = np.log(detector.calibration_scores_[:10])
    assert abs(np.mean(held_out - truth)) < 0.06
    assert np.corrcoef(held_out, truth)[0, 1] > 0.6


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
@pytest.mark.parametrize("n", [60, 1500])
def test_the_only_row_to_leave_a_column_is_as_far_as_it_is_without_itself(depth, n):
    X = np.c_[normal(n, 2), np.arange(n) == 0]
    detector = DepthOutlierDetector(depth=depth, max_samples=n).fit(X)
    (truth,) = refitted_scores(detector, X, [0])
    assert truth < 0.1 * detector.calibration_scores_[1:].min()
    assert 0.3 < detector.calibration_scores_[0] / truth < 3


def own_class_errors(transformer, X, y, n_rows=8):
    """Held-out less refitted log depths (n_rows, n_views) of rows of class 0."""
    held_out = clone(transformer).fit(X, y).transform(X[:n_rows])
    refits = [
        clone(transformer).fit(np.delete(X, i, 0), np.delete(y, i)).transform(X[[i]])[0]
        for i in range(n_rows)
    ]
    return np.log(held_out / refits)[:, ::2]


def test_the_formula_for_a_class_own_scatter_agrees_with_a_refit():
    X, y = classes([40, 40], d=20, shift=0.3)
    errors = own_class_errors(DepthTransformer(0.3), X, y)
    assert abs(errors.mean()) < 0.08


def test_the_formula_for_the_shared_scatter_agrees_with_a_refit():
    X, y = classes([25, 25], d=25, shift=0.3)
    errors = own_class_errors(DepthTransformer(scatter="shared"), X, y)
    assert abs(errors.mean()) < 0.08


def test_the_rows_of_a_wide_table_do_not_tell_their_random_labels():
    told = []
    for seed in range(3):
        X, y = classes([15, 15], d=100, shift=0, seed=seed)
        told.append(DepthTransformer().fit_transform(X, y).argmax(axis=1) == y)
    assert 0.35 < np.mean(told) < 0.6


def test_the_smooth_view_agrees_with_a_refit():
    X, y = classes([25, 25], d=20, shift=0.3)
    errors = own_class_errors(DepthTransformer(depth="all"), X, y)
    assert abs(errors[:, 2].mean()) < 0.15


@pytest.mark.parametrize(
    ("n", "d", "rate", "n_classes"),
    [(30, 100, 0.08, 2), (20, 60, 0.12, 2), (36, 60, 0.2, 3)],
)
def test_all_depths_classify_sparse_dummies(n, d, rate, n_classes):
    y = np.arange(n + 120) % n_classes
    rates = 0.01 + rate * (np.arange(d) % n_classes == y[:, None])
    accuracies = []
    for seed in range(3):
        X = 1.0 * (np.random.default_rng(seed).random(rates.shape) < rates)
        model = DDClassifier(depth="all").fit(X[:n], y[:n])
        accuracies.append(model.score(X[n:], y[n:]))
    assert min(accuracies) > 0.8
    assert np.mean(accuracies) > 0.87


@pytest.mark.parametrize("depth", ["all", "both", "kernel"])
@pytest.mark.parametrize(("size", "d", "share"), [(5, 100, 0.1), (8, 80, 0.3)])
def test_few_rows_with_missing_cells_are_classified(depth, size, d, share):
    for seed in range(2):
        X, y = classes([size, size], d, shift=1.0, seed=seed)
        Z, truth = classes([20, 20], d, shift=1.0, seed=seed + 10)
        model = DDClassifier(depth=depth).fit(with_missing(X, share, seed), y)
        assert model.score(with_missing(Z, share, seed + 10), truth) >= 0.85


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_class_weights_reach_a_separator_inside_a_search(in_pipeline):
    X, y = classes([90, 15], shift=0.7)
    search = GridSearchCV(SVC(), {"C": [1]}, cv=3)
    if in_pipeline:
        pipeline = make_pipeline(StandardScaler(), SVC())
        search = GridSearchCV(pipeline, {"svc__C": [1]}, cv=3)
    plain, balanced = (
        DDClassifier(separator=search, class_weight=weights).fit(X, y).predict(X).mean()
        for weights in (None, "balanced")
    )
    assert balanced > plain + 0.1


def test_equal_rows_in_different_groups_share_the_mean_of_their_scores():
    X = normal(30, 2)
    X[29] = X[0]
    groups = np.arange(30) // 10
    detector = DepthOutlierDetector(0.2, scatter=np.eye(2))
    depth = AffineInvariant(0.2, scatter=np.eye(2))
    by_group = [depth.fit(X[groups != k]).score_samples(X[:1])[0] for k in (0, 2)]
    assert abs(by_group[0] - by_group[1]) > 0.01
    score = detector.fit(X, groups=groups).score_samples(X[:1])[0]
    assert score == pytest.approx(np.mean(by_group), rel=1e-3)


@pytest.mark.parametrize(
    ("sizes", "d"), [((3, 3, 5, 4), 300), ((2, 20, 20), 200), ((4, 4, 4), 60)]
)
@pytest.mark.parametrize("delta", ["auto", 0.02])
def test_tiny_classes_in_a_wide_table_are_told_apart(sizes, d, delta):
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(len(sizes), d))
    labels = np.repeat(np.arange(len(sizes)), sizes)
    truth = np.arange(36) % len(sizes)
    X, Z = (centres[y] + rng.normal(size=(len(y), d)) for y in (labels, truth))
    assert DDClassifier(delta).fit(X, labels).score(Z, truth) > 0.9
