"""A rough guess at the CPU time of a replication, for progress bars and dry runs."""

from conictest.options import BOTH
from conictest.simulation.draws.cells import GRID, Cell
from conictest.simulation.draws.kinds import Spec, kind_of
from conictest.simulation.study.study import Study

START_UP = 0.2  # Seconds for each job.
UNKNOWN = 0.02  # Seconds for one test on a design, whose size no config tells.
# Nanoseconds for one reflection, as a fixed part and a part for each column, on an AVX2 core.
# Those of the solvers are for k = 20.
SOLVERS = {"l0path": (25e3, 110), "swap": (30e3, 200), "exact": (1e5, 2e3), "l0learn": (3e5, 4e3)}
SOLVERS["l0path_2019"] = SOLVERS["l0path"]
FORWARD = (4e3, 18)
LASSO = (10e3, 60)
FAMILY = (3e3, 25)
CLOSED_FORM = (300.0, 1.5)
# The share of the reflections that each `early_stopping` uses, without a signal and with one.
SHARES = {False: (1, 1), True: (0.25, 0.7), BOTH: (0.12, 0.22)}


def _nanoseconds(spec: Spec, rows: int, p: int, two_groups: bool) -> float:
    scale = 1.0
    each: float
    if not kind_of(spec).cone:
        fixed, each = FAMILY
        return (fixed + p * (each + 0.1 * rows)) * (3 if two_groups else 1)
    if spec["kind"] == "lasso":
        fixed, each = LASSO
    elif spec.get("k", 1) > 1 and spec.get("covariance", "full") == "full":
        fixed, each = SOLVERS.get(spec.get("solver", ""), FORWARD)
        scale = spec["k"] / 20
    else:
        fixed, each = CLOSED_FORM
    return scale * (fixed + each * p)


def replication_seconds(study: Study, cell: Cell) -> float:
    """Return about how long all tests take on one of a cell's data sets."""
    specs = [study.tests[name] for name in cell.tests]
    if cell.design != GRID:
        return UNKNOWN * len(specs)
    resampled = [spec for spec in specs if kind_of(spec).resamples]
    n, n2, p = map(cell.column, ("n", "n2", "p"))
    size = (n + n2) * p
    share = SHARES[study.early_stopping][cell.has_signal]
    each = sum(_nanoseconds(spec, n + n2, p, bool(n2)) for spec in resampled)
    each += 0.04 * size * bool(resampled)
    once = 1e5 * len(specs) + size * (25 + 0.04 * min(p, 5000))
    return float(once + share * study.config["reflections"] * each) / 1e9
