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
    again: Callable[[], bytes] = (
        bytes  # Reads these lines once more, for any other cells as written.
    )

    def numbers(self) -> FloatArray:
        matrix: FloatArray = self.matrix
        return matrix

    def share(self, place: FloatArray) -> None:
        self.matrix, self.values = place, place[0]

    def take(self, rows: IntArray, columns: IntArray) -> Any:
        if not self.kept.keys() >= set(columns.tolist()):
            width = self.written.count(SEPARATOR) + 1
            cells = _cells(self.again(), self.delimiter, width)
            cells = _unquoted(cells.take(2 * (width * rows[:, None] + columns).ravel()))
            return cells.to_numpy(False).reshape(len(rows), -1)
        return np.column_stack([self.kept[j].to_numpy(False)[rows] for j in columns.tolist()])


def _unquoted(cells: Any) -> Any:
    quoted = pc.any(pc.starts_with(cells, '"')).as_py()
    return pc.replace_substring_regex(cells, r'^"(.*)"$', r"\1") if quoted else cells


def _cells(piece: bytes, delimiter: str, width: int) -> Any:
    """Return the cells of lines that all have this many as one Arrow array, or None.

    Cell i is its element 2 i. The delimiters stay between them, so that no text is copied.
    """
    data = np.frombuffer(piece, np.uint8)
    marks = data == ord(delimiter)
    marks |= data == ord("\n")
    ends = np.flatnonzero(marks)
    breaks = data[ends] == ord("\n")
    if len(breaks) != width * np.count_nonzero(breaks) or not breaks[width - 1 :: width].all():
        return None
    offsets = np.zeros(2 * len(ends), np.int32)
    offsets[1::2], offsets[2::2] = ends, ends[:-1] + 1
    if b"\r" in piece:
        returns = data[ends[breaks] - 1] == ord("\r")
        offsets[2 * width - 1 :: 2 * width] -= returns
        if piece.count(b"\r") != returns.sum():
            return None
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(data))


def _numbers(cells: Any, decimal: str) -> Any:
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, ",", ".")
    for _ in range(2):
        try:
            parsed = pc.cast(cells, pa.float64(), memory_pool=pa.system_memory_pool())
            return np.frombuffer(parsed.buffers()[1], count=len(parsed))[::2].copy()
        except pa.ArrowInvalid:
            cells = pc.if_else(pc.is_in(cells, pa.array(USUAL_GAPS)), "nan", cells)
    return None


def regular_rows(
    piece: bytes, delimiter: str, decimal: str, like: Row, again: Callable[[], bytes]
) -> Bulk | None:
    """Return lines that have text and numbers just where `like` has, or None if any has not.

    The result is what parsing each line would give.
    """
    width = len(like.values)
    if delimiter == " " or not delimiter.isascii():
        return None
    if (cells := _cells(piece, delimiter, width)) is None:
        return None
    kept = {
        j: _unquoted(cells.take(np.arange(2 * j, len(cells), 2 * width))) for j in {0, *like.text}
    }
    for j in like.text:
        lower = pc.ascii_lower(kept[j])
        special = pc.is_in(lower, pa.array([*GAPS, "inf", "infinity"]))
        special = pc.or_(special, pc.match_substring(lower, "total"))
        if not pc.all(pc.and_not(pc.match_substring_regex(kept[j], PLAIN_LABEL), special)).as_py():
            return None
    numeric = np.zeros(((len(cells) + 1) // (2 * width), width, 2), bool)
    numeric[:, :, 0], numeric[:, list(like.text), 0] = True, False
    valid = pa.py_buffer(np.packbits(numeric, axis=None, bitorder="little"))
    values = _numbers(pa.StringArray.from_buffers(len(cells), *cells.buffers()[1:], valid), decimal)
    if values is None:
        return None
    matrix = values.reshape(-1, width)
    matrix[:, list(like.text)] = np.nan
    if np.isnan(matrix).all(axis=1).any():
        return None
    first = piece[: piece.index(b"\n")].decode().rstrip("\r")
    labels = {j: kept[j][0].as_py() for j in like.text}
    return Bulk(
        0, matrix[0], labels, first.replace(delimiter, SEPARATOR), matrix, kept, delimiter, again
    )
