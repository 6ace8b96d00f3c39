"""Habits of typing that could change a number's scale or a level's meaning."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from typed import every_library, read

from drhd import TableEncoder

R = np.random.default_rng


@pytest.mark.parametrize(
    "forms",
    [
        ("${:g}", "${:g}K", "${:g}M", "${:g}B"),
        ("£{:g}", "£{:g}k", "£{:g}m", "£{:g}bn"),
        ("{:g} €", "{:g} k€", "{:g} Mio. €", "{:g} Mrd. €"),
        ("{:g}", "{:g} thousand", "{:g} million", "{:g} billion"),
    ],
)
def test_a_multiplier_is_part_of_the_number(forms):
    tenths = R(0).integers(10, 9999, 60)
    steps = R(1).integers(0, 4, 60)
    cells = [forms[k].format(n / 10) for n, k in zip(tenths, steps, strict=True)]
    reading = read(cells)
    assert_array_equal(reading.numbers, tenths * 1000**steps / 10)
    assert not reading.ambiguities
    assert read([reading.text(1200000.0)], like=cells).numbers == 1200000
    assert read([forms[3].format(1234.56)]).numbers == 123456e7
    many_digits = forms[3].replace("{:g}", "12.345678912")
    assert read([many_digits]).numbers == 12345678912


@pytest.mark.parametrize("unit", [" m", "m", " K", " MX$", " kr"])
def test_a_unit_is_no_multiplier(unit):
    assert read([f"12{unit}", f"14{unit}"]).numbers.tolist() == [12, 14]


@pytest.mark.parametrize("unit", ["k", "K", "M", " k€"])
def test_a_bare_number_beside_a_multiplier_gets_a_warning(unit):
    cells = [f"{x:.1f}{unit}" for x in R(0).uniform(1, 90, 30)]
    assert "on the scale of" in read([*cells, "900"]).ambiguities[0]
    assert not read([*cells, "0", f"0.9{unit}"]).ambiguities


@pytest.mark.parametrize("low", [2, 40, 90])
def test_fractions_among_percentages_get_a_warning(low):
    percents = R(low).integers(low, low + 10, 30)
    cells = [f"{k}%" for k in percents]
    fractions = (percents / 100).tolist()
    for reading in (
        read(cells + fractions[:5]),
        read(fractions, like=cells),
        read([str(x) for x in fractions], like=cells),
    ):
        assert "may be fractions" in reading.ambiguities[0]
    assert not read(percents, like=cells).ambiguities
    assert not read(fractions, like=[f"{x}%" for x in fractions]).ambiguities


@pytest.mark.parametrize("whole", ["{},-", "{},- €", "Fr. {}.–", "Rs. {}/-"])
def test_a_dash_may_stand_for_no_cents(whole):
    prices = R(0).integers(1, 900, 30)
    assert_array_equal(read([whole.format(k) for k in prices]).numbers, prices)


@pytest.mark.parametrize("word", ["#NV", "#N/D", "#Н/Д", "k.A."])
def test_missing_words_of_other_languages(word):
    reading = read(["1,5", "2,5", word])
    assert np.isnan(reading.numbers[2]) and not reading.is_unreadable.any()


def test_pesos_may_have_a_point_for_thousands():
    cells = [f"${k:,}".replace(",", ".") for k in R(0).integers(500, 3000, 30)]
    assert "thousands or decimals" in read(cells).ambiguities[0]
    assert not read(["$3.459", "$3.199"]).ambiguities


@pytest.mark.parametrize(("decimal", "other"), [".,", ",."])
def test_thousands_that_the_fit_never_had_get_a_warning(decimal, other):
    fitted = [f"1{decimal}5", f"2{decimal}25"]
    later = [f"1{other}500", f"2{other}125"]
    assert "thousands or decimals" in read(later, like=fitted).ambiguities[0]
    grouped = f"1{other}200{decimal}5"
    assert not read(later, like=[*fitted, grouped]).ambiguities
    assert not read([*later, grouped], like=fitted).ambiguities


def test_durations_of_two_fields_get_a_warning_and_lap_times_need_none():
    seconds = R(0).integers(1500, 4500, 40)
    in_full = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]
    short = [cell.removeprefix("0:") for cell in in_full]
    assert "hours or with minutes" in read(short).ambiguities[0]
    assert not read(in_full).ambiguities
    assert not read(["10:30", "11:45:10"]).ambiguities

    laps = read([f"{s // 60}:{s % 60:02}.5" for s in seconds])
    assert_array_equal(laps.numbers, seconds + 0.5)
    assert not laps.ambiguities


@pytest.mark.parametrize("last_day", [13, 15])
@pytest.mark.parametrize("forms", [("%d/%m/%Y", "%m/%d/%Y"), ("%m-%d-%y", "%d-%m-%y")])
def test_a_batch_that_hints_at_another_order_gets_a_warning(forms, last_day):
    days = pd.date_range("2022-06-01", periods=last_day)
    fitted, later = (days.strftime(form).tolist() for form in forms)
    assert "first in the fit" in read(later, like=fitted).ambiguities[0]
    assert not read([*fitted, later[-1]], like=fitted).ambiguities


ANSWERS = [("no", "yes"), ("N", "Y"), ("FALSE", "TRUE"), ("FALSCH", "WAHR")]


@every_library
@pytest.mark.parametrize("fitted", [*ANSWERS, (False, True)])
def test_yes_and_no_may_change_their_spelling(table, fitted):
    says_yes = R(0).integers(0, 2, 30)
    encoder = TableEncoder()
    expected = encoder.fit_transform(table({"x": [fitted[k] for k in says_yes]}))
    for later in [*ANSWERS, (False, True), (0, 1)]:
        found = encoder.transform(table({"x": [later[k] for k in says_yes]}))
        assert_array_equal(found, expected)


def test_spellings_of_yes_and_no_merge_only_in_a_column_of_answers():
    cells = ["no", "No", "NO", "N", "yes", "Y", "TRUE"] * 5
    found = TableEncoder().fit_transform(pd.DataFrame({"x": cells}))
    assert_array_equal(found, np.eye(2)[[0, 0, 0, 0, 1, 1, 1] * 5])

    countries = pd.DataFrame({"x": ["NO", "N", "Y", "SE"] * 5})
    assert TableEncoder().fit_transform(countries).shape == (20, 4)


@pytest.mark.parametrize("width", [2, 5])
def test_codes_that_lost_their_zeros_keep_their_level(width):
    codes = [f"{k:0{width}}" for k in R(0).choice([0, 1, 7, 45], 60)]
    typed = pd.DataFrame({"x": codes})
    reread = pd.read_csv(io.StringIO(typed.to_csv(index=False)))
    encoder = TableEncoder().fit(typed)
    assert_array_equal(encoder.transform(reread), encoder.transform(typed))


@every_library
def test_a_batch_of_new_levels_gets_a_warning(table):
    encoder = TableEncoder().fit(table({"x": ["male", "female"] * 10}))
    with pytest.warns(UserWarning, match="absent or rare in the fit, such as 'F'"):
        encoder.transform(table({"x": ["M", "F", "F"] * 3}))
    found = encoder.transform(table({"x": ["male", "female", "other"] * 6}))
    assert found.sum() == 12
