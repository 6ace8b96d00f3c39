"""The scores that a map shows: those of a depth, or of a detector."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._depths.halfspace import HalfspaceDepth
from .._estimators.base import fitted_depth, workers_of
from .._estimators.pipelines import split_model
from .._outliers.detector import DepthOutlierDetector
from .._runtime.arrays import Array
from .._runtime.masses import mean_one
from ..regions._central import rows_to_rank
from ._checks import check_kind, check_plane
from ._pixels import Pixels, score_pixels, score_rough_pixels
from ._style import grid_points
from ._user_plane import LostRowsError, UserPlane

# Pixels along each side of the map of a halfspace depth.
HALFSPACE_PIXELS = 160
# A kernel depth takes far longer for each pixel.
KERNEL_PIXELS = 90
# With more rows a halfspace depth can take milliseconds a pixel, and minutes a map.
MANY_ROWS = 20_000


class Rows(NamedTuple):
    """The n rows to draw, which miss no cell."""

    points: Array  # (n, 2), in the user's columns
    masses: Array | None  # (n,)
    is_outlier: Array  # (n,)


class RankedRows(NamedTuple):
    """The rows that the shares of a map are counted among."""

    scores: Array  # (n,)
    masses: Array | None
    places: Array  # (n, 2), on the map; NaN where its pixels do not give the score


class Surface:
    """A fitted model, as a function on the plane of the user's two columns.

    Attributes
    ----------
    depth : depth estimator
        The model's last step, or that detector's first view.
    detector : DepthOutlierDetector or None
    plane : UserPlane
    name : str
        What the scores are.
    is_joined : bool
        Whether they join several views.
    has_polygons : bool
        Whether they are Tukey's in the user's columns, with polygons for contours.
    """

    def __init__(self, model: Any) -> None:
        last_step, pipelines = split_model(model)
        self.detector = None
        views = [last_step]
        if isinstance(last_step, DepthOutlierDetector):
            check_kind(last_step, "depth_map", DepthOutlierDetector)
            self.detector = last_step
            views = last_step.depths_
        elif not hasattr(last_step, "depth_path"):
            raise TypeError(
                "depth_map needs a fitted depth, such as AffineInvariant, or a "
                "DepthOutlierDetector, or a pipeline that ends in one; got "
                f"{type(last_step).__name__}."
            )
        self.depth = views[0]
        self._fitted = fitted_depth(self.depth)
        self._workers = workers_of(last_step)

        self.plane = UserPlane(last_step, pipelines)
        if not self.plane.is_transformed:
            check_plane(self.depth, "depth_map")

        self.is_joined = len(views) > 1
        self.name = f"depth at δ = {self.depth.delta_:.3g}"
        if self.is_joined:
            self.name = "least p-value of the views"
        is_halfspace = isinstance(self._fitted, HalfspaceDepth)
        self._is_halfspace = is_halfspace and not self.is_joined
        is_tukeys = self._is_halfspace and self.depth.delta_ == 0
        self.has_polygons = is_tukeys and not self.plane.is_transformed

    def pixels(self, box: Array) -> Pixels:
        """The scores on a grid over (left, right, bottom, top)."""
        left, right, bottom, top = box
        n_pixels = HALFSPACE_PIXELS if self._is_halfspace else KERNEL_PIXELS
        x = np.linspace(left, right, n_pixels)
        y = np.linspace(bottom, top, n_pixels)
        if not np.isfinite(self.plane.enter(grid_points(x, y))).all(axis=1).any():
            raise ValueError("The pipeline is undefined in all of extent. Move it.")

        # Tukey's depth is 0 around the sample, so a coarse grid could miss it all.
        is_smooth = self._is_halfspace and self.depth.delta_ > 0
        if is_smooth and len(self._fitted.sample) > MANY_ROWS:
            return score_rough_pixels(self._scores, x, y)
        return score_pixels(self._scores, x, y)

    def _scores(self, points: Array) -> Array:
        """The score (m,) at each point; 0 where a step of a pipeline is undefined."""
        queries = self.plane.enter(points)
        is_defined = np.isfinite(queries).all(axis=1)
        score = self._fitted.depths if self.detector is None else self.detector._score
        scores = np.zeros(len(points))
        if is_defined.any():
            scores[is_defined] = score(queries[is_defined], self._workers)
        return scores

    def stored_rows(self) -> Rows:
        """The rows that the model has stored, in which it has filled any cells."""
        sample = self._fitted.sample
        masses = mean_one(self._fitted.masses)
        # The way back rounds, and a detector must recognise its own rows.
        return Rows(self.plane.leave(sample), masses, self._flag(sample))

    def given_rows(self, X: Any) -> Rows:
        """The complete rows of the user's table."""
        points = self.plane.read(X)
        points = points[np.isfinite(points).all(axis=1)]
        if len(points) == 0:
            raise ValueError("No row of X has both cells. Pass some that do.")

        queries = self.plane.enter(points)
        if not np.isfinite(queries).all():
            raise ValueError("The pipeline is undefined at some rows of X. Drop them.")
        return Rows(points, None, self._flag(queries))

    def _flag(self, queries: Array) -> Array:
        if self.detector is None:
            return np.zeros(len(queries), dtype=bool)
        return self.detector._is_outlier(queries, self._workers)

    def sample_scores(self, pixels: Pixels, needs_all: bool) -> RankedRows:
        """Rows that stand for the sample, or with `needs_all` are its own.

        A detector's are always those that set its threshold.
        """
        if self.detector is not None:
            scores = self.detector.calibration_scores_
            places = np.full((len(scores), 2), np.nan)
            return RankedRows(scores, self.detector.calibration_weights_, places)
        ranked = rows_to_rank(self._fitted, needs_all)
        queries = self._fitted.sample[ranked.positions]

        scores = np.full(len(queries), np.nan)
        places = np.full((len(queries), 2), np.nan)
        if not self.has_polygons:
            # A depth can have a peak at each row, too narrow for the pixels. The
            # contours hold their shares only if the rows rank as the picture has them.
            with suppress(LostRowsError):
                places = np.array(self.plane.leave(queries), dtype=float)
                scores = pixels.scores_at(places)
        is_open = np.isnan(scores)
        places[is_open] = np.nan
        if is_open.any():
            scores[is_open] = self._fitted.depths(queries[is_open], self._workers)
        return RankedRows(scores, ranked.masses, places)
