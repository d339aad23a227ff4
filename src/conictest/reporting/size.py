"""Whether a test holds its size, without which its power says nothing."""

import scipy

from conictest import options
from conictest.reporting.findings import Findings
from conictest.simulation.config.cells import GRID, Cell
from conictest.simulation.config.plugins import is_import_path
from conictest.simulation.draws.generators import SYMMETRIC_AND_INDEPENDENT
from conictest.simulation.results.measures import Estimate

INEXACT = ("power_enhancement", "power_enhancement_test", "custom", "rival_test", *options.RIVALS)
SIZE_LEVEL = 0.001  # So that chance alone seldom disqualifies an exact test somewhere on a grid.


def oversized(null: Estimate, alpha: float) -> bool:
    """Say whether a null rejection rate is significantly above alpha."""
    return bool(scipy.special.bdtrc(null.hits - 1, null.repetitions, alpha) < SIZE_LEVEL)


def holds_size(found: Findings, cell: Cell, test: str) -> bool:
    """Judge by the same setting without a signal. If the paper's grid lacks that, by theory."""
    if null := found.rate(found.study.null_of(cell), test):
        return not oversized(null, found.study.alpha)
    if cell.design != GRID:
        return True
    spec, errors = found.study.tests[test], cell.column("errors").partition("(")[0]
    if cell.column("spread") != 1 and (spec.get("equal_var") or spec["kind"] == "hotelling"):
        return False
    suited = errors in SYMMETRIC_AND_INDEPENDENT or is_import_path(errors)
    return suited and spec["kind"] not in INEXACT
