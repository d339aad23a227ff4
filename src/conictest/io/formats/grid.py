"""What every format is read into: a table's cells as the file has them, and their numbers."""

import re
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.errors import InputError
from conictest.io.formats.blocks import Found
from conictest.io.formats.lines import Lines
from conictest.io.guesses import label_kind
from conictest.io.labels import Reason


@dataclass(frozen=True)
class Grid:
    """A file's table. Gaps and text are NaN in `numbers`."""

    names: list[str]  # Empty where a column has none.
    numbers: FloatArray
    is_text: BoolArray
    cells: Callable[[IntArray, IntArray], Any]  # Some rows and columns, as a DataFrame.
    lines: IntArray  # Each row's number in the file.
    place: str = "row"  # What those numbers count.
    decimal: str = "."
    kinds: Mapping[int, Reason] = field(default_factory=dict)  # Types that make a column a label.
    titles: Mapping[str, str] = field(default_factory=dict)  # The file's variable labels, by name.
    about: Mapping[int, list[str]] = field(default_factory=dict)  # Lines that describe the columns.
    is_typed: bool = False  # Whether the format tells a gap from the text "NA".
    is_of_genes: bool = False  # The format says that all columns but `kinds` are samples.
    is_transposed: bool = False  # Whether --transpose has been applied already.

    def columns(self, wanted: list[int]) -> Any:
        """Return some columns as the file has them, under their positions."""
        frame = self.cells(np.arange(len(self.lines)), np.array(wanted, int))
        return frame.set_axis(wanted, axis=1).reset_index(drop=True)

    def rows(self, kept: list[int]) -> "Grid":
        """Return some rows."""
        at = np.array(kept, int)
        return replace(
            self,
            numbers=self.numbers[at],
            is_text=self.is_text[at],
            cells=lambda i, j: self.cells(at[i], j),
            lines=self.lines[at],
        )


def plain_name(cell: str) -> str:
    """Return a name on one line, with single spaces."""
    return re.sub(r"\s+", " ", cell).strip()


def _has_row_names(lines: Lines, rows: IntArray) -> bool:
    return bool(lines.is_text[rows, 0].all() or label_kind("", lines.numbers[rows, 0], first=True))


def _names(lines: Lines, header: int | None, rows: IntArray) -> list[str]:
    """Return each column's name, or "" where it has none, and check that every row fits."""
    widths = lines.widths[rows]
    counts = lines.counts[rows]
    usual = statistics.mode(widths.tolist())
    names = [""] * usual
    if header is not None:
        names = lines.row(header)[: max(lines.widths[header], usual)]
    if len(names) == usual - 1 and _has_row_names(lines, rows):  # R gives those no name.
        names = ["", *names]
    in_margin = widths[widths <= counts.min()].max(initial=0)  # A note beside some of the rows.
    names += [""] * (in_margin - len(names))
    if (misfits := (widths > len(names)) | (counts < len(names))).any():
        i = misfits.argmax()
        raise InputError(
            f"line {lines.line_numbers[rows[i]]} has {widths[i]} cells, but the table has "
            f"{len(names)} columns. Correct the line, or give --delimiter or --decimal."
        )
    return list(map(plain_name, names))


def from_lines(lines: Lines, found: Found) -> Grid:
    """Return the grid of a table in a text file or a worksheet."""
    if not found.data:
        raise InputError("it has no rows of data.")
    rows = np.array(found.data)
    names = _names(lines, found.header, rows)
    are_adjacent = rows[-1] - rows[0] == len(rows) - 1  # Then they need no copy.
    part = slice(rows[0], rows[-1] + 1) if are_adjacent else rows, slice(len(names))
    return Grid(
        names,
        lines.numbers[part],
        lines.is_text[part],
        lambda i, j: pd.DataFrame(lines.text(rows[i], j), dtype=object),
        lines.line_numbers[rows],
        "line",
        lines.decimal,
        about={lines.line_numbers[i]: lines.row(i) for i in found.about},
    )
