"""Two groups of rows, checked and stacked, in the forms that the tests start from."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Design, column_lengths
from conictest.cones.search import t_ratios
from conictest.errors import InputError, listing
from conictest.inference.labels import Columns, is_labelled
from conictest.inference.linear.fit import Fit
from conictest.inference.linear.model import Model, Nuisance
from conictest.inference.resampling.permutations import Relabellings, Shuffles
from conictest.inference.resampling.schemes import Flips, Scheme
from conictest.inference.samples.alignment import Rows, by_level_names
from conictest.inference.samples.dependence import read_units
from conictest.inference.samples.inputs import as_design, as_matrix
from conictest.inference.samples.rotation import centred, rotated
from conictest.inference.samples.sample import Sample

NO_NOISE = 1e-30  # It keeps a column that is constant in both groups from dividing by zero.


def read_pair(X: Any, Y: Any, nan_policy: str = "raise") -> tuple[FloatArray, FloatArray, Columns]:
    """Return two groups with the same columns, in the first's order."""
    if is_labelled(X) and is_labelled(Y) and X.ndim == Y.ndim == 2 and X.columns.nlevels > 1:
        Y = by_level_names(Y.T, X.columns).T
    first, columns = as_matrix("X", X, nan_policy)
    second, others = as_matrix("Y", Y, nan_policy)
    gaps = [
        np.zeros(group.shape, bool) if about.gaps is None else about.gaps
        for group, about in ((first, columns), (second, others))
    ]
    if columns.names is not None and others.names not in (None, columns.names):
        position = {name: j for j, name in enumerate(others.names or ())}
        if unshared := [name for name in columns.names if name not in position] or list(
            position.keys() - set(columns.names)
        ):
            raise InputError(f"X and Y do not share the column(s) {listing(map(repr, unshared))}.")
        if not len(position) == first.shape[1] == second.shape[1]:
            raise InputError("X and Y repeat column names, in different orders. Rename them.")
        order = [position[name] for name in columns.names]
        second = second.take(order, axis=1)
        gaps[1] = gaps[1][:, order]
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"X has {first.shape[1]} columns and Y has {second.shape[1]}. Both groups need the "
            "same variables in columns, and their observations in rows."
        )
    for name, group in (("X", first), ("Y", second)):
        if len(group) < 2:
            raise InputError(f"{name} has only one row. Each group needs at least 2, for a spread.")
    columns = others if columns.names is None else columns
    return first, second, replace(columns, gaps=np.vstack(gaps) if any(map(np.any, gaps)) else None)


def contrast(first: int, n: int) -> FloatArray:
    """Return the centred response whose coefficient is the first group's mean less the second's."""
    return np.where(np.arange(n) < first, 1 - first / n, -first / n)


class Groups:
    """The rows of both groups, centred together. The first group's come first."""

    def __init__(
        self,
        X: FloatArray,
        Y: FloatArray,
        columns: Columns,
        clusters: Any = None,
        block_length: Any = None,
        weights: FloatArray | None = None,
        index: Any = None,
    ) -> None:
        self.sizes = (len(X), len(Y))
        self.columns = columns
        n = len(X) + len(Y)
        if isinstance(clusters, tuple) and len(clusters) == 2:
            raise InputError(f"clusters must be one list of {n} labels: the rows of X, then of Y.")
        regression = np.vstack([X, Y]), contrast(len(X), n), Nuisance()
        rows = Rows(n, index)
        self.units = units = read_units(*regression, clusters, block_length, rows, first=len(X))
        self.model = Model.of(*regression, units, columns, weights)
        # Units are numbered as they appear, so those of the first group come first.
        labels = np.arange(n) if units.labels is None else units.labels
        self.first = int(labels[: len(X)].max()) + 1
        self.nested = bool(labels[len(X) :].min() >= self.first)
        if self.nested and min(self.first, units.count - self.first) < 2:
            raise InputError(
                f"The groups have {self.first} and {units.count - self.first} {units.noun}. Each "
                "needs at least 2, and about 4 to reject at level 0.05."
            )
        self.relabellings = Relabellings(units.summed(), self.first)

    @cached_property
    def fit(self) -> Fit:
        """Each column's difference of means, and its t."""
        return Fit(self.model)

    @property
    def permutations(self) -> Scheme:
        """Those of the default test. With gaps, the order within a group matters too."""
        return Shuffles(self.fit.model.units) if self.model.has_gaps else self.relabellings

    @cached_property
    def design(self) -> Design:
        """The centred rows, with the centred labels as their response."""
        rows = centred(self.model.outcomes)
        response = self.model.tested[:, 0]
        return as_design("X and Y", rows, self.columns, response, "constant")

    @property
    def differences(self) -> FloatArray:
        """The first group's means less the second's."""
        return self.design.target / self.design.response_length @ self.design.data

    def _relabelled(self, rows: FloatArray) -> Sample:
        design = Design(centred(rows), contrast(self.first, len(rows)))
        return Sample(design, self.columns, self.relabellings)

    @cached_property
    def totals(self) -> Sample:
        """Each unit's total, to be relabelled. That is exact if the units are exchangeable."""
        if self.units.labels is None:
            return Sample(self.design, self.columns, self.relabellings)
        return self._relabelled(self.units.totals(self.design.data))

    @cached_property
    def permuted(self) -> Sample:
        """The same for a cone. Unequal clusters' totals would hide a difference, so each cluster
        becomes its group's mean plus its share in that mean's error."""
        if self.units.labels is None or self.units.noun != "clusters":
            return self.totals
        rows = np.vstack([self.errors[0] + self.differences, self.errors[1]])
        return self._relabelled(rows * (sum(self.sizes) / len(rows)))

    @cached_property
    def without_mean(self) -> Sample:
        """The regression on the group, with the common mean rotated out."""
        return rotated(self.model, self.design.nonzero)

    @cached_property
    def recentred(self) -> Sample:
        """The rows about each column's precision-weighted mean, for a cone's statistic.

        That mean is independent of the difference. The plain one would tie the statistic's
        denominator to its numerator if the spreads differ.
        """
        design = self.permuted.design
        first, second = np.split(design.unit[:, : design.p], [self.first])
        noise = [part.var(axis=0, ddof=1) / len(part) + NO_NOISE for part in (first, second)]
        centre = (first.mean(axis=0) * noise[1] + second.mean(axis=0) * noise[0]) / sum(noise)
        moved = Design(design.data - centre * design.scale, design.response)
        return Sample(moved, self.columns, Flips(self.units.summed()))

    @cached_property
    def errors(self) -> tuple[FloatArray, FloatArray]:
        """Each group's units' shares in the error of its mean, times their number."""
        groups = np.split(self.model.outcomes, self.sizes[:1])
        totals = self.units.totals(np.vstack(list(map(centred, groups))))
        first = totals[: self.first]
        second = totals[self.first :]
        return first * (len(first) / self.sizes[0]), second * (len(second) / self.sizes[1])

    def t_statistics(self, equal_var: bool) -> FloatArray:
        """Return each column's pooled t, or else Welch's."""
        sizes = [len(part) for part in self.errors]
        pooled = (1 / sizes[0] + 1 / sizes[1]) / (sum(sizes) - 2)
        first, second = (
            column_lengths(part) * np.sqrt(pooled if equal_var else 1 / (n * (n - 1)))
            for part, n in zip(self.errors, sizes, strict=True)
        )
        return t_ratios(self.differences, np.hypot(first, second))
