"""Flag a given share of the rows, as a number for `contamination` asks.

Rows with a wrong cell come first, by its severity. Then come the others, by how near
their worst measurement is to its fence; or, with no measurement, by their rarest level.
"""

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import MISSING
from .expected import made_possible
from .far_cells import worst_cells
from .findings import Findings, findings_in, joined
from .judge import Judgement
from .table import Table, reference_counts


def flag_share(judgement: Judgement, table: Table, share: float) -> Findings:
    """The findings in the worst `share` of the reference's rows, and in worse ones."""
    findings = judgement.findings
    rarest = _rarest_levels(judgement, table)
    n = len(table.is_reference)
    severities = np.zeros(n)
    np.maximum.at(severities, findings.rows, findings.severities)
    nearness = np.zeros(n) if judgement.far is None else judgement.far.worst_shares

    # Equal rows tie in all of these. The reference's come last, so that they are
    # flagged first, and in their random order.
    tie_break = np.zeros(n)
    tie_break[table.order] = 1 + np.arange(len(table.order))
    mildest_first = np.lexsort([tie_break, rarest.severities, nearness, severities])
    ranks = np.argsort(mildest_first)

    count = max(round(share * len(table.order)), 1)
    is_flagged = ranks > np.sort(ranks[table.order])[-count - 1]
    is_flagged[table.n_rows :] = False

    is_open = is_flagged & (severities == 0)
    batches = [rarest.take(is_open & (nearness == 0) & (rarest.severities > 0))]
    if judgement.model is not None and judgement.far is not None:
        rows = np.flatnonzero(is_open & (nearness > 0))
        batches.append(worst_cells(judgement.model, judgement.far, rows))
    added = made_possible(joined(batches), table)
    return joined([findings.take(is_flagged[findings.rows]), added])


def _rarest_levels(judgement: Judgement, table: Table) -> Findings:
    """For every row, the condition whose level is rarest beside its commonest one."""
    n = len(table.is_reference)
    rarest = findings_in(0, np.arange(n), "far", severities=0.0)
    for position, levels in judgement.roles.conditions.items():
        counts = reference_counts(levels.codes, table.is_reference, len(levels.numbers))
        if counts.sum() == 0:
            continue
        rarity: Array = np.append(1 - counts / counts.sum(), 0.0)[levels.codes]
        is_rarer = (rarity > rarest.severities) & (levels.codes != MISSING)
        rarest.columns[is_rarer] = position
        rarest.expected[is_rarer] = levels.numbers[counts.argmax()]
        rarest.severities[is_rarer] = rarity[is_rarer]
    return rarest
