"""polars, pyarrow and nullable pandas columns act as NumPy's do."""

from datetime import date, time, timedelta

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


@every_table
@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.filterwarnings("ignore:The sample is degenerate")
def test_a_table_scores_as_its_array(kind, table):
    array, labels = np.column_stack(list(MIXED.values())), table({"y": y})["y"]
    model = kind().fit(table(MIXED), labels)
    assert_array_equal(scores(model, table(MIXED)), scores(kind().fit(array, y), array))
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


def test_a_lazy_table_is_refused():
    with pytest.raises(TypeError, match="collect"):
        RobustHalfspaceDepth().fit(pl.LazyFrame(MIXED))
