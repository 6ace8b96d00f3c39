"""The worst-case law."""

import naive
import numpy as np
import pytest
from cases import normal, skewed

from drhd import AffineInvariant, RobustHalfspaceDepth


@pytest.mark.filterwarnings("ignore:delta=.* is so large")
@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
@pytest.mark.parametrize("delta", [0, 0.01, 0.3, 5])
@pytest.mark.parametrize("d", [1, 2, 4])
def test_the_worst_case_is_in_the_ball_and_attains_the_depth(d, delta, kind):
    X, Z = skewed(20, d)
    depth = kind(delta).fit(X)
    white = getattr(depth, "whitening_", np.eye(d))
    for z in (X[0], Z[2], Z[-1]):
        points, weights = depth.worst_case(z)
        (value,), (u,) = depth.explain([z])
        assert weights.min() > 0
        assert weights.sum() == pytest.approx(1)
        assert weights[(points - z) @ u >= 0].sum() == pytest.approx(value)
        cost = naive.transport_cost(X @ white, points @ white, weights)
        assert cost <= delta * (1 + 1e-12) + 1e-15
        assert value == 1 or cost == pytest.approx(delta)


@pytest.mark.parametrize("z", [[0, 0, 0], [[0, 0], [1, 1]], [0, np.nan]])
def test_the_worst_case_needs_one_finite_point(z):
    with pytest.raises(ValueError, match=r"^z "):
        RobustHalfspaceDepth().fit(normal(9, 2)).worst_case(z)
