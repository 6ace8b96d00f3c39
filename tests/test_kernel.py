"""The inner problem, the bank and the gradient, against slow and obvious code."""

import naive
import numpy as np
import pytest
from cases import skewed
from numpy.testing import assert_allclose

from drhd._kernel.anneal import _downhill
from drhd._kernel.bank import Bank, spread_directions
from drhd._kernel.slabs import Layout, Slabs
from drhd._kernel.transport import Sample, solve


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


@pytest.mark.parametrize("seed", range(4))
def test_gradient_matches_finite_differences(seed):
    (X, Z), delta = skewed(200, 4, seed), 0.1
    z = Z[6]
    stretch = np.array([1, 0.5, 2, 3])  # the frame: a direction a means u = a * stretch
    a, tangent = np.linalg.qr(np.random.default_rng(seed).normal(size=(4, 2)))[0].T

    # The slab at the optimal width, with its last point in part.
    gaps = (z - X) @ (a * stretch)
    budget = delta * len(X) * np.linalg.norm(a * stretch)
    order = np.argsort(gaps)[np.count_nonzero(gaps <= 0) :]
    share = np.clip((budget - np.cumsum(gaps[order])) / gaps[order] + 1, 0, 1)
    width = gaps[order][share > 0][-1]
    pull = share @ ((z - X[order]) * stretch) / len(X)

    downhill = _downhill(pull[None], (pull @ a)[None], a[None], stretch**2)[0]
    ahead, behind = (
        naive.value(X, z, (a + step * tangent) * stretch, delta)
        for step in (1e-7, -1e-7)
    )
    assert -downhill @ tangent / width == pytest.approx(
        (ahead - behind) / 2e-7, rel=1e-5
    )


def test_slab_means_sum_the_points_in_the_slab():
    X = skewed(2500, 3)[0].astype(np.float32)
    Z, U = X[:5], spread_directions(5, 3, seed=0).astype(np.float32)
    width, blur = np.full(5, 0.9, np.float32), np.full(5, 3e-5, np.float32)
    gaps = np.einsum("md,mnd->mn", U, Z[:, None] - X)
    in_slab = (gaps > 0) & (gaps < 0.9)
    mass, pull = Slabs(Layout(X, 1.0), Z).means(U, width, blur)
    assert_allclose(len(X) * mass, in_slab.sum(axis=1), atol=0.3)
    assert_allclose(
        pull, np.mean(in_slab[..., None] * (Z[:, None] - X), axis=1), atol=1e-3
    )
