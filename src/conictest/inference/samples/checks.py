"""What the checks find in a fitted model. Each runs when it is first asked for, and only once."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray, RealArray
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.samples import diagnostics
from conictest.inference.samples.serial import Order, SerialCheck

# Of skewness^2 over the smaller group's size, which is what a correction for skew leaves.
TOLERATED_GROUP_SKEW = 0.01
# Five equal units have 4 degrees of freedom. With fewer, a t's law depends much on its errors' own.
FEWEST_DF = 4 - 1e-6
FEWEST_SKEWED_DF = 15 - 1e-6  # From fewer than 16 units, no skew can be estimated well enough.


class Sides(NamedTuple):
    """The units' errors, and two sides between which unequal variances would matter."""

    errors: FloatArray
    is_first: BoolArray
    are_groups: bool  # Otherwise they lie near to and far from the regressor's fit.

    @property
    def parts(self) -> tuple[FloatArray, FloatArray]:
        """The errors of each side."""
        return self.errors[self.is_first], self.errors[~self.is_first]

    @property
    def fewest(self) -> int:
        """The number of units on the smaller side."""
        return int(min(self.is_first.sum(), (~self.is_first).sum()))


class Checks:
    """The checks of one fit."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    @cached_property
    def _residuals(self) -> FloatArray:
        return self.fit.by_row(Part.residuals)

    @cached_property
    def _residual_views(self) -> list[RealArray]:
        return diagnostics.views(self._residuals)

    @cached_property
    def _scores_are_residuals(self) -> bool:
        """Whether the two differ only in scale, as they do for plain means of rows."""
        model = self.fit.model
        is_uneven = model.has_gaps or model.is_weighted
        return model.is_of_means and model.units.labels is None and not is_uneven

    @cached_property
    def scores(self) -> FloatArray:
        """Each unit's part in the error of each estimate."""
        return self._residuals if self._scores_are_residuals else self.fit.by_unit(Part.scores)

    @cached_property
    def score_views(self) -> list[RealArray]:
        """The standardised scores, with and without their common factor."""
        if self._scores_are_residuals:
            return self._residual_views
        return diagnostics.views(self.scores)

    @cached_property
    def few_df(self) -> BoolArray:
        """The hypotheses whose estimates rest on few units."""
        return self.fit.tested & (self.fit.df < FEWEST_DF)

    @cached_property
    def order(self) -> Order | None:
        """The serial correlation of the rows, if any matters. Within clusters, none does."""
        if self.fit.model.units.noun == "clusters" or not self.fit.tested.any():
            return None
        return SerialCheck(self.fit, self._residuals, self._residual_views).finding()

    @cached_property
    def between_units(self) -> float:
        """The correlation of neighbouring clusters' or blocks' scores if it matters, and else 0."""
        units = self.fit.model.units
        if units.noun == "rows" or units.block_length == 1:
            return 0.0
        serial = diagnostics.serial_evidence(self.score_views, self.fit.model.count)
        return serial.correlation if serial.found else 0.0

    @cached_property
    def skew(self) -> float | None:
        """The scores' typical skewness, if it is beyond doubt and large enough to matter."""
        if not self.fit.tested.any():
            return None
        return diagnostics.harmful_skew(self.score_views, self.fit.model.count)

    @property
    def typical_df(self) -> float:
        """The median degrees of freedom. One more is the number of equal units that give them."""
        return float(np.median(self.fit.df[self.fit.tested]))

    @property
    def has_few_skewed_units(self) -> bool:
        """Whether the scores are skewed, and too few to tell by how much."""
        if not self.fit.tested.any():
            return False
        return self.typical_df < FEWEST_SKEWED_DF and self.skew is not None

    def _groups_of_units(self, in_first: BoolArray) -> Sides | None:
        """Return each unit's share in the error of its group's mean, if none is in both groups."""
        units = self.fit.model.units
        in_groups = np.column_stack([in_first, ~in_first]).astype(float)
        rows = units.totals(in_groups)
        if rows.all(axis=1).any():
            return None
        is_first = rows[:, 0] > 0
        sizes = rows.sum(axis=1)
        mean_sizes = np.where(is_first, sizes[is_first].mean(), sizes[~is_first].mean())
        return Sides(units.totals(self._residuals) / mean_sizes[:, None], is_first, True)

    @cached_property
    def sides(self) -> Sides | None:
        """Those of a single slope, or of two groups of whole clusters."""
        model = self.fit.model
        is_slope = model.tested.shape[1] == 1 and model.nuisance.intercept
        if not is_slope or model.has_gaps or model.is_weighted:
            return None
        x = model.tested[:, 0]
        is_high = x == x.max()
        has_two_levels = bool(np.all(is_high | (x == x.min())))
        if model.units.labels is not None:
            is_plain = has_two_levels and not model.nuisance.covariates
            return self._groups_of_units(is_high) if is_plain else None
        if has_two_levels:
            return Sides(self._residuals, is_high, True)
        distances = np.abs(self.fit.regressors.unit[:, 0])
        return Sides(self._residuals, distances > np.median(distances), False)

    @cached_property
    def ratio_of_spreads(self) -> float | None:
        """The typical ratio of the two sides' spreads, if they differ in spread or in shape."""
        if self.sides is None or self.sides.fewest < 2:
            return None
        return diagnostics.unlike(*self.sides.parts)

    @cached_property
    def skew_of_unlike_sides(self) -> float | None:
        """The typical skewness, if the sides are both unlike and too skewed for their size."""
        sides = self.sides
        if sides is None or self.ratio_of_spreads is None:
            return None
        p = sides.errors.shape[1]
        views = map(diagnostics.views, (sides.errors, *sides.parts))
        skew = max(diagnostics.harmful_skew(some, p) or 0.0 for some in views)
        return skew if skew**2 > TOLERATED_GROUP_SKEW * sides.fewest else None
