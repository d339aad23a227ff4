"""Everything that the rules need to know, so that they stay wiring."""

import contextlib
import faulthandler
import fcntl
import functools
import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from conictest.errors import InputError, listing
from conictest.options import ALL, as_number
from conictest.pipeline import launcher
from conictest.pipeline.invocation import invocation
from conictest.simulation.config.cells import GRID, Cell
from conictest.simulation.config.checks import load_study
from conictest.simulation.config.cost import START_UP, replication_seconds
from conictest.simulation.config.fingerprints import (
    code_fingerprint,
    fingerprint,
    hand_down_fingerprint,
    package_fingerprint,
)
from conictest.simulation.config.sources import (
    Sources,
    changed,
    code_sources,
    file_sources,
    imported_names,
)
from conictest.simulation.draws.seeds import seed_record
from conictest.simulation.results.batch_files import replications_in
from conictest.simulation.results.machine import RUN_BEGAN, RUN_COMMAND
from conictest.simulation.results.measure_files import QUANTITIES
from conictest.simulation.results.power_comparison import FILES
from conictest.simulation.results.provenance import library_record
from conictest.simulation.results.revisions import revise
from conictest.simulation.results.storage import json_text, read_json, write_text
from conictest.solvers.gram import MAX_HELD_COLUMNS

LONGEST_ARGUMENT = 4000  # A longer record goes to its job in a file.
DESIGN_MEGABYTES = 2000  # For a batch of a design, whose size no config tells.
QUANTITY_BYTES, USUAL_QUANTITIES = 200, 20  # For one replication, and how many `all` may be.


@contextlib.contextmanager
def _no_silent_end() -> Iterator[None]:
    """The checks try a user's code in Snakemake's own process, which must not just vanish."""
    own, leave, was_on = os.getpid(), os._exit, faulthandler.is_enabled()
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

    def __init__(self, config: Mapping[str, Any], files: Iterable[Any] = ()) -> None:
        # A job on a cluster plans again, as a part of the run that submitted it.
        self._began = float(os.environ.get(RUN_BEGAN, time.time()))
        self._config, self._files = config, [Path(file) for file in files]
        with _no_silent_end():
            self.study = study = load_study(config, self._files)
        revise(study, self._began)
        measuring = {path: code_sources(path) for path in study.own_measures.values()}
        # Counting reads the published figures, and a user's measure may read any listed file.
        read = [
            *(study.files if measuring else ()),
            *([study.published["file"]] if study.published else ()),
        ]
        self._cells = {study.cell_key(cell): cell for cell in study.cells}
        self._records: dict[Path, str] = {}
        self._lock: Any = None
        self._work = functools.cache(lambda cell: self._record(study.work(cell)))
        self._seconds = functools.cache(functools.partial(replication_seconds, study))
        self.folder = str(study.folder)
        self.study_file = self.path(
            f"state/study-{fingerprint(study.record(), measuring, file_sources(read))}.json"
        )
        self.kernels_file = self.path(f"state/kernels-{code_fingerprint()}")
        self.batch_files = [str(path) for cell in study.cells for path in study.batch_files(cell)]
        self.fair_files = list(map(self.path, FILES))
        self.quantity_files = [self.path(QUANTITIES)] if study.quantities else []
        # Outputs are redrawn when the code that draws them changes.
        self.reporting_code = package_fingerprint(
            "palette.py",
            "reporting/**/*.py",
            "typesetting/*.py",
            "reporting/*/*.csv",
            "reporting/*/*.j2",
            "pipeline/steps.py",
        )
        self.collecting_code = package_fingerprint(
            "simulation/**/*.py", "reporting/documents/package.py"
        )
        if edits := self._late_edits(measuring):
            self.collecting_code = fingerprint(self.collecting_code, edits)
        # Snakemake has no hook that runs before --delete-all-output.
        if any(word.startswith("--del") for word in sys.argv[1:]) and study.folder.exists():
            self._claim()

    def _late_edits(self, measuring: Mapping[str, Sources]) -> dict[str, Any]:
        """Return the changes to what a user's measures imported only as they ran, last time."""
        try:
            provenance = read_json(self.study.folder / "provenance.json") if measuring else {}
        except (OSError, InputError):
            return {}
        late = library_record(provenance)
        for path, at_once in measuring.items():
            recorded = provenance.get("sources", {}).get(path, {})
            late |= {name: one for name, one in recorded.items() if name not in at_once}
        return changed(late)

    def path(self, name: str) -> str:
        """Return a path under the results folder, in the one spelling that Snakemake matches."""
        return str(self.study.folder / name)

    def _record(self, record: Any) -> str:
        """Return a job's argument: JSON, or @ and the name of a file that holds it."""
        text = json.dumps(record, default=str)
        if len(text) <= LONGEST_ARGUMENT:
            return text
        path = self.study.folder / "state" / "records" / f"{fingerprint(text)}.json"
        self._records[path] = text
        return f"@{path}"

    def study_record(self, _: Any = None) -> str:
        """Return the resolved config, for a job."""
        return self._record(self.study.record())

    def _seeds(self, cell: Cell) -> str:
        return self._record(seed_record(self.study.config["seed"], cell))

    def seed_record(self, wildcards: Any) -> str:
        """Return the seeds of the cell `wildcards.cell`, for a job."""
        return self._seeds(self._cells[wildcards.cell])

    def seed_text(self, wildcards: Any) -> str:
        """Return the same as the text of its file. A job that started Python would be slow."""
        return json_text(seed_record(self.study.config["seed"], self._cells[wildcards.cell]))

    def test_record(self, wildcards: Any) -> str:
        """Return what to run on the cell `wildcards.cell`, for a job."""
        return self._work(self._cells[wildcards.cell])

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
        return self.path(f"draws/{self.study.cell_key(self._named(wildcards.name))}.json")

    def megabytes(self, wildcards: Any) -> int:
        """Return a generous bound on the memory of one batch."""
        cell = self._cells[wildcards.cell]
        if cell.design != GRID:
            return DESIGN_MEGABYTES
        n, n2, p = map(cell.column, ("n", "n2", "p"))
        return int(900 + (64 * (n + n2) * p + 16 * min(p, MAX_HELD_COLUMNS) ** 2) // 10**6)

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
        return (
            600 + each * max(cell.repetitions for cell in study.cells) * len(study.tests) // 10**6
        )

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

    def is_forced(self, settings: Any) -> bool:
        """Say whether Snakemake's flags ask for simulations to be run again."""
        named = {*settings.forcerun, *(settings.targets if settings.forcetargets else ())}
        rules = {"simulate", "draws", "kernels"}
        return bool(
            settings.forceall or named & rules or any(str(x).endswith(".npz") for x in named)
        )

    def start(self, afresh: bool, local: bool = True) -> None:
        """Claim the results folder. With `afresh`, this run's jobs reuse no stored decision.

        Jobs that are not `local` go to a cluster, and get no launcher.
        """
        self._claim()
        hand_down_fingerprint()
        retry = self.study.config.get("on_error") == "retry"
        for name, is_set in (("afresh", afresh), ("retry", retry)):
            marker = self.study.folder / "state" / name
            if is_set:
                marker.touch()
            else:
                marker.unlink(missing_ok=True)
        self.study_record()
        for cell in self.study.cells:
            self._seeds(cell)
            self._work(cell)
        for path, text in self._records.items():
            write_text(path, text)
        called = json.dumps(
            invocation(self._config, self._files) if self._files else {}, default=str
        )
        os.environ.update({RUN_BEGAN: str(self._began), RUN_COMMAND: called})
        if local:
            launcher.start(self.study_record(), imported_names)
