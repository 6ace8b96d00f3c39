"""polars, pyarrow and nullable pandas columns act as NumPy's do."""

from datetime import date, time, timedelta
from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import ESTIMATORS, classes, normal, scores
from numpy.testing import assert_array_equal
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    RobustHalfspaceDepth,
    outlier_auc,
    regions,
)

pytestmark = pytest.mark.usefixtures("short_search")
TABLES = {
    "pandas": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns).convert_dtypes(),
    "arrow-backed": lambda columns: pa.table(columns).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "polars": pl.DataFrame,
    "pyarrow": pa.table,
}
every_table = pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
X, y = classes([20, 20], 2)
MIXED = {
    "a": X[:, 0].astype(np.float32),
    "b": (9 * X[:, 1]).astype(int),
    "c": X[:, 1] > 1,
}


@cache
def scores_of_array(kind):
    array = np.column_stack(list(MIXED.values()))
    return scores(kind().fit(array, y), array)


@every_table
@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.filterwarnings("ignore:The sample is degenerate")
def test_a_table_scores_as_its_array(kind, table):
    labels = table({"y": y})["y"]
    model = kind().fit(table(MIXED), labels)
    assert_array_equal(scores(model, table(MIXED)), scores_of_array(kind))
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    with pytest.raises(ValueError, match="same order"):
        scores(model, table(dict(reversed(MIXED.items()))))


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_float32_rows_are_recognised_behind_pca(output):
    rows = normal(100, 10).astype(np.float32)
    pipeline = make_pipeline(PCA(svd_solver="full"), DepthOutlierDetector(0.1))
    labels = pipeline.set_output(transform=output).fit(rows).predict(rows)
    assert np.count_nonzero(labels == -1) == 10


@every_table
def test_float32_rows_are_recognised_beside_wider_columns(table):
    detector = DepthOutlierDetector().fit(table(MIXED))
    rounded = MIXED | {"a": MIXED["a"] * np.float32(1 + 2e-6)}
    assert_array_equal(
        detector.score_samples(table(rounded)), detector.calibration_scores_
    )


@every_table
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["1", "2"], r"\['b'\] hold text"),
        ([date(2020, 1, 1), date(2021, 1, 1)], r"\['b'\] hold text .* or dates"),
        ([time(1), time(2)], "or dates"),
        ([timedelta(1), timedelta(2)], "or dates"),
        ([[1, 2], [3, 4]], "lists"),
        ([1, None], "NaN"),
        ([True, None], "NaN"),
    ],
)
def test_a_column_that_is_no_numbers_is_refused(table, values, cause):
    bad, good = (table({"a": [0.5, 1.5], "b": b}) for b in (values, [1, 2]))
    with pytest.raises(ValueError, match=cause):
        RobustHalfspaceDepth().fit(bad)
    with pytest.raises(ValueError, match=cause):
        RobustHalfspaceDepth().fit(good).score_samples(bad)


@every_table
def test_points_and_regions_take_any_table(table):
    named = table({"a": X[:, 0], "b": X[:, 1]})
    depth, plain = RobustHalfspaceDepth().fit(named), RobustHalfspaceDepth().fit(X)
    column = table({"z": [1.5, 2.5]})["z"]
    if isinstance(column, pd.Series):
        column.index = ["a", "b"]
    for z in (column, table({"a": [1.5], "b": [2.5]})):
        assert_array_equal(
            depth.worst_case(z).points, plain.worst_case([1.5, 2.5]).points
        )
    with pytest.raises(ValueError, match="text"):
        plain.worst_case(table({"z": ["1", "2"]})["z"])
    region = regions.depth_region(depth, 0.3)
    assert_array_equal(region.contains(named), region.contains(X))
    with pytest.raises(ValueError, match="in that order"):
        region.contains(table({"b": X[:, 1], "a": X[:, 0]}))


@every_table
@pytest.mark.parametrize("labels", [y, y > 0])
def test_labels_keep_their_type(table, labels):
    column = table({"y": labels})["y"]
    assert DDClassifier().fit(X, column).predict(X).dtype == labels.dtype
    depth = RobustHalfspaceDepth().fit(X[:20])
    assert outlier_auc(depth, X, column) == outlier_auc(depth, X, y)


@every_table
def test_the_error_for_text_names_the_encoder(table):
    with pytest.raises(ValueError, match="TableEncoder"):
        DepthOutlierDetector().fit(table({"a": X[:, 0], "b": ["red", "tan"] * 20}))


@pytest.mark.parametrize("dtype", ["datetime64[D]", "datetime64[ns]", "timedelta64[s]"])
@pytest.mark.parametrize("container", [np.asarray, list, pd.Series, pd.Index])
def test_groups_with_a_missing_time_are_refused(dtype, container):
    groups = (np.arange(40) // 4).astype(dtype)
    groups[7] = "NaT"
    with pytest.raises(ValueError, match="groups has missing labels"):
        DepthOutlierDetector().fit(X, groups=container(groups))


def test_a_lazy_table_is_refused():
    with pytest.raises(TypeError, match="collect"):
        RobustHalfspaceDepth().fit(pl.LazyFrame(MIXED))


def dictionary(values, **options):
    return pa.array(values).dictionary_encode(**options)


CATEGORIES = {
    "pandas": lambda values: pd.DataFrame({"b": pd.Categorical(values)}),
    "pyarrow": lambda values: pa.table({"b": dictionary(values)}),
    "null as a level": lambda values: pa.table(
        {"b": dictionary(values, null_encoding="encode")}
    ),
    "chunks": lambda values: pa.table(
        {"b": pa.chunked_array([dictionary(values[:2]), dictionary(values[2:])])}
    ),
    "batch": lambda values: pa.record_batch({"b": dictionary(values)}),
}


@pytest.mark.parametrize("table", CATEGORIES.values(), ids=CATEGORIES)
@pytest.mark.parametrize("values", [[1, 2, 2, 7], [0.5, 0.0, 3.0, 3.0]])
@pytest.mark.parametrize("gap", range(4))
def test_a_null_among_categories_is_missing(table, values, gap):
    assert RobustHalfspaceDepth().fit(table(values)).sample_[:, 0].tolist() == values
    with_gap = table([*values[:gap], None, *values[gap + 1 :]])
    with pytest.raises(ValueError, match=r"\['b'\] hold NaN"):
        RobustHalfspaceDepth().fit(with_gap)
    for labels in (with_gap, with_gap["b"]):
        with pytest.raises(ValueError, match="missing labels"):
            DDClassifier().fit(X[:4], labels)


@every_table
@pytest.mark.parametrize(("value", "cause"), [(np.inf, "infinity"), (None, "NaN")])
def test_an_error_names_the_columns_and_our_cure(table, value, cause):
    cells = {"a": [0.5, 1.5], "b": [value, 1.5], "c": [1.5, value]}
    with np.errstate(invalid="ignore"):  # pandas 2.0 tries infinity as an integer
        bad = table(cells)
    with pytest.raises(ValueError, match=rf"\['b', 'c'\] hold {cause}") as error:
        RobustHalfspaceDepth().fit(bad)
    assert "drop those rows" in str(error.value)
    assert "Boosting" not in str(error.value)
    with pytest.raises(ValueError, match=rf"\[1, 2\] hold {cause}"):
        RobustHalfspaceDepth().fit(np.array(list(cells.values()), dtype=float).T)


def test_odd_pandas_columns_are_read():
    table = pd.DataFrame(
        {
            0: pd.arrays.SparseArray([0.0, 2.0]),
            1: [Decimal("0.5"), Decimal(3)],
            2: pd.Series([True, 4], dtype=object),
        }
    )
    for names in ([0, 1, 2], ["a", "a", "b"]):
        sample = RobustHalfspaceDepth().fit(table.set_axis(names, axis=1)).sample_
        assert sample.tolist() == [[0, 0.5, 1], [2, 3, 4]]


def test_missing_labels_are_refused_in_a_list_and_in_a_score():
    rows, labels = np.arange(8.0)[:, None], ["u", "v"] * 4
    model = DDClassifier().fit(rows, labels)
    coded = pa.chunked_array([pa.array([None, *labels[1:]]).dictionary_encode()])
    for method in model.score, model.fit:
        for with_missing in coded, [np.nan, *labels[1:]]:
            with pytest.raises(ValueError, match="missing labels"):
                method(rows, with_missing)
