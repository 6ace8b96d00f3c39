"""The pictures show the numbers that the estimators give."""

import subprocess
import sys

import matplotlib.pyplot as plt
import naive
import numpy as np
import pandas as pd
import pytest
from cases import classes, normal, skewed
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.datasets import load_iris, load_wine
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from drhd import (
    AffineInvariant,
    DDClassifier,
    DepthOutlierDetector,
    KernelDepth,
    MaxDepthClassifier,
    RobustHalfspaceDepth,
    plot,
)
from drhd.regions import central_region, depth_region, median

X = skewed(80, 2)[0]
FRAME = pd.DataFrame(X, columns=["height", "weight"])


def drawn(ax, label):
    return dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))[label]


@pytest.mark.parametrize("delta", [0, 0.1])
def test_depth_map_shows_the_depth_on_the_given_axes(delta):
    style, (_, ax) = dict(plt.rcParams), plt.subplots()
    depth = RobustHalfspaceDepth(delta).fit(FRAME)
    assert plot.depth_map(depth, extent=(1, 5, 0.5, 3), levels=[0.2], ax=ax) is ax
    heat = ax.collections[0].get_array().filled(0).reshape(160, 160)
    corners = pd.DataFrame([[1, 0.5], [5, 0.5], [1, 3]], columns=FRAME.columns)
    assert_array_equal(heat[[0, 0, -1], [0, -1, 0]], depth.score_samples(corners))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("height", "weight")
    assert dict(plt.rcParams) == style


@pytest.mark.parametrize("delta", [0, 0.1])
def test_the_bag_holds_half_and_the_fence_parts_the_outliers(delta):
    sample = np.vstack([normal(98, 2), [[8, 0], [0, -9]]])
    depth = AffineInvariant(delta).fit(sample)
    ax = plot.bagplot(depth)
    held = Path(drawn(ax, "bag").get_xy()).contains_points(sample).sum()
    assert abs(held - 50) <= (0 if delta else 8)
    assert_array_equal(drawn(ax, "outliers").get_offsets(), sample[98:])
    assert_allclose(drawn(ax, "median").get_offsets(), [median(depth).point])


@pytest.mark.parametrize("kind", [DDClassifier, MaxDepthClassifier])
@pytest.mark.parametrize(
    ("delta", "log"), [(0, False), ("auto", False), ("auto", True)]
)
def test_dd_plot_puts_each_class_on_its_side(kind, delta, log):
    sample, y = classes([50, 50], 2, 1.5)
    names = np.array(["cat", "dog"])[y]
    classifier = kind(delta).fit(classes([50, 50], 2, 1.5, seed=1)[0], names)
    ax = plot.dd_plot(classifier, sample, names, log=log)
    cats, dogs = (np.asarray(drawn(ax, name).get_offsets()) for name in ("cat", "dog"))
    assert (
        np.mean(cats[:, 0] > cats[:, 1]) > 0.6 > 0.3 > np.mean(dogs[:, 0] > dogs[:, 1])
    )
    depths, deep = np.vstack([cats, dogs]), np.vstack([cats, dogs]).min(axis=1) > 0
    deep &= depths[:, 0] != depths[:, 1]
    assert_array_equal(
        classifier._predict_from_depths(depths[deep]), classifier.predict(sample[deep])
    )
    assert ax.get_ylabel() == "depth in class dog"


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
@pytest.mark.parametrize("d", [10, 60])
def test_dd_plot_mixes_training_rows_with_random_labels(depth, d):
    sample, y = classes([40, 40], d, shift=0)
    ax = plot.dd_plot(MaxDepthClassifier(depth=depth).fit(sample, y), sample, y)
    first, second = (np.asarray(drawn(ax, name).get_offsets()) for name in "01")
    on_own_side = np.r_[first[:, 0] > first[:, 1], second[:, 1] > second[:, 0]]
    assert 0.3 < on_own_side.mean() < 0.7


def test_outlier_ranking_sorts_the_scores_around_the_threshold():
    detector = DepthOutlierDetector().fit(FRAME)
    ax = plot.outlier_ranking(detector, FRAME)
    shown = np.vstack(
        [drawn(ax, n).get_offsets() for n in ("8 outliers", "72 inliers")]
    )
    assert_array_equal(shown[:, 1], np.sort(detector.score_samples(FRAME)))
    assert drawn(ax, "threshold").get_ydata()[0] == detector.offset_


@pytest.mark.parametrize("kind", [RobustHalfspaceDepth, AffineInvariant])
def test_direction_profile_draws_the_value_and_its_derivative(kind):
    depth, z = kind(0.1).fit(X), np.array([1, 0.5])
    ax = plot.direction_profile(depth, z)
    angles, values = drawn(ax, "value").get_data()
    scatter = getattr(depth, "scatter_", np.eye(2))
    expected = [
        naive.value(X, z, u, 0.1 * np.sqrt(u @ scatter @ u))
        for u in naive.circle(angles)
    ]
    assert_allclose(values, expected)
    slopes = drawn(ax, "derivative").get_ydata()
    rise = np.cumsum(slopes[1:] + slopes[:-1]) * angles[1] / 2
    assert_allclose(rise, values[1:] - values[0], atol=0.01)


def test_other_data_is_refused_by_name():
    solid, (sample, y) = RobustHalfspaceDepth().fit(normal(9, 3)), classes([9, 9, 9])
    for draw in (
        plot.depth_map,
        plot.bagplot,
        lambda d: plot.direction_profile(d, [0, 0]),
    ):
        with pytest.raises(ValueError, match="2 features; got 3"):
            draw(solid)
        with pytest.raises(NotFittedError):
            draw(RobustHalfspaceDepth())
    with pytest.raises(ValueError, match="at most 8 classes"):
        nine = np.arange(len(sample)) % 9
        plot.dd_plot(DDClassifier().fit(sample, nine), sample, nine)
    with pytest.raises(ValueError, match="labels other than"):
        plot.dd_plot(DDClassifier().fit(sample[:18], y[:18]), sample, y)
    with pytest.raises(TypeError, match="DepthOutlierDetector"):
        plot.outlier_ranking(solid, sample)
    assert plt.get_fignums() == []


def test_without_matplotlib_only_the_plots_are_missing():
    script = "import sys; sys.modules['matplotlib'] = None\n"
    script += "import drhd; print('ok'); drhd.plot"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    )
    assert done.stdout == "ok\n"
    assert "pip install matplotlib" in done.stderr


def test_bagplots_of_groups_overlay():
    iris, ax = load_iris(), plt.subplots()[1]
    for k, name in enumerate(iris.target_names):
        depth = AffineInvariant().fit(iris.data[iris.target == k, :2])
        plot.bagplot(depth, label=name, names=True, ax=ax)
    assert ax.get_legend_handles_labels()[1] == list(iris.target_names)
    assert len({drawn(ax, name).get_facecolor() for name in iris.target_names}) == 3
    assert all(ax.viewLim.contains(*row) for row in iris.data[:, :2])
    assert [text.get_text() for text in ax.texts] == ["18"]


def test_duplicates_do_not_shrink_to_specks():
    rows = np.repeat(normal(20, 2), 100, axis=0)
    ax = plot.depth_map(KernelDepth(max_samples=150).fit(rows), levels=0)
    assert ax.collections[-1].get_sizes().min() >= 14


def test_an_integer_is_a_count_of_contours_and_tukeys_are_polygons():
    tukey = RobustHalfspaceDepth(0).fit(X)
    assert 7 <= len(plot.depth_map(tukey, levels=10).patches) <= 11
    (polygon,) = plot.depth_map(tukey, levels=[0.2]).patches
    assert_allclose(polygon.get_xy()[:-1], depth_region(tukey, 0.2).vertices)
    with pytest.raises(ValueError, match="levels must be"):
        plot.depth_map(tukey, levels=[10, 20])


def test_unlike_columns_flatten_no_profile():
    depth = AffineInvariant().fit(load_wine().data[:, [0, 12]])
    ax = plot.direction_profile(depth, [13.5, 600])
    values = drawn(ax, "value").get_ydata()
    assert np.ptp(values) > np.ptp(ax.get_ylim()) / 2
    assert np.mean(values < values.min() + 0.1) > 0.05


def test_compare_samples_is_square_and_its_legend_covers_nothing():
    ax = plot.compare_samples(FRAME, FRAME + 2)
    first, second = (np.asarray(drawn(ax, name).get_offsets()) for name in "XY")
    assert (
        np.mean(first[:, 0] > first[:, 1])
        > 0.7
        > 0.3
        > np.mean(second[:, 0] > second[:, 1])
    )
    ax.figure.canvas.draw()
    assert ax.bbox.width == pytest.approx(ax.bbox.height)
    assert ax.get_legend().get_window_extent().x0 >= ax.bbox.x1


def test_a_scale_curve_shows_the_central_regions_volumes():
    depth = AffineInvariant().fit(X)
    coverages, areas = plot.scale_curve(depth).lines[0].get_data()
    assert areas[4] == pytest.approx(
        central_region(depth, coverages[4]).volume, rel=0.02
    )
    assert (np.diff(areas) > 0).all()


@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
def test_the_most_outlying_rows_and_the_columns_keep_their_names(depth):
    frame = FRAME.set_axis([f"row {k}" for k in range(80)])
    detector = DepthOutlierDetector(depth=depth).fit(frame)
    ax = plot.outlier_ranking(detector, frame, n_named=2)
    lowest = frame.index[np.argsort(detector.score_samples(frame))[:2]]
    assert [text.get_text() for text in ax.texts] == list(lowest)
    classifier = DDClassifier(depth=depth).fit(frame, np.arange(80) % 2)
    for part in (detector.depth_, *classifier.transformer_.depths_):
        assert part.feature_names_in_.tolist() == ["height", "weight"]
    assert plot.dd_plot(classifier, frame, np.arange(80) % 2).get_box_aspect() == 1


@pytest.mark.parametrize("text", [r"$\frac$", "_low", 0])
@pytest.mark.usefixtures("short_search")
def test_a_users_text_stays_text(text):
    rows = np.random.default_rng(0).standard_normal((30, 2))
    rows[0] = 9
    names = [text, *range(1, 30)]
    frame = pd.DataFrame(rows, index=names, columns=[str(text), "y"])
    depth, y = AffineInvariant().fit(frame), np.repeat([str(text), "z"], 15)
    with_legend = [
        plot.bagplot(depth, label=text, names=names),
        plot.scale_curve(depth, label=text),
        plot.dd_plot(DDClassifier().fit(rows, y), rows, y),
    ]
    others = [
        plot.direction_profile(depth, [0, 0]),
        plot.outlier_ranking(DepthOutlierDetector().fit(frame), frame),
    ]
    for ax in with_legend + others:
        ax.figure.canvas.draw()
    for ax in with_legend:
        shown = ax.get_legend().get_texts()[0].get_text()
        assert shown.replace(r"\$", "$").strip("\u200b") == str(text)


def test_a_map_ignores_the_users_shading():
    depth = RobustHalfspaceDepth().fit([[0, 0], [0, 1], [1, 0]])
    with plt.rc_context({"pcolor.shading": "flat"}):
        assert plot.depth_map(depth).collections


@pytest.mark.parametrize("kind", [DDClassifier, MaxDepthClassifier])
def test_a_dd_plot_takes_raw_rows_through_a_pipeline(kind):
    rows, y = classes([30, 30])
    raw = 100 * rows + 7
    inner = make_pipeline(PCA(2), make_pipeline(kind()))
    model = make_pipeline(StandardScaler(), inner).fit(raw, y)
    ax = plot.dd_plot(model, raw, y)

    reduced = inner[0].transform(model[0].transform(raw))
    expected = plot.dd_plot(inner[-1][-1], reduced, y)
    for label in "01":
        shown = drawn(ax, label).get_offsets()
        assert_array_equal(shown, drawn(expected, label).get_offsets())
    with pytest.raises(TypeError, match=r"pipeline that ends in one.*got Standard"):
        plot.dd_plot(model[:1], raw, y)
    with pytest.raises(NotFittedError):
        plot.dd_plot(clone(model), raw, y)


def test_a_dd_plot_of_the_smooth_depth_is_exact():
    y = np.arange(120) % 2
    rows = normal(120, 22) + 1.5 * np.outer(y, np.arange(22) < 2)
    model = DDClassifier().fit(rows, y)
    assert model.delta_ == 0.75
    shown = np.asarray(drawn(plot.dd_plot(model, rows, y), "1").get_offsets())
    assert_array_equal(model._predict_from_depths(shown), model.predict(rows[1::2]))
    with pytest.raises(ValueError, match="a plane cannot show"):
        plot.dd_plot(DDClassifier(depth="all").fit(rows, y), rows, y)


def test_a_dd_plot_of_many_classes_has_a_panel_for_each_pair():
    X, y = load_iris(return_X_y=True)
    model = DDClassifier().fit(X, y)
    axes = plot.dd_plot(model, X, y, log=True)
    assert [ax.get_xlabel()[-1] + ax.get_ylabel()[-1] for ax in axes] == [
        "01",
        "02",
        "12",
    ]
    shown = axes[2].collections[-1].get_offsets()
    assert_allclose(shown, model.transformer_.transform(X[100:])[:, 1:])
    with pytest.raises(ValueError, match="3 axes"):
        plot.dd_plot(model, X, y, ax=axes[0])


def test_samples_take_labels():
    ax = plot.compare_samples(normal(9, 2), normal(9, 2, 1), labels=("May", "June"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("depth in May", "depth in June")


def test_a_ranking_takes_a_pipeline_and_spreads_out_many_rows():
    X = normal(400, 2)
    model = make_pipeline(StandardScaler(), DepthOutlierDetector()).fit(X)
    ax = plot.outlier_ranking(model, X)
    assert (
        ax.get_xscale() == "log" and "40 outliers" in ax.get_legend_handles_labels()[1]
    )


def test_names_do_not_overprint_and_medians_tell_their_groups():
    X = np.r_[normal(60, 2), 9 + 0.01 * normal(3, 2)]
    ax = plot.bagplot(AffineInvariant().fit(X), label="a", names=True)
    heights = np.sort([text.get_position()[1] for text in ax.texts])[-3:]
    assert np.diff(heights).min() > 0.3
    first = ax.collections[-1].get_facecolor()
    plot.bagplot(AffineInvariant().fit(X + 1), label="b", ax=ax)
    assert (ax.collections[-1].get_facecolor() != first).any()


def test_a_dd_plot_of_a_search_is_that_of_its_best_pipeline():
    X, y = classes([30, 30])
    model = make_pipeline(PCA(2), MaxDepthClassifier())
    search = GridSearchCV(model, {"pca__whiten": [True]}, cv=2).fit(X, y)
    points = [
        plot.dd_plot(fitted, X, y).collections[-1].get_offsets()
        for fitted in (search, search.best_estimator_)
    ]
    assert len(points[0]) == 30
    assert_array_equal(*points)


def test_a_control_chart_names_an_alarm_by_the_frames_own_index():
    detector = DepthOutlierDetector(contamination="auto").fit(FRAME)
    later = FRAME.copy()
    later.iloc[20, 1] = 1000
    for index, xlabel, name in (
        (range(80), "row", "row 20"),
        (range(500, 580), "position in the table", "row 520"),
        ([f"${k}$" for k in range(80)], "position in the table", r"row \$20\$"),
    ):
        ax = plot.control_chart(detector, later.set_axis(index))
        places = {text.get_text(): text.xy[0] for text in ax.texts}
        assert places[f"{name}\nweight"] == 20
        assert ax.get_xlabel() == xlabel
    plt.close("all")
