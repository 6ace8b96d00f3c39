"""What to expect of a number with few values, such as a price from a list.

The regression predicts only measurements. So such a number is expected to have its
median among the rows that agree in one other column: the column whose medians err
least. A measurement takes part by its deciles.
"""

from collections.abc import Iterator

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import MISSING
from .far.levels import level_medians
from .findings import Findings
from .roles import Levels, Roles
from .table import Table

DECILES = np.linspace(0.1, 0.9, 9)


def fill_usual_values(findings: Findings, table: Table, roles: Roles) -> None:
    """Give an expected value, in place, to such numbers' findings that have none."""
    # A conflict has none where its key leaves several values, and a median would guess.
    lacks_value = np.isnan(findings.expected) & ~findings.have_reason("conflict")
    for position, levels in roles.conditions.items():
        is_open = lacks_value & (findings.columns == position)
        if is_open.any() and not table.columns[position].is_category:
            groupings = _groupings(roles, position, table.is_reference)
            usual = _usual_values(levels, groupings, table.is_reference)
            findings.expected[is_open] = usual[findings.rows[is_open]]


def _groupings(roles: Roles, position: int, is_reference: Array) -> Iterator[Array]:
    """The codes (n,) by which each other column groups the rows."""
    for other, codes in roles.keys.items():
        if other != position:
            yield codes
    for measurement in roles.measurements:
        values = measurement.values
        edges = np.nanquantile(values[is_reference], DECILES, method="lower")
        yield np.where(np.isnan(values), MISSING, np.searchsorted(edges, values))


def _usual_values(
    levels: Levels, groupings: Iterator[Array], is_reference: Array
) -> Array:
    """Each row's usual value (n,). The medians are of codes, so they are levels."""
    is_known = is_reference & (levels.codes != MISSING)
    if not is_known.any():
        return np.full(len(is_known), np.nan)
    codes = np.where(levels.codes == MISSING, np.nan, levels.codes)
    middle = np.median(codes[is_known])

    best = np.full(len(codes), middle)
    least_error = np.abs(codes - best)[is_known].sum()
    for grouping in groupings:
        medians = level_medians(grouping, codes, is_reference)
        medians[np.isnan(medians)] = middle
        error = np.abs(codes - medians)[is_known].sum()
        if error < least_error:
            best = medians
            least_error = error
    return levels.numbers[best.astype(np.intp)]
