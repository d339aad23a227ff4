"""A fitted model: each hypothesis' estimate, standard error, t and degrees of freedom."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.cones.design import column_lengths
from conictest.cones.search import t_ratios
from conictest.inference.linear.estimators import Estimators, Regressors
from conictest.inference.linear.model import Model
from conictest.inference.threads import one_blas_thread

LEAST_UNITS = 3  # For an outcome with gaps. Two leave one degree of freedom, and two flips.
EXACT_FIT = 1e-14  # A residual of this length, from a column of length 1, is rounding.
# The share of an estimate's variance that may lie where no error can be measured. At this much, the
# standard error is 5% too small.
MOST_UNMEASURED = 0.1


@dataclass(frozen=True, eq=False)
class Part:
    """Some estimators, and the outcomes that they all apply to."""

    estimators: Estimators
    errors: FloatArray  # The null model's residuals, of length 1 or 0, in the estimators' rows.
    outcomes: IntArray  # Their numbers in the model.

    @cached_property
    def places(self) -> IntArray:
        """The numbers of its hypotheses, by outcome and estimator."""
        count = self.estimators.weights.shape[1]
        return self.outcomes[:, None] * count + np.arange(count)

    @cached_property
    def estimates(self) -> FloatArray:
        """a'y, by outcome and estimator."""
        return self.errors.T @ self.estimators.weights

    def residuals(self) -> FloatArray:
        """Return what the full model leaves. Marginal estimators have only the null model."""
        left = self.errors - self.estimators.hat.fitted(self.errors)
        left[:, column_lengths(left) <= EXACT_FIT] = 0.0
        return left

    def scores(self) -> FloatArray:
        """Return the scores by unit, outcome and estimator."""
        return self.estimators.scores(self.residuals(), self.estimates)


def _patterns(observed: BoolArray) -> Iterator[tuple[BoolArray, IntArray]]:
    """Yield each set of rows that some outcomes have, and those outcomes."""
    sharing: dict[bytes, list[int]] = {}
    for outcome, bits in enumerate(np.packbits(observed.T, axis=1)):
        sharing.setdefault(bits.tobytes(), []).append(outcome)
    return ((observed[:, outcomes[0]], np.array(outcomes)) for outcomes in sharing.values())


class Fit:
    """Every hypothesis of a model. Outcomes that have the same rows are fitted together."""

    @one_blas_thread()
    def __init__(self, model: Model) -> None:
        self.model, self.regressors = model, Regressors(model)  # Those of all rows.
        self.parts: list[Part] = []
        self.sides: list[Regressors] = []  # Those of each part.
        self.scales = np.zeros(model.outcomes.shape[1])  # The lengths of the null's residuals.
        if not model.has_gaps:
            self._add(self.regressors, np.arange(len(self.scales)), model.outcomes)
            return
        for present, outcomes in _patterns(model.observed):
            labels = model.units.labels
            if (present.sum() if labels is None else len(set(labels[present]))) < LEAST_UNITS:
                continue
            side = self.regressors if present.all() else Regressors(model, present, self.marginal)
            if side.room > side.rank:
                self._add(side, outcomes, model.outcomes[:, outcomes])

    def _add(self, side: Regressors, outcomes: IntArray, values: FloatArray) -> None:
        errors = side.absorber.residuals(values)
        self.scales[outcomes] = lengths = column_lengths(errors)
        errors /= np.where(lengths > 0, lengths, 1.0)
        self.parts.append(Part(side.estimators, errors, outcomes))
        self.sides.append(side)

    def _gather(self, of: Callable[[Part, Regressors], Any], absent: Any) -> Any:
        """Return one value for each hypothesis."""
        values = np.full(self.model.count, absent)
        for part, side in zip(self.parts, self.sides, strict=True):
            values[part.places] = of(part, side)
        return values

    def _in_units(self, of: Callable[[Part], FloatArray]) -> FloatArray:
        """Return values that are on the scale of a'y on that of the coefficients."""
        scaled = self._gather(lambda part, side: of(part) * side.gains, np.nan)
        scaled *= np.repeat(self.scales, self.model.per_outcome)
        return np.where(self.absorbed | self.collinear, np.nan, scaled)

    @property
    def marginal(self) -> bool:
        """Whether each tested column is fitted alone, because there are too many."""
        return self.regressors.marginal

    @cached_property
    def absorbed(self) -> BoolArray:
        """The hypotheses whose tested column the nuisance explains, or that have too few rows."""
        return np.asarray(self._gather(lambda part, side: side.absorbed, True))

    @cached_property
    def collinear(self) -> BoolArray:
        """Those whose coefficient cannot be told from those of other tested columns."""
        return np.asarray(self._gather(lambda part, side: side.collinear, False))

    @cached_property
    def empty(self) -> BoolArray:
        """Those whose outcome the nuisance explains."""
        return np.repeat(self.scales == 0, self.model.per_outcome) & ~self.absorbed

    @cached_property
    def on_one_unit(self) -> BoolArray:
        """Those whose error cannot be measured, because a unit that carries them fits itself."""
        measured = self._gather(lambda part, side: part.estimators.shares.sum(axis=0), 1.0)
        return np.asarray(measured < 1 - MOST_UNMEASURED) & ~(self.absorbed | self.collinear)

    @cached_property
    def tested(self) -> BoolArray:
        """Those that take part in the test."""
        return ~(self.absorbed | self.collinear | self.empty | self.on_one_unit)

    @cached_property
    def effects(self) -> FloatArray:
        """Each coefficient less its null value, or NaN where there is none."""
        return self._in_units(lambda part: part.estimates)

    @cached_property
    def standard_errors(self) -> FloatArray:
        """CR2, or for rows HC2."""

        def spreads(part: Part) -> FloatArray:
            scores = part.scores()
            return np.asarray(np.sqrt(np.einsum("gij,gij->ij", scores, scores)))

        return np.where(self.on_one_unit, np.nan, self._in_units(spreads))

    @cached_property
    def t(self) -> FloatArray:
        """Each effect over its standard error."""
        return t_ratios(self.effects, self.standard_errors)

    @cached_property
    def df(self) -> FloatArray:
        """The degrees of freedom of each t."""
        return np.asarray(self._gather(lambda part, side: part.estimators.df, 1.0))

    def by_unit(self, of: Callable[[Part], FloatArray]) -> FloatArray:
        """Return the parts' arrays by unit, outcome and estimator as one table. A gap gives 0."""
        if not self.model.has_gaps:
            return of(self.parts[0]).reshape(self.model.units.count, -1)
        table = np.zeros((self.model.units.count, self.model.count))
        for part in self.parts:
            hat = part.estimators.hat
            table[hat.labels[hat.starts[:-1], None, None], part.places] = of(part)
        return table

    def by_row(self, of: Callable[[Part, Regressors], FloatArray]) -> FloatArray:
        """Return the parts' columns by row and outcome as one table. A gap gives 0."""
        if not self.model.has_gaps and self.model.units.labels is None:
            return of(self.parts[0], self.regressors)
        table = np.zeros(self.model.outcomes.shape)
        for part, side in zip(self.parts, self.sides, strict=True):
            rows = np.arange(self.model.n)[side.absorber.rows]
            table[rows[:, None], part.outcomes] = of(part, side)
        return table
