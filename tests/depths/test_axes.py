"""The depth along axes, and the root cityblock distance, against slow code."""

import naive
import numpy as np
import pytest
from cases import normal, skewed
from numpy.testing import assert_allclose, assert_array_equal

from drhd import AxesDepth, KernelDepth
from drhd._estimators.base import fitted_depth


@pytest.mark.parametrize("delta", [0.003, 0.03, 0.5])
@pytest.mark.parametrize(("n", "d"), [(30, 1), (40, 3), (25, 20), (8, 20)])
@pytest.mark.parametrize("has_ties", [False, True])
def test_it_is_the_geometric_mean_of_univariate_depths(delta, n, d, has_ties):
    X, Z = skewed(n, d)
    if has_ties:
        X, Z = (2 * X).round(), (2 * Z).round()
    expected = [naive.depth_along_axes(X, z, delta) for z in Z]
    assert_allclose(AxesDepth(delta).fit(X).score_samples(Z), expected, rtol=1e-8)


def test_a_row_is_left_out_of_each_axis():
    X = skewed(30, 1)[0]
    (held_out,) = fitted_depth(AxesDepth(0.1).fit(X)).score(X, leave_out=1)
    for i, depth in enumerate(held_out):
        others = np.delete(X, i, axis=0)
        delta = 0.1 * X.std() / others.std()
        assert depth == pytest.approx(naive.depth_along_axes(others, X[i], delta))


def test_units_and_constant_columns_change_nothing():
    X, Z = skewed(50, 3)
    units = np.array([1e-150, -3, 1e150])
    X_other, Z_other = (np.c_[(a + 5) * units, np.full(len(a), 7)] for a in (X, Z))
    depths = AxesDepth().fit(X_other).score_samples(Z_other)
    assert_allclose(depths, AxesDepth().fit(X).score_samples(Z), rtol=1e-9)


def test_the_path_is_the_depth_at_each_radius():
    X, Z = skewed(50, 3)
    fits = [AxesDepth(delta).fit(X).score_samples(Z) for delta in (0.3, 0.01)]
    assert_array_equal(AxesDepth().fit(X).depth_path(Z, [0.3, 0.01]).T, fits)


@pytest.mark.parametrize("n_neighbors", [None, 7])
def test_the_root_cityblock_distance_is_its_formula(n_neighbors):
    def formula(a, b):
        return np.sqrt(np.abs(a - b)).sum()

    X, Z = normal(40, 4), 2 * normal(9, 4, seed=1)
    options = {"delta": 0.05, "n_neighbors": n_neighbors}
    fast = KernelDepth(metric="root_cityblock", scatter=np.eye(4), **options).fit(X)
    slow = KernelDepth(metric=formula, **options).fit(X)
    assert_allclose(fast.score_samples(Z), slow.score_samples(Z), rtol=1e-6)
