"""Rows of unequal weight.

A row's *mass* is its weight as a number of rows. Everywhere, masses of None mean that
each row has the mass 1.

Masses are exact in a depth, a threshold and a p-value. What is an estimate anyway, such
as a scatter, is fitted to a *resample*: the rows, each repeated as often as its mass
says, after rounding up or down. So most of the code needs to know nothing of weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, true_counts
from .limits import ROUNDING
from .seeding import shuffled, shuffled_order

# A lighter row gets this share of the largest weight, so that no sum loses it.
MIN_WEIGHT_RATIO = 1e-15
# Weights are counts if they are whole multiples of the least, or of a part of it. Finer
# parts than this would make counts of any weights that are given to two decimals.
MAX_LEAST_COUNT = 4
# Counts may stand for this many rows...
MAX_COUNTED_ROWS = 20_000
# ...or for this many times the rows that there are. More would make a fit slow.
MAX_MEAN_COUNT = 10
# A resample that need not tell the number of rows has at least this many.
FINE_ROWS = 1000
# A lighter row tells nothing about the values that a column can have.
NEGLIGIBLE_MASS = 0.05
# Among n rows of d columns, k copies of one have a leverage of about k d / n.
MAX_LEVERAGE = 0.3

# `mean_one` or `counts_or_mean_one`.
ToMasses = Callable[[Array | None], Array | None]


def mean_one(weights: Array | None) -> Array | None:
    """Positive weights (n,) as masses that sum to n."""
    if weights is None or (weights == weights[0]).all():
        return None
    ratios = np.maximum(weights / weights.max(), MIN_WEIGHT_RATIO)
    return ratios / ratios.mean()


def whole_counts(weights: Array | None) -> Array | None:
    """The small whole numbers that unequal weights are in proportion to, if any."""
    masses = mean_one(weights)
    if masses is None:
        return None
    max_total = max(MAX_COUNTED_ROWS, MAX_MEAN_COUNT * len(masses))
    for least_count in range(1, MAX_LEAST_COUNT + 1):
        multiples = least_count * (masses / masses.min())
        counts = np.round(multiples)
        is_whole = np.abs(multiples - counts) <= ROUNDING * counts
        if is_whole.all() and counts.sum() <= max_total:
            return counts
    return None


def counts_or_mean_one(weights: Array | None) -> Array | None:
    """Masses by which a fit to counts is the fit to the repeated rows."""
    counts = whole_counts(weights)
    return mean_one(weights) if counts is None else counts


def masses_at(masses: Array | None, rows: Array | slice) -> Array | None:
    """The masses of some of the rows."""
    return None if masses is None else masses[rows]


def total_mass(is_counted: Array, masses: Array | None) -> Array:
    """The mass of the rows that a mask (..., n) marks."""
    if masses is None:
        return true_counts(is_counted)
    return np.einsum("...n,...n->...", is_counted, masses)


def effective_size(masses: Array) -> float:
    """The number of equal rows that would give as steady a mean (Kish, 1965)."""
    return float(masses.sum() ** 2 / (masses @ masses))


def rounded(masses: Array) -> Array:
    """Each mass rounded up or down, such that every running total is the nearest."""
    totals = np.floor(np.cumsum(masses) + 0.5).astype(int)
    return np.diff(totals, prepend=0)


def resample(masses: Array, size: int | None = None) -> Array:
    """The indices of a resample of rows in random order: `size`, or the total mass."""
    if size is not None:
        masses = masses * (size / masses.sum())
    return np.repeat(np.arange(len(masses)), rounded(masses))


def resampled(
    rows: Array, masses: Array | None, seed: int, fine: bool = False
) -> Array:
    """Rows in random order as a resample in random order.

    For counts it is what the repeated rows would give. Other masses lose less to
    rounding in a `fine` resample, which may have more rows than their total.
    """
    if masses is None:
        return rows
    size = None
    if fine and (masses % 1).any():
        size = max(len(rows), FINE_ROWS)
    return shuffled(rows[resample(masses, size)], seed)


def scatter_copies(masses: Array, d: int) -> Array:
    """How often each row comes in a resample, if none may own a direction of d.

    Among few rows for the columns, copies would pass for evidence in a scatter's own
    cross-validation, and make it nearly flat.
    """
    counts = rounded(masses)
    max_copies = int(MAX_LEVERAGE * np.count_nonzero(counts) / d)
    return np.minimum(counts, max(max_copies, 1))


def is_missed(masses: Array) -> Array:
    """Mark the rows that `resample` leaves out, although they are not negligible."""
    return (rounded(masses) == 0) & (masses >= NEGLIGIBLE_MASS)


def thinned(masses: Array, least: float) -> Array:
    """The masses of rows in random order, with those below `least` made 0 or that."""
    is_light = masses < least
    masses = masses.copy()
    masses[is_light] = least * rounded(masses[is_light] / least)
    return masses


def quantile(values: Array, masses: Array | None, share: float) -> float:
    """NumPy's linear quantile, where each value lies at the middle of its mass."""
    if masses is None:
        return float(np.quantile(values, share))
    order = np.argsort(values)
    middles = np.cumsum(masses[order]) - masses[order] / 2
    place = middles[0] + share * (middles[-1] - middles[0])
    return float(np.interp(place, middles, values[order]))


class Chosen(NamedTuple):
    """Some rows of a table, and the masses by which they stand for it."""

    positions: Array  # (k,), each at most once
    masses: Array | None  # (k,)

    def where(self, index: Array | slice) -> "Chosen":
        """Those that a mask or indices select."""
        return Chosen(self.positions[index], masses_at(self.masses, index))

    def rescaled(self) -> "Chosen":
        """The same rows, with masses that sum to their number."""
        return Chosen(self.positions, mean_one(self.masses))


def present_rows(weights: Array | None, n: int, to_masses: ToMasses) -> Chosen:
    """Of n rows, those whose weight is not 0."""
    if weights is None:
        return Chosen(np.arange(n), None)
    positions = np.flatnonzero(weights)
    return Chosen(positions, to_masses(weights[positions]))


class RandomRows:
    """All rows of a table that count, of which any number can be drawn.

    Attributes
    ----------
    every : Chosen
        The rows, in random order.
    draws : ndarray
        The positions of a resample. Any leading part is a random subsample.
    """

    def __init__(self, every: Chosen, seed: int) -> None:
        self.every = every
        self.draws = every.positions
        if every.masses is not None:
            repeated = every.positions[resample(every.masses)]
            self.draws = np.random.default_rng(seed).permutation(repeated)

    def __len__(self) -> int:
        return len(self.every.positions)

    def first(self, size: int | None) -> Chosen:
        """The rows of the first `size` draws; or all rows, if they are no more."""
        positions, masses = self.every
        if masses is None or size is None or size >= len(self):
            return self.every.where(slice(size))
        by_position = np.bincount(self.draws[:size], minlength=positions.max() + 1)
        counts = by_position[positions]
        return Chosen(positions, counts.astype(float)).where(counts > 0)

    def covering(self, d: int) -> tuple[Array, int]:
        """The positions of rows for a scatter of d columns, and then of those missed.

        Also the number of the former. They are the `draws`, as far as `scatter_copies`
        allows.
        """
        positions, masses = self.every
        if masses is None:
            return self.draws, len(self.draws)

        order = np.argsort(self.draws, kind="stable")
        first_copies = np.searchsorted(self.draws[order], self.draws[order])
        n_earlier_copies = np.empty_like(order)
        n_earlier_copies[order] = np.arange(len(order)) - first_copies

        draws = self.draws[n_earlier_copies < scatter_copies(masses, d).max()]
        return np.append(draws, positions[is_missed(masses)]), len(draws)


def weighted_order(rows: Array, weights: Array | None, seed: int) -> Array:
    """`shuffled_order`, in which equal rows are told apart by any weights."""
    if weights is None:
        return shuffled_order(rows, seed)
    return shuffled_order(np.column_stack([rows, weights]), seed)
