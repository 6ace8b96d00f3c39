"""`cleaned` returns the cells that were not flagged bit for bit, in their own types."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import ROOT, normal
from numpy.testing import assert_array_equal

from drhd import TableEncoder, screen

N = 200
X = normal(N, 1)[:, 0]
GRADES = ["medium", "high", "low", "low"] * (N // 4)
fills = pytest.mark.parametrize("fill", ["missing", "expected"])


def ticks(per_second, wrong):
    """Times within a few days of 2024, with a wrong one in row 7."""
    offsets = np.random.default_rng(0).integers(300_000 * per_second, size=N)
    values = 1_704_067_200 * per_second + offsets
    values[7] = wrong
    return values


@fills
@pytest.mark.parametrize("library", [pa.table, pl.from_arrow])
@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize(
    ("unit", "per_second", "wrong"),
    [("ns", 10**9, 123_456_789), ("ms", 1000, 1_703_600_000_000_000)],
    ids=["nanoseconds", "the year 55955"],
)
def test_other_times_keep_every_digit(unit, per_second, wrong, zone, library, fill):
    values = ticks(per_second, wrong)
    table = library(pa.table({"t": pa.array(values, pa.timestamp(unit, zone)), "x": X}))
    found = screen(table)
    assert 7 in found.cells()["row"].to_numpy()
    cleaned = found.cleaned(fill)
    assert cleaned.schema == table.schema
    column = cleaned["t"] if library is pa.table else cleaned["t"].to_arrow()
    after = column.cast(pa.int64()).to_pylist()
    assert after.pop(7) != wrong
    assert after == np.delete(values, 7).tolist()


@fills
def test_an_ordered_dictionary_keeps_its_order(fill):
    levels = ["low", "medium", "high", "meduim"]
    codes = [levels.index(grade) for grade in ["meduim", *GRADES[1:]]]
    grades = pa.DictionaryArray.from_arrays(codes, levels, ordered=True)
    cleaned = screen(pa.table({"grade": grades, "x": X})).cleaned(fill)["grade"]
    assert cleaned.type == grades.type
    assert cleaned.chunk(0).dictionary.to_pylist() == levels
    assert cleaned.to_pylist() == [
        "medium" if fill == "expected" else None,
        *GRADES[1:],
    ]


@pytest.mark.parametrize("library", [pa.table, pl.DataFrame])
def test_a_later_change_to_the_callers_array_does_not_show(library):
    x, y = X.copy(), normal(N, 1, 1)[:, 0].copy()
    found = screen(library({"x": x, "y": y}))
    x[:] = 0
    assert_array_equal(found.cleaned()["x"].to_numpy(), X)


@pytest.mark.skipif(np.__version__ < "2", reason="StringDType came with NumPy 2")
@pytest.mark.parametrize("options", [{}, {"na_object": None}, {"na_object": np.nan}])
def test_missing_cells_of_numpys_strings_are_no_text(options):
    cells = np.column_stack([["meduim", *GRADES[1:]], X.round(2).astype(str)])
    cleaned = screen(cells.astype(np.dtypes.StringDType(**options))).cleaned()
    assert not isinstance(cleaned[0, 0], str)
    assert cleaned[1:].tolist() == cells[1:].tolist()


def test_an_enum_gains_the_spelling_of_the_reference():
    reference = pl.DataFrame({"grade": GRADES, "x": X})
    grades = pl.Series(["meduim", "low"], dtype=pl.Enum(["low", "meduim"]))
    found = screen(
        pl.DataFrame({"grade": grades, "x": [0.0, 0.1]}), reference=reference
    )
    cleaned = found.cleaned("expected")["grade"]
    assert cleaned.to_list() == ["medium", "low"]
    assert cleaned.dtype == pl.Enum(["low", "meduim", "medium"])


@fills
def test_a_complex_column_stays_complex(fill):
    reference = pd.DataFrame({"z": np.full(N, 1 + 2j), "x": X})
    table = reference.copy()
    table.loc[3, "z"] = 5j
    cleaned = screen(table, reference=reference).cleaned(fill)["z"]
    assert cleaned.dtype == complex
    assert cleaned[3] == 1 + 2j if fill == "expected" else np.isnan(cleaned[3])
    assert cleaned.drop(3).eq(1 + 2j).all()


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
def test_a_polars_frame_may_come_as_arrow(dtype):
    grades = ["meduim", None, *GRADES[2:]]
    frame = pl.DataFrame({"grade": pl.Series(grades, dtype=dtype), "x": X})
    table = (
        pa.table(frame) if hasattr(frame, "__arrow_c_stream__") else frame.to_arrow()
    )
    encoded = TableEncoder().fit_transform(table)
    assert_array_equal(encoded, TableEncoder().fit_transform(frame))
    cleaned = screen(table).cleaned("expected")
    assert cleaned["grade"].to_pylist() == ["medium", *grades[1:]]


def test_large_whole_numbers_keep_every_digit_beside_a_missing_cell():
    table = np.column_stack(
        [ticks(10**9, 1_704_067_200 * 10**9), 40 + np.arange(N) % 19]
    )
    table[7, 1] = 5000
    cleaned = screen(table).cleaned()
    assert cleaned[7, 1] is None
    assert cleaned[:, 0].tolist() == table[:, 0].tolist()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_bytes_are_filled_with_bytes(library):
    cells = [b"500.0", *[f"{12 + x / 3:.1f}".encode() for x in X[1:]]]
    cleaned = screen(library({"x": cells, "y": X[::-1]})).cleaned("expected")
    assert isinstance(cleaned["x"][0], bytes)
    assert 11 < float(cleaned["x"][0]) < 13


@pytest.mark.parametrize("kind", "US")
def test_an_array_of_text_stays_one_if_no_cell_becomes_missing(kind):
    cells = np.column_stack([["medum", *GRADES[1:]], X.round(2)]).astype(kind)
    cleaned = screen(cells).cleaned("expected")
    assert cleaned.dtype == cells.dtype
    assert cleaned[0, 0] == cells[4, 0]


ALONE = """
import sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        if name.split(".")[0] in {"pandas", "polars", "pyarrow"} - {sys.argv[1]}:
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import numpy as np
from drhd import TableEncoder, screen

rng = np.random.default_rng(0)
times = (1_704_067_200 * 10**9 + rng.integers(10**14, size=200)).view("M8[ns]")
times[7] = np.datetime64(123_456_789, "ns")
grades = ["meduim"] + ["medium", "low"] * 99 + ["low"]
columns = {"t": times, "grade": grades, "x": rng.uniform(size=200)}
library = __import__(sys.argv[1])
table = (getattr(library, "DataFrame", None) or library.table)(columns)
assert TableEncoder().fit_transform(table).shape == (200, 5)
found = screen(table)
assert len(found.cells()) == len(found.to_frame()) == 2, str(found)
for fill in ("missing", "expected"):
    after = found.cleaned(fill)["t"].to_numpy()
    assert np.flatnonzero(after != times).tolist() == [7]
"""


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_each_library_works_without_the_others(library):
    command = [sys.executable, "-c", ALONE, library]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
