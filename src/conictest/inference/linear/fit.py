"""A fitted model: each hypothesis' estimate, standard error, t and degrees of freedom."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.cones.design import column_lengths
from conictest.cones.search import t_ratios
from conictest.inference.linear.estimators import Estimators
from conictest.inference.linear.model import LEAST_UNITS, Model
from conictest.inference.linear.regressors import Regressors
from conictest.inference.threads import one_blas_thread

PIECE = 2**15  # Arrays of so many numbers stay in the cache, and need no fresh pages of memory.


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

    def residuals(self) -> FloatArray:
        """Return what the full model leaves. Marginal estimators have only the null model."""
        return self.estimators.residuals(self.errors)

    def scores(self) -> FloatArray:
        """Return the scores by unit, outcome and estimator."""
        return self.estimators.scores(self.errors)

    @cached_property
    def spreads(self) -> FloatArray:
        """The standard errors of a'y, by outcome and estimator."""
        return self.in_pieces(Estimators.spreads)

    def in_pieces(self, of: Callable[[Estimators, FloatArray], FloatArray]) -> FloatArray:
        """Return values by outcome, for a few at a time, so that what lies between stays small."""
        step = max(PIECE // self.estimators.weights.size, 1)
        if step >= len(self.outcomes):
            return of(self.estimators, self.errors)
        pieces = (self.errors[:, at : at + step] for at in range(0, len(self.outcomes), step))
        return np.vstack([of(self.estimators, np.ascontiguousarray(some)) for some in pieces])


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
        self.model = model = model.without_empty_rows()
        self.regressors = Regressors(model)  # Those of all rows.
        self.parts: list[Part] = []
        self.sides: list[Regressors] = []  # Those of each part.
        self.scales = np.zeros(model.outcomes.shape[1])  # The lengths of the null's residuals.
        self.effects = np.full(model.count, np.nan)  # Each coefficient less its null value, if any.
        if not model.has_gaps:
            self._add(self.regressors, np.arange(len(self.scales)), model.outcomes)
            return
        for present, outcomes in _patterns(model.observed):
            if model.units_of_each[outcomes[0] * model.per_outcome] < LEAST_UNITS:
                continue
            side = self.regressors if present.all() else Regressors(model, present, self.marginal)
            if side.room > side.rank:
                self._add(side, outcomes, model.outcomes[:, outcomes])

    def _add(self, side: Regressors, outcomes: IntArray, values: FloatArray) -> None:
        net = side.absorber.residuals(values)
        effects = net.T @ side.estimators.weights * side.gains
        errors = side.without_untested(net)
        self.scales[outcomes] = lengths = column_lengths(errors)
        errors /= np.where(lengths > 0, lengths, 1.0)
        part = Part(side.estimators, errors, outcomes)
        self.effects[part.places] = np.where(side.absorbed | side.collinear, np.nan, effects)
        self.parts.append(part)
        self.sides.append(side)

    def gather(self, of: Callable[[Part, Regressors], Any], absent: Any) -> Any:
        """Return one value for each hypothesis."""
        values = np.full(self.model.count, absent)
        for part, side in zip(self.parts, self.sides, strict=True):
            values[part.places] = of(part, side)
        return values

    @property
    def marginal(self) -> bool:
        """Whether each tested column is fitted alone, because there are too many."""
        return self.regressors.marginal

    @cached_property
    def absorbed(self) -> BoolArray:
        """The hypotheses whose tested column the nuisance explains, or that have too few rows."""
        return np.asarray(self.gather(lambda part, side: side.absorbed, True))

    @cached_property
    def collinear(self) -> BoolArray:
        """Those whose coefficient cannot be told from those of other tested columns."""
        return np.asarray(self.gather(lambda part, side: side.collinear, False))

    @cached_property
    def empty(self) -> BoolArray:
        """Those whose outcome the nuisance explains."""
        return np.repeat(self.scales == 0, self.model.per_outcome) & ~self.absorbed

    @cached_property
    def on_one_unit(self) -> BoolArray:
        """Those whose error cannot be measured, because a unit that carries them fits itself."""
        return self.unknown & ~(self.absorbed | self.collinear)

    @cached_property
    def unknown(self) -> BoolArray:
        """Those of which the data can say nothing, for any of these three reasons."""
        return np.asarray(self.gather(lambda part, side: ~side.tested, True))

    @cached_property
    def tested(self) -> BoolArray:
        """Those that take part in the test."""
        return ~(self.unknown | self.empty)

    @cached_property
    def scaling(self) -> FloatArray:
        """The factors from each a'y to its coefficient."""
        gains = self.gather(lambda part, side: side.gains, 0.0)
        return np.asarray(gains * np.repeat(self.scales, self.model.per_outcome))

    @cached_property
    def standard_errors(self) -> FloatArray:
        """CR2, or for rows HC2."""
        spreads = self.gather(lambda part, side: part.spreads, np.nan)
        return np.where(self.unknown, np.nan, spreads * self.scaling)

    @cached_property
    def t(self) -> FloatArray:
        """Each effect over its standard error."""
        return t_ratios(self.effects, self.standard_errors)

    @cached_property
    def df(self) -> FloatArray:
        """The degrees of freedom of each t."""
        return np.asarray(self.gather(lambda part, side: part.estimators.df, 1.0))

    def by_unit(self, of: Callable[[Part], FloatArray]) -> FloatArray:
        """Return the parts' arrays by unit, outcome and estimator as one table. A gap gives 0."""
        if not self.model.has_gaps:
            return of(self.parts[0]).reshape(self.model.units.count, -1)
        table = np.zeros((self.model.units.count, self.model.count))
        for part in self.parts:
            hat = part.estimators.hat
            table[hat.labels[hat.starts[:-1], None, None], part.places] = of(part)
        return table

    def by_row(self, of: Callable[[Part], FloatArray]) -> FloatArray:
        """Return the parts' columns by row and outcome as one table. A gap gives 0."""
        if not self.model.has_gaps and self.model.units.labels is None:
            return of(self.parts[0])
        table = np.zeros(self.model.outcomes.shape)
        for part, side in zip(self.parts, self.sides, strict=True):
            rows = np.arange(self.model.n)[side.absorber.rows]
            table[rows[:, None], part.outcomes] = of(part)
        return table
