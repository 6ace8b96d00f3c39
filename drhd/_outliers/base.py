"""How a detector is fitted, and how its views judge checked queries."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._calibration import joining
from .._calibration.calibrated import CalibratedDepths, p_values
from .._calibration.composite import Composite, warn_of_empty_rows
from .._calibration.specs import AxesSpec, Spec, is_named
from .._depths.metrics import Metric, takes_objects
from .._estimators import axes_depth, kernel_depth, validation
from .._estimators.axes_depth import AxesDepth
from .._estimators.base import workers_of
from .._estimators.copies import warn_if_table_of_counts
from .._estimators.depth import AffineInvariant
from .._estimators.kernel_depth import KernelDepth
from .._estimators.objects import check_objects, is_numeric, random_rows
from .._runtime import progress
from .._runtime.arrays import Array
from .._runtime.blas import one_blas_thread
from .._runtime.blocks import Workers
from .._runtime.masses import (
    Chosen,
    RandomRows,
    masses_at,
    mean_one,
    present_rows,
    quantile,
    resample,
)
from .._scatter.bulk import WIDE_SUPPORT
from .._scatter.marginals import POPULATION_ROWS
from .._scatter.missing import has_missing
from .._scatter.span import empty_columns, onto_span
from . import threshold, view
from .groups import check_groups, warn_if_groups_are_needed
from .subsample import Population, Subsample

# A larger radius averages over more of the sample, and ranks outliers better. This is
# about the largest at which, in any dimension, most of a normal sample has depth < 1.
AUTO_DELTA = 0.75
# With n_neighbors="auto", the kernel depth is taken among this number of nearest rows.
NEIGHBOURS = 16
# With delta="auto", its radius then moves about this share of them. Less would let a
# few outliers in the sample vouch for one another.
MOVED_SHARE = 0.2
# Beside the other views, the axes do best with sharper tails than they have alone.
JOINED_AXES_DELTA = 0.003
# What a report calls each kind of view.
VIEW_NAMES = {AffineInvariant: "halfspace", AxesDepth: "axes", KernelDepth: "kernel"}


class TrainingDepths(NamedTuple):
    """The checked training rows, and their depths (n, k): NaN where none was needed."""

    rows: Array
    depths: Array


class Explained(NamedTuple):
    """What the views that found m queries say of them."""

    scores: Array  # (m,)
    directions: Array  # (m, d)
    shares: Array  # (m, d)
    views: Array  # (m,), their names


class BaseDetector(Composite):
    """One view or three, and a threshold. `DepthOutlierDetector` is its public face."""

    _added_parameters: ClassVar = {"metric": "euclidean"}
    _depth_choices = ("halfspace", "kernel", "axes", "all")

    metric: Metric
    contamination: float | str
    max_samples: int | float | str

    @one_blas_thread
    def _fit(
        self,
        X: Any,
        groups: Any,
        sample_weight: Any,
        will_predict: bool,
        order: Array | None = None,
    ) -> TrainingDepths:
        """Store a sample, score some training rows, and set the threshold by them."""
        contamination = threshold.check_contamination(self.contamination)
        X = self._check_sample(X)
        seed = self._draw_seed(len(X))
        weights = validation.check_weights(sample_weight, len(X))
        present = present_rows(weights, len(X), mean_one)
        if groups is not None:
            groups = check_groups(groups, len(X), present.positions)
        elif is_numeric(X, self._metric):
            warn_if_groups_are_needed(X if weights is None else X[present.positions])
            warn_if_table_of_counts(X, weights)

        progress.step("fitting the scatter")
        if order is None:
            rows = random_rows(X, present, self._metric, seed)
        else:
            rows = RandomRows(present.where(order), seed)
        subsamples = self._draw_subsamples(X, rows, contamination, seed)

        n_calibration = threshold.calibration_size(len(rows), contamination)
        calibration = subsamples[0].calibration_rows(n_calibration)
        needed = calibration.positions
        if will_predict and groups is not None:
            # A query does not tell its group, so rows to predict must be scored now.
            needed = rows.every.positions
        views = [
            view.fit_view(subsample, needed, groups, len(calibration.positions))
            for subsample in subsamples
        ]
        self._keep_views(views)

        depths = np.column_stack([fitted.scores for fitted in views])
        self._calibrate(subsamples, calibration, depths[calibration.positions])
        return TrainingDepths(X, depths)

    def _check_sample(self, X: Any) -> Array:
        validation.check_choice(self.depth, "depth", self._depth_choices)
        self._metric = validation.check_metric(self.metric)
        if self._metric != "euclidean" and self.depth != "kernel":
            raise ValueError(
                f"metric={self.metric!r} needs depth='kernel'. With "
                f"depth={self.depth!r}, distances are learnt from the table."
            )
        return check_objects(self, X, self._metric, reset=True)

    def _choose_specs(self, population: Array, seed: int) -> list[Spec]:
        """The spec of each view."""
        if self.depth == "axes":
            self._check_axes_parameters()
            return [self._axes_spec(self._choose_radius(axes_depth.AUTO_DELTA), seed)]

        halfspace, kernel = self._resolve([population], seed, AUTO_DELTA, NEIGHBOURS)
        if kernel is None:
            assert halfspace is not None
            return [halfspace]
        if halfspace is None:
            if kernel.is_local and validation.is_auto(self.delta):
                # The radius must suit the gaps between the rows, however dense.
                kernel = replace(kernel, moved_share=MOVED_SHARE)
            return [replace(kernel, metric=self._metric)]

        # Each radius is the same multiple of its own "auto".
        multiple = kernel.delta / kernel_depth.AUTO_DELTA
        axes = self._axes_spec(multiple * JOINED_AXES_DELTA, seed)
        kernel = replace(
            kernel,
            metric="root_cityblock",
            scatter="mcd",  # the parameter is the halfspace depth's alone
            moved_share=multiple * MOVED_SHARE,
        )
        return [halfspace, axes, kernel]

    def _axes_spec(self, delta: float, seed: int) -> AxesSpec:
        return AxesSpec(delta=delta, scatter="mcd", seed=seed, workers=workers_of(self))

    def _check_axes_parameters(self) -> None:
        """Refuse the parameters of other depths, which would be silently ignored."""
        unused = {
            "scatter": is_named(self.scatter, "mcd"),
            "n_neighbors": validation.is_auto(self.n_neighbors) or not self.n_neighbors,
            "method": validation.is_auto(self.method),
            "n_starts": validation.is_auto(self.n_starts),
        }
        for name, is_default in unused.items():
            if not is_default:
                raise ValueError(
                    f"{name} has no use with depth='axes', which finds its own axes "
                    "and needs no search or neighbours. Leave it at its default, or "
                    "use depth='all'."
                )

    def _draw_subsamples(
        self, X: Array, rows: RandomRows, contamination: float | None, seed: int
    ) -> list[Subsample]:
        """Choose each view's rows. Sets `_span`, which ignores any empty columns."""
        drawn = X[rows.draws[:POPULATION_ROWS]]
        self._span = empty_columns(drawn) if has_missing(drawn) else None
        population = Population(onto_span(X, self._span), rows, contamination)

        specs = self._choose_specs(drawn, seed)
        if len(specs) > 1 and population.has_second_population:
            specs[0] = replace(specs[0], support=WIDE_SUPPORT)  # which takes it in

        subsamples = []
        for spec in specs:
            auto, limit = spec.sample_sizes
            size = validation.check_max_samples(
                self.max_samples, len(rows), auto, limit
            )
            subsamples.append(Subsample(spec, population, size))
        return subsamples

    def _keep_views(self, views: list[view.FittedView]) -> None:
        self.depths_ = [fitted.depth for fitted in views]
        self._stored_scores = [fitted.stored_scores for fitted in views]
        for depth in self.depths_:
            self._share_names(depth)
        self.depth_ = self.depths_[0]
        self.delta_ = self.depth_.delta_
        self.n_neighbors_ = getattr(self.depths_[-1], "n_neighbors", None)
        self.max_samples_ = len(self.depth_.sample_)

    def _calibrate(
        self, subsamples: list[Subsample], rows: Chosen, depths: Array
    ) -> None:
        """Set the threshold by the held-out `depths` (m, k) of some `rows`."""
        population = subsamples[0].population
        contamination = population.contamination
        masses = mean_one(rows.masses)

        scales: list[joining.Scale] = []
        if contamination is None:
            scales, self.offset_ = _fences(subsamples, depths, masses)
        elif len(subsamples) > 1:
            # To the halfspace depth a cluster is far, and must not vouch for itself.
            is_ordinary = population.is_unclustered(rows.positions)
            ordinary_masses = masses_at(masses, is_ordinary)
            scales = [joining.fit_scale(depths[is_ordinary, 0], ordinary_masses)]
            scales += [joining.fit_scale(column, masses) for column in depths.T[1:]]
        self._scales = [scale._asdict() for scale in scales]

        scores = joining.view_scores(self._scales, depths).min(axis=1)
        self.calibration_scores_ = scores
        self.calibration_weights_ = masses
        if contamination is not None:
            self.offset_ = quantile(scores, masses, contamination)
        threshold.warn_if_unmet(
            scores, masses, self.offset_, contamination, self.delta_
        )

    def _p_values(self, scores: Array) -> Array:
        return p_values(scores, self.calibration_scores_, self.calibration_weights_)

    @one_blas_thread
    def _flag_training_rows(self, training: TrainingDepths, is_grouped: bool) -> Array:
        """Whether each training row is an outlier, by its score where that tells."""
        progress.step("flagging the rows")
        X, depths = training
        workers = workers_of(self)
        for column, calibrated in zip(depths.T, self._views(), strict=True):
            if calibrated.cross_fitted:
                (listed,) = calibrated.run(view.listed_scores, X, workers)
                np.copyto(column, listed, where=~np.isnan(listed))
        scores = joining.view_scores(self._scales, depths).min(axis=1)
        is_outlier = scores < self.offset_

        in_doubt = np.isnan(scores)
        if not is_grouped:
            # A row was calibrated without a copy that it may have, and is no less deep
            # with that copy. So of the scores, only the low ones are in doubt.
            in_doubt |= is_outlier
        if in_doubt.any():
            is_outlier[in_doubt] = self._is_outlier(X[in_doubt], workers)
        return is_outlier

    def _migrate(self, saved_format: int) -> None:
        if saved_format >= 5:
            return
        if saved_format < 2:
            self._forget_breakdown([self.depth_])
        if saved_format < 3:
            self._span = None
            self._metric = "euclidean"
        self.depths_ = [self.depth_]
        self._stored_scores = [self.__dict__.get("_stored_scores")]
        self._scales = []
        self.calibration_weights_ = None
        self.n_neighbors_ = getattr(self.depth_, "n_neighbors", None)

    def _check_queries(self, X: Any) -> Array:
        check_is_fitted(self)
        queries = check_objects(self, X, self._metric, reset=False)
        if self._metric != "hamming":  # to which a missing value is a category
            warn_of_empty_rows(queries, "scores and labels")
        return queries

    def _views(self) -> list[CalibratedDepths]:
        pairs = zip(self.depths_, self._stored_scores, strict=True)
        return [view.calibrate(depth, stored, self._span) for depth, stored in pairs]

    def _score(self, X: Array, workers: Workers) -> Array:
        """The score (m,) of each checked query."""
        depths = [calibrated.depths(X, workers) for calibrated in self._views()]
        return joining.view_scores(self._scales, np.hstack(depths)).min(axis=1)

    def _is_outlier(self, X: Array, workers: Workers) -> Array:
        """Whether each checked query scores below `offset_`."""
        if self._scales:
            return self._score(X, workers) < self.offset_
        (calibrated,) = self._views()
        (is_below,) = calibrated.run(view.is_below, X, workers, self.offset_)
        return is_below

    def _explain(self, X: Array, owners: Array | None = None) -> Explained:
        """Each checked query, as the view that gives it its score sees it."""
        workers = workers_of(self)
        by_view = [each.run(view.explain, X, workers, owners) for each in self._views()]
        depths, directions, shares = map(np.array, zip(*by_view, strict=True))
        scores = joining.view_scores(self._scales, depths.T)
        finders = scores.argmin(axis=1)
        names = np.array([VIEW_NAMES[type(depth)] for depth in self.depths_])
        found = (finders, np.arange(len(X)))
        return Explained(
            scores.min(axis=1), directions[found], shares[found], names[finders]
        )

    def _takes_numbers(self) -> bool:
        return not takes_objects(self._metric) and self._metric != "precomputed"

    def _expect(self, X: Array) -> Array:
        """Checked queries, with what their other cells predict for the missing ones."""
        workers = workers_of(self)
        by_view = [each.run(view.expect, X, workers)[0] for each in self._views()]
        return np.median(by_view, axis=0)


def _fences(
    subsamples: list[Subsample], depths: Array, masses: Array | None
) -> tuple[list[joining.Scale], float]:
    """Any scales of the views, and the threshold, for contamination="auto"."""
    if masses is not None:
        by_depth = np.argsort(depths[:, 0])  # an order that ignores that of the rows
        depths = depths[by_depth[resample(masses[by_depth])]]
    d = subsamples[0].X.shape[-1]
    steps = [subsample.spec.fence_steps for subsample in subsamples]
    if len(subsamples) == 1:
        return [], threshold.fence_threshold(depths[:, 0], d, steps[0])
    return threshold.joined_fences(depths, d, steps)
