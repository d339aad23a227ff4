"""How a cone's statistic is found: quickly for many reflections, and carefully for one.

The quick way works from G and c. It loses digits where a fit is nearly perfect or columns are
nearly collinear, and such reflections are redone from the data. The rule is the same for the
observed data and for every reflection, which is all that the test's exactness needs.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design, column_lengths, length
from conictest.solvers.largest import root_odds

DELICATE = 1e-8  # G and c give half the digits of a difference this small.
LARGE_T = 1e3
VANISHED = 1e-13  # A residual this small, beside the terms that cancelled, is rounding.


@dataclass(frozen=True)
class Optimum:
    """T and the weights that attain it. If T is infinite, the weights give only its direction."""

    statistic: float
    weights: FloatArray


def conic_from_fit(r_squared: FloatArray) -> FloatArray:
    """Return T from the uncentred R^2 (Koning 2019, Proposition 3), or NaN where it is delicate."""
    return root_odds(r_squared.ravel(), 1 - DELICATE).reshape(r_squared.shape)


def along(direction: FloatArray, mean: FloatArray, root: FloatArray) -> Optimum:
    """Return m'lambda for the multiple of `direction` with lambda'S lambda = 1.

    `root` is a matrix E with S = E'E, or the vector of standard deviations if S is diagonal.
    """
    used = np.flatnonzero(direction)
    weights = direction[used]
    root = root[..., used]
    signal = float(mean[used] @ weights)
    if root.ndim == 1:
        noise = terms = length(root * weights)
    else:
        noise = length(root @ weights)
        terms = float(column_lengths(root) @ np.abs(weights))
    if noise > VANISHED * terms:
        if signal > 0:
            return Optimum(signal / noise, direction / noise)
    elif signal > 1e-9 * (terms + np.abs(mean[used]) @ np.abs(weights)):
        return Optimum(np.inf, direction / np.abs(direction).max())
    return Optimum(0.0, np.zeros(len(direction)))


def t_ratios(mean: FloatArray, spread: FloatArray) -> FloatArray:
    """Return m / s, where a column of zeros has the ratio 0 and any other constant is infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mean == 0, 0.0, mean / spread)


class Search(ABC):
    """A cone, bound to a design and to the options of a test."""

    solver = "closed form"
    proven = True  # Whether the optimum is the global one.

    @abstractmethod
    def solve(self, block: Block) -> Optimum:
        """Return the optimum for a block of one reflection, to full precision."""

    def quick(self, block: Block) -> FloatArray:
        """Return T for each reflection, or NaN for those that need `solve`."""
        return np.full(len(block), np.nan)

    def values(self, block: Block) -> FloatArray:
        """Return T for each reflection."""
        values = self.quick(block)
        for row in np.isnan(values).nonzero()[0].tolist():
            values[row] = self.solve(block.one(row)).statistic
        return values


class Regression(Search):
    """The full covariance: T comes from a regression restricted to the cone (Proposition 3)."""

    @abstractmethod
    def fit(self, block: Block) -> FloatArray:
        """Return the coefficients of the unit columns, for a block of one reflection."""

    def solve(self, block: Block) -> Optimum:
        coefficients = self.fit(block)
        used = np.flatnonzero(coefficients)
        weights = np.zeros(len(coefficients))
        best = along((coefficients / block.design.scale)[used], *block.moments(used))
        weights[used] = best.weights
        best = Optimum(best.statistic, weights)
        if best.statistic > LARGE_T:
            mean, residuals = block.moments()
            # Rounding leaves traces of other columns in a perfect fit, and they would hide it.
            coefficients[np.abs(coefficients) < 1e-9 * np.abs(coefficients).max()] = 0.0
            cleaned = along(coefficients / block.design.scale, mean, residuals)
            if cleaned.statistic == np.inf:
                return cleaned
            # A huge mean makes all columns parallel. The best direction does not depend on the
            # size of m, so search again with a smaller one.
            ratios = np.abs(t_ratios(mean, column_lengths(residuals)))
            excess = ratios[np.isfinite(ratios)].max(initial=0.0)
            if excess > LARGE_T / 10:
                tamed = Design.from_root(mean / excess, residuals)
                again = along(self.fit(tamed.observed()) / tamed.scale, mean, residuals)
                best = again if again.statistic > best.statistic else best
        return best


class Projection(Search):
    """A diagonal covariance: T comes from the cone's point nearest to m / s (Proposition 2)."""

    def __init__(self, pooled: bool) -> None:
        self.pooled = pooled

    @abstractmethod
    def project(self, ratios: FloatArray) -> FloatArray:
        """Return the best studentised direction, of any length, for each row of t-ratios."""

    def ratios(self, block: Block) -> FloatArray:
        """Return m / s for each reflection, padded like c. Delicate rows hold NaN."""
        if not self.pooled:
            return np.copysign(conic_from_fit(block.c**2), block.c)
        design = block.design
        sizes = np.zeros(block.c.shape[1])
        sizes[: design.p] = design.scale * design.nonzero
        sizes /= length(sizes) or 1.0
        means = block.c * sizes
        left = 1 - np.einsum("ij,ij->i", means, means)
        left[left < DELICATE] = np.nan
        ratios: FloatArray = means * np.sqrt(design.nonzero_count / left)[:, None]
        return ratios

    def quick(self, block: Block) -> FloatArray:
        ratios = self.ratios(block)[:, : block.design.p]
        delicate = np.isnan(ratios).any(axis=1)
        ratios[delicate] = 0.0
        directions = self.project(ratios)
        lengths = column_lengths(directions.T)
        values = np.einsum("ij,ij->i", ratios, directions) / np.where(lengths > 0, lengths, 1.0)
        return np.where(delicate, np.nan, values)

    def solve(self, block: Block) -> Optimum:
        mean, spread = block.spreads(self.pooled)
        ratios = t_ratios(mean, spread)
        constant = np.isinf(ratios)
        if constant.any():
            direction = self.project(np.where(constant, np.sign(ratios), 0.0)[None])[0]
            if direction.any():
                return along(direction, mean, spread)
        direction = self.project(np.where(constant, 0.0, ratios)[None])[0]
        return along(direction / np.where(spread > 0, spread, 1.0), mean, spread)
