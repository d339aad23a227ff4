"""Least-squares estimates as weights on the rows, with what their robust errors need.

An estimate is a'y. With the full model's residuals u, unit g has the score
a_g' (I - H_gg)^(-1/2) u_g, and the variance is the sum of the squared scores. That is CR2, and for
rows HC2. Nothing here depends on the outcomes.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import BLOCK_ELEMENTS, column_lengths
from conictest.inference.linear.hat import Hat
from conictest.inference.linear.roots import FITS_ITSELF, Adjusted

COLLINEAR = 1e-7  # Unit columns with a smaller singular value would lose half of their digits.
SAME_ROW = 1e-14  # Rows of an orthonormal basis that are closer differ only by rounding.
# The share of an estimate's variance that may lie where no error can be measured. At this much, the
# standard error is 5% too small.
MOST_UNMEASURED = 0.1
EXACT_FIT = 1e-14  # A residual of this length, from a column of length 1, is rounding.
NO_PART = 1e-18  # A unit with a smaller share in an estimate's variance has none.


def ratio(top: FloatArray, bottom: FloatArray, least: float = 0.0) -> FloatArray:
    """Return top / bottom, or 0 where the bottom is no more than `least`."""
    return top / np.where(bottom > least, bottom, np.inf)


class Estimators:
    """Some estimates a'y, where each a is a column of `weights`, of length 1 or 0.

    They are coefficients of the regression that `hat` fits. Or, if `marginal`, each is that of its
    own column when that alone is added to the regression.
    """

    combination: FloatArray | None = None  # Of other estimators, if these come from `combined`.

    def __init__(
        self, hat: Hat, weights: FloatArray, marginal: bool, adjusted: Adjusted | None = None
    ) -> None:
        self.hat = hat
        self.weights = weights
        self.marginal = marginal
        self.adjusted, measurable = adjusted or hat.adjusted(weights)
        self._measurable = measurable if adjusted is None else None  # Only to be combined.
        # The mean square of each unit's score, if the errors are independent with variance 1.
        self.shares = hat.totals(measurable**2)
        self.own = np.zeros(self.shares.shape)  # Each score's loading on its own estimate.
        if marginal:
            # One factor for each unit keeps that mean square. For rows this is HC2 exactly.
            own = hat.totals(self.adjusted * weights)
            factors = np.sqrt(ratio(self.shares, self.shares - own**2, NO_PART))
            factors[own**2 > (1 - FITS_ITSELF) * self.shares] = 0.0
            self.adjusted = self.adjusted * hat.spread(factors)
            self.own = own * factors
            self.shares = self.shares * (factors > 0)

    def combined(self, combination: FloatArray) -> "Estimators":
        """Return combinations of the estimates, which must not be marginal. The scores follow."""
        weights = self.weights @ combination
        lengths = column_lengths(weights)
        weights /= np.where(lengths > 0, lengths, np.inf)
        combination = ratio(combination, lengths)
        assert self._measurable is not None
        adjusted = Adjusted(self.adjusted @ combination, self._measurable @ combination)
        estimators = Estimators(self.hat, weights, False, adjusted)
        estimators.combination = combination
        return estimators

    @cached_property
    def are_measured(self) -> BoolArray:
        """Which have an error that can be measured. A unit that fits itself shows none."""
        return np.asarray(self.shares.sum(axis=0) >= 1 - MOST_UNMEASURED)

    def residuals(self, errors: FloatArray) -> FloatArray:
        """Return what `hat` leaves of some unit columns."""
        left = self.hat.fitted(errors)
        np.subtract(errors, left, out=left)
        left[:, column_lengths(left) <= EXACT_FIT] = 0.0
        return left

    def scores(self, errors: FloatArray) -> FloatArray:
        """Return their scores, by unit, column and estimate."""
        return self.scores_from(self.residuals(errors), errors)

    def scores_from(self, residuals: FloatArray, errors: FloatArray) -> FloatArray:
        """Return the same, where their residuals are at hand."""
        scores = self.hat.products(residuals, self.adjusted)
        if self.marginal:
            scores -= self.own[:, None, :] * (errors.T @ self.weights)
        return scores

    def spreads(self, errors: FloatArray) -> FloatArray:
        """Return their standard errors, by column and estimate."""
        scores = self.scores(errors)
        return np.asarray(np.sqrt(np.einsum("gij,gij->ij", scores, scores)))

    def _squared_overlaps(self, some: slice) -> FloatArray:
        """Return, for some estimates, the sum of (w_g' H w_h)^2 over all pairs of units.

        w_g are the adjusted weights of unit g. A marginal estimate's own column is part of H.
        """
        hat = self.hat
        adjusted = self.adjusted[:, some]
        loadings = hat.products(adjusted, hat.basis)
        if self.marginal:
            loadings = np.concatenate([loadings, self.own[:, some, None]], axis=2)
        loadings = loadings.transpose(1, 0, 2)  # By estimate, unit and regressor.
        tall = loadings if loadings.shape[1] > loadings.shape[2] else loadings.transpose(0, 2, 1)
        products = tall.transpose(0, 2, 1) @ tall
        sums: FloatArray = np.einsum("jkl,jkl->j", products, products)
        if hat.effects:
            sums += list(map(hat.effects.squared_overlaps, map(hat.summing, adjusted.T), loadings))
        return sums

    @cached_property
    def df(self) -> FloatArray:
        """Bell and McCaffrey's (2002) degrees of freedom, (tr C)^2 / tr C^2.

        C is the scores' covariance. Its diagonal is `shares`, and elsewhere it is -w_g' H w_h.
        """
        hat = self.hat
        count = self.weights.shape[1]
        step = max(1, BLOCK_ELEMENTS // (hat.unit_count * hat.basis.shape[1] + 1))
        overlaps = [self._squared_overlaps(slice(j, j + step)) for j in range(0, count, step)]
        with_itself = hat.totals(self.adjusted**2) - self.shares
        crossed = np.maximum(np.concatenate(overlaps) - (with_itself**2).sum(axis=0), 0)
        df = ratio(self.shares.sum(axis=0) ** 2, (self.shares**2).sum(axis=0) + crossed)
        return np.maximum(df, 1.0)

    @property
    def unadjusted(self) -> FloatArray:
        """The factor that takes each score back to about a_g'u_g, for the estimate's skewness."""
        return np.sqrt(ratio(self.shares, self.hat.totals(self.adjusted**2), NO_PART))

    @property
    def as_residual(self) -> FloatArray:
        """The factor that gives each score the spread and the sign of its unit's residual."""
        sums = self.hat.totals(self.weights)
        lengths = np.sqrt(self.shares)
        return ratio(np.where(sums < -COLLINEAR * lengths, -1.0, 1.0), lengths, NO_PART**0.5)

    @cached_property
    def groups(self) -> list[slice]:
        """The runs of rows, if the model is only a mean for each of one or two. Otherwise none."""
        hat = self.hat
        n, count = self.weights.shape
        is_simple = count == 1 and hat.by_row and not (self.marginal or hat.effects)
        if not (is_simple and 0 < hat.basis.shape[1] <= 2):
            return []
        ends = 1 + np.flatnonzero(np.abs(np.diff(hat.basis, axis=0)).max(axis=1) > SAME_ROW)
        runs = [slice(*pair) for pair in itertools.pairwise([0, *ends[:2].tolist(), n])]
        return runs if len(runs) == hat.basis.shape[1] else []


def refit_factors(sets: Sequence[Estimators]) -> FloatArray:
    """Return what a refit needs of each estimate and unit, as `Loadings` lists it."""
    units, count = sets[0].shares.shape
    factors = np.empty((len(sets), count, units, 4))
    for one, own in zip(sets, factors, strict=True):
        own[..., 0] = one.adjusted.T if one.hat.by_row else 1.0
        own[..., 1] = one.own.T
        own[..., 2] = one.unadjusted.T**3
        own[..., 3] = one.as_residual.T
    return factors.reshape(-1, units, 4)
