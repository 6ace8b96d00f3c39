"""Checks of the estimator that a picture is given."""

from typing import Any

from sklearn.utils.validation import (
    check_is_fitted,
)


def check_plane(depth: Any, plot: str) -> None:
    if (d := getattr(depth, "n_features_in_", 0)) != 2 or depth.sample_.dtype == object:
        raise ValueError(
            f"{plot} needs a depth fitted on 2 features; got {d}. Fit it on two "
            "columns of numbers, or on two principal components."
        )


def check_kind(estimator: Any, plot: str, *kinds: type) -> None:
    if not isinstance(estimator, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"{plot} needs a fitted {wanted}; got {type(estimator).__name__}. For a "
            "pipeline, pass its last step and pipeline[:-1].transform(X)."
        )
    check_is_fitted(estimator)
