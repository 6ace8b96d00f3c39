"""What counts as a missing value."""

from typing import Any

import numpy as np

from .._runtime.arrays import Array

# The types of None, and of pandas' NA and NaT: by name, since pandas may be absent.
NULL_TYPE_NAMES = ("NoneType", "NAType", "NaTType")


def is_null(value: Any) -> bool:
    """Whether a value is None, NaN, or pandas' NA or NaT."""
    if isinstance(value, float | np.floating):
        return bool(value != value)
    return type(value).__name__ in NULL_TYPE_NAMES


def null_mask(objects: Array) -> Array:
    """`is_null` for each cell of an array of objects, in the array's shape."""
    mask = np.fromiter(map(is_null, objects.flat), dtype=bool, count=objects.size)
    return mask.reshape(objects.shape)
