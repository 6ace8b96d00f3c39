"""Planes that hold many rows: a dummy's two levels, a censored column, x = y.

The value can change abruptly as a halfspace's boundary passes such a plane, so the best
direction may lie in a dip too narrow for a search to come across.
"""

import numpy as np

from .._runtime.arrays import CACHE, Array, slices, unit
from .frame import column_scales

# Planes are sought among so many rows, and each candidate passes through some of them.
ROWS = 128
# A plane counts if it holds this share of the rows, besides those that define it.
SHARE = 0.1
# A row this near to a plane, in column scales, lies in it: float32 data rounds so.
IN_PLANE = 1e-6
# Lines tried for each pair of columns; they find nearly any that holds a third of the
# rows. Wide tables get fewer, down to none.
PAIR_TRIALS = 24
MOST_TRIALS = 6000
# Planes tried through all the columns, if they are no more than so many. They find the
# ties of a table that has been rotated, as by PCA.
FULL_TRIALS = 48
FULL_COLUMNS = 12


def tied_planes(rows: Array) -> Array:
    """Normals (K, d) of such planes, other than the columns' own axes.

    `rows` must be centred, and in random order.
    """
    d = rows.shape[1]
    scales = column_scales(rows[:ROWS])
    scales = np.where(scales > 0, scales, 1)
    with np.errstate(over="ignore"):
        points = (rows[:ROWS] / scales).clip(-1 / IN_PLANE, 1 / IN_PLANE)
    found = [_lines(points), _hyperplanes(points)]
    normals, shares = map(np.concatenate, zip(*found, strict=True))
    normals = unit(normals[np.argsort(-shares, kind="stable")])
    # Keep one copy of each, and the fullest few.
    peaks = np.abs(normals).argmax(axis=1)[:, None]
    normals *= np.sign(np.take_along_axis(normals, peaks, axis=1))
    normals[np.abs(normals) < IN_PLANE] = 0
    first = np.unique(normals.round(4) + 0, axis=0, return_index=True)[1]
    normals = normals[np.sort(first)]
    normals = normals[np.count_nonzero(normals, axis=1) > 1][: 2 * d]
    return np.vstack([unit(normals / scales), _one_hot_sums(rows)])


def _lines(points: Array) -> tuple[Array, Array]:
    """Planes in two columns, each through two rows, and the share that each holds."""
    n, d = points.shape
    i, j = np.triu_indices(d, 1)
    trials = min(PAIR_TRIALS, n // 2, MOST_TRIALS // max(len(i), 1))
    columns = points.T.astype(np.float32)
    normals, shares = [np.empty((0, d))], [np.empty(0)]
    for part in slices(trials, CACHE // (n * len(i) + 1)):
        a, b = points[0 : 2 * trials : 2][part], points[1 : 2 * trials : 2][part]
        run, rise = (b - a)[:, i], (b - a)[:, j]  # (trials, pairs)
        from_a = columns - a[..., None].astype(np.float32)  # (trials, d, n)
        slope = unit(np.stack([run, rise], axis=-1)).astype(np.float32)
        across = from_a[:, i] * slope[..., 1:] - from_a[:, j] * slope[..., :1]
        held = np.abs(across, out=across) < IN_PLANE
        enough = held.sum(axis=2, dtype=np.int16) > SHARE * n + 2
        trial, pair = np.nonzero(enough & (run != 0) & (rise != 0))
        # Any line through a point that many rows share would hold them all.
        along, held = columns[i[pair]], held[trial, pair]
        ends = (along[:, 2 * (part.start + trial) + k].diagonal() for k in (0, 1))
        others = np.min([(held & (along != e[:, None])).mean(axis=1) for e in ends], 0)
        found = np.zeros((len(pair), d))
        found[np.arange(len(pair)), i[pair]] = rise[trial, pair]
        found[np.arange(len(pair)), j[pair]] = -run[trial, pair]
        normals.append(found[others > SHARE])
        shares.append(others[others > SHARE])
    return np.concatenate(normals), np.concatenate(shares)


def _hyperplanes(points: Array) -> tuple[Array, Array]:
    """Planes in all columns, each through d rows, and the share that each holds."""
    distinct = np.unique(points, axis=0)
    n, d = distinct.shape
    if not 3 <= d <= min(FULL_COLUMNS, n // 2):
        return np.empty((0, d)), np.empty(0)
    draws = np.random.default_rng(0).random((FULL_TRIALS, n)).argsort(axis=1)[:, :d]
    edges = distinct[draws[:, 1:]] - distinct[draws[:, :1]]
    normals = np.linalg.qr(edges.swapaxes(1, 2), mode="complete")[0][..., -1]
    heights = normals @ distinct.T
    heights -= np.take_along_axis(heights, draws[:, :1], axis=1)
    shares = ((np.abs(heights) < IN_PLANE).sum(axis=1) - d) / (n - d)
    tied = (shares > 2 * SHARE) & (shares < 1)  # a flat sample is the frame's business
    return normals[tied], shares[tied]


def _one_hot_sums(rows: Array) -> Array:
    """The sum of each group of two-valued columns that never mark the same row."""
    low, high = rows.min(axis=0), rows.max(axis=0)
    marked, steps = rows == high, high - low
    dummies = np.flatnonzero((marked | (rows == low)).all(axis=0) & (steps > 0))
    groups: list[list[int]] = []
    for column in dummies.tolist():
        if groups and not (marked[:, groups[-1]].any(axis=1) & marked[:, column]).any():
            groups[-1].append(column)
        else:
            groups.append([column])
    sums = np.zeros((len(groups), rows.shape[1]))
    for total, group in zip(sums, groups, strict=True):
        total[group] = steps[group].min() / steps[group]
    return unit(sums[np.count_nonzero(sums, axis=1) > 1])
