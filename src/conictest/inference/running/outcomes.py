"""Run a test on its resamplings: on all of them, or on as many as its decision takes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.inference.resampling.engine import Resampling
from conictest.inference.resampling.ranks import Counts, Singles
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.resampling.stopping import PValue, Stopping
from conictest.inference.statistics.intervals import Draw
from conictest.inference.statistics.procedure import Evidence, Procedure
from conictest.inference.threads import one_blas_thread

MIRRORED = 1e-6  # The statistics of a flip and of its mirror image differ by less than this share.


@dataclass(frozen=True)
class Outcome:
    """One test under one scheme."""

    evidence: Evidence
    adjusted_pvalues: FloatArray
    pvalues: FloatArray
    least_pvalue: float
    scheme: Scheme
    draw: Draw

    @property
    def is_exhaustive(self) -> bool:
        """Whether every move was used."""
        return self.draw.moves == self.scheme.size

    @property
    def is_limited_by_design(self) -> bool:
        """Whether more moves could give no smaller p-value."""
        return self.is_exhaustive or self.least_pvalue > 1 / self.draw.moves


def resample(test: Procedure, resampling: Resampling) -> Outcome:
    """Return the outcome of one test."""
    sample = test.sample
    sign = test.setting.sign
    with one_blas_thread():
        singles = Singles(test.observed_scores(), sample.tested, sign)

        def work(block: Any) -> tuple[FloatArray, Counts]:
            values, scores = test.checked(block)
            return values, singles.count(scores)

        blocks = resampling.map(work, sample)
        values, counts = next(blocks)
        runs = [values]
        for values, reached in blocks:
            runs.append(values)
            counts = Counts(*map(np.add, counts, reached))
        values = np.concatenate(runs)
        evidence = test.describe(values)
    # Among all flips, the last are the mirror images of the first. A two-sided test ties them.
    mirrored = len(values) == sample.scheme.size and np.allclose(
        values, values[::-1], MIRRORED, MIRRORED / 1000
    )
    draw = Draw(sign, len(values), resampling.seed_after(sample))
    adjusted = singles.adjusted_pvalues(counts, len(values))
    copies = 1 + bool(mirrored)
    pvalues = singles.pvalues(counts, len(values), copies, sample.scheme.least_pvalue(not sign))
    return Outcome(
        evidence=replace(evidence, pvalue=max(evidence.pvalue, test.least_pvalue)),
        adjusted_pvalues=np.maximum(adjusted, test.least_pvalues),
        pvalues=np.maximum(pvalues, test.least_pvalues),
        least_pvalue=max(copies / len(values), test.least_pvalue),
        scheme=sample.scheme,
        draw=draw,
    )


def largest_pvalue(tests: Sequence[Procedure], resampling: Resampling) -> PValue:
    """Return only the largest p-value of some tests. Each stops as early as it may."""
    stopping = resampling.stopping or Stopping(above=1)
    found = []
    for test in tests:
        total = resampling.count(test.sample)
        bounds = stopping.bounds(total, test.sample.scheme, len(tests))
        runs = (values for values, _ in resampling.map(test.checked, test.sample))
        pvalue = test.pvalue(runs, total, stopping.above, bounds)
        found.append(pvalue._replace(value=max(pvalue.value, test.least_pvalue)))
    return PValue(max(found).value, any(one.estimated for one in found))
