"""The encoder and the outlier detector that go with a screening."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import Pipeline

from .._estimators.encoder import TableEncoder
from .._outliers.detector import DepthOutlierDetector
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.warning import ignoring
from .._tables.codings import choose_coding, why_dropped
from .._tables.dummies import Dummies
from .._tables.reading import Reading
from .apart import GROUP_SHARE, rows_apart
from .roles import Roles
from .table import Table

# The detector's time grows as the cube of its columns, so its dummies are limited.
MOST_DUMMIES = 200
MOST_LEVELS = 30
# These say how many rows the detector flags, which does not bear on the report.
THRESHOLD_WARNINGS = "Most rows have a copy|Only .* are flagged|contamination=.* needs"


class Encoding(NamedTuple):
    """The fitted encoder, or None if it can use no column; and what it said of each."""

    encoder: TableEncoder | None
    why_dropped: list[str | None]


class Detected(NamedTuple):
    """What the detector adds to a screening."""

    model: Pipeline | None
    depths: Array  # of the flagged rows
    apart: Array


def fit_encoder(reference: Any, readings: list[Reading], ignored: set[int]) -> Encoding:
    """Fit to the columns of the `reference`, but for the `ignored` and the widest."""
    codings = {
        j: choose_coding(reading, MOST_LEVELS)
        for j, reading in enumerate(readings)
        if reading.kind == "category" and j not in ignored
    }
    widths = {
        j: len(coding.suffixes())
        for j, coding in codings.items()
        if isinstance(coding, Dummies)
    }
    if "too many levels" in codings.values() and not widths:
        reasons = [why_dropped(reading, MOST_LEVELS) for reading in readings]
        if None not in reasons:
            for j in ignored:
                reasons[j] = "ignored"
            return Encoding(None, reasons)

    narrowest_first = sorted(widths, key=lambda j: (widths[j], str(readings[j].name)))
    totals = np.cumsum([widths[j] for j in narrowest_first])
    n_kept = np.searchsorted(totals, MOST_DUMMIES, side="right")
    widest = narrowest_first[n_kept:]

    encoder = TableEncoder(max_categories=MOST_LEVELS).set_output(transform="default")
    encoder._fit_readings(reference, readings, ignored | set(widest))
    reasons = [encoder.dropped_.get(reading.name) for reading in readings]
    for j in widest:  # only the detector drops these; their cells are still checked
        reasons[j] = None
    return Encoding(encoder, reasons)


def detect(
    encoder: TableEncoder | None,
    detector: DepthOutlierDetector,
    table: Table,
    reference: list[Reading],
    roles: Roles,
    flagged: Array,
) -> Detected:
    """Fit the detector, for the depths of the `flagged` rows and for the rows apart."""
    no_rows = flagged[:0]
    if encoder is None:
        return Detected(None, np.full(len(flagged), np.nan), apart=no_rows)

    numbers = encoder._encode(reference)
    first_reference_row = table.n_rows if table.has_own_reference else 0
    with ignoring(THRESHOLD_WARNINGS, module=""):
        detector._fit_in_order(numbers, table.order - first_reference_row)
    model = Pipeline([("encoder", encoder), ("detector", detector)])
    if table.has_own_reference:
        numbers = encoder._encode([column.reading for column in table.columns])
    depths = detector.score_samples(numbers[flagged]) if len(flagged) else np.zeros(0)

    # The rows that set the threshold are a sample of the table, if it has no reference.
    far_share = np.mean(detector.calibration_scores_ < detector.offset_)
    if not table.has_own_reference and far_share < GROUP_SHARE / 2:
        return Detected(model, depths, apart=no_rows)

    progress.step("looking for rows that stand apart")
    measured = {measurement.position for measurement in roles.measurements}
    is_condition = np.ones(numbers.shape[1], dtype=bool)
    for kept in encoder._layout():
        is_condition[kept.place] = kept.position not in measured
    return Detected(model, depths, rows_apart(detector, numbers, is_condition, flagged))
