"""Everything that the rules need to know, so that they stay wiring."""

import contextlib
import faulthandler
import fcntl
import functools
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing
from conictest.options import ALL, USUAL_QUANTITIES, as_number
from conictest.pipeline import launcher
from conictest.pipeline.freshness import counting_key, is_counted, stored_record
from conictest.pipeline.invocation import Invocation
from conictest.reporting.documents.manifest import is_drawn
from conictest.simulation.draws.cells import GRID, Cell
from conictest.simulation.draws.kinds import kind_of
from conictest.simulation.draws.seeds import seed_record
from conictest.simulation.machine import current_run
from conictest.simulation.storage.batch_files import replications_in
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.exports import exported_files, kept_quantities
from conictest.simulation.storage.files import RUN_FILE, json_text, write_json
from conictest.simulation.storage.folder_checks import folder_faults
from conictest.simulation.storage.measure_files import QUANTITIES
from conictest.simulation.storage.provenance import sealed_files
from conictest.simulation.storage.revisions import mark_forced, revise
from conictest.simulation.study.checks import load_study
from conictest.simulation.study.cost import START_UP, replication_seconds
from conictest.simulation.user_code.fingerprints import code_fingerprint
from conictest.simulation.user_code.sources import imported_names

BATCH_MEGABYTES = 900  # Python with Numba, while it compiles.
COLLECTING_MEGABYTES = 600  # Python with pandas and Matplotlib.
DATA_BYTES = 64  # For each entry of a data set, which allows eight copies.
GRAM_BYTES = 16  # For each entry of its Gram matrix, which allows two.
DESIGN_MEGABYTES = 2000  # For a batch of a design, whose size no config tells.
QUANTITY_BYTES = 200  # For one replication.


@contextlib.contextmanager
def _no_silent_end() -> Iterator[None]:
    """The checks try a user's code in Snakemake's own process, which must not just vanish."""
    own = os.getpid()
    leave = os._exit
    was_on = faulthandler.is_enabled()
    os._exit = lambda status: sys.exit(status) if os.getpid() == own else leave(status)
    if not was_on:
        faulthandler.enable(sys.__stderr__ or sys.stderr)
    try:
        yield
    finally:
        os._exit = leave
        if not was_on:
            faulthandler.disable()


class Plan:
    """The files and job descriptions of the study that a config asks for."""

    def __init__(self, invocation: Invocation, is_a_job: bool = False) -> None:
        """A job on a cluster plans again, and must then name the files as its run did."""
        self._invocation = invocation
        with _no_silent_end():
            self.study = study = load_study(invocation.config(), invocation.files, folder_faults)
        self.folder = str(study.folder)
        self.run_file = self.path(RUN_FILE)
        self._last_run = stored_record(Path(self.run_file))
        if is_a_job:
            self.batch_names = batch_names = BatchNames.stored_in(study, self._last_run)
        else:
            current_run.began = time.time()
            self.batch_names = batch_names = BatchNames.today(study)
            revise(batch_names, current_run.began)

        self._cells = {batch_names.cell_key(cell): cell for cell in study.cells}
        self._key = counting_key(batch_names)
        self._lock: Any = None
        self._seconds = functools.cache(functools.partial(replication_seconds, study))
        self.kernels_file = self.path(f"state/kernels-{code_fingerprint()}")
        self.kernels = [self.kernels_file] if self._needs_kernels() else []
        self.batch_files = [
            str(path) for cell in study.cells for path in batch_names.batch_files(cell)
        ]
        self.number_files = list(map(self.path, sealed_files(study)))
        self.outdated = [] if is_a_job else list(map(str, self._outdated()))

        # Snakemake has no hook that runs before --delete-all-output.
        if any(word.startswith("--del") for word in sys.argv[1:]) and study.folder.exists():
            self._claim()

    def _needs_kernels(self) -> bool:
        """Say whether any test is ours, or any of the user's modules imports conictest."""
        has_ours = any(kind_of(spec).test for spec in self.study.tests.values())
        return has_ours or "conictest" in imported_names

    def _outdated(self) -> Iterator[Path]:
        """Yield the files that must be made again, whatever Snakemake's own records say."""
        folder = self.study.folder
        provenance = stored_record(folder / "provenance.json")
        if not is_counted(self.batch_names, self._key, provenance):
            yield folder / "provenance.json"
        if not is_drawn(folder, {**provenance, "config": self.study.config}):
            yield folder / "report.html"
        if self._last_run.get("counted") != self._key:
            yield from exported_files(folder)

    def path(self, name: str) -> str:
        """Return a path under the results folder, in the one spelling that Snakemake matches."""
        return str(self.study.folder / name)

    def seed_text(self, wildcards: Any) -> str:
        """Return the seeds of `wildcards.cell` as text. A job that started Python would be slow."""
        return json_text(seed_record(self.study.config["seed"], self._cells[wildcards.cell]))

    def run_record(self) -> dict[str, Any]:
        """Return all that this run's jobs need to know."""
        batch_names = self.batch_names
        by_tests = {cell.tests: cell for cell in self.study.cells}
        return batch_names.record() | {
            "began": current_run.began,
            "invocation": self._invocation.record(),
            "counted": self._key,
            "files": batch_names.files,
            "work": {
                batch_names.tests_key(cell): asdict(batch_names.work(cell))
                for cell in by_tests.values()
            },
            "needs_kernels": bool(self.kernels),
            "imported": list(imported_names),
        }

    def _named(self, name: str) -> Cell:
        name = re.sub(r"(?<=_rho)[^_]+", lambda found: str(as_number(found[0])), name)
        matches = [cell for cell in self.study.cells if cell.name == name]
        if len(matches) != 1:
            known = listing(cell.name for cell in self.study.cells)
            raise InputError(
                f"{len(matches)} cells of the grid are named {name}. Its cells are {known}."
            )
        return matches[0]

    def seed_file(self, wildcards: Any) -> str:
        """Return the seed record of the cell with the plain name `wildcards.name`."""
        return self.path(f"draws/{self.batch_names.cell_key(self._named(wildcards.name))}.json")

    def megabytes(self, wildcards: Any) -> int:
        """Return a generous bound on the memory of one batch."""
        cell = self._cells[wildcards.cell]
        if cell.design != GRID:
            return DESIGN_MEGABYTES
        from conictest.solvers.gram import MAX_HELD_COLUMNS  # It loads Numba.

        n, n2, p = map(cell.column, ("n", "n2", "p"))
        data = DATA_BYTES * (n + n2) * p
        gram = GRAM_BYTES * min(p, MAX_HELD_COLUMNS) ** 2
        return int(BATCH_MEGABYTES + (data + gram) // 10**6)

    def seconds(self, path: str) -> float:
        """Return about how much CPU time the batch in this file takes."""
        cell = self._cells[Path(path).parent.name]
        return START_UP + len(replications_in(Path(path))) * self._seconds(cell)

    def priority(self, wildcards: Any) -> float:
        """Return a batch's expected seconds. With the longest first, no core idles at the end."""
        return self.seconds(f"{wildcards.cell}/{wildcards.first}-{wildcards.last}")

    def minutes(self, wildcards: Any) -> int:
        """Return a generous bound on the run time of one batch."""
        return 5 + int(8 * self.priority(wildcards) / 60)

    @property
    def collecting_megabytes(self) -> int:
        """A generous bound on the memory that reading a cell and its null cell takes."""
        study = self.study
        each = 100 + 32 * len(study.stored_measures) * len(study.levels)  # Bytes.
        each += QUANTITY_BYTES * (
            USUAL_QUANTITIES if ALL in study.quantities else len(study.quantities)
        )
        answers = max(cell.repetitions for cell in study.cells) * len(study.tests)
        return COLLECTING_MEGABYTES + each * answers // 10**6

    def _claim(self) -> None:
        """Lock the results folder.

        The system releases this lock when the process ends, however it ends, so a killed run
        restarts without `snakemake --unlock`.
        """
        if self._lock is not None:
            return
        state = self.study.folder / "state"
        try:
            state.mkdir(parents=True, exist_ok=True)
            lock = (state / "lock").open("w")
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder}: {error.strerror}.") from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
            raise InputError(
                f"Another run is using {self.folder}. Wait for it, or change results_dir."
            ) from None
        except OSError:  # Some network file systems have no locks.
            pass
        self._lock = lock

    def _forced_cells(self, settings: Any) -> Iterable[Path]:
        """Return the folders of the cells that Snakemake's flags ask to simulate again.

        Forcing a rule covers cells that the config no longer has, since it may return to them.
        """
        named = {*settings.forcerun, *(settings.targets if settings.forcetargets else ())}
        if settings.forceall or named & {"simulate", "draws", "kernels"}:
            return self.study.folder.glob("decisions/*/")
        return [Path(name).parent for name in map(str, named) if name.endswith(".npz")]

    def _remove_stale(self, workflow: Any, rules: set[str]) -> None:
        """Take away what this run makes stale, and will not make again itself."""
        if "simulate" in rules:
            for folder in self._forced_cells(workflow.dag_settings):
                mark_forced(folder, current_run.began)
        results = self.study.folder
        stale = set(exported_files(results))
        if "simulate" not in rules and self._last_run.get("counted") == self._key:
            stale.clear()
        if "rates" in rules and kept_quantities(results):
            stale.add(results / QUANTITIES)
        up_to_date = set(workflow.dag.jobs) - set(workflow.dag.needrun_jobs())
        for path in stale - {Path(path) for job in up_to_date for path in job.output}:
            path.unlink(missing_ok=True)

    def start(self, workflow: Any) -> None:
        """Claim the results folder, and prepare what the jobs of a Snakemake workflow read."""
        self._claim()
        if workflow.touch:
            return
        rules = {job.rule.name for job in workflow.dag.needrun_jobs()}
        self._remove_stale(workflow, rules)
        write_json(Path(self.run_file), self.run_record())
        if workflow.local_exec and "simulate" in rules:
            launcher.start(self.run_file)
