"""Columns of every stored type, text of any kind, and what the encoder drops."""

import io
import sys
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from typed import every_library, read, read_table

from drhd import DepthOutlierDetector, KernelDepth, TableEncoder
from drhd._tables import date_shapes, number_shapes
from drhd._tables.codings import why_dropped
from drhd._tables.shapes import MAX_LENGTH

R = np.random.default_rng
REFERENCES = [["$1.50"], ["1,5"], ["21/05/2022"], ["10:30"], ["26:00:00"], ["red"]]
PIECES = [
    *"0123456789.,:-+/() $€%eTZ<'\0\n\ud800٣²{}",
    "May",
    "pm",
    "00",
    "2022",
    "day",
]
texts = st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
near_dates = st.from_regex(
    r"\A\d{1,4}[-/.]\d\d?[-/.]\d{1,4}( \d\d:\d\d([-+]\d\d)?)?\Z", alphabet="0129-+/.: "
)


@settings(deadline=None, derandomize=True, database=None, max_examples=150)
@given(st.lists(texts | near_dates, min_size=1, max_size=5))
def test_no_text_makes_a_reader_raise(cells):
    for like in [None, *REFERENCES]:
        reading = read(cells, like)
        assert np.isnan(reading.numbers[reading.is_unreadable]).all()
        for number in reading.numbers:
            assert (reading.text(number) is None) == np.isnan(number)


@pytest.mark.parametrize("piece", ["1", "1,", "1 ", " ", "(", "a", "1-", "1:1", "May "])
def test_the_work_on_a_cell_is_bounded(piece, monkeypatch):
    """Patterns see only short text, so the time is linear in the length of a column."""
    lengths = []

    def noting(parse):
        return lambda text: lengths.append(len(text)) or parse(text)

    for name, parse in [
        ("text_numbers.parse_number", number_shapes.parse_number),
        ("text_times.parse_date", date_shapes.parse_date),
    ]:
        monkeypatch.setattr(f"drhd._tables.{name}", noting(parse))
    cells = [piece * n + "!" for n in (MAX_LENGTH // len(piece) - 1, 200_000)]
    for like in REFERENCES[:5]:
        assert read(cells, like).is_unreadable.all()
    assert 0 < max(lengths) <= MAX_LENGTH


def arrow_and_polars(array):
    return [pa.table({"x": array}), pl.from_arrow(pa.table({"x": array}))]


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_the_year_52000_is_a_far_date(zone):
    seconds = [16 * 10**8, 16 * 10**11, None]
    ticks = pa.array([16 * 10**11, 16 * 10**14, None], pa.timestamp("ms", zone))
    for table in arrow_and_polars(ticks):
        reading = read_table(table)
        assert_array_equal(reading.numbers, np.array(seconds, dtype=float))
        assert reading.cell(0).year == 2020
        assert reading.cell(1) == reading.value(16e11) == np.datetime64(seconds[1], "s")
    for table in arrow_and_polars(pa.array([0, 18_000_000], pa.date32())):
        assert read_table(table).numbers.tolist() == [0, 18_000_000 * 86400]


@pytest.mark.parametrize(
    ("dtype", "start"),
    [(pa.timestamp("ns"), 16 * 10**17), (pa.duration("ns"), 0), (pa.time64("ns"), 0)],
    ids=str,
)
@pytest.mark.parametrize("has_pandas", [True, False])
def test_nanoseconds_stay_apart(dtype, start, has_pandas, monkeypatch):
    ticks = 3 * np.arange(30)
    tables = arrow_and_polars(pa.array(start + ticks).cast(dtype))
    if not has_pandas:
        monkeypatch.setitem(sys.modules, "pandas", None)
    elif not pa.types.is_time(dtype):
        tables += [
            tables[0].to_pandas(),
            tables[0].to_pandas(types_mapper=pd.ArrowDtype),
        ]
    for table in tables:
        encoder = TableEncoder().fit(table)
        assert_allclose(encoder.transform(table[10:])[:, 0], ticks[10:] / 1e9)
        assert read_table(table).cell(1).astype(np.int64) == start + 3


@pytest.mark.parametrize(
    ("value", "dtype", "seconds"),
    [
        (date(1970, 1, 2), pa.date32(), 86400),
        (date(1970, 1, 2), pa.date64(), 86400),
        (datetime(1969, 12, 31, 23, 59, 59), pa.timestamp("s"), -1),
        (time(1, 0, 0, 500000), pa.time32("ms"), 3600.5),
        (timedelta(seconds=-1.5), pa.duration("us"), -1.5),
    ],
    ids=str,
)
def test_each_type_of_time_becomes_seconds(value, dtype, seconds):
    tables = arrow_and_polars(pa.array([None, value], dtype))
    for table in [*tables, tables[0].to_pandas()]:
        assert_array_equal(read_table(table).numbers, [np.nan, seconds])


@pytest.mark.skipif(not hasattr(pl, "Int128"), reason="this polars has no Int128")
def test_integers_of_128_bits_are_numbers():
    table = pl.DataFrame({"x": pl.Series([1, 2**100, None], dtype=pl.Int128)})
    assert_array_equal(read_table(table).numbers, [1, 2.0**100, np.nan])


def test_long_codes_stay_distinct_as_categories():
    codes = [2**60, 2**60 + 1] * 5
    for table in (
        pd.DataFrame({"x": pd.Categorical(codes)}),
        pa.table({"x": pa.array(codes).dictionary_encode()}),
    ):
        encoder = TableEncoder().fit(table)
        assert encoder.get_feature_names_out()[1] == f"x_{2**60 + 1}"
        assert_array_equal(encoder.transform(pd.DataFrame({"x": codes[:2]})), np.eye(2))


@every_library
def test_long_codes_stay_distinct_under_hamming(table):
    codes = R(0).integers(0, 4, (30, 3))
    expected = KernelDepth(metric="hamming").fit(codes).score_samples(codes[:5] + 1)
    long = codes + 2**60
    for as_table in (
        np.asarray,
        np.ndarray.tolist,
        lambda rows: table(dict(zip("abc", rows.T.copy(), strict=True))),
    ):
        depth = KernelDepth(metric="hamming").fit(as_table(long))
        found = depth.score_samples(as_table(long[:5] + 1))
        assert_allclose(found, expected, atol=1e-3)


def test_byte_arrays_are_categories():
    table = pd.DataFrame({"x": [bytearray(b"ab"), bytearray(b"cd")] * 3})
    assert_array_equal(TableEncoder().fit_transform(table)[:2], np.eye(2))


def test_a_polars_column_may_be_named_like_a_pattern():
    cells = {
        "^x$": [1.5, None, 3.0, 4.0],
        "*": [*"abab"],
        "^.*$": [date.min, date.max] * 2,
    }
    found = TableEncoder().fit_transform(pl.DataFrame(cells))
    assert_array_equal(found, TableEncoder().fit_transform(pa.table(cells)))


@pytest.mark.parametrize("dtype", [float, int, object, str])
def test_masked_cells_are_missing_cells(dtype):
    rows = R(0).integers(0, 9, (30, 2))
    is_masked = R(1).random((30, 2)) < 0.2
    found = TableEncoder().fit_transform(
        np.ma.array(rows.astype(dtype), mask=is_masked)
    )
    assert_array_equal(found, np.where(is_masked, np.nan, rows))


@every_library
@pytest.mark.parametrize(("n_towns", "n"), [(300, 400), (100, 120), (400, 2000)])
def test_a_category_without_a_common_level_is_dropped(table, n_towns, n):
    towns = [f"town {k}" for k in R(n).integers(0, n_towns, n)]
    x = R(0).normal(size=n)
    encoder = TableEncoder().fit(table({"x": x, "town": towns}))
    assert encoder.dropped_ == {"town": "too many levels"}

    towns[: n // 5] = ["capital"] * (n // 5)
    names = encoder.fit(table({"x": x, "town": towns})).get_feature_names_out()
    assert names.tolist() == ["x", "town_capital", "town_infrequent"]


def test_levels_ignore_case_and_spaces_but_a_reading_keeps_them():
    cells = ["red", "red", "RED ", " Tan", "Tan", "Tan", " "]
    encoder = TableEncoder().fit(pd.DataFrame({"x": cells}))
    assert encoder.get_feature_names_out().tolist() == ["x_red", "x_Tan"]
    found = encoder.transform(pd.DataFrame({"x": ["Red.", "ｔａｎ", ""]}))
    assert_array_equal(found, [[1, 0], [0, 1], [np.nan, np.nan]])
    assert read(cells).levels == [" Tan", "RED ", "Tan", "red"]
    assert read(["NA", "none", "US"]).codes.tolist() == [0, 2, 1]


def test_short_levels_that_differ_in_case_stay_apart_with_a_warning():
    with pytest.warns(UserWarning, match="differ only in case"):
        found = TableEncoder().fit_transform([["AA"], ["Aa"], ["aa"]] * 3)
    assert found.shape == (9, 3)
    assert TableEncoder().fit([["m"], ["f"]] * 3).transform([["M"]]).tolist() == [
        [0, 1]
    ]


@every_library
@pytest.mark.parametrize("name", ["ID", "patient_id", "CustomerId"])
def test_a_named_identifier_may_repeat(table, name):
    numbers = R(0).choice(10**7, 645, replace=False)
    numbers = np.append(numbers, numbers[:54])
    assert why_dropped(read_table(table({name: numbers}))) == "identifier"
    assert why_dropped(read_table(table({"paid": numbers}))) is None
    assert why_dropped(read_table(table({name: numbers % 4}))) is None


@every_library
@pytest.mark.parametrize(
    ("start", "n", "far"), [(1000.0, 80, 1e6), (1940, 70, 19750), (1, 300, -999)]
)
def test_a_far_value_among_consecutive_numbers_is_found(table, start, n, far):
    x = start + np.arange(n)
    x[n // 2] = far
    columns = {"x": x, "y": R(0).normal(size=n)}
    numbers = TableEncoder().fit_transform(table(columns))
    assert DepthOutlierDetector().fit(numbers).score_samples(numbers).argmin() == n // 2


def test_years_and_grids_are_measurements_and_counters_are_not():
    assert why_dropped(read(range(1940, 2020))) is None
    assert why_dropped(read(range(0, 800, 10))) is None
    assert why_dropped(read(range(80))) == "identifier"
    assert why_dropped(read(range(50001, 50400))) == "identifier"


@pytest.mark.parametrize(
    ("day", "marks", "sep", "encoding"),
    [("%d.%m.%Y", ".,", ";", "cp1252"), ("%b %d, %Y", ",.", "\t", "utf-16")],
)
def test_a_file_that_is_saved_again_gives_the_same_numbers(day, marks, sep, encoding):
    clean = pd.DataFrame(
        {
            "day": pd.date_range("2021-01-01", periods=50, freq="5D"),
            "price": R(0).lognormal(7, 1, 50).round(2),
            "shop": R(0).choice(["café", "kiosk"], 50),
        }
    )
    spelling = str.maketrans(",.", marks)
    lines = [sep.join(clean)]
    for row in clean.itertuples():
        price = f"{row.price:,.2f} €".translate(spelling)
        shop = row.shop.upper() if row.Index % 3 else f" {row.shop} "
        lines += [sep.join([row.day.strftime(day), price, shop]), ""]
    saved = io.BytesIO("\r\n".join(lines).encode(encoding))
    typed = pd.read_csv(saved, sep=sep, encoding=encoding)
    expected = TableEncoder().fit_transform(clean)
    assert_array_equal(TableEncoder().fit_transform(typed), expected)
