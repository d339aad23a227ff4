"""The names of a study's batches, which are fingerprints of all that they depend on.

A change of seed, signal, level or our code therefore gives new file names. What a user's code
rests on shows only as it runs. So each batch records that, and a cell whose record is out of date
gets a new revision.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from conictest.options import BOTH
from conictest.simulation.draws.cells import GRID, Cell, name_in, options_in
from conictest.simulation.draws.kinds import functions_in, kind_of
from conictest.simulation.draws.pilot import read_pilot
from conictest.simulation.running.work import Work
from conictest.simulation.study.study import Study
from conictest.simulation.user_code.fingerprints import code_fingerprint, fingerprint
from conictest.simulation.user_code.plugins import is_import_path
from conictest.simulation.user_code.sources import listed_files
from conictest.simulation.values import with_order

NOT_DEFINING = ("name", "label", "only")


def definition(spec: Mapping[str, Any]) -> dict[str, Any]:
    """Return the part of a test's entry that decides its results."""
    return {key: spec[key] for key in sorted(spec) if key not in NOT_DEFINING}


def pilot_fingerprints(cell: Cell) -> list[str]:
    """Return the fingerprint of the file that a cell's errors are like, if there is one."""
    law = cell.parameters.get("errors")
    if is_import_path(cell.design) or name_in(law) != "like":
        return []
    return [read_pilot(**options_in(law)).fingerprint]


def cell_key(seed: int, cell: Cell, code: str) -> str:
    """Return a cell's name with a fingerprint of its draws, given that of this package's code."""
    parameters = cell.columns if cell.design == GRID else with_order(cell.parameters)
    drawn = cell.design, parameters, cell.seeded, pilot_fingerprints(cell)
    return f"{cell.name}-{fingerprint(seed, *drawn, code)}"


def key_of_test(study: Study, spec: Mapping[str, Any]) -> str:
    """Return the fingerprint of a test's settings. Its parts are in the order of format 1."""
    plain = not kind_of(spec).resamples
    further: list[Any] = []
    if study.stored_measures:
        further = [study.stored_measures, study.levels, *sorted(study.quantities)]
        if study.most_quantities:
            further.append(study.most_quantities)
    elif not plain and study.early_stopping and study.levels[-1] > study.alpha:
        further = [study.levels[-1]]
    elif not plain:
        further = {True: [], False: ["exact"], BOTH: [BOTH]}[study.early_stopping]

    defined = definition(spec)
    if any(functions_in(spec)):
        defined = with_order(defined)
    reflections = plain or study.config["reflections"]
    return fingerprint(defined, study.alpha, reflections, [], *further)


def spans(study: Study, cell: Cell) -> list[str]:
    """Return the replications of each of a cell's batches, as first-last."""
    total = cell.repetitions
    size = study.config["batch_size"]
    found = []
    for done in range(0, total, size):
        last = min(done + size, total)
        found.append(f"{done + 1}-{last}")
    return found


@dataclass
class BatchNames:
    """The names under which a study's batches are filed. The lists go by the cells' positions."""

    study: Study
    code_fingerprint: str
    test_keys: dict[str, str]  # By the tests' names.
    cell_keys: list[str]
    revisions: list[int]

    @classmethod
    def today(cls, study: Study) -> "BatchNames":
        """Return the names under today's code. A run replaces the revisions by the latest."""
        code = code_fingerprint()
        test_keys = {name: key_of_test(study, spec) for name, spec in study.tests.items()}
        cell_keys = [cell_key(study.config["seed"], cell, code) for cell in study.cells]
        return cls(study, code, test_keys, cell_keys, [0] * len(cell_keys))

    @classmethod
    def stored_in(cls, study: Study, record: Mapping[str, Any]) -> "BatchNames":
        """Return the names that a run recorded. Before format 4, no cell had revisions."""
        cells = record["cell_keys"]
        revisions = record.get("revisions", [0] * len(cells))
        return cls(study, record["code_fingerprint"], record["test_keys"], cells, revisions)

    def record(self) -> dict[str, Any]:
        """Return the config and the names, from which the same files can be found again."""
        study = self.study
        return {
            "config": study.config,
            **({"quantities": study.quantities} if study.quantities else {}),
            "code_fingerprint": self.code_fingerprint,
            "test_keys": self.test_keys,
            "cell_keys": self.cell_keys,
            "revisions": self.revisions,
        }

    @cached_property
    def files(self) -> list[str]:
        """The data and scripts that the config lists."""
        return listed_files(self.study.config.get("files", ()))

    def cell_key(self, cell: Cell) -> str:
        """Return the cell's name with a fingerprint of its draws and of the code."""
        return self.cell_keys[cell.position]

    def cell_folder(self, cell: Cell) -> Path:
        """Return the folder of a cell's batches."""
        return self.study.folder / "decisions" / self.cell_key(cell)

    def tests_key(self, cell: Cell) -> str:
        """Return the fingerprint of all of a cell's tests."""
        keys = sorted({self.test_keys[name] for name in cell.tests})
        # A file that may hold failures must not pass for finished once failures stop the run.
        return fingerprint(keys, "record") if self.study.records_failures else fingerprint(keys)

    def batch_files(self, cell: Cell) -> list[Path]:
        """Return the files that hold a cell's decisions, named first-last.tests.npz."""
        tests = f"{self.tests_key(cell)}{self.revisions[cell.position] or ''}"
        folder = self.cell_folder(cell)
        return [folder / f"{span}.{tests}.npz" for span in spans(self.study, cell)]

    def work(self, cell: Cell) -> Work:
        """Return what a job runs on a cell's draws. Its tests go by their fingerprints."""
        specs = {self.test_keys[name]: self.study.tests[name] for name in cell.tests}
        return Work.of(self.study, {key: definition(specs[key]) for key in sorted(specs)})
