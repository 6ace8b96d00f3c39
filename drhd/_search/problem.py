"""A sample, laid out for descents: on which rows, and in which frames.

The rows are in random order, so the first ones are a subsample. A large sample is
searched on a subsample, and each query's best direction is then polished on larger
ones. Seen from the centre a far cluster is one blur, so the queries near it get a
second search, in a frame that is centred on the cluster.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._projection.frame import Frame
from .._projection.transport import Sample
from .._runtime.arrays import Array, norm, unit
from .._runtime.limits import HORIZON, SQUARABLE
from .axes import Axes
from .slabs import Layout

# In many dimensions a subsample needs this many rows for each feature.
MIN_ROWS_PER_FEATURE = 16
# Lighter rows hardly change a value, but they would mislead the starts and the blur.
MIN_SEARCHED_MASS = 0.002

# A row is remote beyond this many typical distances from the centre.
REMOTE_DISTANCE = 8.0
# A far cluster reaches round its central row by this share of that row's distance.
CLUSTER_REACH = 0.25
# A cluster's rows, weighted by their closeness to the central one, exceed this number.
MIN_CLUSTER_SIZE = 2
# Each cluster has a layout of its own, so only the largest are kept.
MAX_CLUSTERS = 4
# Clusters are sought by pairwise distances, among at most this many remote rows.
MAX_REMOTE_ROWS = 512


class Problem(NamedTuple):
    """What the descents of all queries share, in one frame."""

    axes: Axes  # and with them the whole sample
    subsample: Sample  # which is searched
    frame: Frame
    layout: Layout  # of the subsample
    larger_layouts: list[Layout]  # of the subsamples that polish the result
    columns: Array  # (d, rows), the subsample in the frame
    rays: Array  # (rows, d), its directions from the centre, nearest row first
    typical_distance: float  # the median distance of a row from the centre
    remoteness: float  # the farthest row's distance, over the typical one

    @property
    def has_remote_rows(self) -> bool:
        return self.remoteness > REMOTE_DISTANCE


class Cluster(NamedTuple):
    """A tight group of rows far from the centre."""

    problem: Problem  # whose frame is centred on the group
    reach: float  # a query is near the group within this distance, in that frame


def lay_out(
    axes: Axes, frame: Frame, subsample_sizes: tuple[int, ...]
) -> tuple[Problem, list[Cluster]]:
    """The problem in the sample's own frame, and those of its far clusters."""
    sample = axes.sample
    sizes = np.maximum(subsample_sizes, MIN_ROWS_PER_FEATURE * sample.d)
    sizes = np.unique(np.minimum(sizes, sample.n))
    n_searched, *larger_sizes = sizes
    subsample = sample.head(n_searched).thinned(MIN_SEARCHED_MASS)
    larger_samples = [sample.head(size) for size in larger_sizes]

    searched = frame.enter(subsample.rows)
    larger_points = [frame.enter(larger.rows) for larger in larger_samples]
    all_distances = norm([searched, *larger_points][-1])
    typical_distance = min(float(np.median(all_distances)), HORIZON)
    divisor = typical_distance if typical_distance > 0 else SQUARABLE
    remoteness = float(np.clip(all_distances.max() / divisor, 1, HORIZON))

    distances = norm(searched)
    nearest_first = np.argsort(distances, kind="stable")
    larger_layouts = [
        Layout(points, typical_distance, larger.masses)
        for points, larger in zip(larger_points, larger_samples, strict=True)
    ]
    problem = Problem(
        axes=axes,
        subsample=subsample,
        frame=frame,
        layout=Layout(searched, typical_distance, subsample.masses),
        larger_layouts=larger_layouts,
        columns=np.ascontiguousarray(searched.T),
        rays=unit(searched[nearest_first]),
        typical_distance=typical_distance,
        remoteness=remoteness,
    )

    clusters = [
        Cluster(_centred_on(problem, row), CLUSTER_REACH * distances[row])
        for row in _cluster_centres(searched, typical_distance)
    ]
    return problem, clusters


def _centred_on(problem: Problem, row: int) -> Problem:
    subsample = problem.subsample
    frame = problem.frame._replace(centre=subsample.rows[row])
    points = frame.enter(subsample.rows)
    layout = Layout(points, problem.typical_distance, subsample.masses)
    return problem._replace(
        frame=frame, layout=layout, larger_layouts=[], remoteness=1.0
    )


def _cluster_centres(points: Array, typical_distance: float) -> list[int]:
    """A central row of each of the largest tight clusters far from the centre."""
    distances = norm(points)
    is_remote = distances > REMOTE_DISTANCE * typical_distance
    remote = np.flatnonzero(is_remote)[:MAX_REMOTE_ROWS]
    if len(remote) == 0:
        return []

    # closeness[i, j] is 1 if row j is at row i, and 0 if it is out of i's reach.
    reach = CLUSTER_REACH * distances[remote, None]
    closeness = np.maximum(1 - cdist(points[remote], points[remote]) / reach, 0)

    centres = []
    for _ in range(MAX_CLUSTERS):
        sizes = closeness.sum(axis=1)
        if sizes.max() <= MIN_CLUSTER_SIZE:
            break
        centre = sizes.argmax()
        centres.append(int(remote[centre]))
        is_member = closeness[centre] > 0
        closeness[:, is_member] = 0
    return centres
