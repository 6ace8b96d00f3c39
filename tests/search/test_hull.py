"""Outside the hull Tukey's depth is 0, whatever SciPy's solver does."""

import naive
import numpy as np
import pytest
from cases import normal

from drhd import RobustHalfspaceDepth
from drhd._exact import nonnegative


def stops_short(columns, target, nnls=nonnegative.nnls):
    """A feasible point that ignores the last columns."""
    some = max(columns.shape[1] // 2, 1)
    return np.pad(nnls(columns[:, :some], target)[0], (0, columns.shape[1] - some)), 0


def gives_up(columns, target):
    raise RuntimeError("Maximum number of iterations reached.")


@pytest.mark.parametrize("solver", [nonnegative.nnls, stops_short, gives_up])
@pytest.mark.parametrize(("seed", "d", "sigma"), [(0, 6, 2), (1, 4, 3), (2, 9, 1.5)])
def test_a_query_outside_the_hull_has_depth_zero(seed, d, sigma, solver, monkeypatch):
    monkeypatch.setattr(nonnegative, "nnls", solver)
    X, Z = np.split(np.exp(sigma * normal(400, d, seed)), 2)
    Z = Z[: None if seed == 0 else 60]
    is_inside = [naive.is_in_hull(X, z) for z in Z]
    assert (RobustHalfspaceDepth(0).fit(X).score_samples(Z) > 0).tolist() == is_inside
