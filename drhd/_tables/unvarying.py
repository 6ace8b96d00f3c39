"""Columns that were dropped as constant or empty, and whether they still are."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import ROUNDING
from .codings import coding_from, coding_state, unvarying_coding
from .columns import MISSING, Column
from .reading import Format, Reading, read_like
from .timeline import Timeline, fit_timeline

# A fraction may have been through float32.
FRACTION_RTOL = 1e-7


class Unvarying(NamedTuple):
    """Such a column, in plain types for a saved encoder."""

    format: dict[str, Any]
    coding: tuple
    low: float  # the least and the greatest number that the coding gave
    high: float
    timeline: tuple | None

    def changed_rows(self, column: Column) -> Array:
        """The rows of a later table that hold something else."""
        try:
            reading = read_like(column, Format.from_state(self.format))
        except ValueError:  # it has another kind of value altogether
            return np.flatnonzero(column.codes != MISSING)

        numbers = coding_from(self.coding).encode(reading)[:, 0]
        is_fraction = reading.kind == "number" and self.high % 1 != 0
        slack = (FRACTION_RTOL if is_fraction else ROUNDING) * abs(self.high)
        is_changed = (numbers < self.low - slack) | (numbers > self.high + slack)
        if self.timeline is not None:
            is_changed &= ~Timeline(*self.timeline).is_later(numbers)
        return np.flatnonzero(is_changed | reading.is_unreadable)


def fit_unvarying(reading: Reading) -> Unvarying:
    coding = unvarying_coding(reading)
    numbers = coding.encode(reading)
    timeline = fit_timeline(reading)
    return Unvarying(
        reading.format.to_state(),
        coding_state(coding),
        low=float(np.nanmin(numbers)),
        high=float(np.nanmax(numbers)),
        timeline=None if timeline is None else tuple(timeline),
    )
