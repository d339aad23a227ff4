"""The text formats of gene expression: GEO's series matrix, and GCT with its CLS."""

import re
from dataclasses import replace
from typing import IO

import pandas as pd

from conictest.errors import InputError
from conictest.io.formats.cells import Row
from conictest.io.formats.frames import from_frame
from conictest.io.formats.grid import Grid
from conictest.io.options import ReadOptions

GEO_START, GEO_END = "!series_matrix_table_begin", "!series_matrix_table_end"
CLASS, IN_ORDER = "class", "sample"  # A CLS file's one column, and what its rows are.
GCT = re.compile(r"#1\.[23]\s*")


def expression_table(rows: list[Row], notes: list[str]) -> tuple[int, list[Row], list[Row]] | None:
    """Return how many columns precede the samples, the header and data, and the samples' labels."""
    if len(rows) > 2 and GCT.fullmatch(rows[0].text.get(0, "")):
        genes, _, *further = map(int, filter(None, rows[1].cells()))
        annotations, described = further or (1, 0)  # Version 1.2 has only a description.
        data = [row for row in rows[3 + described :] if row.width]
        if (found := sum(len(row.numbers()) for row in data)) != genes:
            raise InputError(f"this GCT file says that it has {genes} rows, and has {found}.")
        return 1 + annotations, [rows[2], *data], rows[3 : 3 + described]
    marks = {row.text.get(0): i for i, row in enumerate(rows) if 0 in row.text}
    if GEO_START not in marks:
        return None
    if GEO_END not in marks:
        raise InputError(f"this GEO series matrix is cut short: it lacks the line {GEO_END}.")
    notes.append("This is a GEO series matrix. Its !Sample lines are labels, without the !.")
    about = [
        row
        for row in rows[: marks[GEO_START]]
        if row.text.get(0, "").startswith("!Sample") and len(set(row.cells()[1:])) > 1
    ]
    table = [row for row in rows[marks[GEO_START] + 1 : marks[GEO_END]] if row.width]
    return 1, table, about


def from_cls(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Grid:
    """Return a CLS file as one column, "class". It names no samples, and goes by their order."""
    counts, names, *rest = filter(str.strip, file.read().decode("utf-8-sig").splitlines())
    classes, cells = names.strip().lstrip("#").split(), " ".join(rest).split()
    if len(cells) != int(counts.split()[0]):
        raise InputError(f"this CLS file says {counts.split()[0]} samples, and has {len(cells)}.")
    # Programs differ on whether codes index the names or take them in order of appearance.
    codes = list(dict.fromkeys(cells))
    agreed = len(codes) == len(classes) and codes == sorted(codes) and not set(codes) & set(classes)
    cells = [classes[codes.index(cell)] for cell in cells] if agreed else cells
    return replace(from_frame(pd.DataFrame({CLASS: cells}), options), place=IN_ORDER)
