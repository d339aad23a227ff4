"""Least-squares estimates as weights on the rows, with what their robust errors need.

An estimate is a'y. With the full model's residuals u, unit g has the score
a_g' (I - H_gg)^(-1/2) u_g, and the variance is the sum of the squared scores. That is CR2, and for
rows HC2. Nothing here depends on the outcomes.
"""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import BLOCK_ELEMENTS, column_lengths
from conictest.inference.linear.absorb import Absorber
from conictest.inference.linear.hat import FITS_ITSELF, Hat
from conictest.inference.linear.model import Model
from conictest.solvers.refit import Loadings

COLLINEAR = 1e-7  # Unit columns with a smaller singular value would lose half of their digits.
SAME_ROW = 1e-14  # Rows of an orthonormal basis that are closer differ only by rounding.
NO_PART = 1e-18  # A unit with a smaller share in an estimate's variance has none.


def _ratio(top: FloatArray, bottom: FloatArray, least: float = 0.0) -> FloatArray:
    """Return top / bottom, or 0 where the bottom is no more than `least`."""
    return top / np.where(bottom > least, bottom, np.inf)


class Estimators:
    """Some estimates a'y, where each a is a column of `weights`, of length 1 or 0.

    They are coefficients of the regression that `hat` fits. Or, if `marginal`, each is that of its
    own column when that alone is added to the regression.
    """

    def __init__(self, hat: Hat, weights: FloatArray, marginal: bool) -> None:
        self.hat, self.weights, self.marginal = hat, weights, marginal
        self.adjusted = hat.adjusted(weights)
        # The mean square of each unit's score, if the errors are independent with variance 1.
        self.shares = hat.totals(hat.measurable(weights) ** 2)
        self.own = np.zeros(self.shares.shape)  # Each score's loading on its own estimate.
        if marginal:
            # One factor for each unit keeps that mean square. For rows this is HC2 exactly.
            own = hat.totals(self.adjusted * weights)
            factors = np.sqrt(_ratio(self.shares, self.shares - own**2, NO_PART))
            factors[own**2 > (1 - FITS_ITSELF) * self.shares] = 0.0
            self.adjusted, self.own = self.adjusted * hat.spread(factors), own * factors
            self.shares = self.shares * (factors > 0)

    def scores(self, residuals: FloatArray, estimates: FloatArray) -> FloatArray:
        """Return scores by unit, outcome and estimate, from what `hat` leaves of the outcomes."""
        scores = self.hat.totals(residuals[:, :, None] * self.adjusted[:, None, :])
        return scores - self.own[:, None, :] * estimates if self.marginal else scores

    def _dense_overlap(self, some: slice) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return L, the squared lengths of its rows, and the squared norm of L L'.

        L is by estimate, unit and regressor, and holds each score's loadings.
        """
        hat = self.hat
        loadings = hat.totals(self.adjusted[:, some, None] * hat.factor[:, None, :])
        if self.marginal:
            loadings = np.concatenate([loadings, self.own[:, some, None]], axis=2)
        loadings = loadings.transpose(1, 0, 2)
        tall = loadings if loadings.shape[1] > loadings.shape[2] else loadings.transpose(0, 2, 1)
        products = tall.transpose(0, 2, 1) @ tall
        squares = np.einsum("jgk,jgk->jg", loadings, loadings)
        return loadings, squares, np.einsum("jkl,jkl->j", products, products)

    @cached_property
    def df(self) -> FloatArray:
        """Bell and McCaffrey's (2002) degrees of freedom, (tr C)^2 / tr C^2.

        C is the scores' covariance. Its diagonal is `shares`, and elsewhere it is -L L'.
        """
        hat, count = self.hat, self.weights.shape[1]
        step, crossed = max(1, BLOCK_ELEMENTS // (hat.factor.size + 1)), np.zeros(count)
        for start in range(0, count, step):
            loadings, squares, norms = self._dense_overlap(slice(start, start + step))
            for j in range(len(norms) if hat.sparse else 0):
                summing = hat.summing * self.adjusted[:, start + j]
                sparse = scipy.sparse.hstack([summing @ dummies for dummies in hat.sparse], "csr")
                squares[j] += (sparse * sparse).sum(axis=1)
                norms[j] += ((sparse.T @ sparse).data ** 2).sum()
                norms[j] += 2 * ((sparse.T @ loadings[j]) ** 2).sum()
            crossed[start : start + step] = np.maximum(norms - (squares**2).sum(axis=1), 0)
        df = _ratio(self.shares.sum(axis=0) ** 2, (self.shares**2).sum(axis=0) + crossed)
        return np.maximum(df, 1.0)

    @cached_property
    def unadjusted(self) -> FloatArray:
        """The factor that takes each score back to about a_g'u_g, for the estimate's skewness."""
        return np.sqrt(_ratio(self.shares, self.hat.totals(self.adjusted**2), NO_PART))

    @cached_property
    def as_residual(self) -> FloatArray:
        """The factor that gives each score the spread and the sign of its unit's residual."""
        sums = self.hat.totals(self.weights * self.hat.reduced(np.ones((self.hat.n, 1))))
        lengths = np.sqrt(self.shares)
        return _ratio(np.where(sums < -COLLINEAR * lengths, -1.0, 1.0), lengths, NO_PART**0.5)

    @cached_property
    def loadings(self) -> Loadings:
        """The same for the kernel."""
        hat, rank = self.hat, self.hat.basis.shape[1]
        spare = np.zeros((len(hat.basis), (rank + self.weights.shape[1]) % 2))
        directions = np.ascontiguousarray(np.hstack([hat.basis, self.weights, spare]))
        plain, by_row = self.as_residual, len(hat.starts) > len(hat.labels)
        first = self.adjusted if by_row else np.ones(plain.shape)
        factors = np.array([first, self.own, self.unadjusted**3, plain**2, plain**2 * plain])
        adjusted = np.ascontiguousarray(self.adjusted.T[: 0 if by_row else None])
        return Loadings(directions, rank, adjusted, factors.T.copy(), hat.starts, hat.labels)

    @cached_property
    def groups(self) -> list[slice]:
        """The runs of rows, if the model is only a mean for each of one or two. Otherwise none."""
        hat, (n, count) = self.hat, self.weights.shape
        is_simple = count == 1 and len(hat.starts) > n and not (self.marginal or hat.effects)
        if not (is_simple and 0 < hat.basis.shape[1] <= 2):
            return []
        ends = 1 + np.flatnonzero(np.abs(np.diff(hat.basis, axis=0)).max(axis=1) > SAME_ROW)
        runs = [slice(*pair) for pair in itertools.pairwise([0, *ends[:2].tolist(), n])]
        return runs if len(runs) == hat.basis.shape[1] else []


class Regressors:
    """A model's right-hand side, on some of its rows. Those are sorted by unit.

    If the tested columns use up the rows, each is fitted alone, and the estimates are `marginal`.
    """

    def __init__(
        self, model: Model, present: BoolArray | None = None, marginal: bool | None = None
    ) -> None:
        labels = np.arange(model.n) if model.units.labels is None else model.units.labels
        rows: Any = slice(None) if present is None else np.flatnonzero(present)
        if model.units.labels is not None:
            rows = np.arange(model.n)[rows][np.argsort(labels[rows], kind="stable")]
        self.labels, self.absorber = labels[rows], Absorber(model.nuisance, rows, model.weights)
        net = self.absorber.residuals(model.tested)
        self.lengths = lengths = column_lengths(net)
        self.absorbed, self.unit = lengths == 0, _ratio(net, lengths)
        self.room = len(net) - self.absorber.rank  # The dimensions that the nuisance leaves.
        used = int(np.count_nonzero(lengths))
        too_many = used >= max(self.room, 2) and model.contrasts is None
        self.marginal = too_many if marginal is None else marginal
        self.collinear, self.rank = np.zeros(len(lengths), bool), min(used, 1)
        if self.marginal:
            self.estimators, self.gains = self.alone(), _ratio(np.ones(len(lengths)), lengths)
            return
        basis, weights = self._given_each_other(model.contrasts)
        sizes = column_lengths(weights)
        hat = Hat(self.absorber.effects, np.hstack([self.absorber.basis, basis]), self.labels, True)
        self.estimators = Estimators(hat, hat.reduced(_ratio(weights, sizes)), marginal=False)
        # From a'y to the coefficient.
        self.gains = _ratio(sizes, lengths) if model.contrasts is None else sizes

    def _given_each_other(self, contrasts: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Return a basis of the unit columns, and each estimate's weights, or 0 if it has none."""
        if self.unit.shape[1] == 1 and contrasts is None:
            return self.unit[:, ~self.absorbed], self.unit
        basis, sizes, directions = np.linalg.svd(self.unit, full_matrices=False)
        kept, wanted = sizes > COLLINEAR, np.ones(len(self.lengths))
        self.rank, directions = int(kept.sum()), directions[kept]
        if contrasts is not None:
            scaled = contrasts / np.where(self.absorbed, 1.0, self.lengths)[:, None]
            directions, wanted = directions @ scaled, (scaled**2).sum(axis=0)
            self.absorbed = np.zeros(len(wanted), bool)
        # An estimate is identified if the combinations that can be estimated span it.
        self.collinear = ((directions**2).sum(axis=0) < (1 - COLLINEAR) * wanted) & ~self.absorbed
        weights = basis[:, kept] @ (directions / sizes[kept, None])
        return basis[:, kept], weights * ~(self.collinear | self.absorbed)

    def alone(self) -> Estimators:
        """Return the estimators of each tested column, given only the nuisance."""
        hat = Hat(self.absorber.effects, self.absorber.basis, self.labels, shrinks=False)
        return Estimators(hat, self.unit, marginal=True)
