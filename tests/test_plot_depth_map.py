"""A map's contours hold what their labels say, in the user's own columns."""

import io
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import normal
from matplotlib.contour import ContourSet
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PowerTransformer, StandardScaler

from drhd import (
    AffineInvariant,
    AxesDepth,
    DDClassifier,
    DepthOutlierDetector,
    KernelDepth,
    RobustHalfspaceDepth,
    TableEncoder,
    plot,
)

X = normal(150, 2)
TABLE = pd.DataFrame(np.exp(X / 2) * [1, 1000], columns=["_size", "$ or $"])


@pytest.fixture(autouse=True)
def few_pixels(monkeypatch):
    monkeypatch.setattr("drhd.plot._surface.HALFSPACE_PIXELS", 70)
    monkeypatch.setattr("drhd.plot._surface.KERNEL_PIXELS", 50)
    yield
    plt.close("all")


def contours(ax):
    return [each for each in ax.collections if isinstance(each, ContourSet)]


def is_inside(ax, points):
    """Whether each point lies within the last contour that was drawn."""
    loops = [patch.get_xy() for patch in ax.patches[-1:]] or contours(ax)[-1].allsegs[0]
    return sum(Path(loop).contains_points(points) for loop in loops) % 2 == 1


def labels(ax):
    return [text.get_text() for text in ax.texts]


def dots(ax):
    return np.asarray(ax.collections[-1].get_offsets())


def in_order(points):
    return points[np.argsort(points[:, 0])]


@pytest.mark.parametrize("kind", [AffineInvariant, KernelDepth, AxesDepth])
def test_the_contour_of_a_share_holds_that_much_weight(kind):
    weights = np.where(X[:, 0] > 0.5, 6.5, 1)
    ax = plot.depth_map(kind().fit(X, sample_weight=weights), shares=0.5)
    held = np.average(is_inside(ax, X), weights=weights)
    assert held == pytest.approx(0.5, abs=0.05)
    assert is_inside(ax, X).mean() < held - 0.05
    assert labels(ax) == ["50%"]


def test_with_ties_a_label_tells_what_its_contour_holds():
    rows = np.repeat([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]], [12, 2, 2, 2, 2], 0)
    ax = plot.depth_map(RobustHalfspaceDepth(0.1).fit(rows), shares=[0.25, 0.5])
    assert labels(ax) == ["60%"]
    assert is_inside(ax, rows).mean() == 0.6


def test_tukeys_contour_of_every_row_is_the_hull():
    ax = plot.depth_map(AffineInvariant(0).fit(X), shares=1)
    assert is_inside(ax, 0.999 * X).all()
    assert not is_inside(ax, 1.001 * X).all()


@pytest.mark.parametrize("delta", [0, 0.1])
def test_labels_lie_on_their_contours_and_apart(delta):
    depth = AffineInvariant(delta).fit(X[:50])
    ax = plot.depth_map(depth, levels=12)
    ax.figure.canvas.draw()
    assert len(ax.texts) >= 5
    places = [text.get_position() for text in ax.texts]
    assert_allclose(depth.score_samples(places), np.double(labels(ax)), atol=0.021)
    boxes = [text.get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("depth", ["halfspace", "axes", "kernel", "all"])
def test_a_detector_shows_its_scores_threshold_and_outliers(depth):
    detector = DepthOutlierDetector(depth=depth).fit(X)
    ax = plot.depth_map(detector, extent=(-4, 4, -5, 5))
    heat = ax.collections[0].get_array().ravel()
    assert_allclose(heat[[0, -1]], detector.score_samples([[-4, -5], [4, 5]]))
    assert contours(ax)[-1].levels[0] == pytest.approx(detector.offset_)
    crosses = np.asarray(ax.collections[-2].get_offsets())
    assert_array_equal(in_order(crosses), in_order(X[detector.predict(X) == -1]))


def test_given_rows_show_what_a_detector_did_not_store():
    rows = np.vstack([X, [[9, 9], [np.nan, 0]]])
    detector = DepthOutlierDetector(max_samples=50).fit(rows)
    ax = plot.depth_map(detector, X=rows, shares=0.9)
    crosses = np.asarray(ax.collections[-2].get_offsets())
    assert [9, 9] in crosses.tolist()
    assert len(crosses) + len(dots(ax)) == 151
    share, threshold = (contour.levels[0] for contour in contours(ax))
    assert share == pytest.approx(threshold, rel=0.02)


def test_a_given_row_with_a_missing_cell_has_no_dot():
    rows = X.copy()
    rows[:20, 0] = np.nan
    ax = plot.depth_map(DepthOutlierDetector().fit(rows), X=rows)
    drawn = np.vstack([ax.collections[-2].get_offsets(), dots(ax)])
    assert_array_equal(in_order(np.asarray(drawn)), in_order(X[20:]))


@pytest.mark.parametrize(
    "steps",
    [
        [StandardScaler(copy=False), PCA(2).set_output(transform="pandas")],
        [TableEncoder(), "passthrough"],
        [SimpleImputer(), make_pipeline(PowerTransformer("box-cox"))],
    ],
)
def test_a_pipeline_is_drawn_in_the_users_columns(steps):
    model = make_pipeline(*steps, AffineInvariant()).fit(TABLE.copy())
    ax = plot.depth_map(model, shares=0.5)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("\u200b_size", r"\$ or \$")
    assert_allclose(dots(ax), TABLE)
    assert is_inside(ax, TABLE.to_numpy()).mean() == pytest.approx(0.5, abs=0.03)

    table = TABLE.copy()
    assert_allclose(dots(plot.depth_map(model, X=table)), TABLE)
    assert table.equals(TABLE)


@pytest.mark.parametrize(
    ("step", "table"),
    [
        (FunctionTransformer(lambda rows: np.log(np.asarray(rows))), TABLE),
        (
            make_column_transformer((StandardScaler(), ["$ or $", "_size"])),
            pl.DataFrame(TABLE.to_dict("list")),
        ),
    ],
)
def test_a_step_without_an_inverse_needs_the_rows(step, table):
    model = make_pipeline(step, AffineInvariant()).fit(table)
    with pytest.raises(ValueError, match=r"depth_map\(model, X=X\)"):
        plot.depth_map(model)
    ax = plot.depth_map(model, X=table, shares=0.5)
    assert is_inside(ax, TABLE.to_numpy()).mean() == pytest.approx(0.5, abs=0.03)


def test_many_rows_fade_in_a_small_pdf():
    ax = plot.depth_map(AffineInvariant().fit(X), X=normal(20_000, 2))
    opacities = ax.collections[-1].get_alpha()
    distances = np.hypot(*dots(ax).T)
    assert opacities[distances.argmin()] < 0.1
    assert opacities[distances.argmax()] == 1
    pdf = io.BytesIO()
    ax.figure.savefig(pdf, format="pdf")
    assert pdf.tell() < 150_000


def test_the_map_of_a_large_sample_is_interpolated_closely(monkeypatch):
    depth = AffineInvariant().fit(X)
    exact = plot.depth_map(depth).collections[0].get_array()
    monkeypatch.setattr("drhd.plot._surface.MANY_ROWS", 100)
    heat = plot.depth_map(depth).collections[0].get_array()
    assert_allclose(heat, exact, rtol=0.02)
    assert np.mean(heat != exact) > 0.2


def test_no_label_hides_a_sample_that_a_far_row_has_shrunk():
    ax = plot.depth_map(AffineInvariant().fit(np.vstack([X, [[300, 200]]])), shares=0.5)
    assert len(contours(ax)) == 1
    assert labels(ax) == []


def test_a_share_without_a_contour_is_told():
    with pytest.warns(UserWarning, match="no contour for 90%"):
        plot.depth_map(AffineInvariant().fit(X), shares=0.9, extent=(0, 0.1, 0, 0.1))


def test_bad_input_is_refused_before_any_figure():
    depth = AffineInvariant().fit(TABLE)
    for shares in (50, [0], "half", [np.nan]):
        with pytest.raises(ValueError, match=r"0\.5 for 50%"):
            plot.depth_map(depth, shares=shares)
    with pytest.raises(ValueError, match="only one"):
        plot.depth_map(depth, shares=0.5, levels=3)
    with pytest.raises(ValueError, match="feature names"):
        plot.depth_map(depth, X=TABLE.iloc[:, ::-1])
    with pytest.raises(TypeError, match="got DDClassifier"):
        plot.depth_map(DDClassifier())
    with pytest.raises(ValueError, match=r"got 3.*model\[-1\]"):
        plot.depth_map(make_pipeline(PCA(2), AffineInvariant()).fit(normal(20, 3)))
    mixed = TABLE.assign(_size=["a", "b"] * 75)
    with pytest.raises(ValueError, match="categories"):
        plot.depth_map(make_pipeline(TableEncoder(), DepthOutlierDetector()).fit(mixed))
    assert plt.get_fignums() == []


@pytest.mark.parametrize("seed", [0, 4, 18, 20])
def test_beside_heavy_rows_a_label_says_what_the_line_holds(seed):
    rows = np.exp(normal(60, 2, seed))
    weights = np.exp(2 * normal(60, 1, seed + 10)[:, 0])
    depth = RobustHalfspaceDepth(0.02).fit(rows, sample_weight=weights)
    for share in (0.8, 0.9):
        ax = plot.depth_map(depth, shares=share)
        held = np.average(is_inside(ax, rows), weights=weights)
        assert float(labels(ax)[0][:-1]) / 100 == pytest.approx(held, abs=0.0201)
