"""Read a study's batches, one cell at a time, so that memory does not grow with the grid."""

import itertools
import platform
import subprocess
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import conictest
from conictest.options import BOTH
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.fingerprints import PACKAGE, code_fingerprint
from conictest.simulation.config.study import Study
from conictest.simulation.draws.batches import run_batch
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.results.batch_files import Batch, replications_in
from conictest.simulation.results.comparisons import Fair
from conictest.simulation.results.rates import Rate, Rates, axis_values
from conictest.simulation.results.storage import Damaged, write_csv

CODE = ("src/", "Snakefile", "workflow/rules/", "pyproject.toml", "requirements.lock")
SETTINGS = ("config.yaml", "workflow/studies/", "profiles/")
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "joblib", "snakemake")


def cell_batch(study: Study, cell: Cell, read: Callable[[Path], Batch] = Batch.read) -> Batch:
    """Return all replications of a cell as one batch, whose rows go by the tests' names."""
    whole = Batch.pending(study.tests_in(cell), study.config["repetitions"])
    for path in study.batch_files(cell):
        batch, numbers = read(path), replications_in(path)
        rows = [batch.tests.index(study.test_keys[name]) for name in whole.tests]
        whole.copy(batch, rows, np.s_[:, numbers.start - 1 : numbers.stop - 1])
        whole.other_seconds += batch.other_seconds
        whole.megabytes = max(whole.megabytes, batch.megabytes)
        whole.cpu = "\n".join({*whole.cpu.splitlines(), batch.cpu})
    return whole


def repaired_batch(study: Study, cell: Cell) -> Batch:
    """Return the same, having set aside and recomputed any file that is damaged."""

    def read(path: Path) -> Batch:
        try:
            return Batch.read(path)
        except Damaged as damaged:
            print(damaged.set_aside(), "It is recomputed.")
            run_batch(path, Draws(seed_record(study.config["seed"], cell)), **study.work(cell))
            return Batch.read(path)

    return cell_batch(study, cell, read)


def compare(study: Study, load: Callable[[Cell], Batch]) -> Fair:
    """Return the fair comparisons of a study. `load` reads each cell once."""
    fair = Fair()
    for _, cells in itertools.groupby(sorted(study.cells, key=Cell.under_null), Cell.under_null):
        null = None
        for cell in cells:  # The null cell comes first.
            batch = load(cell)
            fair.add(cell, batch, null, study.alpha, study.early_stopping == BOTH)
            null = null if cell.s else batch
    return fair


def _checkout() -> dict[str, Any]:
    """Return the commit of conictest's own checkout, if it runs from one, and its edited settings.

    The commit is "dirty" only if code differs from it. The settings are in the provenance in full.
    """
    root = PACKAGE.parents[1]

    def git(*arguments: str) -> str:
        command = ["git", "-C", str(root), "--no-optional-locks", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    try:
        if not (root / ".git").exists():
            raise OSError
        commit = git("rev-parse", "HEAD").strip()
        changed = git("diff", "--name-only", "-z", "HEAD").split("\0")
        changed += git("ls-files", "--others", "--exclude-standard", "-z", "src").split("\0")
    except (OSError, subprocess.CalledProcessError):
        return {"commit": None, "changed_settings": []}
    return {
        "commit": commit + "-dirty" * any(name.startswith(CODE) for name in changed),
        "changed_settings": [name for name in changed if name.startswith(SETTINGS)],
    }


def collect(study: Study) -> tuple[Rates, Fair, dict[str, Any]]:
    """Return the rejection rates, the fair comparisons and the provenance of a finished study."""
    rates: Rates = {}
    seconds = dict.fromkeys(study.tests, 0.0)
    other, megabytes, cpus = 0.0, 0.0, set[str]()

    def counted(cell: Cell) -> Batch:
        nonlocal other, megabytes
        batch = repaired_batch(study, cell)
        for name, decisions, times in zip(batch.tests, batch.decisions, batch.seconds, strict=True):
            rates[cell, name] = Rate(int(decisions.sum()), len(decisions))
            seconds[name] += float(times.sum())
        other, megabytes = other + batch.other_seconds, max(megabytes, batch.megabytes)
        cpus.update(batch.cpu.splitlines())
        return batch

    fair = compare(study, counted)
    versions = {"conictest": conictest.__version__, "python": platform.python_version()}
    provenance = {
        "config": study.config,
        "versions": versions | {library: version(library) for library in LIBRARIES},
        **_checkout(),
        "code_fingerprint": code_fingerprint(),
        "test_keys": study.test_keys,
        "cell_keys": [study.cell_key(cell) for cell in study.cells],
        "cpu": sorted(cpus),
        "cpu_seconds_by_test": {name: round(total, 1) for name, total in seconds.items()},
        "cpu_seconds_shared": round(other, 1),
        "largest_job_megabytes": round(megabytes),
    }
    return rates, fair, provenance


def write_decisions(path: Path, study: Study) -> None:
    """Write one row per replication, with 1 under each test that rejected."""

    def lines() -> Iterator[list[Any]]:
        for cell in study.cells:
            batch = repaired_batch(study, cell)
            for number, column in enumerate(batch.decisions.T, 1):
                decisions = dict(zip(batch.tests, column.tolist(), strict=True))
                yield [*axis_values(study, cell), number, *map(decisions.get, study.tests)]

    write_csv(path, [*study.axes, "replication", *study.tests], lines())
