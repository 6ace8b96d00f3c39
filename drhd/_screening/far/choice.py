"""Choose each measurement's scale.

A scale should suit a column's spread given its row, and not the column alone: prices of
many items need a logarithm, and the parts of a total must stay linear. So all columns
are fitted on each kind of scale in turn, and each takes the one on which its values are
the most likely. As in Box and Cox (1964), the *loss* of a scale is

    log(spread of the errors on that scale) - mean log(slope of the scale).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._runtime.arrays import Array
from ..._runtime.limits import SMALLEST
from .conditions import with_conditions
from .design import Category, Design, Measurement
from .regression import Regression, fit_regression
from .scales import ONE_SIGMA, Scale, candidate_scales
from .trial import Trial, try_design

# In the spread of the errors, one counts as at most this many robust ones.
LOSS_REACH = 4.0
# A curved scale must gain this much log likelihood, which chance seldom gives.
CURVE_COST = 2.0
# A column's own tails are long if a curve cuts its loss by this much, before any fit.
LONG_TAIL_GAIN = 0.04
# One column may change its scale alone, if that cuts its loss by this much.
CLEAR_GAIN = 0.3
MOST_CHANGES = 8
# The index of the linear scale among a measurement's candidates.
LINEAR = 0


def choose_design(
    measurements: list[Measurement],
    categories: dict[int, Category],
    keys: dict[int, Array],
    order: Array,
    fitted_rows: Array,
) -> Design:
    """The scales and the conditions, for the reference rows in a random `order`."""
    candidates = []
    for measurement in measurements:
        values = measurement.values[fitted_rows]
        candidates.append(_candidates(values[~np.isnan(values)]))

    # A measurement that is a key would hide a curve that the right scale can follow.
    measured = {measurement.position for measurement in measurements}
    other_keys = {j: codes for j, codes in keys.items() if j not in measured}
    # On a logarithm, levels of any size show.
    logarithmic = Design(measurements, [scales[-1] for scales in candidates])
    design = with_conditions(logarithmic, categories, other_keys, order)

    if any(len(set(scales)) > 1 for scales in candidates):
        design = _with_best_scales(design, candidates, order)
    if len(other_keys) == len(keys):
        return design
    return with_conditions(design, categories, keys, order)


def _candidates(values: Array) -> list[Scale]:
    """A column with both signs is only offered a curve if its own tails are long."""
    scales = candidate_scales(values)
    linear = scales[0]
    curved = scales[-1]
    if curved.knot is None:
        losses = [
            _loss(scale.apply(values), scale, values) for scale in (linear, curved)
        ]
        if losses[0] - losses[1] < LONG_TAIL_GAIN:
            return [linear] * len(scales)
    return scales


def _with_best_scales(
    design: Design, candidates: list[list[Scale]], order: Array
) -> Design:
    trials: dict[tuple[Scale, ...], Trial] = {}

    def tried(scales: tuple[Scale, ...]) -> Trial:
        if scales not in trials:
            trials[scales] = try_design(replace(design, scales=list(scales)), order)
        return trials[scales]

    losses = []
    for scales in zip(*candidates, strict=True):
        losses.append(_losses(tried(scales), design.measurements, scales))
    best = tuple(candidates[j][k] for j, k in enumerate(np.argmin(losses, axis=0)))
    return _refined(replace(design, scales=list(best)), tried(best), candidates)


def _losses(
    trial: Trial, measurements: list[Measurement], scales: Sequence[Scale]
) -> Array:
    """The loss (m,) of each measurement's scale."""
    losses = np.zeros(len(measurements))
    for j, measurement in enumerate(measurements):
        is_graded = measurement.is_graded(trial.rows)
        if is_graded.any():
            values = measurement.values[trial.rows[is_graded]]
            losses[j] = _loss(trial.fit.residuals[is_graded, j], scales[j], values)
            losses[j] += np.log(trial.fit.deviations[is_graded, j]).mean()
    return losses


def _loss(errors: Array, scale: Scale, values: Array) -> float:
    sizes = np.abs(errors)
    rank = int(ONE_SIGMA * len(sizes))
    robust_spread = max(np.partition(sizes, rank)[rank], SMALLEST)
    ratios = np.minimum(sizes, LOSS_REACH * robust_spread) / robust_spread
    log_spread = np.log(robust_spread) + np.log(max(np.mean(ratios**2), SMALLEST)) / 2
    cost = 0.0 if scale.power == 1 else CURVE_COST / len(values)
    return float(log_spread - scale.log_slopes(values).mean() + cost)


def _refined(design: Design, trial: Trial, candidates: list[list[Scale]]) -> Design:
    """Change one scale at a time, for a relation such as that of x to log x."""
    is_used = design.is_graded(trial.rows) & ~trial.fit.is_aside
    regression = trial.regression
    matrix = regression.completed.copy()
    scales = list(design.scales)
    values = [scale.invert(matrix[:, j]) for j, scale in enumerate(scales)]

    for _ in range(MOST_CHANGES):
        regression = fit_regression(matrix, regression.noise, len(scales), regression)
        losses = []
        for alternatives in zip(*candidates, strict=True):
            losses.append(_losses_alone(regression, alternatives, values, is_used))
        current = [losses[candidates[j].index(s)][j] for j, s in enumerate(scales)]
        gains = current - np.array(losses)

        changes = _changes(gains)
        if not changes:
            break
        for j, power_index in changes.items():
            scales[j] = candidates[j][power_index]
            matrix[:, j] = scales[j].apply(values[j])
    return replace(design, scales=scales)


def _changes(gains: Array) -> dict[int, int]:
    """The next scales' indices by measurement, from the `gains` (3, m) of each.

    Columns that move together fit on any one scale, so some draw a curve by chance.
    Beside linear neighbours it fails in the extreme rows, so any gain straightens it.
    """
    power_index, j = np.unravel_index(gains.argmax(), gains.shape)
    if gains[power_index, j] >= CLEAR_GAIN:
        return {int(j): int(power_index)}
    return dict.fromkeys(np.flatnonzero(gains[LINEAR] > 0).tolist(), LINEAR)


def _losses_alone(
    regression: Regression, scales: Sequence[Scale], values: list[Array], is_used: Array
) -> Array:
    """Each measurement's loss (m,), were it alone to take its one of these `scales`."""
    m = len(scales)
    matrix = regression.completed
    inverse = regression.precision / len(matrix)
    targets = np.column_stack([scales[j].apply(values[j]) for j in range(m)])

    # Each target is regressed on all columns. Its own column is then taken out of that
    # fit, by adding back the part of it that the other columns do not predict.
    coefficients = inverse @ (matrix.T @ targets)
    unpredicted = matrix @ inverse[:, :m] / np.diag(inverse)[:m]
    errors = targets - matrix @ coefficients + unpredicted * np.diag(coefficients)

    losses = np.zeros(m)
    for j in np.flatnonzero(is_used.any(axis=0)).tolist():
        used = is_used[:, j]
        losses[j] = _loss(errors[used, j], scales[j], values[j][used])
    return losses
