"""TableEncoder."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import skew
from sklearn.utils import estimator_checks

from drhd import TableEncoder
from drhd._scatter.skew import fit_map
from drhd._tables.frames import table_columns
from drhd._tables.ordering import canonical_subsample
from drhd._tables.reading import read_column

R = np.random.default_rng
SKEWED = {
    "lognormal": lambda rng, n: rng.lognormal(0, 1, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "left": lambda rng, n: 100 - rng.gamma(2, size=n),
    "negative": lambda rng, n: -rng.lognormal(0, 0.8, n),
    "across zero": lambda rng, n: rng.gamma(2, size=n) - 1,
}


def test_it_keeps_scikit_learns_contract():
    estimator_checks.check_estimator(TableEncoder(), on_skip=None)
    for check in [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
    ]:
        check("TableEncoder", TableEncoder())


@pytest.mark.parametrize("law", SKEWED.values(), ids=SKEWED)
@pytest.mark.parametrize(("n", "unit"), [(300, 1e-6), (3000, 1e6)])
def test_a_skewed_column_becomes_normal_and_far_values_stay_far(law, n, unit):
    x = unit * law(R(n), n)
    encoder = TableEncoder().fit(x[:, None])
    assert abs(skew(encoder.transform(x[:, None])[:, 0])) < 0.45
    grid = np.r_[-np.inf, unit * np.linspace(-3000, 3000, 9999), np.inf]
    mapped = encoder.transform(grid[:, None])[:, 0]
    assert np.isfinite(mapped).all() and (np.diff(mapped) > 0).all()
    assert mapped[1] < -6 and mapped[-2] > 6
    curve = fit_map(x)
    assert_allclose(curve.invert(curve.apply(x)), x, atol=1e-9 * unit)


def test_the_zeros_of_an_amount_are_ordinary():
    x = R(0).lognormal(0, 1.2, 1000) * (R(1).random(1000) < 0.6)
    zero, small, large = TableEncoder().fit(x[:, None]).transform([[0], [0.1], [9]])
    assert -1.5 < zero < small < large < 3


@pytest.mark.parametrize("n", [40, 400])
def test_other_numbers_and_tight_relations_stay_as_they_are(n):
    rng = R(n)
    parts = rng.lognormal(0, 1, (n, 2))
    plain = rng.normal(9, 1, n), rng.random(n), rng.standard_t(4, n), rng.poisson(1, n)
    X = np.column_stack([*plain, parts, parts.sum(axis=1)])
    X[3, 0] = np.nan
    assert_array_equal(TableEncoder().fit_transform(X), X)


def test_rare_and_new_categories_are_pooled():
    table = pd.DataFrame({"tree": [*"aaaabbbccde", None]})
    encoder = TableEncoder(max_categories=3).set_output(transform="pandas").fit(table)
    found = encoder.transform(pd.DataFrame({"tree": ["b", "e", "new", None]}))
    assert list(found) == ["tree_a", "tree_b", "tree_infrequent"]
    assert_array_equal(found, [[0, 1, 0], [0, 0, 1], [0, 0, 1], [np.nan] * 3])
    (new,) = TableEncoder().fit(table).transform(pd.DataFrame({"tree": ["new"]}))
    assert new.sum() == pytest.approx(1) and new[3:].sum() == 1
    common = TableEncoder().fit(pd.DataFrame({"tree": [*"ab" * 20]}))
    assert not common.transform(pd.DataFrame({"tree": ["new"]})).any()


def test_each_type_of_column_is_encoded_or_dropped_for_a_reason():
    days = range(40)
    table = pd.DataFrame(
        {
            "row": days,
            "customer_id": R(0).choice(10**9, 40),
            "code": [f"A{k}" for k in days],
            "note": [f"called on day {k}" for k in days],
            "one": 0.1,
            "none": None,
            "lists": [[k] for k in days],
            "grade": pd.Categorical([1, 2] * 20),
            "band": pd.cut([0, 1] * 20, [-1, 0, 1]),
            "iso": [f"1970-01-{k % 28 + 3:02}" for k in days],
            "paid": [True, False] * 20,
            "day": [date(1970, 1, 2) + timedelta(k) for k in days],
            "when": pd.date_range(datetime(1970, 1, 1, 1), periods=40, tz="Etc/GMT-1"),
            "wait": pd.to_timedelta(np.arange(1, 41), "min"),
        }
    )
    encoder = TableEncoder().fit(table)
    assert encoder.dropped_ == dict.fromkeys(
        ["row", "customer_id", "code"], "identifier"
    ) | {
        "note": "free text",
        "one": "constant",
        "none": "empty",
        "lists": "lists or records",
    }
    first = dict(
        zip(encoder.get_feature_names_out(), encoder.transform(table)[0], strict=True)
    )
    assert first == {
        "grade_1": 1,
        "grade_2": 0,
        "band_(-1, 0]": 1,
        "band_(0, 1]": 0,
        "iso": 2 * 86400,
        "paid": 1,
        "day": 86400,
        "when": 0,
        "wait": 60,
    }
    with pytest.raises(ValueError, match="'day' held date values"):
        encoder.transform(table.assign(day=1))


@pytest.mark.parametrize("form", ["{}", "${}", "{} %"])
def test_text_that_is_numbers_gives_what_the_numbers_give(form):
    x = R(0).normal(50, 5, 60).round(2)
    table = pd.DataFrame({"x": x, "price": ["n/a", *map(form.format, x[1:])]})
    assert_array_equal(TableEncoder().fit_transform(table)[:, 1], [np.nan, *x[1:]])


def test_text_after_a_fit_on_numbers_gets_a_warning_only_for_a_new_unit():
    encoder = TableEncoder().fit([[1.5], [2.5], [4.0]])
    assert encoder.transform([["3.5"]]) == encoder.transform([["$3.50"]]) == 3.5
    with pytest.warns(UserWarning, match="0 is text, but held numbers without a unit"):
        assert encoder.transform([["3.5 %"]]) == 3.5


@pytest.mark.parametrize("seed", range(4))
def test_a_column_is_encoded_alike_in_any_order_of_rows_and_columns(seed):
    rng = R(seed)
    n = 150 * (seed + 1)
    skewed = rng.lognormal(rng.normal(size=(n, 1)), 0.6, (n, 4))
    table = pd.DataFrame(skewed.round(seed), columns=[*"abcd"])
    table["log"] = np.log1p(table["a"])
    table["town"] = [f"town {k}" for k in rng.zipf(1.5, n)]
    encoder = TableEncoder().set_output(transform="pandas")
    expected = encoder.fit_transform(table)

    shuffled = table.iloc[rng.permutation(n), rng.permutation(6)]
    found = encoder.fit_transform(shuffled)
    assert_array_equal(found.loc[expected.index, expected.columns], expected)


@pytest.mark.parametrize("d", [1, 2, 6])
def test_the_subsample_for_the_maps_follows_from_the_values_alone(d):
    rows = R(d).poisson(3, (200, d)).astype(float)
    rows[::7, 0] = np.nan
    subsample, columns = canonical_subsample(rows, 50)
    assert subsample.shape == (50, d)
    assert_array_equal(canonical_subsample(rows[::-1, ::-1], 50).rows, subsample)
    units = 2.0 ** np.arange(d)
    scaled = canonical_subsample(rows * units, 50).rows
    assert_array_equal(scaled, subsample * units[columns])


def test_ignored_columns_are_dropped_without_a_warning():
    rows = [[k % 7, "junk" if k == 0 else f"{k}.5", k % 3] for k in range(30)]
    readings = [read_column(column) for column in table_columns(rows)]
    encoder = TableEncoder()
    encoder._fit_readings(rows, readings, ignored={2})
    assert encoder.dropped_ == {2: "ignored"}
    assert_array_equal(encoder._encode(readings)[:2], [[0, np.nan], [1, 1.5]])


@pytest.mark.parametrize("n", [16, 20, 28])
def test_a_short_column_gets_a_map_for_clear_skew_and_not_for_outliers(n):
    rng = R(n)
    skewed = rng.lognormal(0, 2.4, (50, n))
    assert np.mean([fit_map(column) is not None for column in skewed]) > 0.6

    with_outliers = rng.normal(10, 1, (50, n))
    with_outliers[:, :2] += rng.uniform(0, 30, (50, 2))
    assert not any(fit_map(column) for column in with_outliers)
