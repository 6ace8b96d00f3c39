"""Encoders saved in any format, on every kind of column and from every library.

Run this file under NumPy 1 to add the fixture of a new format. Old ones stay.
"""

import pickle
import warnings
from datetime import date, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import DATA
from numpy.testing import assert_allclose

from drhd import TableEncoder
from drhd._estimators.base import FORMAT

LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
N = 80


def fixture(version):
    return DATA / "saved" / f"TableEncoder_every_column-{version}.pickle"


def fitted_columns():
    rows = range(N)
    moments = [datetime(2020, 1, 1) + timedelta(k, 977 * k, 123 * k) for k in rows]
    return {
        "skewed": [1.09**k for k in rows],
        "count": [k % 9 for k in rows],
        "flag": [k % 3 == 0 for k in rows],
        "day": [date(2020, 1, 1) + timedelta(3 * k) for k in rows],
        "moment": moments,
        "zoned": [moment.replace(tzinfo=timezone.utc) for moment in moments],
        "wait": [timedelta(seconds=1.1**k) for k in rows],
        "clock": [time(k % 24, k % 60, 0, k) for k in rows],
        "iso": [moment.isoformat(timespec="seconds") for moment in moments],
        "number text": ["n/a", "5o", *(f"{k * 1.37:.2f}" for k in rows[2:])],
        "few numbers": ["1", "2", "3", "4"] * (N // 4),
        "few dates": ["21/05/2022", "22/05/2022"] * (N // 2),
        "spellings": ["red", "Red", "red ", ""] * (N // 4),
        "towns": [f"town {k % 45}" for k in rows],
        "codes": [2**60 + 1000 * (k % 2) + 1 for k in rows],
        "name": [f"person {k}" for k in rows],
    }


def query_columns():
    columns = {name: [*cells[:7], None] for name, cells in fitted_columns().items()}
    columns["skewed"][0] = np.inf
    columns["count"] = ["1", " 2 ", "1_0", "1,200", "3 oz", "", "1e2", None]
    columns["number text"][2] = "$5"
    columns["iso"][:3] = ["21/05/2022", "2022-02-30", "2022-05-21T10:00:00Z"]
    columns["spellings"][4] = "RED"
    return columns


def as_table(library, columns):
    table = LIBRARIES[library](columns)
    if library == "pandas":
        codes = pd.Series(columns["codes"], dtype=object)
        return table.assign(codes=pd.Categorical(codes))
    return table


def numbers_of(encoder, library):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        tables = [as_table(library, c) for c in (fitted_columns(), query_columns())]
        return np.vstack([encoder.transform(table) for table in tables])


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("version", range(3, FORMAT + 1))
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_saved_encoder_gives_the_numbers_that_it_gave(version, library):
    encoder, names, expected = pickle.loads(fixture(version).read_bytes())[library]
    for opened in (encoder, pickle.loads(pickle.dumps(encoder))):
        assert opened.get_feature_names_out().tolist() == names
        assert_allclose(numbers_of(opened, library), expected, rtol=1e-14, atol=1e-14)
    assert b"drhd._" not in pickle.dumps(encoder)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_format_3_rounds_nanoseconds_as_their_library_does():
    encoder, names, _ = pickle.loads(fixture(3).read_bytes())["pandas"]
    moments = pd.to_datetime(16 * 10**17 + 777 * np.arange(N), utc=True)
    table = as_table("pandas", fitted_columns()).assign(zoned=moments)
    with pytest.warns(UserWarning, match="'number text' has 1 cell"):
        found = encoder.transform(table)[:, names.index("zoned")]
    assert found.tolist() == [moment.timestamp() for moment in moments]


if __name__ == "__main__":
    saved = {}
    for library in LIBRARIES:
        encoder = TableEncoder().fit(as_table(library, fitted_columns()))
        names = encoder.get_feature_names_out().tolist()
        saved[library] = (encoder, names, numbers_of(encoder, library))
    with fixture(FORMAT).open("xb") as file:
        pickle.dump(saved, file, protocol=4)
