"""A DD-plot shows the chosen classes and view."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from cases import classes
from matplotlib.contour import ContourSet
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from drhd import DDClassifier, MaxDepthClassifier, plot

X, Y = classes([25, 25, 25], 2, 1)


@pytest.fixture(autouse=True)
def few_pixels(monkeypatch):
    monkeypatch.setattr("drhd.plot._dd.DECISION_PIXELS", 120)
    yield
    plt.close("all")


def points(ax, label):
    (dots,) = (each for each in ax.collections if each.get_label() == label)
    return np.asarray(dots.get_offsets())


def rules(ax):
    return [each for each in ax.collections if isinstance(each, ContourSet)]


def test_a_pair_among_many_classes_keeps_its_order():
    rows, y = classes([12] * 10, 2, 1)
    model = DDClassifier(0.02).fit(rows, y)
    ax = plot.dd_plot(model, rows, y, classes=(8, 3))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "depth in class 8",
        "depth in class 3",
    )
    assert_allclose(
        points(ax, "3"), model.transformer_.transform(rows[y == 3])[:, [8, 3]]
    )
    assert len(plot.dd_plot(model, rows, y, classes=[1, 5, 9])) == 3
    with pytest.raises(ValueError, match=r"such as classes=\[0, 1\]"):
        plot.dd_plot(model, rows, y)


def test_each_view_shows_its_own_columns_and_no_rule():
    rows, y = X[:50], Y[:50]
    model = DDClassifier(depth="all").fit(rows, y)
    names = model.transformer_.get_feature_names_out().tolist()
    depths = model.transformer_.transform(rows[y == 1])
    for view, prefix in (
        ("halfspace", ""),
        ("kernel", "kernel_"),
        ("smooth", "smooth_"),
    ):
        ax = plot.dd_plot(model, rows, y, view=view)
        columns = [names.index(f"{prefix}depth_{label}") for label in "01"]
        assert_allclose(points(ax, "1"), depths[:, columns])
        assert ax.get_xlabel() == f"{view} depth in class 0"
        assert rules(ax) == []


@pytest.mark.parametrize("n", [50, 75])
def test_the_decision_follows_the_order_of_the_pair(n):
    priors = [0.6, 0.4] if n == 50 else [0.45, 0.3, 0.25]
    model = MaxDepthClassifier(priors=priors).fit(X[:n], Y[:n])
    ax = plot.dd_plot(model, X[:n], Y[:n], classes=[1, 0])
    border = np.vstack(rules(ax)[-1].allsegs[0])
    in_second, in_first = border[border[:, 1].argmax()]
    assert in_second == pytest.approx(1.5 * in_first, abs=0.01)


def test_a_narrow_logarithmic_axis_has_a_few_ticks():
    rows, y = classes([25, 25], 30, 0.5)
    model = MaxDepthClassifier(depth="kernel").fit(rows, y)
    ax = plot.dd_plot(model, rows, y, log=True)
    low, high = ax.get_xlim()
    assert high < 10 * low
    assert 2 <= sum(low <= tick <= high for tick in ax.get_xticks()) <= 6


def test_a_step_that_works_in_place_spares_the_rows():
    model = make_pipeline(StandardScaler(copy=False), MaxDepthClassifier())
    rows = X.copy()
    plot.dd_plot(model.fit(X.copy(), Y), rows, Y, classes=[0, 2])
    assert_array_equal(rows, X)


def test_a_bad_choice_is_refused_before_any_figure():
    model = MaxDepthClassifier().fit(X, Y)
    for chosen in (1, "01", [1], [1, 1], [[0, 1], [1, 2]]):
        with pytest.raises(ValueError, match="two or more different labels"):
            plot.dd_plot(model, X, Y, classes=chosen)
    with pytest.raises(ValueError, match=r"Choose from \[0, 1, 2\]"):
        plot.dd_plot(model, X, Y, classes=[0, "1"])
    with pytest.raises(ValueError, match="no row of the classes"):
        plot.dd_plot(model, X[:25], Y[:25], classes=[1, 2])
    with pytest.raises(ValueError, match=r"view must be one of \('halfspace',\)"):
        plot.dd_plot(model, X, Y, view="kernel")
    assert plt.get_fignums() == []


def test_a_row_without_any_value_gets_a_warning():
    classifier = DDClassifier().fit(X, Y)
    with pytest.warns(UserWarning, match="1 of the rows have no value"):
        plot.dd_plot(classifier, np.vstack([X, [np.nan] * 2]), [*Y, 0], classes=[0, 1])
