"""Missing cells: what a row's other cells lead one to expect of them."""

from collections.abc import Iterator

import numpy as np

from .._runtime.arrays import CACHE, Array, capped, norm, product, slices, unit
from .._runtime.limits import HORIZON, LARGEST, ROUNDING
from .marginals import scaled
from .spectrum import cross_validated

# Steps of EM each time that the bulk is chosen.
STEPS = 8


def has_gaps(rows: Array) -> bool:
    return rows.dtype.kind == "f" and bool(np.isnan(rows).any())


def filled(rows: Array, location: Array, whitening: Array) -> Array:
    """The rows, with the values in their gaps that bring them nearest to `location`.

    That is the conditional mean of a normal law. `location` may differ by row.
    """
    if not has_gaps(rows):
        return rows
    is_gap = np.isnan(rows)
    rows, location = np.array(rows, dtype=float), np.broadcast_to(location, rows.shape)
    precision, spreads = _precision(whitening)
    for some, cells, inner in _patterns(is_gap, precision):
        known = np.nan_to_num(scaled(rows[some], location[some], spreads))
        pulls = np.take_along_axis(product(known, precision), cells, axis=1)
        shifts = np.linalg.solve(inner, -pulls[..., None])[..., 0]
        with np.errstate(over="ignore"):
            found = location[some[:, None], cells] + shifts * spreads[cells]
        rows[some[:, None], cells] = found.clip(-LARGEST, LARGEST)
    return rows


def uncertainty(is_gap: Array, whitening: Array) -> Array:
    """The mean conditional covariance of the gaps, which filled rows lack."""
    (n, d), (precision, spreads) = is_gap.shape, _precision(whitening)
    total = np.zeros(d * d)
    for _, cells, inner in _patterns(is_gap, precision):
        places = d * cells[:, :, None] + cells[:, None, :]
        total += np.bincount(places.ravel(), np.linalg.inv(inner).ravel(), d * d)
    return total.reshape(d, d) * np.outer(spreads, spreads) / n


def _precision(whitening: Array) -> tuple[Array, Array]:
    """The inverse scatter, in units of the cells' conditional spreads; and those."""
    rows = unit(whitening)
    return rows @ rows.T + ROUNDING / 100 * np.eye(len(rows)), 1 / norm(whitening)


def _patterns(is_gap: Array, precision: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Rows (m,) with k gaps, their columns (m, k), and their precisions (m, k, k)."""
    counts = is_gap.sum(axis=1)
    for k in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == k)
        for part in slices(len(rows), 8 * CACHE // (k * k + len(precision))):
            cells = np.nonzero(is_gap[rows[part]])[1].reshape(-1, k)
            yield rows[part], cells, precision[cells[:, :, None], cells[:, None, :]]


class Completion:
    """Standard `points`, whose gaps stand at their conditional means.

    A gap is the widest interval, so its variance is `lost` too, beside that of `ties`.
    """

    def __init__(self, standard: Array, ties: Array) -> None:
        self.is_gap, self.ties = np.isnan(standard), ties
        self.points = capped(np.nan_to_num(standard), HORIZON)
        self.lost = ties + np.diag(self.is_gap.mean(axis=0))

    def learn(self, is_bulk: Array) -> None:
        """Fill the gaps anew, by EM on the first rows, where `is_bulk` holds."""
        if not self.is_gap.any():
            return
        rows, gappy = (
            np.flatnonzero(is_bulk),
            np.where(self.is_gap, np.nan, self.points),
        )
        bulk = self.points[rows]
        for _ in range(STEPS):
            spectrum = cross_validated(bulk, self.lost)
            bulk = filled(gappy[rows], spectrum.location, spectrum.whitening)
            self.lost = self.ties + uncertainty(self.is_gap[rows], spectrum.whitening)
        self.points = filled(gappy, spectrum.location, spectrum.whitening)
