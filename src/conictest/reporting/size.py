"""Whether a test holds its size, without which its power says nothing."""

import scipy

from conictest.reporting.findings import Findings
from conictest.simulation.draws.cells import GRID, Cell, name_in
from conictest.simulation.draws.generators import SYMMETRIC_AND_INDEPENDENT
from conictest.simulation.draws.kinds import Spec, kind_of
from conictest.simulation.running.summaries import Estimate

SIZE_LEVEL = 0.001  # So that chance alone seldom disqualifies an exact test somewhere on a grid.
# A short run proves little. A rate of this many times alpha still earns the test no praise.
MOST_TIMES_ALPHA = 2


def oversized(null: Estimate, alpha: float) -> bool:
    """Say whether a null rejection rate is significantly above alpha."""
    return bool(scipy.special.bdtrc(null.hits - 1, null.repetitions, alpha) < SIZE_LEVEL)


def _is_exact(spec: Spec, cell: Cell) -> bool:
    """Say whether theory gives a test its size in a cell of the paper's grid."""
    return (
        kind_of(spec).is_exact
        and not spec.get("popmean")
        and name_in(cell.parameters["errors"]) in SYMMETRIC_AND_INDEPENDENT
        and cell.column("spread") == 1
    )


def holds_size(found: Findings, cell: Cell, test: str) -> bool:
    """Judge by the same setting without a signal, or if the study lacks that, by theory."""
    alpha = found.study.alpha
    if null := found.rate(found.study.null_of(cell), test):
        return null.value <= MOST_TIMES_ALPHA * alpha and not oversized(null, alpha)
    return cell.design == GRID and _is_exact(found.study.tests[test], cell)
