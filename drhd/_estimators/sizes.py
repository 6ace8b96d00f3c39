"""How many rows a depth can afford to store."""

from typing import NamedTuple

import numpy as np

from .._depths import metrics

# max_samples="auto" among all rows, where a query's time grows as their square.
AUTO_SAMPLES = 1000
# The limit among all rows. Their distances, and a fit's copies, stay within 1 GiB.
MAX_SAMPLES = 4000
# max_samples="auto" among neighbours, where a query's time grows only as the rows do.
LOCAL_SAMPLES = 50_000


class SampleSizes(NamedTuple):
    """The number of rows that max_samples="auto" stores, and the most allowed."""

    auto: int
    limit: float


def sample_sizes(metric: metrics.Metric, n_neighbors: int | None) -> SampleSizes:
    """Those of a kernel depth."""
    if n_neighbors is None:
        return SampleSizes(AUTO_SAMPLES, MAX_SAMPLES)
    if callable(metric):  # each distance costs a call in Python
        return SampleSizes(AUTO_SAMPLES, np.inf)
    if metric == "precomputed":  # all distances between the rows are kept
        return SampleSizes(MAX_SAMPLES, np.inf)
    if metric == "root_cityblock":  # no matrix product finds its neighbours
        return SampleSizes(MAX_SAMPLES, np.inf)
    return SampleSizes(LOCAL_SAMPLES, np.inf)
