"""Signs that a table is laid out otherwise than as one record in each row."""

import re
from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Array
from .columns import TEMPORAL
from .reading import Reading

# What may part the columns of a file, and how it shows in a cell. Prose has commas too.
SEPARATORS = {
    ";": re.compile(";"),
    "\t": re.compile("\t"),
    "|": re.compile(r"\|"),
    ",": re.compile(r",(?! ).*,(?! )"),
}
# The leading rows, in which a separator is sought.
PROBED_ROWS = 100
# A total is within this share of the sum, since the cells above it may be rounded.
TOTAL_RTOL = 1e-3
# It is at least this many times the largest of them, so that chance gives none.
MIN_TOTAL_RATIO = 2.5
# A unit, such as "km/h" or "[mg/dl]", has at most this many characters.
LONGEST_UNIT = 20


def layout_doubts(readings: Sequence[Reading]) -> list[str]:
    """Whole messages on the columns of a table: `separator_doubt` and `row_doubts`."""
    doubt = separator_doubt(readings)
    return [doubt] if doubt else row_doubts(readings)


def row_doubts(readings: Sequence[Reading]) -> list[str]:
    """Whole messages on a first row of units, and on a last row of totals."""
    return [
        doubt for doubt in (_units_doubt(readings), _totals_doubt(readings)) if doubt
    ]


def separator_doubt(readings: Sequence[Reading]) -> str:
    """A hint if most columns are text that is full of a separator; else empty."""
    rows = np.arange(min(len(readings[0].numbers), PROBED_ROWS))
    texts = [r for r in readings if r.is_text and r.kind == "category"]
    if 2 * len(texts) <= len(readings):
        return ""
    columns = [[str(cell) for cell in text.cells(rows)] for text in texts]
    for separator, pattern in SEPARATORS.items():
        counts = [sum(bool(pattern.search(c)) for c in cells) for cells in columns]
        if 2 * sum(2 * count > len(rows) for count in counts) > len(readings):
            return (
                f"Most cells of the table hold {separator!r}. If that is the file's "
                f"separator, read it again with sep={separator!r} in pandas, or "
                f"separator={separator!r} in polars."
            )
    return ""


def _units_doubt(readings: Sequence[Reading]) -> str:
    measured = [r for r in readings if r.kind in ("number", *TEMPORAL)]
    texts = [r for r in measured if r.is_text]
    with_unit = [r for r in texts if _starts_with_a_unit(r)]
    if not with_unit:
        return ""
    # One word may be a slip in a record, but a record would have some value too.
    are_many = len(with_unit) >= max(2, len(texts) / 2)
    if not are_many and any(not np.isnan(r.numbers[0]) for r in measured):
        return ""
    example = with_unit[0]
    return (
        f"The first row looks like a row of units, and not like a record: the column "
        f"{example.name!r} has {example.cell(0)!r} there. Such cells count as missing. "
        "Skip that row, as pandas.read_csv does with skiprows=[1]."
    )


def _starts_with_a_unit(reading: Reading) -> bool:
    cell = str(reading.cell(0)).strip()
    is_word = 0 < len(cell) <= LONGEST_UNIT and not cell[0].isdigit()
    return bool(reading.is_unreadable[0] and is_word and len(reading.numbers) > 2)


def _totals_doubt(readings: Sequence[Reading]) -> str:
    numeric = [r for r in readings if r.kind == "number"]
    totalled = [r for r in numeric if _ends_in_its_sum(_present(r))]
    if not totalled:
        return ""
    example = totalled[0]
    return (
        f"The last row looks like a row of totals: in the column {example.name!r}, "
        f"{_present(example)[-1]:.10g} is the sum of the rows above. It is read as a "
        "record. Drop it, as with table[:-1]."
    )


def _present(reading: Reading) -> Array:
    return reading.numbers[np.isfinite(reading.numbers)]


def _ends_in_its_sum(numbers: Array) -> bool:
    above = numbers[:-1]
    if len(above) == 0:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        total = above.sum()
        is_large = abs(total) > MIN_TOTAL_RATIO * np.abs(above).max()
        return bool(is_large and abs(numbers[-1] - total) <= TOTAL_RTOL * abs(total))
