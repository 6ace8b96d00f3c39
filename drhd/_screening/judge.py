"""Run every check on a table.

The checks of one column come first. What they find is mended or made missing, so that
it cannot mislead the checks that compare columns.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import LARGEST
from .._tables.categories import label
from .._tables.columns import MISSING
from .._tables.reading import as_text
from .alone import ordinary_range
from .conflicts import find_conflicts
from .expected import is_across_midnight, is_as_expected, made_possible
from .far.model import FITTED_ROWS, MeasurementModel
from .far.scales import centre_and_spread
from .far_cells import FarCells, fill_expected, find_far_cells
from .findings import SEVERITIES, Findings, findings_in, is_unsettled, joined
from .novelty import new_values
from .placeholders import are_predicted, repeated_values_apart
from .roles import Roles, assign_roles, categories_with_dummies, usable_keys
from .sides import settled
from .spelling import are_one_spelling, right_spellings
from .table import ScreenedColumn, Table, category_codes, reference_counts
from .usual import fill_usual_values


class Judgement(NamedTuple):
    """The findings in all rows, and what they rest on."""

    findings: Findings
    roles: Roles
    model: MeasurementModel | None  # None without any measurement, and so is `far`
    far: FarCells | None


class Checked(NamedTuple):
    """One column, after its own checks."""

    numbers: Array  # finite or NaN, with misspellings mended
    findings: list[Findings]
    placeholders: list[Findings]  # one for each value, unless other columns predict it


def judge(table: Table) -> Judgement:
    """Find the wrong cells of the table and of its reference."""
    batches: list[Findings] = []
    placeholders: list[Findings] = []
    numbers = {}
    for position in table.by_name(range(len(table.columns))):
        column = table.columns[position]
        if column.is_checked or column.is_unvarying:
            checked = _check_column(table, position)
            batches += checked.findings
            placeholders += checked.placeholders
            if column.is_checked:
                numbers[position] = checked.numbers
        elif column.why_dropped == "identifier" and not column.is_category:
            is_infinite = np.isinf(column.numbers)
            numbers[position] = np.where(is_infinite, np.nan, column.numbers)

    roles = assign_roles(table, numbers)
    batches += _check_few_values(table, roles, numbers)
    conflicts = joined(_check_conflicts(table, roles))

    model = None
    far = None
    if roles.measurements:
        categories = categories_with_dummies(roles, table.is_reference)
        keys = usable_keys(roles, table.is_reference)
        model = MeasurementModel(roles.measurements, categories, keys, table.order)
        far = find_far_cells(model, len(table.is_reference), roles.conditions)
        batches.append(far.findings.take(~is_across_midnight(far.findings, table)))
    batches += _unpredicted(placeholders, table, roles, model)

    others = joined(batches)
    conflicts = _without_explained_conflicts(conflicts, others, table, roles)
    findings = joined([others.take(~others.have_reason("far")), conflicts, others])
    if model is not None:
        fill_expected(model, findings)
    fill_usual_values(findings, table, roles)
    findings.expected[is_unsettled(findings)] = np.nan
    findings = made_possible(findings, table)
    return Judgement(findings.take(~is_as_expected(findings, table)), roles, model, far)


def _check_column(table: Table, position: int) -> Checked:
    column = table.columns[position]
    if column.is_category:
        checked = _check_spelling(table, position)
    else:
        checked = _check_numbers(column, position)

    has_levels = column.is_category or column.reading.kind == "boolean"
    if table.has_own_reference and (has_levels or column.is_unvarying):
        new = new_values(position, checked.numbers, table.is_reference)
        checked.findings.append(new)
    return checked


def _check_spelling(table: Table, position: int) -> Checked:
    column = table.columns[position]
    codes = category_codes(column.numbers)
    counts = reference_counts(codes, table.is_reference, len(column.levels))
    names = [as_text(v) if isinstance(v, bytes) else v for v in column.levels]
    right = right_spellings(names, counts)
    mended = np.append(right, np.nan)[codes]
    is_slip = [
        meant != k and not are_one_spelling(names[k], names[meant])
        for k, meant in enumerate(right.tolist())
    ]
    rows = np.flatnonzero(np.append(is_slip, False)[codes])
    return Checked(mended, [findings_in(position, rows, "spelling", mended[rows])], [])


def _check_numbers(column: ScreenedColumn, position: int) -> Checked:
    """Unreadable cells, infinite ones and placeholders, which all become missing."""
    unreadable = np.flatnonzero(column.is_unreadable)
    infinite = np.flatnonzero(np.isinf(column.numbers))
    findings = [
        findings_in(position, unreadable, "unreadable"),
        findings_in(position, infinite, "far", severities=np.inf),
    ]
    numbers = column.numbers.clip(-LARGEST, LARGEST)
    numbers[infinite] = np.nan

    placeholders = []
    for value in repeated_values_apart(numbers):
        rows = np.flatnonzero(numbers == value)
        numbers[rows] = np.nan
        placeholders.append(findings_in(position, rows, "placeholder"))
    return Checked(numbers, findings, placeholders)


def _check_few_values(
    table: Table, roles: Roles, numbers: dict[int, Array]
) -> list[Findings]:
    """Numbers that are conditions, judged by their column. Far ones become missing."""
    batches = []
    for position, levels in roles.conditions.items():
        if table.columns[position].is_category:
            continue
        values = numbers[position]
        low, high = ordinary_range(values, table.is_reference)
        rows = np.flatnonzero((values < low) | (values > high))
        if len(rows) == 0:
            continue
        levels.codes[rows] = MISSING
        centre, spread = centre_and_spread(values[levels.codes != MISSING])
        with np.errstate(over="ignore"):
            distances = np.abs(values[rows] - centre) / spread
        severities = np.maximum(distances, SEVERITIES["far"])
        batches.append(findings_in(position, rows, "far", severities=severities))
    return batches


def _check_conflicts(table: Table, roles: Roles) -> list[Findings]:
    """The cells in conflict, which become missing."""
    # Of a code and its name, the name is the likelier to have been typed.
    targets = sorted(
        roles.conditions,
        key=lambda j: (_is_code(table.columns[j]), len(roles.conditions[j].numbers)),
    )
    keys = usable_keys(roles, table.is_reference)
    conflicts = settled(find_conflicts(keys, targets, table.order), table, roles)

    batches = []
    for position in sorted({conflict.column for conflict in conflicts}):
        here = [conflict for conflict in conflicts if conflict.column == position]
        rows = np.array([conflict.row for conflict in here])
        codes = np.array([c.expected if c.is_sure else MISSING for c in here])
        expected = np.full(len(rows), np.nan)
        if position in roles.conditions:
            expected = np.append(roles.conditions[position].numbers, np.nan)[codes]
        roles.keys[position][rows] = MISSING
        findings = findings_in(position, rows, "conflict", expected)
        opponents = np.array([conflict.opponent for conflict in here])
        is_rival = np.array([conflict.is_rival for conflict in here])
        batches.append(findings._replace(opponents=opponents, is_rival=is_rival))
    return batches


def _without_explained_conflicts(
    conflicts: Findings, others: Findings, table: Table, roles: Roles
) -> Findings:
    """A conflict with a cell that is itself far is that cell's fault."""
    n_columns = len(table.columns)
    far = others.take(others.have_reason("far"))
    far_cells = far.rows * n_columns + far.columns
    is_explained = np.isin(conflicts.rows * n_columns + conflicts.opponents, far_cells)
    # A far cell is named as such, unless it is a condition and the only one to blame.
    is_far = np.isin(conflicts.rows * n_columns + conflicts.columns, far_cells)
    is_condition = np.isin(conflicts.columns, list(roles.conditions))
    is_far &= is_unsettled(conflicts) | ~is_condition
    return conflicts.take(~is_explained & ~is_far)


def _is_code(column: ScreenedColumn) -> bool:
    if not column.is_category:
        return True
    return any(character.isdigit() for character in label(column.levels[0]))


def _unpredicted(
    placeholders: list[Findings],
    table: Table,
    roles: Roles,
    model: MeasurementModel | None,
) -> list[Findings]:
    """The placeholders whose rows the other columns do not tell."""
    if not placeholders:
        return []
    rows = table.order[:FITTED_ROWS]
    is_held = np.column_stack([np.isin(rows, batch.rows) for batch in placeholders])
    predictors = None if model is None else model.regression.completed
    keys = [codes[rows] for codes in roles.keys.values()]
    is_predicted = are_predicted(is_held.astype(float), predictors, keys)
    return [placeholders[k] for k in np.flatnonzero(~is_predicted)]
