"""The closed forms for the normal law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

from drhd import normal


@pytest.mark.parametrize("distance", [0, 0.7, 3, 8])
@pytest.mark.parametrize("width", [1e-5, 0.09, 0.5, 4])
def test_depth_solves_the_papers_equation(distance, width):
    delta = quad(lambda x: x * norm.pdf(x - distance), 0, width, epsabs=0)[0]
    assert normal.depth(distance, delta) == pytest.approx(
        norm.cdf(width - distance), rel=1e-9, abs=0
    )


def test_depth_at_the_extremes():
    assert_allclose(normal.depth([[0], [2]], [0, 9]), [[0.5, 1], [norm.cdf(-2), 1]])
    assert_allclose(normal.depth([1e6, 1e200], 0.1), [1e-7, 1e-201], rtol=1e-4)


def test_the_papers_landmarks():
    full = 1 / np.sqrt(2 * np.pi)
    assert normal.max_depth(0.999 * full) < normal.max_depth(full) == 1
    assert normal.breakdown_point(0.199) < normal.breakdown_point(0.2) == 0.5
    assert normal.max_depth(0.2) == pytest.approx(0.881, abs=5e-4)
    radii = np.linspace(0, 0.5, 21)
    assert_allclose(normal.max_depth(radii), normal.depth(0, radii))
    share = normal.breakdown_point(radii)
    assert_allclose(share / (1 - share), normal.max_depth(radii / (1 - share)))


@pytest.mark.parametrize("bad", [-1, np.nan, [0.1, -0.1], "auto"])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match="distance must be"):
        normal.depth(bad, 0.1)
    for function in (normal.max_depth, normal.breakdown_point):
        with pytest.raises(ValueError, match="delta must be"):
            function(bad)
