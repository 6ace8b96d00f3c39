"""Look-ups in a bank, against slow and obvious code."""

import naive
import numpy as np
import pytest
from cases import skewed
from numpy.testing import assert_allclose

from drhd._projection.bank import Bank
from drhd._projection.directions import spread_directions
from drhd._projection.transport import Sample


@pytest.mark.parametrize("delta", [0, 0.01, 0.4, 9])
@pytest.mark.parametrize("decimals", [0, 9])
def test_bank_finds_the_extremes_over_its_directions(delta, decimals):
    X, Z = skewed(60, 3)
    X = X.round(decimals)
    bank = Bank(Sample(X), 3 * spread_directions(40, 3, seed=0), mirror=True)
    table = np.array(
        [[naive.value(X, z, u, delta) for u in bank.directions] for z in Z]
    )
    assert_allclose(bank.lowest(Z, delta)[0], table.min(axis=1), atol=1e-12)
    assert_allclose(bank.highest(Z, delta)[0], table.max(axis=1), atol=1e-12)


@pytest.mark.parametrize("mass", [0.2, 1, 7.5, 30])
def test_reach_is_where_the_value_falls_to_the_level(mass):
    X, _ = skewed(30, 2)
    U = spread_directions(8, 2, seed=0)
    reach = Bank(Sample(X), U).reach(np.array([mass]), 0.1)[0]
    for u, h in zip(U, reach, strict=True):
        assert naive.value(X, h * u, u, 0.1) == pytest.approx(mass / 30)
        assert naive.value(X, (h + 1e-6) * u, u, 0.1) < mass / 30
