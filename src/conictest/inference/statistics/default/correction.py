"""Each hypothesis' t in any resampling, corrected for skew and for its degrees of freedom."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.inference.linear.estimators import Estimators
from conictest.inference.linear.fit import Part
from conictest.inference.linear.model import LEAST_UNITS
from conictest.inference.resampling.ranks import HUGE
from conictest.inference.resampling.residuals import Resamples
from conictest.options import USUAL_LEVEL
from conictest.solvers.refit import in_whole_vectors
from conictest.solvers.skew import amplified, corrected_squares, pool_skews, uncorrected

NO_LIMIT = np.full(1, np.inf)
SAME_DF = 1e-9  # Degrees of freedom that differ by a smaller share differ only by rounding.
NO_SCORES = 1e-60  # It keeps a column of zeros from dividing by zero.


class Tails(NamedTuple):
    """u for each tail of each hypothesis. Each has a row for each resampling, or one for all."""

    upper: FloatArray
    lower: FloatArray
    longest: FloatArray  # The pooled u of the longer tail.


class Discount(NamedTuple):
    """By what each observed t is divided, and the most that its h^2 may then be."""

    factors: FloatArray
    most_squares: FloatArray

    @property
    def changes_nothing(self) -> bool:
        """Whether every t counts as it is."""
        return bool((self.factors == 1).all() and np.isinf(self.most_squares).all())

    def of_t(self, t: FloatArray) -> FloatArray:
        """Return what each t counts for, apart from any correction for skew."""
        limits = np.sqrt(self.most_squares)
        return np.clip(t / self.factors, -limits, limits)


def _flip_noise(estimators: Estimators, errors: FloatArray) -> FloatArray:
    """Return the mean square under flips of each estimate's skewness, by outcome.

    To first order, a refitted third moment is a signed sum of each unit's influence on it.
    """
    hat = estimators.hat
    factors = estimators.unadjusted
    weights = estimators.adjusted * hat.spread(factors)
    scores = hat.products(errors, weights)
    squares = scores * scores
    gradient = weights[:, None, :] * hat.spread(squares)
    refitted = hat.fitted(gradient.reshape(hat.n, -1)).reshape(gradient.shape)
    if estimators.marginal:
        own = np.einsum("gij,gj->ij", squares, factors * estimators.own)
        refitted += estimators.weights[:, None, :] * own
    refitted *= errors[:, :, None]
    influences = squares * scores - 3 * hat.totals(refitted)
    noise = np.einsum("gij,gij->ij", influences, influences)
    return np.asarray(noise / (squares.sum(axis=0) + NO_SCORES) ** 3)


def _normal_noise(part: Part) -> FloatArray:
    """Return the standard error of the residuals' skewness c, if they are normal."""
    n = np.maximum(np.count_nonzero(part.estimators.as_residual, axis=0), LEAST_UNITS)
    return np.asarray(np.sqrt(6 * (n - 2) / n / (n + 1) / (n + 3)))


def _own_skew(part: Part) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each outcome's skewness, its variance, and the factor that makes it an estimate's."""
    errors = part.errors
    weights = part.estimators.weights
    n = len(part.errors)
    cubes = errors * errors * errors
    noise = n * ((cubes - 3 * errors / n) ** 2).sum(axis=0)
    skewness = np.sqrt(n) * cubes.sum(axis=0)
    to_estimate = (weights**3).sum(axis=0)
    return skewness[:, None], noise[:, None], to_estimate


def as_squared_t(normal_squares: FloatArray, df: FloatArray | float) -> FloatArray:
    """Return the squared t that have these squared normal scores.

    A t has about the normal score z with z^2 = (df - 1/2) log(1 + t^2 / df).
    """
    with np.errstate(over="ignore"):
        return np.asarray(df * np.expm1(normal_squares / (df - 0.5)))


def _on_scale(squares: FloatArray, df: FloatArray | float, new: FloatArray | float) -> FloatArray:
    """Return squared t with `new` degrees of freedom that have the same normal scores."""
    return as_squared_t((df - 0.5) * np.log1p(squares / df), new)


class Correction:
    """It turns one set's t and skewnesses into the signed squares h^2.

    They are on the scale of the largest degrees of freedom in `df`, so that all can be compared.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        tested: BoolArray,
        df: FloatArray,
        symmetric: bool,
        discount: Discount | None = None,
    ) -> None:
        self.parts = parts
        self.symmetric = symmetric
        self.df = df
        self.discount = None if discount is None or discount.changes_nothing else discount
        self.counted = np.zeros(in_whole_vectors(len(tested)))
        self.counted[: len(tested)] = tested
        self.left_out = np.flatnonzero(~tested)
        self.most_df = float(df[tested].max(initial=1))
        self.fewer_df = np.flatnonzero(tested & (df < (1 - SAME_DF) * self.most_df))
        largest_z = scipy.special.ndtri(USUAL_LEVEL / 2 / max(int(tested.sum()), 1))
        self.reach = abs(largest_z) ** 3 / 3

    def _each(self, values: Sequence[FloatArray]) -> FloatArray:
        """Return each part's values by outcome and estimator as one padded row."""
        row = np.zeros(len(self.counted))
        for part, some in zip(self.parts, values, strict=True):
            row[part.places] = some
        return row * self.counted

    @cached_property
    def _noise(self) -> tuple[FloatArray, FloatArray]:
        skews = self._each([part.in_pieces(_flip_noise) for part in self.parts])
        return skews, self._each([_normal_noise(part) for part in self.parts])

    @cached_property
    def _permuted_tails(self) -> Tails:
        """Exchangeable errors have one skewness for each outcome, which no permutation changes.

        Each is drawn towards the mean of all, as far as they differ by no more than their noise.
        """
        own, noise, factors = (
            self._each(some) for some in zip(*map(_own_skew, self.parts), strict=True)
        )
        weights = self.counted / max(self.counted.sum(), 1)
        mean = weights @ own
        between = max(float(weights @ ((own - mean) ** 2 - noise)), 0.0)
        skews = (factors * (mean + (own - mean) * between / (between + noise + NO_SCORES)))[None]
        squared = np.sum(skews**2, axis=1) / max(self.counted.sum(), 1)
        longest = amplified(-np.sqrt(squared), squared)
        return Tails(amplified(skews, skews**2), amplified(-skews, skews**2), longest)

    def needs_skews(self, block: Resamples) -> bool:
        """Say whether a refit must give the skewnesses too."""
        return block.are_flips and not self.symmetric

    def tails(self, moments: FloatArray) -> Tails:
        """Return each resampling's tails, from its refit. A t that is not tested becomes zero."""
        t, *skews = moments
        t[:, self.left_out] = 0.0
        if self.symmetric:
            none = np.zeros((1, len(self.counted)))
            return Tails(none, none, np.zeros(1))
        if not skews:
            return self._permuted_tails
        upper, lower = skews
        longest = pool_skews(t, upper, lower, self.counted, *self._noise, self.reach)
        return Tails(upper, lower, longest)

    def squares(
        self, block: Resamples, moments: FloatArray, most: FloatArray = NO_LIMIT
    ) -> tuple[FloatArray, FloatArray]:
        """Return sign(t) h^2 with no u above `most`, and the pooled u of the longer tail."""
        t = moments[0]
        tails = self.tails(moments)
        if self.discount:
            observed = block.is_observed, slice(len(self.df))
            t[observed] /= self.discount.factors
        squares = corrected_squares(t, tails.upper, tails.lower, most)
        if self.discount:
            limits = self.discount.most_squares
            squares[observed] = squares[observed].clip(-limits, limits)
        if len(self.fewer_df):
            some = squares[:, self.fewer_df]
            rescaled = _on_scale(np.abs(some), self.df[self.fewer_df], self.most_df)
            squares[:, self.fewer_df] = np.copysign(rescaled, some)
        return squares, tails.longest

    def critical_t(self, square: FloatArray, tail: FloatArray) -> FloatArray:
        """Return the size of the t that has this h^2 in each hypothesis, given its tail's u."""
        squares = np.maximum(square, np.zeros(len(self.df)))
        own = _on_scale(squares[self.fewer_df], self.most_df, self.df[self.fewer_df])
        squares[self.fewer_df] = np.minimum(own, HUGE)
        return uncorrected(squares, tail[: len(self.df)])
