"""Everything that the rules need to know, so that they stay wiring."""

import fcntl
import json
import re
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing
from conictest.options import as_number
from conictest.simulation.cells import Cell
from conictest.simulation.checks import load_study
from conictest.simulation.draws import seed_record
from conictest.simulation.sources import code_fingerprint, package_fingerprint
from conictest.simulation.study import definition
from conictest.solvers.gram import MAX_HELD_COLUMNS


def _json(record: Any) -> str:
    return json.dumps(record, default=str)


class Plan:
    """The files and job descriptions of the study that a config asks for."""

    def __init__(self, config: Mapping[str, Any], files: Iterable[Any] = ()) -> None:
        self._study = study = load_study(config, [Path(file) for file in files])
        self._cells = {study.cell_key(cell): cell for cell in study.cells}
        self.folder = str(study.folder)
        self.study_file = f"{self.folder}/state/study-{study.key}.json"
        self.kernels_file = f"{self.folder}/state/kernels-{code_fingerprint()}"
        self.batch_files = [str(path) for cell in study.cells for path in study.batch_files(cell)]
        # Outputs are redrawn when the code that draws them changes.
        self.reporting_code = package_fingerprint("palette.py", "reporting/*.*", "pipeline/jobs.py")
        self.collecting_code = package_fingerprint("simulation/*.py")

    def study_record(self, _: Any = None) -> str:
        """Return the resolved config, as JSON."""
        return _json({"config": self._study.config})

    def seed_record(self, wildcards: Any) -> str:
        """Return the seeds of the cell `wildcards.cell`, as JSON."""
        return _json(seed_record(self._study.config["seed"], self._cells[wildcards.cell]))

    def test_record(self, wildcards: Any) -> str:
        """Return what to run on the cell `wildcards.cell`, as JSON."""
        study, cell = self._study, self._cells[wildcards.cell]
        tests = {
            study.test_keys[name]: definition(study.tests[name]) for name in study.tests_in(cell)
        }
        shared = {key: study.config[key] for key in ("reflections", "alpha", "early_stopping")}
        return _json({"tests": dict(sorted(tests.items())), **shared, "code": code_fingerprint()})

    def _named(self, name: str) -> Cell:
        name = re.sub(r"(?<=_rho)[^_]+", lambda found: str(as_number(found[0])), name)
        matches = [cell for cell in self._study.cells if cell.name == name]
        if len(matches) != 1:
            known = listing(cell.name for cell in self._study.cells)
            raise InputError(
                f"{len(matches)} cells of the grid are named {name}. Its cells are {known}."
            )
        return matches[0]

    def seed_file(self, wildcards: Any) -> str:
        """Return the seed record of the cell with the plain name `wildcards.name`."""
        return f"{self.folder}/draws/{self._study.cell_key(self._named(wildcards.name))}.json"

    def megabytes(self, wildcards: Any) -> int:
        """Return a generous bound on the memory of one batch."""
        cell = self._cells[wildcards.cell]
        return 900 + (64 * cell.n * cell.p + 16 * min(cell.p, MAX_HELD_COLUMNS) ** 2) // 10**6

    def minutes(self, wildcards: Any) -> int:
        """Return a generous bound on the run time of one batch, with the fast solvers."""
        cell, config = self._cells[wildcards.cell], self._study.config
        solves = (int(wildcards.last) - int(wildcards.first) + 1) * config["reflections"]
        return 5 + int(solves * len(self._study.tests_in(cell)) * (cell.n + 200) * cell.p / 4e10)

    def start(self, afresh: bool) -> None:
        """Claim the results folder for this run. With `afresh`, forget the cells' stored decisions.

        The system releases this lock when the process ends, however it ends, so a killed run
        restarts without `snakemake --unlock`.
        """
        state = self._study.folder / "state"
        state.mkdir(parents=True, exist_ok=True)
        self._lock = (state / "lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another run is using {self.folder}. Wait for it, or change results_dir."
            ) from None
        except OSError:  # Some network file systems have no locks.
            pass
        for key in self._cells if afresh else ():
            shutil.rmtree(self._study.folder / "decisions" / key, ignore_errors=True)
