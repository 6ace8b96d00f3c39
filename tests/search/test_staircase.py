"""A radius that is tiny beside some columns leaves the search as accurate."""

import naive
import numpy as np
import pytest
from cases import normal
from numpy.testing import assert_allclose

from drhd import RobustHalfspaceDepth


def raw(n, d, seed):
    return normal(n, d, seed) * np.geomspace(1, 1e4, d)


def test_a_query_just_outside_a_raw_sample():
    rng = np.random.default_rng(6)
    X = rng.normal(size=(10, 3)) * [1, 100, 1e4]
    z = rng.normal(size=(12, 3))[6:7] * [1, 100, 1e4]
    depth = RobustHalfspaceDepth(0.01).fit(X).score_samples(z)
    assert_allclose(depth, 0.000154, rtol=0.005)


@pytest.mark.parametrize(("n", "d"), [(10, 3), (20, 4), (40, 6)])
def test_below_one_row_the_depth_is_the_radius_over_the_distance_to_the_hull(n, d):
    X = raw(n, d, seed=0)
    Z = 1.3 * raw(30, d, seed=1)
    distances = np.array([naive.distance_to_hull(X, z) for z in Z])
    is_outside = distances > 0.01 * n
    assert is_outside.sum() >= 10
    depths = RobustHalfspaceDepth(0.01).fit(X).score_samples(Z[is_outside])
    assert_allclose(depths, 0.01 / distances[is_outside], rtol=0.01)


@pytest.mark.parametrize("d", [4, 12])
def test_such_a_depth_is_proven_without_any_cone(d):
    X = raw(10, d, seed=0)
    Z = 5 * raw(6, d, seed=1)
    low, high = RobustHalfspaceDepth(0.01).fit(X).certify(Z, rtol=0.01, max_cells=1)
    truth = np.array([0.01 / naive.distance_to_hull(X, z) for z in Z])
    assert (low <= truth * (1 + 1e-6)).all()
    assert (low >= 0.99 * high).all()


@pytest.mark.parametrize(("n", "d"), [(12, 3), (150, 3), (25, 4)])
def test_few_depths_in_raw_units_are_too_high(n, d):
    excess = []
    for seed in range(3):
        depth = RobustHalfspaceDepth(0.01).fit(raw(n, d, seed))
        Z = raw(25, d, seed + 10)
        _, proven = depth.certify(Z, rtol=0.01)
        excess.extend(depth.score_samples(Z) / proven - 1)
    assert np.count_nonzero(np.array(excess) > 0.02) <= 1
    assert max(excess) < 0.25
