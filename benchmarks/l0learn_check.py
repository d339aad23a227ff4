"""l0path against the real l0learn, on the reference run's own draws and reflections."""

from common import print_table

# isort: split
import numpy as np

from conictest.inference.resampling.stopping import Stopping
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.cells import Cell
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.solvers.external import worker
from conictest.solvers.l0path import l0_path

REPETITIONS = 100
CELLS = [grid_cell(n, 100, rho, 1, b=b) for n, b in ((30, 0.75), (250, 0.25)) for rho in (0, 0.7)]


def check(cell: Cell) -> list[object]:
    """Compare the decisions, and the solutions for the first few reflections of each draw."""
    calls = [Call({"kind": "sparse", "k": 20, "solver": s}) for s in ("l0path", "l0learn")]
    draws, decisions, solutions = Draws(seed_record(20191112, cell)), [], []
    for number in range(1, REPETITIONS + 1):
        replication = Replication(draws, number, 1000, Stopping(0.05))
        decisions.append([replication.pvalue(call).value <= 0.05 for call in calls])
        design, sample = replication.design, replication.data().sample
        block = sample.block(next(iter(replication.resampling.runs(sample))))
        columns, targets = design.unit[:, : design.p], block.targets()[:10]
        fits, supports, _ = l0_path(design.gram, design.single, design.unit, block.c[:10], 20, -1.0)
        for fit, support, b, target in zip(
            fits, supports, worker().fit(columns, targets, 20, False)[0], targets, strict=True
        ):
            ours, theirs, fitted = set(support[support >= 0]), set(np.flatnonzero(b)), columns @ b
            solutions.append(
                [
                    ours == theirs,
                    len(ours),
                    len(theirs),
                    fit,
                    (fitted @ target) ** 2 / (fitted @ fitted),
                ]
            )
    same, *means = np.mean(solutions, axis=0)
    rates, agree = np.mean(decisions, axis=0), np.mean([a == b for a, b in decisions])
    return [
        cell.column("n"),
        cell.column("rho"),
        f"{same:.0%}",
        "{:.1f} / {:.1f}".format(*means[:2]),
        "{:.4f} / {:.4f}".format(*means[2:]),
        f"{agree:.0%}",
        "{:.2f} / {:.2f}".format(*rates),
    ]


if __name__ == "__main__":
    header = ["n", "rho", "same support", "mean size", "mean R2", "same decision", "power"]
    print_table("l0path / l0learn, at p = 100 and s = 1", header, map(check, CELLS))
