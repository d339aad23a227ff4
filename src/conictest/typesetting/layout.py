"""A table as plain content, and the same table as Markdown. Text always stays text."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby

from conictest.typesetting.scripts import on_one_line

MINUS = "−"  # A hyphen is too short, and a line may break at it.
NOTE_WIDTH = 88  # Characters, which a terminal or a notebook shows without scrolling.
NOTHING = "–"  # In place of a value. An empty key would read as "the same as above".


class Remarks(Enum):
    """Where LaTeX sets the remark of a cell."""

    BESIDE = auto()
    UNDER = auto()
    WORD_UNDER_WORD = auto()


@dataclass(frozen=True)
class Entry:
    """One cell of a table: its text, and a smaller remark such as a standard error."""

    text: str
    remark: str = ""
    bold: bool = False
    beside: str = ""  # The paper's value, which only the report shows.


@dataclass(frozen=True)
class Table:
    """The first `keys` columns say which setting a row is for."""

    title: str
    header: list[str]
    rows: list[list[Entry]]
    keys: int
    note: str = ""
    above: Sequence[list[str]] = ()  # Further rows of the header, with an entry for each column.
    footer: int = 0  # So many last rows describe the columns, and stand under a rule.
    remarks: Sequence[Remarks] = (Remarks.BESIDE, Remarks.UNDER)  # The first that fits is used.

    def spans(self, depth: int) -> list[tuple[str, int]]:
        """Return a row of `above` as its headings, each with the number of columns under it."""
        paths = zip(*self.above[: depth + 1], strict=True)
        return [(path[-1], len(list(columns))) for path, columns in groupby(paths)]

    def flat_header(self) -> list[str]:
        """Return the header in one row."""
        columns = zip(*self.above, self.header, strict=True)
        return [", ".join(filter(None, column)) for column in columns]

    def new_from(self, index: int) -> int:
        """Return the first key column in which a row differs from the row above."""
        above = self.rows[index - 1] if index else []
        differing = (j for j in range(self.keys) if not above or above[j] != self.rows[index][j])
        last_key = max(self.keys - 1, 0)
        return next(differing, last_key)

    def grouped(self) -> list[list[Entry]]:
        """Return the rows with repeated leading keys left blank, as the paper prints them."""
        shown = []
        for index, row in enumerate(self.rows):
            start = self.new_from(index)
            repeated = [Entry("")] * start
            new = [key if key.text.strip() else Entry(NOTHING) for key in row[start : self.keys]]
            shown.append(repeated + new + row[self.keys :])
        return shown


def decimal(value: float, signed: bool = False, places: int = 3) -> str:
    """Return a number as the paper prints it, such as .051."""
    text = f"{value:{'+' * signed}z.{places}f}".replace("inf", "∞")
    return re.sub(r"^([+-]?)0\.", r"\1.", text).replace("-", MINUS)


def plain_text(value: object) -> str:
    """Return a cell's value as it stands in a table."""
    if isinstance(value, str) or value is None:
        return value or ""
    return str(value).replace("-", MINUS)


def markdown_text(text: str) -> str:
    """Escape what Markdown would read as markup. An underscore inside a word is not."""
    text = on_one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def markdown(table: Table) -> str:
    """Return the table as a Markdown section."""

    def cell(entry: Entry) -> str:
        text = markdown_text(entry.text)
        if entry.bold:
            text = f"**{text}**"
        return f"{text} {markdown_text(entry.remark)}".strip()

    lines = [list(map(markdown_text, table.flat_header())), ["---:"] * len(table.header)]
    lines += [list(map(cell, row)) for row in table.grouped()]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    parts = f"## {markdown_text(table.title)}", body, markdown_text(table.note)
    return "\n\n".join(filter(None, parts)) + "\n"


def aligned_text(table: Table) -> str:
    """Return the table for a terminal."""
    body = ([f"{one.text} {one.remark}".strip() for one in row] for row in table.grouped())
    lines = [list(map(on_one_line, row)) for row in (table.flat_header(), *body)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    rows = ["  ".join(map(str.rjust, line, widths)) for line in lines]
    note = textwrap.fill(table.note, NOTE_WIDTH)
    return "\n\n".join(filter(None, (table.title, "\n".join(rows), note)))
