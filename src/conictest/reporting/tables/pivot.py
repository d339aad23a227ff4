"""The one table of measures, with the rows and columns that a view chooses."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

from conictest.options import ADJUSTED_POWER, SHARES
from conictest.reporting.findings import Findings
from conictest.reporting.selection import Place, Selection, View
from conictest.reporting.symbols import joined, marked_up
from conictest.simulation.draws.kinds import kind_of
from conictest.simulation.running.measures import Key, failures
from conictest.simulation.storage.measure_files import DIGITS, Rows, as_stored
from conictest.simulation.study.study import Study, measure_name
from conictest.typesetting.layout import NOTHING, Entry, Table, decimal, plain_text

LEAST_DECIMALS = 3
MOST_DECIMALS = 8
MARKS = "*†‡§¶‖"  # For the notes on single numbers.


def _reflections_used(study: Study, tests: Iterable[str]) -> str:
    """Return " with 1000 reflections each" if any of these tests resamples, and else ""."""
    specs = (study.tests[test] for test in tests)
    counts = {
        spec.get("n_reflections", study.config["reflections"])
        for spec in specs
        if kind_of(spec).resamples
    }
    return f" with {' or '.join(map(str, sorted(counts)))} reflections each" if counts else ""


class Pivot(Selection):
    """A table. Nothing is averaged: what varies, and has no place in the view, gets rows."""

    def __init__(self, found: Findings, view: View) -> None:
        super().__init__(found, view)
        # Several measures stand side by side, in a row for each test.
        is_summary = len(self.seen("measure")) > 1 and "measure" not in view.rows
        levels = ["level"] if len(self.seen("level")) > 1 else []
        usual = ["measure"] if is_summary else [*levels, "test"]
        self.columns = [name for name in usual if name not in view.rows]
        if view.columns is not None:
            self.columns = list(view.columns)
        if "measure" in self.columns and "level" not in (*view.rows, *self.columns):
            self.columns += levels
        self.rows = [*view.rows, *self.varying(but=[*view.rows, *self.columns])]

    @cached_property
    def _headings(self) -> list[Place]:
        return self.places(self.columns)

    @cached_property
    def _lines(self) -> dict[Place, list[Key | None]]:
        """The number in each column, for each row."""
        keys = {self.place(key, (*self.rows, *self.columns)): key for key in self.values}
        return {
            row: [keys.get(row + column) for column in self._headings]
            for row in self.places(self.rows)
        }

    def _scale(self, measure: str) -> int:
        return 100 if self.view.percent and measure in (*SHARES, ADJUSTED_POWER) else 1

    def _needed_decimals(self, measure: str) -> int:
        """Return enough for the most precise number's standard error, whatever the noisiest is."""
        if self._scale(measure) > 1:
            return LEAST_DECIMALS - 2
        errors = [
            one.mcse
            for key, one in self.values.items()
            if key.measure == measure and abs(one.value) / 10**DIGITS < one.mcse < math.inf
        ]
        if measure in (*SHARES, ADJUSTED_POWER) or not errors:
            return LEAST_DECIMALS
        needed = -math.floor(math.log10(min(errors)))
        return min(max(needed, LEAST_DECIMALS if needed > 0 else 1), MOST_DECIMALS)

    @cached_property
    def _decimals(self) -> dict[str, int]:
        measures = self.view.measure
        digits = self.view.digits
        if isinstance(digits, int):
            return dict.fromkeys(measures, digits)
        chosen = {measure_name(name): count for name, count in (digits or {}).items()}
        return {name: chosen.get(name, self._needed_decimals(name)) for name in measures}

    @cached_property
    def _marks(self) -> dict[str, str]:
        """The mark of each note on a single number."""
        notes = dict.fromkeys(filter(None, map(self.found.note, self.values)))
        return dict(zip(notes, MARKS, strict=False))

    def _failed(self, key: Key) -> int:
        if key.measure == "failed":
            return 0
        return failures(self.found.stored, key.cell, key.test, key.quantity)

    def _best(self, keys: list[Key | None]) -> list[Key]:
        known = [key for key in keys if key and not math.isnan(self.values[key].value)]
        return self.view.best(self.found, known) if self.view.best else []

    def _entry(self, key: Key | None, best: list[Key]) -> Entry:
        if key is None:
            return Entry(NOTHING)
        scale = self._scale(key.measure)
        value = scale * self.values[key].value
        mcse = scale * self.values[key].mcse
        places = self._decimals[key.measure]
        mark = self._marks.get(self.found.note(key), "")
        failed = f" [{count} failed]" if (count := self._failed(key)) else ""
        if math.isnan(value):
            return Entry(mark or NOTHING, failed.strip())
        error = (
            f"({decimal(mcse, places=places)})" if self.view.errors and math.isfinite(mcse) else ""
        )
        return Entry(decimal(value, places=places), f"{error}{mark}{failed}".strip(), key in best)

    def _repetitions(self) -> str:
        """Return how many the settings have, naming those that depart by as few axes as will do."""
        cells = sorted({key.cell for key in self.values})
        usual = Counter(cell.repetitions for cell in cells).most_common(1)[0][0]
        reflections = _reflections_used(self.study, self.seen("test"))
        words = f"Each setting has {usual} repetitions{reflections}"
        axes = self.study.axes
        for names in ((), *([axis] for axis in axes), *itertools.combinations(axes, 2), axes):
            counts = {(tuple(map(cell.column, names)), cell.repetitions): None for cell in cells}
            if len(counts) == len({place for place, _ in counts}):
                break
        others = [
            f"{count} where {' and '.join(map('{} = {}'.format, names, map(plain_text, place)))}"
            for place, count in counts
            if count != usual
        ]
        return f"{words}, but {', and '.join(others)}." if others else f"{words}."

    def _note(self) -> str:
        sentences = [self.explanation([*self.rows, *self.columns]), self._repetitions()]
        if any(self._scale(measure) > 1 for measure in self.view.measure):
            sentences.append("Shares are in percent.")
        if self.view.errors:
            sentences.append("Monte Carlo standard errors are in brackets.")
        if any(map(self._failed, self.values)):
            sentences.append("Failed replications count in no other measure.")
        for note, mark in self._marks.items():
            sentence = note[0].upper() + note[1:]
            sentences.append(f"{mark} {sentence}.")
        return joined(" ".join(sentences), marked_up(self.view.note))

    def _only_heading(self) -> str:
        """Return what heads the numbers of a table that has one column of them."""
        measures = self.seen("measure")
        return self.label("measure", measures[0]) if len(measures) == 1 else "Value"

    def layout(self) -> Table:
        """Return the table's content."""
        body = []
        for row, keys in self._lines.items():
            labels = map(self.label, self.rows, row)
            best = self._best(keys)
            body.append([*map(Entry, labels), *(self._entry(key, best) for key in keys)])
        headings = [
            [self.label(name, column[depth], heading=True) for column in self._headings]
            for depth, name in enumerate(self.columns)
        ]
        *above, last = headings or [[self._only_heading()]]
        header = [*map(self.heading, self.rows), *last]
        above = [[""] * len(self.rows) + row for row in above]
        title = f"Table {self.view.number}. {self.caption}" if self.view.number else self.caption
        return Table(title, header, body, len(self.rows), self._note(), above)

    def with_printed(self) -> Table:
        """Return the same with the paper's value beside each of ours, where it has one."""
        table = self.layout()
        pairs = self.found.comparison.pairs
        if not any(key in pairs for key in self.values):
            return table
        for entries, keys in zip(table.rows, self._lines.values(), strict=True):
            for column, key in enumerate(keys, table.keys):
                if key in pairs:
                    scale = self._scale(key.measure)
                    places = max(pairs[key].decimals - round(math.log10(scale)), 0)
                    printed = decimal(scale * pairs[key].printed, places=places)
                    entries[column] = replace(entries[column], beside=printed)
        note = joined(table.note, "The printed value, where there is one, follows in blue italics.")
        return replace(table, note=note)

    def _stored(self, key: Key | None) -> list[float | None]:
        if key is None or math.isnan(self.values[key].value):
            return [None, None]
        return list(as_stored(key, self.values[key]))

    def numbers(self) -> Rows:
        """Return the table's CSV file."""
        header = list(self.rows)
        lines = []
        for column in self._headings:
            name = "_".join(str(value) for value in column if value is not None) or "value"
            header += [name, f"{name}_mcse"]
        for row, keys in self._lines.items():
            best = ["; ".join(key.test for key in self._best(keys))] if self.view.best else []
            lines.append([*row, *(number for key in keys for number in self._stored(key)), *best])
        return Rows([*header, "best"] if self.view.best else header, lines)


def pivots(found: Findings, views: Iterable[View]) -> list[Pivot]:
    """Return the tables of some views. One without a number is left out."""
    tables = [Pivot(found, view) for view in views]
    for table in tables:
        table.check_chosen("tables")
    return [table for table in tables if table.has_numbers]
