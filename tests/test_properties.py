"""The paper's propositions, on seeded random cases."""

import naive
import numpy as np
import pytest
from cases import affine_map, normal, skewed
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

import drhd.normal
from drhd import AffineInvariant, RobustHalfspaceDepth

dimensions = pytest.mark.parametrize("d", [2, 3, 6])


def depth(X, Z, delta=0.1, **options):
    return RobustHalfspaceDepth(delta, **options).fit(X).score_samples(Z)


@dimensions
@pytest.mark.parametrize("delta", [0.1, "auto"])
def test_isometric_invariance(d, delta):
    X, Z = skewed(150, d, seed=d)
    turn = ortho_group.rvs(d, random_state=0)
    moved = depth(X @ turn + 50, Z @ turn + 50, delta)
    assert_allclose(moved, depth(X, Z, delta), rtol=3e-3)


@dimensions
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_auto_radius_does_not_depend_on_units(d, factor):
    X, Z = skewed(150, d)
    change = depth(X * factor, Z * factor, "auto") / depth(X, Z, "auto") - 1
    assert np.abs(change).mean() <= 1e-3


@dimensions
@pytest.mark.parametrize("scatter", ["mcd", "empirical"])
@pytest.mark.parametrize("n", [120, 900])
def test_affine_invariance(n, d, scatter):
    (X, Z), A = skewed(n, d), affine_map(d)
    before = AffineInvariant(scatter=scatter).fit(X).score_samples(Z)
    after = AffineInvariant(scatter=scatter).fit((X + 3) @ A).score_samples((Z + 3) @ A)
    assert np.abs(after / before - 1).mean() <= 5e-3


@dimensions
def test_positive_everywhere_and_null_at_infinity(d):
    X, Z = skewed(50, d)
    far = depth(X, 1e12 * Z)
    assert (far > 0).all()
    assert_allclose(far, 0.1 / np.linalg.norm(1e12 * Z, axis=1), rtol=1e-4)


@dimensions
def test_level_sets_are_convex(d):
    X, _ = skewed(80, d)
    A, B = X[:40] * 1.3, X[40:]
    t = np.random.default_rng(0).random((40, 1))
    ends = np.minimum(depth(X, A), depth(X, B))
    assert (depth(X, t * A + (1 - t) * B) >= ends * (1 - 2e-3)).all()


@dimensions
def test_continuous_where_tukeys_depth_jumps(d):
    X, _ = skewed(30, d)
    corner = X[X[:, 0].argmax()]
    pair = [corner, corner + 1e-7 * np.eye(d)[0]]
    assert_allclose(depth(X, pair, 0), [1 / 30, 0])
    on, off = depth(X, pair)
    assert on == pytest.approx(off, rel=0.01)


@pytest.mark.parametrize("d", [2, 3])
def test_decreases_with_the_radius_to_tukeys_depth(d):
    X, Z = skewed(14, d)
    depths = [depth(X, Z, delta, method="exact") for delta in (0.2, 0.02, 1e-4, 1e-8)]
    assert (np.diff(depths, axis=0) < 0).all()
    assert_allclose(depths[-1], [naive.tukey_count(X, z) / 14 for z in Z], atol=1e-4)


@dimensions
def test_radius_over_distance_far_from_the_hull(d):
    X, Z = skewed(20, d)
    Z = np.vstack([4 * Z, 30 * Z])
    distances = np.array([naive.distance_to_hull(X, z) for z in Z])
    far = distances >= 0.1 * len(X)
    assert far.sum() >= 12
    assert_allclose(depth(X, Z[far]), 0.1 / distances[far], rtol=2e-3)


@pytest.mark.parametrize("delta", [0.001, 0.1, 0.49])
def test_two_point_example(delta):
    assert depth([[1, 1], [1, -1]], [[0, 0]], delta)[0] == pytest.approx(
        delta, rel=1e-4
    )


@pytest.mark.parametrize("d", [1, 2, 5])
def test_converges_to_the_normal_closed_form(d):
    distances = np.array([0, 0.5, 1, 2, 4])
    Z = np.outer(distances, np.ones(d) / np.sqrt(d))
    truth = drhd.normal.depth(distances, 0.1)
    small, large = (
        np.abs(depth(normal(n, d), Z) - truth).max() for n in (100, 100_000)
    )
    assert large < min(0.005, small / 5)


@dimensions
def test_lower_and_upper_depths_enclose_tukeys(d):
    X, Z = skewed(150, d)
    lower = RobustHalfspaceDepth(0.02).fit(X).lower_depth(Z)
    assert (lower <= depth(X, Z, 0)).all()
    assert (depth(X, Z, 0) < depth(X, Z, 0.02)).all()
