"""Labels are text, as written. Only between two columns may another spelling be the same label."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.dates import date_text, looks_like_date, parse_dates
from conictest.errors import InputError
from conictest.io.formats.cells import GAPS

NO_LABEL = GAPS - {"none"}  # A group may well be called that.
# The reasons for a label that other code acts on.
ASKED, EXCLUDED, UNNAMED = "as asked", "excluded", "labels without a name"
# Not that between digits, as in 1-12, nor a sign at either end, as in CD4+ and CD4-.
_PUNCTUATION = re.compile(r"\s|(?<=[^\W\d])[-_./,']+(?=[\w\s])|(?<=\d)[-_./,]+(?=[^\W\d])|[.,;_]+$")
Keys = Sequence[Hashable]


@dataclass(frozen=True)
class Label:
    """A column that is not tested, as it was written, and why it is not."""

    cells: list[str]
    reason: str
    numbers: FloatArray | None = None  # If it holds nothing but numbers and gaps.
    gap_words: frozenset[str] = NO_LABEL  # A file with types needs no word for a gap.
    levels: Sequence[str] = ()  # In the order that the file declares, if it does.
    source: str = ""  # The sample sheet that it comes from, if any.
    places: Sequence[str] = ()  # Each cell's line in that.

    def rows(self, kept: Sequence[int]) -> "Label":
        """Return these rows, in this order."""
        numbers = None if self.numbers is None else self.numbers[list(kept)]
        cells, places = (
            [some[i] for i in kept] if some else [] for some in (self.cells, self.places)
        )
        return replace(self, cells=cells, numbers=numbers, places=places)

    def gaps(self) -> BoolArray:
        """Mark the rows that have no label."""
        if self.numbers is not None:
            return ~np.isfinite(self.numbers)
        return np.array([cell.lower() in self.gap_words for cell in self.cells], bool)

    def known(self) -> list[str]:
        """Return the cells, with each gap as an empty one."""
        return ["" if gap else cell for cell, gap in zip(self.cells, self.gaps(), strict=True)]

    def counts_rows(self) -> bool:
        """Say whether the cells are 1, 2, 3, ... or 0, 1, 2, ..."""
        return any(
            all(str(i) in (cell, canonical(cell)) for i, cell in enumerate(self.cells, start))
            for start in (0, 1)
        )


def canonical(cell: str) -> str:
    """Return one spelling of a label, so that 101, 101.0 and 00101 are the same."""
    if cell.isascii() and (cell[:1].isalpha() or (cell.isdecimal() and cell[0] != "0")):
        return cell.strip()
    cell = unicodedata.normalize("NFKC", cell).strip().lstrip("'")
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d{1,2})?", cell):
        return f"{Decimal(cell.replace(',', '.')).normalize(Context(len(cell))):f}"
    return cell


def in_level_order(cells: Sequence[str], declared: Sequence[str]) -> list[str]:
    """Return the distinct labels as declared, or else sorted, with numbers by their size."""
    place = {canonical(level): i for i, level in enumerate(declared)}

    def key(cell: str) -> tuple[int, float, str]:
        size = float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else np.inf
        return place.get(canonical(cell), len(place)), size, cell

    return sorted(set(cells), key=key)


def loose(cells: list[str]) -> Keys:
    """Return labels without their case, punctuation and leading zeros, or as dates."""
    if all(looks_like_date(cell) and ":" not in cell.removesuffix("00:00:00") for cell in cells):
        try:
            return list(map(date_text, parse_dates(cells)))
        except InputError:
            pass
    parts = (re.findall(r"\d+|[^\W\d_]+", canonical(cell).casefold()) for cell in cells)
    return [tuple(int(part) if part.isdecimal() else part for part in one) for one in parts]


def digits(cells: list[str]) -> Keys:
    """Return the numbers in each label."""
    return [tuple(map(int, re.findall(r"\d+", canonical(cell)))) for cell in cells]


def _canonical(cells: list[str]) -> Keys:
    return list(map(canonical, cells))


SPELLINGS: list[Callable[[list[str]], Keys]] = [list, _canonical, loose]


def locate(ours: list[str], theirs: list[str]) -> list[int | None]:
    """Return where each of our labels first is among theirs, or None. An empty one is nowhere.

    A spelling counts only if it keeps each column's labels apart. The loosest ones count only if
    no other finds anything, and S01 is 1 only if one of the columns is all numbers.
    """
    distinct = [list(dict.fromkeys(filter(None, cells))) for cells in (ours, theirs)]
    plain = any(all(canonical(cell).isdecimal() for cell in cells) for cells in distinct)
    best: dict[str, str] = {}
    for spell in [*SPELLINGS, *[digits] * plain]:
        if len(best) == len(distinct[0]) or (best and spell in (loose, digits)):
            break
        one, other = (dict(zip(spell(cells), cells, strict=True)) for cells in distinct)
        if [len(one), len(other)] == list(map(len, distinct)):
            best = max(best, {one[key]: other[key] for key in one if key in other}, key=len)
    place = {cell: i for i, cell in reversed(list(enumerate(theirs)))}
    return [place[best[cell]] if cell in best else None for cell in ours]


def one_spelling(*columns: list[str]) -> list[str]:
    """Return the cells of several files' columns in a row, with 101 for 101.0 if that is safe."""
    cells = [cell for column in columns for cell in column]
    keys = {cell: canonical(cell) for cell in set(cells)}
    dotted = [cell for cell, key in keys.items() if "." in key]  # 1.1 and 1.10 are two labels.
    safe = all(len({keys[cell] for cell in part}) == len(set(part)) for part in (*columns, dotted))
    return [keys[cell] for cell in cells] if safe else cells


def twins(cells: list[str]) -> list[tuple[str, str]]:
    """Return the pairs of labels that differ only in case, punctuation or a number's form."""
    first: dict[str, str] = {}
    keys = {cell: _PUNCTUATION.sub("", canonical(cell).casefold()) for cell in dict.fromkeys(cells)}
    return [(first[key], cell) for cell, key in keys.items() if first.setdefault(key, cell) != cell]
