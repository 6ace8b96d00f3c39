"""The control chart."""

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from drhd import DepthOutlierDetector, TableEncoder, plot


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def log(start, n, seed):
    when = pd.date_range(start, periods=n, freq="h", tz="Europe/Paris")
    table = pd.DataFrame(normal(n, 2, seed), columns=["flow", "cost in $ (a$b)"])
    return table.assign(when=when)


PAST, LATER = log("2024-01-01", 400, 0), log("2024-02-01", 300, 1)
LATER.iloc[:, :2] /= 2  # so that chance raises no alarm
LATER.loc[30:32, "flow"] = [20, 30, 20]
LATER.loc[200, "cost in $ (a$b)"] = -15
NAMES = ["2024-02-02 07:00\nflow", "2024-02-09 08:00\ncost in \\$ (a\\$b)"]


def texts(ax):
    return [text.get_text() for text in ax.texts]


@pytest.mark.parametrize("contamination", [0.05, "auto"])
def test_it_draws_each_p_value_and_the_alarms_below_the_threshold(contamination):
    model = make_pipeline(
        TableEncoder(), DepthOutlierDetector(contamination=contamination)
    )
    ax = plot.control_chart(model.fit(PAST), LATER)
    is_alarm = model.predict(LATER) == -1
    points = np.c_[
        mdates.date2num(LATER.when), model[-1].p_values(model[0].transform(LATER))
    ]
    ordinary, alarms, _ = (dots.get_offsets() for dots in ax.collections)
    assert_allclose(ordinary, points[~is_alarm], rtol=1e-12)
    assert_allclose(alarms, points[is_alarm], rtol=1e-12)
    assert alarms[:, 1].max() <= ax.lines[0].get_ydata()[0] <= ordinary[:, 1].min()
    assert ax.get_yscale() == "log" and ax.get_xlabel() == "when"
    assert set(NAMES) <= set(texts(ax))
    assert sum(name.startswith("2024-02-02 0") for name in texts(ax)) == 1
    ax.figure.canvas.draw()


@pytest.mark.parametrize(
    "form", ["index", "text", "polars", "shuffled", "given", "named"]
)
def test_it_finds_the_times(form):
    past, later, times = PAST, LATER, None
    if form == "index":
        past, later = past.set_index("when"), later.set_index("when")
    elif form == "text":
        past, later = (table.astype({"when": str}) for table in (past, later))
    elif form == "polars":
        past, later = pl.from_pandas(past), pl.from_pandas(later)
    elif form == "shuffled":
        later = later.sample(frac=1, random_state=0)
    elif form == "given":
        times = later.when.dt.tz_localize(None).to_numpy()
        past, later = past.drop(columns="when"), later.drop(columns="when")
    else:
        times = "when"
    model = make_pipeline(TableEncoder(), DepthOutlierDetector(contamination="auto"))
    assert texts(plot.control_chart(model.fit(past), later, times=times)) == NAMES


def test_it_names_no_column_that_cannot_be_traced():
    past, later = (table.to_numpy()[:, :2].astype(float) for table in (PAST, LATER))
    model = make_pipeline(PCA(), DepthOutlierDetector(contamination="auto")).fit(past)
    assert texts(plot.control_chart(model, later)) == ["row 31", "row 200"]
    assert texts(plot.control_chart(model, later, times=list(range(5, 305)))) == [
        "36",
        "205",
    ]
    assert texts(plot.control_chart(model, later[:1])) == []


def test_many_rows_get_small_dots_and_their_median():
    detector = DepthOutlierDetector(depth="axes").fit(normal(500, 2))
    ax = plot.control_chart(detector, normal(20_000, 2, 1))
    assert ax.collections[0].get_rasterized()
    assert np.median(ax.lines[0].get_ydata()) == pytest.approx(0.5, abs=0.07)
    assert len(ax.texts) == 5


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("day", "no column of X"),
        ([1, 2], "one time for each of 300 rows"),
        (["a"] * 300, "dates or numbers"),
        ([None] + [1.0] * 299, "miss none"),
    ],
)
def test_bad_times_are_refused(times, message):
    model = make_pipeline(TableEncoder(), DepthOutlierDetector(depth="axes")).fit(PAST)
    with pytest.raises(ValueError, match=message):
        plot.control_chart(model, LATER, times=times)
    with pytest.raises(TypeError, match="control_chart needs a fitted"):
        plot.control_chart(model[0], LATER)


@pytest.mark.parametrize("wild", ["9999-12-31", "1924-01-05"])
def test_the_chart_follows_the_dates_in_order_and_survives_a_wild_one(wild):
    days = np.datetime64("2024-01-01", "s") + np.arange(200) * np.timedelta64(1, "D")
    born = np.random.default_rng(0).permutation(days) - np.timedelta64(9000, "D")
    table = pd.DataFrame({"dob": born, "when": days, "x": normal(200, 1)[:, 0]})
    model = make_pipeline(TableEncoder(), DepthOutlierDetector()).fit(table)
    table.loc[50, "when"] = np.datetime64(wild, "s")
    ax = plot.control_chart(model, table)
    ax.figure.canvas.draw()
    assert ax.get_xlabel() == "when"
    assert np.ptp(ax.get_xlim()) < 3 * 200
    assert any(wild in text.get_text() for text in ax.texts)


@pytest.mark.parametrize("later_steps", [[], [PCA(2)]], ids=["traced", "untraced"])
def test_a_step_that_works_in_place_spares_the_rows(later_steps):
    steps = [StandardScaler(copy=False), *later_steps, DepthOutlierDetector()]
    model = make_pipeline(*steps).fit(5 + normal(120, 3))
    rows = 5 + normal(30, 3, seed=1)
    plot.control_chart(model, rows)
    assert_array_equal(rows, 5 + normal(30, 3, seed=1))
