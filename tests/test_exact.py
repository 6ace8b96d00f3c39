"""Proofs: certified brackets, the exact methods, and the worst-case law."""

import naive
import numpy as np
import pytest
from cases import PEERS, SEARCH, affine_map, name, normal, skewed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from drhd import AffineInvariant, RobustHalfspaceDepth
from drhd._kernel import certify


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


@pytest.mark.parametrize("which", [1, 2])
@pytest.mark.parametrize("sample", ["normal_2", "stretched_2", "exponential_3"])
def test_brackets_enclose_the_proven_references(sample, which):
    case = SEARCH[sample]
    known = case["depth"][which]
    # A poor search to start from, so that the proof has to find the minimum itself.
    depth = RobustHalfspaceDepth(
        case["deltas"][which], method="directions", n_directions=3
    )
    low, high = depth.fit(case["X"]).certify(case["Z"])
    assert (low <= known).all()
    assert (known <= high * (1 + 1e-8)).all()
    assert (high - low <= 1e-6 * high).all()


@pytest.mark.parametrize("delta", [0.002, 0.1, 0.6])
def test_exact_method_matches_brute_force_in_the_plane(delta):
    X, Z = skewed(25, 2)
    X = X.round(1)
    expected = [naive.planar_extreme(X, z, delta) for z in Z]
    found = RobustHalfspaceDepth(delta, method="exact").fit(X).score_samples(Z)
    assert_allclose(found, expected, rtol=1.1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("delta", [0, 0.05])
@pytest.mark.parametrize("max_cells", [1, 40, 600])
@pytest.mark.parametrize("d", [3, 4, 6])
def test_a_bracket_is_valid_on_any_budget(d, max_cells, delta):
    X, Z = skewed(40, d)
    poor = RobustHalfspaceDepth(delta, method="directions", n_directions=2).fit(X)
    low, high = poor.certify(Z, max_cells=max_cells)
    best = RobustHalfspaceDepth(delta, n_starts=20).fit(X).score_samples(Z)
    assert (low <= best).all()
    assert (low <= high).all()
    assert (high <= poor.score_samples(Z)).all()
    assert delta == 0 or (low > 0).all()


def test_a_bracket_closes_in_four_dimensions():
    X, Z = skewed(60, 4)
    depth = RobustHalfspaceDepth(0.1).fit(X)
    low, high = depth.certify(Z[::4], rtol=1e-3)
    assert_allclose(low, high, rtol=1e-3)
    assert_allclose(high, depth.score_samples(Z[::4]), rtol=0.01)


@pytest.mark.parametrize(
    ("d", "cause"), [(4, "max_cells=100 ran out"), (40, "dimensions")]
)
def test_an_open_bracket_warns(d, cause):
    X, Z = skewed(50, d)
    with pytest.warns(ConvergenceWarning, match=cause):
        RobustHalfspaceDepth().fit(X).certify(Z, max_cells=100)


def test_a_bracket_stays_valid_when_its_memory_is_full(monkeypatch):
    X, Z = skewed(40, 3)
    depth = RobustHalfspaceDepth(0.1).fit(X)
    truth = depth.certify(Z).high
    monkeypatch.setattr(certify, "MEMORY", 9 * 4)
    with pytest.warns(ConvergenceWarning):
        low, high = depth.certify(Z)
    assert (low <= truth).all()
    assert (truth <= high * (1 + 1e-6)).all()


def test_exact_depth_is_affine_invariant():
    (X, Z), A = skewed(60, 3), affine_map(3)
    depth = AffineInvariant(scatter="empirical", method="exact")
    before = depth.fit(X).score_samples(Z)
    assert_allclose(depth.fit(X @ A).score_samples(Z @ A), before, rtol=2e-6)


def test_requests_that_cannot_finish_are_refused():
    with pytest.raises(ValueError, match=r"at most 3 features.*certify"):
        RobustHalfspaceDepth(method="exact").fit(normal(9, 4))
    with pytest.raises(ValueError, match="limited to 20,000 rows"):
        RobustHalfspaceDepth(0, method="exact").fit(normal(20_001, 3))


@pytest.mark.parametrize(
    ("name", "value"), [("rtol", 0), ("rtol", np.nan), ("max_cells", 0)]
)
def test_a_bad_goal_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        RobustHalfspaceDepth().fit(normal(9, 2)).certify([[0, 0]], **{name: value})


@pytest.mark.filterwarnings("ignore:delta=.* is so large")
@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
@pytest.mark.parametrize("delta", [0, 0.01, 0.3, 5])
@pytest.mark.parametrize("d", [1, 2, 4])
def test_the_worst_case_is_in_the_ball_and_attains_the_depth(d, delta, kind):
    X, Z = skewed(20, d)
    depth = kind(delta).fit(X)
    white = getattr(depth, "whitening_", np.eye(d))
    for z in (X[0], Z[2], Z[-1]):
        points, weights = depth.worst_case(z)
        (value,), (u,) = depth.explain([z])
        assert weights.min() > 0
        assert weights.sum() == pytest.approx(1)
        assert weights[(points - z) @ u >= 0].sum() == pytest.approx(value)
        cost = naive.transport_cost(X @ white, points @ white, weights)
        assert cost <= delta * (1 + 1e-12) + 1e-15
        assert value == 1 or cost == pytest.approx(delta)


@pytest.mark.parametrize("z", [[0, 0, 0], [[0, 0], [1, 1]], [0, np.nan]])
def test_the_worst_case_needs_one_finite_point(z):
    with pytest.raises(ValueError, match=r"^z "):
        RobustHalfspaceDepth().fit(normal(9, 2)).worst_case(z)
