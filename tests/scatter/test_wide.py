"""What makes a wide table fast gives the results of the slow way."""

import numpy as np
import pytest
from cases import normal
from numpy.testing import assert_allclose, assert_array_equal

from drhd import DepthOutlierDetector
from drhd._estimators.base import fitted_depth
from drhd._projection.frame import RoundFrame
from drhd._runtime.seeding import shuffled
from drhd._scatter import skew
from drhd._scatter.bulk import SUPPORT, Bulk
from drhd._scatter.lost import Lost
from drhd._scatter.spectrum import cross_validated


def factor_table(n, d, seed=0, noise=1.0):
    return normal(n, 3, seed) @ normal(3, d, 99) + noise * normal(n, d, seed + 1)


@pytest.mark.parametrize("noise", [1, 1e-4])
@pytest.mark.parametrize(("n", "d"), [(40, 200), (80, 81), (80, 400)])
def test_a_scatter_in_the_rows_span_whitens_fresh_rows(n, d, noise):
    fit = cross_validated(factor_table(n, d, noise=noise), Lost(np.zeros((d, d))))
    assert_allclose(fit.root @ fit.whitening, np.eye(d), atol=1e-6)
    fresh = fit.distances(factor_table(300, d, seed=5, noise=noise))
    assert np.mean(fresh**2) == pytest.approx(d, rel=0.25)


def test_what_is_lost_also_counts_outside_the_rows_span():
    points = 1e-3 * normal(10, 50)
    fit = cross_validated(points, Lost(4 * np.eye(50)))
    assert_allclose(fit.root.T @ fit.root, 4 * np.eye(50), atol=1e-3)


@pytest.mark.parametrize("n", [20, 300])
def test_the_kept_whitening_is_the_inverse_of_the_root(n):
    X = factor_table(n, 30) * np.geomspace(1e-3, 1e3, 30)
    X[:, [4, 17]] = 7
    scatter = Bulk(X, n, SUPPORT).scatter()
    inverted = scatter._replace(inverse_root=None).whitening()
    assert scatter.inverse_root is not None
    assert_allclose(scatter.whitening(), inverted, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(("n", "d"), [(300, 60), (260, 120), (260, 300)])
def test_folds_that_share_their_spreads_score_as_fresh_rows_do(n, d):
    detector = DepthOutlierDetector().fit(factor_table(n, d))
    own = detector.calibration_scores_
    fresh = detector.score_samples(factor_table(300, d, seed=5))
    assert abs(own.mean() - fresh.mean()) < 0.35 * fresh.std()


@pytest.mark.parametrize("law", ["normal", "flags", "few rows"])
def test_the_search_without_a_frame_is_as_good_as_long_descents(law):
    X = factor_table(120 if law == "few rows" else 400, 80)
    if law == "flags":
        X = 1.0 * (X > 2)
    fitted = fitted_depth(DepthOutlierDetector().fit(X[30:]).depth_)
    search = fitted.search
    assert isinstance(search.solver(0.75).problem.frame, RoundFrame)

    queries = fitted.units.enter(X[:30])
    depths = search.lowest(queries, 0.75).value
    assert_allclose(depths, search.with_starts(4).lowest(queries, 0.75).value, 0.01)
    assert_array_equal(search.lowest(queries[7:8], 0.75).value, depths[7:8])


def test_a_model_that_was_saved_with_a_frame_keeps_it():
    depth = DepthOutlierDetector().fit(factor_table(150, 25)).depth_
    state = depth.__getstate__()
    del state["_settings"]["is_white"]
    depth.__setstate__(state)
    frame = fitted_depth(depth).search.solver(0.75).problem.frame
    assert not isinstance(frame, RoundFrame)


def test_missing_cells_do_not_blur_a_total_among_many_columns():
    X = factor_table(700, 60)
    X[:, 0] = X[:, 1:5].sum(axis=1) + 0.01 * normal(700, 1, seed=7)[:, 0]
    train = np.where(np.random.default_rng(0).random(X.shape) < 0.05, np.nan, X)[:600]
    faulty = X[600:] + 0.2 * np.eye(60)[0]
    detector = DepthOutlierDetector(contamination="auto").fit(train)
    assert np.mean(detector.predict(faulty) == -1) >= 0.95
    assert np.mean(detector.predict(X[600:]) == -1) <= 0.05


@pytest.mark.parametrize("n_tied_columns", [1, 8, 11])
def test_the_random_order_of_a_wide_table_ignores_the_given_one(n_tied_columns):
    X = normal(50, 12)
    X[:, :n_tied_columns] = np.where(X[:, :1] > 0, np.nan, 1)
    assert_array_equal(shuffled(X, 0), shuffled(X[::-1], 0))


def test_one_skewed_column_among_many_gets_the_only_map():
    X = normal(400, 150)
    X[:, 9] = np.exp(X[:, 9])
    maps = skew.fit_maps(X)
    assert [j for j, column_map in enumerate(maps) if column_map] == [9]


def test_a_table_beyond_the_limit_still_gets_its_maps(monkeypatch):
    monkeypatch.setattr(skew, "MAX_ORDER", 3)
    monkeypatch.setattr(skew, "Bulk", None)
    assert all(skew.fit_maps(np.exp(normal(200, 4))))
