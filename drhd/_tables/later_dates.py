"""What the encoder writes in place of a date that merely follows those of the fit.

It is a date that is typical of the rest of the row: the one that the other cells
predict, and one standard deviation of that prediction later. A detector or a classifier
then judges the row much as it would without the date, and no step gets a NaN.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._scatter.bulk import SCATTER_ROWS, SUPPORT, Bulk
from .._scatter.missing import Precision
from .ordering import canonical_subsample
from .timeline import Timeline

# A date is predicted from at most this many columns, which keeps a fit quick.
MAX_PREDICTORS = 100


class LaterDates(NamedTuple):
    """The encoder's columns of dates, and a scatter that relates them to others."""

    timelines: dict[int, tuple]  # the fields of a `Timeline`, by place in the output
    places: Array  # (p,), of the scatter's columns in the output
    location: Array  # (p,)
    whitening: Array  # (p, p)

    def find(self, encoded: Array) -> Array:
        """Mark the later dates among the encoder's numbers (n, d)."""
        is_later = np.zeros(encoded.shape, dtype=bool)
        for place, fields in self.timelines.items():
            is_later[:, place] = Timeline(*fields).is_later(encoded[:, place])
        return is_later

    def replace(self, encoded: Array) -> None:
        """Put typical dates in place of the later ones, in place."""
        is_later = self.find(encoded)
        rows = np.flatnonzero(is_later.any(axis=1))
        if len(rows) == 0:
            return
        known = np.where(is_later[rows], np.nan, encoded[rows])
        precision = Precision(self.whitening)
        typical = known.copy()
        typical[:, self.places] = precision.fill(known[:, self.places], self.location)
        typical[:, self.places] += precision.spreads

        # A row with nothing but later dates is empty, and the next step should say so.
        if len(self.timelines) < encoded.shape[1]:
            typical[np.isnan(known).all(axis=1)] = np.nan
        for place, fields in self.timelines.items():
            start, end, _, _ = fields
            span = end - start  # a wild cell must not make its date wild too
            dates = typical[:, place].clip(start - span, end + span)
            is_here = is_later[rows, place]
            encoded[rows[is_here], place] = dates[is_here]


def fit_later_dates(
    encoded: Array, timelines: dict[int, Timeline], is_dummy: Array
) -> LaterDates:
    """Relate the dates among the encoder's numbers (n, d) to the other columns."""
    is_date = np.isin(np.arange(len(is_dummy)), list(timelines))
    dates_then_numbers = np.lexsort([is_dummy, ~is_date])
    places = dates_then_numbers[: max(MAX_PREDICTORS, len(timelines))]

    rows, order = canonical_subsample(encoded[:, places], SCATTER_ROWS)
    scatter = Bulk(rows, len(rows), SUPPORT).scatter()
    fields = {place: tuple(timeline) for place, timeline in timelines.items()}
    return LaterDates(fields, places[order], scatter.location, scatter.whitening())
