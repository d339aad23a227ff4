"""Run a test on all of its resamplings, and put its result together."""

import copy
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.cones.design import Block
from conictest.inference.resampling.execution import Resampling, one_blas_thread
from conictest.inference.resampling.ranks import StepDown
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.intervals import Intervals
from conictest.inference.samples.sample import Sample
from conictest.inference.statistics.procedure import Family, Procedure

SYMMETRY = "the {} are independent, and each is symmetric about the hypothesised mean."
ONE_SIDED = " The one-sided size is proven only on the null's boundary."


def _resample(test: Procedure, resampling: Resampling) -> dict[str, Any]:
    """Return the fields of one test's result."""
    design, scheme, sign = test.sample.design, test.sample.scheme, test.setting.sign
    moves = resampling.draw(design, scheme)
    with one_blas_thread():
        step_down = StepDown(test.scores(scheme.observed(design))[0], design, sign)

        def work(block: Block) -> tuple[FloatArray, IntArray]:
            values, scores = test.evaluate(block)
            return values, step_down.count(scores)

        runs, counts = [], np.zeros(design.nonzero_count, np.int64)
        for values, reached in resampling.map(work, design, scheme, moves):
            runs.append(values)
            counts += reached
        values = np.concatenate(runs)
        fields = test.describe(values)
    exhaustive, seed = len(values) == scheme.size, zlib.crc32(moves[:64].tobytes())
    # Among all flips, the last are the mirror images of the first. A two-sided test ties them.
    mirrored = exhaustive and np.allclose(values, values[::-1], rtol=1e-6, atol=1e-9)
    return fields | {
        "adjusted_pvalues": step_down.pvalues(counts, len(values)),
        "exhaustive": exhaustive,
        "min_pvalue": (1 + mirrored) / len(values),
        "_moves": scheme.noun,
        "_intervals": (sign, len(values), seed, test.correction),
    }


def run(
    sample: Sample,
    tests: Sequence[Procedure],
    resampling: Resampling,
    assumption: str = SYMMETRY,
    heading: str = "",
    intervals: type[Intervals] = Intervals,
    **facts: Any,
) -> ConicResult:
    """Return the largest p-values of some tests, which hold wherever any one of the tests does.

    The estimates are the sample's. `facts` are the further fields of this design's result.
    """
    # Each starts from the same random state, as in the pipeline.
    results = [_resample(test, copy.deepcopy(resampling)) for test in tests[:-1]]
    results.append(_resample(tests[-1], resampling))
    first, fields = results[0], max(results, key=lambda one: (one["pvalue"], one["min_pvalue"]))
    if not isinstance(tests[0], Family) and fields is not first:
        # The first has the textbook statistic. The other's null distribution is put on its scale.
        if 0 < fields["statistic"] < np.inf and first["statistic"] < np.inf:
            null = fields["null_distribution"] / fields["statistic"]
            fields["null_distribution"] = null * first["statistic"]
        fields |= {name: first[name] for name in ("statistic", "weights", "support")}
    adjusted = np.max([one["adjusted_pvalues"] for one in results], axis=0)
    units, setting = sample.scheme.units, tests[0].setting
    fields |= {
        "method": heading + fields["method"],
        "adjusted_pvalues": sample.columns.label(adjusted),
        "min_pvalue": max(one["min_pvalue"] for one in results),
        "estimates": sample.columns.label(sample.origin + sample.estimates()),
        "n": sample.design.n,
        "p": sample.design.p,
        "alternative": setting.alternative,
        "assumption": assumption.format(units.noun) + ONE_SIDED * bool(setting.sign),
        "block_length": units.block_length,
        "slack": sample.columns.at(tests[0].slack),
        "_units": str(units),
        "_intervals": intervals(sample, *fields["_intervals"]),
    }
    return ConicResult(**fields | facts)
