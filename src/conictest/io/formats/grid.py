"""What every format is read into, and how the rows of a text file or a worksheet become one."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.errors import InputError
from conictest.io.formats.cells import Row
from conictest.io.guesses import label_kind

# The types that make a column a label, whatever its cells look like.
TEXT, CATEGORIES, CODED, INDEX = "text", "categories", "has value labels", "the index"


@dataclass
class Grid:
    """A file's table. Gaps and text are NaN in `values`, and any cell can be had as written."""

    names: list[str]  # Empty where a column has none.
    values: FloatArray
    is_text: BoolArray
    written: Callable[[IntArray, IntArray], Any]  # For rising rows and columns, an array of text.
    lines: IntArray  # Each row's number in the file.
    place: str = "row"  # What those numbers count.
    kinds: dict[int, str] = field(default_factory=dict)  # The columns whose type makes them labels.
    levels: dict[int, list[str]] = field(default_factory=dict)  # In the order that is declared.
    typed: bool = False  # Whether the format tells a gap from the text "NA".
    about: list[Row] = field(default_factory=list)  # Rows that describe the columns.
    of_expression: bool = False  # The format says that all columns but `kinds` are samples.
    turned: bool = False  # Whether --transpose has been applied already.

    def cells(self, columns: list[int]) -> dict[int, list[str]]:
        """Return these columns as written."""
        columns = sorted(columns)
        found = self.written(np.arange(len(self.lines)), np.array(columns, int))
        return dict(zip(columns, found.T.tolist(), strict=True))

    def rows(self, kept: list[int]) -> "Grid":
        """Return these rows, which must be rising."""
        if len(kept) == len(self.lines):
            return self
        at, written = np.array(kept, int), self.written
        return replace(
            self,
            values=self.values[at],
            is_text=self.is_text[at],
            written=lambda i, j: written(at[i], j),
            lines=self.lines[at],
        )


def plain_name(cell: str) -> str:
    """Return a name on one line, with single spaces."""
    return re.sub(r"\s+", " ", cell).strip()


def _names(header: Row | None, rows: list[Row]) -> list[str]:
    """Return each column's name, or "" where it has none, and check that every row fits."""
    widths = [row.width for row in rows]
    usual = Counter(widths).most_common(1)[0][0]
    names = header.cells()[: max(header.width, usual)] if header else [""] * usual
    if len(names) == usual - 1 and header:  # R's row names.
        labels = np.array([row.values[0] for row in rows])
        if all(0 in row.text for row in rows) or label_kind("", labels, first=True):
            names = ["", *names]
    shortest = min(len(row.values) for row in rows)
    for row, width in zip(rows, widths, strict=True):
        if len(names) < width <= shortest:
            names += [""] * (width - len(names))
        if width > len(names) or len(row.values) < len(names):
            raise InputError(
                f"line {row.line} has {width} cells, but the table has {len(names)} columns. "
                "Correct the line, or give --delimiter or --decimal."
            )
    return list(map(plain_name, names))


def from_rows(header: Row | None, rows: list[Row], about: list[Row]) -> Grid:
    """Return the grid of a table's rows, which then share its memory."""
    if not rows:
        raise InputError("it has no rows of data.")
    names = _names(header, rows)
    sizes = [len(row.numbers()) for row in rows]
    starts = np.cumsum([0, *sizes])
    values = np.empty((starts[-1], len(names)))
    is_text = np.zeros(values.shape, bool)
    for row, start, stop in zip(rows, starts.tolist(), starts[1:].tolist(), strict=False):
        values[start:stop] = row.numbers()[:, : len(names)]
        row.share(values[start:stop])
        for j in row.text:
            is_text[start:stop, j] = True

    def written(i: IntArray, j: IntArray) -> Any:
        cells, ends = np.empty((len(i), len(j)), object), np.searchsorted(i, starts)
        if len(j):
            for k in np.flatnonzero(np.diff(ends)).tolist():
                cells[ends[k] : ends[k + 1]] = rows[k].take(i[ends[k] : ends[k + 1]] - starts[k], j)
        return cells

    lines = np.arange(len(values)) + np.repeat([row.line for row in rows] - starts[:-1], sizes)
    return Grid(names, values, is_text, written, lines, "line", about=about)
