"""The plane of a user's two columns, and the way from it to a model's last step."""

import sys
from importlib.util import find_spec
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.pipeline import Pipeline

from .._estimators import feature_names
from .._estimators.encoder import TableEncoder
from .._estimators.pipelines import flattened
from .._runtime.arrays import Array
from .._runtime.warning import ignoring
from .._screening.frames import LIBRARIES
from .._tables.codings import Numbers
from .._tables.frames import as_array

# A row that was mapped back and forth again is right to this share of a column's range.
ROUND_TRIP_ERROR = 1e-3


class LostRowsError(ValueError):
    """The stored rows cannot be mapped back to the user's columns."""

    def __init__(self, obstacle: str) -> None:
        super().__init__(
            f"depth_map cannot trace the sample back through {obstacle} to your "
            "columns. Pass the rows to draw, as in depth_map(model, X=X)."
        )


class UserPlane:
    """The two columns that go through any `pipelines` to the `last_step`.

    Attributes
    ----------
    first_step : estimator
        The step that knows the names of the user's columns.
    """

    def __init__(self, last_step: Any, pipelines: list[Pipeline]) -> None:
        self._steps = flattened(pipelines)
        self.first_step = [*self._steps, last_step][0]
        self.is_transformed = bool(self._steps)
        if self.is_transformed:
            self._check_columns()

    def _check_columns(self) -> None:
        d = getattr(self.first_step, "n_features_in_", 2)
        if d != 2:
            raise ValueError(
                f"depth_map needs a pipeline fitted on 2 features; got {d}. Fit it on "
                "two columns. If its steps make two, pass model[-1] to map those."
            )
        if isinstance(self.first_step, TableEncoder):
            codings = [kept.coding for kept in self.first_step._layout()]
            kinds = [coding.kind for coding in codings if isinstance(coding, Numbers)]
            if kinds != ["number", "number"]:
                raise ValueError(
                    "depth_map needs two columns of numbers, but the TableEncoder has "
                    "dropped one, or found categories or dates. Fit on two others."
                )

    def read(self, X: Any) -> Array:
        """The user's table as points (n, 2), with NaN for the missing cells."""
        if isinstance(self.first_step, TableEncoder):
            return _undo(self.first_step, np.asarray(self.first_step.transform(X)))
        feature_names.check_names(self.first_step, X)
        points = np.array(as_array(X), dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) == 0:
            raise ValueError(
                f"X must be rows of the 2 fitted columns; got shape {points.shape}."
            )
        return points

    def enter(self, points: Array) -> Array:
        """Points (m, 2) as the last step gets them. They may not be finite there."""
        if not self.is_transformed:
            return points
        table = _like_fitted(points.copy(), self.first_step)  # a step may work in place
        with np.errstate(all="ignore"):
            for step in self._steps:
                table = step.transform(table)
        return np.asarray(as_array(table), dtype=float)

    def takes(self, points: Array) -> bool:
        """Whether the steps are defined at all points, as a logarithm may not be."""
        try:
            return bool(np.isfinite(self.enter(points)).all())
        except ValueError:
            return False

    def leave(self, sample: Array) -> Array:
        """The points (n, 2) behind rows that the last step has stored."""
        if not self.is_transformed:
            return sample
        points = sample.copy()
        for step in reversed(self._steps):
            if points.shape[1] != 2 or not _can_undo(step):
                raise LostRowsError(type(step).__name__)
            points = _undo(step, points)

        # A FunctionTransformer without an inverse passes its input back unchanged.
        tolerance = ROUND_TRIP_ERROR * np.ptp(sample, axis=0)
        is_exact = self.takes(points) and np.allclose(
            self.enter(points), sample, atol=tolerance
        )
        if not is_exact:
            raise LostRowsError("this pipeline")
        return points


def _like_fitted(rows: Array, step: Any) -> Any:
    """The rows as a data frame if `step` was fitted on one, and may pick by name."""
    names = getattr(step, "feature_names_in_", None)
    in_use = [library for library in LIBRARIES if sys.modules.get(library)]
    libraries = in_use or [library for library in LIBRARIES if find_spec(library)]
    if names is None or not libraries:
        return rows
    columns = dict(zip(names, rows.T, strict=True))
    backend: Any = libraries[0]
    return nw.from_dict(columns, backend=backend).to_native()


def _can_undo(step: Any) -> bool:
    is_known = isinstance(step, TableEncoder | SimpleImputer | KNNImputer)
    return is_known or hasattr(step, "inverse_transform")


def _undo(step: Any, numbers: Array) -> Array:
    """Rows (n, 2) as they were before this step."""
    if isinstance(step, SimpleImputer | KNNImputer):  # which move no complete row
        return numbers
    if isinstance(step, TableEncoder):
        columns = []
        for _, coding, place in step._layout():
            if not isinstance(coding, Numbers):
                raise LostRowsError("TableEncoder")
            columns.append(coding.decode(numbers[:, place]))
        return np.column_stack(columns)
    with ignoring("X does not have valid feature names", module="sklearn"):
        return np.asarray(step.inverse_transform(numbers))
