"""The descent's gradient and its inner loop, against slow and obvious code."""

import naive
import numpy as np
import pytest
from cases import skewed
from numpy.testing import assert_allclose

from drhd._projection.directions import spread_directions
from drhd._search.anneal import _downhill
from drhd._search.slabs import Layout, Slabs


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

    stretched = a * stretch**2
    price = pull @ a / (stretched @ a)
    downhill = _downhill(pull[:, None], price, a[:, None], stretched[:, None])[:, 0]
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
    slabs = Slabs(Layout(X, 1.0), Z, np.zeros(5))
    means = slabs.means(*map(slabs.tiling.pack, (U, width, blur)))
    mass, pull = map(slabs.tiling.unpack, means)
    assert_allclose(len(X) * mass, in_slab.sum(axis=1), atol=0.3)
    assert_allclose(
        pull, np.mean(in_slab[..., None] * (Z[:, None] - X), axis=1), atol=1e-3
    )
