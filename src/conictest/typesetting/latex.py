"""A table as a LaTeX document of its own, and as a fragment that fits an article's page."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from conictest.typesetting.layout import Entry, Table
from conictest.typesetting.scripts import Symbol
from conictest.typesetting.tex import latex_text

# In points. The text of the plain `article` class is 345 wide and 550 high.
PAGE_WIDTH, PAGE_HEIGHT, LINE = 345, 550, 11
GAP = 8  # Between two columns.
CAPTION_AND_NOTE = 130
STRUT = r"\rule{0pt}{2.6ex}"  # Room for a superscript under a rule.
# The widths of characters in \small, rounded up. A standard error is set in \scriptsize.
NARROW, USUAL, WIDE, SCRIPT_SHARE = 3.7, 5.2, 8.5, 0.85
BOLD_SHARE = 1.15
# Keys are broken into lines of the first of these widths that leaves the numbers room.
KEY_WIDTHS, KEYS_SHARE = (130, 100, 80, 60), 0.65


def _width(text: str) -> float:
    shown = "".join(part for _, part in text.parts) if isinstance(text, Symbol) else text
    narrow = sum(one in " .,:;()[]-fijlrt" for one in shown)
    usual = sum(one in "0123456789abcdeghknopqsuvxyz" for one in shown)
    return NARROW * narrow + USUAL * usual + WIDE * (len(shown) - narrow - usual)


def _cell(entry: Entry, remark: bool = True) -> str:
    text = rf"\textbf{{{latex_text(entry.text)}}}" if entry.bold else latex_text(entry.text)
    return f"{text} {_remark(entry)}" if remark and entry.remark else text


def _remark(entry: Entry) -> str:
    return rf"{{\scriptsize {latex_text(entry.remark)}}}" if entry.remark else ""


def _lines_of(heading: str, stacked: bool) -> list[str]:
    """Return a heading's lines. In a stacked table, its last word or its "vs" starts a second."""
    if not stacked or isinstance(heading, Symbol) or " " not in heading:
        return [heading]
    first, versus, second = heading.partition(" vs ")
    return [first, f"vs {second}"] if versus else heading.rsplit(" ", 1)


def _heading(text: str, stacked: bool) -> str:
    lines = list(map(latex_text, _lines_of(text, stacked)))
    return rf"\shortstack{{{STRUT}{lines[0]}\\{lines[1]}}}" if len(lines) > 1 else lines[0]


def _heading_lines(table: Table, stacked: bool) -> Iterator[str]:
    for depth in range(len(table.above)):
        cells, rules, column = [], [], 1
        for text, count in table.spans(depth):
            cells.append(rf"\multicolumn{{{count}}}{{c}}{{{STRUT}{latex_text(text)}}}")
            rules += [rf"\cline{{{column}-{column + count - 1}}}"] if text else []
            column += count
        yield " & ".join(cells) + r" \\" + "".join(rules)
    yield STRUT + " & ".join(_heading(text, stacked) for text in table.header) + r" \\[0.3ex]"


def _tabular(table: Table, columns: str, stacked: bool = False) -> list[str]:
    """Return a table's lines. With `stacked`, each standard error stands under its number."""
    body = []
    for index, row in enumerate(table.grouped()):
        begins_group = index and table.new_from(index) < min(2, table.keys - 1)
        body += [r"\hline"] if begins_group else []
        body.append(
            STRUT * bool(begins_group or not index)
            + " & ".join(_cell(entry, not stacked) for entry in row)
            + r" \\"
        )
        if stacked and any(entry.remark for entry in row):
            body.append(" & ".join(map(_remark, row)) + r" \\")
    top = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline\hline",
        *_heading_lines(table, stacked),
        r"\hline",
    ]
    return [*top, *body, r"\hline\hline", r"\end{tabular}"]


class _Panels:
    """A table, cut into parts that each fit the page's width and height."""

    def __init__(self, table: Table, stacked: bool) -> None:
        self.table, self.stacked = table, stacked
        self.widths = list(map(self._column_width, range(len(table.header))))
        self.longest = next(
            (most for most in KEY_WIDTHS if self._keys_width(most) <= KEYS_SHARE * PAGE_WIDTH),
            KEY_WIDTHS[-1],
        )
        self.room = PAGE_WIDTH - self._keys_width(self.longest)

    def _keys_width(self, longest: float) -> float:
        return sum(min(width, longest) + GAP for width in self.widths[: self.table.keys])

    def _column_width(self, column: int) -> float:
        def width(entry: Entry) -> float:
            parts = (
                _width(entry.text) * (BOLD_SHARE if entry.bold else 1),
                SCRIPT_SHARE * _width(entry.remark),
            )
            return max(parts) if self.stacked else sum(parts) + NARROW * bool(entry.remark)

        table = self.table
        headings = [
            _width(row[column]) / row.count(row[column]) for row in table.above if row[column]
        ]
        return max(
            *map(_width, _lines_of(table.header[column], self.stacked)),
            *headings,
            *(width(row[column]) for row in table.rows),
        )

    def column_sets(self) -> list[list[int]]:
        """Return the value columns of each panel. Those under one top heading stay together."""
        table, sets = self.table, list[list[int]]()
        column, used = table.keys, self.room
        values = replace(table, above=[row[table.keys :] for row in table.above])
        counts = [count for _, count in values.spans(0)] if table.above else []
        for count in counts or [1] * (len(table.header) - table.keys):
            group, column = list(range(column, column + count)), column + count
            fits = sum(self.widths[j] + GAP for j in group) <= self.room
            for part in [group] if fits else [[j] for j in group]:
                needed = sum(self.widths[j] + GAP for j in part)
                if used + needed > self.room:
                    sets.append([])
                    used = 0
                sets[-1] += part
                used += needed
        return sets

    def _height(self, row: Sequence[Entry]) -> float:
        keys = row[: self.table.keys]
        lines = max((math.ceil(_width(key.text) / self.longest) for key in keys), default=1)
        return LINE * (lines + self.stacked)

    def __iter__(self) -> Iterator[tuple[float, list[str]]]:
        """Yield each panel's height and lines."""
        table = self.table
        heading = LINE * (3 + self.stacked + len(table.above))
        runs, used = list[list[list[Entry]]](), float(PAGE_HEIGHT)
        for row in table.rows:
            if (used := used + self._height(row)) > PAGE_HEIGHT - CAPTION_AND_NOTE:
                runs.append([])
                used = heading + self._height(row)
            runs[-1].append(row)
        keys = "".join(
            "l" if width <= self.longest else rf"p{{{self.longest:.0f}pt}}"
            for width in self.widths[: table.keys]
        )
        for values in self.column_sets():
            shown = [*range(table.keys), *values]
            header, *above = ([row[j] for j in shown] for row in (table.header, *table.above))
            for run in runs:
                rows = [[row[j] for j in shown] for row in run]
                part = replace(table, header=header, above=above, rows=rows)
                lines = _tabular(part, keys + "c" * len(values), self.stacked)
                yield heading + sum(map(self._height, run)), lines


def fragment(table: Table, label: str) -> str:
    r"""Return the table as floats for \input, which need no package and get the article's number.

    What is too wide is cut into panels, and what is too long is continued. If the article loads
    graphicx and its text is narrower still, the panels shrink.
    """
    panels = _Panels(table, stacked=False)
    if len(panels.column_sets()) > 1:
        panels = _Panels(table, stacked=True)
    floats, used = list[list[str]](), float(PAGE_HEIGHT)
    for height, tabular in panels:
        if (used := used + height) > PAGE_HEIGHT - CAPTION_AND_NOTE:
            floats.append([])
            used = height
        floats[-1] += [
            r"\sbox0{%",
            *tabular[:-1],
            tabular[-1] + "}%",
            r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi",
            r"\medskip\usebox0\par",
        ]
    lines, title, key = [], latex_text(table.title), re.sub(r"[^A-Za-z0-9_.:-]", "-", label)
    for index, body in enumerate(floats):
        caption = rf"\caption{{{title}}}\label{{tab:{key}}}"
        if index:
            caption = rf"\addtocounter{{table}}{{-1}}\caption[]{{{title} (continued)}}"
        lines += [r"\begin{table}[htbp]", r"\centering", caption]
        lines += [rf"\small\setlength{{\tabcolsep}}{{{GAP / 2:g}pt}}\hbadness=10000", *body]
        lines += [
            rf"\medskip\footnotesize\raggedright {latex_text(table.note)}\par",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def document(table: Table) -> str:
    """Return the table as a whole LaTeX document, on a page that is large enough for it."""
    texts = ([entry.text + entry.remark for entry in row] for row in table.rows)
    columns = zip(table.flat_header(), *texts, strict=True)
    width = max(21, 5 + sum(0.5 + 0.22 * max(map(len, column)) for column in columns))
    height = max(30, 10 + 0.5 * len(table.rows))
    lines = [
        r"\documentclass{article}",
        rf"\usepackage[paperwidth={width:.0f}cm, paperheight={height:.0f}cm, "
        rf"margin=2cm]{{geometry}}",
        r"\pagestyle{empty}",
        r"\begin{document}",
        r"\begin{center}",
        rf"{latex_text(table.title)}\par\medskip",
        *_tabular(table, f"{'r' * table.keys}|{'c' * (len(table.header) - table.keys)}"),
        r"\end{center}",
        rf"\noindent\textit{{{latex_text(table.note)}}}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
