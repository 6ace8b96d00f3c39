"""What the encoder writes in place of a date that merely follows those of the fit.

It is the date of a fitted row that is like this one in the other columns, a *donor*. A
detector or a classifier then judges the row much as it would without the date, and no
step gets a NaN. A fixed date would not do: in a series, the rows near any one date are
alike, and most later rows would be far from those.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._scatter.donors import FilledSample, LazyDonors
from .ordering import canonical_subsample
from .timeline import Timeline

# The donors are saved with the encoder, so they have at most this many rows...
MAX_DONORS = 1000
# ...and this many columns.
MAX_DONOR_COLUMNS = 100


class LaterDates:
    """The encoder's columns of dates, and the donors for them.

    Its arguments are plain, so that they can be saved.

    Parameters
    ----------
    timelines : dict
        The fields of a `Timeline`, by the place of its column in the output.
    places : ndarray of shape (p,)
        Those of the donors' columns.
    donors : ndarray of shape (k, p)
    """

    def __init__(
        self, timelines: dict[int, tuple], places: Array, donors: Array
    ) -> None:
        self.timelines = {place: Timeline(*line) for place, line in timelines.items()}
        self._places = places
        self._donors = LazyDonors(FilledSample(donors, was_missing=None))

    def replace(self, encoded: Array) -> None:
        """Give the encoder's numbers (n, d) donors' dates for later ones, in place."""
        is_later = np.zeros(encoded.shape, dtype=bool)
        for place, timeline in self.timelines.items():
            is_later[:, place] = timeline.is_later(encoded[:, place])
        rows = np.flatnonzero(is_later.any(axis=1))
        if len(rows) == 0:
            return

        known = np.where(is_later[rows], np.nan, encoded[rows])
        filled = known.copy()
        filled[:, self._places] = self._fill(known[:, self._places])

        for place, timeline in self.timelines.items():
            # A wild cell must not make its date wild too.
            span = timeline.end - timeline.start
            dates = filled[:, place].clip(timeline.start - span, timeline.end + span)
            is_here = is_later[rows, place]
            encoded[rows[is_here], place] = dates[is_here]

    @one_blas_thread
    def _fill(self, known: Array) -> Array:
        return self._donors.fill(known, keeps_own=False)


def fit_later_dates(
    encoded: Array, timelines: dict[int, Timeline], is_dummy: Array
) -> dict[str, Any]:
    """The arguments of `LaterDates`, for the encoder's numbers (n, d)."""
    is_date = np.isin(np.arange(len(is_dummy)), list(timelines))
    dates_then_numbers = np.lexsort([is_dummy, ~is_date])
    places = dates_then_numbers[: max(MAX_DONOR_COLUMNS, len(timelines))]
    donors, order = canonical_subsample(encoded[:, places], MAX_DONORS)
    return {
        "timelines": {place: tuple(line) for place, line in timelines.items()},
        "places": places[order],
        "donors": donors,
    }
