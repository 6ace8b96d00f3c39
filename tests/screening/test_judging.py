"""The rest of a row says which cell is wrong, and vouches for those it explains."""

import re

import numpy as np
import pandas as pd
import pytest

from drhd import screen


def named(screening):
    cells = screening.cells()
    return set(zip(cells["row"], cells["column"], strict=True))


def survey(n, seed, tells):
    """Men all have the code 2 for a question that only women were asked."""
    rng = np.random.default_rng(seed)
    is_woman = np.arange(n) % 2 == 0
    table = pd.DataFrame(
        {
            "sex": np.where(is_woman, "woman", "man"),
            "pill": np.where(is_woman, rng.choice(["yes", "no"], n), "not asked"),
            "height": rng.normal(178, 5, n) - tells * 16 * is_woman,
            "weight": rng.normal(85, 8, n) - tells * 22 * is_woman,
        }
    )
    if tells:
        table.loc[[0, 2], ["height", "weight"]] = 160, 60
    return table


@pytest.mark.parametrize(("n", "seed"), [(600, 0), (1500, 1), (4000, 2)])
def test_the_rest_of_the_row_says_which_side_of_a_conflict_is_wrong(n, seed):
    table = survey(n, seed, tells=True)
    table.loc[0, "pill"] = "not asked"
    table.loc[2, "sex"] = "man"
    found = screen(table)
    assert {cell for cell in named(found) if cell[0] < 3} == {(0, "pill"), (2, "sex")}
    assert found.cleaned("expected")["sex"][:3].tolist() == ["woman", "man", "woman"]


@pytest.mark.parametrize(("n", "seed"), [(600, 0), (1500, 1), (4000, 2)])
def test_where_it_cannot_both_are_named_and_neither_is_filled(n, seed):
    table = survey(n, seed, tells=False)
    table.loc[0, "pill"] = "not asked"
    found = screen(table)
    assert {(0, "pill"), (0, "sex")} <= named(found)
    row = found.cleaned("expected").loc[0, ["sex", "pill"]]
    assert (row.isna() | (row == table.loc[0, ["sex", "pill"]])).all()


@pytest.mark.parametrize(("n", "seed"), [(2000, 0), (8000, 1)])
def test_a_dew_point_that_its_row_explains_is_not_wrong(n, seed):
    rng = np.random.default_rng(seed)
    celsius = rng.normal(13, 10, n)
    humid = rng.uniform(13, 100, n)
    magnus = np.log(humid / 100) + 17.62 * celsius / (243.12 + celsius)
    dew = 243.12 * magnus / (17.62 - magnus)
    table = pd.DataFrame({"temp": 32 + 1.8 * celsius, "dewp": 32 + 1.8 * dew}).round(2)
    table["humid"] = humid.round(2)
    table.loc[5, "dewp"] += 30
    rows = {row for row, _ in named(screen(table))}
    assert 5 in rows
    assert len(rows) <= 1 + n // 1000


@pytest.mark.parametrize("n_items", [3, 6, 40])
@pytest.mark.parametrize("seed", range(3))
def test_tenfold_slips_in_a_price_list_are_found(n_items, seed):
    rng = np.random.default_rng(seed)
    items = rng.integers(n_items, size=1200)
    prices = rng.lognormal(3, 1, n_items)[items] * rng.uniform(0.92, 1.08, 1200)
    prices[:12] *= 10
    table = pd.DataFrame(
        {"item": [f"item {k}" for k in items], "price": prices.round(2)}
    )
    assert {row for row, _ in named(screen(table))} == set(range(12))


@pytest.mark.parametrize("size", [10**9, 10**12, 10**15])
def test_a_value_is_printed_apart_from_what_was_expected(size):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"i": size + np.r_[5000, rng.integers(100, size=200)]})
    table["x"] = rng.uniform(size=201)
    value, expected = re.search(
        r"i is (\S+), where (\S+) was", str(screen(table))
    ).groups()
    assert value != expected


@pytest.mark.parametrize("n_chiefs", [3, 4, 5])
@pytest.mark.parametrize("seed", range(3))
def test_a_rare_level_explains_what_all_its_rows_share(n_chiefs, seed):
    rng = np.random.default_rng(seed)
    is_chief = np.arange(300) < n_chiefs
    table = pd.DataFrame({"job": np.where(is_chief, "chief", "clerk")})
    table["age"] = rng.integers(25, 60, 300)
    table["pay"] = rng.normal(40_000, 4000, 300) + is_chief * rng.normal(9e5, 2e4, 300)
    table.loc[50, "pay"] *= 10
    assert named(screen(table)) == {(50, "pay")}


@pytest.mark.parametrize("n_yes", [3, 7])
def test_a_rare_answer_is_no_conflict(n_yes):
    was_asked = np.arange(1600) % 2 == 0
    table = pd.DataFrame({"a": np.where(was_asked, "no", "not asked")})
    table["b"] = table["a"]
    table.loc[2 * np.arange(n_yes), "b"] = "yes"
    assert named(screen(table)) == set()


@pytest.mark.parametrize("as_numbers", [False, True])
@pytest.mark.parametrize(("share_of_no", "expected"), [(0.8, None), (1.0, "no")])
@pytest.mark.parametrize("seed", range(2))
def test_a_conflict_is_filled_only_if_its_key_leaves_one_value(
    as_numbers, share_of_no, expected, seed
):
    table = survey(1600, seed, tells=True)
    is_no = np.random.default_rng(seed).random(800) < share_of_no
    table.loc[::2, "pill"] = np.where(is_no, "no", "yes")
    table.loc[[0, 2], "pill"] = "not asked"
    if as_numbers:
        codes = {"no": 0, "yes": 1, "not asked": 2}
        table["pill"] = table["pill"].map(codes)
        expected = codes.get(expected)
    found = screen(table)
    assert {cell for cell in named(found) if cell[0] < 3} == {(0, "pill"), (2, "pill")}
    filled = found.cleaned("expected")["pill"][0]
    assert pd.isna(filled) if expected is None else filled == expected
    assert ("was expected given" in str(found)) == (expected is not None)


@pytest.mark.parametrize("n_wrong", [2, 5])
def test_a_repeated_conflict_that_is_unsettled_blames_neither_cell(n_wrong):
    table = survey(1600, 0, tells=False)
    table.loc[2 * np.arange(n_wrong), "pill"] = "not asked"
    assert re.search(f"in {n_wrong} rows.*; either may be wrong", str(screen(table)))


@pytest.mark.parametrize(
    "value", ["timeout", 503.0, True, "12 kg", "10:30", pd.Timestamp("2024-03-01")]
)
@pytest.mark.parametrize("blank", [np.nan, None, ""])
@pytest.mark.parametrize("n_filled", [1, 50])
@pytest.mark.usefixtures("short_search")
def test_a_value_in_a_column_that_was_empty_is_new(value, blank, n_filled):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)))
    table = table.rename(columns=str).assign(error=blank)
    later = table[150:].assign(error=[value] * n_filled + [None] * (50 - n_filled))
    found = screen(later, reference=table[:150])
    assert named(found) == {(row, "error") for row in range(n_filled)}
    assert "is not in the reference" in str(found)
    assert found.cleaned("expected")["error"].isna().all()


@pytest.mark.parametrize("seed", range(4))
def test_a_far_measurement_keeps_its_evidence_in_a_conflict(seed):
    rng = np.random.default_rng(seed)
    species = np.arange(900) % 3
    table = pd.DataFrame({"species": np.array(["kite", "owl", "eagle"])[species]})
    for name in ("wing", "tail", "weight"):
        table[name] = rng.normal(100 * (1 + species), 4)
    table["wing"] = table["wing"].round()
    table.loc[0, "wing"] = 300
    cell = screen(table).cells().iloc[0]
    assert (cell["row"], cell["column"], cell["reason"]) == (0, "wing", "far")
    assert cell["low"] < 100 < cell["high"]
