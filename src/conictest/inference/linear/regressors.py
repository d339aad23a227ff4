"""A model's right-hand side on some of its rows, and the estimators that it gives."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import column_lengths
from conictest.inference.linear.absorb import ABSORBED, Absorber
from conictest.inference.linear.estimators import COLLINEAR, Estimators, ratio
from conictest.inference.linear.hat import Hat
from conictest.inference.linear.model import Model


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
        self.labels = labels[rows]
        self.absorber = Absorber(model.nuisance, rows, model.weights)
        net = self.absorber.residuals(model.tested)
        self.lengths = lengths = column_lengths(net)
        self.absorbed = lengths == 0
        self.unit = ratio(net, lengths)
        self.room = len(net) - self.absorber.rank  # The dimensions that the nuisance leaves.
        used = int(np.count_nonzero(lengths))
        too_many = used >= max(self.room, 2) and model.contrasts is None
        self.marginal = too_many if marginal is None else marginal
        self.collinear = np.zeros(len(lengths), bool)
        self.rank = min(used, 1)
        if self.marginal:
            self.estimators = self._marginal(self.unit, self.unit[:, :0])
            self.gains = ratio(np.ones(len(lengths)), lengths)
            return
        basis, weights = self._given_each_other(model.contrasts)
        sizes = column_lengths(weights)
        hat = Hat(self.absorber.effects, np.hstack([self.absorber.basis, basis]), self.labels)
        self.estimators = Estimators(hat, ratio(weights, sizes), marginal=False)
        # From a'y to the coefficient.
        self.gains = ratio(sizes, lengths) if model.contrasts is None else sizes

    def _given_each_other(self, contrasts: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Return a basis of the unit columns, and each estimate's weights, or 0 if it has none."""
        if self.unit.shape[1] == 1 and contrasts is None:
            return self.unit[:, ~self.absorbed], self.unit
        basis, sizes, directions = np.linalg.svd(self.unit, full_matrices=False)
        kept = sizes > COLLINEAR
        wanted = np.ones(len(self.lengths))
        self.rank = int(kept.sum())
        directions = directions[kept]
        if contrasts is not None:
            scaled = contrasts / np.where(self.absorbed, 1.0, self.lengths)[:, None]
            directions = directions @ scaled
            wanted = (scaled**2).sum(axis=0)
            self.absorbed = np.zeros(len(wanted), bool)
        # An estimate is identified if the combinations that can be estimated span it.
        self.collinear = ((directions**2).sum(axis=0) < (1 - COLLINEAR) * wanted) & ~self.absorbed
        weights = basis[:, kept] @ (directions / sizes[kept, None])
        return basis[:, kept], weights * ~(self.collinear | self.absorbed)

    @cached_property
    def tested(self) -> BoolArray:
        """The estimates that exist, and whose error can be measured."""
        return self.estimators.are_measured

    @cached_property
    def _untested(self) -> FloatArray:
        """An orthonormal basis of what the columns span and no tested estimate sees."""
        if self.marginal or not self.tested.any() or (self.tested | self.absorbed).all():
            return self.unit[:, :0]
        span = self.estimators.hat.basis[:, -self.rank :]
        seen = self.estimators.weights[:, self.tested].T @ span
        return np.asarray(span @ scipy.linalg.null_space(seen, rcond=COLLINEAR**2))

    def without_untested(self, columns: FloatArray) -> FloatArray:
        """Return columns net of those that are not tested, which the null leaves free."""
        if not self._untested.size:
            return columns
        left: FloatArray = columns - self._untested @ (self._untested.T @ columns)
        left[:, column_lengths(left) <= ABSORBED * column_lengths(columns)] = 0.0
        return left

    def alone(self, in_full_model: bool) -> tuple[Estimators, FloatArray]:
        """Return the estimators of each tested column without the others, and their gains.

        Their errors are measured in the full model, or else each in its own.
        """
        net = self.without_untested(self.unit * self.tested)
        lengths = column_lengths(net)
        gains = ratio(np.ones(len(lengths)), lengths * self.lengths)
        if not in_full_model:
            return self._marginal(ratio(net, lengths), self._untested), gains
        # The columns are the joint estimators times the columns' own products.
        joint = (self.gains * self.lengths)[:, None] * (net.T @ net)
        return self.estimators.combined(joint), gains

    def _marginal(self, columns: FloatArray, given: FloatArray) -> Estimators:
        hat = Hat(self.absorber.effects, np.hstack([self.absorber.basis, given]), self.labels)
        return Estimators(hat, columns, marginal=True)
