"""What the tests of reading share: tables of each library, and readings of them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from drhd._tables.frames import table_columns
from drhd._tables.reading import read_column, read_like

LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table}
every_library = pytest.mark.parametrize("table", LIBRARIES.values(), ids=LIBRARIES)


def column_of(cells):
    return table_columns(np.array(cells, dtype=object)[:, None])[0]


def read(cells, like=None):
    """The reading of a list of cells, perhaps in the format of the cells `like`."""
    if like is None:
        return read_column(column_of(cells))
    return read_like(column_of(cells), read(like).format)


def read_table(table):
    """The reading of a table's first column."""
    return read_column(table_columns(table)[0])
