"""The sentences of a report's summary."""

import textwrap
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from .findings import is_unsettled
from .report import Report
from .wording import counted, finding_text, shown, unreadable_text

# A summary lists this many findings.
SHOWN_FINDINGS = 8
# If there are more, it lists this many of one kind in one column.
SHOWN_ALIKE = 3
# A sentence names this many columns.
NAMED_COLUMNS = 3
NAMED_UNCHECKED = 12
LINE_WIDTH = 80
WHERE_APART = "Their positions are in .apart."


class Summary(NamedTuple):
    headline: str
    findings: list[str]
    notes: list[str]
    cells: list[int]  # the first cell of each finding

    def as_text(self) -> str:
        findings = [f"  {finding}" for finding in self.findings]
        notes = [textwrap.fill(note, LINE_WIDTH) for note in self.notes]
        return "\n".join([self.headline, *findings, *notes])


def summarise(report: Report) -> Summary:
    """The worst findings, with a repeated one given once."""
    count = len(report.flagged)
    share = count / report.n_rows
    percent = f"{share:.1%}" if share >= 0.001 or count == 0 else "under 0.1%"
    headline = f"{count:,} of {report.n_rows:,} rows are flagged ({percent})."

    listed = _listed(report, _repeats(report))
    findings = [_finding(report, cells) for cells in listed]
    notes = [_rest(report, listed), _apart(report), _unchecked(report)]
    first_cells = [cells[0] for cells in listed]
    return Summary(headline, findings, [note for note in notes if note], first_cells)


def _repeats(report: Report) -> list[list[int]]:
    """The cells of each distinct finding, worst first. Rivals join their row's line."""
    cells_by_finding = defaultdict(list)
    unsettled = is_unsettled(report)
    for cell in np.flatnonzero(~report.is_rival).tolist():
        reason = report.reasons[cell]
        value = None if reason == "unreadable" else repr(report.values[cell])
        conflict = None
        if reason == "conflict":
            expected = repr(report.expected[cell])
            conflict = report.opponents[cell], expected, unsettled[cell]
        cells_by_finding[report.columns[cell], reason, value, conflict].append(cell)
    return list(cells_by_finding.values())


def _listed(report: Report, repeats: list[list[int]]) -> list[list[int]]:
    """The findings to list. One column must not crowd the others out."""
    if len(repeats) <= SHOWN_FINDINGS:
        return repeats
    # A finding in many rows is worth a line, however mild it is in each.
    largest = max(repeats, key=len)
    listed: list[list[int]] = []
    n_alike: Counter[tuple[int, str]] = Counter()
    for cells in repeats:
        kind = report.columns[cells[0]], report.reasons[cells[0]]
        n_alike[kind] += 1
        has_room = len(listed) < SHOWN_FINDINGS and n_alike[kind] <= SHOWN_ALIKE
        if has_room or (cells is largest and len(cells) > 1):
            listed.append(cells)
    return listed


def _finding(report: Report, cells: list[int]) -> str:
    first = cells[0]
    row = report.rows[first]
    (label,) = report.row_labels(np.flatnonzero(report.flagged == row))
    if len(cells) == 1:
        rivals = np.flatnonzero(report.is_rival & (report.rows == row))
        texts = [finding_text(report, cell) for cell in [first, *rivals]]
        return f"row {label}: {'; or '.join(texts)}"

    name = report.column_label(report.columns[first])
    value = shown(report.values[first])
    rows = counted(len(cells), "row")
    if report.reasons[first] == "unreadable":
        problem = unreadable_text(report, first)
        return f"{name} {problem} in {rows}, such as {value} in row {label}"
    if report.reasons[first] == "far":
        return finding_text(report, first, f" in {rows}, such as row {label}")
    text = finding_text(report, first, f" in {rows}")
    return f"{text}; either may be wrong" if is_unsettled(report)[first] else text


def _rest(report: Report, listed: list[list[int]]) -> str:
    is_left = ~report.is_rival
    for cells in listed:
        is_left[cells] = False
    if not is_left.any():
        return ""

    counts = Counter(report.columns[is_left].tolist()).most_common()
    parts = [f"{n:,} in {report.column_label(j)}" for j, n in counts[:NAMED_COLUMNS]]
    if len(counts) > NAMED_COLUMNS:
        n_elsewhere = sum(n for _, n in counts[NAMED_COLUMNS:])
        parts.append(f"{n_elsewhere:,} elsewhere")
    return f"cells() lists these and {is_left.sum():,} more: {', '.join(parts)}."


def _apart(report: Report) -> str:
    count = len(report.apart)
    if count == 0:
        return ""
    cause = report.apart_cause
    start = f"{count:,} rows stand apart together, with no cell at fault"
    if "measurement" in cause:
        start += f". They differ most in {report.column_label(cause['measurement'])}"
    if "condition" not in cause:
        return f"{start}, and may be a group of their own. {WHERE_APART}"

    name = report.column_label(cause["condition"])
    share = "all" if cause["n_rows"] == count else f"{cause['n_rows']:,}"
    level = shown(cause["level"])
    return f"{start}, and {name} is {level} in {share} of them. {WHERE_APART}"


def _unchecked(report: Report) -> str:
    parts = [f"{report.column_label(j)} ({why})" for j, why in report.unchecked.items()]
    if not parts:
        return ""
    if len(parts) > NAMED_UNCHECKED:
        parts[NAMED_UNCHECKED:] = [f"and {len(parts) - NAMED_UNCHECKED:,} more"]
    return f"Not checked: {', '.join(parts)}."
