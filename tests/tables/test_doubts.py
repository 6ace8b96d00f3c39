"""A column is read rightly, or a warning names it, both readings and the cure."""

import re
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import normal
from numpy.testing import assert_allclose, assert_array_equal

from drhd import TableEncoder, screen

pytestmark = pytest.mark.usefixtures("short_search")
MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS")
DAYS = pd.date_range("2021-01-01", periods=90)
BIRTHS = pd.date_range("1930-01-13", "1965-01-13", periods=60)
# Each has the cells of an ordinary fit, doubtful cells, and a word of their warning.
DOUBTFUL = {
    "months with the year first": (
        DAYS.strftime("%m-%d-%y"),
        MONTHS.strftime("%y-%m-%d")[:36],
        "year",
    ),
    "named months with the year first": (
        DAYS.strftime("%d-%b-%y"),
        DAYS.strftime("%y-%b-%d")[:28],
        "year",
    ),
    "old births": (DAYS.strftime("%d/%m/%y"), BIRTHS.strftime("%d/%m/%y"), "19"),
    "units in two cases": (
        [f"{k}.5 mW" for k in range(1, 40)],
        [f"{k} mW" for k in range(1, 30)] + [f"{k} MW" for k in range(1, 9)],
        "MW",
    ),
    "ranges of times": (
        DAYS.strftime("%Y-%m-%d 10:00"),
        DAYS.strftime("%Y-%m-%d 10:00-11:00"),
        "range",
    ),
    "seasons": (
        MONTHS.strftime("%Y-%m"),
        [f"{year}-{year % 100 + 1:02}" for year in range(2001, 2011)] * 3,
        "season",
    ),
    "times with a point": (
        [f"{hour}.25" for hour in range(1, 12)] * 3,
        ["9.30 am", "10.45 am", "11.15 am"] * 9,
        "times of day",
    ),
    "months as numbers": (
        [f"{k}.25" for k in range(40)],
        MONTHS.strftime("%m.%Y"),
        "date",
    ),
    "days as numbers": (
        [str(7 * k**2) for k in range(40)],
        DAYS.strftime("%Y%m%d")[np.arange(200) % 90],
        "date",
    ),
}
DOUBTFUL_LATER = {
    "two fields": ([f"0:{k}:10" for k in range(10, 50)], ["18:10"], "minutes"),
    "bare numbers": ([f"{k}.2k" for k in range(1, 40)], ["1200", "3400"], "in full"),
}


def table(cells):
    return pd.DataFrame({"c": list(cells), "x": normal(len(cells), 1)[:, 0]})


def warnings_of(function, *args, **options):
    with pytest.warns(UserWarning) as caught:
        function(*args, **options)
    return "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("case", DOUBTFUL)
@pytest.mark.parametrize("read", [TableEncoder().fit, screen])
def test_a_doubt_in_the_fit_reaches_the_user(case, read):
    _, cells, word = DOUBTFUL[case]
    with pytest.warns(UserWarning, match=f"'c'.*{word}"):
        read(table(cells))


@pytest.mark.parametrize("case", DOUBTFUL | DOUBTFUL_LATER)
def test_a_doubt_in_a_later_table_reaches_the_user(case):
    fitted, cells, word = (DOUBTFUL | DOUBTFUL_LATER)[case]
    encoder = TableEncoder().fit(table(fitted))
    assert re.search(f"'c'.*{word}", warnings_of(encoder.transform, table(cells)))
    told = warnings_of(screen, table(cells), reference=table(fitted))
    assert re.search(f"'c'.*{word}", told)


@pytest.mark.parametrize("n", [12, 300])
@pytest.mark.parametrize("read", [TableEncoder().fit, screen])
def test_a_last_row_of_totals_is_named(n, read):
    rows = pd.DataFrame(np.exp(normal(n, 2) / 3).round(2), columns=["net", "tax"])
    read(rows)
    rows.loc[n] = rows.sum()
    with pytest.warns(UserWarning, match="row of totals.*'net'"):
        read(rows)
    rows.loc[n + 1] = np.nan
    assert "row of totals" in warnings_of(read, rows)


@pytest.mark.parametrize("units", [["kg", "m"], ["[°C]", "(km/h)"], ["%", "mg/dl"]])
def test_a_first_row_of_units_is_named(units):
    rows = pd.DataFrame([units, *normal(40, 2).round(2).astype(str)], columns=[*"ab"])
    assert "row of units" in warnings_of(screen, rows)
    assert "row of units" in warnings_of(TableEncoder().fit, rows)


@pytest.mark.parametrize("blank", [None, "", "-"])
@pytest.mark.parametrize("n_blank", [1, 4])
def test_a_row_of_units_may_leave_columns_blank(blank, n_blank):
    numbers = normal(40, 1 + n_blank).round(2).tolist()
    rows = pd.DataFrame([["kg", *[blank] * n_blank], *numbers])
    assert "row of units" in warnings_of(screen, rows)
    assert "row of units" in warnings_of(TableEncoder().fit, rows)
    rows.iloc[0, 1] = 0.5
    assert "row of units" not in warnings_of(TableEncoder().fit, rows)


def test_a_ledger_may_write_its_minus_last():
    ledger = table(["3.2-", "4.5", "1,200.00-", "7.00-", "1,300.25", "0.5"])
    assert_allclose(
        TableEncoder().fit_transform(ledger)[:, 0], [-3.2, 4.5, -1200, -7, 1300.25, 0.5]
    )


@pytest.mark.parametrize("separator", [";", "\t", ","])
@pytest.mark.parametrize("read", [TableEncoder().fit, screen])
def test_a_file_read_as_one_column_gets_a_hint(separator, read):
    lines = [separator.join(map(str, row)) for row in normal(30, 3).round(3)]
    with pytest.raises(ValueError, match="file's separator"):
        read(pd.DataFrame({separator.join("abc"): lines}))


@pytest.mark.parametrize("n_decomposed", [1, 3, 50])
def test_composed_and_decomposed_accents_are_one_spelling(n_decomposed):
    cities = ["Zürich"] * 100 + ["Genève", "Bern"] * 50
    mixed = list(cities)
    mixed[:n_decomposed] = [unicodedata.normalize("NFD", "Zürich")] * n_decomposed
    encoded = TableEncoder().fit_transform(table(mixed))
    assert_array_equal(encoded, TableEncoder().fit_transform(table(cities)))
    assert "c" not in set(screen(table(mixed)).cells()["column"])


@pytest.mark.parametrize("library", [pl.from_pandas, pa.Table.from_pandas])
def test_na_among_categories_is_missing_as_pandas_reads_it(library):
    sexes = ["male", "female", "male", "NA", "female"] * 20
    as_pandas_reads = table([None if sex == "NA" else sex for sex in sexes])
    assert_array_equal(
        TableEncoder().fit_transform(library(table(sexes))),
        TableEncoder().fit_transform(as_pandas_reads),
    )


def test_namibia_stays_a_country():
    encoder = TableEncoder().fit(table(["NA", "ZA", "BW"] * 20))
    assert "c_NA" in encoder.get_feature_names_out()


def test_a_few_negative_whole_numbers_are_numbers_and_grades_are_not():
    encoded = TableEncoder().fit_transform(table(["-1", "-2", "3"] * 9))
    assert_array_equal(encoded[:3, 0], [-1, -2, 3])
    grades = TableEncoder().fit(table(["1", "2-", "2", "3-"] * 9))
    assert "c_2-" in grades.get_feature_names_out()


def test_so_does_a_file_that_was_cut_at_its_decimal_commas():
    digits = np.random.default_rng(0).integers(3, size=(90, 4))
    cut = pd.DataFrame([[a, f"{b};{c}", f"{d};setosa"] for a, b, c, d in digits])
    assert "sep=';'" in warnings_of(screen, cut)
