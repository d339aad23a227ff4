"""A result and what was read, as text, JSON or files."""

import json
import math
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import conictest
from conictest.cli.flags import Flags
from conictest.errors import InputError, listing
from conictest.inference.results.classes import ConicResult, Result
from conictest.inference.results.display import Page, cells, leading, named_rows
from conictest.inference.results.wording import disagreement, no_verdict, of_resampling
from conictest.io.tables.table import Table
from conictest.simulation.storage.files import write_csv

JSON_VERSION = 1
# Each is written if the result has it.
SCALARS = (
    "method",
    "statistic",
    "pvalue",
    "n",
    "p",
    "optimal",
    "solver",
    "exhaustive",
    "n_reflections",
    "min_pvalue",
    "block_length",
    "covariance",
    "alternative",
    "k",
    "grs",
    "grs_pvalue",
    "f_statistic",
    "df",
    "initial_pvalue",
    "assumption",
    "slack",
    "marginal",
)
PER_COLUMN = ("estimates", "adjusted_pvalues", "pvalues", "qvalues", "alphas", "t_statistics")
SAVED = (
    *("estimate", "low", "high", "adjusted_pvalue", "pvalue", "qvalue"),
    *("t", "standard_error", "df", "n", "units"),
)
ALL_SHOWN = 20  # So many estimates fit on a screen. Of more, only the leading are shown.
LEADING = 5
LISTED = 50  # More discoveries than this would push the verdict off the screen.
PLOT_FORMATS = (".png", ".pdf", ".svg")


def _plain(value: Any) -> Any:
    """JSON has no infinity, so that is written as text. What is not known becomes null."""
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) else str(value)


def check_destination(flag: str, path: Path | None, inputs: list[Path]) -> None:
    """Refuse, before any work, a file that cannot or must not be written."""
    if path is None:
        return
    if flag == "--plot" and path.suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"--plot {path} must end in one of {', '.join(PLOT_FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}.")
    if path.is_dir():
        raise InputError(f"{flag} {path} is a folder. Name a file.")
    if path.exists() and any(read.exists() and path.samefile(read) for read in inputs):
        raise InputError(f"{flag} {path} would replace the data. Name another file.")


def save_figure(draw: Any, path: Path) -> None:
    """Save the figure that draw() returns."""
    import matplotlib

    matplotlib.use("agg")
    try:
        draw().savefig(path, dpi=150)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


class Analysis(NamedTuple):
    """A result, and what the command knows of it."""

    result: Result
    tables: list[Table]  # As they were read.
    null: str  # Completes "the null hypothesis that".
    facts: dict[str, Any]  # Further entries for the JSON.


class Printout:
    """All that a run has to say. Each of its notes has a file and a text."""

    def __init__(
        self,
        flags: Flags,
        analysis: Analysis,
        seed: int,
        notes: list[tuple[str, str]],
        cautions: list[str],
    ) -> None:
        self.result, self.tables, self.null, self.facts = analysis
        self.alpha = flags.level
        self.fdr = flags.fdr
        self.has_formula = bool(flags.formula)
        self.seed = seed
        self.notes = notes
        self.cautions = cautions
        if isinstance(self.result, ConicResult):
            self.cautions += filter(None, [disagreement(self.result, self.alpha)])

    @cached_property
    def columns(self) -> Any:
        """The result's table at the verdict's level, with one name for each row."""
        return named_rows(self.result.to_frame(1 - self.alpha, detail=True))

    @cached_property
    def strongest_first(self) -> Any:
        """The table in the order of the evidence."""
        assert isinstance(self.result, ConicResult)
        return leading(self.columns, self.result.alternative)

    @cached_property
    def discoveries(self) -> list[str]:
        """The columns that are found at the false discovery rate, the clearest first."""
        found = self.columns[self.columns["qvalue"] <= self.fdr]
        return list(found.index[np.lexsort((-found["t"].abs(), found["pvalue"]))])

    @property
    def no_verdict(self) -> str | None:
        """Why no data could have been rejected, if that is so."""
        return no_verdict(self.result, self.alpha) if isinstance(self.result, ConicResult) else None

    @property
    def verdict(self) -> str:
        """The conclusion, in a sentence."""
        if self.no_verdict:
            return f"No verdict at level {self.alpha:g}, as {self.no_verdict}."
        word = "Reject" if self.result.pvalue <= self.alpha else "Do not reject"
        return f"{word} the null hypothesis that {self.null}, at level {self.alpha:g}."

    @property
    def warnings(self) -> list[str]:
        """The cautions, and the verdict if it is that there can be none."""
        return [*self.cautions, self.verdict] if self.no_verdict else self.cautions

    def _result(self) -> str:
        """Return the result at the verdict's level, without what the warnings say."""
        result = self.result
        if not isinstance(result, ConicResult):
            return repr(result)
        facts = of_resampling(result, self.alpha, beside_warnings=True)
        return Page(result.method, facts, result.assumption).text()

    def _estimates(self) -> list[str]:
        if not isinstance(self.result, ConicResult):
            return []
        heading = "Estimates"
        shown = self.columns
        if len(shown) > ALL_SHOWN:
            heading = f"The {LEADING} leading estimates of {len(shown)}"
            shown = self.strongest_first[:LEADING]
        rows = cells(shown, 1 - self.alpha)
        name, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        lines = [
            "  ".join(["", first.ljust(name), *map(str.rjust, rest, widths)])
            for first, *rest in rows
        ]
        return [f"{heading}. The intervals of all columns hold at once:", *lines, ""]

    def _size(self, file: str) -> str:
        table = next((one for one in self.tables if one.file == file), None)
        if table is None:
            return f"Read {file}."
        variables = "" if self.has_formula else f" of {len(table.names)} variables"
        return f"Read {file}: {len(table)} observations{variables}."

    def text(self) -> str:
        """Return what was read, the result, and the verdict with any warnings."""
        lines = []
        for file in dict.fromkeys([*(one.file for one in self.tables), *dict(self.notes)]):
            lines.append(self._size(file))
            lines += [f"  {text}" for own, text in self.notes if own == file]
        lines += ["", self._result(), f"Seed: {self.seed}", "", *self._estimates(), self.verdict]
        if (better := self.facts.get("better")) is not None:
            lines.append(f"Forecasts that beat it on their own: {', '.join(better) or 'none'}.")
        if self.fdr is not None:
            count = len(self.discoveries)
            names = listing(self.discoveries, LISTED) or "none"
            lines.append(
                f"Discoveries at a false discovery rate of {self.fdr:g} ({count}): {names}."
            )
            lines += ["--output FILE saves the q-values of all."] if count > LISTED else []
        return "\n".join([*lines, *(f"Warning: {caution}" for caution in self.cautions)])

    def json(self) -> str:
        """Return the same as JSON."""
        result = self.result
        record: dict[str, Any] = {"format_version": JSON_VERSION, "version": conictest.__version__}
        for name in SCALARS:
            if (value := getattr(result, name, None)) is not None:
                record[name] = _plain(value)
        record["support"] = [
            str(name) if isinstance(name, tuple) else name for name in result.support
        ]
        record |= self.facts | {"seed": self.seed, "level": self.alpha}
        record |= {"reject": bool(result.pvalue <= self.alpha), "verdict": self.verdict}
        record["weights"] = named_rows(result.weights[result.support]).to_dict()
        record |= {} if self.fdr is None else {"fdr": self.fdr, "discoveries": self.discoveries}
        for name in PER_COLUMN:
            if (values := getattr(result, name, None)) is not None:
                record[name] = {
                    key: _plain(value) for key, value in named_rows(values).to_dict().items()
                }
        if isinstance(result, ConicResult):
            ends = self.strongest_first[["low", "high"]].itertuples(name=None)
            record["intervals"] = {name: [_plain(low), _plain(high)] for name, low, high in ends}
        if self.contrasts:
            record["contrasts"] = dict(zip(self.columns.index, self.contrasts, strict=True))
        record["notes"] = [f"{file}: {text}" for file, text in self.notes]
        record["warnings"] = self.warnings
        return json.dumps(record, indent=2, allow_nan=False)

    @cached_property
    def contrasts(self) -> list[str]:
        """What each estimate is of, such as "low minus placebo, in arm", if that needs saying."""
        each = self.result._estimand.contrasts if isinstance(self.result, ConicResult) else ()
        return list(map(str, each)) * (self.result.p // max(len(each), 1))

    def _write_csv(self, path: Path) -> None:
        assert isinstance(self.result, ConicResult)
        low, high = map(
            np.asarray, self.result.confidence_interval(1 - self.alpha, simultaneous=False)
        )
        table = self.columns[list(SAVED)].assign(own_low=low, own_high=high)
        if self.contrasts:
            table["contrast"] = self.contrasts
        if self.result.marginal:
            table["fit"] = "marginal"
        write_csv(path, ["column", *table.columns], table.itertuples(name=None))

    def save(self, path: Path) -> None:
        """Write the table of a paper to a .tex file, and else every column's numbers as CSV."""
        try:
            if path.suffix.lower() == ".tex":
                path.write_text(self.result.to_latex(label=path.stem), encoding="utf-8")
            else:
                self._write_csv(path)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
