"""Data, timing and printing for the benchmarks. Importing it limits libraries to one thread."""

import os
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from conictest.errors import ConicWarning
from conictest.options import THREAD_LIMITS

os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
warnings.simplefilter("ignore", ConicWarning)

ROOT = Path(__file__).parent.parent


def null_data(n: int, p: int, rho: float) -> Any:
    """Return one data set of the paper's design, without a signal."""
    from conictest.simulation.draws.grid_cells import grid_cell
    from conictest.simulation.draws.seeds import Draws, seed_record

    return Draws(seed_record(1, grid_cell(n, p, rho, 0))).matrix(1)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the shortest of several timings, which is the one least disturbed by other work."""
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def traced_megabytes(work: Callable[[], object]) -> float:
    """Return the peak memory that NumPy and Numba allocate for the work."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, a row at a time."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
