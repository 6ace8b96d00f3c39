"""Pictures. Each function draws on `ax`, or on new axes, and returns the axes."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "drhd.plot needs matplotlib. Install it with `pip install matplotlib`, or "
        'install drhd with its extra: `pip install ".[plot]"` in a clone.'
    ) from error

from ._bagplot import bagplot
from ._cells import cell_map
from ._compare_samples import compare_samples
from ._control import control_chart
from ._dd import dd_plot
from ._depth_map import depth_map
from ._profile import direction_profile
from ._ranking import outlier_ranking
from ._scale_curve import scale_curve

__all__ = [
    "bagplot",
    "cell_map",
    "compare_samples",
    "control_chart",
    "dd_plot",
    "depth_map",
    "direction_profile",
    "outlier_ranking",
    "scale_curve",
]
