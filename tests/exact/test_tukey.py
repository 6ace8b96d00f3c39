"""The exact Tukey depth."""

import itertools

import naive
import numpy as np
import pytest
from cases import PEERS, TUKEY_4_5, name
from numpy.testing import assert_allclose, assert_array_equal

from drhd import AffineInvariant, RobustHalfspaceDepth
from drhd._exact.pivots import covering_sets
from drhd._exact.tukey import Tukey
from drhd._projection.transport import Sample


@pytest.mark.parametrize("case", PEERS["tukey"] + TUKEY_4_5, ids=name)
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


@pytest.mark.parametrize("case", TUKEY_4_5, ids=name)
def test_the_sweep_alone_finds_those_counts_and_their_halfspaces(case):
    X, Z = np.array(case["X"], dtype=float), np.array(case["Z"], dtype=float)[::2]
    found, normals = Tukey(Sample(X)).closed(Z)
    assert_allclose(len(X) * found, case["count"][::2])
    assert_allclose(
        [naive.value(X, z, u, 0) for z, u in zip(Z, normals, strict=True)], found
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("d", [4, 5])
def test_tukey_depth_on_a_grid_in_four_and_five_dimensions(d, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(-1, 2, size=(10, d))
    X = np.vstack([X, -X[:5], 0 * X[:1]]).astype(float)
    Z = np.array([0 * X[0], X[0] / 2, (X[1] + X[2]) / 4])
    closed, opened = np.transpose([naive.tukey_count_by_cells(X, z) for z in Z])
    for depth in (
        RobustHalfspaceDepth(0, method="exact"),
        AffineInvariant(0, scatter="empirical", method="exact"),
    ):
        assert_allclose(16 * depth.fit(X / 10).score_samples(Z / 10), closed)
        assert_allclose(16 * depth.lower_depth(Z / 10), opened)


def test_a_flat_sample_has_the_depth_of_its_span():
    X = np.random.default_rng(0).integers(4, size=(20, 3))
    Z, embedding = (
        (X[:4] + X[4:8]) / 2,
        np.array([[1, 0, 2, 1, 0], [0, 1, 1, 1, 3], [1, 1, 0, 2, 1]]),
    )
    depth = RobustHalfspaceDepth(0, method="exact").fit(X @ embedding)
    assert_allclose(
        20 * depth.score_samples(Z @ embedding), [naive.tukey_count(X, z) for z in Z]
    )


@pytest.mark.parametrize("size", [1, 2, 3])
def test_every_boundary_holds_a_set_of_pivots(size):
    sets = {frozenset(each) for each in covering_sets(11, size).tolist()}
    for boundary in itertools.combinations(range(11), size + 1):
        assert sets & set(map(frozenset, itertools.combinations(boundary, size)))
