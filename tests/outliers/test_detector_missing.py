"""Missing values in the detector."""

import numpy as np
import pytest
from cases import normal, with_missing
from numpy.testing import assert_array_equal

from drhd import DepthOutlierDetector
from drhd._estimators.base import fitted_depth

every_fill = pytest.mark.parametrize(
    "options",
    [{}, {"depth": "kernel"}, {"scatter": "empirical"}, {"scatter": None}],
    ids=str,
)


def correlated(n, d, seed):
    return 0.4 * normal(n, d, seed) + normal(n, 1, seed + 100)


@every_fill
@pytest.mark.filterwarnings("ignore:1 of the rows have no value")
def test_missing_cells_raise_no_false_alarms(options):
    X, Z = (
        with_missing(correlated(600, 5, 0)),
        with_missing(correlated(1000, 5, 1), seed=1),
    )
    before, detector = X.copy(), DepthOutlierDetector(contamination=0.05, **options)
    assert_array_equal(detector.fit_predict(X), detector.predict(X))
    assert_array_equal(X, before)
    flagged = detector.predict(Z) == -1
    assert 0.02 <= flagged.mean() <= 0.07 and flagged[np.isnan(Z).any(1)].mean() <= 0.06
    assert detector.predict([[np.nan] * 5, [2.5, -2.5, *[np.nan] * 3]]).tolist() == [
        1,
        -1,
    ]
    assert detector.explain([[0, 0, 9, np.nan, 0]]).share[0, 3] == 0


@every_fill
def test_a_stored_row_with_missing_cells_is_left_out(options):
    X = with_missing(correlated(200, 3, 0))[:, :3]
    X = X[np.isnan(X).sum(axis=1) < 2]
    fitted = fitted_depth(DepthOutlierDetector(**options).fit(X).depth_)
    assert np.mean(fitted.find_rows(fitted.complete(X)) >= 0) > 0.98


def test_missing_cells_do_not_blur_a_total():
    parts = normal(500, 3)
    X = np.c_[parts, parts.sum(axis=1)]
    detector = DepthOutlierDetector(contamination="auto").fit(with_missing(X[:400]))
    assert np.mean(detector.predict(with_missing(X[400:])) == -1) <= 0.03
    assert (detector.predict(X[400:] + np.array([0, 0, 0, 0.01])) == -1).all()


def test_a_missing_cell_does_not_land_between_clusters():
    X = normal(600, 3) + np.outer(np.arange(600) % 2, [30, 0, 0])
    detector = DepthOutlierDetector(depth="kernel", contamination=0.05).fit(
        with_missing(X)
    )
    Z = np.c_[np.full(200, np.nan), normal(200, 2, seed=1)]
    assert np.mean(detector.predict(Z) == -1) <= 0.06
    assert detector.predict([[15, 0, 0]]) == -1


@pytest.mark.parametrize("level", [0.02, 0.2, 0.5])
@pytest.mark.parametrize("d", [1, 2, 12])
def test_the_bound_that_spares_a_search_is_never_wrong(d, level):
    X, Z = (
        np.exp(normal(300, d)),
        np.exp(normal(400, d, 1) * np.linspace(0, 3, 400)[:, None]),
    )
    detector = DepthOutlierDetector().fit(X)
    proven = fitted_depth(detector.depth_).exceeds(Z, level)
    assert proven.any() and (detector.score_samples(Z)[proven] > level).all()
    detector.offset_ = level
    assert_array_equal(detector.predict(Z) < 0, detector.decision_function(Z) < 0)


@pytest.mark.parametrize("level", [0.03, 0.1, 0.3])
def test_a_search_that_ends_early_gives_the_same_label(level):
    X = normal(600, 5)
    X[::8] = X[::8] / 4 + 40  # a far cluster, which gets a search of its own
    detector = DepthOutlierDetector(0.2, scatter=None).fit(X[:300])
    detector.offset_ = level
    assert_array_equal(detector.predict(X) < 0, detector.decision_function(X) < 0)
