"""The time to read a million rows of text, beside pandas with the format given.

python benchmarks/reading.py [--rows N]
"""

import argparse
import time
from functools import partial

import numpy as np
import pandas as pd
from common import record

from drhd import TableEncoder
from drhd._tables.frames import table_columns
from drhd._tables.reading import read_column

REPEATS = 3
DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%d %b %Y"]
TIME_FORMATS = ["%Y-%m-%d %H:%M:%S", "%m/%d/%Y %I:%M %p"]


def dollars(column):
    return column.str.replace("$", "").str.replace(",", "").astype(float)


def euros(column):
    digits = column.str.removesuffix(" €").str.replace(".", "")
    return digits.str.replace(",", ".").astype(float)


def columns(n):
    """Text of each form, and the way in which pandas is told to read it."""
    rng = np.random.default_rng(0)
    moments = pd.to_datetime(rng.integers(10**9, 17 * 10**8, n), unit="s")
    for form in DATE_FORMATS + TIME_FORMATS:
        yield moments.strftime(form).tolist(), partial(pd.to_datetime, format=form)

    amounts = [f"{x:,.2f}" for x in rng.lognormal(8, 1.5, n)]
    yield [f"${text}" for text in amounts], dollars
    swap_marks = str.maketrans(",.", ".,")
    yield [f"{text.translate(swap_marks)} €" for text in amounts], euros


def seconds(task):
    """The least CPU time of a few runs."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        task()
        times.append(time.process_time() - start)
    return min(times)


def read(table):
    return read_column(table_columns(table)[0])


def times(n):
    for cells, convert in columns(n):
        for dtype in ("string[pyarrow]", "object"):
            table = pd.DataFrame({"x": pd.Series(cells, dtype=dtype)})
            peer = seconds(partial(convert, table["x"]))
            reading = seconds(partial(read, table))
            encoding = seconds(partial(TableEncoder().fit_transform, table))
            figures = peer, reading / peer, encoding / peer
            yield cells[0], dtype, *(f"{figure:.2f}" for figure in figures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    header = ["text", "stored as", "pandas, s", "reading, ratio", "encoding, ratio"]
    record("reading", header, times(parser.parse_args().rows))
