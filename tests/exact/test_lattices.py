"""Tukey's depth does not depend on coordinates, nor on their rounding."""

from functools import cache

import naive
import numpy as np
import pytest
from cases import normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.covariance import LedoitWolf

from drhd import AffineInvariant, RobustHalfspaceDepth, regions
from drhd._projection.rounding import without_rounding

pytestmark = pytest.mark.filterwarnings("ignore:The sample is degenerate")


@cache
def lattice(d, seed):
    """Integer rows and queries, with their closed and open counts."""
    rng = np.random.default_rng([d, seed])
    while True:
        X = 2 * rng.integers(2 + seed % 3, size=([30, 16, 12, 11][d - 2], d))
        if np.linalg.matrix_rank(X - X[0]) == d:
            break
    Z = np.vstack([X[:2], (X[2:4] + X[4:6]) // 2, np.ones((1, d), dtype=int)])
    return X, Z, *np.transpose([naive.tukey_counts(X, z) for z in Z])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_on_a_lattice_every_count_is_that_of_integer_arithmetic(d, seed):
    X, Z, closed, opened = lattice(d, seed)
    rng, root = np.random.default_rng(seed), normal(d, d, seed)
    for k, scatter in enumerate(
        ["mcd", "empirical", None, root @ root.T, LedoitWolf()]
    ):
        units = 10 ** rng.uniform(-6, 6, d) if k else 1
        shift = rng.normal(size=d) * 10 ** rng.uniform(0, 5, d) if (k + seed) % 2 else 0
        rows, queries = (X + shift) * units, (Z + shift) * units
        depth = AffineInvariant(0, scatter=scatter, method="exact").fit(rows)
        assert_allclose(len(X) * depth.score_samples(queries), closed)
        assert_allclose(len(X) * np.array(depth.certify(queries)), [closed] * 2)
        assert_allclose(len(X) * depth.lower_depth(queries), opened)
        path = depth.set_params(delta="auto", method="auto").fit(rows).depth_path
        excess = np.round(len(X) * path(queries, [0])[:, 0]) - closed
        assert 0 <= excess.min() <= excess.max() <= (d > 3)


@pytest.mark.parametrize("method", ["auto", "exact", "directions"])
def test_the_corners_of_a_square(method):
    X = [[0, 0], [1, 1], [1, 0], [0, 1], [1, 0], [1, 1], [1, 0], [0, 0]]
    depth = AffineInvariant(0, method=method).fit(X)
    assert depth.score_samples([[1, 0], [0, 1]]).tolist() == [0.375, 0.125]
    assert regions.central_region(depth, 0.5).contains(X).sum() >= 4


@pytest.mark.parametrize("thinness", [1e-5, 1e-9])
@pytest.mark.parametrize("d", [2, 3])
def test_nearly_collinear_columns_keep_their_depths(d, thinness):
    X, mixing = normal(100, d), np.diag([1] + [thinness] * (d - 1))
    mixing[0] = 1
    plain, thin = (
        RobustHalfspaceDepth(0).fit(a).score_samples(a) for a in (X, X @ mixing)
    )
    assert_array_equal(thin, plain)


def computed(column, size, rng):
    """The column, as left over from a sum of terms of this size."""
    a, b = size * rng.normal(size=(2, len(column)))
    return (a + b + column) - a - b


@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
@pytest.mark.parametrize(
    ("n", "d", "zeros", "size", "unit"),
    [
        (200, 2, 0.8, 1, 1),
        (40, 2, 0.6, 1e3, 1e-7),
        (500, 2, 0.97, 0.01, 1e9),
        (60, 3, 0.8, 10, 0.1),
    ],
)
@pytest.mark.parametrize("law", ["exponential", "dummy", "counts"])
def test_zeros_with_rounding_are_zeros(kind, n, d, zeros, size, unit, law):
    rng = np.random.default_rng(n)
    amounts = {"dummy": 1, "counts": rng.integers(1, 5, n)}.get(law)
    amounts = rng.exponential(size=n) if amounts is None else amounts
    exact = np.c_[normal(n, d - 1), (rng.random(n) > zeros) * amounts]
    noisy = np.c_[exact[:, :-1], computed(exact[:, -1], size, rng)]
    expected, found = (kind(0).fit(a * unit) for a in (exact, noisy))
    assert_array_equal(
        found.score_samples(noisy * unit), expected.score_samples(exact * unit)
    )
    expected, found = (kind().fit(a * unit) for a in (exact, noisy))
    assert_allclose(
        found.score_samples(noisy * unit), expected.score_samples(exact * unit), 0.01
    )


@pytest.mark.parametrize("wild", [1e9, 1e15, 1e20, 1e300])
@pytest.mark.parametrize("count", [1, 60])
def test_values_beside_wild_ones_are_not_taken_for_rounding(wild, count):
    x, rng = normal(200, 1)[:, 0], np.random.default_rng(0)
    coded = np.c_[x, x.round(), x.round(1), np.exp(12 * x), x > 1]
    varied = coded[:, [0, 1]].copy()
    coded[:count], varied[:count] = wild, wild * rng.normal(size=(count, 1))
    for rows in (coded, varied):
        assert_array_equal(without_rounding(rows), rows)


def test_a_constant_that_was_computed_in_two_ways_is_constant():
    X = np.c_[normal(40, 2), np.tile([0.3, 0.1 + 0.2], 20)]
    assert AffineInvariant().fit(X).rank_ == 2
