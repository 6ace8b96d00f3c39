"""The result of `screen`."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._estimators import validation
from .._estimators.base import FORMAT, check_format
from .cleaning import Changes, with_changes
from .findings import is_unsettled
from .format3 import report_of_format3
from .frames import cell_frame, row_frame
from .html import as_html
from .report import Report
from .summary import summarise


class Screening:
    """The cells of a table that look wrong, from `screen`.

    Print it for a summary. In a notebook it also shows the worst rows, with their wrong
    cells marked. It keeps a copy of the table, which is saved with it.

    Attributes
    ----------
    apart : ndarray of shape (n_apart,)
        The positions of the rows that stand apart together, with no cell at fault. They
        are not flagged, and are often a group of their own.
    model : Pipeline
        The fitted `TableEncoder` and `DepthOutlierDetector`, which can score new rows.
        It judges whole rows, so it may flag others than the report does. It is None if
        the table has only categories with too many levels to encode.

    Examples
    --------
    >>> import numpy as np
    >>> from drhd import screen
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> X[41, 2] = 50
    >>> screening = screen(X)
    >>> screening.cells()[["row", "column", "value", "reason"]]
       row  column  value reason
    0   41       2   50.0    far
    >>> screening.cleaned()[41].round(1)
    array([-1.4, -0.1,  nan])
    >>> screening.model.predict(X[40:43])
    array([ 1, -1,  1])
    """

    def __init__(self, model: Pipeline | None, report: Report) -> None:
        self.model = model
        self.apart = report.apart.copy()
        self._report = report

    def cells(self) -> Any:
        """A line for each wrong cell, worst first.

        Returns
        -------
        cells : a data frame of the library that came in, or of pandas for an array
            It has the columns below, and keeps pandas' index. If the values are not all
            numbers, polars and pyarrow get them as text.

            - `row`: the position of the row.
            - `column`: the name of the column, or else its position.
            - `value`: what the cell holds.
            - `expected`: what the rest of its row leads one to expect, or else missing.
            - `low`, `high`: the range in similar rows, adjusted for how they differ
              from this row. Only a far measurement has one.
            - `reason`: "far", "placeholder", "unreadable", "spelling", "conflict" or
              "new", as `screen` explains.
        """
        return cell_frame(self._report)

    def to_frame(self) -> Any:
        """A line for each row that has a wrong cell, from the least deep row up.

        Returns
        -------
        report : a data frame of the library that came in, or of pandas for an array
            Its columns are the position `row`, the row's `depth` in `model`, the
            `column` most to blame, the `value` there, and the value `expected` from the
            row's other cells. pandas' index is kept. If the values are not all numbers,
            polars and pyarrow get them as text.
        """
        return row_frame(self._report)

    def cleaned(self, fill: str = "missing") -> Any:
        """A copy of the table, without its wrong cells.

        Parameters
        ----------
        fill : {"missing", "expected"}, default="missing"
            What takes their place. With "expected", a cell of which nothing is expected
            is missing. Of two far cells that are equally to blame, only the first
            changes. Of two such cells in conflict, neither does.

        Returns
        -------
        table : a table of the library that came in, or an array
            Each column keeps its type, so an amount that was text stays text. NumPy's
            integers and booleans have no missing value. Where they need one, pandas'
            own nullable types take their place, or in an array floats or objects do.
        """
        validation.check_choice(fill, "fill", ("missing", "expected"))
        report = self._report
        if report.table is None:
            raise ValueError(
                "This screening was saved by drhd 0.3.0, which kept no copy of the "
                "table. Call screen on the table again."
            )

        changes: Changes = {}
        for position in np.unique(report.columns).tolist():
            is_changed = report.columns == position
            if fill == "expected":
                is_changed &= ~report.is_rival & ~is_unsettled(report)
                values = report.replacements[is_changed].tolist()
            else:
                values = [None] * int(is_changed.sum())
            if values:
                changes[position] = (report.rows[is_changed], values)
        return with_changes(report.table, changes)

    def __repr__(self) -> str:
        return summarise(self._report).as_text()

    def _repr_html_(self) -> str:
        return as_html(self._report)

    def __getstate__(self) -> dict[str, Any]:
        """The report is saved as a dictionary, so that its class is free to move."""
        return vars(self) | {"_report": vars(self._report), "_drhd_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "_drhd_format" in state:
            check_format(state.pop("_drhd_format"))
            vars(self).update(state, _report=Report(**state["_report"]))
        else:
            report = report_of_format3(state)
            vars(self).update(model=state["model"], apart=report.apart, _report=report)
