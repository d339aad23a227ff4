"""The steps of the pipeline. Each gets the record of its run, and then its rule's files."""

import errno
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from conictest.errors import InputError
from conictest.pipeline.kernels import load_kernels
from conictest.pipeline.supervisor import Supervisor
from conictest.simulation.draws.cells import GRID
from conictest.simulation.draws.seeds import Draws
from conictest.simulation.machine import current_run
from conictest.simulation.running.work import Work
from conictest.simulation.storage.batch_names import BatchNames, cell_key
from conictest.simulation.storage.collect import write_results
from conictest.simulation.storage.exports import write_decisions, write_estimates
from conictest.simulation.storage.files import DISK_FULL, Damaged, read_json, write_csv, write_text
from conictest.simulation.storage.jobs import run_batch
from conictest.simulation.storage.provenance import restate_config
from conictest.simulation.storage.stored import StoredStudy
from conictest.simulation.study.study import Study, results_folder
from conictest.simulation.user_code.fingerprints import code_fingerprint

Run = Mapping[str, Any]  # What Plan.run_record returns.

CHANGED = (
    "conictest, a library or a file that the config names changed after this run was planned. Run "
    "the same command again."
)


def _batch_names(run: Run) -> BatchNames:
    batch_names = BatchNames.stored_in(Study(run["config"]), run)
    if batch_names.cell_keys != BatchNames.today(batch_names.study).cell_keys:
        raise InputError(CHANGED)
    return batch_names


def kernels(run: Run, output: str) -> None:
    """Fill Numba's cache, so that parallel jobs do not race to."""
    load_kernels(Study(run["config"]))
    write_text(Path(output), "")


def simulate(run: Run, seed_file: str, output: str) -> None:
    """Run one batch."""
    path = Path(output)
    draws = Draws(read_json(Path(seed_file)))
    tests = path.name.split(".")[1]
    work = next((one for key, one in run["work"].items() if tests.startswith(key)), None)
    today = cell_key(draws.streams.entropy, draws.cell, code_fingerprint())
    if work is None or today != path.parent.name:
        raise InputError(CHANGED)
    retry = run["config"].get("on_error") == "retry"
    print(f"Computed {run_batch(path, draws, Work(**work), run['files'], retry)} decisions.")


def matrix(run: Run, seed_file: str, replication: str, output: str) -> None:
    """Write one replication's data, to the last digit."""
    draws = Draws(read_json(Path(seed_file)))
    if draws.cell.design != GRID:
        raise InputError("A design's data are no single matrix. Use load_results(...).draw(...).")
    n, n2, p = map(draws.cell.column, ("n", "n2", "p"))
    header = [f"x{j + 1}" for j in range(p)]
    rows = draws.matrix(int(replication)).tolist()
    if n2:
        header = ["group", *header]
        rows = [["first" if i < n else "second", *row] for i, row in enumerate(rows)]
    write_csv(Path(output), header, rows)


def rates(run: Run) -> None:
    """Count the rejections and all other measures, and record where they came from."""
    write_results(_batch_names(run), run["counted"], run["invocation"])


def decisions(run: Run, output: str) -> None:
    """Write every decision to one CSV file."""
    write_decisions(Path(output), _batch_names(run))


def estimates(run: Run, output: str) -> None:
    """Write every replication's estimates to one CSV file."""
    write_estimates(Path(output), _batch_names(run))


def report(run: Run, cores: str) -> None:
    """Write the tables, the figures, the comparison and the report."""
    from conictest.reporting.documents.outputs import write_outputs  # No other step needs these.
    from conictest.reporting.findings import Findings

    folder = results_folder(run["config"]["results_dir"])
    restate_config(folder, run["config"], run["invocation"])
    study = StoredStudy(folder)
    write_outputs(Findings.of(study), study.provenance, folder, int(cores))


STEPS: dict[str, Callable[..., None]] = {
    step.__name__: step for step in (kernels, simulate, matrix, rates, decisions, estimates, report)
}


def run_step(arguments: Sequence[str]) -> int:
    """Run the step that the first argument names. Return its exit status."""
    name, run_file, *files = arguments
    try:
        run = read_json(Path(run_file))
        current_run.began = run["began"]
        STEPS[name](run, *files)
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
