"""Readings of how the paper got T_20, each on the reference run's own draws and reflections.

python benchmarks/t20_readings.py N S REPETITIONS [READING ...]
"""

import sys
from collections.abc import Callable
from typing import Any

from common import print_table

# isort: split
import numpy as np

from conictest.cones.design import Block
from conictest.reporting.comparison import Verdict, printed_rates
from conictest.simulation.draws import Draws, seed_record
from conictest.simulation.rates import Rate
from conictest.simulation.replication import Replication
from conictest.simulation.stopping import plain_pvalue
from conictest.solvers.gram import nested_fits
from conictest.solvers.l0path import l0_path

SEED, K = 20191112, 20


def path(block: Block, k: int = K, rows: Any = slice(None)) -> tuple[Any, Any, Any]:
    """Return R^2, the support and the coefficients of the last solution with at most k terms."""
    design = block.design
    return l0_path(design.gram, design.single, design.unit, block.c[rows], k, -1.0)


def refitted(block: Block) -> Any:
    """Least squares on the path's support."""
    return nested_fits(block.design.gram, block.design.unit, block.c, path(block)[1])[0][:, -1]


def either_side(block: Block) -> tuple[Any, Any]:
    """Return R^2 and size of the last solution up to 20 terms, and of the first from 20 on."""
    fits, supports, _ = path(block)
    fits, sizes = np.tile(fits, (2, 1)), np.tile((supports >= 0).sum(axis=1), (2, 1))
    for k in range(K + 1, 4 * K):  # The least k that passes 20 terms stops at the first to do so.
        short = np.flatnonzero(sizes[1] < K)
        if not len(short):
            break
        fits[1, short], supports, _ = path(block, k, short)
        sizes[1, short] = (supports >= 0).sum(axis=1)
    return fits, sizes


def nearest(block: Block) -> Any:
    """The solution whose size is nearest to 20."""
    fits, sizes = either_side(block)
    return np.where(sizes[1] - K < K - sizes[0], fits[1], fits[0])


READINGS: dict[str, Callable[[Block], Any]] = {
    "at-most-20": lambda block: path(block)[0],
    "refitted": refitted,
    "under-20": lambda block: path(block, K - 1)[0],
    "nearest-20": nearest,
    "at-least-20": lambda block: either_side(block)[0][1],
}


def run(name: str, n: int, s: int, repetitions: int) -> list[object]:
    """Return one reading's agreement with the printed T_20 over the nine cells of one n and s."""

    def statistic(block: Block) -> Any:
        fits = READINGS[name](block)
        return np.sqrt(fits / np.maximum(1 - fits, 1e-16))

    pairs = []
    for (cell, column), printed in printed_rates(0.05).items():
        if (cell.n, cell.s, column) == (n, s, "T20"):
            draws = Draws(seed_record(SEED, cell))
            runs = (Replication(draws, number + 1, 1000, 0.05) for number in range(repetitions))
            values = (map(statistic, run.blocks(run.sample())) for run in runs)
            count = sum(plain_pvalue(some, 1000, 0.05).value <= 0.05 for some in values)
            pairs.append((Rate(count, repetitions), printed))
    mean = np.mean([ours.rate - printed.rate for ours, printed in pairs])
    return [name, f"{mean:+.3f}", f"{Verdict(name, '', pairs).rms_z:.2f}"]


if __name__ == "__main__":
    n, s, repetitions = map(int, sys.argv[1:4])
    rows = (run(name, n, s, repetitions) for name in sys.argv[4:] or READINGS)
    print_table(f"n = {n}, s = {s}", ["reading", "mean of ours - printed", "rms z"], rows)
