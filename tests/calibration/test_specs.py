"""Every model that "auto" can choose can be asked for, and its parts tell the truth."""

import numpy as np
import pytest
from cases import classes, normal, scores, skewed
from numpy.testing import assert_allclose
from sklearn.base import clone

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    DepthTransformer,
    MaxDepthClassifier,
)


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
@pytest.mark.parametrize(("n", "d"), [(60, 8), (700, 3)])
def test_a_detector_is_repeated_by_what_it_chose(depth, n, d):
    X, Z = skewed(n, d)
    auto = DepthOutlierDetector(depth=depth).fit(X)
    asked = clone(auto).set_params(delta=auto.delta_, n_neighbors=auto.n_neighbors_)
    assert_allclose(asked.fit(X).score_samples(Z), auto.score_samples(Z), rtol=1e-6)
    assert asked.offset_ == pytest.approx(auto.offset_, rel=1e-6)


@pytest.mark.parametrize("kind", [DDClassifier, MaxDepthClassifier, DepthTransformer])
def test_a_kernel_classifier_is_repeated_by_what_it_chose(kind):
    X, y = classes([60, 60], shift=1)
    auto = kind(depth="kernel").fit(X, y)
    asked = kind(auto.delta_, depth="kernel", n_neighbors=auto.n_neighbors_).fit(X, y)
    assert_allclose(scores(asked, X + 0.1), scores(auto, X + 0.1))


def test_the_smooth_choice_can_be_asked_for():
    X, y = classes([40, 40], d=30, shift=0.4)
    auto = DDClassifier().fit(X, y)
    assert auto.delta_ == 0.75
    asked = DDClassifier(0.75, scatter="shared").fit(X, y)
    assert_allclose(scores(asked, X + 0.1), scores(auto, X + 0.1), atol=1e-6)


def test_a_number_for_delta_alone_still_means_all_stored_rows():
    detector = DepthOutlierDetector(0.01, depth="kernel").fit(normal(400, 2))
    assert (detector.n_neighbors_, detector.max_samples_) == (None, 300)


def test_neighbours_make_no_sense_for_the_halfspace_depth():
    with pytest.raises(ValueError, match="needs depth='kernel'"):
        DepthOutlierDetector(n_neighbors=5).fit(normal(30, 2))


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
@pytest.mark.parametrize("scatter", ["mcd", "empirical", None])
@pytest.mark.parametrize("has_dummy", [False, True])
def test_a_clone_of_a_detectors_depth_gives_the_same_depths(depth, scatter, has_dummy):
    X, Z = skewed(120, 4)
    if has_dummy:
        X[:, 0] = X[:, 0] > np.quantile(X[:, 0], 0.85)
    part = DepthOutlierDetector(depth=depth, scatter=scatter).fit(X).depth_
    twin = clone(part).fit(part.sample_)
    assert_allclose(twin.score_samples(Z), part.score_samples(Z), rtol=0.01)


@pytest.mark.parametrize(
    "options",
    [{}, {"scatter": "shared"}, {"depth": "kernel"}, {"depth": "all"}],
    ids=str,
)
def test_a_clone_of_a_class_depth_gives_the_same_depths(options):
    X, y = classes([60, 40], shift=1)
    for part in DepthTransformer(**options).fit(X * [1, 10, 100], y).depths_:
        Z = normal(10, 3, seed=1) * [1, 10, 100]
        twin = clone(part).fit(part.sample_)
        assert_allclose(twin.score_samples(Z), part.score_samples(Z), rtol=0.01)
