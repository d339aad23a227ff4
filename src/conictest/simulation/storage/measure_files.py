"""The CSV files that hold a study's measures. rejection_rates.csv is one more view of them."""

import csv
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.measures import Key, Measures, failures, rate_key
from conictest.simulation.running.quantities import as_numbers
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.files import Damaged, csv_text, write_csv
from conictest.simulation.study.study import Study

RATES = "rejection_rates.csv"
MEASURES = "measures.csv"
QUANTITIES = "quantities.csv"
ESTIMATES = "estimates.csv"  # Written on request.
PRINTED = "printed_figures.csv"  # A copy of the file that `published` names.
NOISY = "noisy_measures.csv"  # Names those that a few replications carry.
NUMBERS = ("value", "mcse", "repetitions")
DIGITS = 6  # Significant ones. No standard error is small enough to need more.
RATE_DECIMALS = 10

Value = TypeVar("Value")


class Rows(NamedTuple):
    """A CSV file's contents."""

    header: list[str]
    rows: list[list[Any]]


def significant(value: Any) -> Any:
    """Return a value as a file of results holds it."""
    return float(f"{value:.{DIGITS}g}") if isinstance(value, float) else value


def as_stored(key: Key, one: Estimate) -> list[float]:
    """Return a value and its error with the digits that they have in their file."""
    if key.measure == "rejection":
        return [round(number, RATE_DECIMALS) for number in one[:2]]
    return list(map(significant, one[:2]))


def axis_values(study: Study, cell: Cell) -> list[Any]:
    """Return the cell's value in each of the columns that identify it."""
    return [cell.column(axis) for axis in study.axes]


def by_cell(study: Study, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Rows:
    """Return rows that each start with a cell, in the cells' order and with their columns."""
    ordered = sorted(rows, key=lambda row: row[0])
    lines = [[*axis_values(study, cell), *rest] for cell, *rest in ordered]
    return Rows([*study.axes, *header], lines)


def read_by_cell(path: Path, study: Study, parse: Callable[..., Value]) -> list[Value]:
    """Return parse(cell, test, ...) for each row of a file that `by_cell` laid out."""
    cells = {}
    for cell in study.cells:
        written = map(csv_text, axis_values(study, cell))
        cells[tuple(map(str, written))] = cell
    tests = {csv_text(name): name for name in study.tests}
    width = len(study.axes)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.reader(file))[1:]
        parsed = []
        for row in filter(None, rows):
            cell = cells[tuple(row[:width])]
            test, *rest = row[width:]
            parsed.append(parse(cell, tests[test], *rest))
        return parsed
    except (LookupError, TypeError, ValueError, FileNotFoundError) as error:
        raise Damaged(path, error) from None


def rate_rows(study: Study, measures: Measures) -> Rows:
    """Return rejection_rates.csv, in which a cell's tests are sorted by name."""
    header = ["test", "rejections", "repetitions", "rate", "mcse"]
    rows = []
    for cell in study.cells:
        for test in sorted(cell.tests):
            one = measures[key := rate_key(study, cell, test)]
            failed = [failures(measures, cell, test)] if study.records_failures else []
            rows.append([cell, test, one.hits, one.repetitions, *as_stored(key, one), *failed])
    return by_cell(study, [*header, "failed"] if study.records_failures else header, rows)


def measure_rows(study: Study, measures: Measures) -> Rows:
    """Return measures.csv, which has the measures that are known, at the config's levels."""
    rows = (
        [*key[:-1], *map(significant, one[:3])]
        for key, one in measures.items()
        if one.repetitions and key.level in (*study.levels, None) and key.quantity is None
    )
    return by_cell(study, ["test", "measure", "level", *NUMBERS], rows)


def quantity_rows(study: Study, measures: Measures) -> Rows:
    """Return quantities.csv."""
    keys = [key for key, one in measures.items() if key.quantity is not None and one.repetitions]
    names = as_numbers([str(key.quantity) for key in keys])
    rows = []
    for key, name in zip(keys, names, strict=True):
        numbers = map(significant, measures[key][:3])
        rows.append([key.cell, key.test, name, key.measure, key.level, *numbers])
    return by_cell(study, ["test", "quantity", "measure", "level", *NUMBERS], rows)


def noisy_rows(study: Study, measures: Measures) -> Rows:
    """Return noisy_measures.csv."""
    rows = (
        [key.cell, key.test, key.quantity, key.measure, key.level]
        for key, one in measures.items()
        if one.is_noisy
    )
    return by_cell(study, ["test", "quantity", "measure", "level"], rows)


def write_measures(folder: Path, study: Study, measures: Measures) -> None:
    """Write the files of measures."""
    write_csv(folder / MEASURES, *measure_rows(study, measures))
    if study.quantities:
        write_csv(folder / QUANTITIES, *quantity_rows(study, measures))
    write_csv(folder / NOISY, *noisy_rows(study, measures))
    write_csv(folder / RATES, *rate_rows(study, measures))


def read_rates(folder: Path, study: Study) -> Measures:
    """Return the measures that rejection_rates.csv holds, which every format has."""

    def parse(cell: Cell, test: str, rejections: str, total: str, *rest: str) -> Measures:
        found = {rate_key(study, cell, test): Estimate.share(int(rejections), int(total))}
        if study.records_failures:
            found[Key(cell, test, "failed", None)] = Estimate.share(int(rest[2]), cell.repetitions)
        return found

    parts = read_by_cell(folder / RATES, study, parse)
    measures = {key: one for part in parts for key, one in part.items()}
    for cell in study.cells:
        if absent := [test for test in cell.tests if rate_key(study, cell, test) not in measures]:
            raise Damaged(folder / RATES, KeyError(f"{cell.name}, {absent[0]}"))
    return measures


def _measure(
    cell: Cell, test: str, name: str, level: str, value: str, mcse: str, count: str
) -> tuple[Key, Estimate]:
    key = Key(cell, test, name, float(level) if level else None)
    return key, Estimate(float(value or "nan"), float(mcse or "nan"), int(count))


def _of_a_quantity(cell: Cell, test: str, quantity: str, *rest: str) -> tuple[Key, Estimate]:
    key, one = _measure(cell, test, *rest)
    return key._replace(quantity=quantity.removeprefix("'")), one


def _noisy_key(cell: Cell, test: str, quantity: str, measure: str, level: str) -> Key:
    name = quantity.removeprefix("'") or None
    return Key(cell, test, measure, float(level) if level else None, name)


def read_measures(folder: Path, study: Study) -> Measures:
    """Read what write_measures wrote. The rates come from their counts, which are exact."""
    measures = dict(read_by_cell(folder / MEASURES, study, _measure)) | read_rates(folder, study)
    if study.quantities:
        measures |= read_by_cell(folder / QUANTITIES, study, _of_a_quantity)
    if study.format_version >= 5:
        for key in measures.keys() & read_by_cell(folder / NOISY, study, _noisy_key):
            measures[key] = measures[key]._replace(is_noisy=True)
    return measures
