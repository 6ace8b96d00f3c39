"""The exact Tukey depth, in O(n^(d - 1) log n).

Tukey's depth of z is the least share of the rows x_i in a closed halfspace whose
boundary passes through z. It depends only on the *rays*, the directions of the x_i - z.

In the plane, one angular sweep counts the rays beside every line (see `sweep`). Above
that, a best boundary can be turned until it holds d - 1 independent rays. Seen along
d - 2 of them, the *pivots*, the problem is planar again (see `pivots`). The rays in the
pivots' span lie on all boundaries of that view. A slight tilt decides their sides and
moves no other ray across, and the best tilt is the same problem in d - 2 dimensions.

In a weighted sample, a ray counts as its mass.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from .._projection.frame import column_scales
from .._projection.transport import Sample
from .._runtime.arrays import CACHE, Array, norm, product, slices, unit
from .._runtime.limits import ROUNDING, SAME_ANGLE, SQUARABLE
from .._runtime.masses import masses_at, total_mass
from .pivots import INDEPENDENT_ANGLE, planar_views
from .sweep import fewest_closed, fewest_open, sweep_vectors

# The most rows, by dimension. At these sizes a query takes about a quarter of a minute.
LARGEST_SWEEP = {2: np.inf, 3: 20_000, 4: 1200, 5: 300}
# A ray's direction is off by at most this many roundings of the sample's values.
ROUNDINGS_PER_RAY = 64
# An axis along which the rays spread less than this is stretched to this spread.
MIN_SPREAD = 1e-2
# The rows that give the sample's shape, of which a rough idea is enough.
SHAPE_ROWS = 4096


class TukeyDepth(NamedTuple):
    """Each query's depth, and the inward normal of a halfspace that attains it."""

    value: Array  # (m,)
    direction: Array  # (m, d)


class _Halfspace(NamedTuple):
    """A closed halfspace through the query."""

    n_rays: float  # that it holds
    normal: Array  # (d,), pointing inward


def sweep_work(n: int, d: int) -> int:
    """About how many rays are sorted for one query."""
    n_views = comb(n, max(d - 2, 0))
    if d > 3:
        n_views //= 2  # see `covering_sets`
    return n * max(n_views, 1)


class Tukey:
    """The exact depth and lower depth at delta = 0.

    The depth is affine invariant, and angles tell rays apart best in a round sample. So
    rays are taken in a `basis` (d, d) that makes it round. There, rays that are within
    `same_angle` of each other differ only by rounding.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        rows = sample.rows[:SHAPE_ROWS]
        centred = rows - rows[norm(rows).argmin()]
        scales = column_scales(centred)
        scales = np.where(scales > 0, scales, 1)
        scales = np.maximum(scales, SQUARABLE)

        rounding = ROUNDINGS_PER_RAY * np.finfo(float).eps * sample.extent
        noise = min(float(norm(rounding / scales)), INDEPENDENT_ANGLE)
        stretch = _stretch_thin_axes(unit(centred / scales), noise)
        self.basis = stretch / scales[:, None]

        stretched_noise = noise * np.abs(stretch).max()
        self.same_angle = min(max(SAME_ANGLE, stretched_noise), INDEPENDENT_ANGLE)

    def closed(self, queries: Array) -> TukeyDepth:
        """The least share of the rows in a closed halfspace: the depth."""
        counts = np.empty(len(queries))
        normals = np.empty_like(queries)
        for part in slices(len(queries), CACHE // 2 // self.sample.n):
            counts[part], normals[part] = self._count_closed(queries[part])
        directions = unit(product(normals, self.basis.T))
        return TukeyDepth(self._shares(counts), directions)

    def open(self, queries: Array) -> Array:
        """The least share (m,) of the rows in an open halfspace: the lower depth."""
        counts = np.array([self._count_open(query) for query in queries], dtype=float)
        return self._shares(counts)

    def _shares(self, counts: Array) -> Array:
        """Sums and differences of masses have rounding, but no rows must weigh 0."""
        shares = counts / self.sample.n
        return np.where(shares < ROUNDING, 0, np.minimum(shares, 1))

    def _vectors(self, queries: Array) -> tuple[Array, Array]:
        """x_i - z in the basis, (m, d, n), and which of them are zero, (m, n)."""
        vectors = self.sample.columns - queries[..., None]
        slack = self.sample.slack(queries)[..., None]
        is_zero = (np.abs(vectors) <= slack).all(axis=1)
        return self.basis.T @ vectors, is_zero

    def _count_closed(self, queries: Array) -> tuple[Array, Array]:
        """The fewest rows (m,) in a closed halfspace, and its normal in the basis."""
        vectors, is_zero = self._vectors(queries)
        masses = self.sample.masses
        if self.sample.d == 2:
            p, q = vectors.swapaxes(0, 1)
            sweep = sweep_vectors(p, q, is_zero, self.same_angle, masses)
            counts, normals = fewest_closed(sweep)
        else:
            counts = np.empty(len(queries))
            normals = np.empty_like(queries)
            for i in range(len(queries)):
                rays = unit(vectors[i].T[~is_zero[i]])
                ray_masses = masses_at(masses, ~is_zero[i])
                best = _best_halfspace(rays, self.same_angle, ray_masses)
                counts[i], normals[i] = best
        # Rows that equal the query are in every closed halfspace.
        return counts + total_mass(is_zero, masses), normals

    def _count_open(self, query: Array) -> float:
        """The fewest rows in an open halfspace through one query."""
        vectors, is_zero = self._vectors(query[None])
        rays = unit(vectors[0].T[~is_zero[0]])
        rays, _ = _within_span(rays, self.same_angle)
        if rays.shape[1] < self.sample.d:  # one boundary holds them all
            return 0
        masses = masses_at(self.sample.masses, ~is_zero[0])
        batches = planar_views(rays, self.same_angle, masses)
        return min(fewest_open(views.sweep).min() for views in batches)


def _stretch_thin_axes(rays: Array, noise: float) -> Array:
    """A map (d, d) that widens the thin axes of `rays`, unless they are `noise`."""
    n, d = rays.shape
    _, singular_values, axes = np.linalg.svd(np.linalg.qr(rays, mode="r"))
    spreads = np.pad(singular_values, (0, d - len(singular_values))) / np.sqrt(n)
    is_thin = (spreads < MIN_SPREAD) & (spreads > noise / MIN_SPREAD)
    if not is_thin.any():
        return np.eye(d)

    gains = np.ones(d)
    gains[is_thin] = MIN_SPREAD / spreads[is_thin]
    return axes.T * gains


def _within_span(rays: Array, same_angle: float) -> tuple[Array, Array]:
    """Unit `rays` (n, d) in coordinates of their span, and the map (d, rank) there."""
    n, d = rays.shape
    if n == 0:
        return np.empty((0, 0)), np.empty((d, 0))

    _, spreads, axes = np.linalg.svd(rays, full_matrices=False)
    is_filled = np.abs(rays @ axes.T).max(axis=0) > same_angle
    basis = axes[is_filled].T
    if np.count_nonzero(is_filled) > 3:
        # There are several pivots, and whitening leaves few of them nearly dependent.
        basis = basis / spreads[is_filled]
    return unit(rays @ basis), basis


def _best_halfspace(rays: Array, same_angle: float, masses: Array | None) -> _Halfspace:
    """The closed halfspace with the fewest of the unit `rays` (n, d), of any rank."""
    d = rays.shape[1]
    coordinates, basis = _within_span(rays, same_angle)
    rank = coordinates.shape[1]
    if rank == 0:
        return _Halfspace(0, np.eye(d)[0])

    if rank == 1:
        axis = unit(basis[:, 0])
        is_ahead = coordinates[:, 0] > 0
        n_ahead = float(total_mass(is_ahead, masses))
        n_behind = float(total_mass(~is_ahead, masses))
        if n_ahead < n_behind:
            return _Halfspace(n_ahead, axis)
        return _Halfspace(n_behind, -axis)

    best = _best_over_views(coordinates, same_angle, masses)
    return _Halfspace(best.n_rays, unit(basis @ best.normal))


def _best_over_views(
    rays: Array, same_angle: float, masses: Array | None
) -> _Halfspace:
    """`_best_halfspace` for rays that fill their two or more dimensions."""
    best = _Halfspace(np.inf, rays[0])  # which any real halfspace beats
    # With ties, many sets of pivots span the same rays, and so share their tilt.
    tilts: dict[bytes, _Halfspace] = {}
    for views in planar_views(rays, same_angle, masses):
        counts, planar_normals = fewest_closed(views.sweep)
        for i in np.argsort(counts, kind="stable"):
            if counts[i] >= best.n_rays:  # the spanned rays can only add to it
                break
            plane = views.planes[:, i]
            is_spanned = views.is_spanned[i]

            key = is_spanned.tobytes()
            if key not in tilts:
                spanned = _across(rays[is_spanned], plane)
                spanned_masses = masses_at(masses, is_spanned)
                tilts[key] = _best_halfspace(spanned, same_angle, spanned_masses)
            tilt = tilts[key]

            n_rays = counts[i] + tilt.n_rays
            if n_rays < best.n_rays:
                normal = unit(planar_normals[i] @ plane)
                best = _Halfspace(n_rays, _tilted(normal, tilt, rays, is_spanned))
        if best.n_rays <= 0:
            break
    return best


def _across(spanned_rays: Array, plane: Array) -> Array:
    """The rays in the pivots' span, with nothing left of them in `plane` (2, d)."""
    # Rounding must not pass for a dimension, or the recursion would never end.
    return spanned_rays - spanned_rays @ plane.T @ plane


def _tilted(normal: Array, tilt: _Halfspace, rays: Array, is_spanned: Array) -> Array:
    """Lean `normal` toward the tilt's, so little that only spanned rays cross."""
    if not is_spanned.any():
        return normal
    clearance = np.abs(rays[~is_spanned] @ normal).min(initial=1)
    return normal + clearance / 2 * tilt.normal
