"""The inner problem, against a linear program."""

import naive
import numpy as np
import pytest
from cases import skewed
from numpy.testing import assert_allclose

from drhd._projection.directions import spread_directions
from drhd._projection.transport import Sample, solve


@pytest.mark.parametrize("delta", [0, 0.02, 0.3, 5])
def test_inner_problem_equals_the_wasserstein_linear_program(delta):
    X, Z = skewed(12, 3)
    U = spread_directions(len(Z), 3, seed=1)
    expected = [
        naive.value_by_linear_program(X, z, u, delta) for z, u in zip(Z, U, strict=True)
    ]
    assert_allclose(Sample(X).evaluate(Z, U, delta)[0], expected, atol=1e-8)


@pytest.mark.parametrize("error", [0, 0.5, 0.95, 1, 1.05, 30])
def test_a_guessed_width_does_not_change_the_value(error):
    gaps = np.random.default_rng(0).normal(0.5, 1, (40, 200)).round(1)
    value, width = solve(gaps, 20)
    assert_allclose(solve(gaps, 20, error * width), (value, width), rtol=1e-13)
