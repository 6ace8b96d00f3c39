"""Families of tables with known faults, or with none."""

import naive
import numpy as np
import pandas as pd
import pytest
import trials
from cases import normal
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris

from drhd import screen
from drhd._screening.far.levels import level_medians
from drhd._screening.far.regression import fit_regression


def named(screening, reason=None):
    """The wrong cells, as pairs of a row and a column."""
    cells = screening.cells()
    if reason is not None:
        cells = cells[cells["reason"] == reason]
    return set(zip(cells["row"], cells["column"], strict=True))


def flagged_share(table):
    return len(screen(table).to_frame()) / len(table)


@pytest.mark.parametrize("seed", range(3))
def test_the_regression_leaves_each_row_out(seed):
    rows = np.c_[normal(30, 4, seed) @ normal(4, 4, seed + 9), np.full(30, 30.0)]
    regression = fit_regression(rows, np.full(5, 0.01), targets=4)
    queries = rows.copy()
    queries[::2, 1] = np.nan
    queries[::3, 2] = np.nan
    prediction = regression.predict(queries, regression.influences)
    penalty = 30 * 0.01 + regression.ridge
    for i, j in np.ndindex(30, 4):
        mean, variance = naive.left_out_prediction(rows, queries[i], i, j, penalty)
        assert_allclose(prediction.means[i, j], mean, rtol=1e-5, atol=1e-6)
        assert_allclose(prediction.variances[i, j], variance, rtol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_levels_median_is_that_of_its_other_reference_rows(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(-1, 15, 120)
    values = np.where(rng.random(120) < 0.1, np.nan, rng.integers(9, size=120))
    is_reference = rng.random(120) < 0.8
    expected = naive.level_medians(codes, values, is_reference, fewest=3)
    assert_allclose(level_medians(codes, values, is_reference), expected)


def test_iris_is_right_and_its_species_explains_the_rows_apart():
    iris = load_iris(as_frame=True)
    screening = screen(iris.data.assign(species=iris.target_names[iris.target]))
    assert not named(screening)
    # Row 41, with its narrow sepal, is the one setosa that comes near the others.
    assert {*screening.apart, 41} == set(range(50))
    assert "species is 'setosa' in all of them" in " ".join(str(screening).split())
    assert flagged_share(iris.data) == 0


@pytest.mark.parametrize("unit", [10, 1000, 1 / 2.54])
def test_iris_is_right_in_any_unit(unit):
    iris = load_iris(as_frame=True)
    table = (unit * iris.data).round(9).assign(species=iris.target_names[iris.target])
    assert not named(screen(table))


@pytest.mark.parametrize(
    ("n", "n_levels", "shift"), [(200, 4, 3), (1000, 4, 3), (600, 12, 8), (900, 60, 3)]
)
def test_levels_that_shift_a_number_are_right(n, n_levels, shift):
    rng = np.random.default_rng(n)
    level = rng.integers(n_levels, size=n)
    table = pd.DataFrame(normal(n, 2), columns=["x", "y"])
    table["x"] += shift * level
    table["level"] = [f"group {k}" for k in level]
    assert flagged_share(table) <= 0.005


@pytest.mark.parametrize(
    "shares", [(0.13, 0.4, 0.47), (0.04, 0.9, 0.06), (0.8, 0.1, 0.1)]
)
@pytest.mark.parametrize("codes", [(0, 98, 100), (1, 2, 999)])
def test_a_few_codes_are_levels(shares, codes):
    table = pd.DataFrame(normal(500, 2))
    table[2] = np.random.default_rng(0).choice(codes, 500, p=shares)
    assert flagged_share(table) <= 0.004


@pytest.mark.parametrize("wild", [55, -999, 1e300])
def test_a_wild_rating_is_far(wild):
    table = pd.DataFrame({"x": normal(300, 1)[:, 0]})
    table["rating"] = np.random.default_rng(0).integers(1, 6, 300).astype(float)
    table.loc[7, "rating"] = wild
    screening = screen(table)
    assert named(screening) == {(7, "rating")}
    assert screening.cells()["expected"].item() == 3


@pytest.mark.parametrize(
    ("n", "n_items"), [(400, 8), (2000, 8), (500, 25), (1000, 60), (2000, 200)]
)
@pytest.mark.parametrize("factors", [[10], [0.1, 10]])
def test_tenfold_slips_among_the_prices_of_many_items(n, n_items, factors):
    rng = np.random.default_rng([n, n_items])
    item = rng.integers(n_items, size=n)
    price = 10 ** rng.uniform(0, 3, n_items)[item] * rng.normal(1, 0.1, n)
    price[:20] *= rng.choice(factors, 20)
    table = pd.DataFrame({"item": [f"item {k}" for k in item], "price": price.round(2)})
    table["count"] = rng.integers(1, 30, n)
    wrong = named(screen(table))
    slips = {(row, "price") for row in range(20)}
    assert len(wrong & slips) >= 17
    assert len(wrong - slips) <= 2


def bodies(n, seed):
    rng = np.random.default_rng(seed)
    is_man = rng.random(n) < 0.45
    height = rng.normal(164 + 13 * is_man, 6)
    weight = np.exp(rng.normal(4.1 + 0.015 * (height - 168), 0.1))
    table = pd.DataFrame({"sex": np.where(is_man, "M", "F")})
    table["weight"] = weight.round()
    table["height"] = height.round()
    table["said_weight"] = rng.normal(weight, 2).round()
    table["said_height"] = rng.normal(height - 2, 2).round()
    return table


@pytest.mark.parametrize(("n", "width"), [(60, 5), (200, 5), (200, 3), (2000, 5)])
def test_both_cells_of_a_swap_are_named(n, width):
    table = bodies(n, seed=width).iloc[:, :width].copy()
    table.loc[11, ["weight", "height"]] = table.loc[11, ["height", "weight"]].tolist()
    assert named(screen(table)) == {(11, "weight"), (11, "height")}


@pytest.mark.parametrize(("n", "d"), [(100, 6), (1000, 6), (500, 30)])
def test_wrong_cells_of_one_row_do_not_excuse_one_another(n, d):
    X = normal(n, 1) + 0.1 * normal(n, d, seed=1)
    X[3, [0, 2, 5]] += [1.1, -1.1, 1.2]
    assert named(screen(X)) == {(3, 0), (3, 2), (3, 5)}


@pytest.mark.parametrize(("n", "n_zeros"), [(300, 1), (1000, 2), (3000, 8)])
def test_sizes_that_are_all_zero_are_blamed_and_not_the_weight(n, n_zeros):
    rng = np.random.default_rng(n)
    size = rng.lognormal(1.7, 0.2, n)
    table = pd.DataFrame({axis: size * rng.normal(1, 0.01, n) for axis in "xyz"})
    table["carat"] = table.prod(axis=1) * rng.normal(0.004, 0.00008, n)
    table["price"] = 4000 * table["carat"] ** 1.7 * rng.lognormal(0, 0.25, n)
    table = table.round(2)
    table.loc[: n_zeros - 1, ["x", "y", "z"]] = 0
    screening = screen(table)
    assert named(screening) == {(i, axis) for i in range(n_zeros) for axis in "xyz"}
    assert_allclose(
        screening.cells().sort_values("row")["expected"],
        np.repeat(size[:n_zeros], 3),
        rtol=0.1,
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_slip_comes_before_a_small_group_that_is_right(seed):
    rng = np.random.default_rng(seed)
    engine = rng.uniform(1.6, 5, 234)
    engine[:5] = rng.uniform(5.7, 7, 5)
    city = 32 / engine**0.55 * rng.lognormal(0, 0.08, 234)
    city[:5] *= 1.4
    cars = pd.DataFrame({"engine": engine.round(1), "city": city.round()})
    cars["highway"] = (1.4 * city * rng.lognormal(0, 0.05, 234)).round()
    cars["class"] = ["sports"] * 5 + rng.choice(["small", "large"], 229).tolist()
    cars.loc[100, "highway"] *= 10
    screening = screen(cars)
    assert screening.cells()["row"].tolist() == screening.to_frame()["row"].tolist()
    assert screening.cells()["row"].tolist() == [100]


@pytest.mark.parametrize("wet_share", [0.03, 0.07, 0.5])
@pytest.mark.parametrize("law", ["exponential", "lognormal", "gamma"])
def test_true_zeros_of_an_amount_are_right(wet_share, law):
    rng = np.random.default_rng(1)
    n = 2000
    amounts = {
        "exponential": rng.exponential(0.1, n),
        "lognormal": rng.lognormal(3, 0.8, n),
        "gamma": rng.gamma(2, 40, n),
    }
    table = pd.DataFrame({"heat": rng.normal(55, 18, n), "wind": rng.gamma(3, 3, n)})
    table["rain"] = np.where(rng.random(n) < wet_share, amounts[law], 0).round(2)
    table.loc[9, "wind"] = 1048
    cells = screen(table).cells()
    assert cells[["row", "column"]].iloc[0].tolist() == [9, "wind"]
    assert len(cells) <= 3


@pytest.mark.parametrize(
    ("value", "share", "mean", "unit"),
    [
        (0, 0.3, 8, 1),
        (0, 0.3, 5, 1e-4),
        (0, 0.02, 6, 1e5),
        (-999, 0.1, 0, 1),
        (-999, 0.6, 8, 1),
        (9999, 0.2, 5, 10),
    ],
)
def test_a_placeholder_is_one_finding(value, share, mean, unit):
    X = normal(600, 3) + 0.5 * normal(600, 1, seed=1)
    table = pd.DataFrame(unit * (X + mean), columns=["a", "b", "c"])
    count = int(share * 600)
    table.loc[: count - 1, "b"] = value
    screening = screen(table)
    assert named(screening, "placeholder") == {(row, "b") for row in range(count)}
    assert len(named(screening)) <= count + 2
    (line,) = [line for line in str(screening).splitlines() if "placeholder" in line]
    assert line == f"  b is {value} in {count} rows, which looks like a placeholder"


@pytest.mark.parametrize("fees", [(2.99, 3.99, 4, 4.95, 6), (10, 12, 15, 20, 25)])
def test_no_fee_among_listed_fees_is_no_placeholder(fees):
    rng = np.random.default_rng(0)
    fee = rng.choice([0, *fees], 300, p=[0.3, 0.1, 0.3, 0.2, 0.05, 0.05])
    assert not named(screen(pd.DataFrame({"fee": fee, "x": rng.normal(size=300)})))


@pytest.mark.parametrize("share", [0.03, 0.1])
def test_no_row_stands_apart_for_its_categories_alone(share):
    is_rare = np.random.default_rng(0).random(600) < share
    table = pd.DataFrame(
        {"a": np.where(is_rare, "x", "y"), "b": is_rare, "c": 9 * is_rare}
    )
    assert len(screen(table).apart) == 0
    assert len(screen(table.assign(x=normal(600, 1)[:, 0])).apart) == 0


@pytest.mark.parametrize("n_employers", [2, 90])
def test_a_zero_that_its_row_predicts_is_no_placeholder(n_employers):
    rng = np.random.default_rng(0)
    employer = rng.integers(n_employers, size=900)
    wage = np.where(employer % 3 == 0, 0, rng.normal(20, 2, 900))
    table = pd.DataFrame({"employer": [f"e{k}" for k in employer], "wage": wage})
    assert not named(screen(table))


def addresses(n, n_cities, codes_per_city, seed):
    rng = np.random.default_rng(seed)
    letters = rng.choice([*"abcdefghiklmnoprstu"], (n_cities, 7))
    cities = np.array(["".join(word).title() for word in letters], dtype=object)
    place = rng.integers(n_cities * codes_per_city, size=n)
    table = pd.DataFrame({"postcode": 10_000 + 37 * place})
    table["city"] = cities[place // codes_per_city]
    return table, cities


@pytest.mark.parametrize(
    ("n", "n_cities", "codes_per_city", "as_text"),
    [
        (400, 6, 1, True),
        (1000, 10, 5, False),
        (1000, 40, 1, False),
        (3000, 120, 2, True),
    ],
)
def test_a_postcode_decides_the_city(n, n_cities, codes_per_city, as_text):
    table, cities = addresses(n, n_cities, codes_per_city, seed=n_cities)
    if as_text:
        table["postcode"] = "AB" + table["postcode"].astype(str)
    right = table["city"].copy()
    for row in range(4):
        table.loc[row, "city"] = next(
            city for city in cities[row:] if city != right[row]
        )
    table.loc[4, "city"] = right[4].upper()
    table.loc[5, "city"] = right[5] + " "
    table.loc[6, "city"] = right[6][:3] + right[6][4:]
    table.loc[7, "city"] = right[7][:2] + "x" + right[7][3:]
    screening = screen(table)
    # Nothing else in the row tells whether the city or the postcode is wrong.
    both = {(row, column) for row in range(4) for column in table}
    assert named(screening, "conflict") == both
    assert named(screening, "spelling") == {(row, "city") for row in range(4, 8)}
    assert len(named(screening)) == 12
    cleaned = screening.cleaned("expected")
    assert cleaned["city"][4:].tolist() == right[4:].tolist()
    assert not (cleaned[:4].notna() & (cleaned[:4] != table[:4])).to_numpy().any()


def test_a_key_that_disagrees_with_two_columns_is_blamed():
    table, _ = addresses(900, 12, 3, seed=0)
    table["river"] = table["postcode"].map(lambda code: f"r{code % 7}")
    other = table[
        (table["city"] != table["city"][0]) & (table["river"] != table["river"][0])
    ]
    table.loc[0, "postcode"] = other["postcode"].iloc[0]
    assert named(screen(table), "conflict") == {(0, "postcode")}


@pytest.mark.parametrize(
    ("common", "rare"),
    [
        ("plan A", "plan B"),
        ("Stage II", "Stage III"),
        ("model A12", "model A13"),
        ("CA", "GA"),
        ("FuseA", "FuseP"),
        ("female", "male"),
        ("1 1/2 in", "11/2 in"),
    ],
)
def test_another_name_is_no_misspelling(common, rare):
    levels = [rare] * 2 + [common] * 60 + ["other"] * 38
    assert not named(screen(pd.DataFrame({"x": normal(100, 1)[:, 0], "level": levels})))


def test_a_level_with_another_first_letter_is_no_misspelling():
    levels = ["mother"] * 7 + ["other"] * 70 + ["blood"] * 923
    assert not named(screen(pd.DataFrame({"level": levels})))


def test_a_number_that_is_far_is_no_reason_to_doubt_its_category():
    rng = np.random.default_rng(0)
    is_large = rng.random(900) < 0.6
    wing = rng.normal(200 + 180 * is_large, 8).round()
    table = pd.DataFrame({"kind": np.where(is_large, "large", "small"), "wing": wing})
    table["tail"] = rng.normal(wing / 2, 4)
    table["weight"] = rng.normal(3 * wing, 30)
    row = int(is_large.argmax())
    table.loc[row, "wing"] = 200
    assert named(screen(table)) == {(row, "wing")}


@pytest.mark.parametrize("law", ["uniform", "lognormal", "gamma"])
@pytest.mark.parametrize("n", [300, 1300])
def test_infants_among_adults(law, n):
    rng = np.random.default_rng(n)
    ages = {
        "uniform": rng.uniform(18, 80, n),
        "lognormal": rng.lognormal(3.5, 0.28, n),
        "gamma": 18 + rng.gamma(2.5, 6, n),
    }
    table = pd.DataFrame({"age": ages[law], "income": rng.lognormal(1, 0.5, n)})
    count = n // 180
    table.loc[: count - 1, "age"] = rng.uniform(0.15, 0.8, count)
    assert named(screen(table)) == {(row, "age") for row in range(count)}


@pytest.mark.parametrize("kind", ["total", "sensors", "spectra", "mixed"])
@pytest.mark.parametrize("dirt", ["typos", "code"])
def test_a_cell_that_breaks_a_tight_relation(kind, dirt):
    trial = trials.trial(kind, dirt, seed=0)
    wrong = named(screen(np.vstack([trial.faulty, trial.fresh]), reference=trial.train))
    faulty = len(trial.faulty)
    assert len({row for row, _ in wrong if row < faulty}) >= 0.8 * faulty
    assert len({row for row, _ in wrong if row >= faulty}) <= 0.01 * len(trial.fresh)
    if kind != "total":  # where any part could be at fault
        assert len(wrong & set(enumerate(trial.column))) >= 0.8 * faulty


@pytest.mark.parametrize(
    ("n", "n_far", "shift"), [(75, 14, 20), (300, 45, 12), (900, 30, 15)]
)
def test_a_far_group_stands_apart(n, n_far, shift):
    X = normal(n, 4)
    X[:n_far, :3] += shift
    screening = screen(X)
    flagged = screening.to_frame()["row"].tolist()
    assert sorted([*screening.apart, *flagged]) == list(range(n_far))
    assert len(flagged) <= n_far / 5
    assert "may be a group" in " ".join(str(screening).split())


@pytest.mark.parametrize("seed", range(3))
def test_two_cells_that_are_equally_to_blame_are_both_named(seed):
    inches = np.random.default_rng(seed).normal(70, 3, 400)
    table = pd.DataFrame({"inches": inches, "metres": 0.0254 * inches}).round(3)
    table.loc[5] = 73, 0.0254 * 67
    screening = screen(table)
    assert named(screening) == {(5, "inches"), (5, "metres")}
    assert "; or " in str(screening)
    mended = screening.cleaned("expected").loc[5]
    assert_allclose(mended["metres"], 0.0254 * mended["inches"], rtol=1e-3)


@pytest.mark.parametrize("relation", ["logarithm", "ratio", "square"])
def test_a_curved_relation_is_right_and_a_break_in_it_is_found(relation):
    a, b = np.exp(3 + 0.4 * normal(800, 2)).T
    derived = {"logarithm": np.log(a), "ratio": a / b, "square": a**2}[relation]
    table = pd.DataFrame({"a": a, "b": b, "derived": derived}).round(3)
    table.loc[3, "derived"] *= 1.2
    assert screen(table).to_frame()["row"].tolist() == [3]


def test_what_the_reference_never_had_is_new():
    reference = bodies(200, seed=0).assign(unit="kg", version=2, is_adult=True)
    reference["town"] = [f"town {k}" for k in np.random.default_rng(0).zipf(1.2, 200)]
    table = reference[:6].assign(town="a new town")
    table.loc[1, "sex"] = "X"
    table.loc[2, "unit"] = "lb"
    table.loc[3, "version"] = 3
    table.loc[4, "is_adult"] = False
    cells = screen(table, reference=reference).cells().sort_values("row")
    assert cells["column"].tolist() == ["sex", "unit", "version", "is_adult"]
    assert cells["expected"].tolist() == [None, "kg", 2, True]
    assert set(cells["reason"]) == {"new"}


@pytest.mark.parametrize("n", [150, 6000])
def test_the_findings_do_not_depend_on_order_or_units_and_hardly_on_the_seed(n):
    table = bodies(n, seed=1).assign(income=np.exp(normal(n, 1)[:, 0] + 9))
    table.loc[::40, "said_weight"] += 35
    table.loc[7, "income"] *= 1e4
    table.loc[1::9, "said_height"] = np.nan
    plain = screen(table)
    assert len(named(plain)) >= n // 50

    moved = table.sample(frac=1, random_state=0).iloc[:, ::-1]
    moved = moved.assign(income=moved["income"] * 1e-7, height=moved["height"] / 2.54)
    screening = screen(moved)
    cells = screening.cells()
    assert set(zip(cells.index, cells["column"], strict=True)) == named(plain)
    assert set(moved.index[screening.apart]) == set(plain.apart)
    assert len(named(screen(table, random_state=5)) ^ named(plain)) <= n // 1000


@pytest.mark.parametrize("seed", range(6))
def test_a_missing_cell_in_an_exact_relation_gets_no_other_cell_blamed(seed):
    rng = np.random.default_rng(seed)
    n = 200 * (1 + seed)
    height = rng.normal(170, 9, n).round()
    bmi = rng.uniform(19, 33, n).round(1)
    weight = (bmi * (height / 100) ** 2).round(1)
    table = pd.DataFrame({"height": height, "weight": weight, "bmi": bmi})
    shortest, *extreme = np.argsort(height)[[0, 1, 2, -1]]
    table.loc[shortest, "height"] /= 100
    table.loc[extreme, "height"] = np.nan
    cells = screen(table).cells()
    assert cells[["row", "column"]].to_numpy().tolist() == [[shortest, "height"]]
    assert cells["expected"].item() == pytest.approx(height[shortest], rel=0.06)


@pytest.mark.parametrize("unit", [1, 100, 0.37])
def test_a_total_is_expected_as_its_parts_give_it_in_any_unit(unit):
    rng = np.random.default_rng(1)
    price = rng.choice([9.99, 24.5, 120, 3.25], 300)
    count = np.r_[1, rng.integers(1, 12, 299)]
    table = pd.DataFrame(
        {"price": price, "count": count, "total": price * count * unit}
    )
    table.loc[0, "total"] *= 100
    cells = screen(table).cells()
    assert cells["column"].tolist() == ["total"]
    assert cells["expected"].item() == pytest.approx(price[0] * unit, rel=0.05)


@pytest.mark.parametrize("told_by", ["a category", "a measurement"])
@pytest.mark.parametrize("row", range(4))
def test_a_number_with_few_values_is_expected_as_its_row_tells(told_by, row):
    kind = np.arange(200) % 4
    table = pd.DataFrame({"price": np.array([9.99, 24.5, 120, 3.25])[kind]})
    if told_by == "a category":
        table["product"] = np.array([*"ABCD"])[kind]
    else:
        table["size"] = kind + 0.05 * normal(200, 1)[:, 0]
        table.loc[row, "size"] = kind[row]
    right = table.loc[row, "price"]
    table.loc[row, "price"] = 12_000
    assert screen(table).cleaned("expected").loc[row, "price"] == right


@pytest.mark.parametrize(
    ("common", "rare", "is_slip"),
    [
        ("Gambia", "Zambia", False),
        ("Large", "XLarge", False),
        ("Typical", "Atypical", False),
        ("Leeds", "eeds", True),
        ("Leeds", "LLeeds", True),
    ],
)
def test_another_first_capital_makes_another_name(common, rare, is_slip):
    table = pd.DataFrame({"name": [rare] + [common, "France"] * 50})
    assert named(screen(table), "spelling") == ({(0, "name")} if is_slip else set())


@pytest.mark.parametrize("seed", range(3))
def test_an_extreme_spectrum_has_hardly_a_wrong_cell_on_its_peaks(seed):
    rng = np.random.default_rng(seed)
    channels = np.linspace(0, 1, 150)
    peaks = np.exp(-(((channels - np.array([[0.2], [0.5], [0.8]])) / 0.08) ** 2))
    heights = rng.normal(1, 0.2, (80, 3))
    heights[0, 0] = 0.25
    spectra = heights @ peaks + rng.normal(0, 0.01, (80, 150))
    columns = screen(spectra).cells()["column"].to_numpy(dtype=int)
    assert np.count_nonzero(peaks.sum(axis=0)[columns] > 0.2) <= 2
