"""The radius that cancels the bias of Tukey's depth."""

import numpy as np
import pytest
import scipy.stats
from cases import normal as normal_sample
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal, norm

from drhd import RobustHalfspaceDepth, debiasing_radius


def sampler(n, rng):
    return rng.standard_normal((n, 2))


GRID = np.indices((5, 5)).reshape(2, -1).T


@pytest.mark.parametrize(
    ("z", "law", "truth"),
    [
        ([0.5, 0.5], sampler, norm.cdf(-(0.5**0.5))),
        ([1, 0], lambda n, rng: sampler(n, rng) * [1, 10], norm.cdf(-1)),
        ([2, 2], lambda n, rng: rng.choice(GRID, n), 0.52),
    ],
    ids=["normal", "stretched", "grid"],
)
def test_the_debiasing_radius_removes_most_of_the_bias(z, law, truth):
    radius, rng = debiasing_radius(z, law, 40, n_repeats=500), np.random.default_rng(1)
    samples = (law(40, rng) for _ in range(150))
    paths = [
        RobustHalfspaceDepth().fit(X).depth_path([z], [0, radius])[0] for X in samples
    ]
    tukey, robust = np.abs(np.mean(paths, axis=0) - truth)
    assert robust < min(tukey / 3, 0.01)


def test_the_papers_rule_is_its_cheapest_slab():
    """At the centre of a uniform law on (-1, 1), a slab of width w costs w² / 4."""
    n, rng = 50, np.random.default_rng(0)
    X = rng.uniform(-1, 1, (4000, n))
    widths = np.linspace(0, 0.3, 301)
    depths = [np.minimum((w >= X).mean(1), (-w <= X).mean(1)).mean() for w in widths]
    found = debiasing_radius([0], np.linspace(-1, 1, 20_001)[:, None], n, rule="paper")
    assert found == pytest.approx(np.interp(0.5, depths, widths) ** 2 / 4, rel=0.15)
    with pytest.raises(ValueError, match="rule must be"):
        debiasing_radius([0], X.T[:, :1], n, rule="median")


def test_each_kind_of_population_gives_the_same_radius_in_its_units():
    def radius(population, scale=1, **options):
        return debiasing_radius(
            [scale / 2] * 2, population, 40, n_repeats=300, **options
        )

    array = normal_sample(50_000, 2)
    others = [
        radius(multivariate_normal(cov=np.eye(2))),
        radius(lambda n: normal_sample(n, 2)),
        radius(lambda rng, n: sampler(n, rng)),
        radius(1e3 * array, 1e3) / 1e3,
        radius(1e3 * array, 1e3, scatter="empirical"),
    ]
    assert_allclose(others, radius(array), rtol=0.25)


def test_the_curse_grows_with_the_dimension_and_spares_points_outside():
    radii = [
        debiasing_radius(0.7 * np.eye(d)[0], normal_sample(20_000, d), 40, n_repeats=40)
        for d in (2, 5)
    ]
    assert 0 < 3 * radii[0] < radii[1]
    assert debiasing_radius([9, 9], normal_sample(100, 2), 40) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0, 0], sampler, 9), "z has 3 features"),
        (([0, 0], sampler, 0), "n_samples"),
        (([0, 0], sampler, 10**9), "n_samples"),
        (([0, 0], lambda n: np.zeros((2, n)), 9), "sampler"),
        (([0, 0], [[0, np.nan]], 9), "NaN"),
    ],
)
def test_a_bad_simulation_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        debiasing_radius(*arguments)


@pytest.mark.skipif(not hasattr(scipy.stats, "Normal"), reason="needs SciPy 1.15")
def test_scipys_newer_distributions_are_populations():
    new, old = (
        debiasing_radius([0.05], law, 20) for law in (scipy.stats.Normal(), norm())
    )
    assert new == pytest.approx(old, rel=0.05)
    assert new > 0
