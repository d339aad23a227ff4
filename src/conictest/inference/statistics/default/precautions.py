"""How the default acts on what its checks find.

It takes rows that are serially correlated in blocks, and leaves out what is constant. It counts the
observed t for less wherever the sample shows that its standard error is too small.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.search import t_ratios
from conictest.errors import InputError
from conictest.inference.linear.estimators import ratio
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.linear.regressors import Regressors
from conictest.inference.samples.checks import Checks
from conictest.inference.samples.dependence import in_blocks, length_for
from conictest.inference.samples.rare import Rare
from conictest.inference.samples.serial import MOST_CORRELATION, Order, shared_by_blocks
from conictest.inference.statistics.default.correction import Discount, as_squared_t
from conictest.inference.threads import one_blas_thread

LEAST_BLOCKS_OF_AN_ESTIMATE = 4  # With fewer, one that rests on few rows would lose all its power.
# Where skew cannot be corrected in full, the observed sums' roots are divided by the first two, and
# margins are multiplied by the third. All were chosen by simulation, on other seeds than the
# reported ones.
FEW_SKEWED_UNITS = 1.05
UNLIKE_SKEWED_SIDES = 1.15
UNLIKE_SKEWED_MARGINS = 1.5
# Skew counts against one side if it lengthens that tail in this share of the columns. Where it
# shortens the tail in all, chance gives about half as many.
LENGTHENED_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Precautions:
    """The fit on which a test runs, and what it allows for. A cone allows for nothing."""

    checks: Checks  # Of that fit.
    symmetric: bool
    order: Order | None = None  # The rows' serial correlation.
    between_blocks: float = 0.0  # The correlation of neighbouring blocks' scores.
    chose_blocks: bool = False  # Whether the blocks are the test's own choice.
    rare: Rare | None = None
    skew_factor: float = 1.0  # By which the observed statistics of the joint test are divided.
    margin_factor: float = 1.0  # By which intervals are widened.
    few_df: BoolArray | bool = False  # The hypotheses whose intervals are at least Student's.

    def __post_init__(self) -> None:
        if not isinstance(self.symmetric, bool | np.bool_):
            raise InputError(f"symmetric must be True or False. Got {self.symmetric!r}.")

    @property
    def fit(self) -> Fit:
        """The caller's fit, or the same in blocks."""
        return self.checks.fit

    @cached_property
    def constant(self) -> BoolArray:
        """The hypotheses whose outcome does not vary in the rows on which they rest."""
        return self.rare.is_constant if self.rare else np.zeros_like(self.fit.tested)

    @cached_property
    def tested(self) -> BoolArray:
        """The hypotheses that take part."""
        return self.fit.tested & ~self.constant

    @cached_property
    def doubted(self) -> BoolArray:
        """The hypotheses that rest on few events, unless permutations make their test exact."""
        model = self.fit.model
        is_plain = model.per_outcome == 1 and not model.nuisance.covariates
        is_exact = model.is_permutable and is_plain and model.given is None
        if self.rare is None or is_exact:
            return np.zeros_like(self.tested)
        return self.rare.is_rare

    @cached_property
    def combinable(self) -> BoolArray:
        """The hypotheses that may enter further sets. A combination would hide rare events."""
        model = self.fit.model
        is_doubted = self.doubted
        if model.outcomes.shape[1] > 1:
            by_outcome = is_doubted.reshape(-1, model.per_outcome).any(axis=1)
            is_doubted = np.repeat(by_outcome, model.per_outcome)
        return self.tested & ~is_doubted

    def _block_factors(self, parts: Sequence[Part], sides: Sequence[Regressors]) -> FloatArray:
        """Return by what some standard errors grow, for what neighbouring blocks share."""
        units = self.fit.model.units
        between = min(self.between_blocks, MOST_CORRELATION)
        variances = np.full(self.fit.model.count, (1 + between) / (1 - between))
        if self.order and units.block_length:
            for part, side in zip(parts, sides, strict=True):
                own = shared_by_blocks(part, side, units.timeline, units.block_length)
                variances[part.places] = np.maximum(variances[part.places], own)
        return np.sqrt(variances)

    @cached_property
    def block_factors(self) -> FloatArray:
        """By what the estimates' standard errors grow, for what neighbouring blocks share."""
        return self._block_factors(self.fit.parts, self.fit.sides)

    @cached_property
    def standard_errors(self) -> FloatArray:
        """Those that a result shows. Without any event, it is the one that the null implies."""
        errors = self.fit.standard_errors
        if self.rare and (is_unseen := self.rare.is_rare & self.rare.is_exact).any():
            errors = np.where(is_unseen, self.rare.null_errors, errors)
        return np.where(self.constant, np.nan, errors * self.block_factors)

    @property
    def t(self) -> FloatArray:
        """Each effect over that standard error."""
        return t_ratios(self.fit.effects, self.standard_errors)

    def further_discount(self, parts: Sequence[Part], sides: Sequence[Regressors]) -> Discount:
        """Return what the observed values of a further set of columns count for."""
        factors = self._block_factors(parts, sides)
        return Discount(factors, np.full(len(factors), np.inf))

    @cached_property
    def discount(self) -> Discount:
        """What the observed values of the plain hypotheses count for."""
        factors = self.block_factors.copy()
        most_squares = np.full(len(factors), np.inf)
        if self.rare is None or not self.doubted.any():
            return Discount(factors, most_squares)
        null_errors = self.rare.null_errors
        null_z = ratio(self.fit.effects, null_errors * factors)
        is_limited = self.doubted & (null_errors > 0)
        most_squares[is_limited] = null_z[is_limited] ** 2
        if self.fit.model.units.labels is None:  # No design effect is estimated, so z is normal.
            most_squares = as_squared_t(most_squares, self.fit.df)
        # Events of any size may have been small by chance too, so their skew counts as well.
        have_sizes = self.doubted & ~self.rare.is_binary
        widening = ratio(null_errors, self.fit.standard_errors)
        factors[have_sizes] *= np.maximum(widening[have_sizes], 1)
        return Discount(factors, most_squares)


def _in_automatic_blocks(checks: Checks, order: Order) -> Fit:
    model = checks.fit.model
    length = length_for(model.outcomes, model.tested, model.nuisance, order.timeline)
    longest = int((checks.typical_df + 1) // LEAST_BLOCKS_OF_AN_ESTIMATE)
    length = max(min(length, longest), 1)
    return Fit(replace(model, units=in_blocks(model.n, length, order.timeline)))


def _faces_long_tail_of_few(checks: Checks, sign: int) -> bool:
    """Say whether few units are skewed so that a t on this side is too likely."""
    has_permutations = checks.sides is not None and checks.fit.model.is_permutable
    if has_permutations or not checks.has_few_skewed_units:
        return False
    z = checks.score_views[0]
    cubes = np.einsum("ij,ij,ij->j", z, z, z)
    return bool(np.mean(sign * cubes < 0) > LENGTHENED_SHARE)


@one_blas_thread()
def precautions_for(fit: Fit, sign: int, symmetric: bool) -> Precautions:
    """Return what the default must allow for. `sign` is that of a one-sided test, and else 0."""
    checks = Checks(fit)
    found = Precautions(checks, symmetric)
    units = fit.model.units
    order = None if units.are_independent else checks.order
    if order and not order.is_from_sorting:
        chose_blocks = units.noun == "rows"
        if chose_blocks:
            checks = Checks(_in_automatic_blocks(checks, order))
        found = replace(found, checks=checks, order=order, chose_blocks=chose_blocks)
    if checks.fit.model.units.block_length:
        found = replace(found, between_blocks=checks.between_units)
    found = replace(found, few_df=checks.few_df)
    if symmetric:
        return found
    found = replace(found, rare=Rare(checks.fit))
    if checks.skew_of_unlike_sides:
        return replace(found, skew_factor=UNLIKE_SKEWED_SIDES, margin_factor=UNLIKE_SKEWED_MARGINS)
    if sign and _faces_long_tail_of_few(checks, sign):
        return replace(found, skew_factor=FEW_SKEWED_UNITS)
    return found
