"""KernelDepth, and the estimators that use it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import VARIANTS, classes, normal, scores, skewed
from naive import embedded_depth
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.model_selection import cross_val_score
from sklearn.utils import estimator_checks

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    KernelDepth,
    MaxDepthClassifier,
    RobustHalfspaceDepth,
    outlier_auc,
    plot,
    regions,
)

X, Z = skewed(60, 3)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize("delta", [0.003, 0.03, 0.3])
def test_it_is_the_ordinary_depth_of_an_embedding(delta, metric):
    depth, queries = (
        KernelDepth(delta, metric=metric, scatter=None).fit(X),
        np.vstack([Z[::2], X[:1]]),
    )
    among = cdist(X, X, metric)
    scale = np.median(among[among > 0])
    truth = [
        embedded_depth(among / scale, to / scale, delta)
        for to in cdist(queries, X, metric)
    ]
    excess = depth.score_samples(queries) / truth - 1
    assert -1e-4 <= excess.min() <= excess.max() <= 0.011
    assert excess.mean() <= 0.005


@pytest.mark.parametrize("metric", ["sqeuclidean", "precomputed"])
def test_squared_distances_give_the_papers_depth(metric):
    among, far = cdist(X, X, "sqeuclidean"), 3 * Z[-6:]
    data = (
        (X, far) if metric == "sqeuclidean" else (among, cdist(far, X, "sqeuclidean"))
    )
    depth = KernelDepth(0.02, metric=metric).fit(data[0])
    plain = RobustHalfspaceDepth(0.02 * depth.scale_**0.5).fit(X).score_samples(far)
    assert_allclose(depth.score_samples(data[1]), plain, rtol=0.01)


def test_a_name_a_function_and_a_matrix_agree():
    named = KernelDepth(0.02, metric="l1", scatter=None).fit(X).score_samples(Z)
    called = KernelDepth(0.02, metric=lambda a, b: abs(a - b).sum()).fit(X)
    given = KernelDepth(0.02, metric="precomputed").fit(cdist(X, X, "cityblock"))
    assert_allclose(called.score_samples(Z), named, rtol=0.01)
    assert_allclose(given.score_samples(cdist(Z, X, "cityblock")), named, rtol=0.01)


@pytest.mark.parametrize(
    "metric",
    [
        "euclidean",
        "manhattan",
        "cosine",
        "haversine",
        "seuclidean",
        "mahalanobis",
        "nan_euclidean",
        "jaccard",
    ],
)
def test_a_depth_depends_on_its_query_alone(metric):
    rows, queries = normal(150, 2) / 3, normal(70, 2, seed=1) / 3
    if metric == "jaccard":
        rows, queries = normal(150, 9) > 0, normal(70, 9, seed=1) > 0
    depth = KernelDepth(metric=metric).fit(rows)
    together = depth.score_samples(queries)
    assert_array_equal(
        [depth.score_samples([z])[0] for z in queries[::9]], together[::9]
    )
    other = KernelDepth(metric=metric, n_jobs=2).fit(rows[::-1])
    assert_array_equal(other.score_samples(queries[::-1]), together[::-1])


def shared_letters(a, b):
    return len(set(a) ^ set(b))


def test_strings_and_categories_have_a_depth():
    depth = KernelDepth(metric=shared_letters).fit(
        ["cat", "cart", "chat", "coat", "act"]
    )
    near, far = pickle.loads(pickle.dumps(depth)).score_samples(["cast", "plumb"])
    assert near > far > 0
    table = pd.DataFrame({"tree": list("aabbc"), "height": [1, 1, 2, 2, 2]})
    coded = KernelDepth(metric="hamming").fit([[0, 1], [0, 1], [1, 2], [1, 2], [2, 2]])
    named = KernelDepth(metric="hamming").fit(table)
    assert_allclose(
        named.score_samples(table[2:]),
        coded.score_samples([[1, 2], [1, 2], [2, 2]]),
        rtol=0.01,
    )


def test_cross_validation_splits_precomputed_distances():
    rows, y = np.vstack([normal(60, 2), 6 * normal(9, 2, 1)]), np.arange(69) >= 60
    folds = [(np.arange(0, 60, 2), np.r_[1:60:2, 60:69])]
    depth = KernelDepth(metric="precomputed", max_samples=20)
    assert (
        cross_val_score(depth, cdist(rows, rows), y, cv=folds, scoring=outlier_auc)
        > 0.9
    )
    estimator_checks.check_nonsquare_error("KernelDepth", depth)


def test_the_default_does_not_depend_on_units():
    units = np.array([1e-6, 1, 1e6])
    plain = KernelDepth().fit(X).score_samples(Z)
    assert_allclose(
        KernelDepth().fit(X * units).score_samples(Z * units), plain, rtol=0.01
    )


def test_a_path_matches_one_fit_for_each_radius():
    deltas = [0.1, 0.002, 0.5, 0.1]
    fits = [KernelDepth(delta).fit(X).score_samples(Z) for delta in deltas]
    assert_allclose(KernelDepth().fit(X).depth_path(Z, deltas), np.transpose(fits))


@pytest.mark.parametrize("scatter", ["auto", None])
@pytest.mark.parametrize(
    "rows",
    [
        X[:1],
        np.tile(X[:1], (5, 1)),
        np.repeat(X[:3], 40, axis=0),
        np.vstack([X, [1e300, 0, 0]]),
    ],
    ids=["one", "same", "duplicates", "wild"],
)
def test_odd_samples_and_far_queries_give_finite_depths(rows, scatter):
    own, far, farther, farthest = (
        KernelDepth(scatter=scatter)
        .fit(rows)
        .score_samples(X[0] + np.outer([0, 1e3, 1e9, -1e300], [1, 1, 1]))
    )
    assert 1 >= own > far > farther >= farthest > 0
    assert own >= np.mean((rows == X[0]).all(axis=1))


AMONG = cdist(X, X)


@pytest.mark.parametrize(
    ("options", "data", "cause"),
    [
        ({"delta": 0}, X, "must be positive"),
        ({"metric": "near"}, X, "metric must be"),
        ({"max_samples": 5000}, normal(4001, 1), "limited to 4,000"),
        ({"metric": "cosine"}, np.vstack([X, [0, 0, 0]]), "NaN"),
        ({"metric": lambda a, b: (a - b)[0]}, X, "negative"),
        ({"metric": lambda a, b: max((a - b)[0], 0)}, X, "not symmetric"),
        ({"metric": "precomputed"}, AMONG[:9], "square"),
        ({"metric": "precomputed"}, -AMONG, "negative"),
        ({"metric": "precomputed"}, np.triu(AMONG), "not symmetric"),
        ({"metric": "precomputed"}, np.exp(-AMONG), "similarity"),
        ({"metric": "precomputed"}, AMONG * np.nan, "NaN"),
        ({"metric": "precomputed", "scatter": "mcd"}, AMONG, "scatter needs"),
    ],
)
def test_bad_distances_are_named(options, data, cause):
    with pytest.raises(ValueError, match=cause):
        KernelDepth(**options).fit(data)


def test_a_distance_without_a_hilbert_space_warns():
    with pytest.warns(UserWarning, match="no Hilbert space.*negative type"):
        depth = KernelDepth(metric="precomputed").fit(AMONG**3)
    found = depth.score_samples(cdist(Z, X) ** 3)
    assert 0 < found.min() <= found.max() <= 1


@pytest.mark.parametrize("kind", list(VARIANTS.values())[7:], ids=list(VARIANTS)[7:])
@pytest.mark.usefixtures("short_search")
def test_composites_do_not_depend_on_the_batch_or_the_workers(kind):
    rows, y = classes([30, 30])
    queries = np.vstack([rows[:5], normal(400, 3)])
    together = scores(kind(n_jobs=2).fit(rows, y), queries)
    assert_allclose(
        scores(kind().fit(rows, y), queries[3:8]), together[3:8], rtol=1e-12
    )
    if getattr(kind(), "depth", None) != "halfspace":
        with pytest.raises(ValueError, match="must be positive"):
            kind(0).fit(rows, y)


@pytest.mark.parametrize("kind", [DepthOutlierDetector, MaxDepthClassifier])
def test_a_kind_of_depth_that_is_not_offered_is_named(kind):
    with pytest.raises(ValueError, match="depth must be one of"):
        kind(depth="both").fit(*classes([9, 9]))


def test_what_needs_convexity_refuses_it():
    depth = KernelDepth().fit(X[:, :2])
    for function in (
        regions.median,
        regions.breakdown_point,
        plot.bagplot,
        lambda d: regions.depth_region(d, 0.1),
    ):
        with pytest.raises(TypeError, match="convex"):
            function(depth)
    rows, y = classes([20, 20])
    with pytest.raises(ValueError, match="two depths"):
        plot.dd_plot(DDClassifier(depth="both").fit(rows, y), rows, y)
