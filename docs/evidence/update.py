"""`make evidence`: write the manual's tables and figures from the results in results/reference.

In a page, a comment `<!-- table: NAME -->` stands before the table that tables.NAME gives. Each of
claims.py's phrases stands in its page, and only its numbers are written.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import tables
from claims import claims
from stored import ROOT

MARKED = re.compile(r"<!-- table: (\w+) -->\n\n(?:\|.*\n)*")
NUMBER = r"[−\d.,]*\d%?"


def _table(marked: re.Match[str]) -> str:
    header, *rows = getattr(tables, marked[1])()
    lines = [f"| {' | '.join(map(str, row))} |\n" for row in (header, *rows)]
    return "".join(
        [f"<!-- table: {marked[1]} -->\n\n", lines[0], "|---" * len(header), "|\n", *lines[1:]]
    )


def with_numbers(text: str, phrase: str, numbers: list[str]) -> str:
    """Return a page with the numbers of one phrase, in which {} stands for each, set anew."""
    pieces = (r"\s+".join(map(re.escape, piece.split(" "))) for piece in phrase.split("{}"))
    found = list(re.finditer(f"({NUMBER})".join(pieces), text))
    if len(found) != 1:
        raise LookupError(f'A page must have "{phrase}" once, but has it {len(found)} times.')
    for place, number in reversed(
        list(zip(range(1, phrase.count("{}") + 1), numbers, strict=True))
    ):
        text = text[: found[0].start(place)] + number + text[found[0].end(place) :]
    return text


def pages() -> Iterator[tuple[Path, str]]:
    """Yield each page that quotes a study, and the text that it should have."""
    quoted = list(claims())
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))):
        text = MARKED.sub(_table, path.read_text(encoding="utf-8"))
        for page, phrase, *numbers in quoted:
            if page == path.stem:
                text = with_numbers(text, phrase, numbers)
        yield path, text


if __name__ == "__main__":
    for path, text in pages():
        if text != path.read_text(encoding="utf-8"):
            path.write_text(text, encoding="utf-8")
            print(f"Wrote {path.relative_to(ROOT)}. Check that its sentences still hold.")
