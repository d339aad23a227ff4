"""Tables of rejection rates in the paper's layout: one for each s, with the tests in columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import scipy

from conictest import options
from conictest.reporting.symbols import PUBLISHED, axis_name, name_of
from conictest.reporting.tables.layout import Entry, Table, decimal, failure_remark
from conictest.simulation.config.cells import Cell
from conictest.simulation.config.plugins import is_import_path
from conictest.simulation.config.study import WITHOUT_REFLECTIONS, Study
from conictest.simulation.draws.generators import SYMMETRIC_AND_INDEPENDENT
from conictest.simulation.results.rates import Rate, Rates

RIVALS = ("hotelling", "hotelling_test", "power_enhancement", "power_enhancement_test")
INEXACT = ("power_enhancement", "power_enhancement_test", "custom", "rival_test", *options.RIVALS)
SIZE_LEVEL = 0.001  # So that chance alone seldom disqualifies an exact test somewhere on a grid.
SET_TITLES = {"published": "as the printed numbers imply", "defined": "as defined"}


def oversized(null: Rate, alpha: float) -> bool:
    """Say whether a null rejection rate is significantly above alpha."""
    return bool(scipy.special.bdtrc(null.rejections - 1, null.repetitions, alpha) < SIZE_LEVEL)


def reflections_used(study: Study, tests: Iterable[str]) -> str:
    """Return " with 1000 reflections each" if any of these tests resamples, and else ""."""
    specs = (study.tests[test] for test in tests)
    counts = {
        spec.get("n_reflections", study.config["reflections"])
        for spec in specs
        if spec["kind"] not in WITHOUT_REFLECTIONS
    }
    return f" with {' or '.join(map(str, sorted(counts)))} reflections each" if counts else ""


def holds_size(study: Study, rates: Rates, cell: Cell, test: str) -> bool:
    """Judge by the same setting without a signal, or by theory if the grid lacks it."""
    null = rates.get((study.null_of(cell), test))
    if null is None or not null.repetitions:
        errors = cell.column("errors").partition("(")[0]
        suited = errors in SYMMETRIC_AND_INDEPENDENT or is_import_path(errors)
        spec = study.tests[test]
        if (
            cell.column("n2")
            and cell.column("spread") != 1
            and (spec.get("equal_var") or spec["kind"] == "hotelling")
        ):
            return False
        return suited and spec["kind"] not in INEXACT
    return not oversized(null, study.alpha)


def table_sets(study: Study) -> dict[str, list[str]]:
    """Return the columns of each set of tables. The rivals come last, in both sets."""
    rivals = [name for name, spec in study.tests.items() if spec["kind"] in RIVALS]
    others = [name for name in study.tests if name not in rivals]
    published = [name for name in others if name.endswith(PUBLISHED)]
    defined = [name for name in others if name not in published]
    sets = {"published": published + rivals} if published else {}
    return sets | ({"defined": defined + rivals} if defined or not published else {})


@dataclass
class RateTable:
    """The rates of some tests in all cells with one s."""

    study: Study
    rates: Rates
    set_name: str
    number: int
    s: int
    tests: list[str]

    @property
    def cells(self) -> list[Cell]:
        """One for each row."""
        return [cell for cell in self.study.cells if cell.column("s") == self.s]

    @property
    def axes(self) -> list[str]:
        """The columns that say which cell a row is."""
        hidden = ("s",) if self.s else ("s", "pattern", "strength")
        return [axis for axis in self.study.axes if axis not in hidden]

    @property
    def which(self) -> str:
        """What tells this set of tests from the other, if there is one."""
        return (
            (f", with the tests {SET_TITLES[self.set_name]}")
            if "published" in table_sets(self.study)
            else ""
        )

    def without_absent(self) -> "RateTable":
        """Return the table without the tests that ran in none of its cells."""
        ran = {test for cell, test in self.rates if cell.column("s") == self.s}
        return replace(self, tests=[test for test in self.tests if test in ran])

    def best(self, cell: Cell) -> list[str]:
        """Return the most powerful of the tests that hold their size."""
        valid = {
            test: self.rates[cell, test].rate
            for test in self.tests
            if cell.column("s")
            and (cell, test) in self.rates
            and self.rates[cell, test].repetitions
            and holds_size(self.study, self.rates, cell, test)
        }
        return [test for test in valid if valid[test] == max(valid.values())]

    def _entry(self, cell: Cell, test: str) -> Entry:
        rate = self.rates.get((cell, test))
        failures = failure_remark(rate.failed if rate else 0)
        if rate is None or not rate.repetitions:
            return Entry("–", failures.strip())
        remark = f"({decimal(rate.mcse)}){failures}"
        return Entry(decimal(rate.rate), remark, test in self.best(cell))

    @property
    def caption(self) -> str:
        """The title without a number."""
        hypothesis = f"Power against s = {self.s}" if self.s else "Size under the null hypothesis"
        return hypothesis + self.which

    @property
    def name(self) -> str:
        """Its files' path under tables/, without an ending."""
        return f"{self.set_name}/table{self.number}_s{self.s}"

    def layout(self) -> Table:
        """Return the table's content."""
        config = self.study.config
        note = (
            f"Rejection rates at level {config['alpha']}, from {config['repetitions']} repetitions"
            f"{reflections_used(self.study, self.without_absent().tests)}. Monte Carlo standard "
            "errors are in brackets."
        )
        if self.s:
            note += (
                " Bold marks the most powerful test among those that hold their size "
                "in that setting."
            )
        rows = [
            [Entry(str(cell.column(axis))) for axis in self.axes]
            + [self._entry(cell, test) for test in self.tests]
            for cell in self.cells
        ]
        title = f"Table {self.number}. {self.caption}"
        names = (name_of(self.study.tests[test], qualified=False) for test in self.tests)
        return Table(title, [*map(axis_name, self.axes), *names], rows, len(self.axes), note)

    def _numbers(self, cell: Cell) -> list[object]:
        row: list[object] = [cell.column(axis) for axis in self.axes]
        for test in self.tests:
            rate = self.rates.get((cell, test))
            row += [round(rate.rate, 10), round(rate.mcse, 10)] if rate else [None, None]
        return [*row, "; ".join(self.best(cell))]

    def numbers(self) -> list[list[object]]:
        """Return the table's CSV file, with its header first."""
        columns = [name for test in self.tests for name in (test, f"{test}_mcse")]
        return [[*self.axes, *columns, "best"], *map(self._numbers, self.cells)]


def rate_tables(study: Study, rates: Rates) -> Iterator[RateTable]:
    """Yield every table. As in the paper, Table 2 is the null, and power follows in order of s."""
    if study.design:
        return
    levels = sorted({cell.column("s") for cell in study.cells})
    for set_name, tests in table_sets(study).items():
        for number, s in enumerate(levels, start=2 if 0 in levels else 3):
            yield RateTable(study, rates, set_name, number, s, tests)
