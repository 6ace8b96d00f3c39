"""One model of a table serves every kind of column. Each case is a seeded family."""

import numpy as np
import pytest
import trials
from cases import classes, normal
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

from drhd import DDClassifier, DepthOutlierDetector, outlier_auc
from drhd._scatter.marginals import fit_marginals, normal_scores

R = np.random.default_rng


def auto(X, **options):
    return DepthOutlierDetector(contamination="auto", **options).fit(X)


def flagged(detector, Z):
    return np.mean(detector.predict(Z) == -1)


def test_a_tied_value_is_an_interval_of_the_normal_law():
    edges = truncnorm(-9, 9).ppf([0, 0.1, 0.7, 1])
    truth = truncnorm(edges[:-1], edges[1:]).stats()
    assert_allclose(normal_scores(np.array([10, 60, 30])), truth, atol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_marginals_of_a_measurement_a_dummy_and_a_coded_column(unit):
    x, rare = normal(4000, 1)[:, 0], np.arange(4000) % 100 == 0
    coded = np.where(np.arange(4000) % 4, x, -9999)
    _, scales, lost, _ = fit_marginals(unit * np.c_[x, rare, coded])
    assert_allclose(scales / unit, [1, 1 / 2.7, 1], rtol=0.06)
    assert_allclose(lost, [0, 0.93, 0], atol=0.01)


@pytest.mark.parametrize(
    ("n", "mean"), [(300, 0.05), (1000, 0.2), (600, 0.5), (200, 2)]
)
def test_a_count_is_no_outlier(n, mean):
    X = np.c_[normal(n, 3, n), R(n).poisson(mean, n)]
    detector = auto(X)
    assert flagged(detector, X[X[:, 3] == 1]) <= 0.07
    assert detector.predict([[0, 0, 0, 25]]) == -1


@pytest.mark.parametrize("ones", [15, 30, 50, 60, 300])
def test_a_dummy_is_no_outlier_at_any_share(ones):
    X = np.c_[normal(1000, 3, ones), np.arange(1000) < ones]
    assert flagged(auto(X), np.c_[normal(100, 3), np.ones(100)]) <= 0.12


@pytest.mark.parametrize(("n", "levels"), [(400, 6), (1000, 20), (1500, 30)])
def test_one_hot_levels_do_not_hide_a_measurement(n, levels):
    shares = 1 / np.arange(1, levels + 1)
    hot = np.eye(levels)[R(n).choice(levels, n + 50, p=shares / shares.sum())]
    X = np.c_[normal(n + 50, 3, n), hot]
    X[n:, 0] = 6
    assert flagged(auto(X[:n]), X[n:]) >= 0.9


@pytest.mark.parametrize(
    ("draw", "typos", "error"),
    [
        (lambda rng: rng.normal(100, 15, (400, 3)), [1e3], 1),
        (lambda rng: rng.normal(100, 15, (400, 3)), [2, -5], 0.5),
        (lambda rng: rng.lognormal(0, 0.5, (400, 5)).round(2), [9, 90, 900], 0.1),
        (lambda rng: rng.poisson(1.0, (400, 3)).astype(float), [30], 1),
    ],
)
def test_a_typo_does_not_end_a_total(draw, typos, error):
    X = draw(R(0))
    X = np.c_[X, X.sum(axis=1)]
    X[: len(typos), -1] += typos
    detector, Z = auto(X[:300]), X[300:].copy()
    Z[:, -1] += error
    assert flagged(detector, Z) >= 0.95 and flagged(detector, X[300:]) <= 0.05


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
@pytest.mark.parametrize(("d", "shift"), [(2, 5), (10, 6.5), (30, 10), (80, 12)])
def test_the_fence_allows_for_the_dimension(d, shift, depth):
    detector, Z = auto(normal(400, d), depth=depth), normal(600, d, seed=1)
    assert flagged(detector, Z) < 0.01
    Z[:, 0] = shift
    assert flagged(detector, Z[:50]) >= 0.9


@pytest.mark.parametrize(("n", "d"), [(60, 200), (40, 80), (150, 100)])
def test_a_foreign_peak_shows_in_few_spectra(n, d):
    peaks = np.exp(-((np.linspace(0, 1, d) - R(n).random((5, 1))) ** 2) / 0.02)
    X = normal(n + 60, 5) @ peaks + 0.01 * normal(n + 60, d, seed=1)
    X[-30:, d // 3] += 0.25
    assert outlier_auc(auto(X[:n]), X[n:], np.arange(60) >= 30) > 0.99


@pytest.mark.parametrize(
    ("n", "d", "share", "spread"),
    [(500, 5, 0.3, 0.1), (200, 3, 0.2, 0.01), (900, 12, 0.3, 0.4)],
)
def test_a_tight_cluster_does_not_hide_itself_by_default(n, d, share, spread):
    X, y = normal(n, d), np.arange(n) < share * n
    X[y] = 4 + spread * X[y]
    assert outlier_auc(DepthOutlierDetector().fit(X), X, y) > 0.99


@pytest.mark.parametrize(
    ("d", "factors", "noise"), [(8, 2, 0.1), (6, 1, 0.01), (20, 4, 0.2)]
)
def test_the_sensor_that_disagrees_gets_the_blame(d, factors, noise):
    X = normal(500, factors) @ normal(factors, d, 1) + noise * normal(500, d, 2)
    wrong = np.arange(100) % d
    X[400:] += 10 * noise * np.eye(d)[wrong]
    X *= np.geomspace(1e-3, 1e3, d)
    share = auto(X[:400]).explain(X[400:]).share
    assert np.mean(share.argmax(axis=1) == wrong) >= 0.95
    assert_allclose(share.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("n", "ones", "shift"), [(100, 1, 1.5), (300, 1, 1.5), (200, 3, 2)]
)
def test_a_rare_dummy_does_not_decide_the_class(n, ones, shift):
    (X, y), Z = classes([n, n], shift=shift), classes([n, n], shift=shift, seed=1)[0]
    model = DDClassifier().fit(np.c_[X, np.arange(2 * n) < ones], y)
    assert model.score(np.c_[Z, np.ones(2 * n)], y) > 0.85
    levels = np.eye(4)[np.where(np.arange(2 * n) < ones, 3, np.arange(2 * n) % 3)]
    model.fit(np.c_[X, levels], y)
    assert model.score(np.c_[Z, np.tile(levels[0], (2 * n, 1))], y) > 0.85


def test_a_dummy_that_marks_a_small_class_still_decides_it():
    X, y = classes([100, 4], shift=0)
    assert DDClassifier().fit(np.c_[X, y], y).predict([[0, 0, 0, 1]]) == 1


@pytest.mark.parametrize("kind", ["dummies", "counts", "ratings", "total"])
@pytest.mark.parametrize("dirt", ["typos", "code", "cluster"])
def test_a_wrong_cell_is_flagged_in_a_dirty_table(kind, dirt):
    trial = trials.trial(kind, dirt, seed=11)
    detector = auto(trial.train[:500])
    assert (
        flagged(detector, trial.fresh) <= 0.025 < 0.7 <= flagged(detector, trial.faulty)
    )


@pytest.mark.parametrize("levels", [[0.5, 1, 2], [1, 2, 5], [0, 10, 20, 40]])
def test_uneven_levels_are_no_outliers(levels):
    X = np.c_[normal(240, 2), np.resize(levels, 240)]
    assert flagged(auto(X), X) <= 0.02
