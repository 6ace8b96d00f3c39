"""Level sets, the median, saturation and breakdown."""

import itertools

import naive
import numpy as np
import pandas as pd
import pytest
from cases import PEERS, TABLES, affine_map, flagged, name, normal, skewed
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.spatial import ConvexHull
from sklearn.covariance import LedoitWolf, MinCovDet
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError

import drhd.normal
from drhd import AffineInvariant, DepthOutlierDetector, RobustHalfspaceDepth
from drhd.regions import (
    bag,
    breakdown_point,
    central_region,
    depth_region,
    median,
    median_region,
    saturation_radius,
)

pytestmark = pytest.mark.filterwarnings("ignore:delta=.* is so large")


def exact(X, delta):
    return RobustHalfspaceDepth(delta, method="exact").fit(X)


@pytest.mark.parametrize(("d", "level"), [(1, 0.3), (2, 0.05), (2, 0.6), (3, 0.5)])
def test_a_region_is_the_level_set(d, level):
    X = skewed(100, d)[0]
    region, truth = depth_region(RobustHalfspaceDepth(0.1).fit(X), level), exact(X, 0.1)
    some = region.vertices[:: len(region.vertices) // 40 + 1]
    assert_allclose(
        truth.score_samples(some), level, atol=1e-3 if d == 3 else 1e-4 * level
    )
    assert region.contains(region.vertices).all()

    low, high = region.vertices.min(axis=0), region.vertices.max(axis=0)
    Z = np.random.default_rng(0).uniform(low, high, (20_000, d)) * 1.2 - 0.1 * (
        low + high
    )
    inside, box = region.contains(Z), np.prod(1.2 * (high - low))
    assert region.volume == pytest.approx(box * inside.mean(), rel=0.06)
    ratio = RobustHalfspaceDepth(0.1).fit(X).score_samples(Z[:500]) / level
    if (doubted := inside[:500] != (ratio > 1)).any():  # the search may err upward
        ratio[doubted] = truth.score_samples(Z[:500][doubted]) / level
    clear = np.abs(ratio - 1) > 5e-3
    assert_array_equal(inside[:500][clear], ratio[clear] > 1)


@pytest.mark.parametrize("level", [1 / 20, 1e-5])
def test_an_outer_region_is_the_thickened_hull(level):
    X = skewed(20, 2)[0]
    region, reach, hull = depth_region(exact(X, 0.1), level), 0.1 / level, ConvexHull(X)
    assert_allclose(
        [naive.distance_to_hull(X, v) for v in region.vertices], reach, rtol=2e-4
    )
    steiner = hull.volume + hull.area * reach + np.pi * reach**2
    assert region.volume == pytest.approx(steiner, rel=2e-4)


@pytest.mark.parametrize("d", [2, 3])
def test_the_outermost_tukey_region_is_the_hull(d):
    X = skewed(30, d)[0]
    region, hull = depth_region(exact(X, 0), 1 / 30), ConvexHull(X)
    assert len(region.vertices) == len(hull.vertices)
    assert region.volume == pytest.approx(hull.volume, rel=1e-6)
    assert region.contains(X).all()


@pytest.mark.parametrize("decimals", [0, 6])
@pytest.mark.parametrize("d", [2, 3])
def test_tukey_regions_are_exact(d, decimals):
    X = (1.5 * normal(30, d)).round(decimals)
    depth = exact(X, 0)
    region = depth_region(depth, 0.2)
    centre = region.vertices.mean(axis=0)
    assert depth.score_samples(region.vertices).min() >= 0.2
    assert depth.score_samples(centre + 1.0001 * (region.vertices - centre)).max() < 0.2
    assert_array_equal(region.contains(X), depth.score_samples(X) >= 0.2)


@pytest.mark.parametrize("delta", [0, 0.1])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_region_above_the_maximal_depth_is_empty(d, delta):
    depth = RobustHalfspaceDepth(delta).fit(skewed(30, d)[0])
    point, highest = median(depth)
    for level in (highest + 1e-4, 1):
        region = depth_region(depth, level)
        assert region.is_empty
        assert (region.vertices.shape, region.volume) == ((0, d), 0)
        assert not region.contains([point]).any()


def test_regions_and_the_median_follow_an_affine_map():
    X, A, shift = skewed(80, 2)[0], affine_map(2), np.array([1.0, 1e9])
    plain, mapped = AffineInvariant().fit(X), AffineInvariant().fit(X @ A + shift)
    before, after = depth_region(plain, 0.3), depth_region(mapped, 0.3)
    assert after.volume == pytest.approx(
        before.volume * abs(np.linalg.det(A)), rel=1e-3
    )
    assert_array_equal(after.contains(X @ A + shift), before.contains(X))
    back = (median(mapped).point - shift) @ np.linalg.inv(A)
    assert_allclose(back, median(plain).point, atol=2e-3)
    radii = saturation_radius(mapped, X @ A + shift)
    assert_allclose(radii, saturation_radius(plain, X), rtol=1e-6)
    x, y = (after.vertices - shift).T
    assert x @ np.roll(y, -1) - y @ np.roll(x, -1) == pytest.approx(2 * after.volume)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("delta", [0.01, 0.2])
def test_no_point_in_the_plane_is_deeper_than_the_median(delta, seed):
    depth = exact(skewed(50, 2, seed)[0], delta)
    point, highest = median(depth)
    options = {"initial_simplex": point + 0.1 * normal(3, 2), "maxfev": 60}
    rival = minimize(
        lambda z: -depth.score_samples([z])[0],
        point,
        method="Nelder-Mead",
        options=options,
    )
    assert -rival.fun <= highest + 2e-6


@pytest.mark.parametrize("seed", range(12))
def test_tukeys_median_on_tied_data_is_the_deepest_crossing(seed):
    X = np.random.default_rng(seed).integers(4, size=(9, 2)).astype(float)
    crossings = [*X]
    for (a, b), (c, e) in itertools.combinations(itertools.combinations(X, 2), 2):
        if abs(np.linalg.det(steps := np.array([b - a, c - e]))) > 0.5:
            crossings.append(a + np.linalg.solve(steps.T, c - a)[0] * (b - a))
    depth = exact(X, 0)
    highest = depth.score_samples(crossings).max()
    assert median(depth).depth == highest
    assert (depth.score_samples(median_region(depth).vertices) == highest).all()


@pytest.mark.parametrize("delta", [0, 0.1])
def test_the_median_in_many_dimensions(delta):
    X = skewed(300, 6)[0]
    depth = RobustHalfspaceDepth(delta).fit(X)
    point, highest = median(depth)
    rivals = np.vstack([X, X.mean(axis=0), point + 0.1 * normal(100, 6)])
    strong = RobustHalfspaceDepth(delta, n_starts=60).fit(X).score_samples
    assert strong([point])[0] - 0.01 <= highest <= strong([point])[0] + 1e-4
    assert highest <= depth.score_samples([point])[0]
    assert (
        highest
        > strong(rivals[np.argsort(depth.score_samples(rivals))[-20:]]).max() - 2e-3
    )
    half = normal(100, 6)
    symmetric = RobustHalfspaceDepth(delta).fit(np.vstack([half, -half]) + 5)
    assert_allclose(median(symmetric).point, 5, atol=0.02)


@pytest.mark.parametrize("case", PEERS["robust"], ids=name)
def test_saturation_radius_agrees_with_enumeration(case):
    found = saturation_radius(RobustHalfspaceDepth().fit(case["X"]), case["Z"])
    assert_allclose(found, case["saturation_radius"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
def test_saturation_radius_is_where_the_depth_reaches_one(d):
    X, Z = skewed(12, d)
    X = X.round()
    depth = RobustHalfspaceDepth().fit(X)
    radii = saturation_radius(depth, Z)
    assert_allclose(radii, [naive.saturation_radius(X, z) for z in Z], rtol=1e-12)
    short, enough = depth.depth_path(Z[:1], radii[0] * np.array([0.98, 1.001]))[0]
    assert short < enough == 1


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_median_region_of_a_large_radius_is_a_ball_about_the_mean(d):
    X = skewed(15, d)[0]
    region = median_region(RobustHalfspaceDepth(50).fit(X))
    assert_allclose(
        np.linalg.norm(region.vertices - X.mean(axis=0), axis=1), 50, rtol=1e-3
    )
    assert region.volume == pytest.approx(
        [2, np.pi, 4 * np.pi / 3][d - 1] * 50**d, rel=3e-3
    )


def test_the_median_region_is_the_papers_intersection_of_balls():
    X, Z = np.array([[0, 0], [4, 0], [1, 2]]), normal(3000, 2) * 0.4 + [1.7, 0.6]
    depth = RobustHalfspaceDepth(1).fit(X)
    radii = np.array([naive.saturation_radius(X, z) for z in Z])
    clear = np.abs(radii - 1) > 2e-4
    assert_array_equal(median_region(depth).contains(Z)[clear], radii[clear] < 1)
    point, highest = median(depth)
    assert highest == 1
    assert naive.saturation_radius(X, point) <= radii.min()


def test_below_depth_one_the_median_region_is_a_point():
    depth = RobustHalfspaceDepth(0.1).fit(skewed(40, 2)[0])
    region, point = median_region(depth), median(depth).point
    assert_array_equal(region.vertices, [point])
    assert region.volume == 0
    assert region.contains([point, point + 1e-4]).tolist() == [True, False]


@pytest.mark.parametrize("delta", [0, 0.1, 0.25])
def test_breakdown_point_tends_to_the_normal_one(delta):
    found = breakdown_point(RobustHalfspaceDepth(delta).fit(normal(2000, 2)))
    assert found == pytest.approx(drhd.normal.breakdown_point(delta), abs=0.006)


def test_the_median_withstands_contamination_that_carries_tukeys_away():
    clean = normal(70, 2)
    share = 50 / 120
    assert breakdown_point(exact(clean, 0)) < share < breakdown_point(exact(clean, 0.1))
    for distance in (1e3, 1e6):
        X = np.vstack([clean, np.full((50, 2), distance)])
        assert np.abs(median(exact(X, 0.1)).point).max() < 3
        assert np.abs(depth_region(exact(X, 0.1), 0.45).vertices).max() < 20
        assert np.abs(median(exact(X, 0)).point).min() > distance / 2


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
def test_a_collinear_sample(kind):
    X = np.outer([0, 1, 2, 3, 9], [3, 4]) + 1
    tukey, robust = kind(0).fit(X), kind(0.1).fit(X)
    assert_allclose(np.append(*median(tukey)), [7, 9, 0.6])
    assert robust.score_samples(X).max() <= median(robust).depth + 1e-6
    assert_allclose(
        robust.score_samples(depth_region(robust, 0.3).vertices), 0.3, rtol=2e-3
    )
    with pytest.raises(ValueError, match=r"flat.*Use delta > 0"):
        depth_region(tukey, 0.3)


def test_a_sample_of_one_point():
    depth = RobustHalfspaceDepth(0.1).fit([[3, 4]] * 2)
    assert_array_equal(np.append(*median(depth)), [3, 4, 1])
    assert depth_region(depth, 0.5).volume == pytest.approx(np.pi * 0.2**2, rel=1e-3)
    assert breakdown_point(depth) == 0.5


def test_bad_requests_are_named():
    frame = pd.DataFrame(normal(20, 2), columns=["a", "b"])
    depth = RobustHalfspaceDepth().fit(frame)
    for level in (0, 1.1, -1, np.nan, "half"):
        with pytest.raises(ValueError, match=r"level must be a number in \(0, 1\]"):
            depth_region(depth, level)
    with pytest.raises(ValueError, match="in that order"):
        depth_region(depth, 0.2).contains(frame[["b", "a"]])
    with pytest.raises(ValueError, match="at most 3 features"):
        median_region(RobustHalfspaceDepth().fit(normal(9, 4)))
    with pytest.raises(ValueError, match="limited to 2,000 rows"):
        depth_region(RobustHalfspaceDepth(0).fit(normal(2001, 3)), 0.1)
    for function in (median, median_region, breakdown_point):
        with pytest.raises(NotFittedError):
            function(RobustHalfspaceDepth())
        with pytest.raises(TypeError, match="depth_"):
            function(DepthOutlierDetector().fit(frame))


def test_tukeys_median_of_a_table_is_deep_and_has_its_true_depth():
    X = flagged(3, 3, n=150)
    point, highest = median(RobustHalfspaceDepth(0).fit(X))
    assert highest == exact(X, 0).score_samples([point])[0] > 0.3
    assert point[3] == 0


def test_a_median_beside_a_far_cluster_has_its_true_depth():
    X = normal(38, 4, seed=2)
    X[:10] = X[:10] / 3 + [30, -20, 10, 0]
    depth = AffineInvariant().fit(X)
    point, highest = median(depth)
    assert highest == pytest.approx(depth.certify([point], rtol=1e-4).high[0], rel=1e-3)


def test_a_region_of_few_tied_rows_keeps_its_precision():
    depth = RobustHalfspaceDepth(0.1).fit(TABLES["counts_5"]["X"][:40, :3])
    vertices = depth_region(depth, 0.3).vertices
    high = depth.certify(vertices[:: len(vertices) // 150 + 1], rtol=1e-4).high
    assert 0.3 * (1 - 1e-3) <= high.min() <= high.max() <= 0.3 * (1 + 1e-4)


@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_region_at_the_medians_depth_holds_the_median(d, kind):
    depth = kind().fit(load_iris().data[:, :d])
    point, highest = median(depth)
    assert depth_region(depth, highest).contains([point])


def test_the_breakdown_point_is_no_more_than_the_scatters():
    X = normal(60, 2)

    def share(scatter, delta=0.1):
        return breakdown_point(AffineInvariant(delta, scatter=scatter).fit(X))

    assert share("empirical") == share(LedoitWolf()) == 0
    assert share(MinCovDet(support_fraction=0.9)) == pytest.approx(0.1)
    assert share("empirical", 0) == share(None, 0) < share("mcd") < 0.5
    wild = AffineInvariant(scatter="empirical").fit(np.vstack([X, [1e9, 0]]))
    assert median(wild).point[0] > 1e6
    with pytest.warns(UserWarning, match="scatter is unknown"):
        breakdown_point(DepthOutlierDetector().fit(X).depth_)


@pytest.mark.parametrize("coverage", [0.1, 0.5, 1])
@pytest.mark.parametrize("d", [1, 2])
def test_a_central_region_holds_its_share(d, coverage):
    X = skewed(60, d)[0]
    robust, tukey = (
        central_region(AffineInvariant(r).fit(X), coverage) for r in (0.1, 0)
    )
    assert robust.contains(X).sum() == 60 * coverage <= tukey.contains(X).sum()
    assert np.sum(exact(X, 0).score_samples(X) > tukey.level) < 60 * coverage


@pytest.mark.parametrize(("d", "delta"), [(1, 0.1), (2, 0), (2, 0.1), (3, 0)])
def test_a_bag_names_its_outliers_and_its_loop_holds_the_rest(d, delta):
    X = np.random.default_rng(0).uniform(-1, 1, (60, d)) * [1e-3, 1, 1e3][:d]
    X[[7, 31]] = 20 * X.max(axis=0), 20 * X.min(axis=0)
    found = bag(AffineInvariant(delta).fit(X))
    assert (
        found.outliers.tolist()
        == np.flatnonzero(~found.loop.contains(X)).tolist()
        == [7, 31]
    )
    assert found.loop.contains(found.bag.vertices).all()
    assert found.bag.contains([found.median])
    assert found.loop.level < found.bag.level
    if d > 1:
        held = np.vstack([np.delete(X, [7, 31], 0), found.bag.vertices])
        assert found.loop.volume == pytest.approx(ConvexHull(held).volume)


def test_a_flat_sample_has_a_flat_or_a_thin_loop():
    X = np.outer([0, 1, 2, 3, 4, 5, 90], [1, 2])
    found = bag(RobustHalfspaceDepth(0.01).fit(X))
    assert found.outliers.tolist() == [6]
    assert found.loop.contains(X).tolist() == [True] * 6 + [False]
    with pytest.warns(UserWarning, match="Ties have flattened"):
        heap = bag(RobustHalfspaceDepth(0).fit([[0, 0]] * 9 + [[1, 0], [0, 1]]))
    assert (heap.loop.volume, heap.outliers.tolist()) == (0, [9, 10])


def test_a_bad_coverage_factor_or_size_is_named():
    depth = RobustHalfspaceDepth().fit(normal(9, 2))
    for coverage in (0, 50, "half"):
        with pytest.raises(ValueError, match="coverage must be"):
            central_region(depth, coverage)
    with pytest.raises(ValueError, match="factor must be"):
        bag(depth, factor=0.5)
    with pytest.raises(ValueError, match="at least 4 rows"):
        bag(RobustHalfspaceDepth().fit(normal(3, 2)))


@pytest.mark.parametrize("delta", [0, 0.01])
@pytest.mark.parametrize(
    "shares", [[0.77, 0.2, 0.03], [0.05, 0.05, 0.1, 0.3, 0.5], [0.8, 0.2]]
)
def test_a_bag_that_ties_have_flattened_gets_a_warning(shares, delta):
    rng = np.random.default_rng(0)
    rows = rng.choice(len(shares), (200, 2), p=shares)
    with pytest.warns(UserWarning, match="Ties have flattened.*jitter"):
        beyond = bag(RobustHalfspaceDepth(delta).fit(rows)).outliers
    even = rng.integers(1, 6, (200, 2))
    assert len(beyond) > 20 > len(bag(RobustHalfspaceDepth(delta).fit(even)).outliers)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (100, 0), (1, 50)])
def test_rows_that_are_flat_but_for_rounding_have_no_tukey_region(d, scale, offset):
    rows = offset + scale * np.random.default_rng(0).dirichlet(np.ones(d), 60)
    for rounded in rows.astype(np.float32), rows.round(9):
        with pytest.raises(ValueError, match="flat"):
            central_region(RobustHalfspaceDepth(0).fit(rounded), 0.5)
