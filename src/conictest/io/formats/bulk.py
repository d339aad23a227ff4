"""Many lines of a large text file at once, where they are as regular as a program writes them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from conictest.arrays import FloatArray, IntArray
from conictest.io.formats.cells import GAPS, SEPARATOR, Row

USUAL_GAPS = ("", "NA", "NaN", "nan", "null", ".")
# A label that is plainly text: a word, or a date. It is no total, and needs no tidying.
PLAIN_LABEL = r"^([A-Za-z][ -!#-~]*[!#-~]|[A-Za-z]|\d+[-/]\d+[-/]\d[\d:. T]*\d)$"


@dataclass(slots=True)
class Bulk(Row):
    """A run of rows with text in the same columns. To other code it looks like its first row."""

    matrix: Any = None
    kept: Any = None  # The cells of the first column and of those with text, as Arrow arrays.
    delimiter: str = ","
    again: Callable[[], str] = str  # Reads these lines once more, for any other cells as written.

    def numbers(self) -> FloatArray:
        matrix: FloatArray = self.matrix
        return matrix

    def share(self, place: FloatArray) -> None:
        self.matrix, self.values = place, place[0]

    def take(self, rows: IntArray, columns: IntArray) -> Any:
        if not self.kept.keys() >= set(columns.tolist()):
            text = self.again()
            width = self.written.count(SEPARATOR) + 1
            cells = _cells(text, self.delimiter, width)
            cells = _unquoted(cells.take((width * rows[:, None] + columns).ravel()))
            return cells.to_numpy(False).reshape(len(rows), -1)
        return np.column_stack([self.kept[j].to_numpy(False)[rows] for j in columns.tolist()])


def _unquoted(cells: Any) -> Any:
    quoted = pc.any(pc.starts_with(cells, '"')).as_py()
    return pc.replace_substring_regex(cells, r'^"(.*)"$', r"\1") if quoted else cells


def _cells(text: str, delimiter: str, width: int) -> Any:
    """Return the cells of lines that all have this many, as one Arrow array, or None."""
    data = np.frombuffer(text.encode() + b"\n", np.uint8)
    inside = (data != ord(delimiter)) & (data != ord("\n"))
    ends = np.flatnonzero(~inside)
    breaks = data[ends] == ord("\n")
    if len(ends) != width * breaks.sum() or not breaks[width - 1 :: width].all():
        return None
    offsets = np.append(0, ends - np.arange(len(ends))).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(data[inside]))


def _numbers(cells: Any, decimal: str) -> Any:
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    for _ in range(2):
        try:
            parsed = pc.cast(cells, pa.float64(), memory_pool=pa.system_memory_pool())
            values = np.frombuffer(parsed.buffers()[1], count=len(parsed))
            return np.where(parsed.is_null().to_numpy(False), np.nan, values)
        except pa.ArrowInvalid:
            cells = pc.if_else(pc.is_in(cells, pa.array(USUAL_GAPS)), "nan", cells)
    return None


def regular_rows(text: str, delimiter: str, decimal: str, like: Row) -> Bulk | None:
    """Return lines that have text and numbers just where `like` has, or None if any has not.

    The result is what parsing each line would give.
    """
    width = len(like.values)
    if delimiter == " " or not delimiter.isascii() or "\r" in text:
        return None
    if (cells := _cells(text, delimiter, width)) is None:
        return None
    kept = {j: _unquoted(cells.take(np.arange(j, len(cells), width))) for j in {0, *like.text}}
    for j in like.text:
        lower = pc.ascii_lower(kept[j])
        special = pc.is_in(lower, pa.array([*GAPS, "inf", "infinity"]))
        special = pc.or_(special, pc.match_substring(lower, "total"))
        if not pc.all(pc.and_not(pc.match_substring_regex(kept[j], PLAIN_LABEL), special)).as_py():
            return None
    numeric = np.ones((len(cells) // width, width), bool)
    numeric[:, list(like.text)] = False
    valid = pa.py_buffer(np.packbits(numeric, axis=None, bitorder="little"))
    values = _numbers(pa.StringArray.from_buffers(len(cells), *cells.buffers()[1:], valid), decimal)
    if values is None or np.isnan(matrix := values.reshape(-1, width)).all(axis=1).any():
        return None
    first = text[: text.find("\n")] if "\n" in text else text
    labels = {j: kept[j][0].as_py() for j in like.text}
    return Bulk(0, matrix[0], labels, first.replace(delimiter, SEPARATOR), matrix, kept, delimiter)
