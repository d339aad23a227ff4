"""The steps of the pipeline, each run as `python -m conictest.pipeline.jobs STEP ARGUMENTS`.

A step imports only what it uses, because a run starts hundreds of them.
"""

import gc
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from conictest.errors import InputError
from conictest.options import THREAD_LIMITS
from conictest.simulation.results.storage import Damaged, read_json, write_json, write_text

if TYPE_CHECKING:
    from conictest.reporting.findings import Findings
    from conictest.simulation.config.study import Study


def _unpacked(text: str) -> Any:
    """Return a record that came as JSON, or as @ and the name of a file."""
    return json.loads(Path(text[1:]).read_bytes() if text.startswith("@") else text)


def _study(study_file: str) -> "Study":
    from conictest.simulation.config.study import Study

    return Study(read_json(Path(study_file))["config"])


def _findings(study_file: str, rates_file: str) -> "Findings":
    from conictest.reporting.findings import Findings
    from conictest.simulation.results.comparisons import Fair
    from conictest.simulation.results.rates import read_rates

    study, path = _study(study_file), Path(rates_file)
    return Findings(study, read_rates(path, study), Fair.read(path.parent, study))


def record(text: str, output: str) -> None:
    """Store a JSON record."""
    write_json(Path(output), _unpacked(text))


def record_study(text: str, output: str) -> None:
    """Store the resolved config, and remove the files that would go stale beside it.

    Without the old record, going back to an old config is noticed too.
    """
    folder = Path(output).parents[1]
    others = set(folder.glob("state/study-*.json")) - {Path(output)}
    if others:
        for stale in (
            *folder.glob("decisions.csv"),
            *folder.glob("matrices/n*_p*/[0-9]*.csv"),
            *others,
        ):
            stale.unlink()
    record(text, output)


def compile_kernels(text: str, output: str) -> None:
    """Run each test once, so that parallel jobs find Numba's cache filled and do not race to."""
    from conictest.simulation.config.study import Study
    from conictest.simulation.draws.methods import build_method
    from conictest.simulation.draws.replication import Replication
    from conictest.simulation.draws.seeds import Draws, seed_record

    study = Study(_unpacked(text)["config"])
    for name, spec in study.tests.items():
        if "function" not in spec:
            cell = next(cell for cell in study.cells if name in study.tests_in(cell))
            build_method(spec)(Replication(Draws(seed_record(0, cell)), 1, 2, study.alpha))
    write_text(Path(output), "")


def simulate(seed_file: str, text: str, output: str) -> None:
    """Run one batch."""
    from conictest.simulation.config.study import cell_key
    from conictest.simulation.draws.batches import run_batch
    from conictest.simulation.draws.seeds import Draws

    work, path, draws = _unpacked(text), Path(output), Draws(read_json(Path(seed_file)))
    if cell_key(draws.entropy, draws.cell) != path.parent.name:
        raise InputError(
            "conictest, NumPy or a file that the config names changed after this run was planned. "
            "Start it again."
        )
    forced = (path.parents[2] / "state" / "afresh").exists()
    print(f"Computed {run_batch(path, draws, **work, reuse=not forced)} decisions.")


def matrix(seed_file: str, replication: str, output: str) -> None:
    """Write one replication's data, to the last digit."""
    from conictest.simulation.draws.seeds import Draws
    from conictest.simulation.results.storage import write_csv

    draws = Draws(read_json(Path(seed_file)))
    header, rows = (
        [f"x{j + 1}" for j in range(draws.cell.p)],
        draws.matrix(int(replication)).tolist(),
    )
    if draws.cell.n2:
        header = ["group", *header]
        rows = [["first" if i < draws.cell.n else "second", *row] for i, row in enumerate(rows)]
    write_csv(Path(output), header, rows)


def rates(study_file: str, rates_file: str, provenance_file: str) -> None:
    """Count the rejections, compare the tests, and record where it all came from."""
    from conictest.simulation.results.collect import collect
    from conictest.simulation.results.rates import write_rates

    study = _study(study_file)
    counted, fair, provenance = collect(study)
    fair.write(Path(rates_file).parent, study)
    write_rates(Path(rates_file), study, counted)
    write_json(Path(provenance_file), provenance)


def decisions(study_file: str, output: str) -> None:
    """Write every decision to one CSV file."""
    from conictest.simulation.results.collect import write_decisions

    write_decisions(Path(output), _study(study_file))


def tables(study_file: str, rates_file: str, folder: str) -> None:
    """Write the tables."""
    from conictest.reporting.tables import rate_tables

    found = _findings(study_file, rates_file)
    for table in rate_tables(found.study, found.rates):
        table.write(Path(folder))


def comparison(study_file: str, rates_file: str, csv_file: str, markdown_file: str) -> None:
    """Compare with the paper."""
    _findings(study_file, rates_file).comparison.write(Path(csv_file), Path(markdown_file))


def figures(study_file: str, rates_file: str, folder: str) -> None:
    """Draw the figures."""
    from conictest.reporting.figures import pictures

    for picture in pictures(_findings(study_file, rates_file)):
        picture.save(Path(folder))


def report(
    study_file: str, rates_file: str, provenance_file: str, folder: str, output: str
) -> None:
    """Write report.html."""
    from conictest.reporting.page import write_report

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
    tables,
    comparison,
    figures,
    report,
]


def main() -> None:
    """Run the step that the command line names, on one core."""
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    # Importing Numba makes many lasting objects. Searching them for garbage, on the way in and on
    # the way out, would be a third of a job's start-up.
    gc.set_threshold(500_000)
    try:
        {step.__name__: step for step in STEPS}[sys.argv[1]](*sys.argv[2:])
    except Damaged as damaged:
        sys.exit(f"{damaged.set_aside()} Run the same command again.")
    except InputError as error:
        sys.exit("\n".join([str(error), *getattr(error, "__notes__", ())]))
    gc.freeze()


if __name__ == "__main__":
    main()
