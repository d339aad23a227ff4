"""Tables of any measure, with the rows and columns that the config chooses."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from conictest.options import ADJUSTED_POWER
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import Symbol, axis_name, marked_up, name_of
from conictest.reporting.tables.layout import Entry, Table, decimal, failure_remark
from conictest.reporting.tables.rates import reflections_used
from conictest.simulation.config.cells import is_among
from conictest.simulation.results.measures import Estimate, Key, rounded

# Each measure's title, and what it is.
MEANINGS = {
    "rejection": ("Rejection rate", "the share of replications in which the test rejects"),
    "familywise_error": ("Familywise error", "the share in which any true null is rejected"),
    "found": ("Share found", "the mean share of the real effects that are significant"),
    "false_discovery_rate": (
        "False discovery rate",
        "the mean share of discoveries that are false",
    ),
    "discovered": ("Share discovered", "the mean share of the real effects with a small q-value"),
    "coverage": ("Coverage", "the share in which all intervals hold their true values"),
    "width": ("Width", "the mean length of the intervals"),
    "bias": ("Bias", "the mean of the estimates less their true values"),
    "rmse": ("RMSE", "the root of the estimates' mean squared error"),
    "warned": ("Share warned", "the share of replications that gave a warning"),
    "failed": ("Share failed", "the share of replications that gave an error or NaN"),
    ADJUSTED_POWER: ("Size-adjusted power", "the power if the size in the null cell is the level"),
}
IN_THE_DATAS_UNITS = ("width", "bias", "rmse")
LEAST_DECIMALS, MOST_DECIMALS = 3, 8


def _place(key: Key, name: str) -> Any:
    """Return a number's value in one dimension of a table."""
    return getattr(key, name) if name in ("test", "measure", "level") else key.cell.column(name)


class MeasureTable:
    """One entry of the config's `tables`. Nothing is averaged: what else varies gets rows too."""

    def __init__(self, found: Findings, spec: Mapping[str, Any]) -> None:
        self.found, self.study, self.spec, self.name = found, found.study, spec, spec["name"]
        self.measures: Sequence[str] = spec["measure"]
        self.values = {key: one for key, one in found.measures.items() if self._shows(key)}
        rows = spec.get("rows", ())
        usual = [name for name in ("measure", "level") if len(self._seen(name)) > 1] + ["test"]
        self.columns = spec.get("columns", [name for name in usual if name not in rows])
        others = (*self.study.axes, "measure", "level", "test")
        varying = [name for name in others if len(self._seen(name)) > 1]
        self.rows = [*rows, *(name for name in varying if name not in (*rows, *self.columns))]

    def _shows(self, key: Key) -> bool:
        return key.measure in self.measures and all(
            is_among(_place(key, name), kept) or (name == "level" and key.level is None)
            for name, kept in self.spec.get("only", {}).items()
        )

    def _seen(self, name: str) -> list[Any]:
        """Return the values that a dimension has in this table, in the config's order."""
        study = self.study
        fixed: dict[str, Any] = {"test": study.tests, "measure": self.measures}
        fixed["level"] = [*sorted({*study.levels, study.alpha}), None]
        order = fixed[name] if name in fixed else (cell.column(name) for cell in study.cells)
        present = {_place(key, name) for key in self.values}
        return [value for value in dict.fromkeys(order) if value in present]

    def _combinations(self, names: Sequence[str]) -> list[tuple[Any, ...]]:
        ranks = [{value: i for i, value in enumerate(self._seen(name))} for name in names]
        present = {tuple(_place(key, name) for name in names) for key in self.values}
        return sorted(present, key=lambda one: [r[v] for r, v in zip(ranks, one, strict=True)])

    @cached_property
    def _grid(self) -> tuple[list[tuple[Any, ...]], list[tuple[Any, ...]], dict[Any, Key]]:
        """The rows, the columns, and the number at each row and column."""
        keys = {
            tuple(_place(key, n) for n in (*self.rows, *self.columns)): key for key in self.values
        }
        return self._combinations(self.rows), self._combinations(self.columns), keys

    def _label(self, name: str, value: Any, heading: bool = False) -> str:
        if name == "test":
            return name_of(self.study.tests[value])
        if name == "measure":
            return MEANINGS[value][0]
        if name == "level":
            return "" if value is None else f"{'Level ' if heading else ''}{100 * value:g}%"
        if heading and not isinstance(value, str):
            parts = axis_name(name).parts
            return Symbol(f"{name} = {value}", [*parts, ("", f" = {value}")])
        return str(value)

    @cached_property
    def _decimals(self) -> dict[str, int]:
        """For each measure, enough to show its largest standard error with one digit."""
        places = dict.fromkeys(self.measures, LEAST_DECIMALS)
        for measure in set(self.measures) & set(IN_THE_DATAS_UNITS):
            errors = [one.mcse for key, one in self.values.items() if key.measure == measure]
            if largest := max(filter(math.isfinite, errors), default=0):
                needed = -math.floor(math.log10(largest))
                places[measure] = min(
                    max(needed, LEAST_DECIMALS if needed > 0 else 1), MOST_DECIMALS
                )
        return places

    def _entry(self, key: Key | None) -> Entry:
        if key is None:
            return Entry("–")
        (value, mcse, _), places = self.values[key], self._decimals[key.measure]
        failed = 0 if key.measure == "failed" else self.found.counts[key.cell, key.test].failed
        error = f"({decimal(mcse, places=places)})" if math.isfinite(mcse) else ""
        text = decimal(value, places=places) if math.isfinite(value) else "∞"
        return Entry(text, (error + failure_remark(failed)).strip())

    @property
    def caption(self) -> str:
        """The config's, or else the measures' titles."""
        if "caption" in self.spec:
            return marked_up(self.spec["caption"])
        return ", ".join(MEANINGS[measure][0] for measure in self.measures)

    def _note(self) -> str:
        study = self.study
        sentences = ["{} is {}.".format(*MEANINGS[measure]) for measure in self.measures]
        levels = self._seen("level")
        if "level" not in (*self.rows, *self.columns) and any(levels):
            sentences.append(f"The level is {self._label('level', levels[0])}.")
        if any(levels) and {"coverage", "width"} & set(self.measures):
            sentences.append("An interval's confidence is one less the level.")
        fixed = [
            f"{name} = {self._seen(name)[0]}"
            for name in (*study.axes, "test")
            if name not in (*self.rows, *self.columns) and any(v != "" for v in self._seen(name))
        ]
        sentences += [f"Throughout, {', '.join(fixed)}."] if fixed else []
        counts = sorted({key.cell.repetitions for key in self.values})
        sentences.append(
            f"Each setting has {' or '.join(map(str, counts))} repetitions"
            f"{reflections_used(study, self._seen('test'))}. Monte Carlo standard errors are in "
            "brackets."
        )
        if any(self.found.counts[key.cell, key.test].failed for key in self.values):
            sentences.append("Failed replications count in no other measure.")
        return " ".join(sentences)

    def layout(self) -> Table:
        """Return the table's content."""
        rows, columns, keys = self._grid
        body = [
            [Entry(self._label(name, value)) for name, value in zip(self.rows, row, strict=True)]
            + [self._entry(keys.get(row + column)) for column in columns]
            for row in rows
        ]
        headings = [
            [self._label(name, column[depth], heading=True) for column in columns]
            for depth, name in enumerate(self.columns)
        ]
        *above, last = headings or [[MEANINGS[self.measures[0]][0]]]
        header = [*map(axis_name, self.rows), *last]
        above = [[""] * len(self.rows) + row for row in above]
        return Table(self.caption, header, body, len(self.rows), self._note(), above)

    def numbers(self) -> list[list[object]]:
        """Return the table's CSV file, with its header first."""
        rows, columns, keys = self._grid
        names = ["_".join(str(v) for v in column if v is not None) or "value" for column in columns]
        lines: list[list[object]] = [[*self.rows, *(x for n in names for x in (n, f"{n}_mcse"))]]
        absent = Estimate(math.nan, math.nan, 0)
        for row in rows:
            places = (keys.get(row + column) for column in columns)
            found = (self.values[key] if key else absent for key in places)
            lines.append([*row, *(number for one in found for number in rounded(one)[:2])])
        return lines


def shown_measures(found: Findings) -> list[str]:
    """Return the measures that get a table and a figure. A grid's rates have their own."""
    study = found.study
    known = {
        key.measure for key, one in found.measures.items() if key.measure != "failed" or one.value
    }
    if not study.design:
        known -= {ADJUSTED_POWER, *(["rejection"] if study.levels == [study.alpha] else [])}
    return [measure for measure in MEANINGS if measure in known]


def measure_tables(found: Findings) -> Iterator[MeasureTable]:
    """Yield the config's tables, and then one for each measure. An empty table is left out."""
    chosen = found.study.config.get("tables", [])
    taken = {spec["name"].lower() for spec in chosen}
    usual = [
        {"name": name, "measure": [name]} for name in shown_measures(found) if name not in taken
    ]
    tables = (MeasureTable(found, spec) for spec in (*chosen, *usual))
    return (table for table in tables if table.values)
