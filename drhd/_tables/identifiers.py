"""Columns that name their rows, and measure nothing."""

import re
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .categories import label

# "id", "customer_id", "CustomerID" or "id_customer", but not "acid" or "PAID".
ID_NAME = re.compile(r"(^|[\W_])(id|Id|ID)$|[a-z](Id|ID)$|^(id|Id|ID)[\W_]")
# A column of such a name with at most this many values, which repeat, names groups.
MAX_GROUPS = 20
# Distinct whole numbers are serial numbers if chance would give more repeats than this.
CHANCE_REPEATS = 10
# Tukey's far fence, in interquartile ranges. Serial numbers reach only 0.5.
FAR_FENCE = 3.0
# Far values in more than this share of the rows are another block of serial numbers.
FAR_SHARE = 0.1
# Consecutive numbers in this range are taken for years.
FIRST_YEAR = 1500
LAST_YEAR = 2100
YEAR_NAME = re.compile("year", re.IGNORECASE)
# Text is no category if this share of its rows are each alone with their value.
ALONE_SHARE = 0.75
# Such text is free text if it has more words than this on average.
NAME_WORDS = 2.5


def are_identifiers(name: Any, values: Array) -> bool:
    """Whether numbers, sorted and finite, are identifiers."""
    if len(values) < 2 or (values % 1).any():
        return False
    n_distinct = 1 + int(np.count_nonzero(values[1:] > values[:-1]))
    if ID_NAME.search(str(name)):
        return n_distinct > min(MAX_GROUPS, len(values) / 2)
    if n_distinct < len(values) or YEAR_NAME.search(str(name)):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        return _are_serial_numbers(values)


def _are_serial_numbers(values: Array) -> bool:
    """Whether distinct whole numbers are too dense to be distinct by chance."""
    low, high = np.quantile(values, [0.25, 0.75])
    spread = high - low
    # n values that fall evenly on m places share one in about n² / 2m pairs.
    n_places = 2 * spread
    if len(values) ** 2 / 2 <= CHANCE_REPEATS * n_places:
        return False

    are_years = low >= FIRST_YEAR and high <= LAST_YEAR
    is_grid = _common_step(values) > 1  # as doses of 10, 20, 30 are
    # A value far from the rest is worth finding, whatever the column is.
    is_far = (values < low - FAR_FENCE * spread) | (values > high + FAR_FENCE * spread)
    has_far_values = 0 < is_far.mean() <= FAR_SHARE
    return not (are_years or is_grid or has_far_values)


def _common_step(values: Array) -> int:
    return int(np.gcd.reduce(np.diff(values).clip(1, 2**53).astype(np.int64)))


def kind_of_unique_text(levels: list[Any], counts: Array) -> str | None:
    """Text whose values hardly repeat is an "identifier" or "free text"."""
    if np.count_nonzero(counts == 1) <= ALONE_SHARE * counts.sum():
        return None
    n_words = sum(len(label(level).split()) for level in levels)
    return "free text" if n_words > NAME_WORDS * len(levels) else "identifier"
