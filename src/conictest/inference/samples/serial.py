"""Serial correlation among a model's rows: whether it matters, and what blocks leave of it.

An estimate a'y feels the errors' lag-1 correlation times that of its own weights a. For a mean the
second is 1, and for a regressor that has no order it is about 0.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray, RealArray
from conictest.cones.design import column_lengths
from conictest.inference.linear.estimators import COLLINEAR, ratio
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.linear.hat import Hat
from conictest.inference.linear.model import Model
from conictest.inference.linear.regressors import Regressors
from conictest.inference.resampling.timeline import Timeline
from conictest.inference.samples import diagnostics

# A column is sorted if at most this share of its steps go the other way, as between a few groups
# that were each sorted. A random walk has half.
BACKWARD_STEPS = 0.05
SMOOTH_DEGREE = 3  # Of the polynomial that stands for what a sorted column explains.
MOST_CORRELATION = 0.99  # At 1, no mean has a variance.


class Order(NamedTuple):
    """A lag-1 correlation that matters, and the order of the rows in which it shows."""

    correlation: float
    timeline: Timeline
    is_from_sorting: bool = False  # Whether a sorted column explains it, so that it does no harm.


def _in_time(side: Regressors, timeline: Timeline) -> Any:
    """Return an index that takes a fit's rows, which are sorted by unit, into time order."""
    rows = side.absorber.rows
    if isinstance(rows, slice):
        return timeline.order
    keys = [rows] if timeline.times is None else [rows, timeline.times[rows]]
    return np.lexsort([*keys, rows >= timeline.first])


def _neighbours(columns: FloatArray, lag: int = 1) -> FloatArray:
    """Return each column's sum of the products of neighbouring rows."""
    return np.asarray(np.einsum("ij,ij->j", columns[lag:], columns[:-lag]))


def _lost(hat: Hat, order: Any) -> float:
    """Return what a fit takes from the sum of neighbours' correlations. A mean takes about 1."""
    lost = _neighbours(hat.basis[order]).sum()
    if hat.effects:
        levels = hat.effects.sets[0].levels[order]
        entries = hat.effects.sets[0].entries[order]
        products = np.sum(entries[1:] * entries[:-1], axis=1)
        share_a_level = levels[1:] == levels[:-1]
        lost += products @ share_a_level
    return float(lost)


def _harm(fit: Fit, order: Any) -> float:
    """Return the share of one estimate's harm that a mean would suffer, or of all together."""
    weights = fit.regressors.estimators.weights[order][:, fit.regressors.tested]
    n, count = weights.shape
    own = _neighbours(weights) * n / (n - 1)
    return float(max(own.max(initial=0), own.sum() / np.sqrt(max(count, 1))))


def _within_groups(model: Model) -> BoolArray:
    """Mark the steps from one row to the next that stay within each category that has runs."""
    categories: list[Any] = [one.values for one in model.nuisance.covariates if one.is_category]
    stays = np.ones(model.n - 1, bool)
    for codes in categories:
        own = codes[1:] == codes[:-1]
        stays &= own if own.mean() > 0.5 else True
    if first := model.units.timeline.first:
        stays[first - 1] = False
    return stays


def _sorted_among(columns: FloatArray, counted: BoolArray) -> IntArray:
    """Return the position of the sorted column that has the most steps, if any is sorted."""
    steps = np.diff(columns, axis=0)
    rising = np.sum((steps > 0) & counted, axis=0)
    falling = np.sum((steps < 0) & counted, axis=0)
    moving = rising + falling
    moving[np.minimum(rising, falling) > BACKWARD_STEPS * moving] = 0
    return np.argsort(-moving, kind="stable")[: int(moving.any())]


def _smooth_in(key: FloatArray) -> Iterator[FloatArray]:
    """Yield the powers of a column and of its ranks."""
    ranks = np.unique(key, return_inverse=True)[1]
    for values in (key, ranks):
        scaled = (values - values.min()) / np.ptp(values) - 0.5
        yield from (scaled**power for power in range(1, SMOOTH_DEGREE + 1))


def _without_sorting(fit: Fit, residuals: FloatArray) -> tuple[FloatArray, float] | None:
    """Return the residuals net of any sorted outcome and regressor, and what that takes."""
    model = fit.model
    stays = _within_groups(model)[:, None]
    numbers = [one.values for one in model.nuisance.covariates if not one.is_category]
    regressors: FloatArray = np.column_stack([model.tested, *numbers]).astype(float, copy=False)
    has_both = model.observed[1:] & model.observed[:-1]
    outcome = _sorted_among(model.as_given, stays & has_both)
    keys = [*model.as_given[:, outcome].T, *regressors[:, _sorted_among(regressors, stays)].T]
    if not keys:
        return None

    smooth = np.column_stack([column for key in keys for column in _smooth_in(key)])
    smooth = ratio(smooth, column_lengths(smooth))
    smooth -= fit.regressors.estimators.hat.fitted(smooth)
    directions, sizes, _ = np.linalg.svd(smooth, full_matrices=False)
    basis = directions[:, sizes > COLLINEAR]
    left = np.delete(residuals, outcome, axis=1)
    return left - basis @ (basis.T @ left), float(_neighbours(basis).sum())


class SerialCheck:
    """The check of a fit's residuals by row. `looks` are their views, in the order of the rows."""

    def __init__(self, fit: Fit, residuals: FloatArray, looks: list[RealArray]) -> None:
        self.fit = fit
        self.residuals = residuals
        self.looks = looks

    def _correlation(self, looks: list[RealArray], timeline: Timeline, lost: float = 0) -> float:
        """Return the lag-1 correlation if it is beyond chance and matters, and else 0."""
        fit = self.fit
        order = _in_time(fit.regressors, timeline)
        lost += _lost(fit.regressors.estimators.hat, order) - (1 - 1 / fit.model.n)
        in_order = [z[timeline.order] for z in looks]
        serial = diagnostics.serial_evidence(in_order, len(fit.scales), lost)
        if not serial.found or serial.shift * _harm(fit, order) <= diagnostics.TOLERATED_SHIFT:
            return 0.0
        return serial.correlation

    def _is_from_sorting(self, timeline: Timeline) -> bool:
        if self.fit.model.units.noun != "rows":  # With blocks, the caller has said it is a series.
            return False
        if (net := _without_sorting(self.fit, self.residuals)) is None:
            return False
        left, lost = net
        return not (left.size and self._correlation(diagnostics.views(left), timeline, lost))

    def finding(self) -> Order | None:
        """Return the correlation in time. Where dates leave that open, the rows' order counts."""
        units = self.fit.model.units
        timeline = units.timeline
        if timeline.times is not None:
            if correlation := self._correlation(self.looks, timeline):
                return Order(correlation, timeline)
            if timeline.is_certain or units.noun != "rows":
                return None
            timeline = Timeline(None, timeline.first)
        if correlation := self._correlation(self.looks, timeline):
            return Order(correlation, timeline, self._is_from_sorting(timeline))
        return None


def shared_by_blocks(part: Part, side: Regressors, timeline: Timeline, length: int) -> FloatArray:
    """Return each estimate's variance over the sum of its blocks', by outcome and estimator.

    That is the ratio for errors that are AR(1), once their correlation is rid of its bias (Kendall
    1954). The weights' own correlation is taken to go on falling as it does from lag 1 to lag 2.
    """
    order = _in_time(side, timeline)
    residuals = part.residuals()[order]
    n = len(residuals)
    of_errors = ratio(_neighbours(residuals), column_lengths(residuals) ** 2)
    of_errors += (_lost(part.estimators.hat, order) + 3 * of_errors) / n
    of_errors = of_errors.clip(0, MOST_CORRELATION)
    weights = part.estimators.weights[order]
    at_lag_one = (_neighbours(weights) * n / (n - 1)).clip(0, 1)
    at_lag_two = _neighbours(weights, lag=2) * n / max(n - 2, 1)
    falling = ratio(at_lag_two, at_lag_one).clip(at_lag_one, 1)
    # The scores have the correlation first * decay^(k - 1) at lag k.
    first = np.outer(of_errors, at_lag_one)
    decay = np.outer(of_errors, falling)
    whole = 1 + 2 * first / (1 - decay)
    across = 2 * first * (1 - decay**length) / (length * (1 - decay) ** 2)
    return np.asarray(whole / (whole - across))
