"""Seeded Hypothesis tests on awkward data. Any NumPy warning fails a test."""

import naive
import numpy as np
import pytest
from cases import ESTIMATORS, scores
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from drhd import AffineInvariant, DDClassifier, MaxDepthClassifier, RobustHalfspaceDepth

pytestmark = pytest.mark.filterwarnings(
    "ignore:(The sample is degenerate|delta=.* is so large|.*tie at )"
)
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.too_slow],
)
units = st.sampled_from([1, 1e-100, 1e-9, 1e9, 1e100])


@st.composite
def grids(draw, dimensions):
    """Small integers, so ties abound; the queries start with sample rows."""
    n, d = draw(st.integers(2, 12)), draw(dimensions)
    rank = draw(st.integers(1, d))
    small = st.integers(-2, 2)
    X = draw(arrays(int, (n, rank), elements=small, fill=st.nothing()))
    X = X @ draw(arrays(int, (rank, d), elements=small, fill=st.nothing()))
    Z = draw(arrays(int, (3, d), elements=st.integers(-9, 9))) / 2
    return X.astype(float), np.vstack([X[:2], Z])


@st.composite
def awkward(draw):
    """The same with a unit for each column, and perhaps one wild value."""
    X, Z = draw(grids(st.sampled_from([1, 2, 3, 4, 15])))
    unit = draw(st.one_of(units, arrays(float, X.shape[1], elements=units)))
    X, Z = X * unit, Z * unit
    for array in (X, Z):
        array[-1, 0] = draw(st.sampled_from([array[-1, 0]] * 3 + [1e300, -1e300]))
    return X, Z


@pytest.mark.parametrize("kind", ESTIMATORS)
@seeded
@given(
    awkward(),
    st.sampled_from(["auto", 0, 0.1]),
    st.sampled_from(["mcd", "empirical", None]),
)
def test_scores_are_finite_and_depths_are_probabilities(kind, data, delta, scatter):
    X, Z = data
    estimator = (
        kind(delta) if kind is RobustHalfspaceDepth else kind(delta, scatter=scatter)
    )
    found = scores(estimator.fit(X, np.arange(len(X)) % 2), Z)
    assert np.isfinite(found).all()
    if kind not in (MaxDepthClassifier, DDClassifier):
        assert 0 <= found.min() <= found.max() <= 1


@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@seeded
@given(awkward(), st.sampled_from(["auto", 0]), st.sampled_from(["auto", "directions"]))
def test_every_query_method_is_finite_and_consistent(kind, data, delta, method):
    X, Z = data
    fitted = kind(delta, method=method, n_directions=50).fit(X)
    depth, direction = fitted.explain(Z)
    low, high = fitted.certify(Z, max_cells=60)
    assert_allclose(np.linalg.norm(direction, axis=1), 1)
    assert depth[0] >= (1 - 1e-12) / len(X)
    assert delta == 0 or depth.min() > 0
    assert ((low >= 0) & (low <= high) & (high <= depth * (1 + 1e-12))).all()
    assert (np.abs(fitted.lower_depth(Z) - 0.5) <= 0.5).all()
    assert (np.diff(fitted.depth_path(Z, fitted.delta_ * np.arange(4))) >= 0).all()


@settings(seeded, max_examples=25)
@given(grids(st.just(2)), units, st.sampled_from([0.01, 0.3]), st.booleans())
def test_the_plane_agrees_with_brute_force(data, unit, delta, exact):
    X, Z = data
    method, rtol = ("exact", 2e-6) if exact else ("auto", 2e-3)
    robust = RobustHalfspaceDepth(delta * unit, method=method).fit(X * unit)
    expected = [naive.planar_extreme(X, z, delta) for z in Z]
    assert_allclose(robust.score_samples(Z * unit), expected, rtol=rtol)
    tukey = RobustHalfspaceDepth(0, method=method).fit(X * unit).score_samples(Z * unit)
    assert_allclose(len(X) * tukey, [naive.tukey_count(X, z) for z in Z])


@settings(seeded, max_examples=12)
@given(grids(st.just(2)), st.sampled_from(["auto", "exact"]))
def test_a_wild_value_acts_as_any_far_one(data, method):
    X, Z = data
    far, wild = (np.vstack([X, [[value, 1]]]) for value in (1e7, 1e300))
    depth = RobustHalfspaceDepth(0.1, method=method)
    expected = [naive.planar_extreme(far, z, 0.1) for z in Z]
    # The value jumps where the wild point crosses, and a search may miss that dip.
    rtol = 0.05 if method == "auto" else 1e-3
    assert_allclose(depth.fit(wild).score_samples(Z), expected, rtol=rtol)
