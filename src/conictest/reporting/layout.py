"""A table as plain content, and the same table as Markdown or LaTeX. Text always stays text."""

import re
import unicodedata
from dataclasses import dataclass

from conictest.reporting.symbols import Symbol, typeset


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

    def new_from(self, index: int) -> int:
        """Return the first key column in which a row differs from the row above."""
        above = self.rows[index - 1] if index else []
        differing = (j for j in range(self.keys) if not above or above[j] != self.rows[index][j])
        return next(differing, self.keys - 1)

    def grouped(self) -> list[list[Entry]]:
        """Return the rows with repeated leading keys left blank, as the paper prints them."""
        starts = map(self.new_from, range(len(self.rows)))
        return [
            [Entry("")] * start + row[start:] for start, row in zip(starts, self.rows, strict=True)
        ]


def decimal(value: float, signed: bool = False) -> str:
    """Return a rate as the paper prints it, such as .051."""
    return re.sub(r"^([+-]?)0\.", r"\1.", f"{value:{'+' * signed}.3f}")


def markdown_text(text: str) -> str:
    """Escape what Markdown would read as markup. An underscore inside a word is not."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def markdown(table: Table) -> str:
    """Return the table as a Markdown section."""

    def cell(entry: Entry) -> str:
        text = markdown_text(entry.text)
        return f"{f'**{text}**' if entry.bold else text} {markdown_text(entry.remark)}".strip()

    lines = [list(map(markdown_text, table.header)), ["---:"] * len(table.header)]
    lines += [list(map(cell, row)) for row in table.grouped()]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    parts = f"## {markdown_text(table.title)}", body, markdown_text(table.note)
    return "\n\n".join(filter(None, parts)) + "\n"


_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
    "*": "{*}", "`": r"\textasciigrave{}", '"': r'\texttt{"}', "–": "--", "ß": r"\ss{}",
}  # fmt: skip
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u030a": "r",
}


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    greek = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, ""))
    if greek and "α" <= character <= "ω":
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return f"(U+{ord(character):04X})"  # pdflatex has no glyph for it, and would stop.


def _latex_script(part: str) -> str:
    return (
        part if part.isascii() and part.isalnum() else rf"\mbox{{\scriptsize {latex_text(part)}}}"
    )


def latex_text(text: str) -> str:
    """Escape text for pdflatex, and set a symbol as mathematics."""
    if isinstance(text, Symbol):
        return typeset(text, latex_text, _latex_script)
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text)))


def latex(table: Table) -> str:
    """Return the table as a whole LaTeX document, on a page that is large enough for it."""

    def cell(entry: Entry) -> str:
        text = rf"\textbf{{{latex_text(entry.text)}}}" if entry.bold else latex_text(entry.text)
        return rf"{text} {{\scriptsize {latex_text(entry.remark)}}}" if entry.remark else text

    header = list(map(latex_text, table.header))
    body = []
    for index, row in enumerate(table.grouped()):
        rules = max(0, min(2, table.keys - 1) - table.new_from(index)) if index else 0
        body += [r"\hline"] * rules + [" & ".join(map(cell, row)) + r" \\"]
    columns = zip(
        table.header, *([e.text + e.remark for e in row] for row in table.rows), strict=True
    )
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
        rf"\begin{{tabular}}{{{'r' * table.keys}|{'c' * (len(header) - table.keys)}}}",
        r"\hline\hline",
        r"\rule{0pt}{2.6ex}" + " & ".join(header) + r" \\[0.3ex]",
        r"\hline",
        *body,
        r"\hline\hline",
        r"\end{tabular}",
        r"\end{center}",
        rf"\noindent\textit{{{latex_text(table.note)}}}",
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"
