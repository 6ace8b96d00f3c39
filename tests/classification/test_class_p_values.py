"""Rows that belong to no class, and classes that their priors shut out."""

import pickle

import numpy as np
import pytest
from cases import DATA, classes, normal, real_weights, with_missing
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits, load_iris
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

from drhd import DDClassifier, MaxDepthClassifier

pytestmark = pytest.mark.usefixtures("short_search")
OPTIONS = [
    {},
    {"delta": 0.02},
    {"delta": 0},
    {"scatter": "shared"},
    {"depth": "kernel"},
    {"depth": "all"},
    {"separator": KNeighborsClassifier()},
]
every_classifier = pytest.mark.parametrize("options", OPTIONS, ids=str)


def own_p_values(model, X, y):
    return model.p_values(X)[np.arange(len(X)), y]


@every_classifier
@pytest.mark.parametrize(
    "weights", [None, real_weights(600, 0.7)], ids=["equal", "real"]
)
def test_fresh_rows_have_even_p_values_and_far_rows_small_ones(options, weights):
    model = DDClassifier(**options).fit(*classes([300, 300], 2), sample_weight=weights)
    p = own_p_values(model, *classes([250, 250], 2, seed=1))
    assert 0.02 <= np.mean(p <= 0.05) <= 0.08
    assert 0.42 <= np.mean(p <= 0.5) <= 0.58
    assert model.p_values([[10, 10], [-7, 7]]).max() < 0.01


def test_a_p_value_is_a_share_of_the_held_out_depths():
    X, y = classes([30, 20, 1])
    X = with_missing(X, 0.05)
    X[-1] = 4
    model = DDClassifier(0.1).fit(X, y)
    Z = 1 + 2 * normal(10, 3, seed=1)
    held_out, depths = model.transformer_.transform(X), model.transformer_.transform(Z)
    for k in range(2):
        n_below = (held_out[y == k, k] <= depths[:, [k]]).sum(axis=1)
        assert_allclose(model.p_values(Z)[:, k], (1 + n_below) / (1 + np.sum(y == k)))
    assert model.p_values(Z)[:, 2].min() >= 0.5


def test_weights_decide_which_rows_are_typical_of_a_class():
    X, y = classes([300, 100], 2, shift=20)
    X[:100] *= 3
    weights = np.where(np.arange(400) < 100, 18, 1)
    fresh = normal(400, 2, 1) * np.where(np.arange(400) < 360, 3, 1)[:, None]
    weighted = DDClassifier().fit(X, y, sample_weight=weights).p_values(fresh)[:, 0]
    assert 0.05 <= np.mean(weighted <= 0.1) <= 0.15
    assert np.mean(DDClassifier().fit(X, y).p_values(fresh)[:, 0] <= 0.1) > 0.2


def test_a_digit_that_training_never_saw_is_told_from_the_others():
    X, y = load_digits(return_X_y=True)
    X, y = X[y < 5], y[y < 5]
    is_training = (np.random.default_rng(0).random(len(y)) < 0.6) & (y < 4)
    model = DDClassifier().fit(X[is_training], y[is_training])
    X, y = X[~is_training], y[~is_training]
    assert np.mean(own_p_values(model, X[y < 4], y[y < 4]) <= 0.05) <= 0.07
    assert roc_auc_score(y < 4, model.p_values(X).max(axis=1)) > 0.9


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_model_that_was_saved_without_held_out_depths_finds_them():
    saved = DATA / "saved" / "DDClassifier-4.pickle"
    model, _, _ = pickle.loads(saved.read_bytes())
    assert np.mean(own_p_values(model, *classes([50, 50], seed=1)) <= 0.05) <= 0.1
    assert_allclose(model.p_values([[30, -30, 30]]), 1 / 21)


@pytest.mark.parametrize("options", [{"scatter": "shared"}, {"depth": "kernel"}])
def test_p_values_hold_with_more_columns_than_rows(options):
    model = DDClassifier(**options).fit(*classes([25, 25, 1], 300, shift=0.2))
    p = own_p_values(model, *classes([60, 60], 300, shift=0.2, seed=1))
    assert np.mean(p <= 0.5) <= 0.55
    assert model.p_values(1.5 * normal(5, 300, 2))[:, :2].max() < 0.05


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
@pytest.mark.parametrize(("d", "share"), [(12, 0.1), (25, 0.25), (150, 0.3)])
def test_priors_that_shut_out_a_class_get_a_warning(depth, d, share):
    sizes = [round(240 * (1 - share)), round(240 * share)]
    X, y = classes(sizes, d, shift=1.5 / d**0.5)
    model = MaxDepthClassifier(depth=depth, priors=[1 - share, share])
    with pytest.warns(
        UserWarning, match=r"shut out the classes \['rare'\].*DDClassifier"
    ):
        model.fit(X, np.array(["common", "rare"])[y])
    fresh, _ = classes([0, 60], d, shift=1.5 / d**0.5, seed=1)
    assert np.mean(model.predict(fresh) == "rare") < 0.1


@pytest.mark.parametrize("priors", [[0.5, 0.3, 0.2], [0.5, 0.5, 0], None])
def test_priors_that_leave_each_class_its_rows_get_none(priors):
    X, y = load_iris(return_X_y=True)
    assert MaxDepthClassifier(priors=priors).fit(X, y).score(X, y) > 0.6
