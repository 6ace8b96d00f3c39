"""The two classifiers and the transformer."""

import numpy as np
import pandas as pd
import pytest
from cases import classes, normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC
from sklearn.tree import ExtraTreeClassifier

from drhd import (
    DDClassifier,
    DepthTransformer,
    MaxDepthClassifier,
    RobustHalfspaceDepth,
)
from drhd._classification import separator, transformer

both = pytest.mark.parametrize("kind", [MaxDepthClassifier, DDClassifier])
X, y = classes([40, 40, 40])
Z, truth = classes([40, 40, 40], seed=1)


def class_depths(delta):
    fits = (RobustHalfspaceDepth(delta).fit(X[y == k]) for k in range(3))
    return np.column_stack([depth.score_samples(Z) for depth in fits])


def test_max_depth_is_the_papers_rule_with_priors():
    priors = np.array([0.1, 0.6, 0.3])
    plain = MaxDepthClassifier(0.1, scatter=None).fit(X, y)
    weighted = MaxDepthClassifier(0.1, scatter=None, priors=priors).fit(X, y)
    assert_allclose(plain.decision_function(Z), class_depths(0.1), rtol=1e-6)
    assert_array_equal(weighted.predict(Z), (class_depths(0.1) * priors).argmax(axis=1))
    assert (weighted.predict(Z) != plain.predict(Z)).any()


@pytest.mark.filterwarnings("ignore:delta=.* is so large")
@pytest.mark.parametrize("scatter", ["mcd", None])
@pytest.mark.parametrize("delta", [0, 1000])
def test_ties_go_to_the_nearer_class(delta, scatter):
    centres = np.array([[0, 0], [30, 0], [0, 30]])
    sample = np.repeat(centres, 40, axis=0) + normal(120, 2)
    classifier = MaxDepthClassifier(delta, scatter=scatter).fit(sample, y)
    queries = centres + 5
    assert classifier.predict(queries).tolist() == [0, 1, 2]
    assert classifier.decision_function(queries).argmax(axis=1).tolist() == [0, 1, 2]


def test_transformer_gives_plain_depths_to_fresh_rows_and_leaves_stored_ones_out():
    fitted = DepthTransformer(0.1, scatter=None).fit(X, y)
    assert_allclose(fitted.transform(Z), class_depths(0.1), rtol=1e-6)
    without = RobustHalfspaceDepth(0.1).fit(X[1:40]).score_samples(X[:1])
    assert fitted.transform(X[:1])[0, 0] == pytest.approx(without[0], rel=1e-3)


def test_transformer_without_labels_has_one_column():
    frame = DepthTransformer().set_output(transform="pandas").fit_transform(X)
    assert frame.columns.tolist() == ["depth"]
    assert len(frame) == len(X)


@both
@pytest.mark.parametrize("delta", [0, "auto"])
@pytest.mark.parametrize("d", [2, 12])
def test_string_labels_and_three_classes(kind, delta, d):
    names = np.array(["oak", "ash", "elm"])
    sample, queries = (classes([40] * 3, d, 5 / d**0.5, seed)[0] for seed in (0, 1))
    assert kind(delta).fit(sample, names[y]).score(queries, names[y]) > 0.9


@both
@pytest.mark.parametrize("sizes", [[40, 2], [500, 5]], ids=["two rows", "100 to 1"])
def test_a_small_class_is_found(kind, sizes):
    classifier = kind().fit(*classes(sizes, shift=6))
    assert classifier.score(*classes([50, 50], shift=6, seed=1)) > 0.95


@both
def test_a_feature_that_is_constant_within_one_class(kind):
    sample, queries = X.copy(), Z.copy()
    sample[y == 1, 0] = queries[truth == 1, 0] = 2
    assert kind().fit(sample, y).score(queries, truth) > 0.9


@both
def test_column_units_and_a_wild_value_do_not_matter(kind):
    units, sample = np.array([1e-8, 1, 1e8]), X.copy()
    plain = kind().fit(X, y).predict(Z)
    assert_array_equal(kind().fit(X * units, y).predict(Z * units), plain)
    sample[0, 0] = 1e300
    assert np.mean(kind().fit(sample, y).predict(Z) == plain) > 0.95


def test_dd_learns_what_max_depth_cannot():
    # One class lies within the other, so the wider one is deeper almost everywhere.
    labels = np.repeat([0, 1], 150)
    sample, queries = (
        normal(300, 3, seed) * (1 + 3 * labels[:, None]) for seed in (0, 1)
    )
    learnt = DDClassifier().fit(sample, labels).score(queries, labels)
    assert (
        learnt
        > 0.85
        > 0.65
        > MaxDepthClassifier().fit(sample, labels).score(queries, labels)
    )


def test_the_separator_is_cloned_and_sees_the_depths():
    separator = KNeighborsClassifier()
    classifier = DDClassifier(separator=separator).fit(X, y)
    depths = DepthTransformer().fit(X, y).transform
    expected = KNeighborsClassifier().fit(depths(X), y).predict_proba(depths(Z))
    assert_allclose(classifier.predict_proba(Z), expected)
    assert not hasattr(separator, "classes_")


def test_methods_follow_the_separator():
    assert not hasattr(DDClassifier(separator=SVC()), "predict_proba")
    assert not hasattr(
        DDClassifier(separator=KNeighborsClassifier()), "decision_function"
    )
    assert_allclose(DDClassifier().fit(X, y).predict_proba(Z).sum(axis=1), 1)


def test_a_random_separator_gives_the_same_fit_twice():
    first, second = (
        DDClassifier(separator=ExtraTreeClassifier()).fit(X, y).predict(Z)
        for _ in range(2)
    )
    assert_array_equal(first, second)


def test_a_large_fit_is_bounded(monkeypatch):
    monkeypatch.setattr(transformer, "CLASS_ROWS", 100)
    monkeypatch.setattr(separator, "SEPARATOR_ROWS", 200)
    classifier = DDClassifier(separator=KNeighborsClassifier())
    classifier.fit(*classes([1000, 980, 20]))
    assert [len(d.sample_) for d in classifier.transformer_.depths_] == [100, 100, 20]
    assert classifier.separator_.n_samples_fit_ == 100 + 98 + 20
    assert classifier.score(Z, truth) > 0.8


@both
def test_one_class_is_refused(kind):
    with pytest.raises(ValueError, match="only one class"):
        kind().fit(X, np.zeros(len(X)))


@pytest.mark.parametrize("kind", [MaxDepthClassifier, DDClassifier, DepthTransformer])
def test_continuous_targets_are_refused(kind):
    with pytest.raises(ValueError, match="continuous"):
        kind().fit(X, X[:, 0])


@pytest.mark.parametrize("priors", [[0.5, 0.5], [1, 1, 1], [-1, 1, 1], "equal"])
def test_bad_priors_are_named(priors):
    with pytest.raises(ValueError, match="priors must be 3"):
        MaxDepthClassifier(priors=priors).fit(X, y)


@pytest.mark.parametrize("separator", ["knn", SVC, LinearRegression()])
def test_a_bad_separator_is_named(separator):
    with pytest.raises(ValueError, match="separator must be"):
        DDClassifier(separator=separator).fit(X, y)


@pytest.mark.parametrize("labels", [["a", "b", "c"], [0, 1, 2]])
def test_a_series_of_priors_is_read_by_its_labels(labels):
    priors = pd.Series([0.36, 0.34, 0.3], index=labels[::-1])
    classifier = MaxDepthClassifier(priors=priors).fit(X, np.array(labels)[y])
    assert classifier.priors_.tolist() == [0.3, 0.34, 0.36]


@pytest.mark.parametrize(("n_classes", "d"), [(8, 12)])
def test_the_shorter_search_of_many_classes_classifies_as_well(n_classes, d):
    labels = np.arange(100 * n_classes) % n_classes
    scales = np.exp(0.5 * normal(n_classes, d, seed=1))
    rows = normal(len(labels), d) * scales[labels] + normal(n_classes, d, 2)[labels]
    is_seen = np.arange(len(labels)) < 60 * n_classes
    short, full = (
        DDClassifier(0.02, n_starts=n_starts).fit(rows[is_seen], labels[is_seen])
        for n_starts in ("auto", 1)
    )
    queries = rows[~is_seen]
    truth = labels[~is_seen]
    assert short.score(queries, truth) > full.score(queries, truth) - 0.02

    depths = short.transformer_.transform(queries)
    excess = depths / full.transformer_.transform(queries) - 1
    assert 0 < np.median(excess) < 0.05
    assert_array_equal(short.transformer_.transform(queries[7:9]), depths[7:9])
