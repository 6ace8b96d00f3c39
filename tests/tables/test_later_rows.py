"""A model is fitted on the past, and judges rows that come later."""

import pickle
from datetime import time

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import normal
from numpy.testing import assert_array_equal
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

from drhd import (
    DDClassifier,
    DepthOutlierDetector,
    TableEncoder,
    outlier_report,
    screen,
)

pytestmark = pytest.mark.usefixtures("short_search")
# Each turns a table whose column "when" has pandas' dates into another form of it.
FORMS = {
    "plain": lambda table: table,
    "shuffled": lambda table: table.sample(frac=1, random_state=0).reset_index(
        drop=True
    ),
    "text": lambda table: table.assign(
        when=table.when.dt.strftime("%d %b %Y %H:%M:%S")
    ),
    "zoned": lambda table: table.assign(
        when=table.when.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    ),
    "polars": pl.from_pandas,
}
CASES = [(form, "1h") for form in FORMS] + [
    ("plain", step) for step in ("1s", "1D", "7D")
]
every_log = pytest.mark.parametrize(("form", "step"), CASES)


def log(first, n, step="1h", seed=0):
    """Rows `first` to `first + n` of a log with two steady measurements."""
    when = pd.Timestamp("2024-01-01") + pd.Timedelta(step) * np.arange(first, first + n)
    a, b = normal(n, 2, seed).T
    return pd.DataFrame({"when": when, "a": 20 + a, "b": 5 + a / 2 + b})


def monitor(encoder=None, **options):
    detector = DepthOutlierDetector(contamination=0.05).set_params(**options)
    return make_pipeline(encoder or TableEncoder(), detector)


@every_log
def test_later_rows_are_flagged_as_often_as_was_asked(form, step):
    past, later = (FORMS[form](t) for t in (log(0, 744, step), log(1440, 720, step, 1)))
    assert 0.03 <= np.mean(monitor().fit(past).predict(later) == -1) <= 0.075


@pytest.mark.parametrize("depth", ["kernel", "axes", "all"])
def test_so_they_are_by_any_depth(depth):
    model = monitor(depth=depth).fit(log(0, 744))
    assert 0.01 <= np.mean(model.predict(log(744, 500, seed=1)) == -1) <= 0.075


@every_log
def test_screen_finds_the_wrong_date_and_none_of_the_later_ones(form, step):
    later = log(1440, 300, step, seed=1)
    later.loc[7, "when"] += pd.DateOffset(years=100)
    past, later = FORMS[form](log(0, 744, step)), FORMS[form](later)
    cells = screen(later, reference=past).cells()
    assert list(cells["column"]).count("when") == 1
    assert len(cells) <= 3


@pytest.mark.parametrize("form", ["plain", "text"])
@pytest.mark.parametrize("depth", ["halfspace", "kernel"])
def test_a_later_date_does_not_sway_a_classifier(form, depth):
    y = np.arange(400) % 2
    past, later = log(0, 400), log(2000, 400, seed=1)
    for table in (past, later):
        table["b"] += 2.8 * y
    model = make_pipeline(TableEncoder(), DDClassifier(depth=depth))
    without = model.fit(past[["a", "b"]], y).score(later[["a", "b"]], y)
    past, later = FORMS[form](past), FORMS[form](later)
    assert model.fit(past, y).score(later, y) >= without - 0.03


def test_a_later_row_is_judged_as_without_its_date_where_columns_follow_the_date():
    def orders(first, seed):
        table = log(first, 600, seed=seed)
        table["shipped"] = table.when + pd.to_timedelta(
            48 + 3 * table.pop("b"), unit="h"
        )
        return table

    past, later = orders(0, 0), orders(600, 1)
    # It warmed throughout the past, and does so again.
    past["a"] += np.linspace(0, 20, 600)
    later["a"] += np.linspace(0, 20, 600)
    assert np.mean(monitor().fit(past).predict(later) == -1) <= 0.075


@pytest.mark.parametrize("years", [100, -100])
@pytest.mark.parametrize("step", ["1s", "1D", "30D"])
def test_a_date_that_is_a_century_off_is_found_and_blamed(years, step):
    later = log(500, 30, step, seed=1)
    later.loc[3, "when"] += pd.DateOffset(years=years)
    later.loc[9, "a"] = 60
    model = monitor(contamination="auto").fit(log(0, 400, step))
    report = outlier_report(model, later)
    assert sorted(zip(report["row"], report["column"], strict=True)) == [
        (3, "when"),
        (9, "a"),
    ]


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [("birth_date", 1940, 2005), ("x", 1950, 2000), ("DOB", 2008, 2018)],
)
def test_a_birth_in_the_future_is_found(name, first, last):
    table = log(0, 500).drop(columns="when")
    days = np.random.default_rng(0).integers(365 * (last - first), size=500)
    table[name] = pd.Timestamp(first, 1, 1) + pd.to_timedelta(days, unit="D")
    later = table[:20].copy()
    later.loc[4, name] = pd.Timestamp(2050, 1, 1)
    assert monitor().fit(table).predict(later)[4] == -1


def test_a_stray_training_date_neither_hides_nor_makes_later_dates_outliers():
    past = log(0, 744)
    past.loc[5, "when"] += pd.DateOffset(years=3)
    model = monitor()
    assert model.fit_predict(past)[5] == model.predict(past)[5] == -1
    assert np.mean(model.predict(log(1440, 300, seed=1)) == -1) <= 0.08


def test_the_output_is_finite_keeps_its_columns_and_depends_on_the_row_alone():
    past, later = log(0, 100), log(95, 60, seed=1)
    later.loc[20, "a"] = 1e300
    encoder = TableEncoder()
    seconds = (past.when - pd.Timestamp(0)).dt.total_seconds()
    assert_array_equal(encoder.fit_transform(past)[:, 0], seconds)
    encoded = encoder.transform(later)
    assert np.isfinite(encoded).all()
    assert_array_equal(encoded[:, 1:], later[["a", "b"]])
    assert_array_equal(encoded[:5, 0], seconds[95:])
    loaded = pickle.loads(pickle.dumps(encoder))
    assert_array_equal(
        np.vstack([loaded.transform(later[k : k + 1]) for k in range(60)]), encoded
    )
    assert np.isfinite(
        TableEncoder().fit(past[["when"]]).transform(later[["when"]])
    ).all()


@pytest.mark.parametrize("depth", ["halfspace", "kernel", "axes", "all"])
def test_a_later_row_without_any_value_gets_a_warning(depth):
    model = monitor(depth=depth).fit(log(0, 100))
    later = log(200, 5)
    later.loc[1:2, ["a", "b"]] = np.nan
    later.loc[2, "when"] = pd.NaT
    for method in (model.predict, model.score_samples):
        with pytest.warns(UserWarning, match="2 of the rows have no value at all"):
            method(later)


def shifts(hour, as_text, n=500, seed=0):
    """Times within a few hours of `hour`, of which row 0 is twelve hours off."""
    minutes = np.round(60 * hour + 45 * normal(n, 1, seed)[:, 0]).astype(int)
    minutes[0] = 60 * (hour + 12)
    times = [time(m // 60 % 24, m % 60) for m in minutes.tolist()]
    cells = [f"{t:%H:%M}" for t in times] if as_text else times
    return pd.DataFrame({"start": cells, "load": normal(n, 1, seed + 9)[:, 0]})


@pytest.mark.parametrize("as_text", [True, False])
@pytest.mark.parametrize("hour", [0, 1, 6, 12, 23])
def test_a_time_of_day_is_a_circle(hour, as_text):
    table = shifts(hour, as_text)
    for options in ({}, {"reference": shifts(hour, as_text, seed=1)[1:]}):
        cells = screen(table, **options).cells()
        assert cells["row"].tolist() == [0]
        assert cells["value"].iloc[0] == time((hour + 12) % 24)
        assert cells["expected"].iloc[0].hour in (hour, (hour - 1) % 24)
    is_flagged = monitor(contamination="auto").fit(table[1:]).predict(table) == -1
    assert is_flagged[0] and is_flagged.sum() <= 4


def test_times_that_fill_the_day_keep_their_numbers_and_may_pass_midnight():
    rng = np.random.default_rng(0)
    planned = rng.integers(1440, size=1500)
    actual = (planned + rng.integers(5, 40, size=1500)) % 1440
    actual[3] = (planned[3] + 700) % 1440
    table = pd.DataFrame(
        {
            name: [f"{m // 60:02}:{m % 60:02}" for m in minutes]
            for name, minutes in {"planned": planned, "actual": actual}.items()
        }
    )
    assert_array_equal(TableEncoder().fit_transform(table)[:, 0], 60 * planned)
    assert set(screen(table).cells()["row"]) == {3}


def test_a_duration_is_no_circle():
    hours = 23 + normal(300, 1)[:, 0] / 4
    hours[0] = 0.1
    table = pd.DataFrame(
        {"wait": pd.to_timedelta(hours, unit="h"), "x": normal(300, 1, 1)[:, 0]}
    )
    assert screen(table).cells()["row"].tolist() == [0]
    assert monitor().fit(table[1:]).predict(table[:1]) == -1


@pytest.mark.parametrize(
    ("n_sites", "max_categories", "depth"),
    [
        (30, 30, "halfspace"),
        (31, 30, "halfspace"),
        (35, 30, "halfspace"),
        (35, 30, "kernel"),
        (35, 30, "all"),
        (55, 30, "halfspace"),
        (8, 5, "halfspace"),
        (110, 200, "halfspace"),
    ],
)
def test_a_new_level_stands_out_among_any_number_of_common_ones(
    n_sites, max_categories, depth
):
    def rows(n, seed):
        sites = [f"site {k % n_sites}" for k in range(n)]
        return log(0, n, seed=seed).drop(columns="when").assign(site=sites)

    later = rows(220, 1)
    later.loc[:19, "site"] = "new site"
    later.loc[20:, "site"] = later.site[20:].str.upper()
    model = monitor(TableEncoder(max_categories=max_categories), depth=depth)
    scores = model.fit(rows(770, 0)).score_samples(later)
    assert roc_auc_score(np.arange(220) < 20, -scores) > 0.98


def test_a_new_level_joins_the_rarest_where_new_ones_are_to_be_expected():
    names = [f"town {k % 35}" for k in range(700)] + [f"hamlet {k}" for k in range(50)]
    encoder = TableEncoder().fit(pd.DataFrame({"place": names}))
    new, rarest = encoder.transform(pd.DataFrame({"place": ["new", "hamlet 3"]}))
    assert_array_equal(new, rarest)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (0, 5000),
        (2.5, 2.6),
        (10**9, 10**9 + 5),
        ("ok", "failed"),
        (False, True),
        ("$5", "$7"),
        (None, 3.0),
        (None, "disk full"),
    ],
)
def test_a_change_in_a_dropped_column_gets_a_warning_whose_cure_works(
    library, before, after
):
    def table(n, last, seed):
        a, b = normal(n, 2, seed).T
        return library({"a": a, "state": [before] * (n - 1) + [last], "b": b})

    past, later = table(200, before, 0), table(10, after, 1)
    model = monitor(contamination="auto").fit(past)
    model.predict(later[:9])
    with pytest.warns(
        UserWarning, match=r"'state' did not vary.*row 9.*keep_constant=True"
    ):
        model.predict(later)

    model = monitor(TableEncoder(keep_constant=True), contamination="auto").fit(past)
    assert model[0].get_feature_names_out()[1].startswith("state")
    assert model[0].dropped_ == {}
    assert model.predict(later).tolist() == [1] * 9 + [-1]
    assert outlier_report(model, later)["column"].to_list() == ["state"]


def test_a_constant_that_is_missing_rounded_or_a_later_day_is_no_change():
    past = log(0, 50).assign(when=pd.Timestamp("2024-01-01"), rate=0.1, tag="On")
    later = log(0, 50, seed=1).assign(
        when=pd.Timestamp("2024-01-02"), rate=np.float32(0.1), tag="On "
    )
    later.loc[3, ["rate", "tag"]] = None
    assert TableEncoder().fit(past).transform(later).shape == (50, 2)
    assert "when" not in set(screen(later, reference=past).cells()["column"])
    with pytest.warns(UserWarning, match="'rate' did not vary"):
        TableEncoder().fit(past).transform(later.assign(rate=later.when))
    with pytest.raises(ValueError, match="keep_constant must be True or False"):
        TableEncoder(keep_constant="no").fit(past)


@pytest.mark.parametrize("n_wrong", [9, 15, 80])
@pytest.mark.parametrize("wrong", ["1970-01-01", "2025-01-10", "2099-12-31"])
def test_placeholders_among_the_fitted_dates_do_not_stop_time(wrong, n_wrong):
    past = log(0, 400)
    past.loc[: n_wrong - 1, "when"] = pd.Timestamp(wrong)
    model = monitor().fit(past)
    for first in (400, 1840):
        assert np.mean(model.predict(log(first, 300, seed=1)) == -1) <= 0.08


@pytest.mark.parametrize("n_days", [2, 7, 14])
def test_the_rest_of_a_day_that_had_just_begun_is_ordinary(n_days):
    days = np.r_[np.arange(595) * n_days // 595, [n_days] * 5]
    past = log(0, 600)
    past["when"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    later = log(0, 400, seed=1).assign(when=past["when"].max())
    assert np.mean(monitor().fit(past).predict(later) == -1) <= 0.08


@pytest.mark.parametrize("n", [6, 12, 19])
def test_time_goes_on_after_a_few_rows(n):
    encoder = TableEncoder().fit(log(0, n))
    fitted = encoder.transform(log(0, n))[:, 0]
    dates = encoder.transform(log(5000, 30, seed=1))[:, 0]
    assert dates.max() <= fitted.max() + 2 * np.ptp(fitted)


@pytest.mark.parametrize("when", [pd.NaT, pd.Timestamp("2024-06-01")])
def test_a_kept_empty_column_does_not_hide_an_empty_row(when):
    model = monitor(TableEncoder(keep_constant=True))
    model.fit(log(0, 200).assign(error=None))
    row = log(0, 1).assign(when=when, a=np.nan, b=np.nan, error=None)
    with pytest.warns(UserWarning, match="no value at all"):
        model.predict(row)
    assert model.predict(row.assign(error="disk full"))[0] == -1


def test_a_long_duration_does_not_pass_silently_for_an_evening():
    past = pd.DataFrame({"took": [f"00:{k:02}:30" for k in range(3, 60)]})
    encoder = TableEncoder().fit(past)
    encoder.transform(pd.DataFrame({"took": ["03:00:00"]}))
    with pytest.warns(UserWarning, match="'took'.*times of day or durations"):
        encoder.transform(pd.DataFrame({"took": ["23:55:00"]}))
