"""The detector on the kinds of data that users have."""

import numpy as np
import pytest
from cases import normal, one_hot
from numpy.testing import assert_array_equal

from drhd import (
    DepthOutlierDetector,
)


@pytest.fixture(params=["halfspace", "kernel"])
def depth(request):
    return {"depth": request.param}


@pytest.mark.parametrize(
    ("coded", "contamination"), [(60, 0.14), (100, 0.14), (100, 0.22)]
)
def test_a_code_does_not_blind_its_column(coded, contamination, depth):
    X = normal(500, 3)
    X[:coded, 0] = -9999
    detector = DepthOutlierDetector(contamination=contamination, **depth).fit(X)
    assert detector.predict([[200, 0, 0], [10, 0, 0], [0, 0, 0]]).tolist() == [
        -1,
        -1,
        1,
    ]


def test_rare_categories_do_not_hide_a_numeric_outlier(depth):
    rng = np.random.default_rng(0)
    X, Z = (np.c_[normal(n, 3, n), one_hot(n, rng)] for n in (600, 200))
    Z[:, 0] = 6
    detector = DepthOutlierDetector(contamination=0.05, **depth).fit(X)
    assert np.mean(detector.predict(Z) == -1) >= 0.95


def test_a_tight_relation_is_seen(depth):
    x, noise = normal(100, 2).T
    detector = DepthOutlierDetector(**depth).fit(np.c_[x, x + 0.001 * noise])
    assert detector.p_values([[0, 0.1]]) == 1 / 101


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@pytest.mark.parametrize(
    "options", [{}, {"scatter": "empirical"}], ids=["default", "empirical"]
)
def test_false_alarms_with_few_rows_for_the_columns(options, depth):
    rng = np.random.default_rng(0)

    def draw(n):
        return rng.normal(size=(n, 25)) + 2 * rng.normal(size=(n, 1))

    detector = DepthOutlierDetector(contamination=0.05, **options, **depth)
    labels = [detector.fit(draw(100)).predict(draw(200)) for _ in range(10)]
    assert 0.03 <= np.mean(np.equal(labels, -1)) <= 0.08


def test_cross_fitted_rows_score_alike_in_every_method(depth):
    X = normal(60, 10)
    X[1] = X[0]
    detector = DepthOutlierDetector(**depth)
    labels = detector.fit_predict(X)
    assert np.count_nonzero(labels == -1) == 6
    assert_array_equal(detector.predict(X), labels)
    assert_array_equal(detector.score_samples(X)[2:], detector.calibration_scores_[2:])
    mixed = np.vstack([X[:3], X[:3] + 0.1])
    assert_array_equal(detector.explain(mixed).depth, detector.score_samples(mixed))
    assert DepthOutlierDetector(**depth).fit(X[::-1]).offset_ == detector.offset_


def test_a_tiny_contamination_is_calibrated_on_enough_rows(depth):
    X = normal(8000, 2)
    detector = DepthOutlierDetector(contamination=6.25e-4, max_samples=100, **depth)
    assert np.count_nonzero(detector.fit_predict(X) == -1) == 5
    assert len(detector.depth_.sample_) == 100
    with pytest.warns(UserWarning, match="needs at least 1,600 rows"):
        detector.fit(X[:500])


def test_p_values_are_small_enough_to_control_false_discoveries(depth):
    Z = normal(2000, 2, seed=1)
    Z[:20, 0] += 30
    p = DepthOutlierDetector(max_samples=200, **depth).fit(normal(3000, 2)).p_values(Z)
    # Benjamini and Hochberg's rule at 5%.
    passing = np.sort(p)[np.sort(p) <= 0.05 * np.arange(1, 2001) / 2000]
    assert (p[:20] <= passing.max()).all()
    assert len(passing) <= 25


@pytest.mark.parametrize("spread", [0.01, 0.3])
@pytest.mark.parametrize("shift", [[10, 0, 0, 0, 0], [4.5] * 5, [1000] * 5])
def test_a_large_cluster_does_not_hide_itself(shift, spread, depth):
    X = normal(500, 5)
    X[:150] = spread * X[:150] + shift
    labels = DepthOutlierDetector(contamination=0.3, **depth).fit_predict(X)
    assert np.mean(labels[:150] == -1) >= 0.9


def test_a_tie_at_the_threshold_warns(depth):
    with pytest.warns(UserWarning, match="tie at the threshold.*binary"):
        DepthOutlierDetector(0.01, contamination=0.05, **depth).fit(normal(400, 3) > 0)


def test_auto_contamination_flags_what_is_far_and_little_else():
    detector, rng = (
        DepthOutlierDetector(contamination="auto"),
        np.random.default_rng(0),
    )
    X = normal(75, 3)
    X[:14] += [10, 20, 30]
    assert np.flatnonzero(detector.fit_predict(X) == -1).tolist() == list(range(14))
    for d in (1, 3):
        assert np.mean(detector.fit_predict(rng.normal(size=(800, d))) == -1) <= 0.01
        assert (
            np.mean(detector.fit_predict(rng.exponential(size=(800, d))) == -1) <= 0.05
        )
