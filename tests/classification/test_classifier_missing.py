"""Missing values in the classifiers."""

import numpy as np
import pytest
from cases import classes, with_missing

from drhd import DDClassifier, MaxDepthClassifier


@pytest.mark.parametrize("depth", ["halfspace", "both"])
def test_a_class_is_told_by_the_cells_that_a_row_has(depth):
    (X, y), Z = classes([150, 150], 4), classes([150, 150], 4, seed=1)[0]
    model = DDClassifier(depth=depth).fit(with_missing(X, 0.25), y)
    assert model.score(with_missing(Z, 0.25, seed=1), y) > 0.92


@pytest.mark.parametrize(
    "options", [{}, {"depth": "both"}, {"scatter": "empirical"}], ids=str
)
@pytest.mark.filterwarnings("ignore:The sample is degenerate")
def test_a_column_that_one_class_lacks_does_not_lose_that_class(options):
    (X, y), Z = classes([80, 80], 4), classes([80, 80], 4, seed=1)[0]
    X[y == 0, 0] = np.nan
    with pytest.warns(UserWarning, match=r"Class 0 has no value in the columns \[0\]"):
        model = DDClassifier(**options).fit(X + 50, y)
    assert model.score(Z + 50, y) > 0.85


@pytest.mark.parametrize("kind", [DDClassifier, MaxDepthClassifier])
def test_a_row_without_any_value_gets_a_warning(kind):
    model = kind().fit(*classes([30, 30]))
    with pytest.warns(UserWarning, match="1 of the rows have no value"):
        model.predict([[0, 0, 0], [np.nan] * 3])
