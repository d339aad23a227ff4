"""The results of a study, as a user holds them."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conictest.errors import InputError, listing, suggestion, warn
from conictest.options import whole_number
from conictest.reporting.findings import Findings
from conictest.reporting.views import summary_views
from conictest.simulation.draws.seeds import Data, Draws, seed_record
from conictest.simulation.draws.streams import Stream
from conictest.simulation.running.finished import FinishedStudy
from conictest.simulation.running.paired import Compared, Difference
from conictest.simulation.running.quantities import axis_column, estimate_frames
from conictest.simulation.storage.measure_files import (
    Rows,
    by_cell,
    measure_rows,
    quantity_rows,
    rate_rows,
    significant,
)
from conictest.simulation.storage.stored import StoredStudy
from conictest.simulation.user_code.sources import unobserved

if TYPE_CHECKING:
    from conictest.studies.views import ResultsTable


def _frame(contents: Rows) -> Any:
    import pandas as pd

    return pd.DataFrame(contents.rows, columns=contents.header)


def _kind(column: Any) -> Any:
    """Return the type in which a long table holds a column's values."""
    import pandas as pd

    return column.dtype if column.dtype.kind in "if" else pd.Categorical(column).dtype


class Draw:
    """One replication. Each generator is new, and in the state in which the pipeline handed it on.

    Attributes:
        data: the tests' arguments, by name.
        truth: the true value of each tested quantity.
        rng: the generator that the data are drawn from.
        test_rng: the one that a custom test gets.
        reflections_rng: the one that a test of the library gets.
    """

    def __init__(self, draws: Draws, number: int) -> None:
        self._draws = draws
        self._number = number

    @cached_property
    def _data(self) -> Data:
        with unobserved():
            return self._draws.data(self._number)

    @property
    def data(self) -> dict[str, Any]:
        return self._data.arguments

    @property
    def truth(self) -> Any:
        return self._data.truth

    @property
    def rng(self) -> np.random.Generator:
        return self._draws.rng(self._number, Stream.DATA)

    @property
    def test_rng(self) -> np.random.Generator:
        return self._draws.rng(self._number, Stream.USER_TEST)

    @property
    def reflections_rng(self) -> np.random.Generator:
        return self._draws.rng(self._number, Stream.REFLECTIONS)


class Results:
    """A finished Monte Carlo study.

    Attributes:
        config: its settings, with defaults filled in.
        provenance: the versions, commit and CPU times of the run.
        format_version: from 1 to 5.
    """

    def __init__(self, study: FinishedStudy) -> None:
        self._study = study
        self.config: Mapping[str, Any] = self._study.config
        self.provenance: Mapping[str, Any] = self._study.provenance
        self.format_version: int = self.provenance["format_version"]

    def __repr__(self) -> str:
        study = self._study
        repetitions = [cell.repetitions for cell in study.cells]
        counts = sorted({min(repetitions), max(repetitions)})
        span = " to ".join(map(str, counts))
        size = f"{len(study.cells)} cells, {len(study.tests)} tests, {span} repetitions"
        return f"<{self.config['title']}: {size}. See .table(), .plot() and .measures>"

    def _repr_html_(self) -> str:
        from conictest.reporting.documents.glance import glance

        return glance(self._findings, self.provenance.get("cautions", ()))

    @cached_property
    def _findings(self) -> Findings:
        return Findings.of(self._study)

    def table(self, measure: str | Sequence[str] | None = None, **keys: Any) -> "ResultsTable":
        """Return a table, which prints as text and has to_latex(), to_markdown() and to_frame().

        Args:
            measure: one or several. By default it is the summary of the estimators, or if the
                tests give no estimates, the rejection rate.
            keys: those of an entry of the config's `tables`: rows, columns, only, digits, errors,
                percent, headings, caption, note and name.
        """
        from conictest.studies.views import ResultsTable, view_of

        found = self._findings
        if measure is None:
            summaries = summary_views(found)
            measure = summaries[0].measure if summaries else "rejection"
        entry = {"name": "table", "measure": measure, **keys}
        return ResultsTable(found, view_of(found, "tables", entry))

    def plot(self, measure: str | Sequence[str] | None = None, **keys: Any) -> Any:
        """Return a Matplotlib figure, or a list of them if its panels fill several pages.

        Args:
            measure: one or several. By default it is the rejection rate, or if the tests give
                none, the RMSE.
            keys: those of an entry of the config's `figures`: kind, x, panels and only.
        """
        from conictest.studies.views import figures_of, view_of

        found = self._findings
        if measure is None and keys.get("kind") == "zip":
            measure = "coverage"
        elif measure is None:
            measure = "rejection" if self.rates["repetitions"].any() else "rmse"
        view = view_of(found, "figures", {"name": "figure", "measure": measure, **keys})
        figures = figures_of(found, view)
        return figures[0] if len(figures) == 1 else figures

    @cached_property
    def paired_differences(self) -> Any:
        """A DataFrame of each test's measures less each other's, as in paired_differences.csv."""
        rows = (
            [*key, *map(significant, one)] for key, one in self._study.power.differences.items()
        )
        return _frame(by_cell(self._study, [*Compared._fields[1:], *Difference._fields], rows))

    @cached_property
    def rates(self) -> Any:
        """A DataFrame with a row for each cell and test, as in rejection_rates.csv."""
        return _frame(rate_rows(self._study, self._study.measured))

    @cached_property
    def measures(self) -> Any:
        """A DataFrame with a row for each cell, test, measure and level, as in measures.csv."""
        return _frame(measure_rows(self._study, self._study.measured))

    @cached_property
    def replications(self) -> Any:
        """A DataFrame with a row for each cell, test and replication.

        After the cell's columns come `test`, `replication`, `reject`, `pvalue` (NaN in format 1),
        and `estimated`, which marks a p-value that early stopping only estimated. With
        `on_error: record`, `error` holds the message of a failure, and `reject` is then missing.
        """
        import pandas as pd

        study = self._study
        rows = [(cell, test) for cell in study.cells for test in sorted(cell.tests)]
        counts = [cell.repetitions for cell, _ in rows]
        starts = dict(zip(rows, np.cumsum([0, *counts]), strict=False))
        kinds: dict[str, Any] = {"decisions": np.int8, "pvalues": float, "estimated": bool}
        kinds |= {"messages": object} if study.records_failures else {}
        tables = {name: np.empty(sum(counts), kind) for name, kind in kinds.items()}
        for cell in study.cells:
            batch = study.batch(cell)
            for name, table in tables.items():
                for test, row in zip(batch.tests, getattr(batch, name), strict=True):
                    table[starts[cell, test] : starts[cell, test] + len(row)] = row
        columns = {}
        for name in (*study.axes, "test"):
            values = self.rates[name]
            is_numeric = values.dtype.kind in "if"
            held = values.to_numpy() if is_numeric else pd.Categorical(values)
            columns[name] = held.repeat(counts)
        columns["replication"] = np.concatenate([np.arange(1, count + 1) for count in counts])
        rejected = tables["decisions"] == 1
        undecided = tables["decisions"] < 0
        columns["reject"] = (
            pd.arrays.BooleanArray(rejected, undecided) if undecided.any() else rejected
        )
        columns |= {"pvalue": tables["pvalues"], "estimated": tables["estimated"]}
        if study.records_failures:
            columns["error"] = pd.Categorical(tables["messages"])
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def quantities(self) -> Any:
        """A DataFrame like `measures` with a column `quantity`, as in quantities.csv."""
        if not self._study.quantities:
            raise InputError(
                "This study has no `quantities`. Add `quantities: all`, and run it again."
            )
        return _frame(quantity_rows(self._study, self._study.measured))

    @cached_property
    def estimates(self) -> Any:
        """A DataFrame with a row for each cell, test, replication and quantity.

        After the cell's columns come `test`, `replication`, `quantity`, `truth`, `estimate`,
        `standard_error`, `low` and `high`, and then whatever else the tests gave.
        """
        import pandas as pd

        study = self._study
        kinds = {axis_column(name): _kind(self.rates[name]) for name in (*study.axes, "test")}
        kinds["quantity"] = _kind(self.quantities["quantity"])
        frames = estimate_frames(study, study.batch)
        if not pd.api.types.is_integer_dtype(kinds["quantity"]):  # Other tests have names.
            frames = (frame.astype({"quantity": str}) for frame in frames)
        return pd.concat((frame.astype(kinds) for frame in frames), ignore_index=True)

    def draw(self, replication: int, /, **cell: Any) -> Draw:
        """Return one replication, counted from 1, of the one cell that has these values.

        It is drawn again, so any module of yours that the config names must be importable.
        """
        study = self._study
        if unknown := [axis for axis in cell if axis not in study.axes]:
            raise InputError(f"A cell has no {unknown[0]}. {suggestion(unknown[0], study.axes)}")
        matches = [
            one
            for one in study.cells
            if all(one.has(axis, [value]) for axis, value in cell.items())
        ]
        exact = [one for one in matches if all(one.column(a) == v for a, v in cell.items())]
        if len(matches := exact or matches) != 1:
            raise InputError(
                f"{len(matches)} cells have these values. Name one by its {listing(study.axes)}."
            )
        (found,) = matches
        if whole_number("replication", replication, least=1) > found.repetitions:
            raise InputError(f"That cell has only {found.repetitions} replications.")
        if study.may_draw_otherwise(found):
            warn("The code or file that draws this cell has changed, so these may be other data.")
        with unobserved():
            draws = Draws(seed_record(self.config["seed"], found))
        return Draw(draws, int(replication))


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Open the results folder of a finished pipeline run, from this or any earlier release.

    Nothing is written, and only `draw` simulates or imports anything.

    Returns:
        An object with tidy DataFrames. `rates` is rejection_rates.csv, and `measures` is
        measures.csv. `replications` has the cell's columns, `test`, `replication`, `reject`,
        `pvalue` and `estimated`, and needs the folder's `decisions/`. `draw(7, n=30, s=1)` gives
        the `data`, `truth` and random states of replication 7 in that cell. It also has `config`,
        `provenance` and `format_version`. A study with a design has two more. `quantities` is
        quantities.csv, and `estimates` has each replication's numbers for each quantity.
        `paired_differences` compares the tests, and `table(...)` and `plot(...)` show any measure.

    Example:
        >>> import conictest as ct
        >>> results = ct.load_results("results")  # doctest: +SKIP
        >>> results.replications.groupby(["s", "test"]).reject.mean()  # doctest: +SKIP
    """
    return Results(StoredStudy(Path(folder).expanduser()))
