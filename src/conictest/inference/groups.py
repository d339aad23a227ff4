"""Two groups of rows, checked and stacked, in the forms that the tests start from."""

from functools import cached_property
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Block, Design, column_lengths
from conictest.cones.search import t_ratios
from conictest.errors import InputError, listing
from conictest.inference.covariates import regression_sample
from conictest.inference.dependence import read_units
from conictest.inference.inputs import Columns, as_design, as_matrix
from conictest.inference.permutations import Relabelled, Relabellings
from conictest.inference.sample import Sample
from conictest.inference.schemes import Flips, Units
from conictest.solvers.buffers import borrow
from conictest.solvers.welch import corrected_welch


def read_pair(X: Any, Y: Any) -> tuple[FloatArray, FloatArray, Columns]:
    """Return two groups with the same columns, in the first's order."""
    (first, columns), (second, others) = as_matrix("X", X), as_matrix("Y", Y)
    if columns.names is not None and others.names not in (None, columns.names):
        position = {name: j for j, name in enumerate(others.names or ())}
        if unshared := [name for name in columns.names if name not in position] or list(
            position.keys() - set(columns.names)
        ):
            raise InputError(f"X and Y do not share the column(s) {listing(map(repr, unshared))}.")
        if not len(position) == first.shape[1] == second.shape[1]:
            raise InputError("X and Y repeat column names, in different orders. Rename them.")
        second = second.take([position[name] for name in columns.names], axis=1)
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"X has {first.shape[1]} columns and Y has {second.shape[1]}. Both groups need the "
            "same variables in columns, and their observations in rows."
        )
    for name, group in (("X", first), ("Y", second)):
        if len(group) < 2:
            raise InputError(f"{name} has only one row. Each group needs at least 2, for a spread.")
    return first, second, others if columns.names is None else columns


def centred(matrix: FloatArray) -> FloatArray:
    """Return the columns less their means. A constant one becomes exactly zero."""
    left: FloatArray = matrix - matrix[0]
    left -= left.mean(axis=0)
    return left


def contrast(first: int, n: int) -> FloatArray:
    """Return the centred response whose coefficient is the first group's mean less the second's."""
    return np.where(np.arange(n) < first, 1 - first / n, -first / n)


def corrected_welch_t(block: Block) -> FloatArray:
    """Return Hall's h for each resampling and column."""
    unit, side = block.design.unit, np.sign(block.design.response)
    squares, ones = unit * unit, np.ones(len(unit))
    if isinstance(block, Relabelled):
        first, third = (ones @ unit)[None], np.einsum("ij,ij->j", squares, unit)[None]
        second = block.products(side, squares)
    else:
        first, third = block.products(ones, unit), block.products(ones, unit, cubed=True)
        second = (side @ squares)[None]
    gaps = block.products(side, unit), second, block.products(side, unit, cubed=True)
    h, n1 = borrow(len(block), unit.shape[1]), int((side > 0).sum())
    corrected_welch((first, (ones @ squares)[None], third), gaps, n1, len(unit) - n1, h)
    return h


def _group_units(residuals: FloatArray, first: int, clusters: Any, block_length: Any) -> Units:
    n = len(residuals)
    if isinstance(clusters, tuple) and len(clusters) == 2:
        raise InputError(f"clusters must be one list of {n} labels: the rows of X, then of Y.")
    units = read_units(residuals, clusters, block_length, lost=1)
    if (length := units.block_length) and length > 1:  # No block may straddle the groups.
        rows = np.arange(n)
        labels = np.where(rows < first, rows, rows + -first % length) // length
        return Units(int(labels[-1]) + 1, "blocks", labels, length)
    return units


class Groups:
    """The rows of both groups, centred together. The first group's come first."""

    def __init__(
        self,
        X: FloatArray,
        Y: FloatArray,
        columns: Columns,
        clusters: Any = None,
        block_length: Any = None,
    ) -> None:
        self.sizes, self.columns = (len(X), len(Y)), columns
        stacked = np.vstack([X, Y])
        response = contrast(len(X), len(stacked))
        design = as_design("X and Y", centred(stacked), columns, response, "constant")
        self.residuals = np.vstack([centred(X), centred(Y)])
        self.units = units = _group_units(self.residuals, len(X), clusters, block_length)
        mean = np.full((design.n, 1), design.n**-0.5)
        self.rows = Sample(design, columns, Flips(units), covariates=mean)
        # Units are numbered as they appear, so those of the first group come first.
        labels = np.arange(design.n) if units.labels is None else units.labels
        self.first = int(labels[: len(X)].max()) + 1
        self.nested = bool(labels[len(X) :].min() >= self.first)
        if self.nested and min(self.first, units.count - self.first) < 2:
            raise InputError(
                f"The groups have {self.first} and {units.count - self.first} {units.noun}. Each "
                "needs at least 2, and about 4 to reject at level 0.05."
            )

    def _totals(self, matrix: FloatArray) -> FloatArray:
        return self.units.totals(matrix, np.ones(len(matrix)))

    @cached_property
    def flipped(self) -> Sample:
        """A row for each unit, to be flipped."""
        if self.units.labels is None:
            return self.rows
        totals = centred(self._totals(self.rows.design.data))
        design = Design(totals, contrast(self.first, len(totals)))
        return Sample(design, self.columns, Flips(self.units.summed()))

    @cached_property
    def permuted(self) -> Sample:
        """The same rows, to be relabelled."""
        scheme = Relabellings(self.units.summed(), self.first)
        return Sample(self.flipped.design, self.columns, scheme)

    def without_mean(self, rotate: bool) -> Sample:
        """Return the regression on the group, with the common mean taken out."""
        design = (self.flipped if self.nested else self.rows).design
        units = self.units.summed() if self.nested else self.units
        parts = design.data, self.columns, design.response, np.ones((design.n, 1)), units
        return regression_sample("X and Y", *parts, "", rotate)

    @cached_property
    def recentred(self) -> Sample:
        """The rows about each column's precision-weighted mean, for a cone's statistic.

        That mean is independent of the difference. The plain one would tie the statistic's
        denominator to its numerator if the spreads differ.
        """
        design = self.flipped.design
        first, second = np.split(design.unit[:, : design.p], [self.first])
        noise = [part.var(axis=0, ddof=1) / len(part) + 1e-30 for part in (first, second)]
        centre = (first.mean(axis=0) * noise[1] + second.mean(axis=0) * noise[0]) / sum(noise)
        moved = Design(design.data - centre * design.scale, design.response)
        return Sample(moved, self.columns, self.flipped.scheme)

    @cached_property
    def errors(self) -> tuple[FloatArray, FloatArray]:
        """Each group's units' shares in the error of its mean, times their number."""
        totals = self._totals(self.residuals)
        first, second = totals[: self.first], totals[self.first :]
        return first * (len(first) / self.sizes[0]), second * (len(second) / self.sizes[1])

    def standard_errors(self, equal_var: bool) -> FloatArray:
        """Return the pooled, or else Welch's, standard error of each difference."""
        sizes = [len(part) for part in self.errors]
        pooled = (1 / sizes[0] + 1 / sizes[1]) / (sum(sizes) - 2)
        first, second = (
            column_lengths(part) * np.sqrt(pooled if equal_var else 1 / (n * (n - 1)))
            for part, n in zip(self.errors, sizes, strict=True)
        )
        return np.hypot(first, second)

    def t_statistics(self, equal_var: bool) -> FloatArray:
        """Return each column's pooled t, or else Welch's."""
        return t_ratios(self.rows.estimates(), self.standard_errors(equal_var))
