"""Weighted depths, against repeated rows, slow code and the paper's propositions."""

from functools import partial

import naive
import numpy as np
import pytest
from cases import normal, real_weights, skewed, whole_weights
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from drhd import AffineInvariant, AxesDepth, KernelDepth, RobustHalfspaceDepth
from drhd._estimators.base import fitted_depth

DIRECTIONS = {"method": "directions", "n_directions": 50}


def weighted_and_repeated(kind, X, counts):
    weighted = kind().fit(X, sample_weight=0.37 * counts)
    return weighted, kind().fit(np.repeat(X, counts, axis=0))


@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
@pytest.mark.parametrize("delta", [0, "auto", 0.4])
@pytest.mark.parametrize(("d", "options"), [(1, {}), (2, DIRECTIONS), (6, DIRECTIONS)])
def test_counts_give_the_depths_of_the_repeated_rows(kind, delta, d, options):
    X, Z = skewed(60, d)
    Z = np.vstack([Z, X[:5]])
    models = weighted_and_repeated(
        partial(kind, delta, **options), X, whole_weights(60)
    )
    for method in ("score_samples", "lower_depth"):
        weighted, repeated = (getattr(model, method)(Z) for model in models)
        assert_allclose(weighted, repeated, rtol=0, atol=1e-12)
    assert_allclose(*(model.depth_path(Z, [0, 0.05]) for model in models), atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "n", "d", "rtol"),
    [
        (RobustHalfspaceDepth, 150, 2, 2e-3),
        (RobustHalfspaceDepth, 150, 4, 0.02),
        (RobustHalfspaceDepth, 6000, 3, 0.01),
        (partial(RobustHalfspaceDepth, 1.0), 200, 10, 0.01),
        (AxesDepth, 80, 4, 1e-9),
        (KernelDepth, 100, 3, 0.01),
        (partial(KernelDepth, 0.1, n_neighbors=8), 100, 3, 0.01),
        (partial(KernelDepth, 0.3, n_neighbors=150, metric="cityblock"), 70, 3, 0.01),
        (partial(KernelDepth, 0.05, metric="sqeuclidean"), 60, 3, 0.02),
    ],
)
def test_a_search_finds_the_depths_of_the_repeated_rows(kind, n, d, rtol):
    X, Z = skewed(n, d)
    weighted, repeated = weighted_and_repeated(kind, X, whole_weights(n))
    assert_allclose(weighted.score_samples(Z), repeated.score_samples(Z), rtol=rtol)
    assert not np.allclose(kind().fit(X).score_samples(Z), repeated.score_samples(Z))


@pytest.mark.parametrize(("n", "d"), [(30, 2), (25, 3), (12, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_tukeys_depth_counts_the_repeated_rows_of_a_lattice(n, d, seed):
    X = np.random.default_rng(seed).integers(-2, 3, (n, d))
    Z = np.vstack([X[:4], X[:4] / 2, np.full(d, 9)])
    kind = partial(RobustHalfspaceDepth, 0, method="exact")
    models = weighted_and_repeated(kind, X, whole_weights(n, seed))
    for method in ("score_samples", "lower_depth"):
        weighted, repeated = (getattr(model, method)(Z) for model in models)
        assert_allclose(weighted, repeated, rtol=1e-12, atol=0)


@pytest.mark.parametrize("n", [7, 200])
@pytest.mark.parametrize("spread", [0.5, 4])
@pytest.mark.parametrize("delta", [0, 0.01, 0.3, 50])
def test_real_weights_on_the_line(n, spread, delta):
    X, Z = skewed(n, 1)
    Z = np.vstack([Z, X[:3]])
    weights = real_weights(n, spread)
    depth = RobustHalfspaceDepth().fit(X, sample_weight=weights)
    expected = [min(naive.value(X, z, [u], delta, weights) for u in (1, -1)) for z in Z]
    assert_allclose(depth.depth_path(Z, [delta])[:, 0], expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("spread", [0.5, 3])
@pytest.mark.parametrize("delta", [0.02, 0.3])
def test_real_weights_in_the_plane(spread, delta):
    X, Z = skewed(15, 2)
    Z = Z[::3]
    weights = real_weights(15, spread)
    fit = partial(RobustHalfspaceDepth.fit, X=X, sample_weight=weights)
    extreme = partial(naive.planar_extreme, X, delta=delta, weights=weights)
    least = np.array([extreme(z=z) for z in Z])

    depth = fit(RobustHalfspaceDepth(delta))
    assert_allclose(depth.score_samples(Z), least, rtol=1e-3)
    exact = fit(RobustHalfspaceDepth(delta, method="exact"))
    assert_allclose(exact.score_samples(Z), least, rtol=2e-6)
    low, high = depth.certify(Z)
    assert (low <= least + 1e-9).all() and (least <= high + 1e-9).all()
    greatest = np.array([extreme(z=z, sign=-1) for z in Z])
    assert_allclose(depth.lower_depth(Z), 1 - greatest, atol=1e-3)
    tukey = [naive.tukey_in_plane(X, z, weights) for z in Z]
    assert_allclose(fit(RobustHalfspaceDepth(0)).score_samples(Z), tukey, atol=1e-12)


@pytest.mark.parametrize(("n", "d"), [(20, 3), (400, 3), (400, 8), (5000, 4)])
@pytest.mark.parametrize("delta", [0, 0.05, 1.0])
def test_a_depth_is_the_weighted_value_of_its_direction(n, d, delta):
    X, Z = skewed(n, d)
    weights = real_weights(n)
    model = RobustHalfspaceDepth(delta).fit(X, sample_weight=weights)
    depths, directions = model.explain(Z)
    pairs = zip(Z, directions, strict=True)
    values = [naive.value(X, z, u, delta, weights) for z, u in pairs]
    assert_allclose(depths, values, rtol=1e-9)
    assert_array_equal(model.score_samples(Z[3:5]), depths[3:5])


@pytest.mark.parametrize("spread", [0.5, 2])
@pytest.mark.parametrize("delta", [0.01, 0.2])
def test_the_search_in_space_is_near_the_proven_depth(spread, delta):
    X, Z = skewed(150, 3)
    depth = RobustHalfspaceDepth(delta).fit(X, sample_weight=real_weights(150, spread))
    low, _ = depth.certify(Z, rtol=1e-4)
    assert (low <= depth.score_samples(Z)).all()
    excess = depth.score_samples(Z) / low - 1
    assert excess.mean() < 0.005 and excess.max() < 0.04


@pytest.mark.parametrize("spread", [0.5, 2])
@pytest.mark.parametrize("delta", [0.003, 0.2])
@pytest.mark.parametrize("n_neighbors", [None, 25])
def test_the_kernel_depth_is_that_of_an_explicit_embedding(spread, delta, n_neighbors):
    X, Z = skewed(25, 3)
    weights = real_weights(25, spread)
    depth = KernelDepth(delta, metric="precomputed", n_neighbors=n_neighbors)
    depth.fit(cdist(X, X), sample_weight=weights)
    among, to_rows = cdist(X, X) / depth.scale_, cdist(Z, X) / depth.scale_
    expected = [naive.embedded_depth(among, row, delta, weights) for row in to_rows]
    assert_allclose(depth.score_samples(cdist(Z, X)), expected, rtol=0.01)


@pytest.mark.parametrize("delta", [0, 0.05, 0.6, 30])
@pytest.mark.filterwarnings("ignore:delta=30 is so large")
def test_the_worst_case_is_in_the_ball_and_attains_the_depth(delta):
    X, Z = skewed(12, 2)
    weights = real_weights(12)
    depth = RobustHalfspaceDepth(delta).fit(X, sample_weight=weights)
    for z, value, u in zip(Z, *depth.explain(Z), strict=True):
        points, shares = depth.worst_case(z)
        assert shares.min() >= 0 and shares.sum() == pytest.approx(1)
        assert naive.transport_cost(X, points, shares, weights) <= delta + 1e-9
        assert shares[(points - z) @ u >= 0].sum() == pytest.approx(value)
        best = naive.value_by_linear_program(X, z, u, delta, weights)
        assert best == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_papers_propositions_hold_under_weights(d):
    X, Z = skewed(40, d)
    fit = partial(RobustHalfspaceDepth.fit, sample_weight=real_weights(40))
    depth = fit(RobustHalfspaceDepth(0.1, method="exact"), X)
    depths = depth.score_samples(Z)

    # It lies above Tukey's depth and the lower depth, and is concave in the radius.
    tukey, at_half, at_full = depth.depth_path(Z, [0, 0.05, 0.1]).T
    assert (depth.lower_depth(Z) <= tukey + 1e-9).all() and (tukey < at_half).all()
    assert (at_half >= (tukey + at_full) / 2 - 1e-6).all()
    # Its level sets are convex.
    between = depth.score_samples((Z[1:] + Z[:-1]) / 2)
    assert (between >= np.minimum(depths[1:], depths[:-1]) - 1e-6).all()
    # An isometry changes nothing.
    turn, _ = np.linalg.qr(normal(d, d))
    turned = fit(RobustHalfspaceDepth(0.1, method="exact"), X @ turn + 3)
    assert_allclose(turned.score_samples(Z @ turn + 3), depths, rtol=1e-5)
    # Far away it is the radius over the distance from the hull, whatever the weights.
    far = 1e4 * Z[-1]
    distance = naive.distance_to_hull(X, far)
    assert depth.score_samples([far])[0] == pytest.approx(0.1 / distance, rel=1e-4)


@pytest.mark.parametrize(
    ("depth", "d", "rtol"),
    [
        (RobustHalfspaceDepth(0.2), 1, 1e-12),
        (RobustHalfspaceDepth(0.2, **DIRECTIONS), 3, 1e-12),
        (RobustHalfspaceDepth(0), 2, 1e-12),
        (RobustHalfspaceDepth(0.2), 2, 2e-3),
        (RobustHalfspaceDepth(0.2), 4, 0.02),
    ],
)
def test_a_row_is_left_out_with_all_its_weight(depth, d, rtol):
    X, _ = skewed(25, d)
    weights = real_weights(25)
    (held_out,) = fitted_depth(depth.fit(X, sample_weight=weights)).score(
        X, leave_out=1
    )
    for i in np.argsort(weights)[::3]:
        depth.fit(X, sample_weight=weights * (np.arange(25) != i))
        assert_allclose(held_out[i], depth.score_samples(X[[i]])[0], rtol=rtol)


@pytest.mark.parametrize("n_neighbors", [None, 10])
def test_a_kernel_depth_of_some_rows_draws_them_by_weight(n_neighbors):
    X = normal(3000, 2)
    is_light = np.arange(3000) >= 300
    X[is_light] += 20
    weights = np.where(is_light, 1e-5, 1) * real_weights(3000, 0.1)
    for max_samples in (200, 3000 if n_neighbors else 600):
        depth = KernelDepth(n_neighbors=n_neighbors, max_samples=max_samples)
        heavy, light = depth.fit(X, sample_weight=weights).score_samples(
            [[0, 0], [20, 20]]
        )
        assert heavy > 5 * light
        assert_array_equal(depth.sample_, X[depth.sample_indices_])


@pytest.mark.parametrize("n", [8, 50, 2000])
def test_the_empirical_scatter_is_near_the_weighted_covariance(n):
    X = normal(n, 2)
    weights = np.exp(X[:, 0] * X[:, 1] / 3)
    depth = AffineInvariant(scatter="empirical").fit(X, sample_weight=weights)
    assert_allclose(depth.scatter_, np.cov(X.T, aweights=weights, ddof=0), atol=0.05)
