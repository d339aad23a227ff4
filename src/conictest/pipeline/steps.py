"""The steps of the pipeline. Each imports only what it uses, because a run starts hundreds."""

import errno
import json
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conictest.errors import InputError
from conictest.simulation.results.storage import (
    DISK_FULL,
    Damaged,
    read_json,
    write_json,
    write_text,
)

if TYPE_CHECKING:
    from conictest.reporting.findings import Findings
    from conictest.simulation.config.study import Study

CHANGED = (
    "conictest, a library or a file that the config names changed after this run was planned. Run "
    "the same command again."
)


def unpacked(text: str) -> Any:
    """Return a record that came as JSON, or as @ and the name of a file."""
    return json.loads(Path(text[1:]).read_bytes() if text.startswith("@") else text)


def _study(study_file: str) -> "Study":
    from conictest.simulation.config.study import Filing, Study

    stored = read_json(Path(study_file))
    study = Study(stored["config"])
    study.filing = Filing.stored_in(stored)
    return study


def _unchanged_study(study_file: str) -> "Study":
    from conictest.simulation.config.study import Study

    study = _study(study_file)
    if study.filing.cell_keys != Study(study.config).filing.cell_keys:
        raise InputError(CHANGED)
    return study


def _findings(study_file: str, rates_file: str) -> "Findings":
    from conictest.reporting.findings import Findings

    return Findings.read(_study(study_file), Path(rates_file).parent)


def record(text: str, output: str) -> None:
    """Store a JSON record."""
    write_json(Path(output), unpacked(text))


def record_study(text: str, output: str) -> None:
    """Store the resolved config, and remove the files that would go stale beside it.

    Without the old record, going back to an old config is noticed too.
    """
    folder = Path(output).parents[1]
    others = set(folder.glob("state/study-*.json")) - {Path(output)}
    stale = [*folder.glob("decisions.csv"), *folder.glob("matrices/n*_p*/[0-9]*.csv")]
    # A file of such a name that no earlier run wrote is the user's own.
    if any('"quantities":' in other.read_text(encoding="utf-8") for other in others):
        stale += [*folder.glob("quantities.csv"), *folder.glob("estimates.csv")]
    for path in (*stale, *others) if others else ():
        path.unlink()
    record(text, output)


def run_each_test(study: "Study") -> None:
    """Run each of our own tests once, so that its kernels are compiled or loaded.

    A user's code is not run, and so neither are its tests. Errors are left to the batches.
    """
    from dataclasses import replace

    from conictest.simulation.config.study import functions_in
    from conictest.simulation.draws.seeds import Draws, seed_record
    from conictest.simulation.draws.trials import Trials, Work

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
    from conictest.simulation.config.study import Study

    run_each_test(Study(unpacked(text)["config"]))
    write_text(Path(output), "")


def simulate(seed_file: str, text: str, output: str) -> None:
    """Run one batch."""
    from conictest.simulation.config.fingerprints import code_fingerprint
    from conictest.simulation.config.study import cell_key
    from conictest.simulation.draws.batches import run_batch
    from conictest.simulation.draws.seeds import Draws
    from conictest.simulation.draws.trials import Work

    work, path = Work(**unpacked(text)), Path(output)
    draws = Draws(read_json(Path(seed_file)))
    if cell_key(draws.entropy, draws.cell, code_fingerprint()) != path.parent.name:
        raise InputError(CHANGED)
    forced, retry = ((path.parents[2] / "state" / name).exists() for name in ("afresh", "retry"))
    print(f"Computed {run_batch(path, draws, work, not forced, retry)} decisions.")


def matrix(seed_file: str, replication: str, output: str) -> None:
    """Write one replication's data, to the last digit."""
    from conictest.simulation.config.cells import GRID
    from conictest.simulation.draws.seeds import Draws
    from conictest.simulation.results.storage import write_csv

    draws = Draws(read_json(Path(seed_file)))
    if draws.cell.design != GRID:
        raise InputError("A design's data are no single matrix. Use load_results(...).draw(...).")
    n, n2, p = map(draws.cell.column, ("n", "n2", "p"))
    header, rows = [f"x{j + 1}" for j in range(p)], draws.matrix(int(replication)).tolist()
    if n2:
        header = ["group", *header]
        rows = [["first" if i < n else "second", *row] for i, row in enumerate(rows)]
    write_csv(Path(output), header, rows)


def rates(study_file: str, rates_file: str, provenance_file: str) -> None:
    """Count the rejections and all other measures, and record where they came from."""
    from conictest.reporting.documents.package import write_instructions
    from conictest.simulation.results.collect import write_results

    write_results(_unchanged_study(study_file), Path(rates_file).parent)
    provenance, path = read_json(Path(provenance_file)), Path(rates_file).with_name("reproduce.md")
    write_instructions(_findings(study_file, rates_file), provenance, path)


def decisions(study_file: str, output: str) -> None:
    """Write every decision to one CSV file."""
    from conictest.simulation.results.exports import write_decisions

    write_decisions(Path(output), _unchanged_study(study_file))


def estimates(study_file: str, output: str) -> None:
    """Write every replication's estimates to one CSV file."""
    from conictest.simulation.results.exports import write_estimates

    write_estimates(Path(output), _unchanged_study(study_file))


def tables(study_file: str, rates_file: str, folder: str) -> None:
    """Write the tables."""
    from conictest.reporting.documents.package import write_tables

    write_tables(_findings(study_file, rates_file), Path(folder))


def comparison(study_file: str, rates_file: str, csv_file: str, markdown_file: str) -> None:
    """Compare with the paper."""
    from conictest.reporting.comparison.files import write_comparison

    found = _findings(study_file, rates_file)
    write_comparison(found.comparison, Path(csv_file), Path(markdown_file))


def figures(study_file: str, rates_file: str, folder: str) -> None:
    """Draw the figures."""
    from conictest.reporting.figures.pictures import pictures

    Path(folder).mkdir(exist_ok=True)
    for picture in pictures(_findings(study_file, rates_file)):
        picture.save(Path(folder))


def report(
    study_file: str, rates_file: str, provenance_file: str, folder: str, output: str
) -> None:
    """Write report.html."""
    from conictest.reporting.documents.page import write_report

    provenance = read_json(Path(provenance_file))
    write_report(Path(output), _findings(study_file, rates_file), provenance, Path(folder))


STEPS: list[Callable[..., None]] = [
    record,
    record_study,
    compile_kernels,
    simulate,
    matrix,
    rates,
    decisions,
    estimates,
    tables,
    comparison,
    figures,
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
