"""The transformer and the classifiers with the kernel depth."""

import numpy as np
import pytest
from cases import classes, skewed
from numpy.testing import assert_allclose
from sklearn.datasets import make_circles

from drhd import (
    DDClassifier,
    DepthTransformer,
    MaxDepthClassifier,
)

X, Z = skewed(60, 3)


@pytest.mark.parametrize(
    "model",
    [
        MaxDepthClassifier(depth="kernel"),
        DDClassifier(depth="kernel"),
        DDClassifier(depth="both"),
    ],
)
def test_classes_may_be_rings(model):
    rows, y = make_circles(300, noise=0.05, factor=0.6, random_state=0)
    assert model.fit(rows[:200], y[:200]).score(rows[200:], y[200:]) > 0.97


def test_both_depths_are_the_two_side_by_side():
    rows, y = classes([30, 30])
    both = DepthTransformer(0.04, depth="both").fit(rows, y)
    parts = DepthTransformer(0.04), DepthTransformer(0.004, depth="kernel")
    assert_allclose(
        both.transform(Z), np.hstack([p.fit(rows, y).transform(Z) for p in parts])
    )
    assert both.get_feature_names_out().tolist() == [
        "depth_0",
        "depth_1",
        "kernel_depth_0",
        "kernel_depth_1",
    ]
    assert both.depths_[2].scale_ == both.depths_[3].scale_
