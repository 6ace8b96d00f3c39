"""The choice that delta="auto" makes between the sharp depth and the smooth one."""

import numpy as np
import pytest
from cases import classes, normal, with_missing
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from drhd import AffineInvariant, DDClassifier, DepthTransformer, MaxDepthClassifier
from drhd._classification import choice
from drhd._scatter.marginals import fit_marginals
from drhd._scatter.shared import fit_shared_scatter


def linear(n, d, seed, shift=1.5):
    """Two classes that differ in two of their d columns, by a shift."""
    y = np.arange(n) % 2
    X = normal(n, d, seed)
    X[:, :2] += shift * y[:, None]
    return X, y


def crossed(n, d, seed):
    """Two classes with one centre, each long where the other is thin."""
    y = np.arange(n) % 2
    return normal(n, d, seed) * np.where(np.arange(d) == y[:, None], 4, 1), y


@pytest.mark.parametrize(
    ("n", "d", "shift", "missing"),
    [(120, 22, 1.5, 0), (200, 22, 1.5, 0.2), (40, 60, 3, 0)],
    ids=["noise", "gaps", "wide"],
)
def test_a_linear_rule_among_noise_gets_the_smooth_depth(n, d, shift, missing):
    X, y = linear(n, d, 0, shift)
    Z, truth = linear(400, d, 1, shift)
    X = with_missing(X, missing)
    Z = with_missing(Z, missing, seed=1)
    auto = DDClassifier().fit(X, y)
    sharp = DDClassifier(0.02).fit(X, y)
    assert auto.delta_ == auto.transformer_.delta_ == 0.75
    sharp_loss = log_loss(truth, sharp.predict_proba(Z))
    assert log_loss(truth, auto.predict_proba(Z)) < 0.95 * sharp_loss


@pytest.mark.parametrize("trial_rows", [50, 600])
def test_classes_of_unlike_shape_keep_the_sharp_depth(trial_rows, monkeypatch):
    monkeypatch.setattr(choice, "TRIAL_ROWS", trial_rows)
    X, y = crossed(220, 3, seed=0)
    Z = normal(20, 3, seed=1)
    auto = DDClassifier().fit(X, y)
    assert auto.delta_ == 0.02
    sharp = DDClassifier(0.02).fit(X, y)
    assert_allclose(auto.predict_proba(Z), sharp.predict_proba(Z))


def test_the_smooth_depth_is_the_papers_in_one_scatter():
    X, y = linear(120, 22, seed=0)
    Z = normal(9, 22, seed=1)
    model = DDClassifier().fit(X, y)
    first, second = model.transformer_.depths_
    assert_array_equal(first.scatter_, second.scatter_)
    for label, column in enumerate(model.transformer_.transform(Z).T):
        plain = AffineInvariant(0.75, scatter=first.scatter_).fit(X[y == label])
        assert_allclose(column, plain.score_samples(Z), rtol=0.01)


def test_the_choice_ignores_units_and_the_order_of_the_rows(monkeypatch):
    monkeypatch.setattr(choice, "TRIAL_ROWS", 100)
    X, y = linear(150, 22, seed=0)
    Z = normal(9, 22, seed=1)
    units = np.geomspace(1e-200, 1e200, 22)
    plain = DDClassifier().fit(X, y)
    other = DDClassifier().fit(X[::-1] * units, y[::-1])
    assert plain.delta_ == other.delta_ == 0.75
    assert_allclose(other.predict_proba(Z * units), plain.predict_proba(Z), atol=0.01)


@pytest.mark.parametrize(
    "model",
    [
        DDClassifier(0.02),
        DDClassifier(scatter="empirical"),
        DDClassifier(separator=LogisticRegression()),
        DDClassifier(depth="both"),
        MaxDepthClassifier(),
        DepthTransformer(),
    ],
    ids=repr,
)
def test_no_other_model_makes_the_choice(model):
    assert model.fit(*linear(120, 22, seed=0)).delta_ == 0.02


@pytest.mark.parametrize(("sizes", "d"), [([9, 14, 5], 3), ([4, 6], 20)])
@pytest.mark.parametrize("most_copies", [1, 3])
def test_a_row_is_left_out_of_the_shared_scatter_exactly(sizes, d, most_copies):
    X, y = classes(sizes, d, shift=1)
    marginals = fit_marginals(X)
    originals = np.repeat(np.arange(len(X)), 1 + np.arange(len(X)) % most_copies)
    X, y, copies = X[originals], y[originals], np.bincount(originals)[originals]
    shared = fit_shared_scatter([X[y == k] for k in range(len(sizes))], marginals)
    found = shared.left_out_distances(X, y, copies).of_both

    def means_and_sum_of_squares(points, labels):
        means = np.array([points[labels == k].mean(0) for k in range(len(sizes))])
        residuals = points - means[labels]
        return means, residuals.T @ residuals

    points = (X - marginals.centre) / marginals.scales
    _, squares = means_and_sum_of_squares(points, y)
    prior = d * np.diag(np.diag(squares) / len(X) + 1e-3)
    for row, point in enumerate(points):
        others = originals != originals[row]
        means, squares = means_and_sum_of_squares(points[others], y[others])
        precision = np.linalg.inv((squares + prior) / (len(X) + d))
        expected = [(point - mean) @ precision @ (point - mean) for mean in means]
        assert_allclose(found[row], expected)


@pytest.mark.parametrize("depth", ["halfspace", "all"])
@pytest.mark.parametrize("sizes", [[40, 1], [1, 25], [2, 30], [1, 1], [2, 2]], ids=str)
def test_classes_of_one_or_two_rows_are_found(sizes, depth):
    model = DDClassifier(depth=depth).fit(*classes(sizes, shift=6))
    assert model.score(*classes([50, 50], shift=6, seed=1)) > 0.9


@pytest.mark.usefixtures("short_search")
def test_a_weak_signal_is_seldom_learnt_upside_down():
    n_reversed = 0
    for seed in range(20):
        X, y = linear(100, 20, seed, shift=0.8)
        shallow, deep = DDClassifier().fit(X, y).separator_.coef_[0]
        n_reversed += deep < shallow
    assert n_reversed <= 2


@pytest.mark.parametrize("delta", ["auto", 0.02])
@pytest.mark.parametrize(("n", "d"), [(60, 200), (40, 150)])
def test_wide_noise_gives_no_confidence(n, d, delta):
    rng = np.random.default_rng(6)
    model = DDClassifier(delta).fit(*linear(n, d, rng, shift=0))
    probabilities = model.predict_proba(rng.normal(size=(100, d)))
    assert np.mean(probabilities.max(axis=1) > 0.9) < 0.1
