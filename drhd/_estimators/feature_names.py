"""Note the columns in `fit`, and hold queries to them.

scikit-learn does this only for the libraries that its release knows, and is silent for
the others. Its checks expect the first words of these messages.
"""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._runtime.arrays import Array
from .._runtime.warning import warn
from .._tables.frames import column_names

# An error lists at most this many columns, so that it stays readable.
MAX_LISTED_COLUMNS = 5


def feature_names(X: Any) -> list[str] | None:
    """The names of X's columns, if they are strings."""
    names = column_names(X) or []
    is_string = [isinstance(name, str) for name in names]
    if not any(is_string):
        return None
    if not all(is_string):
        raise TypeError(
            "Some columns are named by strings, and some are not. Name them alike, "
            "for instance by X.columns = X.columns.astype(str)."
        )
    return names


def note_columns(estimator: BaseEstimator, X: Any, d: int | None) -> None:
    """Set `n_features_in_` and `feature_names_in_`, or remove those that X lacks."""
    names = feature_names(X)

    vars(estimator).pop("n_features_in_", None)
    if d is not None:
        estimator.n_features_in_ = d

    vars(estimator).pop("feature_names_in_", None)
    if names is not None:
        estimator.feature_names_in_ = np.array(names, dtype=object)


def check_names(estimator: BaseEstimator, X: Any) -> None:
    """Refuse other names than were fitted, and warn if only one side has names."""
    class_name = type(estimator).__name__
    given = feature_names(X)
    fitted = list(getattr(estimator, "feature_names_in_", []))
    if given and not fitted:
        warn(f"X has feature names, but {class_name} was fitted without feature names")
    elif fitted and not given:
        warn(
            f"X does not have valid feature names, but {class_name} was fitted with "
            "feature names"
        )
    elif given and given != fitted:
        raise ValueError(_describe_mismatch(given, fitted))


def _describe_mismatch(given: list[str], fitted: list[str]) -> str:
    unseen = set(given) - set(fitted)
    missing = set(fitted) - set(given)

    message = "The feature names should match those that were passed during fit.\n"
    if unseen:
        message += "Feature names unseen at fit time:\n"
        message += _bullet_list(unseen)
    if missing:
        message += "Feature names seen at fit time, yet now missing:\n"
        message += _bullet_list(missing)
    if not unseen and not missing:
        message += "Feature names must be in the same order as they were in fit.\n"
    return message


def _bullet_list(names: set[str]) -> str:
    listed = sorted(names)[:MAX_LISTED_COLUMNS]
    if len(names) > MAX_LISTED_COLUMNS:
        listed.append("...")
    return "".join(f"- {name}\n" for name in listed)


def check_width(estimator: BaseEstimator, d: int) -> None:
    """Refuse another number of columns than was fitted."""
    fitted_width = getattr(estimator, "n_features_in_", None)
    if fitted_width is not None and d != fitted_width:
        raise ValueError(
            f"X has {d} features, but {type(estimator).__name__} is expecting "
            f"{fitted_width} features as input."
        )


def check_input_features(estimator: BaseEstimator, names: list[str]) -> None:
    """Refuse names given to `get_feature_names_out` that contradict the fit."""
    fitted = getattr(estimator, "feature_names_in_", None)
    if fitted is not None and names != list(fitted):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if len(names) != estimator.n_features_in_:
        raise ValueError(
            "input_features should have length equal to number of features "
            f"({estimator.n_features_in_}), got {len(names)}."
        )


def list_columns(names: list[Any] | None, is_listed: Array) -> str:
    """The columns where `is_listed` holds, for an error: by name, or by position."""
    labels = np.flatnonzero(is_listed).tolist()
    if names:
        labels = [names[j] for j in labels]

    text = str(labels[:MAX_LISTED_COLUMNS])
    if len(labels) > MAX_LISTED_COLUMNS:
        text += f" and {len(labels) - MAX_LISTED_COLUMNS} more"
    return text
