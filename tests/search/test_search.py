"""The search: its accuracy, and results that depend on the query alone."""

import naive
import numpy as np
import pytest
from cases import PEERS, SEARCH, name, normal, skewed
from numpy.testing import assert_allclose

from drhd import AffineInvariant, RobustHalfspaceDepth


@pytest.mark.parametrize("case", PEERS["robust"], ids=name)
def test_fixed_directions_agree_with_the_authors_package(case):
    for row in case["by_delta"]:
        depth = RobustHalfspaceDepth(method="directions").fit(case["X"])
        path = depth.depth_path(case["Z"], [row["delta"]])[:, 0]
        assert_allclose(path, row["depth"], rtol=0, atol=1e-12)


@pytest.mark.filterwarnings("ignore:delta=.* is so large")
@pytest.mark.parametrize("case", PEERS["robust"], ids=name)
def test_lower_depth_agrees_with_the_authors_package(case):
    for row in case["by_delta"]:
        depth = RobustHalfspaceDepth(row["delta"], method="directions").fit(case["X"])
        assert_allclose(depth.lower_depth(case["Z"]), row["lower_depth"], atol=1e-12)


@pytest.mark.parametrize(("which", "limit"), [(0, 1), (1, 0.015), (2, 0.002)])
def test_mean_excess_over_the_lowest_known_depths(which, limit):
    excess = []
    for case in SEARCH.values():
        delta, known = case["deltas"][which], case["depth"][which]
        found = RobustHalfspaceDepth(delta).fit(case["X"]).score_samples(case["Z"])
        excess.append(found / known - 1 if delta else len(case["X"]) * (found - known))
    assert np.mean(excess) <= limit


@pytest.mark.parametrize("delta", [0.003, 0.1, 0.5])
def test_planar_search_matches_brute_force(delta):
    X, Z = skewed(40, 2)
    depth = RobustHalfspaceDepth(delta).fit(X)
    lowest = [naive.planar_extreme(X, z, delta) for z in Z]
    highest = np.array([naive.planar_extreme(X, z, delta, sign=-1) for z in Z])
    assert_allclose(depth.score_samples(Z), lowest, rtol=3e-4)
    assert_allclose(depth.lower_depth(Z), 1 - highest, atol=3e-4)


@pytest.mark.parametrize("method", ["auto", "directions", "exact"])
@pytest.mark.parametrize("delta", [0, 0.2])
def test_one_dimension_is_exact(method, delta):
    X, Z = skewed(30, 1)
    Z = np.vstack([Z, X[:3]])
    expected = [min(naive.value(X, z, [u], delta) for u in (1, -1)) for z in Z]
    depth = RobustHalfspaceDepth(delta, method=method).fit(X)
    assert_allclose(depth.score_samples(Z), expected, rtol=1e-12)


@pytest.mark.parametrize("method", ["auto", "directions"])
@pytest.mark.parametrize("delta", [0, 0.01, 0.2])
@pytest.mark.parametrize(("n", "d"), [(80, 2), (80, 3), (80, 12), (5000, 4)])
def test_each_depth_is_the_value_of_its_direction(n, d, delta, method):
    X, Z = skewed(n, d)
    Z = np.vstack([Z, X[:3]])
    fitted = RobustHalfspaceDepth(delta, method=method).fit(X)
    depth, direction = fitted.explain(Z)
    expected = [naive.value(X, z, u, delta) for z, u in zip(Z, direction, strict=True)]
    assert_allclose(depth, expected, rtol=1e-10)
    assert_allclose(np.linalg.norm(direction, axis=1), 1)
    assert_allclose(fitted.score_samples(Z), depth, rtol=0)


def test_affine_invariant_directions_are_in_the_users_coordinates():
    X, Z = skewed(100, 3)
    fitted = AffineInvariant(0.1).fit(X)
    for z, depth, u in zip(Z, *fitted.explain(Z), strict=True):
        radius = 0.1 * np.sqrt(u @ fitted.scatter_ @ u)
        assert depth == pytest.approx(naive.value(X, z, u, radius))


@pytest.mark.parametrize("delta", [0, 0.01, 0.1])
@pytest.mark.parametrize("d", [2, 3, 17, 50])
def test_a_query_scores_the_same_in_any_company(d, delta):
    X, Z = skewed(300, d)[0], 2 * normal(130, d, seed=1)
    depth = RobustHalfspaceDepth(delta).fit(X)
    together = depth.score_samples(Z)
    order = np.random.default_rng(0).permutation(len(Z))
    alone = [depth.score_samples(z[None])[0] for z in Z[::13]]
    threads = RobustHalfspaceDepth(delta, n_jobs=2).fit(X[::-1]).score_samples(Z)
    assert_allclose(alone, together[::13], rtol=1e-9)
    assert_allclose(depth.score_samples(Z[order]), together[order], rtol=1e-9)
    assert_allclose(threads, together, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_remote_rows_do_not_hide_the_hull(seed):
    X, Z = skewed(60, 5, seed)
    X[:5] += normal(5, 5, seed=9) * np.geomspace(10, 1e4, 5)[:, None]
    Z = Z * np.geomspace(3, 300, len(Z))[:, None]
    distances = np.array([naive.distance_to_hull(X, z) for z in Z])
    far = distances >= 0.02 * len(X)
    assert far.sum() >= 6
    robust, tukey = (RobustHalfspaceDepth(r).fit(X).score_samples(Z) for r in (0.02, 0))
    assert_allclose(robust[far], 0.02 / distances[far], rtol=1e-3)
    assert not tukey[far].any()


@pytest.mark.parametrize("distance", [30, 1e6])
@pytest.mark.parametrize("size", [30, 80])
def test_a_far_cluster_spoils_no_depth_near_it_or_near_the_bulk(size, distance):
    X = normal(200, 3)
    X[:size] += distance * np.array([0.6, 0.3, -0.7])
    Z = np.vstack([X[:10], X[-10:]]) + 0.2
    depth = RobustHalfspaceDepth(0.1).fit(X)
    fixed = RobustHalfspaceDepth(0.1, method="directions", n_directions=20_000).fit(X)
    assert np.mean(depth.score_samples(Z) / fixed.score_samples(Z)) < 1.01


def test_more_starts_find_lower_depths():
    case = SEARCH["cauchy_10"]
    one, many = (
        RobustHalfspaceDepth(0.01, n_starts=k).fit(case["X"]).score_samples(case["Z"])
        for k in (1, 16)
    )
    assert many.mean() < one.mean()
    assert (many <= one * 1.01).all()


@pytest.mark.parametrize("d", [2, 6])
def test_depth_path_matches_one_fit_for_each_radius(d):
    X, Z = skewed(200, d)
    deltas = [0.1, 0, 0.4, 0.02, 0.1, 0.05, 0.2]
    path = RobustHalfspaceDepth().fit(X).depth_path(Z, deltas)
    fits = np.array([RobustHalfspaceDepth(r).fit(X).score_samples(Z) for r in deltas]).T
    assert (np.diff(path[:, np.argsort(deltas)]) >= 0).all()
    assert_allclose(path, fits, rtol=0.02, atol=1 / len(X))
    assert path.mean() <= 1.002 * fits.mean()


def test_lower_depth_of_a_descent_beats_many_fixed_directions():
    X, Z = normal(300, 4), 0.3 * normal(10, 4, seed=1)
    found = RobustHalfspaceDepth(0.03).fit(X).lower_depth(Z)
    fixed = RobustHalfspaceDepth(0.03, method="directions").fit(X).lower_depth(Z)
    assert (found <= fixed + 2e-3).all()
    assert 0 < found.mean() < fixed.mean()
