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


@pytest.mark.parametrize("z", [[1, 1], [0.5, 0.5]])
def test_the_debiasing_radius_removes_most_of_the_bias(z):
    radius = debiasing_radius(z, sampler, 40)
    fits = (
        RobustHalfspaceDepth().fit(normal_sample(40, 2, seed)) for seed in range(300)
    )
    depths = np.mean([fit.depth_path([z], [0, radius])[0] for fit in fits], axis=0)
    tukey, robust = np.abs(depths - norm.cdf(-np.linalg.norm(z)))
    assert robust < tukey / 4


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
