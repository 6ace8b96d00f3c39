"""A level that is another's spelling is flagged, and cleaned to that one."""

import pandas as pd
import pytest
from cases import normal

from drhd import screen

MERGED = [
    ("male.", "male", "female"),
    ("MALE.", "male", "female"),
    ("Acme Ltd", "Acme Ltd.", "Zenith"),
    ("no.", "no", "maybe"),
    ("Y", "yes", "no"),
    ("FALSE", "no", "yes"),
]
ACCENTED = [
    ("Sao Paulo", "São Paulo"),
    ("Koln", "Köln"),
    ("SAO TOME", "São Tomé"),
    ("Ile-de-France", "Île-de-France"),
    ("Lodz", "Łódź"),
    ("Izmir", "İzmir"),
    ("Pèru", "Peru"),
]


def table(levels):
    return pd.DataFrame({"c": levels, "x": normal(len(levels), 1)[:, 0]})


def assert_is_mended(slip, meant, other):
    right = table([meant, other] * 100)
    typed = table([slip, *right["c"][1:]])
    for screening in screen(typed), screen(typed, reference=right):
        assert screening.cells()["reason"].tolist() == ["spelling"]
        assert screening.cleaned("expected").equals(right)


@pytest.mark.parametrize(("slip", "meant", "other"), MERGED)
def test_a_spelling_that_the_encoder_merges_is_a_slip(slip, meant, other):
    assert_is_mended(slip, meant, other)


@pytest.mark.parametrize(("slip", "meant"), ACCENTED)
def test_other_accents_are_a_slip_in_a_name_of_any_length(slip, meant):
    assert_is_mended(slip, meant, "Leeds")


@pytest.mark.parametrize(("slip", "meant"), [("medum", "medium"), ("Koln", "Köln")])
def test_bytes_are_spelt_as_text_is(slip, meant):
    assert_is_mended(slip.encode(), meant.encode(), b"other")


@pytest.mark.parametrize(
    "levels",
    [["côte"] * 170 + ["côté"] * 30, ["かき"] * 199 + ["かぎ"], ["😂"] * 199 + ["😛"]],
)
def test_other_words_are_no_slips(levels):
    assert screen(table(levels)).cells().empty
