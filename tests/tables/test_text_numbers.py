"""Numbers that are typed as text."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from typed import every_library, read, read_table

from drhd import TableEncoder

R = np.random.default_rng
SWAP_MARKS = str.maketrans(",.", ".,")


def signed(x, text):
    return f"-{text}" if x < 0 else text


# Each writes a number of two decimals.
FORMS = {
    "plain": lambda x: f"{x:.2f}",
    "dollars": lambda x: signed(x, f"${abs(x):,.2f}"),
    "euros": lambda x: f"{x:,.2f} €".translate(SWAP_MARKS),
    "comma": lambda x: f"{x:.2f}".translate(SWAP_MARKS),
    "spaces": lambda x: f"{x:,.2f}".replace(",", " ").replace(".", ","),
    "francs": lambda x: signed(x, f"CHF {abs(x):,.2f}".replace(",", "'")),
    "percent": lambda x: f"{x:.2f}%",
    "ounces": lambda x: f"{x:.2f} oz",
    "speed": lambda x: f"{x:.2f}km/h",
    "accounts": lambda x: f"(£{-x:,.2f})" if x < 0 else f"£{x:,.2f}",
}
every_form = pytest.mark.parametrize("write", FORMS.values(), ids=FORMS)


def amounts(n, seed=0):
    return R(seed).normal(2000, 3000, n).round(2)


@every_library
@every_form
def test_typed_numbers_give_what_clean_ones_give(table, write):
    x = amounts(60)
    cells = [write(value) for value in x]
    cells[:5] = ["", "N/A", " null ", "-", None]
    x[:5] = np.nan
    encoder = TableEncoder()
    found = encoder.fit_transform(table({"x": cells}))
    assert_array_equal(found, TableEncoder().fit_transform(x[:, None]))
    assert_array_equal(encoder.transform(table({"x": cells[:9]})), found[:9])


@every_form
def test_a_number_is_written_as_its_column_writes(write):
    reading = read([write(value) for value in amounts(200)])
    for value in (4000.0, -1234567.5, 0.25):
        assert reading.text(value) == write(value)
    assert reading.value(4000) == 4000 and reading.text(np.nan) is None


@settings(deadline=None, derandomize=True, database=None, max_examples=60)
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=8))
def test_any_float_is_read_back_exactly(values):
    values = [*values, *[0.5] * 9]
    for write in (repr, "{:.17E}".format, lambda x: repr(x).replace(".", ",")):
        assert read([write(x) for x in values]).numbers.tolist() == values


@settings(deadline=None, derandomize=True, database=None, max_examples=30)
@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=5))
def test_any_amount_in_any_form_is_read_back(values):
    expected = [float(f"{x:.2f}") for x in values]
    for write in FORMS.values():
        reading = read([write(x) for x in values])
        assert reading.numbers.tolist() == expected and not reading.ambiguities


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("(300)", -300),
        ("$(1,200.50)", -1200.5),
        ("$-5", -5),
        ("−7.5", -7.5),
        ("+.5", 0.5),
        ("12.", 12),
        ("0,125", 0.125),
        ("1\u202f234\xa0€", 1234),
        ("₹12,34,567", 1234567),
        ("Rs.12", 12),
        ("1.234.567", 1234567),
        ("21.5 °C", 21.5),
        ("12 fl. oz", 12),
        ("1.5e-3", 0.0015),
        ("３１．５", 31.5),
        (b"12.5", 12.5),
    ],
)
def test_single_spellings(cell, number):
    reading = read([cell])
    assert reading.numbers[0] == number and not reading.ambiguities


@every_library
@pytest.mark.parametrize("junk", ["{}..", "{}o", "l{}", "1o{}", "{} lb", "#REF!"])
@pytest.mark.parametrize(("n", "decimals"), [(40, 1), (400, 0)])
def test_a_few_cells_of_junk_are_unreadable(table, junk, n, decimals):
    x = R(n).normal(500, 90, n).round(decimals)
    cells = [f"{value:g}" for value in x]
    for row in (3, 17):
        cells[row] = junk.format(cells[row])
        x[row] = np.nan
    with pytest.warns(UserWarning, match=f"'x' has 2 cells .* '{cells[3]}' in row 3"):
        found = TableEncoder().fit_transform(table({"x": cells}))
    assert_array_equal(found[:, 0], x)
    unreadable = read_table(table({"x": cells})).is_unreadable
    assert np.flatnonzero(unreadable).tolist() == [3, 17]


@pytest.mark.parametrize("junk", ["{}..", "{}o", "l{}", "1o2"])
@pytest.mark.parametrize(("n", "n_junk"), [(12, 3), (30, 5), (200, 30)])
def test_junk_does_not_turn_whole_numbers_into_codes(junk, n, n_junk):
    cells = [str(value) for value in R(n).integers(100, 900, n)]
    cells[:n_junk] = [junk.format(cell) for cell in cells[:n_junk]]
    assert read(cells).is_unreadable.sum() == n_junk


def test_a_cell_in_another_unit_is_unreadable():
    ounces = [f"{k} oz" for k in range(10, 40)]
    reading = read([*ounces, "12OZ", "12", "1 lb", "$12"])
    assert_array_equal(reading.numbers[-4:], [12, 12, np.nan, np.nan])
    assert reading.is_unreadable.sum() == 2
    assert read(["340 g", "500 g"], like=ounces).is_unreadable.all()
    assert read(["12o"], like=[1.5, 2.5]).is_unreadable.all()
    assert read(["1 year", "2 years", "3 Years"]).numbers.tolist() == [1, 2, 3]


@pytest.mark.parametrize("cell", ["<5", "> 100", "≤0.5", "100+", "10-20", "1.5 to 2"])
def test_a_bound_or_a_range_is_a_missing_cell_but_no_error(cell):
    cells = [cell] * 10 + [f"{x:.2f}" for x in amounts(90)]
    reading = read(cells)
    assert reading.is_inexact.sum() == 10 and not reading.is_unreadable.any()
    with pytest.warns(UserWarning, match="10 cells"):
        found = TableEncoder().fit_transform(pd.DataFrame({"x": cells}))
    assert np.isnan(found).sum() == 10


@every_library
def test_an_ambiguous_mark_gets_a_warning_until_a_cell_tells(table):
    x = R(0).integers(1000, 99999, 30)
    cells = [f"{value:,}" for value in x]
    with pytest.warns(UserWarning, match="thousands or decimals"):
        TableEncoder().fit(table({"x": cells}))
    assert_array_equal(read(cells).numbers, x)
    assert_array_equal(read([*cells, "1,000,000"]).numbers[:-1], x)
    assert_array_equal(read([*cells, "2,5"]).numbers[:-1], x / 1000)
    assert not read([*cells, "2,5"]).ambiguities
    assert not read([f"${cell}" for cell in cells]).ambiguities
    assert read(["1.234", "567"]).ambiguities and not read(["1.234"]).ambiguities


def test_a_later_table_keeps_the_decimal_mark_unless_it_clearly_has_the_other():
    commas = ["1,5", "2,25"]
    assert read(["1,234"], like=commas).numbers == 1.234
    assert read(["1.5", "1,234.5"], like=commas).numbers.tolist() == [1.5, 1234.5]
    stray = read(["1,234"] * 9 + ["1.5"], like=commas)
    assert stray.numbers[0] == 1.234 and stray.is_unreadable[-1]


@every_library
@pytest.mark.parametrize(
    "levels",
    [
        ["00123", "00456", "10789"],
        ["A12", "A13", "A14"],
        ["1", "2", "3", "3a"],
        ["0", "1", "2", "3+"],
        ["1-5", "6-10", "11-20"],
        ["1st", "4th", "5th", "6th"],
        ["0.5", "1", "2", "control"],
        ["12345678901234567890", "12345678901234567891"],
        [str(k) for k in range(100, 127)] + ["207a", "207b"],
        [str(k) for k in range(1, 28)] + ["1, 5, 8", "1, 13"],
    ],
    ids=lambda levels: levels[-1],
)
def test_codes_stay_categories(table, levels):
    reading = read_table(table({"x": levels * 6}))
    assert reading.levels == sorted(levels) and not reading.is_unreadable.any()


def test_a_categorical_type_keeps_plain_numbers_as_codes():
    assert read_table(pd.DataFrame({"x": pd.Categorical(["1", "2"])})).levels
    prices = pd.DataFrame({"x": pd.Categorical(["$1.50", "$2.00"])})
    assert read_table(prices).numbers.tolist() == [1.5, 2]


def test_numbers_and_text_in_one_column_of_objects():
    reading = read([1.5, 2, "3.5", "n/a", np.nan, "4.."])
    assert_array_equal(reading.numbers, [1.5, 2, 3.5, np.nan, np.nan, np.nan])
    assert reading.cells().tolist() == [1.5, 2, "3.5", "n/a", None, "4.."]
