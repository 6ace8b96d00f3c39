"""Missing values: how they are filled, and what every estimator does with them."""

import numpy as np
import pytest
from cases import DISTINCT, classes, normal, scores, with_missing
from numpy.testing import assert_allclose

from drhd._scatter.missing import filled, precision_of

pytestmark = pytest.mark.usefixtures("short_search")
COMPOSITES = {k: v for k, v in DISTINCT.items() if hasattr(v(), "depth")}


def test_a_missing_cell_gets_the_conditional_mean_and_variance():
    root = normal(4, 4) * [1e-3, 1, 1, 1e4]
    S, row, mean = root.T @ root, np.array([1e-3, np.nan, 2, np.nan]), np.arange(4.0)
    gap, known, whitening = [1, 3], [0, 2], np.linalg.inv(root)
    slope = S[np.ix_(gap, known)] @ np.linalg.inv(S[np.ix_(known, known)])
    assert_allclose(
        filled(row[None], mean, whitening)[0, gap],
        mean[gap] + slope @ (row - mean)[known],
    )
    left = S[np.ix_(gap, gap)] - slope @ S[np.ix_(known, gap)]
    lost = precision_of(whitening).uncertainty(np.isnan(row[None]))
    assert_allclose(lost.values[np.ix_(gap, gap)], left)


@pytest.mark.parametrize("kind", COMPOSITES.values(), ids=COMPOSITES)
def test_an_empty_column_is_ignored_and_the_batch_does_not_matter(kind):
    X, y = classes([40, 40])
    X, Z = (
        np.c_[with_missing(X), np.full(80, np.nan)],
        with_missing(normal(60, 4, seed=1), 0.3),
    )
    model = kind().fit(X, y)
    together = scores(model, Z)
    assert_allclose(scores(model, Z[7:12] * [1, 1, 1, 99]), together[7:12], rtol=1e-12)
    assert_allclose(scores(kind().fit(X[::-1], y[::-1]), Z), together, rtol=1e-6)
