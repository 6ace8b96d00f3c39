"""The places where saved objects look for names that have since moved.

A saved estimator names only `drhd`. But pickle saves a function or a plain class by its
module, as it does `outlier_auc` in a `GridSearchCV`, and that module may be gone.
"""

import sys
from types import ModuleType

from ._classification.dd_classifier import DDClassifier
from ._classification.max_depth import MaxDepthClassifier
from ._classification.transformer import DepthTransformer
from ._outliers.auc import outlier_auc
from ._outliers.detector import DepthOutlierDetector, OutlierExplanation
from ._screening.format3 import Cells, Finding
from ._screening.run import screen
from ._screening.screening import Screening

# What each module of an earlier release held.
FORMER_MODULES: dict[str, dict[str, object]] = {
    "drhd._estimators.dd_classifier": {"DDClassifier": DDClassifier},
    "drhd._estimators.max_depth": {"MaxDepthClassifier": MaxDepthClassifier},
    "drhd._estimators.outliers": {
        "DepthOutlierDetector": DepthOutlierDetector,
        "OutlierExplanation": OutlierExplanation,
    },
    "drhd._estimators.scoring": {"outlier_auc": outlier_auc},
    "drhd._estimators.transformer": {"DepthTransformer": DepthTransformer},
    "drhd._scatter.cells": {"Cells": Cells},
    "drhd._screening": {"Finding": Finding, "Screening": Screening, "screen": screen},
}


def register() -> None:
    """Let pickle find each name in its former module."""
    for path, names in FORMER_MODULES.items():
        module = sys.modules.setdefault(path, ModuleType(path))
        vars(module).update(names)
