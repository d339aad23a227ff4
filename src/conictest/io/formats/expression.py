"""The text formats of gene expression: GEO's series matrix, and GCT with its CLS."""

import re
from dataclasses import replace
from typing import IO

import pandas as pd

from conictest.errors import InputError
from conictest.io.formats.blocks import Found
from conictest.io.formats.frames import from_frame
from conictest.io.formats.grid import Grid, from_lines
from conictest.io.formats.lines import Lines
from conictest.io.labels import Reason
from conictest.io.notes import note
from conictest.io.options import ReadOptions

GEO_START = "!series_matrix_table_begin"
GEO_END = "!series_matrix_table_end"
CLASS = "class"  # A CLS file's one column.
IN_ORDER = "sample"  # What its rows are.
GCT = re.compile(r"#1\.[23]\s*")


def _of_genes(lines: Lines, table: list[int], about: list[int], annotations: int) -> Grid:
    grid = from_lines(lines, Found(next(iter(table), None), table[1:], about))
    return replace(grid, kinds=dict.fromkeys(range(annotations), Reason.TEXT), is_of_genes=True)


def _from_gct(lines: Lines) -> Grid:
    genes, _, *further = map(int, filter(None, lines.row(1)))
    annotations, described = further or (1, 0)  # Version 1.2 has only a description.
    data = [i for i in lines.filled if i >= 3 + described]
    if len(data) != genes:
        raise InputError(f"this GCT file says that it has {genes} rows, and has {len(data)}.")
    return _of_genes(lines, [2, *data], list(range(3, 3 + described)), 1 + annotations)


def _from_geo(lines: Lines) -> Grid:
    if GEO_END not in lines.firsts:
        raise InputError(f"this GEO series matrix is cut short: it lacks the line {GEO_END}.")
    note("This is a GEO series matrix. Its !Sample lines are labels, without the !.")
    start = lines.firsts.index(GEO_START)
    end = lines.firsts.index(GEO_END)
    of_samples = (i for i in range(start) if lines.firsts[i].startswith("!Sample"))
    about = [i for i in of_samples if len(set(lines.row(i)[1:])) > 1]
    return _of_genes(lines, [i for i in lines.filled if start < i < end], about, 1)


def expression_grid(lines: Lines) -> Grid | None:
    """Return the table of a GCT file or of a GEO series matrix, if the lines are one."""
    if len(lines.firsts) > 2 and GCT.fullmatch(lines.firsts[0]):
        return _from_gct(lines)
    return _from_geo(lines) if GEO_START in lines.firsts else None


def from_cls(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return a CLS file as one column, "class". It names no samples, and goes by their order."""
    counts, names, *rest = filter(str.strip, file.read().decode("utf-8-sig").splitlines())
    classes = names.strip().lstrip("#").split()
    cells = " ".join(rest).split()
    if len(cells) != int(counts.split()[0]):
        raise InputError(f"this CLS file says {counts.split()[0]} samples, and has {len(cells)}.")
    # Programs differ on whether codes index the names or take them in order of appearance.
    codes = list(dict.fromkeys(cells))
    agreed = len(codes) == len(classes) and codes == sorted(codes) and not set(codes) & set(classes)
    cells = [classes[codes.index(cell)] for cell in cells] if agreed else cells
    return replace(from_frame(pd.DataFrame({CLASS: cells}), options), place=IN_ORDER)
