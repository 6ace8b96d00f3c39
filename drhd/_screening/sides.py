"""Which of two cells in conflict is wrong, by the rest of their row.

The decided cell holds one level, where its key expects another. The other columns tell
the rows of those two levels apart, or they don't. A linear discriminant gives the odds
that this row is of its own level, in which case the key is wrong. It uses the ranks of
the columns in which the two levels clearly differ.
"""

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import MISSING
from .conflicts import Conflict
from .far.like_rows import mid_ranks
from .roles import Roles
from .table import Table

# The reference rows that are compared.
COMPARED_ROWS = 20_000
# A category takes part by this many of its commonest levels.
COMPARED_LEVELS = 8
# Each level needs this many rows.
FEWEST_ROWS = 4
# A column tells two levels apart if their means differ by this many standard errors.
CLEAR_DIFFERENCE = 3.5
# A column's variance within the levels counts as at least this share of its whole one.
LEAST_VARIANCE = 0.02
# The logarithm of the odds that settle a conflict.
SETTLING_ODDS = np.log(9)


def settled(conflicts: list[Conflict], table: Table, roles: Roles) -> list[Conflict]:
    """The cells to name. A tie goes by the rest of its row, or else both are named."""
    if not any(conflict.other_side for conflict in conflicts):
        return conflicts
    sides = Sides(table, roles)
    named = []
    for conflict in conflicts:
        if conflict.other_side is None:
            named.append(conflict)
            continue
        log_odds = sides.log_odds(conflict)
        if log_odds < -SETTLING_ODDS:
            named.append(conflict)
        elif log_odds > SETTLING_ODDS:
            named.append(conflict.other_side)
        else:
            named.append(conflict._replace(expected=MISSING))
            named.append(conflict.other_side._replace(expected=MISSING, is_rival=True))
    return named


class Sides:
    """The columns of a table, as evidence on its conflicts."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self._roles = roles
        self._rows = table.order[:COMPARED_ROWS]
        columns = [(x.position, x.values) for x in roles.measurements]
        for position, levels in roles.conditions.items():
            codes = np.where(levels.codes == MISSING, np.nan, levels.codes)
            if not table.columns[position].is_category:
                columns.append((position, codes))
                continue
            counts = np.bincount(levels.codes[self._rows] + 1)[1:]
            for level in np.argsort(-counts, kind="stable")[:COMPARED_LEVELS]:
                dummy = np.where(np.isnan(codes), np.nan, codes == level)
                columns.append((position, dummy))
        self._positions = np.array([position for position, _ in columns])
        self._values = [values for _, values in columns]
        self._sorted = [np.sort(values[self._rows]) for values in self._values]
        self._ranks = self._ranks_of(self._rows)

    def log_odds(self, conflict: Conflict) -> float:
        """For the decided cell being right, and its key wrong."""
        codes = self._roles.keys[conflict.column]
        theirs = np.where(self._rows == conflict.row, MISSING, codes[self._rows])
        own = self._ranks[theirs == codes[conflict.row]]
        expected = self._ranks[theirs == conflict.expected]
        if min(len(own), len(expected)) < FEWEST_ROWS:
            return 0.0

        (query,) = self._ranks_of(np.array([conflict.row]))
        own_mean = own.mean(axis=0)
        expected_mean = expected.mean(axis=0)
        difference = own_mean - expected_mean
        residuals = np.vstack([own - own_mean, expected - expected_mean])
        variances = residuals.var(axis=0) + LEAST_VARIANCE
        errors = np.sqrt(variances * (1 / len(own) + 1 / len(expected)))

        is_used = np.abs(difference) > CLEAR_DIFFERENCE * errors
        is_used &= ~np.isin(self._positions, [conflict.column, conflict.opponent])
        is_used &= [not np.isnan(values[conflict.row]) for values in self._values]
        used = residuals[:, is_used]
        n, d = used.shape
        scatter = (used.T @ used + d * np.diag(variances[is_used])) / (n + d)
        slopes = np.linalg.solve(
            scatter + LEAST_VARIANCE * np.eye(d), difference[is_used]
        )
        return float(slopes @ (query - (own_mean + expected_mean) / 2)[is_used])

    def _ranks_of(self, rows: Array) -> Array:
        """Mid-ranks (k, d) among the compared rows, with a variance of at most 1.

        A missing cell is at the centre, 0.
        """
        ranks = np.zeros((len(rows), len(self._values)))
        for j, (values, known) in enumerate(
            zip(self._values, self._sorted, strict=True)
        ):
            is_present = ~np.isnan(values[rows])
            n_known = np.searchsorted(known, np.nan)
            if n_known > 0:
                ranks[is_present, j] = mid_ranks(
                    values[rows][is_present], known[:n_known]
                )
        return np.sqrt(12) * ranks
