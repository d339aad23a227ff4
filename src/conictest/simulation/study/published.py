"""A file of the figures that a paper printed, and which of a study's numbers each stands for."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.cells import GAPS
from conictest.io.formats.delimited import PIECE, read_delimited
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


def _text(cell: str) -> str:
    """Return a cell without a spreadsheet's ways to keep it as text."""
    return re.sub(r'^="(.*)"$', r"\1", cell.removeprefix("'"))


def read_lines(path: Path) -> dict[int, list[Field]]:
    """Return the entries of each line of a file, by the line's number."""
    try:
        if path.stat().st_size > PIECE:
            raise InputError("it is too large to be a printed table.")
        with path.open("rb") as file:
            lines = read_delimited(file, ReadOptions(only_labels=True), [])
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    return {
        line.line: list(map(Field, map(_text, line.cells()), line.values.tolist()))
        for line in lines
    }


def read_rows(path: Path, axes: Sequence[str] = ()) -> dict[int, Row]:
    """Return the rows that have a value, by line. Titles and comments are passed over."""
    header: list[str] = []
    rows: dict[int, Row] = {}
    for line, fields in read_lines(path).items():
        texts = [field.text for field in fields]
        if not any(texts) or (texts[0].startswith("#") and texts[0].lower() not in GAPS):
            continue
        if header:
            if any(texts[len(header) :]):
                raise InputError(f"line {line} has more entries than the header.")
            row = dict(zip(header, fields, strict=False))
            rows[line] = {name: row.get(name, Field()) for name in header if name}
        elif set(NEEDED) <= {text.lower() for text in texts}:
            spelling = {name.lower(): name for name in (*axes, *NEEDED, *OPTIONAL)}
            header = [text if text in axes else spelling.get(text.lower(), text) for text in texts]
    if not header:
        raise InputError(f"it needs a header with the cell's columns, and {listing(NEEDED)}.")
    if repeated := [name for name in header if name and header.count(name) > 1]:
        raise InputError(f'it has two columns named "{repeated[0]}".')
    return {line: row for line, row in rows.items() if row["value"].text.lower() not in UNPRINTED}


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
    return entry.scale * 10.0 ** (int(digits[2] or 0) - len(digits[1] or ""))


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
    test, measure, entry = row["test"].text, measure_name(row["measure"].text), row["value"]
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


def printed_figures(study: Study, path: Path) -> list[Printed]:
    """Return all figures of a user's file. A row that matches nothing is an error."""
    try:
        rows = read_rows(path, study.axes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not rows:
        raise InputError(f"{path}: it has no row with a value.")
    known = (*study.axes, *study.cells[0].parameters, *NEEDED, *OPTIONAL)
    if unknown := [name for name in next(iter(rows.values())) if name not in known]:
        advice = suggestion(unknown[0], known)
        raise InputError(f'{path}: the results have no column "{unknown[0]}". {advice}')
    figures, faults = [], []
    for line, row in rows.items():
        try:
            figures.append(printed_figure(study, line, row))
        except InputError as error:
            faults.append(f"Line {line}: {error}")
    refuse(path, faults)
    return figures
