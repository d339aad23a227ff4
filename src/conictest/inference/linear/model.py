"""A linear model, as checked data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.errors import InputError, listing
from conictest.inference.labels import Columns
from conictest.inference.resampling.schemes import Units

LARGEST = 1e304  # The length of a column of larger numbers could be infinite.
LEAST_UNITS = 3  # For an outcome with gaps. Two leave one degree of freedom, and two flips.


class Covariate(NamedTuple):
    """A column of numbers, or a set of fixed effects as each row's level, counted from 0."""

    name: str
    values: FloatArray | IntArray
    is_category: bool
    trends: FloatArray | None = None  # Columns in which each level has a slope of its own.

    def among(self, rows: Any) -> "Covariate":
        """Return it in some rows."""
        trends = None if self.trends is None else self.trends[rows]
        return self._replace(values=self.values[rows], trends=trends)


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The regressors that are fitted, and not tested."""

    covariates: Sequence[Covariate] = ()
    intercept: bool = True

    @classmethod
    def of(cls, matrix: FloatArray, intercept: bool) -> "Nuisance":
        """Return columns of numbers as covariates."""
        return cls(
            [Covariate(str(j), column, False) for j, column in enumerate(matrix.T)], intercept
        )

    @property
    def given(self) -> str:
        """The end of a heading that names the covariates, if there are any."""
        names = listing(covariate.name for covariate in self.covariates)
        return f", given {names}" if names else ""


@dataclass(frozen=True, eq=False)
class Model:
    """Each outcome's regression on the tested columns and the nuisance, on the rows that it has.

    A hypothesis is one outcome and one tested column. They are numbered outcome by outcome.
    """

    outcomes: FloatArray
    tested: FloatArray
    nuisance: Nuisance
    units: Units
    observed: BoolArray  # Like the outcomes. A cell that is not observed holds any finite number.
    weights: FloatArray  # Each row's sampling weight, which is positive.
    columns: Columns  # The names of the hypotheses.
    origin: FloatArray | float = 0.0  # The null value, which has been taken out of the outcomes.
    # A column for each combination of the tested coefficients, if those are tested in their place.
    contrasts: FloatArray | None = None
    given: FloatArray | None = None  # The outcomes before that value was taken out, unless it is 0.

    def __post_init__(self) -> None:
        covariates = ((one.name, one.values) for one in self.nuisance.covariates)
        for name, values in (
            ("an outcome", self.outcomes),
            ("a regressor", self.tested),
            *covariates,
        ):
            if not -LARGEST < values.min() <= values.max() < LARGEST:  # A NaN fails too.
                raise InputError(
                    f"Once it is computed, {name} has a value that is missing or infinite, or "
                    "too close to the limits of floating point. Drop that row, or rescale."
                )
        if not self.weights.min() > 0:
            raise InputError(
                "The weights are too far apart for floating point. Set tiny ones to 0."
            )

    @classmethod
    def of(
        cls,
        outcomes: FloatArray,
        tested: FloatArray,
        nuisance: Nuisance,
        units: Units,
        columns: Columns,
        weights: FloatArray | None = None,
    ) -> "Model":
        """Return a model whose gaps are those that `columns` found among the outcomes."""
        observed = np.broadcast_to(True, outcomes.shape) if columns.gaps is None else ~columns.gaps
        weights = np.ones(len(outcomes)) if weights is None else weights / weights.max()
        tested = tested.reshape(len(outcomes), -1)
        return cls(outcomes, tested, nuisance, units, observed, weights, columns)

    def about(self, origin: FloatArray, offset: FloatArray) -> "Model":
        """Return the model for other null values, which put this offset into the outcomes."""
        if not offset.any():
            return replace(self, origin=origin)
        return replace(self, origin=origin, outcomes=self.outcomes - offset, given=self.outcomes)

    @property
    def as_given(self) -> FloatArray:
        """The outcomes with their null values still in them."""
        return self.outcomes if self.given is None else self.given

    @property
    def is_of_means(self) -> bool:
        """Whether each hypothesis is about an outcome's plain mean."""
        has_nuisance = self.nuisance.intercept or self.nuisance.covariates
        return not has_nuisance and self.per_outcome == 1 and bool((self.tested == 1).all())

    @property
    def n(self) -> int:
        """The number of rows."""
        return len(self.outcomes)

    @property
    def per_outcome(self) -> int:
        """The number of each outcome's hypotheses."""
        return (self.tested if self.contrasts is None else self.contrasts).shape[1]

    @property
    def count(self) -> int:
        """The number of hypotheses."""
        return self.outcomes.shape[1] * self.per_outcome

    @cached_property
    def rows_of_each(self) -> IntArray:
        """The number of rows that each hypothesis' outcome has."""
        if not self.has_gaps:
            return np.full(self.count, self.n)
        return np.repeat(self.observed.sum(axis=0), self.per_outcome)

    @cached_property
    def units_of_each(self) -> IntArray:
        """The number of units that those are in."""
        if not self.has_gaps:
            return np.full(self.count, self.units.count)
        rows_by_unit = self.units.totals(self.observed.astype(float))
        return np.repeat(np.count_nonzero(rows_by_unit, axis=0), self.per_outcome)

    def without_empty_rows(self) -> "Model":
        """Return the model without the rows that no outcome has, if enough are left."""
        if not self.has_gaps:
            return self
        kept = np.asarray(self.observed.any(axis=1))
        if kept.all() or (units := self.units.among(kept)).count < LEAST_UNITS:
            return self
        observed = self.observed[kept]
        weights = self.weights[kept]
        covariates = [one.among(kept) for one in self.nuisance.covariates]
        return replace(
            self,
            outcomes=self.outcomes[kept],
            given=None if self.given is None else self.given[kept],
            tested=self.tested[kept],
            nuisance=replace(self.nuisance, covariates=covariates),
            units=units,
            observed=observed,
            weights=weights / weights.max(),
            columns=replace(self.columns, gaps=None if observed.all() else ~observed),
        )

    @property
    def has_gaps(self) -> bool:
        """Whether any cell is not observed."""
        return self.columns.gaps is not None

    @property
    def is_weighted(self) -> bool:
        """Whether the rows differ in weight."""
        return bool(np.ptp(self.weights))

    @property
    def is_permutable(self) -> bool:
        """Whether the errors may change places: the units are rows, of one weight and one mean."""
        return self.nuisance.intercept and self.units.labels is None and not self.is_weighted
