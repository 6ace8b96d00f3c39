"""What weights mean to every estimator, and how scikit-learn passes them on."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import (
    DISTINCT,
    VARIANTS,
    classes,
    normal,
    real_weights,
    scores,
    with_missing,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    DepthTransformer,
    MaxDepthClassifier,
    outlier_auc,
)

pytestmark = pytest.mark.usefixtures("short_search")
every_estimator = pytest.mark.parametrize("kind", VARIANTS.values(), ids=VARIANTS)
distinct_estimators = pytest.mark.parametrize("kind", DISTINCT.values(), ids=DISTINCT)
X, y = classes([35, 35])
Z = np.vstack([X[::9], 1 + 2 * normal(6, 3, seed=1)])
WEIGHTS = real_weights(70, 0.5)


@distinct_estimators
def test_weights_are_relative_and_ignore_the_order_of_the_rows(kind):
    given = WEIGHTS.copy()
    model = kind().fit(X, y, sample_weight=given)
    expected = scores(model, Z)
    assert_array_equal(given, WEIGHTS)
    given[:] = 1
    assert_array_equal(scores(pickle.loads(pickle.dumps(model)), Z), expected)

    other = kind().fit(X[::-1], y[::-1], sample_weight=2.0**-900 * WEIGHTS[::-1])
    assert_allclose(scores(other, Z), expected, rtol=0.01, atol=1e-4)
    assert not np.allclose(scores(kind().fit(X, y), Z), expected, rtol=0.01)


@distinct_estimators
@pytest.mark.parametrize("weights", [np.full(70, 0.3), WEIGHTS], ids=["equal", "real"])
def test_a_row_of_weight_0_is_absent(kind, weights):
    # Among them is a class of its own.
    rows, labels = np.vstack([50 * X[:9], X]), np.append(np.arange(9) % 3, y)
    model = kind().fit(rows, labels, sample_weight=np.append(np.zeros(9), weights))
    without = kind().fit(X, y, sample_weight=WEIGHTS if weights is WEIGHTS else None)
    assert_array_equal(scores(model, Z), scores(without, Z))


@every_estimator
def test_bad_weights_are_refused_and_the_model_is_kept(kind):
    model = kind().fit(X, y)
    expected = scores(model, Z)
    for weights, message in [
        (np.where(y, -1, 1), "negative for 35 of the rows, first at position 35"),
        (np.where(y, np.nan, 1), "NaN"),
        (pl.Series([None] + [1.0] * 69), "NaN"),
        (pd.Series([pd.NA] + [1] * 69, dtype="Int64"), "NaN"),
        (np.where(y, np.inf, 1), "infinite"),
        (np.zeros(70), "zero for every row"),
        (np.ones(69), "one weight for each of 70 rows"),
        (np.ones((70, 2)), "one weight for each of 70 rows"),
        (["1"] * 70, "a number for each row"),
    ]:
        with pytest.raises(ValueError, match=f"sample_weight.*{message}"):
            model.fit(X[:, :2], y, sample_weight=weights)
    assert_array_equal(scores(model, Z), expected)


@pytest.mark.filterwarnings("ignore:(A few rows hold|The sample is degenerate)")
@distinct_estimators
def test_weights_of_any_range_give_finite_scores(kind):
    rows = with_missing(X) if hasattr(kind(), "depth") else X
    for weights in (np.geomspace(1e-300, 1e300, 70), real_weights(70, 5)):
        assert np.isfinite(scores(kind().fit(rows, y, sample_weight=weights), Z)).all()


@pytest.mark.parametrize(
    "model",
    [
        DepthTransformer(0.1, scatter=None, method="directions"),
        MaxDepthClassifier(0.1, scatter=np.eye(3), method="directions"),
        DepthOutlierDetector(0.1, scatter=None, method="directions"),
    ],
)
@pytest.mark.filterwarnings("ignore:(Most rows.* have a copy|A few rows hold)")
def test_counts_give_fresh_rows_the_depths_among_the_repeated_rows(model):
    counts = 1 + np.arange(70) % 2 * (7 + np.arange(70) % 9 * 5)
    fresh = Z[-6:]
    weighted = scores(model.fit(X, y, sample_weight=counts), fresh)
    if "max_samples" in model.get_params():
        model.set_params(max_samples=1.0)
    model.fit(np.repeat(X, counts, axis=0), np.repeat(y, counts))
    assert_allclose(weighted, scores(model, fresh), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"depth": "all"},
        {"separator": LogisticRegression(C=1e4)},
        {"separator": KNeighborsClassifier(25)},
    ],
)
def test_the_separator_learns_the_weighted_shares_of_the_classes(options):
    rows, labels = classes([150, 150], shift=0)
    weights = np.where(labels, 4, 1) * real_weights(300, 0.3)
    model = DDClassifier(**options).fit(rows, labels, sample_weight=weights)
    assert model.predict_proba(normal(100, 3, 5))[:, 1].mean() == pytest.approx(
        0.8, abs=0.06
    )


@pytest.mark.parametrize("depth", ["halfspace", "all"])
@pytest.mark.parametrize(("class_weight", "share"), [({0: 16}, 0.2), ("balanced", 0.5)])
def test_class_weight_multiplies_the_weights(depth, class_weight, share):
    rows, labels = classes([150, 150], shift=0)
    model = DDClassifier(depth=depth, class_weight=class_weight)
    model.fit(
        rows, labels, sample_weight=np.where(labels, 4, 1) * real_weights(300, 0.3)
    )
    assert model.predict_proba(normal(100, 3, 5))[:, 1].mean() == pytest.approx(
        share, abs=0.06
    )


@pytest.mark.parametrize("scatter", ["mcd", "shared"])
@pytest.mark.parametrize(("n", "d"), [(150, 20), (60, 80)])
def test_heavy_training_rows_do_not_look_deeper_than_fresh_ones(scatter, n, d):
    rows, labels = classes([n // 2, n // 2], d, shift=0)
    is_heavy = np.arange(n) % 5 == 0
    model = DepthTransformer(scatter=scatter, n_starts=1)
    model.fit(rows, labels, sample_weight=np.where(is_heavy, 8.5, 1))
    logs = np.log(model.transform(rows[is_heavy]))
    own_less_other = (logs[:, 1] - logs[:, 0]) * (2 * labels[is_heavy] - 1)
    assert abs(own_less_other.mean()) < 0.7 * own_less_other.std()


@pytest.mark.parametrize(
    "model",
    [
        DDClassifier(),
        MaxDepthClassifier(),
        DDClassifier(separator=KNeighborsClassifier()),
    ],
)
def test_boosting_and_bagging_work(model):
    rows, labels = classes([40, 40, 20], shift=1.2)
    fresh, truth = classes([40, 40, 20], shift=1.2, seed=1)
    for ensemble in (AdaBoostClassifier, BaggingClassifier):
        fitted = ensemble(model, n_estimators=5, random_state=0).fit(rows, labels)
        assert fitted.score(fresh, truth) > 0.6


def test_a_pipeline_and_a_search_pass_the_weights_on():
    direct = DDClassifier(0.1).fit(X, y, sample_weight=WEIGHTS).predict_proba(Z)
    pipeline = Pipeline([("dd", DDClassifier(0.1))])
    assert_array_equal(
        pipeline.fit(X, y, dd__sample_weight=WEIGHTS).predict_proba(Z), direct
    )
    search = GridSearchCV(DDClassifier(), {"delta": [0.1]}, cv=2)
    assert_array_equal(search.fit(X, y, sample_weight=WEIGHTS).predict_proba(Z), direct)

    is_outlier = np.arange(70) % 7 == 0
    cv = StratifiedKFold(2)
    search = GridSearchCV(
        DepthOutlierDetector(), {"delta": [0.5]}, scoring=outlier_auc, cv=cv
    )
    search.fit(X, is_outlier, sample_weight=WEIGHTS)
    assert search.best_estimator_.calibration_weights_ is not None
    unrouted = search.best_score_
    with config_context(enable_metadata_routing=True):
        search.estimator.set_fit_request(sample_weight=True)
        assert search.fit(X, is_outlier, sample_weight=WEIGHTS).best_score_ == unrouted


def test_the_scorer_weighs_the_rows():
    detector = DepthOutlierDetector().fit(X[:35])
    rows, labels = [[0, 0, 0], [9, 9, 9], [4, 4, 4]], [0, 0, 1]
    assert outlier_auc(detector, rows, labels, sample_weight=[3, 1, 5]) == 0.75


def test_metadata_routing_passes_the_weights_on():
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler(with_mean=False, with_std=False).set_fit_request(
            sample_weight=False
        )
        transformer = DepthTransformer().set_fit_request(sample_weight=True)
        depths = make_pipeline(scaler, transformer).fit_transform(
            X, y, sample_weight=WEIGHTS
        )
        detector = DepthOutlierDetector().set_fit_request(sample_weight=True)
        labels = (
            make_pipeline(scaler, detector).fit(X, sample_weight=WEIGHTS).predict(X)
        )
        classifier = DDClassifier(separator=make_pipeline(LogisticRegression()))
        classifier.set_fit_request(sample_weight=True)
        routed = (
            make_pipeline(scaler, classifier)
            .fit(X, y, sample_weight=WEIGHTS)
            .predict_proba(Z)
        )
    assert_array_equal(
        depths, DepthTransformer().fit_transform(X, y, sample_weight=WEIGHTS)
    )
    assert_array_equal(
        labels, DepthOutlierDetector().fit_predict(X, sample_weight=WEIGHTS)
    )
    assert_array_equal(
        routed, classifier.fit(X, y, sample_weight=WEIGHTS).predict_proba(Z)
    )


@pytest.mark.filterwarnings("ignore:(A few rows hold|Only .* are flagged)")
@pytest.mark.parametrize("kind", [DDClassifier, DepthTransformer, DepthOutlierDetector])
@pytest.mark.parametrize("levels", [(2, 2, 4), (3, 10)])
def test_a_table_of_counts_gets_a_warning_where_rows_are_held_out(kind, levels):
    cells = np.array(list(np.ndindex(*levels, 2)))
    rows = np.c_[np.eye(levels[0])[cells[:, 0]], cells[:, 1:-1]]
    labels = cells[:, -1]
    if kind is DepthOutlierDetector:
        rows = np.c_[rows, labels]
    counts = np.round(real_weights(len(rows)) * 30)
    with pytest.warns(UserWarning, match="seems to count how often each row occurred"):
        kind().fit(rows, labels, sample_weight=counts)
    MaxDepthClassifier().fit(rows, labels, sample_weight=counts)
    kind().fit(rows, labels, sample_weight=1 + np.arange(len(rows)) % 3)
    kind().fit(X, y, sample_weight=np.round(30 * WEIGHTS))


@pytest.mark.filterwarnings("ignore:(A few rows hold|Only .* are flagged)")
@pytest.mark.parametrize("kind", [DDClassifier, DepthTransformer, DepthOutlierDetector])
@pytest.mark.parametrize("levels", [(4, 2, 2), (2, 2, 2, 2), (3, 3, 2)])
def test_so_does_one_with_a_dummy_for_every_level(kind, levels):
    cells = np.array(list(np.ndindex(*levels, 2)))
    rows = np.hstack([np.eye(k)[cells[:, j]] for j, k in enumerate(levels)])
    labels = cells[:, -1]
    if kind is DepthOutlierDetector:
        rows = np.c_[rows, np.eye(2)[labels]]
    counts = np.round(real_weights(len(rows)) * 30)
    counts[::4] = 0
    with pytest.warns(UserWarning, match="seems to count how often each row occurred"):
        kind().fit(rows, labels, sample_weight=counts)
