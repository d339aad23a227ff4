"""Cells as people write them -> numbers, gaps and text."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError

_GAP_WORDS = "na n/a n.a. nan nat <na> null none missing . .. - -- – — ?"
_SPREADSHEET_ERRORS = "#n/a #div/0! #value! #num! #ref! #name? #null!"
GAPS = frozenset(["", *_GAP_WORDS.split(), *_SPREADSHEET_ERRORS.split()])
TRUTH_VALUES = {"true": True, "false": False}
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


def tidy(cell: str) -> str:
    """Return a cell without padding and invisible marks."""
    return (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()


def parse_number(cell: str, decimal: str) -> float | None:
    """Return the number in a tidy cell, or None. Units, such as % and $, are dropped."""
    cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
    if cell.lstrip("+-").lower() in ("inf", "infinity"):
        return -math.inf if cell[0] == "-" else math.inf
    if cell[:1].isalpha():
        return None
    cell = re.sub(r"^'|^=\"(.*)\"$", r"\1", cell)  # A spreadsheet's ways to keep a number as text.
    cell = re.sub(r"^\((.*)\)$|^(.*?) ?[-–]$", r"-\1\2", re.sub(r"^–", "-", cell))
    cell = re.sub(r"^([+-]?)[$€£¥]\s*|\s*[%$€£¥]$", r"\1", cell)
    if not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(rf"[^\deE+{decimal}-]", "", cell).replace(decimal, "."))


def choose_decimal(cells: Iterable[tuple[int, str]], point_is_usual: bool) -> str:
    """Return the decimal mark that the cells, given with their line numbers, prove."""
    points: dict[int, str] = {}  # By line, the first cell that only a decimal point makes a number.
    commas: dict[int, str] = {}
    doubtful = None
    for line, cell in cells:
        if len(points) > 1 and "," not in cell:
            continue  # Points are proven, and only a comma could still say otherwise.
        point = parse_number(cell, ".")
        comma = parse_number(cell, ",")
        if (point is None) != (comma is None):
            proven = points if comma is None else commas
            proven.setdefault(line, cell)
        elif point != comma and ("," in cell or not point_is_usual):
            doubtful = doubtful or (line, cell)
    if points and commas:
        first = min(points)
        second = min(commas)
        # A header of numbers may keep its points above rows that have commas.
        if len(points) == 1 and first < second:
            return ","
        raise InputError(
            f'line {first} has "{points[first]}" and line {second} has "{commas[second]}". '
            "Use one decimal mark throughout."
        )
    if doubtful and not (points or commas):
        raise InputError(
            f'line {doubtful[0]} has "{doubtful[1]}", where the mark could be a decimal or a '
            'thousands separator. Say which with --decimal "." or --decimal ",".'
        )
    return "," if commas else "."


def spelt(number: Any) -> str:
    """Return the shortest text for a float of any precision, or nothing for NaN."""
    return "" if math.isnan(number) else str(number).removesuffix(".0")


def cell_text(value: Any) -> str:
    """Return a typed cell as a person would write it."""
    if type(value) is str:
        return value
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float | np.floating):
        return spelt(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def distinct_cells(column: Any) -> tuple[Any, list[str]]:
    """Return each cell's place among a column's distinct ones, and those. The last is a gap."""
    try:
        codes, distinct = column.factorize()
    except TypeError:  # Its cells are lists.
        codes, distinct = column.map(str).factorize()
    items = (
        distinct.to_numpy() if distinct.dtype.kind in "iuf" else distinct.astype(object).tolist()
    )
    return codes, [*(tidy(cell_text(item)) for item in items), ""]


def numbers_in(cells: Sequence[str], decimal: str) -> tuple[FloatArray, BoolArray]:
    """Return the numbers in some tidy cells, with NaN for gaps and text, and which are text."""
    numbers = [math.nan if cell.lower() in GAPS else parse_number(cell, decimal) for cell in cells]
    is_text = [number is None for number in numbers]
    return np.array(numbers, float), np.array(is_text, bool)
