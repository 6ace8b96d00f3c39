"""A scorer for tuning outlier detectors."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import roc_auc_score
from sklearn.utils import column_or_1d
from sklearn.utils.metadata_routing import MetadataRequest

from .._estimators import validation
from .._runtime.arrays import Array
from .._tables.frames import as_labels

# An error about the labels shows at most this many of them.
MAX_SHOWN_LABELS = 6


def outlier_auc(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
) -> float:
    """The ROC-AUC of low ``score_samples`` as a sign of an outlier.

    Pass it to ``GridSearchCV`` as ``scoring``. Unlike ``scoring="roc_auc"``, it does
    not turn upside down when 1 marks an outlier.

    Parameters
    ----------
    estimator : fitted estimator or pipeline with ``score_samples``
    X : array-like of shape (n_queries, n_features)
    y : array-like of shape (n_queries,)
        Either -1 for an outlier and 1 for an inlier, as in scikit-learn, or 1 (True)
        for an outlier and 0 (False) for an inlier.
    sample_weight : array-like of shape (n_queries,), optional
        A search passes its own, with or without metadata routing.

    Returns
    -------
    auc : float
        1 if every outlier scores below every inlier; 0.5 by chance.

    Examples
    --------
    >>> from drhd import RobustHalfspaceDepth, outlier_auc
    >>> depth = RobustHalfspaceDepth().fit([[0], [1], [2], [3]])
    >>> outlier_auc(depth, [[1], [2], [9]], [0, 0, 1])
    1.0
    >>> outlier_auc(depth, [[1], [2], [9]], [1, 1, -1])
    1.0
    """
    if not hasattr(estimator, "score_samples"):
        raise TypeError(
            f"outlier_auc needs an estimator with score_samples; got {estimator!r}."
        )
    is_outlier = _check_outlier_labels(y)
    weights = validation.check_weights(sample_weight, len(is_outlier))
    scores = np.asarray(estimator.score_samples(X))
    return float(roc_auc_score(is_outlier, -scores, sample_weight=weights))


def _request_weights() -> MetadataRequest:
    request = MetadataRequest(owner="outlier_auc")
    request.score.add_request(param="sample_weight", alias=True)
    return request


# With metadata routing, a scorer gets only what it asks for.
vars(outlier_auc)["get_metadata_routing"] = _request_weights


def _check_outlier_labels(y: ArrayLike) -> Array:
    """Whether each label marks an outlier, in either of the two conventions."""
    labels = column_or_1d(as_labels(y))
    values = set(labels.tolist())
    if values in ({-1}, {0}, {1}):
        raise ValueError(
            f"outlier_auc needs both outliers and inliers, but every label is "
            f"{values.pop()!r}. In a search, use cv=StratifiedKFold(shuffle=True)."
        )
    if values == {-1, 1}:
        return labels == -1
    if values == {0, 1}:
        return labels == 1

    shown = sorted(values, key=str)[:MAX_SHOWN_LABELS]
    raise ValueError(
        "Labels must be -1 (outlier) and 1, or 1 or True (outlier) and 0 or False; "
        f"got {shown}. Pass, for instance, y == 'fraud'."
    )
