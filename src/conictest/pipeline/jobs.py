"""The steps of the pipeline, each run as `python -m conictest.pipeline.jobs STEP ARGUMENTS`.

A step imports only what it uses, because a run starts hundreds of them.
"""

import gc
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from conictest.errors import InputError
from conictest.options import THREAD_LIMITS
from conictest.simulation.storage import read_json, write_json, write_text

if TYPE_CHECKING:
    from conictest.simulation.rates import Rates
    from conictest.simulation.study import Study


def _study(study_file: str) -> "Study":
    from conictest.simulation.study import Study

    return Study(read_json(Path(study_file))["config"])


def _results(study_file: str, rates_file: str) -> tuple["Study", "Rates"]:
    from conictest.simulation.rates import read_rates

    study = _study(study_file)
    return study, read_rates(Path(rates_file), study)


def record(text: str, output: str) -> None:
    """Store a JSON record."""
    write_json(Path(output), json.loads(text))


def record_study(text: str, output: str) -> None:
    """Store the resolved config, and remove the files that would go stale beside it.

    Without the old record, going back to an old config is noticed too.
    """
    folder = Path(output).parents[1]
    for pattern in ("state/study-*.json", "decisions.csv", "matrices/n*_p*/[0-9]*.csv"):
        for stale in folder.glob(pattern):
            stale.unlink()
    record(text, output)


def compile_kernels(text: str, output: str) -> None:
    """Run each test once, so that parallel jobs find Numba's cache filled and do not race to."""
    from conictest.simulation.draws import Draws, seed_record
    from conictest.simulation.methods import build_method
    from conictest.simulation.replication import Replication
    from conictest.simulation.study import Study

    study = Study(json.loads(text)["config"])
    for name, spec in study.tests.items():
        if "function" not in spec:
            cell = next(cell for cell in study.cells if name in study.tests_in(cell))
            build_method(spec)(Replication(Draws(seed_record(0, cell)), 1, 2, study.alpha))
    write_text(Path(output), "")


def simulate(seed_file: str, text: str, output: str) -> None:
    """Run one batch."""
    from conictest.simulation.batches import run_batch
    from conictest.simulation.draws import Draws
    from conictest.simulation.sources import code_fingerprint

    work = json.loads(text)
    if work["code"] != code_fingerprint():
        raise InputError("conictest or NumPy changed after this run was planned. Start it again.")
    draws = Draws(read_json(Path(seed_file)))
    computed = run_batch(
        Path(output),
        draws,
        work["tests"],
        work["reflections"],
        work["alpha"],
        work["early_stopping"],
    )
    print(f"Computed {computed} decisions.")


def matrix(seed_file: str, replication: str, output: str) -> None:
    """Write one replication's data, to the last digit."""
    from conictest.simulation.draws import Draws
    from conictest.simulation.storage import write_csv

    data = Draws(read_json(Path(seed_file))).matrix(int(replication))
    write_csv(Path(output), [f"x{j + 1}" for j in range(data.shape[1])], data.tolist())


def rates(study_file: str, rates_file: str, provenance_file: str) -> None:
    """Count the rejections, and record where they came from."""
    from conictest.simulation.collect import collect
    from conictest.simulation.rates import write_rates

    study = _study(study_file)
    counted, provenance = collect(study)
    write_rates(Path(rates_file), study, counted)
    write_json(Path(provenance_file), provenance)


def decisions(study_file: str, output: str) -> None:
    """Write every decision to one CSV file."""
    from conictest.simulation.collect import write_decisions

    write_decisions(Path(output), _study(study_file))


def tables(study_file: str, rates_file: str, folder: str) -> None:
    """Write the tables."""
    from conictest.reporting.tables import rate_tables

    for table in rate_tables(*_results(study_file, rates_file)):
        table.write(Path(folder))


def comparison(study_file: str, rates_file: str, csv_file: str, markdown_file: str) -> None:
    """Compare with the paper."""
    from conictest.reporting.comparison import Comparison

    Comparison(*_results(study_file, rates_file)).write(Path(csv_file), Path(markdown_file))


def figures(study_file: str, rates_file: str, folder: str) -> None:
    """Draw the figures."""
    from conictest.reporting.figures import pictures

    for picture in pictures(*_results(study_file, rates_file)):
        picture.save(Path(folder))


def report(
    study_file: str, rates_file: str, provenance_file: str, folder: str, output: str
) -> None:
    """Write report.html."""
    from conictest.reporting.page import write_report

    provenance = read_json(Path(provenance_file))
    write_report(Path(output), *_results(study_file, rates_file), provenance, Path(folder))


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
    except InputError as error:
        sys.exit("\n".join([str(error), *getattr(error, "__notes__", ())]))
    gc.freeze()


if __name__ == "__main__":
    main()
