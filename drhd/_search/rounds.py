"""The steps of the search by descents, for one block of queries.

1. Every query gets one descent, and tries the axes and the direction from the hull.
2. Those that `Effort.is_settled` does not pass restart, in rounds of growing size, from
   tilts of their best direction and from tied axes.
3. A fine descent polishes the best direction. Where the value is nearly a staircase,
   its narrow dips are sought too.
4. If all this was done on a subsample, the direction is carried to the whole sample.

Each step offers its directions to `block.best`, which keeps each query's best one.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array, norm, unit
from . import first_descent, hull, rays, staircase, starts
from .anneal import Descents, Schedule
from .best import Best, Optimum
from .block import Block
from .effort import FOLLOW, REFINE, Effort

# A restart has returned to the best direction if its first leg ends within this angle.
RETURN_ANGLE = 0.1


class _Votes(NamedTuple):
    """The values at which descents ended. Those near a query's best confirm it."""

    owner: Array  # (k,), the index of the query
    value: Array  # (k,)

    def joined(self, other: "_Votes") -> "_Votes":
        owner = np.append(self.owner, other.owner)
        value = np.append(self.value, other.value)
        return _Votes(owner, value)


def search(block: Block, effort: Effort, is_quick: bool, low_enough: float) -> Optimum:
    """The best value and direction found for each query.

    `is_quick` says that the radius is large enough for a short first descent. A query
    whose first descent ends below `low_enough` gets no other.
    """
    if is_quick:
        first = first_descent.descend_quickly(block)
    else:
        first = block.anneal(block.starts.outward(), effort.first)
    votes = _Votes(first.descents.owner, block.offer(first.descents))

    block.problem.axes.improve(block.best)
    has_arrived = first_descent.has_arrived(block, first)
    _try_hull(block, has_arrived)
    is_easy = first_descent.is_easy(block, has_arrived)
    is_easy |= block.best.value < low_enough

    _restart_until_settled(block, effort, votes, is_easy)

    if block.best.delta > 0 and effort.refines:
        is_rough = _refine(block, is_easy, has_arrived)
        if block.best.sign > 0:
            staircase.improve(block, is_rough)

    return _carry_to_all_rows(block)


def follow(block: Block, start: Array, width: Array, neighbours: Array) -> Optimum:
    """The least values by one short descent, from `start` (m, d) in the frame.

    The start lies between `neighbours` (m, 2, d), the best directions at two other
    radii, and `width` (m,) is a guess at its slab's.
    """
    m, d = start.shape
    everyone = np.arange(m)
    axes = block.problem.axes

    block.descend(starts.resumed(everyone, start, width, bias=0), FOLLOW)
    if axes.has_ties:  # a blur may lose the dip that a neighbour has found
        block.best.offer(np.repeat(everyone, 2), neighbours.reshape(-1, d))
    axes.improve(block.best)
    _try_hull(block)

    return _carry_to_all_rows(block)


def _restart_until_settled(
    block: Block, effort: Effort, votes: _Votes, is_easy: Array
) -> None:
    """Give each round of restarts to the queries that are not yet settled."""
    for numbers in effort.rounds():
        rows = _unsettled(block, effort, votes, is_easy)
        if len(rows) == 0:
            return
        # Rays take long to set up, so they wait for the second round.
        if block.best.delta == 0 and numbers.start > 0:
            new_votes = _round_among_rays(block, rows, numbers)
        else:
            new_votes = _round_in_frame(block, rows, numbers, effort.restart_legs)
        votes = votes.joined(new_votes)


def _unsettled(block: Block, effort: Effort, votes: _Votes, is_easy: Array) -> Array:
    """The indices of the queries that need another round."""
    best = block.best
    has_ties = block.problem.axes.has_ties

    tolerance = effort.tolerance(best.depth, best.sample.n, has_ties)
    agrees = np.abs(votes.value - best.value[votes.owner]) <= tolerance[votes.owner]
    n_agreeing = np.bincount(votes.owner, weights=agrees)

    is_convex = block.depth_in_lightest_rows().round(6) <= 1
    # Heavy rows make deep dips, as the rows of a small sample do.
    effective_rows = block.depth_in_rows() * (best.sample.effective_n / best.sample.n)
    is_settled = effort.is_settled(
        best.depth, effective_rows, is_convex, is_easy, n_agreeing, has_ties
    )
    return np.flatnonzero(~is_settled)


def _round_in_frame(
    block: Block, rows: Array, numbers: range, legs: tuple[Schedule, ...]
) -> _Votes:
    """Restart the queries `rows` from tilts of their directions, and from tied axes.

    Only the tilted restarts vote.
    """
    best = block.best
    best_in_frame = unit(block.frame.normals(best.direction))
    tilted = block.starts.tilted(rows, best_in_frame[rows], numbers)
    tied = block.problem.axes.promising(best, rows)
    tied_in_frame = block.frame.normals(tied.direction)
    from_axes = block.starts.from_axes(tied.owner, tied_in_frame, numbers)
    descents = Descents.concatenate([tilted, from_axes])

    # A descent that returns to the best direction stops there, and votes for its value.
    values = best.value[descents.owner]
    running = np.arange(len(values))
    *early_legs, last_leg = legs
    for leg in early_legs:
        descents = block.anneal(descents, leg).descents
        angle = norm(descents.direction - best_in_frame[descents.owner])
        is_away = angle > RETURN_ANGLE
        descents = descents.take(is_away)
        running = running[is_away]
    values[running] = block.descend(descents, last_leg)

    return _Votes(tilted.owner, values[: len(tilted.owner)])


def _round_among_rays(block: Block, rows: Array, numbers: range) -> _Votes:
    """Restart the queries `rows` as each of them sees the sample, at delta = 0."""
    best = block.best
    points = block.frame.enter(best.queries[rows])
    counts, normals = rays.descend(
        block.problem.columns, points, numbers, best.sample.masses
    )

    emptiest = normals[np.arange(len(rows)), counts.argmin(axis=1)]
    exact_value = best.offer(rows, best.sign * block.frame.leave(emptiest))

    # The other halfspaces are valued by the rows that they hold beyond the emptiest.
    excess = (counts - counts.min(axis=1, keepdims=True)) / best.sample.n
    values = exact_value[:, None] + best.sign * excess
    return _Votes(np.repeat(rows, len(numbers)), values.ravel())


def _try_hull(block: Block, has_arrived: Array | bool = False) -> None:
    """Offer the direction from the hull, where a descent may have missed it."""
    best = block.best
    problem = block.problem
    is_shallow = block.depth_in_rows() < hull.NEAR_ROWS
    lightest_rows = block.depth_in_lightest_rows()

    if best.delta == 0:
        may_be_outside = lightest_rows > 0.5  # an empty halfspace cannot be bettered
        # Remote rows and ties can hide an empty halfspace at any apparent depth.
        if not (problem.has_remote_rows or problem.axes.has_ties):
            may_be_outside &= is_shallow
        hull.improve(best, np.flatnonzero(may_be_outside), block.frame)
    elif problem.has_remote_rows and best.sign > 0:
        is_solved = has_arrived & (lightest_rows < 1)
        hull.improve(best, np.flatnonzero(is_shallow & ~is_solved))


def _refine(block: Block, is_easy: Array, has_arrived: Array) -> Array:
    """Polish the best direction, where the first descent was not enough (m,)."""
    is_solved = has_arrived & (block.depth_in_lightest_rows() < 1)
    is_rough = ~(is_easy | is_solved) & (block.best.value < 1)
    descents = block.resumed(np.flatnonzero(is_rough), starts.DEFAULT_BIAS)
    block.descend(descents, REFINE)
    return is_rough


def _carry_to_all_rows(block: Block) -> Optimum:
    """Carry the best directions through larger subsamples to the whole sample."""
    axes = block.problem.axes
    on_subsample = block.best
    if on_subsample.sample is axes.sample:
        return on_subsample.optimum()

    everyone = np.arange(len(on_subsample.queries))
    descents = block.resumed(everyone, bias=0)
    for layout in block.problem.larger_layouts:
        descents = block.anneal(descents, FOLLOW, layout).descents

    # Values on the subsample do not count, so the record starts anew.
    block.best = Best(
        axes.sample, on_subsample.queries, on_subsample.delta, on_subsample.sign
    )
    block.offer(descents)
    if axes.has_ties:  # a blur may lose the dip that the subsample has found
        block.best.offer(everyone, on_subsample.direction, on_subsample.width)
    axes.improve(block.best)
    _try_hull(block)
    return block.best.optimum()
