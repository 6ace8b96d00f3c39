"""Missing values in the detector, the transformer and the classifiers."""

import numpy as np
import pytest
from cases import VARIANTS, classes, normal, scores
from numpy.testing import assert_allclose, assert_array_equal

from drhd import DDClassifier, DepthOutlierDetector
from drhd._scatter.gaps import filled, uncertainty

COMPOSITES = {k: v for k, v in VARIANTS.items() if hasattr(v(), "depth")}
every_fill = pytest.mark.parametrize(
    "options",
    [{}, {"depth": "kernel"}, {"scatter": "empirical"}, {"scatter": None}],
    ids=str,
)


def gappy(X, share=0.15, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def correlated(n, d, seed):
    return 0.4 * normal(n, d, seed) + normal(n, 1, seed + 100)


def test_a_gap_gets_the_conditional_mean_and_variance():
    root = normal(4, 4) * [1e-3, 1, 1, 1e4]
    S, row, mean = root.T @ root, np.array([1e-3, np.nan, 2, np.nan]), np.arange(4.0)
    gap, known, whitening = [1, 3], [0, 2], np.linalg.inv(root)
    slope = S[np.ix_(gap, known)] @ np.linalg.inv(S[np.ix_(known, known)])
    assert_allclose(
        filled(row[None], mean, whitening)[0, gap],
        mean[gap] + slope @ (row - mean)[known],
    )
    left = S[np.ix_(gap, gap)] - slope @ S[np.ix_(known, gap)]
    assert_allclose(uncertainty(np.isnan(row[None]), whitening)[np.ix_(gap, gap)], left)


@every_fill
def test_gaps_raise_no_false_alarms(options):
    X, Z = gappy(correlated(600, 5, 0)), gappy(correlated(1000, 5, 1), seed=1)
    before, detector = X.copy(), DepthOutlierDetector(contamination=0.05, **options)
    assert_array_equal(detector.fit_predict(X), detector.predict(X))
    assert_array_equal(X, before)
    flagged = detector.predict(Z) == -1
    assert 0.02 <= flagged.mean() <= 0.07 and flagged[np.isnan(Z).any(1)].mean() <= 0.06
    assert detector.predict([[np.nan] * 5, [2.5, -2.5, *[np.nan] * 3]]).tolist() == [
        1,
        -1,
    ]
    assert detector.explain([[0, 0, 9, np.nan, 0]]).share[0, 3] == 0


@every_fill
def test_a_stored_row_with_gaps_is_left_out(options):
    X = gappy(correlated(200, 3, 0))[:, :3]
    X = X[np.isnan(X).sum(axis=1) < 2]
    scorer = DepthOutlierDetector(**options).fit(X)._scorer()
    assert np.mean(scorer.fitted.find_rows(scorer.complete(X)) >= 0) > 0.98


def test_gaps_do_not_blur_a_total():
    parts = normal(500, 3)
    X = np.c_[parts, parts.sum(axis=1)]
    detector = DepthOutlierDetector(contamination="auto").fit(gappy(X[:400]))
    assert np.mean(detector.predict(gappy(X[400:])) == -1) <= 0.03
    assert (detector.predict(X[400:] + np.array([0, 0, 0, 0.01])) == -1).all()


def test_a_gap_does_not_land_between_clusters():
    X = normal(600, 3) + np.outer(np.arange(600) % 2, [30, 0, 0])
    detector = DepthOutlierDetector(depth="kernel", contamination=0.05).fit(gappy(X))
    Z = np.c_[np.full(200, np.nan), normal(200, 2, seed=1)]
    assert np.mean(detector.predict(Z) == -1) <= 0.06
    assert detector.predict([[15, 0, 0]]) == -1


@pytest.mark.parametrize("kind", COMPOSITES.values(), ids=COMPOSITES)
def test_an_empty_column_is_ignored_and_the_batch_does_not_matter(kind):
    X, y = classes([40, 40])
    X, Z = np.c_[gappy(X), np.full(80, np.nan)], gappy(normal(60, 4, seed=1), 0.3)
    model = kind().fit(X, y)
    together = scores(model, Z)
    assert_allclose(scores(model, Z[7:12] * [1, 1, 1, 99]), together[7:12], rtol=1e-12)
    assert_allclose(scores(kind().fit(X[::-1], y[::-1]), Z), together, rtol=1e-6)


@pytest.mark.parametrize("depth", ["halfspace", "both"])
def test_a_class_is_told_by_the_cells_that_a_row_has(depth):
    (X, y), Z = classes([150, 150], 4), classes([150, 150], 4, seed=1)[0]
    model = DDClassifier(depth=depth).fit(gappy(X, 0.25), y)
    assert model.score(gappy(Z, 0.25, seed=1), y) > 0.92


@pytest.mark.parametrize("level", [0.02, 0.2, 0.5])
@pytest.mark.parametrize("d", [1, 2, 12])
def test_the_bound_that_spares_a_search_is_never_wrong(d, level):
    X, Z = (
        np.exp(normal(300, d)),
        np.exp(normal(400, d, 1) * np.linspace(0, 3, 400)[:, None]),
    )
    detector = DepthOutlierDetector().fit(X)
    proven = detector._scorer().fitted.exceeds(Z, level)
    assert proven.any() and (detector.score_samples(Z)[proven] > level).all()
    detector.offset_ = level
    assert_array_equal(detector.predict(Z) < 0, detector.decision_function(Z) < 0)


@pytest.mark.parametrize(
    "options", [{}, {"depth": "both"}, {"scatter": "empirical"}], ids=str
)
@pytest.mark.filterwarnings("ignore:The sample is degenerate")
def test_a_column_that_one_class_lacks_does_not_lose_that_class(options):
    (X, y), Z = classes([80, 80], 4), classes([80, 80], 4, seed=1)[0]
    X[y == 0, 0] = np.nan
    assert DDClassifier(**options).fit(X + 50, y).score(Z + 50, y) > 0.85
