"""Which descents a query gets, and when it has had enough.

The value has many local minima, or *dips*. Every query gets one descent, which settles
it if its depth is at most one row's mass, where the problem is convex, or if it is
*easy* (see `first_descent`). Any other query gets rounds of restarts, until enough of
its descents agree on its best value. An `Effort` holds the schedules and those counts.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._runtime.arrays import Array
from .anneal import Schedule

# A blur of 1 leads every start to the same place, which suits the first descent.
FIRST = Schedule(24, first_length=0.35, last_length=0.003)
# At a large radius two short steps often arrive, which halves the detector's time.
QUICK = Schedule(2, first_length=0.07, last_length=0.04, momentum=0)
# In many dimensions, and without a frame's ridge, the start is farther from its end.
FRAMELESS_QUICK = Schedule(2, first_length=0.14, last_length=0.06, momentum=0)
# The descents that have not arrived then go on.
AFTER_QUICK = Schedule(12, first_length=0.07, last_length=0.005, momentum=0.7)
# A restart has two legs, and most return to the best direction after the first.
RESTART = (
    Schedule(9, first_length=0.1, last_length=0.027),
    Schedule(15, first_length=0.027, last_length=0.003, n_scores=1),
)
# This polishes the best direction.
REFINE = Schedule(16, first_length=0.006, last_length=0.0004, n_scores=2)
# This carries a good direction to another radius, or to more rows.
FOLLOW = Schedule(12, first_length=0.03, last_length=0.002, n_scores=2)

# Two descents agree if their values are within this share of the depth.
AGREEMENT_RTOL = 0.015
# Among this many rows or fewer, one of them can make a dip of a quarter of the depth.
SMALL_SAMPLE = 100


class StaircaseNoise(NamedTuple):
    """How far descents on a staircase differ by chance, in a sample without ties.

    Counting such descents as agreeing is several times faster.
    """

    share_of_depth: float
    max_mass: float


class Effort(NamedTuple):
    """The schedules of a query's descents, and the rule that ends its restarts."""

    first: Schedule
    restart_legs: tuple[Schedule, ...]
    round_sizes: tuple[int, ...]  # the number of restarts in each round
    # The descents that must agree with the best value. With None, all rounds are run.
    confirmations: int | None
    # More must agree where dips are narrow. In a tied sample, this times the depth.
    extra_per_depth: float = 0
    # And in any sample, this times the share of the depth that one row is.
    extra_per_row_share: float = 0
    # From this radius on, relative to the sample's spread, QUICK replaces `first`.
    quick_radius: float = np.inf
    staircase_noise: StaircaseNoise | None = None
    refines: bool = True  # whether the best direction gets REFINE at the end

    def rounds(self) -> list[range]:
        """The numbers of the restarts in each round, counting on from 0."""
        ends = accumulate(self.round_sizes, initial=0)
        return [range(start, stop) for start, stop in pairwise(ends) if start < stop]

    def typical_starts(self) -> int:
        """The number of descents that most queries get."""
        if self.confirmations is None:
            return 1 + sum(self.round_sizes)
        return 1

    def tolerance(self, depth: Array, n: int, has_ties: bool) -> Array:
        """How near to its query's best value a descent must end, to agree with it."""
        noise = self.staircase_noise
        if noise is None:
            return AGREEMENT_RTOL * depth
        half_a_row = 0.5 / n
        if has_ties:
            return np.full_like(depth, half_a_row)
        return half_a_row + np.minimum(noise.share_of_depth * depth, noise.max_mass)

    def is_settled(
        self,
        depth: Array,
        depth_in_rows: Array,
        is_convex: Array,
        is_easy: Array,
        n_agreeing: Array,
        has_ties: bool,
    ) -> Array:
        """Whether each query has had enough. If not, it gets the next round.

        All arrays are (m,). `depth_in_rows` does not count the query's own copies.
        """
        if self.confirmations is None:
            return is_convex

        extra = self.extra_per_row_share / np.maximum(depth_in_rows, 1)
        if has_ties:
            extra += self.extra_per_depth * depth
        is_confirmed = n_agreeing >= self.confirmations + np.floor(extra)
        return is_convex | is_easy | is_confirmed


# The default, for a depth that is wanted for its own sake.
ROBUST = Effort(
    first=FIRST,
    restart_legs=RESTART,
    round_sizes=(3, 7, 16),
    confirmations=4,
    extra_per_depth=20,
    extra_per_row_share=30,
    quick_radius=0.4,
)
# The detector and the classifiers gain nothing from rare dips, and have many queries.
BRISK = Effort(
    first=FIRST,
    restart_legs=RESTART,
    round_sizes=(2,),
    confirmations=2,
    quick_radius=0.2,
    refines=False,
)
# A separator learns past errors of a few per cent, if they are alike for all rows. A
# longer search for the near classes alone would be cheap too, but its seam misleads.
ROUGH = BRISK._replace(
    first=Schedule(12, first_length=0.25, last_length=0.01, momentum=0.7),
    round_sizes=(),
)
# Descents among rays are cheap, and Tukey's depth has the narrowest dips. Its value is
# a staircase, so an early leg tells nothing.
TUKEY = Effort(
    first=FIRST,
    restart_legs=(Schedule(24, first_length=0.1, last_length=0.003, n_scores=3),),
    round_sizes=(3, 12, 80),
    confirmations=4,
    extra_per_depth=200,
    staircase_noise=StaircaseNoise(share_of_depth=0.15, max_mass=0.008),
)


# An effort is saved by name, so that a model gains from a later search.
EFFORTS = {"robust": ROBUST, "brisk": BRISK, "rough": ROUGH}


def for_many_queries(n: int) -> str:
    """The effort of an estimator that is built on the depth in a sample of n rows."""
    return "brisk" if n > SMALL_SAMPLE else "robust"


def from_starts(n_starts: int) -> Effort:
    """A given number of long descents, which asks for accuracy rather than speed."""
    first = Schedule(60, first_length=0.35, last_length=0.003, n_scores=6)
    restart = first._replace(first_length=0.1, last_length=0.001)

    # The restarts are shared evenly among the usual number of rounds.
    n_rounds = len(ROBUST.round_sizes)
    round_ends = np.ceil(np.linspace(0, n_starts - 1, n_rounds + 1))
    round_sizes = tuple(np.diff(round_ends).astype(int))
    return Effort(first, (restart,), round_sizes, confirmations=None)
