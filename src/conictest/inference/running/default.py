"""The default test of a fitted model, which every public test without a cone comes to."""

from conictest.inference.linear.fit import Fit
from conictest.inference.resampling.engine import Resampling
from conictest.inference.resampling.schemes import Scheme
from conictest.inference.results.classes import ConicResult
from conictest.inference.running.assembly import run
from conictest.inference.running.cautions import check_exact_fits
from conictest.inference.statistics.default.intervals import DefaultIntervals
from conictest.inference.statistics.default.procedure import default_tests

LINEAR = (
    "each outcome is linear in the regressors, and the {} are independent. The size is "
    "approximate, and allows for unequal variances."
)


def run_default(
    fit: Fit,
    resampling: Resampling,
    alternative: str,
    symmetric: bool,
    assumption: str,
    heading: str,
    permutations: Scheme | None = None,
) -> ConicResult:
    """Return the default's result."""
    tests = default_tests(fit, alternative, symmetric, permutations)
    intervals = DefaultIntervals(fit, [test.sample.scheme for test in tests], symmetric)
    result = run(tests, resampling, intervals, assumption, heading)
    check_exact_fits(fit)
    return result
