"""screen, its report and its picture."""

import pickle
import re
from datetime import datetime, timedelta
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import normal
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from drhd import plot, screen
from drhd._screening.wording import shown_pair


def people(n=400, seed=0):
    rng = np.random.default_rng(seed)
    height, is_tall = rng.normal(165, 6, n), rng.random(n) < 0.5
    height += 14 * is_tall
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "height": height,
            "weight": np.where(
                rng.random(n) < 0.1, np.nan, rng.normal(height - 100, 2)
            ),
            "income": rng.lognormal(10, 0.8, n),
            "team": np.where(is_tall, "north", "south"),
            "born": [
                datetime(1980, 1, 1) + timedelta(int(k)) for k in rng.normal(0, 900, n)
            ],
        },
        index=[f"p{k}" for k in range(n)],
    )


def spoiled():
    table = people()
    table.loc["p3", "income"] /= 1000
    table.loc["p5", ["height", "weight"]] = np.inf, 70
    table.loc["p8", "born"] = datetime(1880, 1, 1)
    return table


def test_the_report_names_the_cell_and_what_was_expected():
    table = spoiled()
    found = screen(table)
    assert_frame_equal(table, spoiled())
    report = found.to_frame()
    assert list(report) == ["row", "depth", "column", "value", "expected"]
    assert report["depth"].is_monotonic_increasing and len(report) <= 5
    assert report["column"][:3].to_dict() == {
        "p5": "height",
        "p8": "born",
        "p3": "income",
    }
    assert report["row"].tolist()[:3] == [5, 8, 3] and report["value"]["p5"] == np.inf
    height, born, income = report["expected"][:3]
    assert 167 < height < 173 and 1978 <= born.year <= 1981 and 15_000 < income < 30_000
    assert "row p5: height is inf, where" in str(found) and "id (identifier)" in str(
        found
    )
    assert "group" not in str(found)


def test_the_report_does_not_depend_on_the_library_the_order_or_the_units():
    table = spoiled().reset_index(drop=True)
    plain = screen(table).to_frame()
    for other, kind in [
        (pl.from_pandas(table), pl.DataFrame),
        (pa.Table.from_pandas(table), pa.Table),
    ]:
        report = screen(other).to_frame()
        assert isinstance(report, kind)
        assert report.to_pandas().to_dict("list") == plain.astype(
            {"value": str, "expected": str}
        ).to_dict("list")
    moved = screen(table[::-1].assign(income=table["income"] * 1e-7)).to_frame()
    assert moved["column"].equals(plain["column"])
    assert_allclose(moved["depth"], plain["depth"], rtol=1e-3)


def test_a_wrong_category_is_blamed_against_a_reference():
    table = people(seed=1)
    table["height"] += 40 * (table["team"] == "north")
    table["weight"] = np.nan
    new = table[table["team"] == "north"][:3].assign(team=["north", "south", "north"])
    # Two columns tell the team, so it is the team that is wrong.
    table, new = (
        t.assign(arm=t["height"] / 2 + 3 * normal(len(t), 1)[:, 0])
        for t in (table, new)
    )
    report = screen(
        new, reference=table[table.columns[::-1]], contamination=0.01
    ).to_frame()
    assert report[["row", "column", "value", "expected"]].to_numpy().tolist() == [
        [1, "team", "south", "north"]
    ]


def test_rows_that_differ_together_may_be_a_group():
    X = normal(300, 4)
    X[:45, :2] += 12
    assert "may be a group" in " ".join(str(screen(X)).split())
    assert screen(X).to_frame()["column"][:45].isin([0, 1]).all()


def test_a_clean_table_has_an_empty_report_and_map():
    found = screen(
        pl.DataFrame({"x": np.linspace(0, 1, 30), "y": np.sin(np.arange(30))})
    )
    assert found.to_frame().shape == (0, 5) and str(found).startswith("0 of 30 rows")
    assert plot.cell_map(found).texts[0].get_text() == "No row is flagged."
    plt.close("all")


def test_the_map_shows_only_the_wrong_cells_and_marks_missing_cells():
    X = normal(300, 1) + 0.2 * normal(300, 5, seed=1)
    X[7] += [50, 0, -3, np.nan, 0]
    ax = plot.cell_map(screen(X), max_rows=1)
    (cells,), (gap,) = (
        ax.collections[0].get_array().reshape(1, -1),
        ax.collections[1].get_offsets(),
    )
    assert cells[0] > 8 and cells[2] < -8 and np.abs(cells[[1, 4]]).max() < 3
    assert gap.tolist() == [3, 0] and ax.get_yticklabels()[0].get_text() == "7"
    plt.close("all")


@pytest.mark.parametrize(
    ("table", "reference", "cause"),
    [
        (people(5), None, "at least 10 rows"),
        (people()[["id"]], None, "No column is usable.*identifier"),
        (people()[["height", "height"]], None, r"\['height'\] are repeated"),
        (people(), people().drop(columns="team"), r"only one has \['team'\]"),
        (people()[:0], people(), "empty"),
    ],
)
def test_a_bad_table_is_named(table, reference, cause):
    with pytest.raises(ValueError, match=cause):
        screen(table, reference=reference)


def test_columns_may_have_several_levels_of_names():
    table = pd.DataFrame(
        normal(50, 2), columns=pd.MultiIndex.from_tuples([("a", "x"), ("a", "y")])
    )
    table.iloc[7, 1] = 50
    assert screen(table).to_frame()["column"][7] == ("a", "y")


def messy():
    """Typed cells, with a fault of each kind that needs no reference."""
    table = people(300).drop(columns="id").reset_index(drop=True)
    table["height"] = table["height"].round().astype(int)
    weights = table["weight"].fillna(table["height"] - 100.3)
    table["weight"] = weights.round(1).astype("float32")
    table["income"] = [f"${amount:,.2f}" for amount in table["income"]]
    table["floor"] = np.arange(300) % 10
    table["wing"] = np.where(table["floor"] < 5, "<b>east</b>", "west & $x$")
    table["rent"] = (900 + 60 * table["floor"] + 30 * normal(300, 1, 5)[:, 0]).round(2)
    table.loc[0, "height"] = 1700
    table.loc[1, "income"] = "$1o,000.00"
    table.loc[2, "team"] = table.loc[2, "team"].upper()
    table.loc[3, "wing"] = "west & $x$"
    table.loc[4, "born"] = datetime(1880, 1, 1)
    table.loc[5:9, "weight"] = 0
    return table.astype({"team": "category"})


MESSY_CELLS = {
    (0, "height"): "far",
    (1, "income"): "unreadable",
    (2, "team"): "spelling",
    (3, "wing"): "conflict",
    (4, "born"): "far",
} | {(row, "weight"): "placeholder" for row in range(5, 10)}
LIBRARIES = {
    "pandas": lambda table: table,
    "polars": pl.from_pandas,
    "pyarrow": pa.Table.from_pandas,
}


def as_pandas(table):
    return table if isinstance(table, pd.DataFrame) else table.to_pandas()


def types(table):
    return list(table.schema.types if isinstance(table, pa.Table) else table.dtypes)


@pytest.fixture(scope="module", params=LIBRARIES)
def screened(request):
    table = LIBRARIES[request.param](messy())
    return table, screen(table)


def test_cells_has_each_wrong_cell_with_its_reason(screened):
    table, screening = screened
    assert type(screening.cells()) is type(table)
    cells = as_pandas(screening.cells())
    assert list(cells) == [
        "row",
        "column",
        "value",
        "expected",
        "low",
        "high",
        "reason",
    ]
    assert cells.set_index(["row", "column"])["reason"].to_dict() == MESSY_CELLS
    assert cells["row"].iloc[0] == 0
    assert len(screening.apart) == 0
    assert cells["low"].notna().tolist() == (cells["reason"] == "far").tolist()
    low, expected, high = (float(cells[k].iloc[0]) for k in ("low", "expected", "high"))
    assert 150 < low < expected < high < 200
    assert expected.is_integer()
    assert sorted(as_pandas(screening.to_frame())["row"]) == list(range(10))


@pytest.mark.parametrize("fill", ["missing", "expected"])
def test_cleaned_changes_the_wrong_cells_and_keeps_the_types(screened, fill):
    table, screening = screened
    cleaned = screening.cleaned(fill)
    assert type(cleaned) is type(table)
    kept = types(table)
    if fill == "missing" and isinstance(table, pd.DataFrame):
        kept[0] = pd.Int64Dtype()
    assert types(cleaned) == kept

    before = as_pandas(table).astype(object)
    after = as_pandas(cleaned).astype(object)
    assert before["height"][0] == 1700
    is_changed = (after.fillna(-1) != before).stack()
    assert set(is_changed[is_changed].index) == set(MESSY_CELLS)
    assert after.isna().to_numpy().sum() == (10 if fill == "missing" else 0)
    if fill == "expected":
        assert re.fullmatch(r"\$\d\d,\d{3}\.\d\d", after["income"][1])
        assert str(screen(cleaned)).startswith("0 of 300 rows")


def test_a_screening_can_be_saved(screened):
    _, screening = screened
    saved = pickle.dumps(screening)
    assert b"Report" not in saved
    opened = pickle.loads(saved)
    assert opened._repr_html_() == screening._repr_html_()
    assert_frame_equal(as_pandas(opened.cleaned()), as_pandas(screening.cleaned()))


def test_users_text_stays_text_in_the_notebook():
    table = messy().rename(columns={"height": "<script>h</script>"})
    html = screen(table.set_axis([f'<i a="{k}">' for k in range(300)]))._repr_html_()
    page = ElementTree.fromstring(html.replace("<br>", "<br/>"))
    assert not {"script", "b", "i"} & {element.tag for element in page.iter()}
    marked = [cell for cell in page.iter("td") if "title" in cell.attrib]
    assert len(marked) == 10
    assert marked[0].attrib["title"].startswith("<script>h</script> is 1700, where")


def test_the_map_names_each_reason():
    ax = plot.cell_map(screen(messy()))
    assert sorted(text.get_text() for text in ax.texts) == [*"CPPPPPSU"]
    assert len(ax.patches) == 10


@pytest.mark.parametrize("dtype", [float, int, object])
def test_an_array_is_cleaned_as_an_array_and_later_changes_do_not_reach_it(dtype):
    X = (100 + 10 * normal(80, 3)).round().astype(dtype)
    X[5, 1] = 5000
    original = X.copy()
    screening = screen(X)
    X[:] = 0
    is_missing = pd.isna(screening.cleaned())
    assert np.argwhere(is_missing).tolist() == [[5, 1]]
    cleaned = screening.cleaned("expected")
    assert cleaned.dtype == dtype
    assert 85 < cleaned[5, 1] < 115
    assert (cleaned[~is_missing] == original[~is_missing]).all()


@pytest.mark.parametrize("ignore", ["height", ["height"], [0], np.array([-8])])
@pytest.mark.usefixtures("short_search")
def test_an_ignored_column_is_neither_judged_nor_used(ignore):
    table = messy()
    screening = screen(table, ignore=ignore)
    assert_frame_equal(screening.cells(), screen(table.drop(columns="height")).cells())
    assert "Not checked: height (ignored)" in str(screening)
    assert screening.model.predict(
        people(5).drop(columns="id").assign(floor=1, wing="", rent=960)
    ).shape == (5,)


@pytest.mark.parametrize("ignore", ["hieght", [8], [True], [1.5]])
def test_an_unknown_column_to_ignore_is_named(ignore):
    with pytest.raises(ValueError, match=r"ignore has .* no column"):
        screen(messy(), ignore=ignore)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
@pytest.mark.parametrize("columns", [slice(None), ["team", "wing"]])
def test_a_number_for_contamination_flags_that_share(share, columns):
    screening = screen(messy()[columns], contamination=share)
    rows = set(screening.to_frame()["row"])
    assert len(rows) == 300 * share
    assert rows == set(screening.cells()["row"])
    if share > 0.01 and columns == slice(None):
        assert rows >= set(range(10))


def test_contamination_holds_for_fresh_rows():
    screening = screen(normal(1500, 3), reference=normal(1500, 3, 1), contamination=0.1)
    assert 110 < len(screening.to_frame()) < 190


def test_an_expected_value_has_digits_enough():
    latitude = 40.7 + 0.001 * normal(200, 1)[:, 0]
    latitude[3] = 40.72
    assert re.search(
        r"is 40\.72, where 40\.(7|69\d+|700\d+) was", str(screen(latitude[:, None]))
    )
    assert shown_pair(1000.46, 1000.44) == ("1000.46", "1000.44")


@pytest.mark.parametrize("unit", [1e-280, 1e280])
def test_extreme_units_and_values(unit):
    X = unit * np.exp(normal(100, 3))
    X[4, 0] = -1.7e308
    X[5, 1] = np.inf
    assert screen(X).cells()["row"].tolist() == [5, 4]


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int32", "Sparse[float]"])
def test_any_numeric_type_is_cleaned_and_kept(dtype):
    table = pd.DataFrame({"x": np.r_[np.arange(98) % 14, 125]}).astype(dtype)
    screening = screen(table)
    cleaned = screening.cleaned("expected")
    assert cleaned["x"].dtype == table["x"].dtype
    assert 0 <= cleaned.loc[98, "x"] <= 13
    assert pd.isna(screening.cleaned().loc[98, "x"])


@pytest.mark.parametrize(
    ("table", "cure"),
    [("orders.csv", "read_csv"), (np.zeros(20, dtype="f8,i8"), "data frame")],
)
def test_what_is_no_table_gets_a_cure(table, cure):
    with pytest.raises(TypeError, match=cure):
        screen(table)


def test_an_unreadable_cell_is_told_what_it_should_be():
    days = [f"2022-03-{day:02}" for day in range(1, 30)]
    sizes = [str(size) for size in np.arange(29) % 5 + 0.5]
    table = pd.DataFrame({"day": [*days, "soon"], "size": ["1o", *sizes]})
    summary = str(screen(table))
    assert "'soon', which cannot be read as a date" in summary
    assert "'1o', which cannot be read as a number" in summary
