"""From the model of the measurements to findings.

A cell beyond its column's fence is a *suspect*, and is far unless like rows vouch for
it.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, slices
from .._runtime.limits import LARGEST, SMALLEST
from .._scatter.units import difference
from .._tables.columns import MISSING
from .alone import LEAST_RATIO, tiny_limit
from .far.like_rows import FEWEST_WITNESSES, LIKE_ROWS
from .far.model import Evidence, Judged, MeasurementModel
from .findings import Findings, findings_in, joined
from .roles import Levels

# Numbers in the design matrix of one block of rows.
BLOCK_NUMBERS = 16 * CACHE
# A tiny value is far if its residual is this many robust standard deviations.
TINY_RESIDUAL = 2.0
# The rows of a rare level share a value if they are within this share of its error.
GROUP_REACH = 0.25


class FarCells(NamedTuple):
    """The far cells, and arrays (n,) on each row's worst measurement."""

    findings: Findings
    worst_columns: Array  # its index among the measurements
    worst_shares: Array  # its residual, as a share of the fence


def blocks_of(model: MeasurementModel, rows: Array) -> list[Array]:
    """The rows, in blocks that the model can judge at once."""
    size = BLOCK_NUMBERS // len(model.regression.precision)
    return [rows[part] for part in slices(len(rows), size)]


def find_far_cells(
    model: MeasurementModel, n_rows: int, conditions: dict[int, Levels]
) -> FarCells:
    """Judge every measurement of every row."""
    measurements = model.design.measurements
    tiny_limits = np.array([tiny_limit(x.values[model.rows]) for x in measurements])

    batches = []
    worst_columns = np.empty(n_rows, dtype=np.intp)
    worst_shares = np.empty(n_rows)
    for rows in blocks_of(model, np.arange(n_rows)):
        judged = model.judge(rows)
        fences = model.limits.cell_fences(judged.fit.missing_shares)
        shares = np.nan_to_num(np.abs(judged.fit.residuals) / fences)
        worst_columns[rows] = shares.argmax(axis=1)
        worst_shares[rows] = shares.max(axis=1)

        findings = _far_in_block(model, judged, shares > 1, tiny_limits)
        findings = _without_rare_groups(model, findings, conditions)
        findings = _blame_categories(model, judged, findings, conditions)
        batches += [findings, _rivals(model, judged, findings)]
    return FarCells(joined(batches), worst_columns, worst_shares)


def _far_in_block(
    model: MeasurementModel, judged: Judged, is_beyond: Array, tiny_limits: Array
) -> Findings:
    measurements = model.design.measurements
    sizes = np.abs(judged.fit.residuals)
    is_suspect = judged.fit.is_aside & is_beyond
    values = np.column_stack([x.values[judged.rows] for x in measurements])
    is_tiny = (values < tiny_limits) & (sizes > TINY_RESIDUAL * model.limits.spreads)

    batches = []
    for j in np.flatnonzero((is_suspect | is_tiny).any(axis=0)).tolist():
        cells = np.flatnonzero(is_suspect[:, j] | is_tiny[:, j])
        evidence = model.evidence(judged, j, cells)
        findings = _as_findings(model, j, judged.rows[cells], evidence)
        # A row that predicts a tiny value is extreme as a whole, with no cell at fault.
        expected = np.minimum(evidence.expected, model.unaided_values(judged, j, cells))
        is_unpredicted = expected > LEAST_RATIO * np.maximum(values[cells, j], 0)
        is_wrong = evidence.is_wrong & is_suspect[cells, j]
        batches.append(findings.take(is_wrong | (is_tiny[cells, j] & is_unpredicted)))
    return joined(batches)


def _without_rare_groups(
    model: MeasurementModel, findings: Findings, conditions: dict[int, Levels]
) -> Findings:
    """A level that is too rare to be fitted explains a value that its rows share."""
    columns = {x.position: x.values for x in model.design.measurements}
    is_explained = np.zeros(len(findings.rows), dtype=bool)
    for levels in conditions.values():
        fitted = levels.codes[model.rows]
        counts = np.bincount(fitted + 1, minlength=levels.codes.max() + 2)[1:]
        codes = levels.codes[findings.rows]
        is_rare = (codes != MISSING) & (counts[codes] <= LIKE_ROWS)
        for k in np.flatnonzero(is_rare):
            row = findings.rows[k]
            values = columns[findings.columns[k]]
            theirs = values[model.rows[(fitted == codes[k]) & (model.rows != row)]]
            theirs = theirs[~np.isnan(theirs)]
            error = np.abs(difference(values[row], findings.expected[k]))
            is_near = np.abs(difference(theirs, values[row])) < GROUP_REACH * error
            is_explained[k] |= len(theirs) >= FEWEST_WITNESSES and is_near.all()
    return findings.take(~is_explained)


def _blame_categories(
    model: MeasurementModel,
    judged: Judged,
    findings: Findings,
    conditions: dict[int, Levels],
) -> Findings:
    """Where another level of one category explains a row far better, blame that."""
    positions = [measurement.position for measurement in model.design.measurements]
    is_far = np.zeros(judged.fit.is_aside.shape, dtype=bool)
    for j, position in enumerate(positions):
        rows = findings.rows[findings.columns == position]
        is_far[np.searchsorted(judged.rows, rows), j] = True

    places = np.flatnonzero(is_far.any(axis=1))
    batches = []
    for position in model.design.categories:
        if len(places) == 0:
            break
        levels = model.better_levels(judged.take(places), is_far[places], position)
        is_explained = levels >= 0
        rows = judged.rows[places[is_explained]]
        expected = conditions[position].numbers[levels[is_explained]]
        batches.append(findings_in(position, rows, "far", expected))
        findings = findings.take(~np.isin(findings.rows, rows))
        places = places[~is_explained]
    return joined([findings, *batches])


def _rivals(model: MeasurementModel, judged: Judged, findings: Findings) -> Findings:
    """The second of two cells that disagree, where nothing tells which is wrong."""
    rows, counts = np.unique(findings.rows, return_counts=True)
    places = np.searchsorted(judged.rows, rows[counts == 1])
    other, rivals = model.rivals(judged, places)

    batches = []
    for j in np.unique(rivals).tolist():
        cells = np.flatnonzero(rivals == j)
        evidence = model.evidence(other, j, cells)
        rival = _as_findings(model, j, other.rows[cells], evidence)
        # It comes just after the likelier cell of its row.
        likelier = findings.severities[np.searchsorted(findings.rows, rival.rows)]
        rival = rival._replace(severities=likelier, is_rival=np.ones(len(cells), bool))
        batches.append(rival.take(evidence.is_wrong))
    return joined(batches)


def worst_cells(model: MeasurementModel, far: FarCells, rows: Array) -> Findings:
    """The worst measurement of each of these rows, whether or not it is far."""
    batches = []
    for block in blocks_of(model, rows):
        judged = model.judge(block)
        for j in np.unique(far.worst_columns[block]).tolist():
            cells = np.flatnonzero(far.worst_columns[block] == j)
            findings = _as_findings(
                model, j, block[cells], model.evidence(judged, j, cells)
            )
            batches.append(
                findings._replace(severities=far.worst_shares[findings.rows])
            )
    return joined(batches)


def _as_findings(
    model: MeasurementModel, j: int, rows: Array, evidence: Evidence
) -> Findings:
    """An error is the more severe the surer it is, and the larger for its column."""
    measurement = model.design.measurements[j]
    errors = np.abs(difference(measurement.values[rows], evidence.expected))
    with np.errstate(over="ignore"):
        sizes = (errors / model.own_spreads[j]).clip(SMALLEST, LARGEST)
    return findings_in(
        measurement.position,
        rows,
        "far",
        evidence.expected,
        evidence.low,
        evidence.high,
        severities=np.sqrt(evidence.distances) * np.sqrt(sizes),
    )


def fill_expected(model: MeasurementModel, findings: Findings) -> None:
    """Give the measurements that were missing to the model what their rows predict."""
    index = {x.position: j for j, x in enumerate(model.design.measurements)}
    is_open = np.isnan(findings.expected) & np.isin(findings.columns, list(index))
    open_cells = np.flatnonzero(is_open)
    for cells in blocks_of(model, open_cells):
        means = model.judge(findings.rows[cells]).fit.means
        for position in np.unique(findings.columns[cells]).tolist():
            j = index[position]
            is_here = findings.columns[cells] == position
            expected = model.design.scales[j].invert(means[is_here, j])
            findings.expected[cells[is_here]] = expected
