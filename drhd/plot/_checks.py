"""Checks of the estimator that a picture is given."""

from typing import Any

from sklearn.utils.validation import check_is_fitted


def check_plane(depth: Any, picture: str) -> None:
    """Require that a fitted depth has two columns of numbers."""
    d = getattr(depth, "n_features_in_", 0)
    if d != 2 or depth.sample_.dtype == object:
        raise ValueError(
            f"{picture} needs a depth fitted on 2 features; got {d}. Fit it on two "
            "columns of numbers, or on two principal components."
        )


def check_kind(estimator: Any, picture: str, *kinds: type) -> None:
    """Require a fitted estimator of one of these classes."""
    if not isinstance(estimator, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"{picture} needs a fitted {wanted}, or a pipeline that ends in one, or a "
            f"fitted search over one; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
