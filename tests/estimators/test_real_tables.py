"""The detector and the classifiers on the kinds of data that users have."""

import numpy as np
import pytest
from cases import classes, normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    DepthTransformer,
    MaxDepthClassifier,
)


@pytest.fixture(params=["halfspace", "kernel"])
def depth(request):
    return {"depth": request.param}


def one_hot(n, rng, categories=10):
    shares = 1 / np.arange(1, categories + 1)
    return np.eye(categories)[rng.choice(categories, n, p=shares / shares.sum())]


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
    assert_array_equal(detector.score_samples(X), detector.calibration_scores_)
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


@pytest.mark.parametrize("kind", [DDClassifier, MaxDepthClassifier])
def test_a_column_that_never_varied_says_nothing_about_the_class(kind, depth):
    (X, y), Z = classes([80, 80], shift=1.5), classes([80, 80], shift=1.5, seed=1)[0]
    model = kind(**depth).fit(np.c_[X, np.zeros(160)], y)
    changed, same = (model.decision_function(np.c_[Z, np.full(160, v)]) for v in (1, 0))
    assert_array_equal(changed, same)
    assert np.mean((changed > 0) == kind(**depth).fit(X, y).predict(Z)) >= 0.98


def test_an_unseen_category_says_nothing_about_the_class(depth):
    (X, y), Z = (
        classes([150, 150], shift=1.5),
        classes([150, 150], shift=1.5, seed=1)[0],
    )
    model = DDClassifier(**depth).fit(
        np.c_[X, one_hot(300, np.random.default_rng(0), 3)], y
    )
    assert model.score(np.c_[Z, np.zeros((300, 3))], y) > 0.85


def test_codes_and_rare_categories_do_not_spoil_a_classes_scatter():
    X, y = classes([300, 300], shift=1)
    X = np.c_[X, one_hot(600, np.random.default_rng(0))[:, -3:]]
    X[::7, 0] = -9999
    scatter = DepthTransformer().fit(X, y).depths_[0].scatter_
    assert_allclose(np.diag(scatter)[:3], 1, rtol=0.4)
    assert (np.diag(scatter)[3:] >= 0.99 * X[:300, 3:].var(axis=0)).all()


@pytest.mark.parametrize("separator", [None, make_pipeline(StandardScaler(), SVC())])
def test_balanced_weights_find_the_minority(separator, depth):
    model = DDClassifier(separator=separator, class_weight="balanced", **depth)
    model.fit(*classes([400, 25], 6, 1))
    assert model.score(*classes([300, 300], 6, 1, seed=1)) >= (
        0.77 if separator else 0.83
    )


@pytest.mark.parametrize("requested", [False, True])
def test_weights_reach_a_pipeline_under_metadata_routing(requested):
    X, y = classes([80, 15], shift=1)
    model = DDClassifier(class_weight="balanced")
    model.set_params(separator=make_pipeline(StandardScaler(), SVC()))
    expected = model.fit(X, y).decision_function(X)
    with config_context(enable_metadata_routing=True):
        if requested:
            model.separator[-1].set_fit_request(sample_weight=True)
        assert_array_equal(model.fit(X, y).decision_function(X), expected)


@pytest.mark.parametrize("weight", ["even", {7: 1}, {0: -1}, {0: 0, 1: 0}, [1, 2]])
def test_bad_class_weights_are_named(weight):
    with pytest.raises(ValueError, match="class_weight must be"):
        DDClassifier(class_weight=weight).fit(*classes([9, 9]))


def test_a_separator_without_weights_is_named():
    model = DDClassifier(separator=KNeighborsClassifier(), class_weight="balanced")
    with pytest.raises(ValueError, match="KNeighborsClassifier does not"):
        model.fit(*classes([9, 9]))


def test_training_depths_allow_for_a_scatter_that_has_seen_the_row():
    (X, y), Z = classes([250, 250], 60, 0.3), classes([250, 250], 60, 0.3, seed=1)[0]
    model, own = DDClassifier().fit(X, y), (np.arange(500), y)
    seen, fresh = (np.log(model.transformer_.transform(a))[own] for a in (X, Z))
    allowing = seen + model._unseen_shift(X, y)
    assert abs(allowing.mean() - fresh.mean()) < (seen.mean() - fresh.mean()) / 2
