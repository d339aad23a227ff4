"""Estimates, with intervals that hold for all of them at once.

The critical value is a quantile of the largest t, in resamplings of the full model's residuals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.cones.design import column_lengths
from conictest.cones.search import t_ratios
from conictest.inference.linear.fit import Fit, Part
from conictest.inference.linear.model import Model
from conictest.inference.linear.refit import Refit
from conictest.inference.resampling.engine import Resampled, Resampling
from conictest.inference.resampling.residuals import Resamples, Residuals
from conictest.inference.resampling.schemes import Flips, Scheme
from conictest.inference.results.records import ConfidenceInterval, Details
from conictest.inference.samples.description import spreads_of_each
from conictest.inference.threads import one_blas_thread

LEAST_REFLECTIONS = 1000  # With so many, the ends vary by about 2% between seeds.
ROUNDING = 1e-9  # 1 - .95 is a little over .05.


class Draw(NamedTuple):
    """The resamplings that a result's intervals use, which have a random stream of their own."""

    sign: int  # Of a one-sided test, and else 0.
    moves: int
    seed: int


class Intervals(ABC):
    """What a result keeps, so that it can give intervals at any level when asked."""

    n = 0  # The number of rows, if there are any.

    def __init__(self, samples: Sequence[Resampled], origin: FloatArray | float) -> None:
        self.samples = samples  # There is one for each scheme.
        self.origin = origin
        self.columns = samples[0].columns
        self._critical: dict[tuple[Draw, float, bool], list[FloatArray | None]] = {}

    @property
    @abstractmethod
    def effects(self) -> FloatArray:
        """Each estimate less its null value."""

    @property
    @abstractmethod
    def standard_errors(self) -> FloatArray:
        """Those of the estimates."""

    @property
    def df(self) -> FloatArray:
        """The degrees of freedom of each t."""
        return np.full(len(self.effects), np.inf)

    @property
    def estimates(self) -> Any:
        """The estimates, with the caller's names."""
        return self.columns.label(self.origin + self.effects)

    @property
    def details(self) -> Details:
        """The rest of a result's table."""
        t = t_ratios(self.effects, self.standard_errors)
        n, units = self.counts
        return Details(self.columns, self.origin, t, self.standard_errors, self.df, n, units, None)

    @property
    def counts(self) -> tuple[IntArray, IntArray]:
        """The rows and the units that each estimate's outcome has."""
        none = np.zeros(len(self.effects), np.int64)
        return none, none

    @abstractmethod
    def scores(self, block: Any) -> FloatArray:
        """Return what each hypothesis counts for in each resampling, with its sign."""

    @abstractmethod
    def critical_t(self, scheme: int, score: FloatArray, side: int) -> FloatArray:
        """Return the size of the t that has this score, in the upper (1) or the lower (-1) tail."""

    def least_moves(self, level: float) -> int:
        """Return how many resamplings to use if the test had fewer."""
        return LEAST_REFLECTIONS

    def _critical_scores(
        self, sample: Resampled, draw: Draw, level: float, simultaneous: bool
    ) -> FloatArray | None:
        """Return a quantile of the largest score, or of each one's. With too few moves, None."""
        resampling = Resampling(draw.moves, draw.seed)
        # The unknown errors stand in for the identity, and their mirror image ties with them.
        beyond = int((1 - level) * resampling.count(sample) + ROUNDING)
        if beyond < (1 if draw.sign else 2):
            return None

        def extremes(block: Any) -> FloatArray:
            scores = self.scores(block)[:, : len(self.effects)]
            scores = draw.sign * scores if draw.sign else np.abs(scores)
            return np.asarray(scores.max(axis=1, keepdims=True) if simultaneous else scores)

        runs = resampling.map(extremes, sample)
        largest = next(runs)[1:]
        for run in runs:
            largest = np.vstack([largest, run])
            # Only the largest are kept, as there may be many columns.
            if len(largest) > 2 * beyond:
                largest = np.partition(largest, -beyond, axis=0)[-beyond:]
        return np.asarray(np.sort(largest, axis=0)[-min(beyond, len(largest))])

    def _margins(self, level: float, draw: Draw, side: int, simultaneous: bool) -> FloatArray:
        """Return how far one end lies from each estimate. It is the widest of the schemes'."""
        if (key := (draw, level, simultaneous)) not in self._critical:
            self._critical[key] = [self._critical_scores(one, *key) for one in self.samples]
        critical: Any = -np.inf
        for scheme, score in enumerate(self._critical[key]):
            if score is None or draw.sign * side < 0:
                return np.where(np.isnan(self.standard_errors), np.nan, np.inf)
            critical = np.maximum(critical, self.critical_t(scheme, score, side))
        return np.asarray(self.standard_errors * critical)

    def _own_margins(self, level: float, draw: Draw, side: int) -> FloatArray:
        """With few degrees of freedom one column's resamplings vary too little, so Student's t is a
        floor. An interval that holds with all others holds alone too, so that is a ceiling."""
        tail = (1 - level) / (1 if draw.sign else 2)
        student = self.standard_errors * scipy.stats.t.isf(tail, self.df)
        own, with_all = (self._margins(level, draw, side, together) for together in (False, True))
        return np.asarray(np.minimum(np.maximum(own, student), with_all))

    def at(self, level: float, draw: Draw, simultaneous: bool = True) -> ConfidenceInterval:
        """Return intervals that hold every true value with this probability, or each its own."""
        margins = partial(self._margins, simultaneous=True) if simultaneous else self._own_margins
        with one_blas_thread():
            draw = draw._replace(moves=max(draw.moves, self.least_moves(level)))
            estimates = self.origin + self.effects
            ends = (estimates - side * margins(level, draw, side) for side in (1, -1))
            return ConfidenceInterval(*map(self.columns.label, ends))


class FitIntervals(Intervals):
    """Intervals for a fitted model. That may be a rotation of the caller's, the `original`."""

    def __init__(self, fit: Fit, schemes: Sequence[Scheme], original: Model | None = None) -> None:
        self.fit = fit
        model = fit.model
        self._original = original or model
        self.n = self._original.n
        samples = [Residuals(scheme, model.columns, fit.tested, model.n) for scheme in schemes]
        super().__init__(samples, self._original.origin)

    @property
    def effects(self) -> FloatArray:
        return self.fit.effects

    @property
    def standard_errors(self) -> FloatArray:
        return self.fit.standard_errors

    @property
    def untested(self) -> BoolArray:
        """The hypotheses of which the test can say nothing."""
        return self.fit.unknown

    @property
    def df(self) -> FloatArray:
        return np.where(np.isnan(self.standard_errors), np.nan, self.fit.df)

    @property
    def details(self) -> Details:
        return super().details._replace(spreads=partial(spreads_of_each, self._original))

    @property
    def counts(self) -> tuple[IntArray, IntArray]:
        return self._original.rows_of_each, self._original.units_of_each

    def parts(self, of: Callable[[Part], FloatArray]) -> list[Part]:
        """Return the model's parts with other errors, which get the length 1."""
        parts = []
        for part in self.fit.parts:
            lengths = column_lengths(errors := of(part))
            parts.append(replace(part, errors=errors / np.where(lengths > 0, lengths, 1.0)))
        return parts


class HallIntervals(FitIntervals):
    """Those of the other tests: from flips, with Hall's (1992) correction by each column's skew."""

    def __init__(self, fit: Fit, original: Model | None = None) -> None:
        super().__init__(fit, [Flips(fit.model.units.summed())], original)
        # For a plain mean, Hall's correction is written for the variance with divisor n.
        is_mean = fit.model.units.labels is None and (fit.model.tested == 1).all()
        self.stretch = np.sqrt(fit.model.n / (fit.model.n - 1)) if is_mean else 1.0

    @cached_property
    def _refit(self) -> Refit:
        return Refit(self.parts(Part.residuals), self.fit.model, floor=False)

    def _t_and_skews(self, block: Resamples) -> tuple[FloatArray, FloatArray]:
        t, skews, _ = self._refit.moments(block, skews=True)[0]
        return t * self.stretch, skews * self.stretch**3

    def scores(self, block: Resamples) -> FloatArray:
        t, skews = self._t_and_skews(block)
        bend = skews * t / 3
        return t * (1 + bend * (1 + bend / 3)) + skews / 6

    def critical_t(self, scheme: int, score: FloatArray, side: int) -> FloatArray:
        skews = self._t_and_skews(self.samples[scheme].observed())[1]
        a = side * skews[0, : self.fit.model.count] / 3
        root = np.cbrt(1 + 3 * a * (score - a / 2))
        return np.asarray(3 * (score - a / 2) / (root * root + root + 1) / self.stretch)
