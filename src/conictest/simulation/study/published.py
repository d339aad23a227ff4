"""A file of the figures that a paper printed, and which of a study's numbers each stands for."""

import difflib
import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from conictest.errors import MISSPELT, InputError, listing, suggestion
from conictest.io.formats.cells import GAPS
from conictest.io.formats.unpack import LEAST_LIMIT
from conictest.io.options import ReadOptions
from conictest.options import BY_LEVEL, SHARES, SPREADS
from conictest.simulation.draws.cells import Cell
from conictest.simulation.study.study import Study, measure_name

NEEDED = ("test", "measure", "value")
OPTIONAL = ("level", "quantity", "note")
UNPRINTED = {gap for gap in GAPS if not gap.startswith("#")}  # #DIV/0! is a fault, and no gap.
MOST_FAULTS = 3  # To show. One misspelt name may be in every row.


class Field(NamedTuple):
    """One entry of the file."""

    text: str = ""
    number: float = math.nan

    @property
    def scale(self) -> float:
        """What its number counts in."""
        return 0.01 if self.text.endswith("%") else 1.0


class Printed(NamedTuple):
    """One printed figure."""

    line: int
    cell: Cell
    test: str
    measure: str
    level: float | None
    quantity: str | None
    value: float
    step: float  # One unit in its last digit.


Row = Mapping[str, Field]
LARGEST_FILE = 1 << 21  # In bytes. No printed table is near that.
Figure = tuple[int, Row]  # With its line in the file.


def _text(cell: str) -> str:
    """Return a cell without a spreadsheet's ways to keep it as text."""
    return re.sub(r'^="(.*)"$', r"\1", cell.removeprefix("'"))


def read_lines(path: Path) -> dict[int, list[Field]]:
    """Return the entries of each line of a file, by the line's number."""
    from conictest.io.formats.delimited import read_delimited  # It loads Arrow.

    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError("it is too large to be a printed table.")
        with path.open("rb") as file:
            lines = read_delimited(file, ReadOptions(only_labels=True), LEAST_LIMIT)
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    return {
        line: list(map(Field, map(_text, lines.row(i)), lines.numbers[i].tolist()))
        for i, line in enumerate(lines.line_numbers.tolist())
    }


def _plain(name: str) -> str:
    """Return a name without what a paper may spell otherwise: case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _is_header(texts: Sequence[str], tests: Collection[str]) -> bool:
    names = set(map(_plain, texts))
    names_a_test = not names.isdisjoint(map(_plain, tests))
    return set(NEEDED) <= names or ("measure" in names and names_a_test)


def _table(path: Path, axes: Sequence[str], tests: Collection[str]) -> dict[int, Row]:
    """Return the rows under the header, by line. Titles and comments are passed over."""
    header: list[str] = []
    rows: dict[int, Row] = {}
    for line, fields in read_lines(path).items():
        texts = [field.text for field in fields]
        if not any(texts):
            continue
        is_comment = texts[0].startswith("#") and texts[0].lower() not in GAPS
        if is_comment:
            continue
        if header:
            if any(texts[len(header) :]):
                raise InputError(f"line {line} has more entries than the header.")
            row = dict(zip(header, fields, strict=False))
            rows[line] = {name: row.get(name, Field()) for name in header if name}
        elif _is_header(texts, tests):
            spelling = {name.lower(): name for name in (*axes, *NEEDED, *OPTIONAL)}
            exact = (*axes, *tests)
            header = [one if one in exact else spelling.get(one.lower(), one) for one in texts]
    if not header:
        raise InputError(
            "it needs a header with the cell's columns, measure, and either test and value or a "
            "column for each test."
        )
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f'it has two columns named "{repeated[0]}".')
    return rows


def _is_printed(entry: Field) -> bool:
    return entry.text.lower() not in UNPRINTED


def _further_figures(
    rows: Collection[Row], known: Collection[str], tests: Collection[str]
) -> list[str]:
    """Return the further columns that hold numbers. Those of text are remarks."""
    header = next(iter(rows), {})
    found = []
    for name in (name for name in header if name not in (*known, *tests)):
        if meant := difflib.get_close_matches(name, set(known) - header.keys(), 1, MISSPELT):
            raise InputError(f'the results have no column "{name}". Did you mean "{meant[0]}"?')
        entries = [row[name] for row in rows if _is_printed(row[name])]
        numbers = sum(not math.isnan(entry.number) for entry in entries)
        if 2 * numbers > len(entries):
            found.append(name)
    return found


def read_rows(path: Path, axes: Sequence[str] = (), tests: Collection[str] = ()) -> list[Figure]:
    """Return each figure that is printed, with its line, as a row that has a test and a value."""
    rows = _table(path, axes, tests)
    header = list(next(iter(rows.values()), {}))
    kept = [name for name in header if name in (*axes, *NEEDED, *OPTIONAL)]
    further = _further_figures(rows.values(), (*axes, *NEEDED, *OPTIONAL), tests)
    if "value" in header:
        if further:
            raise InputError(
                f'the results have no column "{further[0]}". If it holds remarks, name it note.'
            )
        figures = [(line, {name: row[name] for name in kept}) for line, row in rows.items()]
    else:
        methods = [name for name in header if name in tests or name in further]
        figures = []
        for line, row in rows.items():
            setting = {name: row[name] for name in kept}
            for test in methods:
                figures.append((line, setting | {"test": Field(test), "value": row[test]}))
    return [(line, row) for line, row in figures if _is_printed(row["value"])]


def _is_value(entry: Field, column: object) -> bool:
    """Say whether an entry is a cell's value. Spreadsheets write TRUE for true."""
    if isinstance(column, str):
        return entry.text == column or (
            column in ("true", "false") and entry.text.lower() == column
        )
    return entry.number == column


def _cell(study: Study, row: Row) -> Cell:
    given = {axis: entry for axis, entry in row.items() if axis not in (*NEEDED, *OPTIONAL)}
    cells = [
        cell
        for cell in study.cells
        if all(_is_value(entry, cell.column(axis)) for axis, entry in given.items())
    ]
    if not cells:
        values = ", ".join(f"{axis} = {entry.text}" for axis, entry in given.items())
        raise InputError(f"no cell has {values}.")
    if len(cells) > 1:
        varying = [axis for axis in study.axes if len({cell.column(axis) for cell in cells}) > 1]
        raise InputError(f"{len(cells)} cells fit it. Add a column for {listing(varying)}.")
    return cells[0]


def _level(study: Study, row: Row, measure: str) -> float | None:
    entry = row.get("level", Field())
    if measure not in BY_LEVEL:
        return None
    level = study.alpha if entry.text.lower() in UNPRINTED else entry.number * entry.scale
    for known in (*study.levels, *([study.alpha] if measure == "rejection" else [])):
        if math.isclose(level, known):
            return known
    raise InputError(
        f"the study does not measure at the level {entry.text or level}. See `levels`."
    )


def _step(entry: Field, measure: str) -> float:
    """Return one unit in the last digit that was typed. A share of 0 or 1 says nothing of that."""
    if measure in SHARES and entry.number * entry.scale in (0, 1):
        return 0.0
    digits = re.search(r"(?:[.,](\d*))?(?:[eE]([-+]?\d+))?\D*$", entry.text)
    assert digits is not None
    decimals = len(digits[1] or "")
    exponent = int(digits[2] or 0)
    return entry.scale * 10.0 ** (exponent - decimals)


def _value(entry: Field, measure: str) -> float:
    """Return a printed number, or raise InputError if its measure cannot have it."""
    if re.search(r"[][(){}]", entry.text):
        raise InputError(
            f'the value "{entry.text}" has brackets, which in a paper may mark a standard error or '
            "a negative number. Write the number alone, in a row for its own measure."
        )
    value = entry.number * entry.scale
    if not math.isfinite(value) or entry.text.endswith(("-", "–")):
        raise InputError(f'the value "{entry.text}" is no number.')
    if measure in (*SHARES, *SPREADS) and value < 0:
        raise InputError(f"{measure} cannot be negative, so {entry.text} will not do.")
    if measure in SHARES and value > 1:
        advice = " Write a % after it." if entry.scale == 1 else ""
        raise InputError(f"{measure} is a share, so {entry.text} will not do.{advice}")
    return value


def printed_figure(study: Study, line: int, row: Row) -> Printed:
    """Return what a row says, or raise InputError if the study has no such number."""
    test = row["test"].text
    measure = measure_name(row["measure"].text)
    entry = row["value"]
    if test not in study.tests:
        raise InputError(f'there is no test "{test}". {suggestion(test, study.tests)}')
    if measure not in study.measures:
        raise InputError(
            f'the study does not measure "{measure}". {suggestion(measure, study.measures)}'
        )
    value = _value(entry, measure)
    if test not in (cell := _cell(study, row)).tests:
        raise InputError(f"`only` keeps {test} out of {cell.name}.")
    if (quantity := row.get("quantity", Field()).text) and not study.quantities:
        raise InputError("it names a quantity. Add `quantities: all` to the config.")
    level = _level(study, row, measure)
    return Printed(line, cell, test, measure, level, quantity or None, value, _step(entry, measure))


def refuse(name: object, faults: Sequence[str]) -> None:
    """Raise the faults of a file, if it has any."""
    if faults:
        more = f" {len(faults) - MOST_FAULTS} more lines are wrong." * (len(faults) > MOST_FAULTS)
        raise InputError(f"{name}: {' '.join(faults[:MOST_FAULTS])}{more}")


def _rows_for(study: Study, path: Path) -> list[Figure]:
    axes = list(dict.fromkeys((*study.axes, *study.cells[0].parameters)))
    try:
        return read_rows(path, axes, study.tests)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def methods_not_run(study: Study, path: Path) -> list[str]:
    """Return the methods in a user's file that the study lacks. One that it respells is none."""
    ours = set(map(_plain, study.tests))
    names = dict.fromkeys(row["test"].text for _, row in _rows_for(study, path))
    return [name for name in names if name and _plain(name) not in ours]


def printed_figures(study: Study, path: Path) -> list[Printed]:
    """Return the figures of the study's tests in a user's file. Each must match one of ours."""
    rows = _rows_for(study, path)
    if not rows:
        raise InputError(f"{path}: it has no row with a value.")
    not_run = methods_not_run(study, path)
    figures = []
    faults = []
    for line, row in [one for one in rows if one[1]["test"].text not in not_run] or rows:
        try:
            figures.append(printed_figure(study, line, row))
        except InputError as error:
            faults.append(f"Line {line}: {error}")
    refuse(path, list(dict.fromkeys(faults)))
    return figures
