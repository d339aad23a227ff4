"""The default test of a fitted model, which every public test without a cone comes to."""

from collections.abc import Sequence
from typing import Any

from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.records import Allowances
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import warn_of_default
from conictest.inference.statistics.default.intervals import DefaultIntervals
from conictest.inference.statistics.default.precautions import Precautions
from conictest.inference.statistics.default.procedure import Default

LINEAR = (
    "each outcome is linear in the regressors, and the {} are independent. The size is "
    "approximate, and allows for unequal variances."
)


def _allowances(precautions: Precautions) -> Allowances:
    columns = precautions.fit.model.columns
    return Allowances(
        correlation=precautions.order.correlation if precautions.order else 0.0,
        chose_blocks=precautions.chose_blocks,
        block_factor=float(precautions.block_factors[precautions.tested].max(initial=1)),
        skew_factor=precautions.skew_factor,
        rare=columns.at(precautions.doubted),
        constant=columns.at(precautions.constant & precautions.fit.tested),
    )


def run_default(
    tests: Sequence[Default], resampling: Resampling, assumption: str, heading: str, **known: Any
) -> ConicResult:
    """Return the result of a default's tests, having given its warnings."""
    precautions = tests[0].sets.precautions
    intervals = DefaultIntervals(precautions, [test.sample.scheme for test in tests])
    known["_errors"] = "HC2" if precautions.fit.model.units.labels is None else "CR2"
    known["_allowances"] = _allowances(precautions)
    result = run(tests, resampling, intervals, assumption, heading, **known)
    warn_of_default(precautions)
    return result
