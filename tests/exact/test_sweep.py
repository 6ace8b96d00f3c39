"""The exact Tukey depth in the plane and in space."""

import naive
import numpy as np
import pytest
from cases import PEERS, name
from numpy.testing import assert_allclose, assert_array_equal

from drhd import RobustHalfspaceDepth


@pytest.mark.parametrize("case", PEERS["tukey"], ids=name)
def test_tukey_counts_agree_with_ddalpha(case):
    depth = RobustHalfspaceDepth(0, method="exact").fit(case["X"])
    assert_array_equal(
        depth.score_samples(case["Z"]), np.divide(case["count"], len(case["X"]))
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("d", "rank"), [(2, 2), (2, 1), (3, 3), (3, 2), (3, 1)])
def test_tukey_depth_on_ties_duplicates_and_flat_samples(d, rank, seed):
    rng = np.random.default_rng(seed)
    embedding = np.array([[1, 2, -1], [0, 1, 3], [1, 0, 1]])[:rank, :d]
    X = rng.integers(3, size=(11, rank)) @ embedding
    Z = np.vstack([X[:3], (X[:4] + X[4:8]) / 2, X[8:9] + 0.5])
    counts = [naive.tukey_count(X, z) for z in Z]
    # A tenth is not a binary fraction, so ties survive only up to rounding.
    for scale in (1, 0.1):
        depth = RobustHalfspaceDepth(0, method="exact").fit(scale * X)
        found, directions = depth.explain(scale * Z)
        assert_allclose(11 * found, counts)
        assert_allclose(
            [naive.value(X, *pair, 0) for pair in zip(Z, directions, strict=True)],
            found,
        )
        if rank == d:
            open_counts = [naive.tukey_count(X, z, closed=False) for z in Z]
            assert_allclose(11 * depth.lower_depth(scale * Z), open_counts)
