"""`outlier_report`: the cells to blame, in the user's own columns."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_iris, load_wine
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, PowerTransformer, StandardScaler

from drhd import DDClassifier, DepthOutlierDetector, TableEncoder, outlier_report

COLUMNS = ["row", "p_value", "view", "column", "value", "expected", "share"]


def parcels(n=250, seed=0):
    """A table in which the weight follows the length, and both follow the size."""
    rng = np.random.default_rng(seed)
    is_large = rng.random(n) < 0.5
    length = (30 + 20 * is_large + 4 * rng.normal(size=n)).round(1)
    return pd.DataFrame(
        {
            "id": [f"P{seed}-{k:05}" for k in range(n)],
            "size": np.where(is_large, "large", "small"),
            "length": length,
            "grams": (100 * length + 60 * rng.normal(size=n)).round(),
            "price": [f"${x:,.2f}" for x in 1000 * rng.lognormal(0, 0.2, n)],
            "sent": pd.Timestamp("2020")
            + pd.to_timedelta(rng.integers(99, size=n), "D"),
        },
        index=np.arange(n) + 1000,
    )


@pytest.fixture(scope="module")
def model():
    detector = DepthOutlierDetector(depth="all", contamination="auto")
    return make_pipeline(TableEncoder(), StandardScaler(), detector).fit(parcels())


@pytest.fixture(scope="module")
def spoiled():
    table = parcels(8, seed=1)
    table.loc[1001, "grams"] *= 10
    table.loc[1003, "price"] = "$99,000.00"
    table.loc[1005, "sent"] = pd.Timestamp("1920")
    return table


def test_it_speaks_in_the_users_columns_and_units(model, spoiled):
    before = spoiled.copy()
    report = outlier_report(model, spoiled)
    assert list(report) == COLUMNS
    assert_array_equal(report.index, report["row"] + 1000)
    assert report["p_value"].is_monotonic_increasing

    lines = report.set_index("row")
    assert lines["column"].to_dict() == {1: "grams", 3: "price", 5: "sent"}
    grams = parcels(8, seed=1)["grams"][1001]
    assert lines["value"][1] == 10 * grams
    assert lines["expected"][1] == pytest.approx(grams, abs=200)
    assert lines["expected"][1].is_integer()
    assert lines["value"][3] == 99_000
    assert 600 < lines["expected"][3] < 1500
    assert lines["expected"][5].year == 2020
    pd.testing.assert_frame_equal(spoiled, before)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
def test_it_answers_in_the_library_that_came_in(model, spoiled, convert):
    table = convert(spoiled.reset_index(drop=True))
    report = outlier_report(model, table)
    assert type(report) is type(table)
    assert sorted(np.asarray(report["column"])) == ["grams", "price", "sent"]


@pytest.mark.parametrize("depth", ["halfspace", "axes", "all"])
def test_a_category_is_one_column(depth):
    detector = DepthOutlierDetector(depth=depth, contamination=0.05)
    model = make_pipeline(TableEncoder(), detector).fit(parcels())
    table = parcels(60, seed=1).query("24 < length < 30").assign(size="large")
    first = outlier_report(model, table).drop_duplicates("row")
    lines = first[["column", "value", "expected"]].to_numpy().tolist()
    assert lines.count(["size", "large", "small"]) >= 0.8 * len(table)


@pytest.mark.parametrize("depth", ["halfspace", "axes", "kernel", "all"])
def test_one_spoiled_cell_of_a_real_row_is_named_first(depth):
    X = load_wine().data
    rng = np.random.default_rng(0)
    Z = X[::3].copy()
    columns = rng.integers(13, size=len(Z))
    Z[np.arange(len(Z)), columns] += 6 * X.std(axis=0)[columns]
    detector = DepthOutlierDetector(depth=depth).fit(np.delete(X, np.s_[::3], axis=0))

    report = outlier_report(detector, Z)
    first = report.drop_duplicates("row").sort_values("row")
    assert_array_equal(first["row"], np.flatnonzero(detector.predict(Z) == -1))
    assert np.mean(first["column"] == columns[first["row"]]) >= 0.9
    assert_array_equal(first["p_value"], detector.p_values(Z[first["row"]]))
    assert_allclose(first["share"], detector.explain(Z[first["row"]]).share.max(axis=1))
    assert set(report["view"]) <= {depth} or depth == "all"


@pytest.mark.parametrize("depth", ["halfspace", "axes", "kernel", "all"])
@pytest.mark.parametrize("scaler", ["passthrough", MinMaxScaler(), PowerTransformer()])
def test_a_stored_outlier_is_not_its_own_expectation(depth, scaler):
    table = parcels()[["length", "grams"]].assign(other=np.arange(250) % 7)
    table.loc[1007, "other"] = 40
    detector = DepthOutlierDetector(depth=depth, contamination=0.02)
    report = outlier_report(make_pipeline(scaler, detector).fit(table), table)
    line = report.loc[[1007]].iloc[0]
    assert (line["column"], line["value"]) == ("other", 40)
    assert 0 <= line["expected"] <= 6


@pytest.mark.parametrize(("max_columns", "named"), [(1, [3]), (3, [3, 0])])
def test_cells_are_blamed_until_the_row_is_ordinary(max_columns, named):
    X = np.random.default_rng(0).normal(size=(200, 5))
    detector = DepthOutlierDetector(depth="all").fit(X)
    report = outlier_report(detector, [[9, 0, np.nan, 20, 0]], max_columns=max_columns)
    assert report["column"].tolist() == named


@pytest.mark.filterwarnings("ignore:The column 'size' mostly has levels")
def test_a_new_level_is_the_only_cell_to_blame(model):
    report = outlier_report(model, parcels(20, seed=1).assign(size="huge"))
    assert report["row"].nunique() == 20
    assert np.mean(report["column"] == "size") > 0.9


def test_a_cell_that_is_as_expected_is_not_named_first():
    rng = np.random.default_rng(0)
    kind = rng.choice(["a", "b", "c"], 400, p=[0.6, 0.3, 0.1])
    table = pd.DataFrame({"kind": kind, "x": 3 * (kind == "c") + rng.normal(size=400)})
    model = make_pipeline(TableEncoder(), DepthOutlierDetector(depth="axes")).fit(table)
    first = outlier_report(model, table).drop_duplicates("row")
    assert not (first["value"] == first["expected"]).any()


def test_a_scaler_that_works_in_place_changes_neither_the_table_nor_a_value():
    X = np.random.default_rng(0).normal(50, 3, size=(100, 2))
    model = make_pipeline(StandardScaler(copy=False), DepthOutlierDetector())
    Z = np.array([[50.0, 99.0]])
    assert outlier_report(model.fit(X), Z)["value"].tolist() == [99]
    assert Z.tolist() == [[50, 99]]


def test_the_species_of_iris_are_not_taken_for_errors():
    iris = load_iris(as_frame=True)
    table = iris.data.assign(species=iris.target_names[iris.target])
    table.loc[70, "petal length (cm)"] = 1.4
    table.loc[10, "species"] = "virginica"
    detector = DepthOutlierDetector(depth="all", contamination=0.04)
    report = outlier_report(make_pipeline(TableEncoder(), detector).fit(table), table)
    first = report.drop_duplicates("row")
    assert first["column"][[10, 70]].tolist() == ["species", "petal length (cm)"]
    assert "setosa" not in first["value"].tolist()


def test_the_view_is_the_one_that_found_the_row():
    angles = np.random.default_rng(0).uniform(0, 7, 200)
    detector = DepthOutlierDetector(depth="all").fit(
        np.c_[np.cos(angles), np.sin(angles)]
    )
    assert set(outlier_report(detector, [[0, 0]])["view"]) == {"kernel"}


def test_no_flagged_row_gives_an_empty_frame(model, spoiled):
    report = outlier_report(model, spoiled[:1])
    assert (list(report), len(report)) == (COLUMNS, 0)


def test_what_cannot_be_traced_is_refused():
    X, y = load_wine(return_X_y=True)
    with pytest.raises(ValueError, match="back through PCA"):
        outlier_report(make_pipeline(PCA(2), DepthOutlierDetector()).fit(X), X)
    with pytest.raises(TypeError, match="got DDClassifier"):
        outlier_report(DDClassifier().fit(X[:, :2], y), X[:, :2])
    with pytest.raises(ValueError, match="no value to expect"):
        outlier_report(DepthOutlierDetector(depth="kernel", metric="hamming").fit(X), X)
    with pytest.raises(ValueError, match="max_columns"):
        outlier_report(DepthOutlierDetector().fit(X), X, max_columns=0)
