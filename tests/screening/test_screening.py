"""screen, its report and its picture."""

from datetime import datetime, timedelta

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


def test_the_map_shows_only_the_wrong_cells_and_marks_gaps():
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
