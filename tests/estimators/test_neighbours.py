"""The kernel depth among neighbours, and with any distance."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import classes, normal, skewed
from naive import embedded_depth
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, cosine

from drhd import DDClassifier, DepthOutlierDetector, KernelDepth

R = np.random.default_rng
X, Z = skewed(60, 3)


def kernel(**options):
    return DepthOutlierDetector(depth="kernel", **{"contamination": 0.05} | options)


@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
@pytest.mark.parametrize(
    ("n", "k", "delta"), [(60, 9, 0.002), (900, 16, 0.1), (7, 20, 0.1)]
)
def test_it_is_the_depth_among_the_nearest_rows(n, k, delta, metric):
    rows = skewed(n, 3)[0]
    depth = KernelDepth(delta, metric=metric, scatter=None, n_neighbors=k).fit(rows)
    among, truth = cdist(rows, rows, metric), []
    scale = np.median(among[among > 0])
    for to_rows in cdist(Z[::3], rows, metric) / scale:
        near = np.argsort(to_rows)[:k]
        truth.append(
            embedded_depth(among[np.ix_(near, near)] / scale, to_rows[near], delta)
        )
    assert_allclose(depth.score_samples(Z[::3]), truth, rtol=0.012)


@pytest.mark.parametrize(
    "rows", [normal(2000, 4), normal(2000, 4).round()], ids=["normal", "tied"]
)
def test_a_local_depth_depends_on_its_query_alone(rows):
    queries = normal(300, 4, seed=1).round(1)
    together = KernelDepth(0.05, n_neighbors=16).fit(rows).score_samples(queries)
    other = KernelDepth(0.05, n_neighbors=16, n_jobs=2).fit(rows[::-1])
    assert_array_equal(other.score_samples(queries[::-1]), together[::-1])
    assert_array_equal(
        [other.score_samples([z])[0] for z in queries[::37]], together[::37]
    )


@pytest.mark.parametrize("direction", [[1], [0.6, 0.8]])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock"])
def test_on_a_line_it_is_a_brownian_bridge(direction, metric):
    x, z = np.r_[normal(200, 1)[:, 0], 20, 45], np.linspace(6, 16, 21)
    depth = KernelDepth(0.001, metric=metric, scatter=None).fit(np.outer(x, direction))
    gaps, last = np.abs(x - x[:, None]), x[:200].max()
    variances = (z - last) * (20 - z) / (20 - last) / np.median(gaps[gaps > 0])
    assert_allclose(
        depth.score_samples(np.outer(z, direction)),
        0.001 / np.sqrt(variances),
        rtol=0.01,
    )


def test_manhattan_distances_on_a_lattice():
    rows, queries = R(0).integers(0, 4, (40, 2)) * [5, 1], R(1).integers(-1, 16, (8, 2))
    among = cdist(rows, rows, "cityblock")
    scale = np.median(among[among > 0])
    truth = [
        embedded_depth(among / scale, to / scale, 0.003)
        for to in cdist(queries, rows, "cityblock")
    ]
    depth = KernelDepth(0.003, metric="cityblock", scatter=None).fit(rows)
    assert_allclose(depth.score_samples(queries), truth, rtol=0.012)


def test_copies_get_a_warning_unless_the_data_is_discrete():
    with pytest.warns(UserWarning, match="Most rows have a copy.*groups"):
        kernel().fit(np.r_[X, X])
    kernel(contamination="auto").fit(R(0).integers(0, 30, (500, 1)))
    rows, y = classes([100, 20])
    again = np.r_[:100, np.tile(np.arange(100, 120), 5)]
    for depth in ("halfspace", "both"):
        with pytest.warns(UserWarning, match="oversampling"):
            DDClassifier(depth=depth).fit(rows[again], y[again])


def test_haversine_refuses_degrees():
    munich = [48.1, 11.6] + 0.1 * normal(30, 2)
    depth = KernelDepth(metric="haversine").fit(np.radians(munich))
    for method in depth.score_samples, depth.fit:
        with pytest.raises(ValueError, match="radians"):
            method(munich)


@pytest.mark.parametrize("dtype", [np.uint8, bool])
def test_a_function_gets_one_type_on_both_sides(dtype):
    rows = (R(0).integers(0, 200, (30, 8)) * (R(1).random((30, 8)) < 0.8)).astype(dtype)
    depth = KernelDepth(metric=cosine).fit(rows[:20])
    assert_array_equal(depth.score_samples(rows), depth.score_samples(1.0 * rows))


@pytest.mark.filterwarnings("ignore:The sample is degenerate")
@pytest.mark.parametrize(
    "mixing", [np.diag([1e-5, 1, 1e5]), [[1, 0, 1], [0, 1, 1], [0, 0, 0]]]
)
@pytest.mark.parametrize("name", ["mahalanobis", "Mahal"])
def test_mahalanobis_is_the_empirical_scatter(name, mixing):
    rows, queries = X @ mixing, np.r_[Z @ mixing, [[8e-5, 0, 0.1]]]
    truth = KernelDepth(scatter="empirical").fit(rows).score_samples(queries)
    assert_allclose(
        KernelDepth(metric=name).fit(rows).score_samples(queries), truth, rtol=0.01
    )


def test_seuclidean_takes_no_rounding_for_a_scale():
    found = [
        KernelDepth(metric="SE")
        .fit(np.c_[X, np.full(60, c)])
        .score_samples(np.c_[Z, np.full(12, c + 0.5)])
        for c in (0.1, 2)
    ]
    assert_allclose(*found, rtol=1e-3)


def test_a_missing_category_is_one_in_every_library():
    data = {"tree": ["oak", None, "ash", None, "oak"], "age": [1, 2, None, 2, 1]}
    coded = [[0, 1], [1, 2], [2, 0], [1, 2], [0, 1]]
    truth = KernelDepth(metric="hamming").fit(coded).score_samples(coded)
    for table in (
        pd.DataFrame(data),
        pl.DataFrame(data),
        pa.table(data),
        [*zip(*data.values(), strict=True)],
    ):
        assert_allclose(
            KernelDepth(metric="hamming").fit(table).score_samples(table),
            truth,
            rtol=0.01,
        )


def test_the_layout_of_the_fit_holds():
    depth = KernelDepth(metric=lambda a, b: len(set(a) ^ set(b))).fit(
        [(1, 2), (1, 2, 3), (4,)]
    )
    assert_array_equal(
        depth.score_samples([(1, 4), (2, 3)]),
        depth.score_samples([(1, 4), (2, 3), (5,)])[:2],
    )


def test_rounding_in_a_distance_is_forgiven():
    E = (5 + normal(80, 300)).astype(np.float32)
    E /= np.linalg.norm(E, axis=1, keepdims=True)
    detector = kernel(metric="precomputed").fit(1 - E @ E.T)
    assert np.count_nonzero(detector.predict(1 - E @ E.T) < 0) == 4
    laws = R(0).random((40, 6))
    depth = KernelDepth(metric="jensenshannon").fit(laws)
    assert_allclose(depth.score_samples(7 * laws), depth.score_samples(laws), rtol=0.01)


@pytest.mark.filterwarnings("ignore:These distances have no Hilbert space")
def test_rows_that_share_no_column_are_typically_far():
    rows = normal(40, 2)
    rows[0, 0] = rows[1, 1] = np.nan
    near, far = (
        KernelDepth(metric="nan_euclidean")
        .fit(rows)
        .score_samples([[0, np.nan], [9, np.nan]])
    )
    assert near > far > 0
