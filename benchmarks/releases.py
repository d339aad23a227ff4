"""The defaults' time and memory beside earlier releases, which it takes from git.

Each measurement has a process of its own. As a script, this runs one task and prints its figures.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from common import ROOT, print_table, seconds

# isort: split
import numpy as np
import pandas as pd

import conictest as ct
from conictest.simulation.results.machine import peak_megabytes

ROUNDS = 3


def event_study(units: int = 10_000) -> Any:
    """Return a panel of 20 periods, with 15 leads."""
    unit, period = np.divmod(np.arange(20 * units), 20)
    leads = {f"lead_{j}": (unit < units // 2) * (period == j) * 1.0 for j in range(15)}
    noise = np.random.default_rng(0).normal(size=len(unit))
    return pd.DataFrame(leads).assign(
        y=noise, unit=pd.Categorical(unit), period=pd.Categorical(period)
    )


def of_leads(table: Any) -> Any:
    """Return the test of an event study's leads."""
    effects, leads = table[["unit", "period"]], table.filter(like="lead")
    return ct.coefficient_test(table["y"], leads, effects, clusters=table["unit"], rng=0)


def crossed_effects(outcomes: int, rows: int = 50_000, gaps: float = 0.05) -> Any:
    """Return 500 clusters, effects of 200 and 100 levels, and correlated outcomes with gaps."""
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(rows, outcomes)) + rng.normal(size=(rows, 1))
    Y[rng.random(Y.shape) < gaps] = np.nan
    levels = {"cluster": 500, "first": 200, "second": 100}
    table = pd.DataFrame({name: rng.integers(0, count, rows) for name, count in levels.items()})
    return table.assign(x=rng.normal(size=rows), **{f"y{j}": y for j, y in enumerate(Y.T)})


def of_slopes(table: Any) -> Any:
    """Return the test of x in those outcomes."""
    formula = "y* ~ x | first + second"
    return ct.formula_test(formula, table, clusters="cluster", nan_policy="omit", rng=0)


def _with_intervals(test: Callable[[Any], Any], make: Callable[..., Any], size: int) -> float:
    """Return the seconds of a test and its intervals, once a small case has loaded the kernels."""
    small = make(100) if make is event_study else make(3, rows=3000)
    test(small).confidence_interval()
    table = make(size)
    return seconds(lambda: test(table).confidence_interval(), 1)


def _of_mean(n: int, p: int) -> float:
    X = np.random.default_rng(0).normal(size=(n, p))
    return seconds(partial(ct.mean_test, X + X[:, ::-1].sum(axis=1, keepdims=True) / p**0.5), 200)


# For each task, the release to compare with, and what gives its seconds.
TASKS: dict[str, tuple[str, Callable[[], float]]] = {
    "event study, 10,000 units": (
        "522dea5",
        partial(_with_intervals, of_leads, event_study, 10_000),
    ),
    "crossed effects, 10 outcomes": (
        "522dea5",
        partial(_with_intervals, of_slopes, crossed_effects, 10),
    ),
    "crossed effects, 20 outcomes": (
        "522dea5",
        partial(_with_intervals, of_slopes, crossed_effects, 20),
    ),
    "mean_test, n = 30, p = 100": ("c50377e", partial(_of_mean, 30, 100)),
    "mean_test, n = 250, p = 500": ("c50377e", partial(_of_mean, 250, 500)),
}


def _measure(task: str, folder: Path) -> list[float]:
    """Return a task's seconds and peak megabytes with the package in a folder."""
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    printed = subprocess.check_output([sys.executable, __file__, task], env=environment)
    return list(map(float, printed.split()))


def _race(task: str, release: Path) -> list[object]:
    """Rounds alternate, and the best counts. The first also compiles, which takes memory."""
    rounds = [[_measure(task, folder) for folder in (ROOT, release)] for _ in range(ROUNDS)]
    (ours, our_peak), (theirs, their_peak) = np.min(rounds, axis=0)
    times = f"{ours:.3g}", f"{theirs:.3g}", f"{theirs / ours:.2f}x"
    return [task, release.name, *times, f"{our_peak:.0f}", f"{their_peak:.0f}"]


def compare() -> None:
    """Print each task beside its release."""
    with tempfile.TemporaryDirectory() as scratch:
        for commit in {commit for commit, _ in TASKS.values()}:
            archive = ["git", "archive", f"--prefix={commit}/", commit, "src"]
            files = subprocess.check_output(archive, cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", scratch], input=files, check=True)
        rows = (_race(task, Path(scratch, commit)) for task, (commit, _) in TASKS.items())
        header = ["task", "release", "ours, s", "its, s", "speed-up", "our MB", "its MB"]
        print_table("Beside earlier releases", header, rows)


if __name__ == "__main__":
    print(TASKS[sys.argv[1]][1](), peak_megabytes())
