"""What counts as a missing value."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array

# The types of None, and of pandas' NA and NaT: by name, since pandas may be absent.
NULL_TYPE_NAMES = ("NoneType", "NAType", "NaTType")
# What people, spreadsheets and databases write for a missing cell, in lower case. Among
# categories most of these could be a level, so they count only among numbers and dates.
MISSING_WORDS = frozenset(
    [
        *["", "-", "--", "---", "–", "—", ".", "..", "...", "?", "??", "???"],
        *["na", "n/a", "n.a.", "n.a", "n\\a", "#n/a", "#na", "<na>", "nd", "n.d."],
        *["nan", "-nan", "nat", "null", "(null)", "\\n", "none", "nil", "undefined"],
        *["missing", "unknown", "blank", "(blank)", "empty", "tbd", "no data"],
        *["not available", "not applicable", "not known", "not recorded"],
        # The "#N/A" of spreadsheets in other languages, and German's "n/a".
        *["#nv", "#n/d", "#n/b", "#н/д", "k.a.", "k. a."],
    ]
)


def is_null(value: Any) -> bool:
    """Whether a value is None, NaN, NaT or pandas' NA."""
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return type(value).__name__ in NULL_TYPE_NAMES


def null_mask(objects: Array) -> Array:
    """`is_null` for each cell of an array of objects, in the array's shape."""
    mask = np.fromiter(map(is_null, objects.flat), dtype=bool, count=objects.size)
    return mask.reshape(objects.shape)


def is_missing_word(text: str) -> bool:
    """Whether text, among numbers or dates, says that the value is missing."""
    return text.strip().casefold() in MISSING_WORDS
