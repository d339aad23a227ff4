"""`simulate`: the pipeline's engine, called from Python."""

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

import conictest
from conictest.errors import InputError, warn
from conictest.options import FORMAT_VERSION
from conictest.shipped import ROOT
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.finished import FinishedStudy
from conictest.simulation.running.in_memory import InMemory, leaving_no_trace
from conictest.simulation.running.tally import tally
from conictest.simulation.study.checks import load_study
from conictest.simulation.study.reading import read_config
from conictest.simulation.values import merged
from conictest.studies.arguments import entries_of, plain
from conictest.studies.results import Results

BAR_AFTER = 2  # Seconds. A shorter run needs no progress bar.
TAKE_FUNCTIONS = ("design", "grid", "measures")


class SimulatedStudy(FinishedStudy):
    """A study with the replications of it that are done, in memory."""

    def __init__(self, config: Mapping[str, Any], batches: Mapping[Cell, Batch]) -> None:
        super().__init__(config)
        self.has_replications = True
        self._batches = batches
        planned = self.cells
        self.cells = [
            replace(cell, repetitions=batches[cell].finished) for cell in planned if cell in batches
        ]
        has_figures = self.published and len(self.cells) == len(planned)
        self.printed_file = Path(config["published"]["file"]).absolute() if has_figures else None

        counted = tally(self, self.batch)
        self.measured = counted.measures
        self.power = counted.power
        self.provenance = {
            "format_version": FORMAT_VERSION,
            "config": config,
            "versions": {"conictest": conictest.__version__, "python": platform.python_version()},
            "cautions": counted.cautions(has_files=False),
        }

    def batch(self, cell: Cell) -> Batch:
        """Return all of a cell's replications."""
        return self._batches[cell]


def _config(design: Any, tests: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    given = {**settings, "design": design} if design is not None else settings
    changes = {key: plain(value, key, key in TAKE_FUNCTIONS) for key, value in given.items()}
    if tests is not None:
        changes["tests"] = entries_of(tests)
    elif design is not None:
        raise InputError('A design needs tests, such as {"OLS": ols}.')
    return merged(read_config(Path(ROOT, "config.yaml")), changes)


def simulate(
    design: Callable[..., Mapping[str, Any]] | str | None = None,
    tests: Mapping[Any, Any] | Sequence[Mapping[str, Any]] | None = None,
    *,
    n_jobs: int = 1,
    progress: bool = True,
    **settings: Any,
) -> Results:
    """Run a Monte Carlo study in memory. It gives the pipeline's numbers, and writes nothing.

    Ctrl-C returns what is finished, with a warning.

    Args:
        design: a function `f(rng, **parameters)` that returns the tests' arguments by name, and
            the `truth`; or the name of a built-in design. Without one, it runs the paper's grid.
        tests: a mapping from each name to a function, which takes any of those arguments and
            returns a p-value or a mapping with `estimates`, `standard_errors`, `low`, `high` or
            `pvalue`. With a tuple of names, the function returns an answer for each. In place of a
            function, give one of our tests, a kind, or an entry. The config's list serves too.
        n_jobs: how many processes, or -1 for all cores. It does not change the result.
        progress: whether a run of over two seconds shows a progress bar.
        settings: any other keys of a config, such as `parameters`, `repetitions` and `seed`. Their
            defaults are those of the shipped config.yaml.

    Returns:
        The object that `load_results` returns, with `quantities`, `measures`, `rates`, `estimates`,
        `table(...)` and `plot(...)`.

    Example:
        >>> import conictest as ct
        >>> def draw(rng, n):
        ...     return {"y": rng.normal(size=n), "truth": 0}
        >>> def mean(y):
        ...     return {"estimates": y.mean()}
        >>> results = ct.simulate(draw, {"Mean": mean}, parameters={"n": [25, 100]}, seed=1)
        >>> results.quantities.query("measure == 'rmse'")["value"].round(1).tolist()
        [0.2, 0.1]
    """
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int) or not n_jobs:
        raise InputError(f"n_jobs must be a number of processes, or -1 for all. Got {n_jobs!r}.")
    with leaving_no_trace():
        study = load_study(_config(design, tests, settings))
        run = InMemory(study, {cell: range(1, cell.repetitions + 1) for cell in study.cells})
        total = sum(cell.repetitions for cell in study.cells)
        try:
            with tqdm(total=total, unit=" data sets", delay=BAR_AFTER, disable=not progress) as bar:
                run.run(n_jobs, bar.update)
        except KeyboardInterrupt:
            if not (done := sum(batch.finished for batch in run.batches().values())):
                raise
            warn(
                f"The run was interrupted. These results have {done:,} of its {total:,} data sets."
            )
        finished = SimulatedStudy(study.config, run.batches())
    for caution in finished.provenance["cautions"]:
        warn(caution)
    return Results(finished)
