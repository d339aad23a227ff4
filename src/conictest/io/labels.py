"""Labels are text, as written. Only between two columns may another spelling be the same label."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Sequence
from decimal import Context, Decimal
from enum import StrEnum

import numpy as np

from conictest.dates import date_text, looks_like_date, parse_dates
from conictest.errors import InputError
from conictest.io.formats.cells import GAPS
from conictest.names import collated

NO_LABEL = GAPS - {"none"}  # A group may well be called that.
# Not that between digits, as in 1-12, nor a sign at either end, as in CD4+ and CD4-.
_PUNCTUATION = re.compile(r"\s|(?<=[^\W\d])[-_./,']+(?=[\w\s])|(?<=\d)[-_./,]+(?=[^\W\d])|[.,;_]+$")
Keys = Sequence[Hashable]


class Reason(StrEnum):
    """Why a column is a label and no variable, where other code acts on that."""

    ASKED = "as asked"
    EXCLUDED = "excluded"
    EMPTY = "empty"
    # By its type, whatever its cells look like.
    TEXT = "text"
    CATEGORIES = "categories"
    CODED = "has value labels"
    INDEX = "the index"
    # By a guess.
    UNNAMED = "labels without a name"
    ROW_NUMBERS = "row numbers"
    DATES = "dates"
    NAME = "named like a label"
    CODE = "a code"
    DEMOGRAPHIC = "describes the subjects"
    PLATFORM = "the survey platform's own"


def counts_rows(cells: Sequence[str]) -> bool:
    """Say whether some labels are 1, 2, 3, ... or 0, 1, 2, ..."""
    return any(
        all(str(i) in (cell, canonical(cell)) for i, cell in enumerate(cells, start))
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


def is_number(cell: str) -> bool:
    """Say whether a label is a number, in any of its forms."""
    return bool(re.fullmatch(r"-?\d+(\.\d+)?", canonical(cell)))


def in_level_order(cells: Sequence[str], declared: Sequence[str] = ()) -> list[str]:
    """Return the distinct labels as declared, or else sorted, with numbers by their size."""
    place = {canonical(level): i for i, level in enumerate(declared)}

    def key(cell: str) -> tuple[int, float, object]:
        has_size = re.fullmatch(r"-?(\d+(\.\d+)?|[Ii]nf)", cell)
        size = float(cell) if has_size else np.inf
        return place.get(canonical(cell), len(place)), size, collated(cell)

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


def are_whole_numbers(cells: list[str]) -> bool:
    """Say whether labels are nothing but digits."""
    return all(canonical(cell).isdecimal() for cell in cells)


def _canonical(cells: list[str]) -> Keys:
    return list(map(canonical, cells))


SPELLINGS: list[Callable[[list[str]], Keys]] = [list, _canonical, loose]


def locate(ours: list[str], theirs: list[str]) -> list[int | None]:
    """Return where each of our labels first is among theirs, or None. An empty one is nowhere.

    A spelling counts only if it keeps each column's labels apart. The loosest ones count only if
    no other finds anything, and S01 is 1 only if one of the columns is all numbers.
    """
    distinct = [list(dict.fromkeys(filter(None, cells))) for cells in (ours, theirs)]
    has_plain_numbers = any(map(are_whole_numbers, distinct))
    best: dict[str, str] = {}
    for spell in [*SPELLINGS, digits] if has_plain_numbers else SPELLINGS:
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
