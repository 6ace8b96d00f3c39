"""depth="all": the sharp, the local and the smooth view of each class."""

import numpy as np
import pytest
from cases import classes, normal, with_missing
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import roc_auc_score

from drhd import DDClassifier, DepthTransformer, MaxDepthClassifier
from drhd._classification import separator, views
from drhd._classification.relevance import column_weights


def chequered(n, n_noise, seed):
    """The class is the sign of the product of two columns. The others are noise."""
    X = normal(n, 2 + n_noise, seed)
    return X, (X[:, 0] * X[:, 1] > 0).astype(int)


def test_the_columns_are_those_of_the_depths_and_then_the_smooth_ones():
    X, y = classes([300, 300], shift=1)
    Z = normal(9, 3, seed=1)
    model = DepthTransformer(0.04, depth="all").fit(X, np.array(["a", "b"])[y])
    assert model.get_feature_names_out().tolist() == [
        f"{view}depth_{label}" for view in ("", "kernel_", "smooth_") for label in "ab"
    ]
    assert [depth.delta_ for depth in model.depths_] == pytest.approx(
        [0.04, 0.04, 0.004, 0.004]
    )

    found = model.transform(Z)
    assert_allclose(found[:, :2], DepthTransformer(0.04).fit(X, y).transform(Z))
    for column, depth in zip(found.T, model.depths_, strict=False):
        assert_allclose(column, depth.score_samples(Z))

    means = np.array([X[y == k].mean(axis=0) for k in range(2)])
    precision = np.linalg.inv(np.cov((X - means[y]).T))
    offsets = Z[:, None] - means
    squares = np.einsum("mki,ij,mkj->mk", offsets, precision, offsets)
    assert_allclose(found[:, 4:], 1 / (1 + squares), rtol=0.02)


@pytest.mark.parametrize(
    ("n", "d", "missing"), [(90, 25, 0), (36, 70, 0), (90, 12, 0.2)], ids=str
)
def test_training_columns_do_not_tell_random_labels(n, d, missing):
    y = np.arange(n) % 2
    areas = []
    for seed in range(3):
        X = with_missing(normal(n, d, seed), missing, seed)
        depths = DepthTransformer(depth="all").fit_transform(X, y)
        ratios = depths[:, 1::2] / depths[:, ::2]
        areas.append([roc_auc_score(y, ratio) for ratio in ratios.T])
    assert np.mean(areas, axis=0).max() < 0.63


def test_a_training_row_has_its_depths_in_any_batch(monkeypatch):
    monkeypatch.setattr(views, "LEARNING_ROWS", 30)
    X, y = classes([25, 25, 4])
    X = with_missing(np.vstack([X, X[:3]]), 0.05)
    y = np.append(y, [1, 1, 0])
    model = DepthTransformer(depth="all")
    together = model.fit_transform(X, y)
    assert_array_equal(model.transform(X[::-5]), together[::-5])
    assert_allclose(model.fit(X[::-1], y[::-1]).transform(X), together)


@pytest.mark.parametrize("n_noise", [4, 8])
def test_noise_does_not_hide_the_neighbours(n_noise):
    X, y = chequered(400, n_noise, seed=0)
    model = DDClassifier(depth="all").fit(X, y)
    local = model.transformer_.transform(chequered(300, n_noise, seed=1)[0])[:, 2:4]
    assert np.mean(local.argmax(axis=1) == chequered(300, n_noise, seed=1)[1]) > 0.87


def test_twenty_columns_of_noise_cost_little():
    def rows(n, seed):
        X, y = classes([n, n, n], d=2, shift=2.5, seed=seed)
        return np.hstack([X, normal(3 * n, 20, seed + 9)]), y

    # The best rule is right for 95% of the rows.
    assert DDClassifier(depth="all").fit(*rows(60, 0)).score(*rows(100, 1)) > 0.9


@pytest.mark.parametrize("n_classes", [2, 4])
def test_the_weights_find_the_column_that_matters(n_classes):
    points = normal(200, 6)
    labels = np.argsort(np.argsort(points[:, 3])) * n_classes // 200
    masses = np.ones(len(labels))
    weights = column_weights(points, labels, masses)
    assert weights[3] > 4 * np.delete(weights, 3).max()
    assert_array_equal(column_weights(points, 0 * labels, masses), np.ones(6))
    assert_array_equal(column_weights(0 * points, labels, masses), np.ones(6))


@pytest.mark.parametrize(("class_weight", "share"), [(None, 0.1), ("balanced", 0.5)])
def test_an_even_sample_keeps_the_shares_of_classes(class_weight, share, monkeypatch):
    monkeypatch.setattr(separator, "EVEN_ROWS", 160)
    X, y = classes([720, 80], shift=0)
    model = DDClassifier(depth="all", class_weight=class_weight).fit(X, y)
    found = model.predict_proba(normal(200, 3, seed=1))[:, 1].mean()
    assert found == pytest.approx(share, abs=0.05)


@pytest.mark.parametrize("scatter", ["mcd", "empirical", None])
def test_any_scatter_and_a_wild_value(scatter):
    X, y = classes([40, 40], shift=3)
    X[0, 0] = 1e300 if scatter == "mcd" else 20
    model = DDClassifier(depth="all", scatter=scatter).fit(X, y)
    assert model.score(*classes([40, 40], shift=3, seed=1)) > 0.95
    assert np.isfinite(model.predict_proba([[1e308, -1e308, np.nan]])).all()


def test_without_labels_there_are_three_columns():
    model = DepthTransformer(depth="all").set_output(transform="pandas")
    frame = model.fit_transform(normal(30, 2))
    assert frame.columns.tolist() == ["depth", "kernel_depth", "smooth_depth"]


def test_the_max_depth_rule_has_one_depth_for_each_class():
    with pytest.raises(ValueError, match="depth must be one of"):
        MaxDepthClassifier(depth="all").fit(*classes([9, 9]))
