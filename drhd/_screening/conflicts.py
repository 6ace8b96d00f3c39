"""Values that conflict with those of the other rows that share their key.

A key *decides* a column if knowing it removes nearly all the errors of guessing that
column's commonest value, as a postcode decides the city. A value that hardly any of a
key's rows hold, against a clear majority, is then in conflict.

A conflict is between two cells, and either may be wrong. The one that is in the most of
its row's conflicts is blamed: a wrong postcode disagrees with the city and the state.
Where that is a tie, `sides` asks the rest of the row.
"""

from collections import defaultdict
from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._tables.columns import MISSING

# A key's value counts if this many reference rows have it.
FEWEST_ROWS = 5
# The share of the errors of guessing that the key must remove.
DECIDED_SHARE = 0.93
# There must be this many such errors, or luck could remove them.
FEWEST_ERRORS = 20
# The majority holds this share of the key's rows.
MAJORITY = 0.75
# It is surely the right value only if it holds this share of those in no conflict.
SURE_SHARE = 0.95
# A value in conflict has at most this many of them, or this share if that is more.
MOST_ROWS = 2
MOST_SHARE = 0.01
# It takes this many conflicts to show that the ranges of two values overlap.
FEWEST_EXCEPTIONS = 3
# A value's range of keys lies between these, and is at most this share of the whole.
QUARTILES = (0.25, 0.75)
NARROW_SHARE = 0.6
# That range reaches this many times its width beyond its quartiles, as in a box plot.
BORDER = 1.5
# Pairs of columns are first tried on this many rows, since few pairs are of interest.
TRIED_ROWS = 2000
# There, the key must remove this share of the errors.
TRIED_SHARE = 0.7
# Pairs of values are counted in a table if it has at most this many places a row.
PLACES_PER_ROW = 8


class Conflict(NamedTuple):
    row: int
    column: int
    expected: int  # the code of its key's majority; MISSING if it is unknown
    opponent: int  # the column that it conflicts with
    is_sure: bool = False  # whether the key leaves no other value than the expected
    # The same conflict, blamed on that column, if it is in as many of the row's.
    other_side: "Conflict | None" = None
    is_rival: bool = False  # the second of two cells, of which either may be wrong


class Majorities(NamedTuple):
    """Arrays with an entry for each value of a key."""

    sizes: Array  # its rows
    values: Array  # the commonest value among them
    counts: Array  # and that value's rows


def find_conflicts(
    codes: dict[int, Array], targets: list[int], order: Array
) -> list[Conflict]:
    """Conflicts among the columns of `codes`, learnt from the reference rows `order`.

    Each may be a key, and the `targets` may be decided. The others are numbers, whose
    codes are in order. Of two cells that are equally to blame, the one that comes first
    in `targets` is given, with the other as its `other_side`.
    """
    tried = {j: column[order[:TRIED_ROWS]] for j, column in codes.items()}
    by_row = defaultdict(list)
    for key, target in permutations(codes, 2):
        if target not in targets or not _may_decide(tried[key], tried[target]):
            continue
        rows, expected, is_sure = _in_conflict(codes[key], codes[target], order)
        if key not in targets and _is_overlap(codes[key], codes[target], rows):
            continue
        for k, row in enumerate(rows.tolist()):
            by_row[row].append(Conflict(row, target, expected[k], key, is_sure[k]))

    conflicts = []
    for row_conflicts in by_row.values():
        conflicts += _blamed(row_conflicts, targets)
    return conflicts


def _may_decide(keys: Array, values: Array) -> bool:
    """A quick test, which every key passes whose values hardly repeat in these rows."""
    is_known = (keys != MISSING) & (values != MISSING)
    if not is_known.any():
        return False
    majorities = _majorities(keys[is_known], values[is_known])
    errors = is_known.sum() - majorities.counts.sum()
    errors_without = is_known.sum() - np.bincount(values[is_known]).max()
    return bool(errors <= (1 - TRIED_SHARE) * errors_without)


def _majorities(keys: Array, values: Array) -> Majorities:
    sizes = np.bincount(keys)
    n_values = int(values.max()) + 1
    pairs = keys * n_values + values
    if len(sizes) * n_values <= PLACES_PER_ROW * len(keys):
        table = np.bincount(pairs, minlength=len(sizes) * n_values)
        table = table.reshape(len(sizes), n_values)
        return Majorities(sizes, table.argmax(axis=1), table.max(axis=1))

    distinct, counts = np.unique(pairs, return_counts=True)
    pair_keys, pair_values = np.divmod(distinct, n_values)
    majorities = Majorities(sizes, np.zeros_like(sizes), np.zeros_like(sizes))
    np.maximum.at(majorities.counts, pair_keys, counts)
    is_commonest = counts == majorities.counts[pair_keys]
    majorities.values[pair_keys[is_commonest]] = pair_values[is_commonest]
    return majorities


def _in_conflict(
    keys: Array, values: Array, reference: Array
) -> tuple[Array, Array, Array]:
    """The rows in conflict, if the key decides the values.

    Also the value of each one's majority, and whether that is surely the right one.
    """
    is_known = (keys != MISSING) & (values != MISSING)
    learnt = reference[is_known[reference]]
    majorities = _majorities(keys[learnt], values[learnt])

    counted = learnt[majorities.sizes[keys[learnt]] >= FEWEST_ROWS]
    errors = np.count_nonzero(values[counted] != majorities.values[keys[counted]])
    errors_without = len(counted) - np.bincount(values[counted]).max(initial=0)
    is_decided = errors <= (1 - DECIDED_SHARE) * errors_without
    if errors_without < FEWEST_ERRORS or not is_decided:
        no_rows = np.zeros(0, dtype=np.intp)
        return no_rows, no_rows, no_rows.astype(bool)

    is_clear = majorities.sizes >= FEWEST_ROWS
    is_clear &= majorities.counts >= MAJORITY * majorities.sizes
    rows = np.flatnonzero(is_known & (keys < len(is_clear)))
    rows = rows[is_clear[keys[rows]] & (values[rows] != majorities.values[keys[rows]])]

    pairs = keys * (int(values.max()) + 1) + values
    learnt_pairs = np.sort(pairs[learnt])
    holders = np.searchsorted(learnt_pairs, pairs[rows], side="right")
    holders -= np.searchsorted(learnt_pairs, pairs[rows], side="left")
    most_holders = np.maximum(MOST_ROWS, MOST_SHARE * majorities.sizes[keys[rows]])
    rows = rows[holders <= most_holders]

    # A value that recurs, and is no key's own, is a rare answer and no mix-up.
    is_owned = np.isin(values[rows], majorities.values[is_clear])
    counts = np.bincount(values[learnt], minlength=values.max() + 1)
    rows = rows[is_owned | (counts[values[rows]] <= MOST_ROWS)]

    n_ordinary = np.bincount(keys[learnt[~np.isin(learnt, rows)]])[keys[rows]]
    is_sure = majorities.counts[keys[rows]] >= SURE_SHARE * n_ordinary
    return rows, majorities.values[keys[rows]], is_sure


def _is_overlap(keys: Array, values: Array, rows: Array) -> bool:
    """Whether the `rows` in conflict merely lie where the values' ranges of keys meet.

    A petal's width nearly decides an iris's species, and the exceptions are at the
    borders. Errors in a list of codes would fall anywhere.
    """
    if len(rows) < FEWEST_EXCEPTIONS:
        return False
    is_known = keys != MISSING
    whole_width = np.ptp(np.quantile(keys[is_known], QUARTILES))

    n_at_borders = 0
    for value in np.unique(values[rows]):
        low, high = np.quantile(keys[is_known & (values == value)], QUARTILES)
        if high - low <= NARROW_SHARE * whole_width:
            theirs = keys[rows[values[rows] == value]]
            distances = np.maximum(low - theirs, theirs - high)
            n_at_borders += int(np.sum(distances <= BORDER * (high - low)))
    return bool(n_at_borders >= MAJORITY * len(rows))


def _blamed(conflicts: list[Conflict], targets: list[int]) -> list[Conflict]:
    """The cells that explain one row's conflicts, whose opponents are their keys."""
    blamed = []
    while conflicts:
        opponents = defaultdict(set)
        for conflict in conflicts:
            opponents[conflict.opponent].add(conflict.column)
            opponents[conflict.column].add(conflict.opponent)

        # A decided cell comes before a key, and `max` takes the first of equals.
        candidates = sorted(
            conflicts, key=lambda c: (targets.index(c.column), not c.is_sure)
        )
        candidates += [
            Conflict(c.row, c.opponent, MISSING, c.column) for c in conflicts
        ]
        worst = max(candidates, key=lambda c: len(opponents[c.column]))
        if len(opponents[worst.opponent]) == len(opponents[worst.column]) == 1:
            other_side = next(c for c in candidates if c.column == worst.opponent)
            worst = worst._replace(other_side=other_side)
        blamed.append(worst)
        conflicts = [c for c in conflicts if worst.column not in (c.column, c.opponent)]
    return blamed
