"""The search on tables: dummies, counts, ratings, censored and often equal columns."""

import naive
import numpy as np
import pytest
from cases import TABLES, flagged, normal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ortho_group

from drhd import AffineInvariant, RobustHalfspaceDepth
from drhd._search import axes, block
from drhd.regions import saturation_radius

pytestmark = pytest.mark.filterwarnings(
    "ignore:(The sample is degenerate|delta=.* is so)"
)
both = pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])


def test_queries_beside_a_dummys_level():
    outside = RobustHalfspaceDepth(0).fit(flagged(1, 3))
    assert outside.score_samples([[0, 0, 0, -0.001]]) == 0
    inside = RobustHalfspaceDepth(0.001).fit(flagged(2, 2))
    assert inside.score_samples([[0, 0, 0.01]]) == pytest.approx(0.2167, abs=1e-4)
    X = flagged(0, 3)
    assert AffineInvariant(0.01).fit(X).lower_depth([[0, 0, 0, 0.01]]) <= X[:, 3].mean()


@pytest.mark.parametrize(
    ("which", "high", "worst"), [(0, 1, 4), (1, 0.02, 0.2), (2, 0.02, 0.2)]
)
def test_the_tail_of_the_excess_on_tables(which, high, worst):
    excess = []
    for case in TABLES.values():
        delta, known = case["deltas"][which], case["whitened_depth"][which]
        depth = AffineInvariant(delta, scatter=case["scatter"]).fit(case["X"])
        found = depth.score_samples(case["Z"])
        excess.append(found / known - 1 if delta else np.round(400 * (found - known)))
    assert np.mean(np.array(excess) > high) <= 0.01
    assert np.max(excess) <= worst


def tied_table(n, d, seed):
    """Columns of every tied kind, and queries on, beside and between their levels."""
    rng = np.random.default_rng(seed)
    kinds = [
        rng.random(n) < 0.2,
        np.maximum(rng.normal(size=n), 0),
        rng.normal(size=n),
        rng.poisson(0.7, n),
        rng.integers(1, 6, n),
    ]
    X = np.column_stack(kinds[:d]).astype(float)
    nudges = rng.choice([0, 1e-3, -1e-3, 0.02, -0.02, 0.3], size=(12, d))
    return X, np.where(rng.random((12, d)) < 0.5, X[:12], np.median(X, axis=0)) + nudges


@both
@pytest.mark.parametrize("delta", [0, 0.002, 0.5])
@pytest.mark.parametrize(("n", "d"), [(250, 2), (250, 3), (120, 5)])
def test_no_depth_is_above_the_best_of_the_columns_axes(n, d, delta, kind):
    X, Z = tied_table(n, d, seed=d)
    depth = kind(delta).fit(X)
    scales = np.sqrt(np.diag(getattr(depth, "scatter_", np.eye(d))))
    U = np.vstack([np.eye(d), -np.eye(d)])

    def values(radius):
        return np.array(
            [[naive.value(X, z, u, radius * abs(u @ scales)) for u in U] for z in Z]
        )

    assert (depth.score_samples(Z) <= values(delta).min(axis=1) + 1e-9).all()
    assert (depth.lower_depth(Z) <= 1 - values(delta).max(axis=1) + 1e-9).all()
    radii = delta + np.array([0.001, 0.003, 0.009])
    path = depth.depth_path(Z, radii)
    assert (path[:, 1] <= values(radii[1]).min(axis=1) + 1e-9).all()
    costs = [[((z - X) @ u).clip(0).mean() / abs(u @ scales) for u in U] for z in Z]
    assert (saturation_radius(depth, Z) >= np.max(costs, axis=1) - 1e-9).all()


@pytest.mark.parametrize("delta", [0, 0.001])
def test_a_large_sample_sees_its_axes_through_their_quantiles(delta, monkeypatch):
    monkeypatch.setattr(axes, "MAX_QUANTILES", 50)
    X, Z = tied_table(5000, 4, seed=0)
    U = np.vstack([np.eye(4), -np.eye(4)])
    best = [min(naive.value(X, z, u, delta) for u in U) for z in Z]
    assert (
        RobustHalfspaceDepth(delta).fit(X).score_samples(Z) <= np.add(best, 1e-9)
    ).all()


@both
def test_whitening_does_not_split_the_rows_of_a_tied_plane(kind):
    X, Z = tied_table(60, 4, seed=1)
    scales = np.array([1e-3, 7.1, 1e4, 0.3])
    exact = RobustHalfspaceDepth(0, method="exact").fit(X)
    depth = kind(0).fit(X * scales)
    assert (depth.score_samples(Z * scales) >= exact.score_samples(Z)).all()
    assert (depth.lower_depth(Z * scales) >= exact.lower_depth(Z) - 1e-12).all()


def oblique_ties(kind):
    """A sample, the normal of a plane that holds many rows, and its centre there."""
    rng, X = np.random.default_rng(0), normal(300, 6)
    u = np.zeros(6)
    if kind == "often equal":
        X[:, 1] = np.where(rng.random(300) < 0.8, 3 * X[:, 4], X[:, 1])
        u[[1, 4]] = 1, -3
    elif kind == "one-hot without its last":
        X[:, :3], u[:3] = (
            np.eye(4)[rng.choice(4, 300, p=[0.3, 0.3, 0.28, 0.12]), :3],
            -1,
        )
    else:
        turn = ortho_group.rvs(6, random_state=0)
        X, u = flagged(0, 5) @ turn, turn[5]
    heights = X @ u
    return (
        X,
        u / np.linalg.norm(u),
        X[np.isclose(heights, np.median(heights))].mean(axis=0),
    )


@pytest.mark.parametrize("kind", ["often equal", "one-hot without its last", "rotated"])
@pytest.mark.parametrize("delta", [0, 1e-5])
def test_ties_that_are_no_columns_own(kind, delta):
    X, u, centre = oblique_ties(kind)
    z = centre + 1e-4 * u
    found = RobustHalfspaceDepth(delta).fit(X).score_samples([z])
    assert found <= naive.value(X, z, u, delta) + 1e-9 < 0.3


@both
@pytest.mark.parametrize("d", [4, 7, 10])
def test_tukeys_depth_is_zero_exactly_outside_the_hull(d, kind):
    rng = np.random.default_rng(d)
    X = rng.standard_t(3, size=(12 * d, d))
    X[:, 0] = X[:, 0] > 1
    Z = (X[:30] + X[-30:]) / 2 * rng.uniform(0.5, 1.3 + 10 / d**2, (30, 1))
    outside = [not naive.is_in_hull(X, z) for z in Z]
    assert 3 <= sum(outside) <= 27
    assert_array_equal(kind(0).fit(X).score_samples(Z) == 0, outside)


@pytest.mark.parametrize("delta", [0, 0.01])
def test_a_query_on_a_table_scores_the_same_in_any_company(delta):
    X, Z = (TABLES["one_hot_7"][name] for name in "XZ")
    depth = RobustHalfspaceDepth(delta).fit(X)
    together = depth.score_samples(Z)
    assert_array_equal([depth.score_samples([z])[0] for z in Z[::6]], together[::6])
    assert_array_equal(
        RobustHalfspaceDepth(delta).fit(X[::-1]).score_samples(Z[::-1]), together[::-1]
    )


def test_effort_follows_the_query(monkeypatch):
    descents, anneal = [], block.anneal
    monkeypatch.setattr(
        block, "anneal", lambda *a: descents.append(len(a[1].owner)) or anneal(*a)
    )
    X = TABLES["ratings_6"]["X"]
    depth = RobustHalfspaceDepth(0.01).fit(X)
    far = depth.score_samples([X.max(axis=0) + 9])
    assert sum(descents) <= 2
    assert_allclose(far, 0.01 / naive.distance_to_hull(X, X.max(axis=0) + 9), rtol=1e-3)
    depth.score_samples([X.mean(axis=0)])
    assert sum(descents) > 12
