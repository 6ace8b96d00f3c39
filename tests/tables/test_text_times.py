"""Dates, times of day and durations that are typed as text."""

from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from typed import every_library, read, read_table

from drhd import TableEncoder

EPOCH = datetime(1970, 1, 1)
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"]
DAYS += ["%d %b %Y", "%B %d, %Y", "%a, %d %b %Y"]
SHORT_DAYS = ["%m/%d/%y", "%d.%m.%y", "%d-%b-%y"]
CLOCKS = ["", " %H:%M", " %H:%M:%S UTC", " %I:%M:%S %p", "T%H:%M:%S.%f+00:00"]
OTHERS = ["%Y%m%dT%H%M%SZ", "%a %b %d %H:%M:%S %Y", "%B %Y", "%Y-%m"]
FORMS = [day + clock for day in DAYS + SHORT_DAYS for clock in CLOCKS] + OTHERS


def moments(n, seed=0):
    seconds = np.random.default_rng(seed).integers(10**9, 17 * 10**8, n)
    return [EPOCH + timedelta(seconds=int(second)) for second in seconds]


def seconds_of(cells, form):
    """By the standard library."""
    parsed = (datetime.strptime(cell, form).replace(tzinfo=None) for cell in cells)
    return [(moment - EPOCH).total_seconds() for moment in parsed]


def written(form, n=40):
    return [moment.strftime(form) for moment in moments(n)]


@every_library
@pytest.mark.parametrize("form", FORMS[::3])
def test_typed_dates_give_their_seconds(table, form):
    cells = written(form)
    expected = [*seconds_of(cells, form), np.nan, np.nan, np.nan, np.nan]
    cells = [cells[0].upper(), f" {cells[1].lower()} ", *cells[2:]]
    typed = table({"x": [*cells, "", "N/A", "nat", None]})
    encoder = TableEncoder().fit(typed)
    assert_array_equal(encoder.transform(typed)[:, 0], expected)


def test_a_date_is_written_as_its_column_writes():
    for form in FORMS:
        cells = written(form)
        reading = read(cells)
        assert [reading.text(number) for number in reading.numbers] == cells


@settings(deadline=None, derandomize=True, database=None, max_examples=150)
@given(
    st.lists(st.datetimes(datetime(1000, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(DAYS),
    st.sampled_from(CLOCKS),
)
def test_any_date_in_any_form_is_read_back(dates, day, clock):
    tells_the_order = datetime(2022, 5, 21)
    cells = [moment.strftime(day + clock) for moment in [*dates, tells_the_order]]
    reading = read(cells)
    expected = seconds_of(cells, day + clock)
    assert reading.numbers == pytest.approx(expected, rel=1e-15, abs=1e-12)
    assert not reading.ambiguities


@pytest.mark.parametrize(
    ("cell", "utc"),
    [
        ("2022-05-21T10:00:00+0000", "10:00"),
        ("2022-05-21 10:00:00+00", "10:00"),
        ("2022-05-21 10:00:00 -0130", "11:30"),
        ("2022-05-21T10:00:00.5+02:00", "08:00:00.5"),
        ("2022-05-21T10:00:00,25000000000000000000Z", "10:00:00.25"),
        ("21 May 2022 10:00 EDT", "14:00"),
        ("5/21/22 12:05 AM", "00:05"),
        ("May 21st, 2022 at 3 p.m.", "15:00"),
        ("21MAY2022", "00:00"),
    ],
)
def test_single_spellings(cell, utc):
    assert read([cell]).numbers[0] == pd.Timestamp(f"2022-05-21 {utc}").timestamp()


def test_a_number_turns_back_into_a_value_of_the_columns_kind():
    zone = timezone(timedelta(hours=-5))
    for cell, value in [
        ("21/05/2022", date(2022, 5, 21)),
        ("2022-05-21 10:30-05:00", datetime(2022, 5, 21, 10, 30, tzinfo=zone)),
        ("3:05 PM", time(15, 5)),
        ("1 day, 2:03:00", timedelta(1, 7380)),
        ("-1 day, 23:00:00", timedelta(hours=-1)),
    ]:
        typed = read([cell])
        native = read([value])
        assert typed.numbers == native.numbers and typed.text(typed.numbers[0]) == cell
        for reading in (typed, native):
            assert repr(reading.value(reading.numbers[0])) == repr(value)


def test_clock_times_beyond_a_day_are_durations():
    assert read(["10:30", "23:59"]).kind == "time"
    reading = read(["10:30:00", "26:00:01"])
    assert reading.kind == "duration" and reading.numbers.tolist() == [37800, 93601]


def test_seasons_are_no_months():
    assert read([f"{k}-{(k + 1) % 100:02}" for k in range(2003, 2016)]).levels


@pytest.mark.parametrize(
    "table",
    [
        lambda cells: pd.DataFrame({"x": pd.Categorical(cells)}),
        lambda cells: pl.DataFrame({"x": pl.Series(cells, dtype=pl.Categorical)}),
        lambda cells: pa.table({"x": pa.array(cells).dictionary_encode()}),
    ],
)
def test_dates_in_a_categorical_type_are_dates(table):
    cells = written("%d/%m/%Y")
    expected = [*seconds_of(cells, "%d/%m/%Y"), np.nan]
    assert_array_equal(read_table(table([*cells, None])).numbers, expected)


@every_library
def test_an_ambiguous_order_gets_a_warning_until_a_cell_tells(table):
    cells = [f"{day:02}/03/2022" for day in range(1, 13)]
    with pytest.warns(UserWarning, match="whether the month or the day comes first"):
        TableEncoder().fit(table({"x": cells}))
    encoder = TableEncoder().fit(table({"x": [*cells, "13/03/2022"]}))
    found = encoder.transform(table({"x": cells}))
    assert_array_equal(found[:, 0], seconds_of(cells, "%d/%m/%Y"))


def test_short_years_get_a_warning_where_they_are_ambiguous():
    year_first = [f"{20 + k % 3}-05-{k:02}" for k in range(1, 29)]
    assert "the day or the year" in read(year_first).ambiguities[0]
    assert "century" in read(["5/21/68", "5/21/70"]).ambiguities[0]
    reading = read(["99-05-21", "98-05-22"])
    assert reading.value(reading.numbers[0]) == date(1999, 5, 21)
    assert read([*written("%d/%m/%y"), "45/05/22"]).is_unreadable[-1]


@every_library
@pytest.mark.parametrize(
    "wrong",
    ["2022-02-30", "2022-13-01", "2022-05-21 25:00", "2o22-01-01", "21/05/2022"],
)
def test_an_impossible_date_or_another_format_is_unreadable(table, wrong):
    cells = written("%Y-%m-%d")
    encoder = TableEncoder().fit(table({"x": cells}))
    for method in (encoder.transform, encoder.fit_transform):
        with pytest.warns(UserWarning, match=f"1 cell .* '{wrong}' in row 40"):
            found = method(table({"x": [*cells, wrong]}))
        assert np.flatnonzero(np.isnan(found)).tolist() == [40]


@every_library
@pytest.mark.parametrize("fitted", ["%Y-%m-%d", "%d/%m/%Y", None])
def test_a_whole_batch_in_another_format_is_read_if_that_is_clear(table, fitted):
    days = [moment.date() for moment in moments(40)]
    encoder = TableEncoder().fit(table({"x": written(fitted) if fitted else days}))
    expected = encoder.transform(table({"x": days}))
    for form in DAYS:
        assert_array_equal(encoder.transform(table({"x": written(form)})), expected)
    with pytest.warns(UserWarning, match="2 cells"):
        found = encoder.transform(table({"x": ["03.04.2022", "05.06.2022"]}))
    assert np.isnan(found).all()


@every_library
@pytest.mark.parametrize("as_text", [False, True])
def test_a_zone_on_one_side_only_gets_a_warning(table, as_text):
    plain = moments(20)
    zoned = [moment.replace(tzinfo=timezone.utc) for moment in plain]
    if as_text:
        plain, zoned = list(map(str, plain)), list(map(str, zoned))
    plain, zoned = table({"x": plain}), table({"x": zoned})
    with pytest.warns(UserWarning, match="has a time zone, but had none in the fit"):
        TableEncoder().fit(plain).transform(zoned)
    with pytest.warns(UserWarning, match="has no time zone, but had one in the fit"):
        TableEncoder().fit(zoned).transform(plain)
