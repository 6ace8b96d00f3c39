"""Which descents a query gets, and when it has had enough."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .anneal import Schedule

# A blur of 1 leads every start to the same place, which suits the first descent.
FIRST = Schedule(24, first=0.35, last=0.003)
# At a broad radius two short steps often arrive, which halves the detector's time.
QUICK = Schedule(2, first=0.07, last=0.04, momentum=0)
AFTER_QUICK = Schedule(12, first=0.07, last=0.005, momentum=0.7)
# A restart has two legs, and most return to the best direction after the first.
RESTART = (
    Schedule(9, first=0.1, last=0.027),
    Schedule(15, first=0.027, last=0.003, scores=1),
)
# These go on from a good direction: in place, and to another radius or more rows.
REFINE = Schedule(16, first=0.006, last=0.0004, scores=2)
FOLLOW = Schedule(12, first=0.03, last=0.002, scores=2)
# Two descents agree within this share of the depth.
AGREEMENT = 0.015


class Effort(NamedTuple):
    first: Schedule
    restart: tuple[Schedule, ...]
    rounds: tuple[int, ...]  # the restarts in each
    confirmations: float  # descents that must end near the best value
    # More are needed where dips are narrow: by the depth if the sample has heavy ties,
    # and by the share of the depth that one row is.
    per_depth: float = 0
    per_row: float = 0
    # From this radius on, relative to the sample's spread, QUICK replaces `first`.
    broad: float = np.inf
    # On a staircase, descents differ by chance: without ties, by this share of the
    # depth, up to this mass. Allowing for that is several times faster.
    chance: tuple[float, float] | None = None
    refines: bool = True  # whether the best direction gets a last, fine descent

    def numbers(self) -> list[range]:
        """The numbers of the restarts in each round."""
        ends = accumulate(self.rounds, initial=0)
        return [range(start, stop) for start, stop in pairwise(ends) if start < stop]

    def tolerance(self, depth: Array, n: int, has_ties: bool) -> Array:
        """How near to its query's best value a descent must end, to agree with it."""
        if self.chance is None:
            return AGREEMENT * depth
        share, most = self.chance
        return 0.5 / n + np.minimum(share * depth, most) * (not has_ties)

    def is_settled(
        self, depth: Array, rows: Array, is_easy: Array, agreeing: Array, has_ties: bool
    ) -> Array:
        """Whether each query has had enough. If not, it gets the next round.

        Its depth is the mass of so many `rows`, besides its own copies. Up to one row
        the problem is convex, and an easy one is nearly so.
        """
        needed = self.confirmations + np.floor(
            self.per_depth * depth * has_ties + self.per_row / np.maximum(rows, 1)
        )
        return (rows.round(6) <= 1) | (
            np.where(is_easy, needed < np.inf, agreeing >= needed)
        )


ROBUST = Effort(FIRST, RESTART, (3, 7, 16), 4, per_depth=20, per_row=30, broad=0.4)
# The detector and the classifiers gain nothing from rare dips, and have many queries.
BRISK = Effort(FIRST, RESTART, (2,), 2, broad=0.2, refines=False)
# Descents among rays are cheap, and Tukey's depth has the narrowest dips. Its value is
# a staircase, so an early leg tells nothing.
TUKEY = Effort(
    FIRST,
    (Schedule(24, first=0.1, last=0.003, scores=3),),
    (3, 12, 80),
    4,
    per_depth=200,
    chance=(0.15, 0.008),
)


def for_many_queries(n: int) -> Effort:
    """Among a hundred rows or fewer, one of them can make a dip of a quarter."""
    return BRISK if n > 100 else ROBUST


def from_starts(count: int) -> Effort:
    """A given number of long descents, which asks for accuracy rather than speed."""
    long = Schedule(60, first=0.35, last=0.003, scores=6)
    rounds = np.diff(np.ceil(np.linspace(0, count - 1, len(ROBUST.rounds) + 1)))
    return Effort(
        long, (long._replace(first=0.1, last=0.001),), tuple(rounds.astype(int)), np.inf
    )
