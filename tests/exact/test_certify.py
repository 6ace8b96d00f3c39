"""Certified brackets, and method="exact"."""

import naive
import numpy as np
import pytest
from cases import SEARCH, affine_map, normal, skewed
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning

from drhd import AffineInvariant, RobustHalfspaceDepth
from drhd._exact import certify, plan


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
    monkeypatch.setattr(certify, "CONE_MEMORY", 9 * 4)
    with pytest.warns(ConvergenceWarning):
        low, high = depth.certify(Z)
    assert (low <= truth).all()
    assert (truth <= high * (1 + 1e-6)).all()


def test_exact_depth_is_affine_invariant():
    (X, Z), A = skewed(60, 3), affine_map(3)
    depth = AffineInvariant(scatter="empirical", method="exact")
    before = depth.fit(X).score_samples(Z)
    assert_allclose(depth.fit(X @ A).score_samples(Z @ A), before, rtol=2e-6)


@pytest.mark.parametrize(
    ("n", "d", "delta", "cause"),
    [
        (9, 5, 0.1, "at most 4 features.*certify"),
        (9, 6, 0, "5 at delta=0"),
        (20_001, 3, 0, "limited to 20,000 rows"),
        (20_001, 4, 0.1, "limited to 20,000 rows"),
        (1201, 4, 0, "limited to 1,200 rows"),
        (301, 5, 0, "limited to 300 rows"),
    ],
)
def test_requests_that_cannot_finish_are_refused(n, d, delta, cause):
    with pytest.raises(ValueError, match=cause):
        RobustHalfspaceDepth(delta, method="exact").fit(normal(n, d))


def test_a_path_is_refused_if_any_radius_is():
    depth = RobustHalfspaceDepth(0, method="exact").fit(normal(9, 5))
    with pytest.raises(ValueError, match="at most 4 features"):
        depth.depth_path(normal(1, 5), [0, 0.1])


def test_brackets_close_on_iris_within_a_few_thousand_cones():
    X = load_iris().data
    depth = RobustHalfspaceDepth().fit(X)
    low, high = depth.certify(X[::20], max_cells=5000)
    assert (high - low <= 1e-6 * high).all()
    many = RobustHalfspaceDepth(n_starts=60).fit(X).score_samples(X[::20])
    assert (low <= many).all()
    assert_allclose(
        depth.set_params(method="exact").fit(X).score_samples(X[:1]), high[0]
    )


@pytest.mark.parametrize("decimals", [0, 6])
@pytest.mark.parametrize("d", [3, 4])
def test_a_plan_closes_only_cones_that_splitting_would(d, decimals, monkeypatch):
    X, Z = skewed(30, d)
    depth = RobustHalfspaceDepth(0.1, method="directions", n_directions=3)
    low, high = depth.fit(X.round(decimals)).certify(Z[::3])
    monkeypatch.setattr(plan, "CONES_PER_PLAN", 10**9)
    split = depth.certify(Z[::3], rtol=1e-4)
    assert (low <= split.high).all()
    assert (split.low <= high).all()


@pytest.mark.parametrize(
    ("name", "value"), [("rtol", 0), ("rtol", np.nan), ("max_cells", 0)]
)
def test_a_bad_goal_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        RobustHalfspaceDepth().fit(normal(9, 2)).certify([[0, 0]], **{name: value})
