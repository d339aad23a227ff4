"""A resampling test, defined once. The library runs it whole; the pipeline asks for its p-value."""

import copy
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.base import Setting
from conictest.cones.design import Block
from conictest.inference.cautions import USE_MEAN_TEST, check_assumptions
from conictest.inference.execution import Resampling, one_blas_thread
from conictest.inference.intervals import Intervals
from conictest.inference.maxt import StepDown
from conictest.inference.pvalues import PValue, as_extreme, combined_pvalue, plain_pvalue, ranks
from conictest.inference.results import ConicResult
from conictest.inference.sample import Sample
from conictest.inference.stopping import Bounds

SYMMETRY = "the {} are independent, and each is symmetric about the hypothesised mean."
ONE_SIDED = " The one-sided size is proven only at that mean, not over the whole one-sided null."


class Procedure(ABC):
    """A test's statistic, bound to a sample."""

    title = "Conic test"
    assumption = SYMMETRY
    skew_advice: str | None = USE_MEAN_TEST

    def __init__(self, sample: Sample, setting: Setting) -> None:
        self.given, self.setting = sample, setting
        self.sample = sample  # What is resampled. A test may put totals in the rows' place.

    @abstractmethod
    def evaluate(self, block: Block) -> tuple[FloatArray, FloatArray]:
        """Return each reflection's statistic, and its `scores`."""

    def scores(self, block: Block) -> FloatArray:
        """Return what each column counts for on its own. t rises with c, so c stands in for it."""
        return block.c

    @abstractmethod
    def describe(self, values: FloatArray) -> dict[str, Any]:
        """Return the result's fields that are this test's own, given every reflection's values."""

    def pvalue(self, blocks: Iterable[Block], total: int, level: float, bounds: Bounds) -> PValue:
        """Return the p-value, from no more blocks than the decision at a level takes."""
        return plain_pvalue((self.evaluate(block)[0] for block in blocks), total, level, bounds)

    def check(self) -> None:
        """Warn if the data are not what the test assumes."""
        given = self.given
        scores = given.design.data if given.is_plain else given.influence()
        check_assumptions(scores, given.scheme.units, self.skew_advice)


class Family(Procedure):
    """Several statistics, each turned into a rank among the reflections.

    A reflection's score is its best rank, with ties broken by its second best, and the score is
    calibrated on the same reflections. Every reflection is treated alike, so the test is exact.
    """

    members: list[tuple[int, str]]  # The k and the covariance of each column of values.
    by_lead = False  # See `as_extreme`.

    @abstractmethod
    def describe_member(self, k: int, covariance: str) -> dict[str, Any]:
        """Return the fields of a ConicStatistic for one member, on the observed data."""

    def pvalue(self, blocks: Iterable[Block], total: int, level: float, bounds: Bounds) -> PValue:
        runs = (self.evaluate(block)[0] for block in blocks)
        return combined_pvalue(runs, total, level, bounds, self.by_lead)

    def describe(self, values: FloatArray) -> dict[str, Any]:
        ranked = ranks(values)
        # The leader has the best observed rank, and among equals is the most outlying.
        capped = np.minimum(values, 1e100)
        excess = (capped[0] - capped[1:].mean(axis=0)) / (capped[1:].std(axis=0) + 1e-100)
        leader = int(np.lexsort((-excess, ranked[0]))[0])
        k, covariance = self.members[leader]
        fields = self.describe_member(k, covariance)
        statistic, extreme = fields["statistic"], as_extreme(values, ranked, self.by_lead)
        # Each reflection is shown as the leader's value at that reflection's best rank.
        null = np.sort(values[:, leader])[-ranked.min(axis=1)]
        below = np.nextafter(statistic, 0)
        null = np.where(extreme, np.maximum(null, statistic), np.minimum(null, below))
        null[0] = statistic
        return fields | {
            "pvalue": int(extreme.sum()) / len(extreme),
            "null_distribution": null,
            "covariance": covariance,
            "k": k,
            "components": dict(zip(self.members, (ranked[0] / len(ranked)).tolist(), strict=True)),
            "method": f"{self.title}, {self.setting.alternative}",
        }


def run(procedure: Procedure, resampling: Resampling) -> ConicResult:
    """Run a test, and check that the data are what it assumes."""
    result = resample(procedure, resampling)
    with one_blas_thread():
        procedure.check()
    return result


def larger_pvalue(tests: Sequence[Procedure], resampling: Resampling) -> ConicResult:
    """Return the largest p-values of some tests. They hold wherever any one of the tests does."""
    # Each starts from the same random state, as in the pipeline.
    results = [resample(test, copy.deepcopy(resampling)) for test in tests[:-1]]
    results.append(resample(tests[-1], resampling))
    first, result = results[0], max(results, key=lambda one: (one.pvalue, one.min_pvalue))
    if not isinstance(tests[0], Family) and result is not first:
        # The first has the textbook statistic. The other's null distribution is put on its scale.
        null, usable = result.null_distribution, 0 < result.statistic < np.inf
        if usable and first.statistic < np.inf:
            null = null / result.statistic * first.statistic
        fields = {name: getattr(first, name) for name in ("statistic", "weights", "support")}
        result = replace(result, **fields, null_distribution=null)
    adjusted = np.max([np.ravel(one.adjusted_pvalues) for one in results], axis=0)
    return replace(
        result,
        adjusted_pvalues=tests[0].given.columns.label(adjusted),
        min_pvalue=max(one.min_pvalue for one in results),
    )


def resample(procedure: Procedure, resampling: Resampling) -> ConicResult:
    """Return a test's result from all of its reflections, with adjusted p-values."""
    given, setting = procedure.given, procedure.setting
    design, scheme = procedure.sample.design, procedure.sample.scheme
    moves = resampling.draw(design, scheme)
    with one_blas_thread():
        step_down = StepDown(procedure.scores(scheme.observed(design))[0], design, setting.sign)

        def work(block: Block) -> tuple[FloatArray, IntArray]:
            values, scores = procedure.evaluate(block)
            return values, step_down.count(scores)

        runs, counts = [], np.zeros(design.nonzero_count, np.int64)
        for values, reached in resampling.map(work, design, scheme, moves):
            runs.append(values)
            counts += reached
        values = np.concatenate(runs)
        fields = procedure.describe(values)
    exhaustive = len(values) == scheme.size
    # Among all flips, the last are the mirror images of the first. A two-sided test ties them.
    mirrored = exhaustive and np.allclose(values, values[::-1], rtol=1e-6, atol=1e-9)
    units = given.scheme.units
    return ConicResult(
        **fields,
        adjusted_pvalues=given.columns.label(step_down.pvalues(counts, len(values))),
        estimates=given.columns.label(given.origin + given.estimates()),
        exhaustive=exhaustive,
        n=given.design.n,
        p=design.p,
        alternative=setting.alternative,
        assumption=procedure.assumption.format(units.noun) + ONE_SIDED * bool(setting.sign),
        min_pvalue=(1 + mirrored) / len(values),
        block_length=units.block_length,
        _units=str(units),
        _moves=scheme.noun,
        _intervals=Intervals(given, setting.sign, len(values), zlib.crc32(moves[:64].tobytes())),
    )
