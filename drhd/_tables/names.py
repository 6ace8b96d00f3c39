"""Note the columns in `fit`, and hold queries to them.

scikit-learn does this only for the libraries that its release knows, and is silent for
the others. Its checks expect the first words of these messages.
"""

from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.warning import warn
from .frames import column_names

# An error lists so many columns.
LISTED = 5


def feature_names(X: Any) -> list[str] | None:
    """The names of X's columns, if they are strings."""
    names = column_names(X) or []
    is_string = {isinstance(name, str) for name in names}
    if len(is_string) > 1:
        raise TypeError(
            "Some columns are named by strings, and some are not. Name them alike, "
            "for instance by X.columns = X.columns.astype(str)."
        )
    return names if is_string == {True} else None


def note_columns(estimator: Any, X: Any, d: int | None) -> None:
    """Set `n_features_in_` and `feature_names_in_`, or remove those that X lacks."""
    names = feature_names(X)
    for attribute, value in [
        ("n_features_in_", d),
        ("feature_names_in_", names and np.array(names, dtype=object)),
    ]:
        vars(estimator).pop(attribute, None)
        if value is not None:
            setattr(estimator, attribute, value)


def check_names(estimator: Any, X: Any) -> None:
    """Refuse other names than were fitted, and warn if only one side has names."""
    kind, given = type(estimator).__name__, feature_names(X)
    fitted = list(getattr(estimator, "feature_names_in_", []))
    if given and not fitted:
        warn(f"X has feature names, but {kind} was fitted without feature names")
    elif fitted and not given:
        warn(
            f"X does not have valid feature names, but {kind} was fitted with feature "
            "names"
        )
    elif given and given != fitted:
        differences = {
            "Feature names unseen at fit time:": set(given) - set(fitted),
            "Feature names seen at fit time, yet now missing:": set(fitted)
            - set(given),
        }
        lines = []
        for title, names in differences.items():
            listed = sorted(names)[:LISTED] + ["..."] * (len(names) > LISTED)
            lines += [title] * bool(names) + [f"- {name}" for name in listed]
        lines = lines or [
            "Feature names must be in the same order as they were in fit."
        ]
        raise ValueError(
            "The feature names should match those that were passed during fit.\n"
            + "".join(f"{line}\n" for line in lines)
        )


def check_width(estimator: Any, d: int) -> None:
    if d != getattr(estimator, "n_features_in_", d):
        raise ValueError(
            f"X has {d} features, but {type(estimator).__name__} is expecting "
            f"{estimator.n_features_in_} features as input."
        )


def check_input_features(estimator: Any, names: list[str]) -> None:
    """Names given to `get_feature_names_out`."""
    if names != list(getattr(estimator, "feature_names_in_", names)):
        raise ValueError("input_features is not equal to feature_names_in_.")
    if len(names) != estimator.n_features_in_:
        raise ValueError(
            "input_features should have length equal to number of features "
            f"({estimator.n_features_in_}), got {len(names)}."
        )


def named(names: list[Any] | None, is_meant: Array) -> str:
    """Some columns for an error: by name, or else by position."""
    chosen = [names[j] if names else j for j in np.flatnonzero(is_meant).tolist()]
    more = f" and {len(chosen) - LISTED} more" if len(chosen) > LISTED else ""
    return f"{chosen[:LISTED]}{more}"
