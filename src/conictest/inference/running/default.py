"""The default test of a fitted model, which every public test without a cone comes to."""

from collections.abc import Sequence
from typing import Any

from conictest.inference.linear.fit import Fit
from conictest.inference.resampling.engine import Resampling
from conictest.inference.results.classes import ConicResult
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import check_exact_fits
from conictest.inference.statistics.default.intervals import DefaultIntervals
from conictest.inference.statistics.procedure import Procedure

LINEAR = (
    "each outcome is linear in the regressors, and the {} are independent. The size is "
    "approximate, and allows for unequal variances."
)


def run_default(
    tests: Sequence[Procedure],
    fit: Fit,
    symmetric: bool,
    resampling: Resampling,
    assumption: str,
    heading: str,
    **known: Any,
) -> ConicResult:
    """Return the result of a default's tests, with intervals from the same schemes."""
    intervals = DefaultIntervals(fit, [test.sample.scheme for test in tests], symmetric)
    known["_errors"] = "HC2" if fit.model.units.labels is None else "CR2"
    result = run(tests, resampling, intervals, assumption, heading, **known)
    check_exact_fits(fit)
    return result
