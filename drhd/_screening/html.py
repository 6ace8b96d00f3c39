"""A report for a notebook: its summary, and its worst rows with wrong cells marked.

The text inherits the notebook's colour and the marks are translucent, so it suits a
light theme and a dark one. Styles stand on the elements, as some viewers drop a style
sheet.
"""

from html import escape
from typing import Any

import numpy as np

from .._tables.frames import table_columns
from .report import Report
from .summary import summarise
from .wording import cut_short, finding_text, shown, shown_pair

SHOWN_ROWS = 10
# A wider table shows the columns with a wrong cell, and its first ones.
SHOWN_COLUMNS = 12

CELL = (
    "padding:0.25em 0.6em;text-align:right;vertical-align:top;white-space:pre;"
    "border:0;border-bottom:1px solid rgba(128,128,128,0.35);"
)
WRONG = "background:rgba(213,94,0,0.28);box-shadow:inset 0 0 0 1px rgb(213,94,0);"
# These classes tell MathJax to leave a user's dollar signs alone.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def as_html(report: Report) -> str:
    summary = summarise(report)
    parts = [f"<p><strong>{escape(summary.headline)}</strong></p>"]
    if summary.findings:
        items = [
            f'<li style="white-space:pre-wrap">{escape(finding)}</li>'
            for finding in summary.findings
        ]
        parts.append(f"<ul>{''.join(items)}</ul>")
    parts += [f"<p>{escape(note)}</p>" for note in summary.notes]
    if len(report.rows) and report.table is not None:
        parts.append(_table(report, summary.cells))
    body = "".join(parts)
    return f'<div class="{NO_MATH}" style="overflow-wrap:anywhere">{body}</div>'


def _table(report: Report, listed: list[int]) -> str:
    """The rows of the `listed` cells, and then the worst others."""
    cell_places = report.places()
    worst_places = range(min(SHOWN_ROWS, len(report.flagged)))
    wanted_places = [*cell_places[listed].tolist(), *worst_places]
    places = _first_distinct(wanted_places, SHOWN_ROWS)
    cells = np.flatnonzero(np.isin(cell_places, places)).tolist()
    wrong = {(cell_places[cell], report.columns[cell]): cell for cell in cells}

    wanted_positions = [*report.columns[cells].tolist(), *range(len(report.names))]
    positions = sorted(_first_distinct(wanted_positions, SHOWN_COLUMNS))
    columns = table_columns(report.table)
    values = {j: columns[j].cells(report.flagged[places]) for j in positions}

    header = [_heading("row"), *(_heading(report.names[j]) for j in positions)]
    lines = []
    labels = report.row_labels(np.array(places))
    for k, place in enumerate(places):
        line = [_heading(labels[k])]
        for j in positions:
            line.append(_cell(report, values[j][k], wrong.get((place, j))))
        lines.append(f"<tr>{''.join(line)}</tr>")

    return (
        '<div style="overflow-x:auto">'
        '<table style="border-collapse:collapse;color:inherit;font:inherit">'
        f"<thead><tr>{''.join(header)}</tr></thead><tbody>{''.join(lines)}</tbody>"
        f"</table></div>{_caption(report, len(places), len(positions))}"
    )


def _first_distinct(indices: list[int], max_count: int) -> list[int]:
    return list(dict.fromkeys(indices))[:max_count]


def _heading(name: Any) -> str:
    return f'<th style="{CELL}">{escape(str(name))}</th>'


def _cell(report: Report, value: Any, wrong: int | None) -> str:
    """A cell as it was typed, with the reason below it if it is wrong.

    `wrong` is its index among the report's wrong cells, or None.
    """
    if isinstance(value, str):
        text = cut_short(value)
    else:
        text = "" if value is None else shown(value)
    if wrong is None:
        return f'<td style="{CELL}">{escape(text)}</td>'

    note = report.reasons[wrong]
    if report.expected[wrong] is not None and note in ("far", "spelling", "conflict"):
        _, expected = shown_pair(report.values[wrong], report.expected[wrong])
        note = f"expected {expected}"
    title = escape(finding_text(report, wrong))
    return (
        f'<td style="{CELL}{WRONG}" title="{title}"><strong>{escape(text)}</strong>'
        f"<br><small>{escape(note)}</small></td>"
    )


def _caption(report: Report, n_rows: int, n_columns: int) -> str:
    parts = []
    if n_rows < len(report.flagged):
        parts.append(f"{n_rows} of the {len(report.flagged):,} flagged rows")
    if n_columns < len(report.names):
        parts.append(f"{n_columns} of the {len(report.names):,} columns")
    return f"<p><small>This shows {' and '.join(parts)}.</small></p>" if parts else ""
