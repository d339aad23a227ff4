"""The cells of a text file or a worksheet, line by line, before any table is found among them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from conictest.arrays import BoolArray, FloatArray, IntArray
from conictest.io.formats.cells import choose_decimal, numbers_in, tidy

TEXT = pa.large_string()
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


class Lines:
    """Rows of cells. `places` has each one's position in `cells`, whose last is empty.

    A gap or a word is NaN in `numbers`. A row's count is that of its cells, and its width leaves
    out the empty ones at its end.
    """

    def __init__(
        self,
        cells: Any,
        places: Any,
        counts: IntArray,
        line_numbers: IntArray,
        decimal: str | None,
        point_is_usual: bool = True,
    ) -> None:
        self._cells = cells
        self._places = places
        self.counts = counts
        self.line_numbers = line_numbers
        self.decimal = decimal or self._decimal(point_is_usual)
        numbers, is_text, is_empty = _parsed(cells, self.decimal)
        self.numbers: FloatArray = numbers[places]
        self.is_text: BoolArray = is_text[places]
        self.has_numbers: Any = ~np.isnan(self.numbers).all(axis=1)
        is_filled = ~is_empty[places]
        trailing = is_filled[:, ::-1].argmax(axis=1)
        self.widths: IntArray = (places.shape[1] - trailing) * is_filled.any(axis=1)

    @classmethod
    def of(cls, rows: dict[int, list[str]], decimal: str) -> "Lines":
        """Return a worksheet's rows, which are given by their numbers."""
        width = max(map(len, rows.values()), default=1)
        padded = (row + [""] * (width - len(row)) for row in rows.values())
        cells = pa.array([*(cell for row in padded for cell in row), ""], TEXT)
        places = np.arange(len(cells) - 1).reshape(-1, width)
        return cls(cells, places, np.full(len(rows), width), np.array(list(rows), int), decimal)

    def _decimal(self, point_is_usual: bool) -> str:
        width = min(self._places.shape[1], SAMPLE_WIDTH)
        firsts = self._cells.take(self._places[:SAMPLE_CELLS, 0])
        is_annotation = pc.starts_with(firsts, "!").to_numpy(zero_copy_only=False)  # As GEO has.
        rows = np.flatnonzero(~is_annotation)[: SAMPLE_CELLS // width]
        marked = (
            (line, cell)
            for line, row in zip(
                self.line_numbers[rows], self.text(rows, range(width)), strict=True
            )
            for cell in row
            if "." in cell or "," in cell
        )
        return choose_decimal(marked, point_is_usual)

    def _text_at(self, places: Any) -> list[str]:
        return list(map(tidy, self._cells.take(places).to_pylist()))

    def text(self, rows: Any, columns: Sequence[int] | IntArray) -> Any:
        """Return some cells as they are written, in a matrix."""
        places = self._places[np.ix_(np.asarray(rows, int), np.asarray(columns, int))]
        return np.array(self._text_at(places.ravel()), object).reshape(places.shape)

    def row(self, i: int) -> list[str]:
        """Return the cells of one row."""
        return self._text_at(self._places[i, : self.counts[i]])

    @cached_property
    def firsts(self) -> list[str]:
        """Each row's first cell."""
        return self._text_at(self._places[:, 0])

    @cached_property
    def first_words(self) -> list[str]:
        """Each row's first cell that holds text, or nothing."""
        places = self._places[np.arange(len(self.counts)), self.is_text.argmax(axis=1)]
        return self._text_at(np.where(self.is_text.any(axis=1), places, len(self._cells) - 1))

    @property
    def filled(self) -> list[int]:
        """The rows that are not empty."""
        return list(np.flatnonzero(self.widths).tolist())
