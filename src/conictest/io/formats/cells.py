"""Cells as people write them -> numbers, gaps and text."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.errors import InputError

GAPS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "nat",
        "<na>",
        "null",
        "none",
        "missing",
        ".",
        "..",
        "-",
        "--",
        "–",
        "—",
        "?",
    }
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
_INVISIBLE = str.maketrans(
    {"\u2212": "-", "\ufeff": None, "\u200b": None, "\u200e": None, "\u200f": None}
)
_NUMBER = {
    decimal: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{grouping}'’\s]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for decimal, grouping in (".,", ",.")
}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0xFFE5: 0xA5}
_DIGIT = re.compile(r"\d")
_PLAIN_COMMA = re.compile(r"-?\d+(,\d+)?")
SEPARATOR = "\x1f"


def tidy(cell: str) -> str:
    """Return a cell without padding and invisible marks."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the number in a tidy cell, or None. Units, such as % and $, are dropped."""
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    if not _DIGIT.search(cell) and cell[-3:].lower() not in ("inf", "ity"):
        return None
    if cell.lstrip("+-").lower() in ("inf", "infinity"):
        return -math.inf if cell[0] == "-" else math.inf
    cell = re.sub(r"^'|^=\"(.*)\"$", r"\1", cell)  # A spreadsheet's ways to keep a number as text.
    cell = re.sub(r"^\((.*)\)$|^(.*?) ?[-–]$", r"-\1\2", re.sub(r"^–", "-", cell))
    cell = re.sub(r"^([+-]?)[$€£¥]\s*|\s*[%$€£¥]$", r"\1", cell)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\deE+{decimal}-]", "", cell).replace(decimal, "."))


def choose_decimal(cells: Iterable[tuple[int, str]], point_is_usual: bool) -> str:
    """Return the decimal mark that the cells, given with their line numbers, prove."""
    proof: dict[str, list[tuple[int, str]]] = {".": [], ",": []}
    doubtful = None
    for line, cell in cells:
        if len(proof["."]) > 1 and proof["."][0][0] != proof["."][-1][0] and "," not in cell:
            continue  # Points are proven, and only a comma could still say otherwise.
        point, comma = parse_number(cell, "."), parse_number(cell, ",")
        if (point is None) != (comma is None):
            proof["." if comma is None else ","].append((line, cell))
        elif point != comma and ("," in cell or not point_is_usual):
            doubtful = doubtful or (line, cell)
    if proof["."] and proof[","]:
        # A header of numbers may keep its points above rows that have commas.
        if len({line for line, _ in proof["."]}) == 1 and proof["."][0][0] < proof[","][0][0]:
            return ","
        (first, point_cell), (second, comma_cell) = proof["."][0], proof[","][0]
        raise InputError(
            f'line {first} has "{point_cell}" and line {second} has "{comma_cell}". '
            "Use one decimal mark throughout."
        )
    if doubtful and not (proof["."] or proof[","]):
        raise InputError(
            f'line {doubtful[0]} has "{doubtful[1]}", where the mark could be a decimal or a '
            'thousands separator. Say which with --decimal "." or --decimal ",".'
        )
    return "," if proof[","] else "."


def spelt(number: Any) -> str:
    """Return the shortest text for a float of any precision, or nothing for NaN."""
    return "" if math.isnan(number) else str(number).removesuffix(".0")


@dataclass(slots=True)
class Row:
    """One row of a file. Gaps and text are NaN in `values`, and `text` holds the text."""

    line: int
    values: FloatArray
    text: dict[int, str]
    written: str  # The cells as written, in one string to spare memory.

    @classmethod
    def of(cls, line: int, values: FloatArray) -> "Row":
        """Return a row that holds only these numbers."""
        return cls(line, values, {}, SEPARATOR.join(map(spelt, values.tolist())))

    def numbers(self) -> FloatArray:
        """Return the values as a matrix. This and the next two let one object hold many rows."""
        return self.values[None]

    def share(self, place: FloatArray) -> None:
        """Use this matrix, which holds the same numbers, in place of its own."""
        self.values = place[0]

    def take(self, rows: IntArray, columns: IntArray) -> Any:
        """Return the cells in these rising columns, as written."""
        cells = self.written.split(SEPARATOR, int(columns[-1]) + 1)
        return [tidy(cells[j]) for j in columns.tolist()]

    def cells(self) -> list[str]:
        """Return the cells as written."""
        return [tidy(cell) for cell in self.written.split(SEPARATOR)]

    @property
    def has_numbers(self) -> bool:
        """Whether any cell is a number."""
        return len(self.values) > 0 and not (
            math.isnan(self.values[-1]) and np.isnan(self.values).all()
        )

    @property
    def width(self) -> int:
        """The number of cells up to the last that is not empty."""
        count = len(self.values)
        if not count or self.text.get(count - 1) or not math.isnan(self.values[-1]):
            return count
        cells = self.written.split(SEPARATOR)
        return next((j + 1 for j in reversed(range(len(cells))) if tidy(cells[j])), 0)


def parse_row(line: int, cells: Sequence[Any], decimal: str) -> Row:
    """Return the row for cells that are text or, from a spreadsheet, numbers."""
    written = SEPARATOR.join(cell if isinstance(cell, str) else spelt(cell) for cell in cells)
    values, text = [], {}
    for j, cell in enumerate(cells):
        # Python would read 2020_01 as a number.
        if not isinstance(cell, str) or (decimal == "." and "_" not in cell):
            try:
                values.append(float(cell))
                continue
            except ValueError:
                pass
        elif _PLAIN_COMMA.fullmatch(cell):
            values.append(float(cell.replace(",", ".")))
            continue
        cell = tidy(cell)
        number = math.nan if cell.lower() in GAPS else parse_number(cell, decimal)
        values.append(math.nan if number is None else number)
        if number is None:
            text[j] = cell
    return Row(line, np.array(values), text, written)
