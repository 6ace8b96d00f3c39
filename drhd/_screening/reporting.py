"""Turn findings, which are in the columns' numbers, into the user's own values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import as_object_array
from .._tables.frames import as_frame
from .apart import most_shifted, shared_level
from .cleaning import copy_of
from .detector import Detected
from .far_cells import blocks_of
from .findings import REASONS, Findings
from .judge import Judgement
from .report import Report
from .roles import Roles
from .table import ScreenedColumn, Table


def worst_first(findings: Findings, table: Table) -> Findings:
    """The findings in the table's own rows, from the most severe down."""
    findings = findings.take(findings.rows < table.n_rows)
    name_ranks = np.argsort(table.by_name(range(len(table.columns))))
    keys = [name_ranks[findings.columns], findings.is_rival, findings.rows]
    return findings.take(np.lexsort([*keys, -findings.severities]))


def flagged_rows(findings: Findings) -> Array:
    """The rows with a finding, in the order of their first ones."""
    _, first = np.unique(findings.rows, return_index=True)
    return findings.rows[np.sort(first)]


def make_report(
    X: Any, table: Table, judgement: Judgement, findings: Findings, detected: Detected
) -> Report:
    """The report on the user's table X, for `findings` that come worst first."""
    unchecked = _unchecked(table, findings)
    checked = [j for j in range(len(table.columns)) if j not in unchecked]
    flagged = flagged_rows(findings)
    frame = as_frame(X)
    return Report(
        table=copy_of(X),
        library=None if frame is None else frame.implementation.value,
        n_rows=table.n_rows,
        names=[column.reading.name for column in table.columns],
        kinds=[column.reading.kind for column in table.columns],
        unchecked=unchecked,
        rows=findings.rows,
        columns=findings.columns,
        is_rival=findings.is_rival,
        opponents=findings.opponents,
        reasons=np.array(REASONS, dtype=object)[findings.reasons],
        **_cell_values(findings, table),
        flagged=flagged,
        depths=detected.depths,
        index=X.index[flagged] if hasattr(X, "iloc") else None,
        residuals=_residuals(flagged, checked, table, judgement),
        apart=detected.apart,
        apart_cause=_apart_cause(detected.apart, table, judgement.roles),
    )


def _unchecked(table: Table, findings: Findings) -> dict[int, str]:
    unchecked = {}
    for j, column in enumerate(table.columns):
        if column.why_dropped is None or column.is_checked or j in findings.columns:
            continue
        # Against a reference, any other value in such a column is a finding.
        if not (column.is_unvarying and table.has_own_reference):
            unchecked[j] = column.why_dropped
    return unchecked


def _cell_values(findings: Findings, table: Table) -> dict[str, Array]:
    """The report's arrays of objects, by their names."""
    names = ("values", "expected", "low", "high", "replacements")
    fields = {name: np.empty(len(findings.rows), dtype=object) for name in names}
    for position in np.unique(findings.columns).tolist():
        column = table.columns[position]
        cells = np.flatnonzero(findings.columns == position)
        fields["values"][cells] = values_at(column, findings.rows[cells])
        fields["expected"][cells] = each_value(column.value, findings.expected[cells])
        fields["low"][cells] = each_value(column.value, findings.low[cells])
        fields["high"][cells] = each_value(column.value, findings.high[cells])
        fields["replacements"][cells] = each_value(
            column.cell, findings.expected[cells]
        )
    return fields


def values_at(column: ScreenedColumn, rows: Array) -> Array:
    """The cells as they were read; or as they were typed, if that is all there is."""
    typed = column.reading.cells(rows)
    if not column.reading.is_text and column.reading.kind != "number":
        return typed
    return np.where(
        column.is_unreadable[rows],
        typed,
        each_value(column.value, column.numbers[rows]),
    )


def each_value(convert: Callable[[float], Any], numbers: Array) -> Array:
    """`convert` of each number. Equal ones are converted once."""
    distinct, places = np.unique(numbers, return_inverse=True)
    return as_object_array([convert(number) for number in distinct])[places]


def _residuals(
    rows: Array, checked: list[int], table: Table, judgement: Judgement
) -> Array:
    numbers = np.column_stack([table.columns[j].numbers[rows] for j in checked])
    residuals = np.where(np.isnan(numbers), np.nan, 0.0)
    model = judgement.model
    if model is None:
        return residuals

    measured = [checked.index(x.position) for x in model.design.measurements]
    # A scale may be decreasing.
    signs = np.sign([scale.unit for scale in model.design.scales])
    gains = signs / model.limits.spreads
    for places in blocks_of(model, np.arange(len(rows))):
        fit = model.judge(rows[places]).fit
        residuals[places[:, None], measured] = gains * fit.residuals
    return residuals


def _apart_cause(rows: Array, table: Table, roles: Roles) -> dict[str, Any]:
    cause: dict[str, Any] = {}
    if len(rows) == 0:
        return cause

    measurement = most_shifted(rows, table, roles)
    if measurement is not None:
        cause["measurement"] = measurement
    shared = shared_level(rows, table, roles)
    if shared is not None:
        cause["condition"] = shared.column
        cause["level"] = table.columns[shared.column].value(shared.level)
        cause["n_rows"] = shared.n_rows
    return cause
