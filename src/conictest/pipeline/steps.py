"""The steps of the pipeline. Each imports only what it uses, because a run starts hundreds."""

import errno
import json
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conictest.errors import InputError
from conictest.pipeline.supervisor import Supervisor
from conictest.simulation.storage.files import DISK_FULL, Damaged, read_json, write_json, write_text
from conictest.simulation.values import from_json

if TYPE_CHECKING:
    from conictest.simulation.storage.filing import Filing
    from conictest.simulation.study.study import Study

CHANGED = (
    "conictest, a library or a file that the config names changed after this run was planned. Run "
    "the same command again."
)


def unpacked(text: str) -> Any:
    """Return a record that came as JSON, or as @ and the name of a file."""
    if text.startswith("@"):
        text = Path(text[1:]).read_text(encoding="utf-8")
    return json.loads(text, object_hook=from_json)


def _filing(study_file: str) -> "Filing":
    from conictest.simulation.storage.filing import Filing
    from conictest.simulation.study.study import Study

    stored = read_json(Path(study_file))
    filing = Filing.stored_in(Study(stored["config"]), stored)
    if filing.cell_keys != Filing.today(filing.study).cell_keys:
        raise InputError(CHANGED)
    return filing


def record_study(text: str, output: str) -> None:
    """Store the resolved config in place of the last, so that going back to that is noticed too."""
    path = Path(output)
    for other in set(path.parent.glob("study-*.json")) - {path}:
        other.unlink()
    write_json(path, unpacked(text))


def run_each_test(study: "Study") -> None:
    """Run each of our own tests once, so that its kernels are compiled or loaded.

    A user's code is not run, and so neither are its tests. Errors are left to the batches.
    """
    from dataclasses import replace

    from conictest.simulation.draws.kinds import functions_in
    from conictest.simulation.draws.seeds import Draws, seed_record
    from conictest.simulation.running.trials import Trials
    from conictest.simulation.running.work import Work

    for name, spec in study.tests.items():
        cells = (cell for cell in study.cells if name in cell.tests)
        cell = next((cell for cell in cells if not cell.plugins), None)
        if cell is not None and not any(functions_in(spec)) and spec.get("solver") != "l0learn":
            work = Work({name: spec}, 2, study.alpha, study.early_stopping, study.levels)
            work = replace(work, measures=study.stored_measures)
            list(Trials(Draws(seed_record(0, cell)), work).run(1, [0]))
    if study.plugins:
        _run_defaults()


def _run_defaults() -> None:
    """Run the tests that a user's code is likely to call, or that run on a user's design."""
    import warnings

    import numpy as np

    from conictest.inference.two_sample import two_sample_test

    first, second = np.random.default_rng(0).standard_normal((2, 12, 30))
    with warnings.catch_warnings(action="ignore"):
        two_sample_test(first, second, n_reflections=20, rng=0).confidence_interval()


def compile_kernels(text: str, output: str) -> None:
    """Fill Numba's cache, so that parallel jobs do not race to."""
    from conictest.simulation.study.study import Study

    run_each_test(Study(unpacked(text)["config"]))
    write_text(Path(output), "")


def simulate(seed_file: str, text: str, output: str) -> None:
    """Run one batch."""
    from conictest.simulation.draws.seeds import Draws
    from conictest.simulation.running.work import Work
    from conictest.simulation.storage.filing import cell_key
    from conictest.simulation.storage.jobs import run_batch
    from conictest.simulation.user_code.fingerprints import code_fingerprint

    job = unpacked(text)
    path = Path(output)
    draws = Draws(read_json(Path(seed_file)))
    if cell_key(draws.entropy, draws.cell, code_fingerprint()) != path.parent.name:
        raise InputError(CHANGED)
    count = run_batch(path, draws, Work(**job["work"]), job["files"], job["retry"])
    print(f"Computed {count} decisions.")


def matrix(seed_file: str, replication: str, output: str) -> None:
    """Write one replication's data, to the last digit."""
    from conictest.simulation.draws.cells import GRID
    from conictest.simulation.draws.seeds import Draws
    from conictest.simulation.storage.files import write_csv

    draws = Draws(read_json(Path(seed_file)))
    if draws.cell.design != GRID:
        raise InputError("A design's data are no single matrix. Use load_results(...).draw(...).")
    n, n2, p = map(draws.cell.column, ("n", "n2", "p"))
    header, rows = [f"x{j + 1}" for j in range(p)], draws.matrix(int(replication)).tolist()
    if n2:
        header = ["group", *header]
        rows = [["first" if i < n else "second", *row] for i, row in enumerate(rows)]
    write_csv(Path(output), header, rows)


def rates(study_file: str) -> None:
    """Count the rejections and all other measures, and record where they came from."""
    from conictest.simulation.storage.collect import write_results

    write_results(_filing(study_file))


def decisions(study_file: str, output: str) -> None:
    """Write every decision to one CSV file."""
    from conictest.simulation.storage.exports import write_decisions

    write_decisions(Path(output), _filing(study_file))


def estimates(study_file: str, output: str) -> None:
    """Write every replication's estimates to one CSV file."""
    from conictest.simulation.storage.exports import write_estimates

    write_estimates(Path(output), _filing(study_file))


def report(study_file: str) -> None:
    """Write the tables, the figures, the comparison and the report."""
    from conictest.reporting.documents.outputs import write_outputs
    from conictest.reporting.findings import Findings

    study = _filing(study_file).study
    provenance = read_json(study.folder / "provenance.json")
    write_outputs(Findings.read(study, study.folder), provenance, study.folder)


STEPS: list[Callable[..., None]] = [
    record_study,
    compile_kernels,
    simulate,
    matrix,
    rates,
    decisions,
    estimates,
    report,
]


def run_step(arguments: Sequence[str]) -> int:
    """Run the step that the first argument names. Return its exit status."""
    try:
        {step.__name__: step for step in STEPS}[arguments[0]](*arguments[1:])
    except Damaged as damaged:
        print(damaged.set_aside(), "Run the same command again.", file=sys.stderr)
    except InputError as error:
        print(error, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            print(DISK_FULL, file=sys.stderr)
        else:
            traceback.print_exc()
    else:
        return 0
    return 1


def supervise(arguments: Sequence[str], lifelines: Sequence[int] = ()) -> int:
    """Run a step, and return its exit status. It is ended if any of the lifelines closes."""
    try:
        with Supervisor(lifelines) as supervisor:
            return supervisor.call(run_step, arguments)
    except InputError as error:
        print(error, file=sys.stderr, flush=True)
        return 1
