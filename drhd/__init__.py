"""Distributionally robust halfspace depth for scikit-learn."""

from importlib import import_module
from types import ModuleType

from . import _moved
from . import normal as normal
from . import regions as regions
from . import stats as stats
from ._classification.dd_classifier import DDClassifier
from ._classification.max_depth import MaxDepthClassifier
from ._classification.transformer import DepthTransformer
from ._debiasing import debiasing_radius
from ._estimators.axes_depth import AxesDepth
from ._estimators.depth import AffineInvariant, RobustHalfspaceDepth
from ._estimators.encoder import TableEncoder
from ._estimators.kernel_depth import KernelDepth
from ._outlier_report import outlier_report
from ._outliers.auc import outlier_auc
from ._outliers.detector import DepthOutlierDetector
from ._screening.run import screen
from ._screening.screening import Screening

__version__ = "0.5.0"

__all__ = [
    "AffineInvariant",
    "AxesDepth",
    "DDClassifier",
    "DepthOutlierDetector",
    "DepthTransformer",
    "KernelDepth",
    "MaxDepthClassifier",
    "RobustHalfspaceDepth",
    "Screening",
    "TableEncoder",
    "debiasing_radius",
    "outlier_auc",
    "outlier_report",
    "screen",
]

_moved.register()


def __getattr__(name: str) -> ModuleType:
    """Import `drhd.plot` on first use, since matplotlib is optional."""
    if name == "plot":
        return import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
