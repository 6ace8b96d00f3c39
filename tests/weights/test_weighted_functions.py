"""Whatever reads a fitted depth honours its weights, or refuses them by name."""

import matplotlib.pyplot as plt
import naive
import numpy as np
import pytest
from cases import normal, real_weights, skewed, whole_weights
from numpy.testing import assert_allclose

from drhd import AffineInvariant, RobustHalfspaceDepth, plot, regions, stats


def weighted_and_repeated(delta, n, d):
    X, _ = skewed(n, d)
    counts = whole_weights(n)
    weighted = RobustHalfspaceDepth(delta).fit(X, sample_weight=counts)
    return weighted, RobustHalfspaceDepth(delta).fit(np.repeat(X, counts, axis=0))


@pytest.mark.parametrize(
    ("delta", "d"), [(0, 1), (0.05, 1), (0, 2), (0.05, 2), (0.6, 2), (0, 3)]
)
def test_the_median_is_that_of_the_repeated_rows(delta, d):
    weighted, repeated = weighted_and_repeated(delta, 20, d)
    point, depth = regions.median(weighted)
    assert depth == pytest.approx(regions.median(repeated).depth, rel=1e-4)
    assert repeated.score_samples([point])[0] >= depth * (1 - 1e-4)


@pytest.mark.parametrize(
    ("delta", "n", "d"),
    [(0, 40, 1), (0, 40, 2), (0, 12, 3), (0.05, 40, 1), (0.05, 40, 2)],
)
def test_a_central_region_is_that_of_the_repeated_rows(delta, n, d):
    found = [
        regions.central_region(each, 0.6) for each in weighted_and_repeated(delta, n, d)
    ]
    assert found[0].volume == pytest.approx(found[1].volume, rel=0.01)


@pytest.mark.parametrize("delta", [0, 0.1])
@pytest.mark.parametrize("spread", [0.5, 2])
def test_real_weights_give_a_deepest_point_and_regions_of_their_share(delta, spread):
    X, _ = skewed(60, 2)
    weights = real_weights(60, spread)
    shares = weights / weights.sum()
    depth = AffineInvariant(delta, scatter="empirical").fit(X, sample_weight=weights)
    point, max_depth = regions.median(depth)
    nearby = point + normal(300, 2) * np.geomspace(1e-4, 1, 300)[:, None]
    assert depth.score_samples(np.vstack([X, nearby])).max() <= max_depth * (1 + 1e-3)

    for coverage in (0.3, 0.8):
        region = regions.central_region(depth, coverage)
        is_inside = region.contains(X)
        is_last = np.isclose(depth.score_samples(X), region.level, rtol=3e-3)
        assert shares[is_inside & ~is_last].sum() < coverage <= shares[is_inside].sum()


def test_a_central_region_of_many_rows_draws_them_by_weight():
    X = normal(12_000, 1)
    weights = np.exp(X[:, 0])  # which moves the law by 1
    region = regions.central_region(
        RobustHalfspaceDepth(0).fit(X, sample_weight=weights), 0.5
    )
    assert_allclose(np.sort(region.vertices[:, 0]), [0.33, 1.67], atol=0.07)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_saturation_radius(d):
    X, Z = skewed(10, d)
    weights = real_weights(10)
    depth = RobustHalfspaceDepth().fit(X, sample_weight=weights)
    expected = [naive.saturation_radius(X, z, weights) for z in Z]
    assert_allclose(regions.saturation_radius(depth, Z), expected, rtol=1e-9)


@pytest.mark.parametrize("delta", [0, 0.05])
def test_the_breakdown_point_and_the_trimmed_mean(delta):
    weighted, repeated = weighted_and_repeated(delta, 25, 2)
    assert regions.breakdown_point(weighted) == pytest.approx(
        regions.breakdown_point(repeated), abs=1e-4
    )
    for proportion in (0, 0.2):
        assert_allclose(
            *(stats.trimmed_mean(each, proportion) for each in (weighted, repeated))
        )


def test_many_light_far_rows_are_trimmed():
    X = normal(100, 2)
    X[40:] += 1000
    weights = np.where(np.arange(100) < 40, 1, 0.05)
    mean = stats.trimmed_mean(RobustHalfspaceDepth(0.1).fit(X, sample_weight=weights))
    assert np.abs(mean).max() < 0.5


def test_the_two_sample_test_refuses_weights():
    weighted, _ = weighted_and_repeated(0.1, 20, 2)
    with pytest.raises(ValueError, match=r"two_sample_test.* take no sample_weight"):
        stats.two_sample_test(normal(9, 2), normal(9, 2, 1), depth=weighted)


def test_a_bag_names_its_outliers_by_their_positions_among_all_rows():
    X = normal(60, 2)
    X[[3, 40]] = [[50, 0], [0, 40]]
    weights = real_weights(60, 0.3) * (np.arange(60) >= 5)
    depth = AffineInvariant().fit(X, sample_weight=weights)
    assert regions.bag(depth).outliers.tolist() == [40]
    ax = plot.bagplot(depth, names=[f"row {i}" for i in range(60)])
    assert [text.get_text() for text in ax.texts] == ["row 40"]
    plt.close("all")


def test_the_pictures_are_those_of_the_repeated_rows():
    models = weighted_and_repeated(0.1, 20, 2)
    weighted, repeated = (plot.depth_map(each).collections for each in models)
    assert_allclose(weighted[0].get_array(), repeated[0].get_array(), rtol=0.01)
    assert np.ptp(weighted[-1].get_sizes()) > 0
    for draw in (plot.scale_curve, lambda each: plot.direction_profile(each, [1, 1])):
        assert_allclose(
            *(draw(each).lines[0].get_ydata() for each in models), rtol=0.02
        )
    plt.close("all")
