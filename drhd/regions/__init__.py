"""Level sets of the depth, its median, the bag, and the median's breakdown point.

Each function takes a fitted `RobustHalfspaceDepth` or `AffineInvariant`. Points and
volumes are in the coordinates of the data. For at most 3 features they concern the true
depth, whatever the estimator's `method`.
"""

from ._central import Bag, bag, central_region
from ._levels import Region, depth_region
from ._median import Median, breakdown_point, median, median_region, saturation_radius

__all__ = [
    "Bag",
    "Median",
    "Region",
    "bag",
    "breakdown_point",
    "central_region",
    "depth_region",
    "median",
    "median_region",
    "saturation_radius",
]
