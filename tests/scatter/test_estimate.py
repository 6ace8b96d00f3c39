"""AffineInvariant on the data that MinCovDet cannot take raw."""

import numpy as np
import pandas as pd
import pytest
from cases import normal, skewed
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf, MinCovDet
from sklearn.frozen import FrozenEstimator

from drhd import AffineInvariant, RobustHalfspaceDepth

X, Z = skewed(200, 4)
RNG = np.random.default_rng(0)


def beside(*columns):
    return np.column_stack([X, *columns])


DEGENERATE = {
    "constant column": (beside(np.full(200, 7.0)), "constant"),
    "mostly zero column": (
        beside((RNG.random(200) < 0.1) * RNG.random(200)),
        "hyperplane",
    ),
    "duplicate rows": (np.vstack([X[:80], np.tile(X[0], (120, 1))]), "duplicates"),
    "few rows": (normal(6, 10), "too few"),
    "one-hot": (beside(np.eye(3)[RNG.integers(3, size=200)]), "linear combinations"),
    "sum of columns": (beside(X.sum(axis=1)), "linear combinations"),
    "one row": (X[:1], "constant"),
    "identical rows": (np.tile(X[0], (9, 1)), "constant"),
}


@pytest.mark.parametrize("case", DEGENERATE)
def test_degenerate_data_gives_one_warning_and_sound_depths(case):
    data, cause = DEGENERATE[case]
    with pytest.warns(UserWarning, match=cause) as caught:
        depth = AffineInvariant().fit(data)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    inside, outside = depth.score_samples(data), depth.score_samples(data + 100)
    assert 0 < outside.min() <= outside.max() < inside.min() <= inside.max() <= 1


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@pytest.mark.parametrize("scatter", ["mcd", "empirical"])
@pytest.mark.parametrize("weights", [[0, 0, 0, 0], [1, 1, 1, 1]])
def test_a_redundant_column_changes_nothing_until_a_query_leaves_it(weights, scatter):
    depth = AffineInvariant(scatter=scatter).fit(beside(X @ weights + 7))
    within = np.column_stack([Z, Z @ weights + 7])
    plain = AffineInvariant(scatter=scatter).fit(X).score_samples(Z)
    assert_allclose(depth.score_samples(within), plain, rtol=5e-3)
    off = depth.score_samples(within + 0.1 * np.eye(5)[4])
    assert 0 < off.min() <= off.max() < 1e-4


@pytest.mark.parametrize(
    ("scales", "offset"),
    [(1e-4, 0), ([1e6, 1e-6, 1, 1], 0), ([3600, 1, 1, 1], [1.7e9, 0, 0, 0])],
    ids=["tiny", "mixed", "timestamps"],
)
def test_units_do_not_matter(scales, offset):
    depth = AffineInvariant().fit(X * scales + offset)
    expected = AffineInvariant().fit(X).score_samples(Z)
    assert_allclose(depth.score_samples(Z * scales + offset), expected, rtol=2e-3)


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
def test_integer_ratings_rank_the_centre_above_the_corner():
    ratings = np.clip(np.round(3 + 0.8 * normal(300, 4)), 1, 5).astype(int)
    centre, side, corner = (
        AffineInvariant()
        .fit(ratings)
        .score_samples([[3] * 4, [4, 3, 3, 3], [5, 1, 5, 1]])
    )
    assert centre > side > 5 * corner > 0


@pytest.mark.parametrize("n", [150, 1500])
def test_row_order_does_not_matter(n):
    data = skewed(n, 4)[0]
    forward, backward = AffineInvariant().fit(data), AffineInvariant().fit(data[::-1])
    assert_allclose(forward.scatter_, backward.scatter_, rtol=1e-12)


@pytest.mark.parametrize("n", [450, 5000])
def test_mcd_recovers_the_covariance_under_contamination(n):
    root = np.array([[1, 0.8], [0, 0.6]])
    data = normal(n, 2) @ root
    data[: n // 5] = normal(n // 5, 2, seed=1) + np.array([30, -30])
    depth = AffineInvariant().fit(data)
    assert_allclose(depth.scatter_, root.T @ root, rtol=0.25)
    assert_allclose(depth.location_, 0, atol=0.15)


@pytest.mark.parametrize(
    ("scatter", "matrix"),
    [
        (None, np.eye(4)),
        ("empirical", np.cov(X.T, bias=True)),
        (np.cov(X.T) + 1, np.cov(X.T) + 1),
        (LedoitWolf(), LedoitWolf().fit(X).covariance_),
        (
            MinCovDet(support_fraction=1),
            MinCovDet(support_fraction=1).fit(X).covariance_,
        ),
    ],
)
def test_it_is_the_plain_depth_of_whitened_data(scatter, matrix):
    depth = AffineInvariant(0.1, scatter=scatter).fit(X)
    assert_allclose(depth.scatter_, matrix, rtol=1e-8)
    root = np.linalg.cholesky(np.linalg.inv(matrix))
    plain = RobustHalfspaceDepth(0.1).fit(X @ root).score_samples(Z @ root)
    assert_allclose(depth.score_samples(Z), plain, rtol=3e-3)


@pytest.mark.parametrize(
    ("scatter", "cause"),
    [
        ("robust", "scatter must be"),
        (np.eye(3), r"shape \(4, 4\)"),
        (np.triu(np.ones((4, 4))), "not symmetric"),
        (np.ones((4, 4)), "zero or negative"),
        (-np.eye(4), "zero or negative"),
        (np.full((4, 4), np.nan), "NaN"),
        (MinCovDet(support_fraction=3), "support_fraction"),
    ],
)
def test_a_bad_scatter_is_named(scatter, cause):
    with pytest.raises(ValueError, match=cause):
        AffineInvariant(scatter=scatter).fit(X)


@pytest.mark.parametrize("kind", [MinCovDet, LedoitWolf])
def test_a_frozen_estimator_keeps_its_own_fit(kind):
    other = kind().fit(3 * normal(100, 4))
    depth = AffineInvariant(scatter=FrozenEstimator(other)).fit(X)
    assert_allclose(depth.scatter_, other.covariance_)
    assert_allclose(depth.location_, other.location_)


def test_a_scatter_with_its_columns_in_another_order_is_refused():
    frame = pd.DataFrame(X, columns=list("abcd"))
    other = frame[list("bacd")]
    for scatter in (other.cov(), FrozenEstimator(LedoitWolf().fit(other))):
        with pytest.raises(ValueError, match="one order"):
            AffineInvariant(scatter=scatter).fit(frame)
