"""The cells of a text file or a worksheet, line by line, before any table is found among them."""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.io.formats.cells import choose_decimal, numbers_in, tidy

TEXT = pa.string()
SAMPLE_WIDTH = 2000  # The decimal mark is told from so many cells of a line,
SAMPLE_CELLS = 30_000  # and from so many in all.
SHORTEST_RUN = 4096  # With fewer cells, a run that holds a word is not searched for plain parts.


def _plain_numbers(cells: Any) -> FloatArray:
    """Return the numbers in each long run of cells that are as a program writes them."""
    try:
        return np.asarray(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        if len(cells) <= SHORTEST_RUN:
            return np.full(len(cells), np.nan)
    half = len(cells) // 2
    return np.concatenate([_plain_numbers(cells[:half]), _plain_numbers(cells[half:])])


def _parsed(cells: Any, decimal: str) -> tuple[FloatArray, BoolArray, BoolArray]:
    """Return each cell's number, whether it is text, and whether it is empty."""
    may_be_plain = pc.and_(pc.greater(cells, "+"), pc.less(cells, ":"))  # By how it starts.
    with_points = cells
    if decimal == ",":
        may_be_plain = pc.and_not(may_be_plain, pc.match_substring(cells, "."))
        with_points = pc.replace_substring(cells, ",", ".")
    buffers = [may_be_plain.buffers()[1], *with_points.buffers()[1:]]  # The others become null.
    numbers = np.require(
        _plain_numbers(pa.Array.from_buffers(TEXT, len(cells), buffers)), None, "W"
    )

    others = np.flatnonzero(np.isnan(numbers))
    coded = cells.take(others).dictionary_encode()
    codes = coded.indices.to_numpy()
    distinct = list(map(tidy, coded.dictionary.to_pylist()))
    values, are_words = numbers_in(distinct, decimal)
    numbers[others] = values[codes]
    is_text = np.zeros(len(cells), bool)
    is_text[others] = are_words[codes]
    is_empty = np.zeros(len(cells), bool)
    is_empty[others] = np.array([not cell for cell in distinct], bool)[codes]
    return numbers, is_text, is_empty


class Part(NamedTuple):
    """Some rows that have equally many cells. A large file has many, so that each copy is small."""

    rows: IntArray  # Their positions among all rows.
    cells: Any  # An Arrow array of text, column after column.

    @property
    def width(self) -> int:
        """The number of cells in each row."""
        return len(self.cells) // len(self.rows)

    def by_row(self, values: Any) -> Any:
        """Return a value for each cell as a matrix."""
        return values.reshape(self.width, len(self.rows)).T


class Lines:
    """Rows of cells. A gap or a word is NaN in `numbers`.

    A row's count is that of its cells, and its width leaves out the empty ones at its end.
    """

    def __init__(
        self,
        parts: list[Part],
        line_numbers: IntArray,
        decimal: str | None,
        point_is_usual: bool = True,
    ) -> None:
        self._parts = parts
        self.line_numbers = line_numbers
        n = len(line_numbers)
        self.counts: IntArray = np.zeros(n, int)
        self._part_of = np.zeros(n, int)
        self._place_in_part = np.zeros(n, int)
        for number, part in enumerate(parts):
            self.counts[part.rows] = part.width
            self._part_of[part.rows] = number
            self._place_in_part[part.rows] = np.arange(len(part.rows))
        self.decimal = decimal or self._decimal(point_is_usual)
        self._parse()

    def _parse(self) -> None:
        shape = len(self.counts), self.counts.max(initial=1)
        self.numbers: FloatArray = np.full(shape, np.nan)
        self.is_text: BoolArray = np.zeros(shape, bool)
        self.has_numbers: BoolArray = np.zeros(shape[0], bool)
        self.widths: IntArray = np.zeros(shape[0], int)
        for part in self._parts:
            numbers, is_text, is_empty = map(part.by_row, _parsed(part.cells, self.decimal))
            self.numbers[part.rows, : part.width] = numbers
            self.is_text[part.rows, : part.width] = is_text
            self.has_numbers[part.rows] = ~np.isnan(numbers).all(axis=1)
            trailing = is_empty[:, ::-1].argmin(axis=1)
            self.widths[part.rows] = (part.width - trailing) * ~is_empty.all(axis=1)

    @classmethod
    def of(cls, rows: dict[int, list[str]], decimal: str) -> "Lines":
        """Return a worksheet's rows, which are given by their numbers."""
        columns = itertools.zip_longest(*rows.values(), fillvalue="")
        cells = pa.array(itertools.chain.from_iterable(columns), TEXT)
        parts = [Part(np.arange(len(rows)), cells)] if len(cells) else []
        return cls(parts, np.array(list(rows), int), decimal)

    def _decimal(self, point_is_usual: bool) -> str:
        width = min(self.counts.max(initial=1), SAMPLE_WIDTH)
        # GEO's annotations start with this mark.
        of_data = (i for i, first in enumerate(self.firsts) if not first.startswith("!"))
        rows = list(itertools.islice(of_data, SAMPLE_CELLS // width))
        sample = zip(self.line_numbers[rows], self.text(rows, range(width)), strict=True)
        marked = (
            (line, cell) for line, row in sample for cell in row if "." in cell or "," in cell
        )
        return choose_decimal(marked, point_is_usual)

    def _text_at(self, rows: IntArray, columns: IntArray) -> Any:
        """Return the cell in each of some pairs of a row and a column."""
        found = np.full(len(rows), "", object)
        exist = np.flatnonzero(columns < self.counts[rows])
        part_of = self._part_of[rows[exist]]
        for number in np.unique(part_of):
            part = self._parts[number]
            own = exist[part_of == number]
            places = columns[own] * len(part.rows) + self._place_in_part[rows[own]]
            found[own] = list(map(tidy, part.cells.take(places).to_pylist()))
        return found

    def text(self, rows: Any, columns: Sequence[int] | IntArray) -> Any:
        """Return some cells as they are written, in a matrix."""
        i, j = np.meshgrid(np.asarray(rows, int), np.asarray(columns, int), indexing="ij")
        return self._text_at(i.ravel(), j.ravel()).reshape(i.shape)

    def row(self, i: int) -> list[str]:
        """Return the cells of one row."""
        return list(self.text([i], range(self.counts[i]))[0])

    @cached_property
    def firsts(self) -> list[str]:
        """Each row's first cell."""
        return list(self.text(np.arange(len(self.counts)), [0])[:, 0])

    @cached_property
    def first_words(self) -> list[str]:
        """Each row's first cell that holds text, or nothing."""
        columns = np.where(self.is_text.any(axis=1), self.is_text.argmax(axis=1), self.counts)
        return list(self._text_at(np.arange(len(self.counts)), columns))

    @property
    def filled(self) -> list[int]:
        """The rows that are not empty."""
        return list(np.flatnonzero(self.widths).tolist())
