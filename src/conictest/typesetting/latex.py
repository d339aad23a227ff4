"""A table as a LaTeX document of its own, and as a fragment that fits an article's page."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, zip_longest

from conictest.typesetting.layout import Entry, Remarks, Table
from conictest.typesetting.scripts import Symbol
from conictest.typesetting.tex import latex_text

# In points. The text of the plain `article` class is 345 wide and 550 high.
PAGE_WIDTH = 345
PAGE_HEIGHT = 550
LINE = 11
TIGHTER = 2  # A line of remarks is so much closer to the line above it.
NOTE_LINE = 9.5
CAPTION = 45  # With the space around the table.
GAP = 8  # Between two columns.
LEAST_ROOM = 200  # For the rows, however long the note is.
MOST_WAITING = 12  # LaTeX stops if it must hold back some dozens of floats.
STRUT = r"\rule{0pt}{2.6ex}"  # Room for a superscript under a rule.
# The widths of characters in \small, rounded up. A standard error is set in \scriptsize.
NARROW = 3.7
USUAL = 5.2
WIDE = 8.5
SCRIPT_SHARE = 0.85
NOTE_SHARE = 0.9
BOLD_SHARE = 1.15
# Keys are broken into lines of the first of these widths that leaves the numbers room.
KEY_WIDTHS = (130, 100, 80, 60)
KEYS_SHARE = 0.65
TWO_LINES = 1.6  # Two ragged lines hold so many times the text of one.


def _width(text: str) -> float:
    shown = "".join(part for _, part in text.parts) if isinstance(text, Symbol) else text
    narrow = sum(one in " .,:;()[]-fijlrt" for one in shown)
    usual = sum(one in "0123456789abcdeghknopqsuvxyz" for one in shown)
    return NARROW * narrow + USUAL * usual + WIDE * (len(shown) - narrow - usual)


def _small(remark: str) -> str:
    return rf"{{\scriptsize {latex_text(remark)}}}" if remark else ""


def _cell(entry: Entry, remarks: Remarks) -> str:
    text = rf"\textbf{{{latex_text(entry.text)}}}" if entry.bold else latex_text(entry.text)
    return f"{text} {_small(entry.remark)}" if remarks is Remarks.BESIDE and entry.remark else text


def _under(entry: Entry, remarks: Remarks) -> list[str]:
    """Return the lines under an entry's text."""
    if remarks is Remarks.BESIDE or not entry.remark:
        return []
    return [entry.remark] if remarks is Remarks.UNDER else entry.remark.split(" ")


def _lines_of(heading: str, remarks: Remarks) -> list[str]:
    """Return a heading's lines. Over narrow columns, its "vs" or its middle starts a second."""
    if remarks is Remarks.BESIDE or isinstance(heading, Symbol) or " " not in heading:
        return [heading]
    first, versus, second = heading.partition(" vs ")
    if versus:
        return [first, f"vs {second}"]
    spaces = (at for at, character in enumerate(heading) if character == " ")
    middle = min(spaces, key=lambda at: abs(2 * at - len(heading)))
    return [heading[:middle], heading[middle + 1 :]]


def _heading(text: str, remarks: Remarks) -> str:
    lines = list(map(latex_text, _lines_of(text, remarks)))
    if len(lines) == 1:
        return lines[0]
    stacked = r"\\".join(lines)
    return rf"\shortstack{{{STRUT}{stacked}}}"


def _heading_lines(table: Table, remarks: Remarks) -> Iterator[str]:
    for depth in range(len(table.above)):
        cells = []
        rules = []
        column = 1
        for text, count in table.spans(depth):
            cells.append(rf"\multicolumn{{{count}}}{{c}}{{{STRUT}{latex_text(text)}}}")
            if text:
                rules.append(rf"\cline{{{column}-{column + count - 1}}}")
            column += count
        yield " & ".join(cells) + r" \\" + "".join(rules)
    yield STRUT + " & ".join(_heading(text, remarks) for text in table.header) + r" \\[0.3ex]"


def _hangs(key: Entry, longest: float) -> bool:
    """Say whether a key takes two lines, of which the second can stand beside the remarks."""
    return longest < _width(key.text) <= TWO_LINES * longest


def _row_lines(row: list[Entry], remarks: Remarks, longest: float) -> list[str]:
    """Return a row's lines. Its first key is broken into lines of the width `longest`."""
    cells = [_cell(entry, remarks) for entry in row]
    unders = list(zip_longest(*(_under(entry, remarks) for entry in row), fillvalue=""))
    if unders and _hangs(row[0], longest):
        cells[0] = rf"\smash{{\parbox[t]{{{longest:.0f}pt}}{{\raggedright {cells[0]}}}}}"
    lines = [" & ".join(cells), *(" & ".join(map(_small, under)) for under in unders)]
    after = f"[{TIGHTER}pt]" if len(unders) > 1 else ""  # It keeps tall rows apart.
    *upper, last = lines
    close_together = [rf"{line} \\[-{TIGHTER}pt]" for line in upper]
    return [*close_together, rf"{last} \\{after}"]


def _tabular(
    table: Table, columns: str, remarks: Remarks = Remarks.BESIDE, longest: float = math.inf
) -> list[str]:
    """Return a table's lines."""
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline\hline", *_heading_lines(table, remarks)]
    for index, row in enumerate(table.grouped()):
        first, *others = _row_lines(row, remarks, longest)
        begins_group = table.new_from(index) < min(2, table.keys - 1)
        if begins_group or index in (0, len(table.rows) - table.footer):
            lines.append(r"\hline")
            first = STRUT + first
        lines += [first, *others]
    return [*lines, r"\hline\hline", r"\end{tabular}"]


def _room_for_rows(table: Table) -> float:
    """Return the height that the caption and the note leave of a page."""
    note_lines = math.ceil(NOTE_SHARE * _width(table.note) / PAGE_WIDTH)
    return max(PAGE_HEIGHT - CAPTION - NOTE_LINE * note_lines, LEAST_ROOM)


class _Panels:
    """A table, cut into parts that each fit the page's width and height."""

    def __init__(self, table: Table, remarks: Remarks) -> None:
        self.table = table
        self.remarks = remarks
        self.widths = list(map(self._column_width, range(len(table.header))))
        self.longest = next(
            (most for most in KEY_WIDTHS if self._keys_width(most) <= KEYS_SHARE * PAGE_WIDTH),
            KEY_WIDTHS[-1],
        )
        self.room = PAGE_WIDTH - self._keys_width(self.longest)
        is_broken = any(len(_lines_of(text, remarks)) > 1 for text in table.header)
        self.heading_height = LINE * (3 + is_broken + len(table.above))

    def _keys_width(self, longest: float) -> float:
        return sum(min(width, longest) + GAP for width in self.widths[: self.table.keys])

    def _entry_width(self, entry: Entry) -> float:
        own = _width(entry.text) * (BOLD_SHARE if entry.bold else 1)
        if self.remarks is Remarks.BESIDE and entry.remark:
            return own + NARROW + SCRIPT_SHARE * _width(entry.remark)
        return max([own, *(SCRIPT_SHARE * _width(line) for line in _under(entry, self.remarks))])

    def _column_width(self, column: int) -> float:
        table = self.table
        spanning = [row for row in table.above if row[column]]
        return max(
            *map(_width, _lines_of(table.header[column], self.remarks)),
            *(_width(row[column]) / row.count(row[column]) for row in spanning),
            *(self._entry_width(row[column]) for row in table.rows),
        )

    def _needed(self, columns: list[int]) -> float:
        return sum(self.widths[j] + GAP for j in columns)

    def _column_groups(self) -> Iterator[list[int]]:
        """Yield the value columns under each top heading, or one by one if those are too wide."""
        table = self.table
        values = range(table.keys, len(table.header))
        for _, under_one in groupby(values, lambda j: table.above[0][j] if table.above else j):
            group = list(under_one)
            yield from [group] if self._needed(group) <= self.room else ([j] for j in group)

    @cached_property
    def column_sets(self) -> list[list[int]]:
        """The value columns of each panel."""
        sets: list[list[int]] = []
        for group in self._column_groups():
            if not sets or self._needed(sets[-1] + group) > self.room:
                sets.append([])
            sets[-1] += group
        return sets

    def _height(self, row: Sequence[Entry]) -> float:
        keys = row[: self.table.keys]
        lines = max((math.ceil(_width(key.text) / self.longest) for key in keys), default=1)
        under = max(len(_under(entry, self.remarks)) for entry in row)
        if under and len(keys) == 1 and _hangs(keys[0], self.longest):
            lines = 1
        return LINE * max(lines, 1) + (LINE - TIGHTER) * under + TIGHTER * (under > 1)

    @cached_property
    def runs(self) -> list[list[list[Entry]]]:
        """The rows of each page."""
        room = _room_for_rows(self.table) - self.heading_height
        runs: list[list[list[Entry]]] = []
        used = math.inf
        for row in self.table.rows:
            if used + self._height(row) > room:
                runs.append([])
                used = 0
            used += self._height(row)
            runs[-1].append(row)
        return runs

    def __iter__(self) -> Iterator[tuple[float, list[str]]]:
        """Yield each panel's height and lines."""
        table = self.table
        keys = "".join(
            "l" if width <= self.longest else rf"p{{{self.longest:.0f}pt}}"
            for width in self.widths[: table.keys]
        )
        for values in self.column_sets:
            shown = [*range(table.keys), *values]
            header, *above = ([row[j] for j in shown] for row in (table.header, *table.above))
            for run in self.runs:
                rows = [[row[j] for j in shown] for row in run]
                footer = table.footer if run is self.runs[-1] else 0
                part = replace(table, header=header, above=above, rows=rows, footer=footer)
                lines = _tabular(
                    part,
                    keys + "c" * len(values),
                    self.remarks,
                    self.longest if table.keys == 1 else math.inf,
                )
                yield self.heading_height + sum(map(self._height, run)), lines


def _floats(table: Table) -> list[list[str]]:
    """Return the lines of the panels on each page. The layout with the fewest panels is used."""
    layouts = (_Panels(table, remarks) for remarks in table.remarks)
    panels = min(layouts, key=lambda one: (len(one.column_sets), len(one.runs)))
    room = _room_for_rows(table)
    floats: list[list[str]] = []
    used = math.inf
    for height, tabular in panels:
        if used + height > room:
            floats.append([])
            used = 0
        used += height
        floats[-1] += [
            r"\sbox0{%",
            *tabular[:-1],
            tabular[-1] + "}%",
            r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
            r"\medskip\usebox0\par",
        ]
    return floats


def fragment(table: Table, label: str) -> str:
    r"""Return the table as floats for \input, which need no package and get the article's number.

    What is too wide is cut into panels, and what is too long is continued. If the article loads
    graphicx and its text is narrower still, the panels shrink.
    """
    title = latex_text(table.title)
    key = re.sub(r"[^A-Za-z0-9_.:-]", "-", label)
    lines = []
    for index, body in enumerate(_floats(table)):
        caption = rf"\caption{{{title}}}\label{{tab:{key}}}"
        if index:
            caption = rf"\addtocounter{{table}}{{-1}}\caption[]{{{title} (continued)}}"
        if index and index % MOST_WAITING == 0:
            lines.append(r"\clearpage")
        lines += [
            r"\begin{table}[htbp]",
            r"\centering",
            caption,
            rf"\small\setlength{{\tabcolsep}}{{{GAP / 2:g}pt}}\hbadness=10000",
            *body,
            rf"\medskip\footnotesize\raggedright {latex_text(table.note)}\par",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def document(table: Table) -> str:
    """Return the table as a whole LaTeX document, on a page that is large enough for it."""
    texts = ([entry.text + entry.remark for entry in row] for row in table.rows)
    columns = zip(table.flat_header(), *texts, strict=True)
    lengths = [max(map(len, column)) for column in columns]
    width = max(21, 5 + sum(0.5 + 0.22 * length for length in lengths))  # In centimetres.
    keys = "r" * table.keys
    values = "c" * (len(table.header) - table.keys)
    height = max(30, 10 + 0.5 * len(table.rows))
    lines = [
        r"\documentclass{article}",
        rf"\usepackage[paperwidth={width:.0f}cm, paperheight={height:.0f}cm, "
        rf"margin=2cm]{{geometry}}",
        r"\pagestyle{empty}",
        r"\begin{document}",
        r"\begin{center}",
        rf"{latex_text(table.title)}\par\medskip",
        *_tabular(table, f"{keys}|{values}"),
        r"\end{center}",
        rf"\noindent\textit{{{latex_text(table.note)}}}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
