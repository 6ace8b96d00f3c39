"""The levels of a column of categories, and their names."""

from collections import defaultdict
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .columns import MISSING, Column

# How people, programs and spreadsheets write the two answers, in lower case.
ANSWERS = {
    **dict.fromkeys(["yes", "y", "true", "1", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["no", "n", "false", "0", "falsch", "faux", "falso"], False),
}


class Categories(NamedTuple):
    levels: list[Any]  # sorted by their labels
    codes: Array  # (n_rows,) the place of each row's level, or MISSING


def label(value: Any) -> str:
    """A category's name, which does not depend on the library that held it."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value)


def answer(value: Any) -> bool | None:
    """Whether a value says yes or no; None if it says neither."""
    return ANSWERS.get(label(value).strip().casefold().removesuffix("."))


def find_levels(column: Column, is_blank_missing: bool = True) -> Categories:
    """Every distinct value of a column, as it was typed."""
    if column.kind == "nested":
        raise ValueError(f"The column {column.name!r} holds lists or records. Drop it.")

    values = column.objects(column.values).tolist()
    # Each new value takes the next number, with no Python loop over the cells.
    numbers: dict[Any, int] = defaultdict(count().__next__)
    value_numbers = np.fromiter(map(numbers.__getitem__, values), np.intp, len(values))

    # Values with one label, such as 1 and "1", are one level.
    labels = [label(value) for value in numbers]
    level_by_label = dict(zip(labels, numbers, strict=True))
    kept = sorted(level_by_label)
    if is_blank_missing:
        kept = [name for name in kept if name.strip()]

    places = {name: place for place, name in enumerate(kept)}
    number_places = np.array(
        [places.get(name, MISSING) for name in labels], dtype=np.intp
    )
    codes = column.per_row(number_places[value_numbers], MISSING)
    return Categories([level_by_label[name] for name in kept], codes)
