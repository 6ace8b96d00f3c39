"""Planes that hold many rows: a dummy's two levels, a censored column, x = y.

The value can change abruptly as a halfspace's boundary passes such a plane, so the best
direction may lie in a dip too narrow for a search to come across.

The planes are found by trial. A candidate passes through a few random rows, and counts
if it holds many of the others. Candidates are lines in each pair of columns, and planes
in all the columns. The sums of one-hot columns are read off directly.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import CACHE, Array, slices, unit
from .frame import column_scales

# The leading rows, among which planes are sought.
PLANE_ROWS = 128
# A plane counts if it holds this share of the rows, besides those that define it.
MIN_SHARE = 0.1
# A row this near to a plane, in column scales, lies in it: float32 data rounds so.
PLANE_TOLERANCE = 1e-6
# Lines tried for each pair of columns. They find nearly any that holds a third of the
# rows.
LINE_TRIALS_PER_PAIR = 24
# Lines tried in all, so that wide tables get fewer for each pair, down to none.
MAX_LINE_TRIALS = 6000
# Planes tried through all the columns. They find the ties of a table that has been
# rotated, as by PCA.
HYPERPLANE_TRIALS = 48
# With more columns, d random rows hardly ever lie in the same tied plane.
MAX_HYPERPLANE_COLUMNS = 12
# Unit normals that agree to this many decimals are those of one plane.
NORMAL_DECIMALS = 4
# Every plane is a direction that the search must try, so only the fullest are kept.
MAX_PLANES_PER_COLUMN = 2


class Planes(NamedTuple):
    """Planes that hold many rows."""

    normals: Array  # (K, d), of any length
    shares: Array  # (K,), the share of the rows that each one holds


def tied_planes(rows: Array) -> Array:
    """Unit normals (K, d) of such planes, other than the columns' own axes.

    `rows` (n, d) must be centred, and in random order. The axes are left out because
    the search tries them in any case.
    """
    d = rows.shape[1]
    scales = column_scales(rows[:PLANE_ROWS])
    scales = np.where(scales > 0, scales, 1)
    with np.errstate(over="ignore"):
        points = rows[:PLANE_ROWS] / scales
    # A far row is pulled in, so that its products stay finite in float32.
    points = points.clip(-1 / PLANE_TOLERANCE, 1 / PLANE_TOLERANCE)

    planes = _joined([_lines(points), _hyperplanes(points)])
    fullest_first = np.argsort(-planes.shares, kind="stable")
    normals = _distinct_normals(planes.normals[fullest_first])
    normals = _without_axes(normals)[: MAX_PLANES_PER_COLUMN * d]

    return np.vstack([unit(normals / scales), _one_hot_sums(rows)])


def _no_planes(d: int) -> Planes:
    return Planes(np.empty((0, d)), np.empty(0))


def _joined(batches: list[Planes]) -> Planes:
    normals = np.concatenate([planes.normals for planes in batches])
    shares = np.concatenate([planes.shares for planes in batches])
    return Planes(normals, shares)


def _distinct_normals(normals: Array) -> Array:
    """The first copy of each normal, at unit length and with its largest entry > 0."""
    normals = unit(normals)
    peaks = np.abs(normals).argmax(axis=1)[:, None]
    normals *= np.sign(np.take_along_axis(normals, peaks, axis=1))
    normals[np.abs(normals) < PLANE_TOLERANCE] = 0

    rounded = normals.round(NORMAL_DECIMALS) + 0  # the sum turns -0.0 into 0.0
    _, first_copies = np.unique(rounded, axis=0, return_index=True)
    return normals[np.sort(first_copies)]


def _without_axes(normals: Array) -> Array:
    """The normals that involve more than one column."""
    return normals[np.count_nonzero(normals, axis=1) > 1]


def _lines(points: Array) -> Planes:
    """Tied planes in two columns. Trial t passes through the rows 2t and 2t + 1."""
    n, d = points.shape
    n_pairs = d * (d - 1) // 2
    n_trials = min(LINE_TRIALS_PER_PAIR, n // 2, MAX_LINE_TRIALS // max(n_pairs, 1))
    starts = points[0 : 2 * n_trials : 2]
    ends = points[1 : 2 * n_trials : 2]
    columns = points.T.astype(np.float32)
    x_column, y_column = np.triu_indices(d, 1)

    batches = [_no_planes(d)]
    for part in slices(n_trials, CACHE // (n * n_pairs + 1)):
        lines = _lines_through(starts[part], ends[part], columns, x_column, y_column)
        batches.append(lines)
    return _joined(batches)


def _lines_through(
    starts: Array, ends: Array, columns: Array, x_column: Array, y_column: Array
) -> Planes:
    """The tied lines from `starts` to `ends` (trials, d), in each pair of columns.

    `columns` (d, n) holds all the points, and `x_column` and `y_column` (pairs,) index
    the two columns of each pair.
    """
    d, n = columns.shape
    run = (ends - starts)[:, x_column]  # (trials, pairs)
    rise = (ends - starts)[:, y_column]
    tangent = unit(np.stack([run, rise], axis=-1)).astype(np.float32)
    tangent_x = tangent[..., :1]
    tangent_y = tangent[..., 1:]

    # The distance of each point from each line, (trials, pairs, n).
    from_start = columns - starts[..., None].astype(np.float32)
    across = from_start[:, x_column] * tangent_y - from_start[:, y_column] * tangent_x
    is_held = np.abs(across, out=across) < PLANE_TOLERANCE

    n_held = is_held.sum(axis=2, dtype=np.int16)
    is_full = n_held > MIN_SHARE * n + 2  # any line holds the two rows that define it
    is_oblique = (run != 0) & (rise != 0)
    trial, pair = np.nonzero(is_full & is_oblique)

    # Any line through a point that many rows share would hold them all. So the share
    # is counted without the copies of one end, then of the other, and the lower counts.
    is_held = is_held[trial, pair]  # (lines, n)
    x = columns[x_column[pair]]
    shares = np.ones(len(pair))
    for anchors in (starts, ends):
        anchor_x = anchors[trial, x_column[pair]].astype(np.float32)
        is_other = x != anchor_x[:, None]
        shares = np.minimum(shares, (is_held & is_other).mean(axis=1))

    lines = np.arange(len(pair))
    normals = np.zeros((len(pair), d))
    normals[lines, x_column[pair]] = rise[trial, pair]
    normals[lines, y_column[pair]] = -run[trial, pair]
    is_tied = shares > MIN_SHARE
    return Planes(normals[is_tied], shares[is_tied])


def _hyperplanes(points: Array) -> Planes:
    """Tied planes in all the columns. Each trial passes through d random rows."""
    distinct = np.unique(points, axis=0)
    n, d = distinct.shape
    if not 3 <= d <= min(MAX_HYPERPLANE_COLUMNS, n // 2):
        return _no_planes(d)

    rng = np.random.default_rng(0)
    corners = rng.random((HYPERPLANE_TRIALS, n)).argsort(axis=1)[:, :d]
    first_corner = corners[:, :1]
    edges = distinct[corners[:, 1:]] - distinct[first_corner]
    # The last vector of a complete basis is orthogonal to the d - 1 edges.
    bases, _ = np.linalg.qr(edges.swapaxes(1, 2), mode="complete")
    normals = bases[..., -1]

    heights = normals @ distinct.T
    heights -= np.take_along_axis(heights, first_corner, axis=1)
    n_held = (np.abs(heights) < PLANE_TOLERANCE).sum(axis=1)
    shares = (n_held - d) / (n - d)
    # A plane that holds every row is a flat sample, which `Frame` deals with.
    is_tied = (shares > 2 * MIN_SHARE) & (shares < 1)
    return Planes(normals[is_tied], shares[is_tied])


def _one_hot_sums(rows: Array) -> Array:
    """Unit normals (K, d) that add up the dummies of each categorical variable."""
    low = rows.min(axis=0)
    high = rows.max(axis=0)
    steps = high - low
    is_marked = rows == high
    is_dummy = (is_marked | (rows == low)).all(axis=0) & (steps > 0)
    groups = _exclusive_groups(is_marked, np.flatnonzero(is_dummy))

    normals = np.zeros((len(groups), rows.shape[1]))
    for normal, group in zip(normals, groups, strict=True):
        # Each dummy is divided by its step, so that all marks add the same amount.
        normal[group] = steps[group].min() / steps[group]
    return unit(_without_axes(normals))


def _exclusive_groups(is_marked: Array, dummies: Array) -> list[list[int]]:
    """Cut the columns `dummies` into runs in which no two mark the same row."""
    groups: list[list[int]] = []
    for column in dummies.tolist():
        if groups:
            is_taken = is_marked[:, groups[-1]].any(axis=1)
            if not (is_taken & is_marked[:, column]).any():
                groups[-1].append(column)
                continue
        groups.append([column])
    return groups
