"""With more columns than rows, nothing needs a matrix of all pairs of columns."""

import pickle
import tracemalloc

import naive
import numpy as np
import pytest
from cases import DISTINCT, normal, real_weights, scores, with_missing
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from drhd import (
    AffineInvariant,
    DepthOutlierDetector,
    RobustHalfspaceDepth,
    outlier_report,
)
from drhd._scatter import low_rank
from drhd._scatter.missing import precision_of

COMPOSITES = [name for name, kind in DISTINCT.items() if hasattr(kind(), "depth")]


def wide(n, d, seed=0):
    table = normal(n, 3, seed) @ normal(3, d, 99) + normal(n, d, seed + 1)
    return table * np.geomspace(0.01, 100, d)


def test_a_low_rank_scatter_is_its_matrix():
    variances = np.geomspace(1e-3, 1e3, 30)
    rows = normal(4, 30) * variances**0.5
    scatter = low_rank.from_rows(variances, rows, 2.0)
    matrix = np.diag(variances) + 2 * rows.T @ rows
    assert_allclose(scatter.root().T @ scatter.root(), matrix, atol=1e-9)

    offsets = normal(5, 30, seed=1)
    squares = np.sum(offsets * np.linalg.solve(matrix, offsets.T).T, axis=1)
    assert_allclose(np.sum(scatter.whiten(offsets) ** 2, axis=1), squares)


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_missing_cells_are_filled_as_by_the_matrix(share):
    scatter = low_rank.from_rows(np.geomspace(0.1, 10, 30), normal(4, 30), 1.0)
    rows = with_missing(normal(9, 30, seed=1), share)
    fast = precision_of(scatter)
    slow = precision_of(scatter.whitening())
    assert_allclose(fast.fill(rows, np.ones(30)), slow.fill(rows, np.ones(30)))
    is_missing = np.isnan(rows)
    lost = slow.uncertainty(is_missing).variances
    assert_allclose(fast.uncertainty(is_missing).variances, lost)


@pytest.mark.parametrize(("n", "d"), [(5, 70), (30, 200)])
def test_a_depth_in_the_span_is_the_radius_over_the_distance_to_the_hull(n, d):
    X = normal(n, d)
    Z = np.vstack([normal(3, d, seed=1), 2 * X[:2]])  # outside the span, and within
    depths, directions = RobustHalfspaceDepth(0.01).fit(X).explain(Z)
    distances = [naive.distance_to_hull(X, z) for z in Z]
    assert_allclose(depths, 0.01 / np.array(distances), rtol=0.005)
    values = [naive.value(X, z, u, 0.01) for z, u in zip(Z, directions, strict=True)]
    assert_allclose(depths, values)


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@pytest.mark.parametrize("name", DISTINCT)
@pytest.mark.usefixtures("short_search")
def test_no_fit_holds_a_square_matrix(name):
    d = 2500
    X = wide(12, d)
    tracemalloc.start()
    try:
        scores(DISTINCT[name]().fit(X, np.arange(12) % 2), X[:2] + 1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 8 * d * d / 2


def test_the_report_holds_no_square_matrix():
    d = 4000
    detector = DepthOutlierDetector().fit(normal(12, d))
    query = 5000 * np.eye(1, d, 7)
    tracemalloc.start()
    try:
        report = outlier_report(detector, query)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert report["column"].tolist()[0] == 7
    assert peak < 8 * d * d / 2


@pytest.mark.parametrize("name", COMPOSITES)
@pytest.mark.usefixtures("short_search")
def test_an_untidy_wide_table_scores_alike_in_any_batch_and_after_saving(name):
    X = wide(34, 90)
    X[:, 5] = 3
    X = with_missing(X, 0.05)
    labels = np.arange(30) % 2
    model = DISTINCT[name]().fit(X[:30], labels, sample_weight=real_weights(30, 0.3))
    together = scores(model, X[26:])
    assert np.isfinite(together).all()
    assert_allclose(scores(model, X[31:33]), together[5:7], rtol=1e-12)

    saved = pickle.dumps(model)
    assert b"LowRank" not in saved
    assert_array_equal(scores(pickle.loads(saved), X[26:]), together)


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
def test_a_clone_of_a_wide_part_gives_the_same_depths(depth):
    part = DepthOutlierDetector(depth=depth).fit(wide(30, 100)).depth_
    Z = wide(5, 100, seed=5)
    again = clone(part).fit(part.sample_)
    assert_allclose(again.score_samples(Z), part.score_samples(Z), rtol=0.01)


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
def test_a_wide_scatter_is_still_offered_as_a_matrix():
    depth = AffineInvariant().fit(wide(20, 80))
    identity = depth.whitening_.T @ depth.scatter_ @ depth.whitening_
    assert_allclose(identity, np.eye(80), atol=1e-6)
