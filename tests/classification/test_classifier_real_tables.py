"""The classifiers on the kinds of data that users have."""

import numpy as np
import pytest
from cases import classes, one_hot
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from drhd import (
    DDClassifier,
    DepthTransformer,
    MaxDepthClassifier,
)


@pytest.fixture(params=["halfspace", "kernel"])
def depth(request):
    return {"depth": request.param}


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
