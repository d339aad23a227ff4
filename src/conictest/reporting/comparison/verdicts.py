"""Our rates against the printed ones. This is the only module that reads the published figures."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import scipy

from conictest.options import as_number
from conictest.reporting.symbols import PUBLISHED, name_of
from conictest.reporting.tables.layout import Entry, Table, decimal, markdown
from conictest.reporting.tables.rates import RIVALS
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.grid import grid_cell, stated
from conictest.simulation.config.study import Study
from conictest.simulation.results.rates import Rate, Rates, axis_values
from conictest.simulation.results.storage import write_csv, write_text

COLUMNS = ("T1", "T20", "T20d", "PE", "Wald")
MAX_RMS_Z, MAX_Z = 1.35, 4.0
# One of the paper's tables, with a tenth of its repetitions. Less would hardly ever show a fault.
LEAST_CELLS, LEAST_REPETITIONS = 18, 100
ABSENT = "not in the paper"
METHOD = (
    "z is the difference between our rate and the printed one, over its pooled standard error. "
    f"Cells agree if no |z| is over {MAX_Z:g} and the root-mean-square z is at most {MAX_RMS_Z}, "
    "or at most its 99.9% point where that is higher because they are few. Where a test differs, "
    "the blocks of one n and one s that differ are listed under it. Agreement takes at least "
    f"{LEAST_CELLS} cells of {LEAST_REPETITIONS} repetitions."
)


def printed_rates(alpha: float) -> Rates:
    """Return the paper's rates by cell and column, or none if it used another level."""
    lines = Path(__file__).with_name("published_rates.csv").read_text(encoding="utf-8").splitlines()
    printed: Rates = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        cell = grid_cell(
            int(row["n"]),
            int(row["p"]),
            as_number(row["rho"]),
            int(row["s"]),
            b=as_number(row["b"]),
        )
        total = int(row["repetitions"])
        if float(row["alpha"]) == alpha:
            printed |= {
                (cell, name): Rate(round(float(row[name]) * total), total) for name in COLUMNS
            }
    return printed


def z_score(ours: Rate, printed: Rate) -> float:
    """Return the two-sample z of two rates."""
    pooled = (ours.rejections + printed.rejections) / (ours.repetitions + printed.repetitions)
    variance = pooled * (1 - pooled) * (1 / ours.repetitions + 1 / printed.repetitions)
    return (ours.rate - printed.rate) / math.sqrt(variance) if variance else 0.0


@dataclass(frozen=True)
class Verdict:
    """How one test's rates agree with a printed column, over some cells."""

    test: str
    scope: str
    pairs: list[tuple[Rate, Rate]]

    @property
    def rms_z(self) -> float:
        """The root-mean-square z, which is near 1 if only chance separates the two."""
        return math.sqrt(sum(z_score(*pair) ** 2 for pair in self.pairs) / len(self.pairs))

    @property
    def max_z(self) -> float:
        """The largest z in size."""
        return max(abs(z_score(*pair)) for pair in self.pairs)

    @property
    def max_difference(self) -> float:
        """The largest difference between two rates, in size."""
        return max(abs(ours.rate - printed.rate) for ours, printed in self.pairs)

    @property
    def mean_difference(self) -> float:
        """The mean of our rates minus the printed ones."""
        return sum(ours.rate - printed.rate for ours, printed in self.pairs) / len(self.pairs)

    @property
    def agrees(self) -> bool:
        """Whether these cells show no difference, by the rule in METHOD."""
        chance = math.sqrt(scipy.special.chdtri(len(self.pairs), 0.001) / len(self.pairs))
        return self.max_z <= MAX_Z and self.rms_z <= max(MAX_RMS_Z, chance)

    @property
    def is_enough(self) -> bool:
        """Whether so many cells and repetitions can speak for a whole column."""
        return sum(ours.repetitions >= LEAST_REPETITIONS for ours, _ in self.pairs) >= LEAST_CELLS

    @property
    def word(self) -> str:
        """A few cells can show a difference, but not that there is none."""
        if not self.agrees:
            return "differs"
        return "agrees" if self.is_enough else "too little to say"


class Comparison:
    """Pairs each column of the paper with the tests of its name, with or without "_published"."""

    def __init__(self, study: Study, rates: Rates) -> None:
        self.study, self.rates = study, rates
        paper = printed_rates(study.alpha)
        self.papers_cells = {cell for cell, _ in paper}
        names = () if study.design else study.tests
        self.tests = [name for name in names if name.removesuffix(PUBLISHED) in COLUMNS]
        self.printed: Rates = {
            (cell, test): paper[cell, test.removesuffix(PUBLISHED)]
            for (cell, test), ours in rates.items()
            if (cell, test.removesuffix(PUBLISHED)) in paper and ours.repetitions
        }
        self.compared = [test for test in self.tests if any(key[1] == test for key in self.printed)]

    def is_partial(self) -> bool:
        """Say whether the run has fewer of the paper's cells, or fewer repetitions, than it has."""
        lacking = self.papers_cells - {cell for cell, _ in self.printed}
        return bool(lacking) or any(
            self.rates[key].repetitions < printed.repetitions
            for key, printed in self.printed.items()
        )

    def is_reading(self, test: str) -> bool:
        """Say whether a test is meant to give the printed column, rather than follow the text."""
        return test.endswith(PUBLISHED) or self.study.tests[test]["kind"] in RIVALS

    def verdict(self, test: str, **values: int) -> Verdict:
        """Return a test's agreement over all cells, or over those with the given grid values."""
        keys = [
            key
            for key in self.printed
            if key[1] == test and values.items() <= stated(key[0].parameters).items()
        ]
        scope = ", ".join(f"{axis} = {value}" for axis, value in values.items())
        return Verdict(test, scope or "all", [(self.rates[key], self.printed[key]) for key in keys])

    def blocks(self, test: str) -> list[Verdict]:
        """Return a test's agreement for each n and s."""
        blocks = sorted(
            {(cell.column("n"), cell.column("s")) for cell, name in self.printed if name == test}
        )
        return [self.verdict(test, n=n, s=s) for n, s in blocks]

    def gaps(self, test: str) -> list[Verdict]:
        """Return the blocks to blame, if a test differs from the paper."""
        blocks = [] if self.verdict(test).agrees else self.blocks(test)
        return [block for block in blocks if not block.agrees]

    def columns(self) -> list[str]:
        """Return the test that stands for each printed column: its reading, where one was run."""
        ordered = sorted(self.compared, key=self.is_reading)
        chosen = {test.removesuffix(PUBLISHED): test for test in ordered}
        return [test for test in self.compared if test in chosen.values()]

    def verdict_table(self) -> Table:
        """Return a verdict for each test, and for each of its blocks that differs."""
        rows = []
        for test in self.tests:
            name = name_of(self.study.tests[test])
            if test not in self.compared:
                rows.append(list(map(Entry, (name, "all", ABSENT, "0", "–", "–", "–"))))
                continue
            for v in (self.verdict(test), *self.gaps(test)):
                figures = f"{v.rms_z:.2f}", f"{v.max_z:.1f}", decimal(v.max_difference)
                rows.append(list(map(Entry, (name, v.scope, v.word, str(len(v.pairs)), *figures))))
        header = ["test", "cells", "verdict", "count", "rms z", "largest |z|", "largest difference"]
        return Table("Verdict for each column", header, rows, 2, METHOD)

    def _rows(self) -> Iterator[list[object]]:
        for (cell, test), ours in sorted(self.rates.items()):
            row = [*axis_values(self.study, cell), test, round(ours.rate, 10), round(ours.mcse, 10)]
            printed = self.printed.get((cell, test))
            yield row + (
                [printed.rate, round(z_score(ours, printed), 3), None]
                if printed
                else [None, None, ABSENT]
            )

    def _entry(self, cell: Cell, test: str) -> Entry:
        ours, printed = self.rates.get((cell, test)), self.printed.get((cell, test))
        if ours is None:
            return Entry("–")
        if printed is None:
            return Entry(decimal(ours.rate), f"({ABSENT})")
        z = z_score(ours, printed)
        return Entry(
            f"{decimal(ours.rate)} / {decimal(printed.rate)}", f"({z:+.1f})", abs(z) > MAX_Z
        )

    def _cell_table(self, s: int) -> Table:
        axes = [axis for axis in self.study.axes if axis != "s"]
        rows = [
            [Entry(str(cell.column(axis))) for axis in axes]
            + [self._entry(cell, test) for test in self.tests]
            for cell in self.study.cells
            if cell.column("s") == s
        ]
        note = f"Each entry is ours / printed (z). Bold marks |z| over {MAX_Z:g}."
        return Table(f"Cell by cell, s = {s}", axes + self.tests, rows, len(axes), note)

    def write(self, csv_path: Path, markdown_path: Path) -> None:
        """Write the comparison as CSV, and as Markdown with the verdicts."""
        write_csv(
            csv_path,
            [*self.study.axes, "test", "ours", "mcse", "printed", "z", "note"],
            self._rows(),
        )
        sections = ["# Comparison with Koning (2019), Tables 2 to 4\n"]
        if self.tests:
            tables = map(self._cell_table, sorted({cell.column("s") for cell in self.study.cells}))
            sections += map(markdown, (self.verdict_table(), *tables))
        else:
            sections.append(f"These tests are {ABSENT}: none is named {', '.join(COLUMNS)}.\n")
        write_text(markdown_path, "\n".join(sections))
