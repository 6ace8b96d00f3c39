"""What scatter="mcd" means to the detector: the scatter of the bulk of a table.

The *bulk* is the ordinary rows. They are found in four steps:

1. Standardise each column by its normal scores (`marginals`). A constant one gets a
   scale if rows often differ alone in a column (`lone`).
2. Let concentration steps choose a `support` share of the rows (`mcd`).
3. Fill the missing cells (`missing`), fit a scatter to the chosen rows (`spectrum`),
   and choose instead every row within the edge of the resulting distances (`fence`). Do
   it twice.
4. Call a row *far* if it is beyond a wider fence. The exact linear relations of the
   other rows (`span`) are the directions in which the scatter is flat.

Each scatter on the way includes the variance that ties and missing cells have lost.
Without it, the rows that share the value of a dummy would have a singular scatter.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .._runtime.limits import is_wide
from . import low_rank, mcd
from .completion import EM_RTOL, Completion
from .factors import OFF_SPAN, Scatter
from .fence import bulk_edge, fence
from .lone import find_lone_cells, with_ordinary_constants
from .lost import Lost
from .low_rank import Factor, LowRank
from .marginals import (
    PLACEHOLDER_SCALES,
    POPULATION_ROWS,
    Marginals,
    fit_exact_marginals,
    with_exact_ties,
)
from .span import Relations, find_relations
from .spectrum import FoldFits, Spectrum, cross_validated
from .units import borrow_scales

# The share of the rows that the concentration steps keep.
SUPPORT = 0.65
# Where a cluster is ordinary, a relation must hold for this share of them.
WIDE_SUPPORT = 0.9
# More rows than this hardly change the scatter.
SCATTER_ROWS = 1000
# The first round lets ordinary rows into the bulk. The second, which sees any relation
# that the MCD's shrinkage had hidden, puts out those that break it.
BULK_ROUNDS = 2
# So in the first round, the missing cells need be filled only roughly.
FIRST_ROUND_RTOL = 0.2
# Between neighbours, an axis is stretched if it is this much thinner than a column.
THIN_RATIO = 4.0
# A row shifts its own distance by about 2 sqrt(d) / n spreads, through the scales. With
# more than REFIT_ROWS sqrt(d) rows that is negligible, and a fold keeps the scales.
REFIT_ROWS = 50


class Bulk:
    """The bulk of the first `size` rows of a `population` (n, d) in random order.

    If that is a resample, `originals` indexes one copy of each row. Further copies are
    no evidence of a relation, and leave a cell as lone as it was.

    Attributes
    ----------
    marginals : Marginals
        The centre and scale of each column.
    lone : LoneCells
        The cells that alone differ from the rest of their columns.
    points : ndarray of shape (n, n_varying)
        The rows in those scales, with their missing cells filled.
    is_bulk : ndarray of shape (size,)
        The rows that the scatter is fitted to.
    is_far : ndarray of shape (n,)
        The rows beyond the fence of the bulk's distances.
    has_placeholder : ndarray of shape (n,)
        The rows with a cell so far out that it is a placeholder, such as -9999.
    """

    def __init__(
        self,
        population: Array,
        size: int,
        support: float,
        originals: Array | None = None,
    ) -> None:
        self.support = support
        exact = with_exact_ties(population[:POPULATION_ROWS])
        marginals = fit_exact_marginals(exact)
        if originals is None:
            originals = np.arange(len(population))
        lone = find_lone_cells(population[originals], marginals)
        self.lone = lone._replace(rows=originals[lone.rows])
        self.marginals = with_ordinary_constants(marginals, self.lone)
        n, d = population.shape
        self._rows_to_refit = exact if n <= REFIT_ROWS * d**0.5 else None

        standard = self.marginals.standard(population)
        is_placeholder = np.abs(standard) > PLACEHOLDER_SCALES
        self.has_placeholder = np.asarray(is_placeholder.any(axis=1))
        completion = Completion(standard, self.marginals.lost_by_ties())
        self.is_bulk, distances, self._fit = _choose_bulk(completion, size, support)
        self.is_far = distances > fence(distances[:size], support, standard.shape[1])

        # A relation that needs a lone cell fails for the next row that has one.
        is_lone = np.isin(np.flatnonzero(self.marginals.varies), self.lone.columns)
        witnesses = np.where(is_lone, 0, standard[originals])
        witnesses = _with_far_levels(witnesses, self.is_far[originals])
        if completion.lost.is_wide:  # its scatter is not a matrix, and cannot be flat
            witnesses = witnesses[:0]
        relations = find_relations(witnesses)
        self._across = relations.across
        self.points = completion.points
        self._points = completion.points[:size][self.is_bulk]
        self._lost = completion.lost
        is_missing = completion.is_missing[:size][self.is_bulk]
        if len(relations.across) > 0 and is_missing.any():
            _impose_relations(self._points, is_missing, relations)
            self._fit = None
        self._fold_fits: FoldFits | None = None

    def scatter(self) -> Scatter:
        """The scatter of the bulk."""
        if not self.marginals.varies.any():
            return in_user_columns(
                self.marginals, len(self.points), np.zeros(0), np.eye(0)
            )
        return self._in_user_columns(self._whole_fit())

    def scatter_without(self, is_unseen: Array) -> Scatter:
        """The scatter, had it not seen the rows of the population that a mask marks.

        Only the choice of the bulk, and its relations, stay as all rows made them.
        """
        whole = self.marginals
        if not whole.varies.any():
            return self.scatter()
        scales, lost = self._marginals_without(is_unseen)
        emptied = self.lone.columns[is_unseen[self.lone.rows]]
        scales[emptied] = whole.scales[emptied]
        lost[emptied] = 1

        # The points stay in the scales of all rows, where the relations are known.
        ratios = scales / whole.scales
        change_in_lost = (lost * ratios**2 - whole.lost)[whole.varies]
        is_seen = ~is_unseen[: len(self.is_bulk)][self.is_bulk]
        fit = self._fit_of(is_seen, self._lost.plus(change_in_lost))
        scatter = self._in_user_columns(fit).rescaled(ratios)

        # A column that is now constant is treated as those that always were.
        scales[emptied] = self._constant_scales(emptied)
        location = scatter.location.copy()
        location[emptied] = whole.centre[emptied]
        return scatter._replace(location=location, scales=scales)

    def _marginals_without(self, is_unseen: Array) -> tuple[Array, Array]:
        """The scales and lost variances (d,) of the columns that still vary."""
        whole = self.marginals
        if self._rows_to_refit is None or is_unseen.all():
            return whole.scales.copy(), whole.lost.copy()
        refit = fit_exact_marginals(self._rows_to_refit[~is_unseen])
        is_refitted = refit.varies & whole.varies
        scales = np.where(is_refitted, refit.scales, whole.scales)
        return scales, np.where(is_refitted, refit.lost, whole.lost)

    def _constant_scales(self, columns: Array) -> Array:
        """The spreads, in the user's units, that these columns have as constants."""
        scales = np.where(self.marginals.varies, self.marginals.scales, 0)
        scales[columns] = 0
        tiny = OFF_SPAN * borrow_scales(self.marginals.centre, scales)[columns]
        ordinary = self.lone.ordinary_scales[columns]
        return np.where(ordinary > 0, ordinary, tiny)

    def _in_user_columns(self, fit: Spectrum) -> Scatter:
        n = len(self.points)
        return in_user_columns(
            self.marginals, n, fit.location, fit.root, self._across, fit.whitening
        )

    def _whole_fit(self) -> Spectrum:
        if self._fit is None:
            self._fit = cross_validated(self._points, self._lost)
        return self._fit

    def _fit_of(self, is_seen: Array, lost: Lost) -> Spectrum:
        """The fit to those rows of the bulk that a mask marks."""
        if is_seen.all() or not is_seen.any():
            return self._whole_fit()
        if self._fold_fits is None:
            self._fold_fits = FoldFits(self._points, self._whole_fit())
        return self._fold_fits.fit(is_seen, lost)


class _Choice(NamedTuple):
    is_bulk: Array  # (size,)
    distances: Array  # (n,), of every row from the bulk
    fit: Spectrum | None  # the bulk's scatter, if it was needed on the way


def _choose_bulk(completion: Completion, size: int, support: float) -> _Choice:
    """The bulk among the first `size` rows, by which missing cells are filled."""
    n, d = completion.points.shape
    if d == 0:  # every column is constant
        return _Choice(np.ones(size, dtype=bool), np.zeros(n), fit=None)

    is_bulk = mcd.mildest_support(completion.points[:size], support, completion.lost)
    for round_number in range(BULK_ROUNDS):
        rtol = FIRST_ROUND_RTOL if round_number == 0 else EM_RTOL
        distances = completion.distances(is_bulk, completion.fit(is_bulk, rtol))
        is_bulk = distances[:size] <= bulk_edge(distances[:size], support)

    # Without missing cells, a caller that asks only for the far rows is spared the last
    # fit.
    fit = completion.fit(is_bulk) if completion.is_missing.any() else None
    return _Choice(is_bulk, distances, fit)


def _with_far_levels(rows: Array, is_far: Array) -> Array:
    """The rows that are not far, and those with a level that all of these lack.

    Without one level, the other dummies of a category would seem to sum to 1.
    """
    near = rows[~is_far]
    least = np.fmin.reduce(near, initial=np.inf)
    is_constant = least == np.fmax.reduce(near, initial=-np.inf)
    has_other_level = (np.abs(rows - least)[:, is_constant] > 0).any(axis=1)
    return rows[~is_far | has_other_level]


def _impose_relations(points: Array, is_missing: Array, relations: Relations) -> None:
    """Project the filled rows, in place, onto relations that they only roughly obey."""
    is_filled = is_missing.any(axis=1)
    violations = (points[is_filled] - relations.origin) @ relations.across.T
    points[is_filled] -= violations @ relations.across


def neighbour_scatter(rows: Array) -> Scatter:
    """The scatter in which to seek neighbours among `rows`, given in random order."""
    size = min(len(rows), SCATTER_ROWS)
    bulk = Bulk(rows[:POPULATION_ROWS], size, WIDE_SUPPORT)
    return for_neighbours(bulk.scatter())


def for_neighbours(scatter: Scatter) -> Scatter:
    """The columns' own scales, but for the axes of tight relations.

    Whitening every axis would make noise count as much as the shape of the sample.
    """
    if isinstance(scatter.root, LowRank):
        return scatter._replace(root=_wide_for_neighbours(scatter.root))
    within = scatter.root[: scatter.rank]
    across = scatter.root[scatter.rank :]
    _, spreads, axes = np.linalg.svd(within, full_matrices=False)
    spreads = np.minimum(THIN_RATIO * spreads, 1)
    root = np.vstack([spreads[:, None] * axes, across])
    return scatter._replace(root=root, inverse_root=None)


def _wide_for_neighbours(root: LowRank) -> LowRank:
    """The nearest rule that keeps the rank low.

    Its precision is I + E P E, where P is that of the `root` in its own scales. The
    diagonal E makes that the rule above, for the noise of each column.
    """
    noise_spreads = np.minimum(THIN_RATIO * root.scales, 1)
    if not root.axes[noise_spreads < 1].any():  # no noise is thin, but for constants
        spreads = np.minimum(THIN_RATIO * root.spreads, 1)
        return low_rank.from_axes(noise_spreads, root.axes, spreads)

    gains = np.sqrt(noise_spreads**-2 - 1)
    excess = root.spreads**-2 - 1
    precision = low_rank.from_rows(noise_spreads**-2, root.axes.T * gains, excess)
    return LowRank(noise_spreads, precision.axes, 1 / precision.spreads)


def in_user_columns(
    marginals: Marginals,
    n: int,
    location: Array,
    root: Factor,
    across: Array | None = None,
    inverse_root: Factor | None = None,
) -> Scatter:
    """A scatter of the v standardised columns that vary, as one of all of n rows'.

    It has the given `location` (v,) and `root` (v, v), but is flat along the constant
    columns, and along the orthonormal axes `across` (k, v). A known `inverse_root`
    spares an inversion.
    """
    rank = len(location)
    if across is not None and len(across) > 0:  # so the rows are not few
        root = _flattened(np.asarray(root), across)
        rank -= len(across)
        inverse_root = None

    varies = marginals.varies
    standard_location = np.zeros(len(varies))
    standard_location[varies] = location
    location = marginals.centre + marginals.scales * standard_location

    if not isinstance(root, LowRank) and is_wide(n, len(varies)):
        root = low_rank.from_root(root)
    if isinstance(root, LowRank):
        root = root.with_constant_columns(varies, OFF_SPAN)
        return Scatter(location, marginals.scales, root, rank)

    inverse = None
    if isinstance(inverse_root, np.ndarray):
        inverse = _with_constant_columns(inverse_root.T, varies, 1 / OFF_SPAN).T
    root = _with_constant_columns(root, varies, OFF_SPAN)
    return Scatter(location, marginals.scales, root, rank, inverse_root=inverse)


def _with_constant_columns(root: Array, varies: Array, spread: float) -> Array:
    """A root (v, v) as one (d, d), with a last row of `spread` for each constant."""
    if varies.all():
        return root
    v = len(root)
    d = len(varies)
    full_root = np.zeros((d, d))
    full_root[:v, varies] = root
    full_root[np.arange(v, d), np.flatnonzero(~varies)] = spread
    return full_root


def _flattened(root: Array, across: Array) -> Array:
    """A root of the same scatter within the span, and of a tiny one `across` it."""
    _, _, full_basis = np.linalg.svd(across)
    span_axes = full_basis[len(across) :]
    within = np.linalg.qr(root @ span_axes.T, mode="r") @ span_axes
    return np.vstack([within, OFF_SPAN * across])
