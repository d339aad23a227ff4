"""Outcomes whose rows nearly all lie at one extreme, their floor. The other rows are events.

A sample that has had too few events has a small mean, and a far smaller spread. So a hypothesis is
judged by the variance that its own value would imply, as in a score test or Wilson's interval.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.inference.linear.estimators import ratio
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.linear.regressors import Regressors

FEW_EVENTS = 10  # From so many on, a sample's own spread will do.
OVERWHELMING_T = 1e7  # No measurement has seven digits more signal than noise.
SAME_VALUE = 1e-4  # Of their size. An exact fit to values that are so close is one to a constant.
NO_WEIGHT = 1e-9  # A row with less of a unit vector of weights has no part in that estimate.
SAME_SIZE = 1e-9  # Events whose sizes differ by this share differ only by rounding.


class Events(NamedTuple):
    """Some outcomes' distances from their floors, with a column for each."""

    columns: IntArray  # Their positions in a part.
    floors: FloatArray
    directions: FloatArray  # 1 where the events lie above the floor, and else -1.
    sizes: FloatArray  # By row.


def _events_in(values: FloatArray) -> Events:
    """Return the events of the columns in which over half of the rows are at one extreme."""
    # Such a column has equal neighbours, if its first and last rows count as that.
    may_be = (values[1:] == values[:-1]).any(axis=0) | (values[0] == values[-1])
    some = values[:, may_be]
    low = some.min(axis=0)
    high = some.max(axis=0)
    is_low = 2 * np.sum(some == low, axis=0) > len(some)
    is_high = 2 * np.sum(some == high, axis=0) > len(some)
    has_floor = is_low | is_high
    floors = np.where(is_low, low, high)[has_floor]
    directions = np.where(is_low, 1.0, -1.0)[has_floor]
    sizes = np.abs(some[:, has_floor] - floors)
    return Events(np.flatnonzero(may_be)[has_floor], floors, directions, sizes)


def _are_few(part: Part, events: Events, squares: FloatArray) -> BoolArray:
    """Say which estimates rest on few units with an event. Each unit counts by its weight."""
    hat = part.estimators.hat
    weights = hat.totals(squares)
    weights = ratio(weights, weights.sum(axis=0))
    shares = (hat.totals(events.sizes) > 0).T @ weights
    effective_units = ratio(np.ones(1), np.sum(weights**2, axis=0))
    slack = 1 - SAME_SIZE
    return np.asarray((shares < 0.5 * slack) & (shares * effective_units < FEW_EVENTS * slack))


class Rare:
    """Which of a fit's hypotheses rest on few events, and the variance that any value implies.

    Where the true value is d above the estimate, that variance is a + b d + c d^2.
    """

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        count = fit.model.count
        self.is_rare = np.zeros(count, bool)
        self.is_binary = np.zeros(count, bool)  # Its events are yes or no, and have no own size.
        self.is_constant = np.zeros(count, bool)  # In the rows on which its estimate rests.
        self.is_exact = np.zeros(count, bool)  # Its residuals are zero in those rows.
        self.coefficients = np.zeros((3, count))
        self.units = np.ones(count)  # Of d. They keep the squares of any numbers finite.
        for part, side in zip(fit.parts, fit.sides, strict=True):
            values = fit.model.as_given[side.absorber.rows]
            if fit.model.has_gaps:
                values = values[:, part.outcomes]
            self._find_constants(part, values)
            events = _events_in(values)
            if len(events.columns):
                self._add(part, side, events)
        self.is_constant &= ~(self.is_binary | fit.unknown)
        self.is_rare &= fit.tested & ~self.is_constant

    def _find_constants(self, part: Part, values: FloatArray) -> None:
        is_exact = part.spreads < 1 / OVERWHELMING_T
        self.is_exact[part.places] = is_exact
        for outcome, estimator in np.argwhere(is_exact).tolist():
            has_part = np.abs(part.estimators.weights[:, estimator]) > NO_WEIGHT
            own = values[has_part, outcome]
            place = part.places[outcome, estimator]
            if len(own):
                size = max(np.abs(own).max(), abs(self.fit.effects[place]))
                self.is_constant[place] = np.ptp(own) <= SAME_VALUE * size

    def _null_means(self, outcomes: IntArray) -> FloatArray:
        model = self.fit.model
        return np.broadcast_to(model.origin, model.count)[outcomes]

    def _has_counts(self) -> bool:
        """Say whether a column with zeros and a null mean below 1 has more than zeros and ones."""
        model = self.fit.model
        null = self._null_means(np.arange(model.count))
        is_like_a_rate = (null > 0) & (null < 1)
        values = np.where(model.observed, model.as_given, 1.0)[:, is_like_a_rate]
        is_dummy = np.isin(values, (0, 1)).all(axis=0)
        return bool(np.any((values.min(axis=0) == 0) & ~is_dummy))

    def _with_unseen(self, part: Part, events: Events) -> tuple[Events, FloatArray]:
        """Return the events, and the one size that those of a yes or no outcome have, or else 0.

        A column of zeros, or of ones, is such an outcome if its mean is tested against a rate.
        """
        largest = events.sizes.max(axis=0)
        count = np.count_nonzero(events.sizes, axis=0)
        are_equal = np.sum(events.sizes > (1 - SAME_SIZE) * largest, axis=0) == count
        is_binary = are_equal & ((count > 1) | np.isclose(largest, 1))
        if not self.fit.model.is_of_means:
            return events, largest * is_binary

        null = self._null_means(part.outcomes[events.columns])
        is_unseen = (count == 0) & np.isin(events.floors, (0, 1)) & (null > 0) & (null < 1)
        if is_unseen.any() and not self._has_counts():
            directions = np.where(is_unseen, 1 - 2 * events.floors, events.directions)
            events = events._replace(directions=directions)
            largest = np.where(is_unseen, 1.0, largest)
            is_binary |= is_unseen
        is_within_reach = events.directions * (null - events.floors) <= largest
        return events, largest * (is_binary & is_within_reach)

    def _add(self, part: Part, side: Regressors, events: Events) -> None:
        """Take in some outcomes. Below, each is in units of its largest event."""
        fit = self.fit
        events, binary_sizes = self._with_unseen(part, events)
        is_binary = (binary_sizes > 0)[:, None]
        unit = np.maximum(events.sizes.max(axis=0), binary_sizes)
        unit[unit == 0] = 1.0
        places = part.places[events.columns]

        # Each estimate is a sum of the rows as they are given, with these weights times its gain.
        scales = side.absorber.scales[:, None]
        weights = part.estimators.weights * scales
        squares = weights**2
        steps = part.estimators.weights / scales  # By which a unit of it moves the rows' means.
        self.units[places] = units = np.outer(unit, side.gains)

        seen = events.sizes / unit
        lengths = fit.scales[part.outcomes[events.columns]]
        to_events = events.directions * lengths / unit
        residuals = part.residuals()[:, events.columns] * to_events / scales
        means = seen - residuals
        variances = ratio(np.nan_to_num(fit.standard_errors[places]), units) ** 2

        # Events of any size come at a rate, to which their variance is proportional.
        per_event = ratio(variances, seen.T @ squares)
        slope = np.sum(squares * steps, axis=0)
        of_any_size = np.array([means.T @ squares * per_event, slope * per_event, 0 * per_event])
        curvature = np.sum(squares * steps**2, axis=0) + 0 * variances
        binomial = np.array(
            [(means - means**2).T @ squares, (1 - 2 * means).T @ (squares * steps), -curvature]
        )
        binomial *= self._design_effects(part, weights, residuals, variances)
        found = np.where(is_binary, binomial, of_any_size)
        found[1] *= events.directions[:, None]
        if fit.marginal:  # Its residuals are the null model's, so d has counted from the null.
            shift = ratio(np.nan_to_num(fit.effects[places]), units)
            found[0] += found[1] * shift + found[2] * shift**2
            found[1] += 2 * found[2] * shift

        self.coefficients[:, places] = found
        self.is_rare[places] = _are_few(part, events, squares)
        has_rate = fit.model.is_of_means | (seen.T @ squares > NO_WEIGHT**2)
        self.is_binary[places] = is_binary & has_rate

    @staticmethod
    def _design_effects(
        part: Part, weights: FloatArray, residuals: FloatArray, variances: FloatArray
    ) -> FloatArray | float:
        """Return what clusters multiply each variance by. Without an event, it is the most."""
        hat = part.estimators.hat
        if hat.by_row:
            return 1.0
        of_rows = (residuals**2).T @ weights**2
        of_whole_clusters = np.sum(hat.totals(np.abs(weights)) ** 2, axis=0)
        most = ratio(of_whole_clusters, np.sum(weights**2, axis=0))
        return np.where(of_rows > 0, np.maximum(ratio(variances, of_rows), 1), most)

    @cached_property
    def null_errors(self) -> FloatArray:
        """The standard errors that the null values imply."""
        a, b, c = self.coefficients
        d = -ratio(np.nan_to_num(self.fit.effects), self.units)
        return np.asarray(self.units * np.sqrt(np.maximum(a + b * d + c * d * d, 0)))

    def margins(self, critical: FloatArray, direction: int) -> FloatArray:
        """Return how far above (1) or below (-1) an estimate its implied t is `critical`."""
        a, b, c = self.coefficients * critical**2
        half = direction * b / 2
        root = np.sqrt(np.maximum(half**2 + a * (1 - c), 0))
        return np.asarray(self.units * (half + root) / (1 - c))
