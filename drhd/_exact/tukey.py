"""The exact Tukey depth, in O(n^(d - 1) log n).

A best boundary can be turned until it holds d - 1 independent rays x_i - z. Seen along
d - 2 of them, the *pivots*, the problem is planar, and one sweep solves it. The rays in
the pivots' span are the same problem in d - 2 dimensions, which a slight tilt settles.
"""

from collections.abc import Iterator
from math import comb

import numpy as np

from .._projection.frame import column_scales
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, dot, norm, product, slices, unit
from .._runtime.limits import SAME_ANGLE, SQUARABLE
from .sweep import Turn, fewest_closed, fewest_open, turn_through

# The most rows, by dimension. At these sizes a query takes about a quarter of a minute.
LARGEST_SWEEP = {2: np.inf, 3: 20_000, 4: 1200, 5: 300}
# Pivots nearer than this angle to dependent would lift rounding above `SAME_ANGLE`.
INDEPENDENT = 1e-6
# A ray's direction is off by at most so many roundings of the sample's values.
ROUNDINGS = 64
# An axis along which the rays spread less than this is stretched.
THIN = 1e-2
# Rows that give the sample's shape.
ROWS = 4096


def sweep_work(n: int, d: int) -> int:
    """About how many rays are sorted for one query."""
    return n * max(comb(n, max(d - 2, 0)) // (2 if d > 3 else 1), 1)


class Tukey:
    """The exact depth and lower depth at delta = 0."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        rows = sample.rows[:ROWS]
        centred = rows - rows[norm(rows).argmin()]
        scales = column_scales(centred)
        scales = np.maximum(np.where(scales > 0, scales, 1), SQUARABLE)
        # The depth is affine invariant, and angles tell rays apart in a round sample.
        rounding = ROUNDINGS * np.finfo(float).eps * sample.extent
        noise = min(float(norm(rounding / scales)), INDEPENDENT)
        stretch = _stretch(unit(centred / scales), noise)
        self.basis = stretch / scales[:, None]
        self.same_angle = min(
            max(SAME_ANGLE, noise * np.abs(stretch).max()), INDEPENDENT
        )

    def _vectors(self, queries: Array) -> tuple[Array, Array]:
        """x_i - z in the basis, (m, d, n), and which of them are zero, (m, n)."""
        vectors = self.sample.columns - queries[..., None]
        zero = (np.abs(vectors) <= self.sample.slack(queries)[..., None]).all(axis=1)
        return self.basis.T @ vectors, zero

    def closed(self, queries: Array) -> tuple[Array, Array]:
        """The least share in a closed halfspace, and its direction."""
        count, normal = np.empty(len(queries)), np.empty_like(queries)
        for part in slices(len(queries), CACHE // 2 // self.sample.n):
            vectors, zero = self._vectors(queries[part])
            if self.sample.d == 2:
                turn = turn_through(vectors[:, 0], vectors[:, 1], zero, self.same_angle)
                count[part], normal[part] = fewest_closed(turn)
            else:
                rays = (unit(v.T[~z]) for v, z in zip(vectors, zero, strict=True))
                found = (_fewest(each, self.same_angle) for each in rays)
                count[part], normal[part] = zip(*found, strict=True)
            count[part] += zero.sum(axis=1)
        return count / self.sample.n, unit(product(normal, self.basis.T))

    def open(self, queries: Array) -> Array:
        """The least share in an open halfspace: the lower depth."""
        count = np.zeros(len(queries))
        for i, query in enumerate(queries):
            (vectors,), (zero,) = self._vectors(query[None])
            rays = _within_span(unit(vectors.T[~zero]), self.same_angle)[0]
            if rays.shape[1] == self.sample.d:  # or else one boundary holds them all
                views = _views(rays, self.same_angle)
                count[i] = min(fewest_open(turn).min() for turn, *_ in views)
        return count / self.sample.n


def _stretch(rays: Array, noise: float) -> Array:
    """A map that widens the thin axes of `rays`, unless they hold only `noise`."""
    _, spreads, axes = np.linalg.svd(np.linalg.qr(rays, mode="r"))
    spreads = np.pad(spreads, (0, len(axes) - len(spreads))) / np.sqrt(len(rays))
    is_thin = (spreads < THIN) & (spreads > noise / THIN)
    gains = np.divide(THIN, spreads, out=np.ones(len(axes)), where=is_thin)
    return axes.T * gains if is_thin.any() else np.eye(len(axes))


def _fewest(rays: Array, same_angle: float) -> tuple[int, Array]:
    """The fewest unit `rays` (n, d) in a closed halfspace, and its unit normal."""
    inner, basis = _within_span(rays, same_angle)
    n, rank = inner.shape
    if rank == 0:
        return 0, np.eye(rays.shape[1])[0]
    if rank == 1:
        ahead = int(np.count_nonzero(inner > 0))
        return min(ahead, n - ahead), unit(basis[:, 0]) * (1 if 2 * ahead < n else -1)

    fewest, normal = n + 1, inner[0]
    solved: dict[bytes, tuple[int, Array]] = {}
    for turn, plane, spanned in _views(inner, same_angle):
        counts, flat_normals = fewest_closed(turn)
        for i in np.argsort(counts, kind="stable"):
            if counts[i] >= fewest:
                break
            if (key := spanned[i].tobytes()) not in solved:
                # Rounding must not pass for a dimension, or this would never end.
                across = inner[spanned[i]] @ plane[:, i].T @ plane[:, i]
                solved[key] = _fewest(inner[spanned[i]] - across, same_angle)
            within, tilt = solved[key]
            if counts[i] + within < fewest:
                fewest, normal = counts[i] + within, unit(flat_normals[i] @ plane[:, i])
                clearance = np.abs(inner[~spanned[i]] @ normal).min(initial=1)
                normal = normal + spanned[i].any() * clearance / 2 * tilt
        if fewest == 0:
            break
    return fewest, unit(basis @ normal)


def _within_span(rays: Array, same_angle: float) -> tuple[Array, Array]:
    """The rays in coordinates of their span, and the map (d, rank) to those.

    From four dimensions on it also whitens, so that few pivots are nearly dependent.
    """
    if len(rays) == 0:
        return rays[:, :0], np.empty((rays.shape[1], 0))
    _, spreads, axes = np.linalg.svd(rays, full_matrices=False)
    real = np.abs(rays @ axes.T).max(axis=0) > same_angle
    basis = axes[real].T / (spreads[real] if np.count_nonzero(real) > 3 else 1)
    return unit(rays @ basis), basis


def _views(rays: Array, same_angle: float) -> Iterator[tuple[Turn, Array, Array]]:
    """Sweeps of the rays' shadows, for some sets of pivots at a time.

    Each comes with the basis (2, sets, d) of the plane across its pivots, and with
    which rays (sets, n) lie in their span.
    """
    n, d = rays.shape
    # Parallel rays are the same pivot.
    lines = rays * np.sign(rays @ _irrational(d)[0])[:, None]
    pivots = rays[np.unique(np.round(lines / same_angle), axis=0, return_index=True)[1]]
    sets = _covering_sets(len(pivots), d - 2)
    for many in slices(len(sets), CACHE // d):
        planes = _planes_across(pivots[sets[many]])
        for part in slices(planes.shape[1], CACHE // 2 // n):
            p, q = planes[:, part] @ rays.T
            spanned = np.abs(p) + np.abs(q) <= same_angle
            yield turn_through(p, q, spanned, same_angle), planes[:, part], spanned


def _covering_sets(count: int, size: int) -> Array:
    """Sets of `size` indices, such that any `size + 1` indices contain one of them.

    This is Turán's construction. With `size` colours it keeps the sets of one colour,
    and the triples with two of a colour and one of the next: about half of all sets.
    """
    if size < 2:
        return np.arange(count)[:, None] if size else np.empty((1, 0), dtype=int)
    i, j = np.triu_indices(count, 1)
    i, j = i[i % size == j % size], j[i % size == j % size]
    if size == 2:
        return np.column_stack([i, j])
    k = np.arange(count)
    shift = (k - j[:, None]) % 3
    pair, third = np.nonzero((shift == 1) | ((shift == 0) & (k > j[:, None])))
    return np.column_stack([i[pair], j[pair], third])


def _planes_across(pivots: Array) -> Array:
    """Orthonormal bases (2, sets, d) across `pivots`, where those are independent."""
    sets, _, d = pivots.shape
    # Irrational helpers keep tied rays of gridded data away from where angles wrap.
    helpers = np.broadcast_to(_irrational(d)[:, None], (2, sets, d))
    basis: list[Array] = []
    independent = np.ones(sets, dtype=bool)
    for k, vector in enumerate([*pivots.swapaxes(0, 1), *helpers]):
        for done in basis * 2:  # Gram-Schmidt, twice to be exact
            vector = vector - done * dot(vector, done)[:, None]
        length = np.sqrt(dot(vector, vector))
        independent &= (length > INDEPENDENT) | (k >= d - 2)
        basis.append(vector / np.maximum(length, SQUARABLE)[:, None])
    return np.stack(basis[-2:])[:, independent]


def _irrational(d: int) -> Array:
    return np.sqrt(np.array([[1, 2, 3, 5, 7], [23, 0.3, 0.07, 11, 0.13]]))[:, :d]
