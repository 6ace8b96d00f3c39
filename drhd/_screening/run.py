"""From a raw table to the cells that look wrong."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._estimators import validation
from .._outliers.detector import DepthOutlierDetector
from .._outliers.threshold import check_contamination
from .._runtime import progress
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.limits import check_order
from .._runtime.warning import warn
from .._tables.columns import Column
from .._tables.frames import as_frame, column_names, table_columns
from .._tables.layout import layout_doubts
from .._tables.reading import Reading, read_column, read_like, unread
from .detector import detect, fit_encoder
from .judge import judge
from .reporting import flagged_rows, make_report, worst_first
from .screening import Screening
from .share import flag_share
from .table import Table, line_up

FEWEST_ROWS = 10
# Seconds after which progress shows.
BAR_DELAY = 5.0


@one_blas_thread
def screen(
    table: Any,
    *,
    reference: Any = None,
    ignore: Any = (),
    contamination: float | str = "auto",
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Screening:
    """Find the cells of a raw table that look wrong, given the rest of their rows.

    The table may have text, dates, missing cells and skewed amounts. Categories help to
    predict the numbers, and no row is flagged because its category is rare. A cell is
    wrong for one of these reasons:

    - "far": it is far from what its row predicts, and no similar row has such a value.
    - "placeholder": it is a value such as -999 or 0, which several rows share, which
      lies apart from the rest of its column, and which the other columns do not
      predict.
    - "unreadable": it is text such as "12o" among numbers or dates.
    - "spelling": it is a slip for a commoner level of its category.
    - "conflict": the other rows that share its key, such as a postcode, disagree.
    - "new": the `reference` has no such level, or is constant or empty there.

    A flagged cell is unusual, and need not be an error. A long run shows its progress.

    Parameters
    ----------
    table : pandas, polars or pyarrow table, or array-like of shape (n_rows, n_columns)
    reference : a table with the same columns, optional
        The rows that say what is ordinary: at least 10. By default, the table itself.
    ignore : list of names or positions, default=()
        Columns that are neither judged nor used.
    contamination : float in (0, 0.5] or "auto", default="auto"
        "auto" flags the rows with a wrong cell, which may be none. A number flags that
        share of the rows, worst first, whether or not they have one. With a
        `reference`, it sets the limit that this share of the reference exceeds.
    random_state, n_jobs
        As in `RobustHalfspaceDepth`.

    Returns
    -------
    screening : Screening

    Notes
    -----
    The findings do not depend on the order of the rows or columns, or on a column's
    unit. Its origin can matter, since only a column of one sign may take a logarithm.

    1. Each column is checked alone, for unreadable cells, placeholders, misspellings
       and new values. Those cells are mended or made missing for the later steps.
    2. A category, or a number whose 8 commonest values hold 99% of the rows, is a
       *condition*. Its value is far only if it lies beyond the others by three times
       their range. Any other number or time is a *measurement*.
    3. Conflicts are sought where one column, the key, removes 93% of the errors of
       guessing a condition. The rest of the row must tell at odds of 9 to 1 which cell
       is wrong, or both are named. A condition is filled only with a value that 95% of
       the key's other rows hold.
    4. Each measurement is regressed on all other columns, in a linear, root or
       logarithmic scale, over at most 5000 rows. No row helps to predict itself.
    5. A cell is a suspect if its residual is at least 5 robust standard deviations out,
       and more if they have a long tail. It is far unless the 20 most similar rows
       vouch for it, by its robust depth among their residuals.
    6. Rows stand apart if none of their cells is wrong, yet their measurements depart
       from the centre in one direction. That takes 4 rows, and 2% of the table.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from drhd import screen
    >>> iris = load_iris(as_frame=True).data
    >>> iris.loc[60, "petal length (cm)"] = 35  # for 3.5
    >>> print(screen(iris))
    1 of 150 rows are flagged (0.7%).
      row 60: petal length (cm) is 35, where 3.4 was expected
    """
    share = check_contamination(contamination)
    seed = validation.check_seed(random_state)
    detector = DepthOutlierDetector(
        contamination=contamination, random_state=seed, n_jobs=n_jobs
    )
    validation.check_workers(detector)
    workers = Workers(n_jobs, bar_delay=BAR_DELAY)

    with progress.shown(workers.progress_delay):
        progress.step("reading the table")
        columns = table_columns(table)
        ignored = _check_ignore(ignore, [column.name for column in columns])
        check_order(len(columns) - len(ignored), "screen")
        if reference is None:
            fitted = _read_reference(columns, ignored)
            readings = fitted
        else:
            reference = _in_order_of(table, reference, len(columns))
            fitted = _read_reference(table_columns(reference), ignored)
            readings = _read_like(columns, fitted, ignored)

        progress.step("encoding the columns")
        source = table if reference is None else reference
        encoder, why_dropped = fit_encoder(source, fitted, ignored)
        own_reference = None if reference is None else fitted
        lined_up = line_up(readings, own_reference, why_dropped, seed)
        _warn_of_ambiguities(lined_up, fitted)

        progress.step("judging the cells")
        judgement = judge(lined_up)
        findings = judgement.findings
        if share is not None:
            findings = flag_share(judgement, lined_up, share)
        findings = worst_first(findings, lined_up)

        flagged = flagged_rows(findings)
        detected = detect(encoder, detector, lined_up, fitted, judgement.roles, flagged)
        report = make_report(table, lined_up, judgement, findings, detected)
    return Screening(detected.model, report)


def _check_ignore(ignore: Any, names: list[Any]) -> set[int]:
    """The positions of the columns to ignore. A name comes before a position."""
    is_one = isinstance(ignore, str | Integral) or not isinstance(ignore, Iterable)
    if ignore is None:
        ignore = []
    elif is_one or (isinstance(ignore, tuple) and ignore in names):
        ignore = [ignore]

    positions = set()
    for column in ignore:
        is_flag = isinstance(column, bool | np.bool_)
        if not is_flag and column in names:
            positions.add(names.index(column))
        elif not is_flag and _is_position(column, len(names)):
            positions.add(int(column) % len(names))
        else:
            raise ValueError(
                f"ignore has {column!r}, which is no column of the table. Give a list "
                f"of names, such as {names[:3]}, or of positions below {len(names)}."
            )
    return positions


def _is_position(column: Any, n_columns: int) -> bool:
    return isinstance(column, Integral) and -n_columns <= int(column) < n_columns


def _in_order_of(table: Any, reference: Any, n_columns: int) -> Any:
    """The reference, with its columns in the table's order."""
    ours = column_names(table)
    theirs = column_names(reference)
    if not ours or not theirs:
        width = len(theirs or table_columns(reference))
        if width != n_columns:
            raise ValueError(
                f"The table has {n_columns} columns, but the reference has {width}. "
                "Give both the same columns."
            )
        return reference

    if set(ours) != set(theirs):
        raise ValueError(
            "The table and the reference must have the same columns, but only one "
            f"has {sorted(set(ours) ^ set(theirs), key=str)}. Drop or rename those."
        )
    if ours == theirs or len(ours) != len(theirs):  # repeated names get their own error
        return reference
    positions = [theirs.index(name) for name in ours]
    return as_frame(reference)[:, positions].to_native()


def _read_reference(columns: list[Column], ignored: set[int]) -> list[Reading]:
    validation.check_enough_rows(len(columns[0].codes), FEWEST_ROWS, "Screening")
    return [
        unread(column) if j in ignored else read_column(column)
        for j, column in enumerate(columns)
    ]


def _read_like(
    columns: list[Column], fitted: list[Reading], ignored: set[int]
) -> list[Reading]:
    return [
        unread(column) if j in ignored else read_like(column, fitted[j].format)
        for j, column in enumerate(columns)
    ]


def _warn_of_ambiguities(table: Table, fitted: list[Reading]) -> None:
    readings = [column.reading for column in table.columns]
    for message in dict.fromkeys(layout_doubts(fitted) + layout_doubts(readings)):
        warn(message)
    for column, reference in zip(table.columns, fitted, strict=True):
        if not column.is_checked:
            continue
        messages = reference.ambiguities + column.reading.ambiguities
        for message in dict.fromkeys(messages):
            warn(message)
