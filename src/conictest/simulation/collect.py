"""Read a study's batches, one at a time so that memory does not grow with their number."""

import platform
import subprocess
from collections import Counter
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import conictest
from conictest.simulation.batch_files import Batch, replications_in
from conictest.simulation.cells import Cell
from conictest.simulation.rates import Rate, Rates, axis_values
from conictest.simulation.sources import PACKAGE, code_fingerprint
from conictest.simulation.storage import write_csv
from conictest.simulation.study import Study

CODE = ("src/", "Snakefile", "workflow/rules/", "pyproject.toml", "requirements.lock")
SETTINGS = ("config.yaml", "workflow/studies/", "profiles/")
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "joblib", "snakemake")


def _batches(study: Study) -> Iterator[tuple[Cell, range, Batch, dict[str, int]]]:
    """Yield each batch with its cell, its replications and the row of each test name."""
    for cell in study.cells:
        for path in study.batch_files(cell):
            batch = Batch.read(path)
            rows = {name: batch.tests.index(study.test_keys[name]) for name in study.tests_in(cell)}
            yield cell, replications_in(path), batch, rows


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


def collect(study: Study) -> tuple[Rates, dict[str, Any]]:
    """Return the rejection rates and the provenance of a finished study."""
    rejections: Counter[tuple[Cell, str]] = Counter()
    seconds = dict.fromkeys(study.tests, 0.0)
    other, megabytes, cpus = 0.0, 0.0, set()
    for cell, _, batch, rows in _batches(study):
        for name, row in rows.items():
            rejections[cell, name] += int(batch.decisions[row].sum())
            seconds[name] += float(batch.seconds[row].sum())
        other, megabytes = other + batch.other_seconds, max(megabytes, batch.megabytes)
        cpus.add(batch.cpu)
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
    total = study.config["repetitions"]
    return {key: Rate(count, total) for key, count in rejections.items()}, provenance


def write_decisions(path: Path, study: Study) -> None:
    """Write one row per replication, with 1 under each test that rejected."""

    def lines() -> Iterator[list[Any]]:
        for cell, numbers, batch, rows in _batches(study):
            for number, column in zip(numbers, batch.decisions.T.tolist(), strict=True):
                decisions = (column[rows[name]] if name in rows else None for name in study.tests)
                yield [*axis_values(study, cell), number, *decisions]

    write_csv(path, [*study.axes, "replication", *study.tests], lines())
