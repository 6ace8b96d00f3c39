"""Pictures. Each function draws on `ax`, or on new axes, and returns the axes."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "drhd.plot needs matplotlib. Install it with `pip install matplotlib`, or "
        'install drhd with its extra: `pip install ".[plot]"` in a clone.'
    ) from error

from ._cells import cell_map
from ._plane import bagplot, depth_map, direction_profile
from ._ranks import compare_samples, dd_plot, outlier_ranking, scale_curve

__all__ = [
    "bagplot",
    "cell_map",
    "compare_samples",
    "dd_plot",
    "depth_map",
    "direction_profile",
    "outlier_ranking",
    "scale_curve",
]
