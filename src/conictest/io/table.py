"""A file -> named variables, with labels set aside and the user's selection applied."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.io.blocks import find_table
from conictest.io.cells import Row
from conictest.io.columns import (
    choose,
    column_cells,
    label_columns,
    refuse_doubtful,
    stacked,
    unique_names,
    written_names,
)
from conictest.io.dates import looks_like_date
from conictest.io.formats import read_sheet
from conictest.io.labels import whole_columns
from conictest.io.options import ReadOptions
from conictest.io.sheets import Sheet
from conictest.io.turning import geo_table, transposed

MOST_LABELS = 40  # Of the columns that are left out, so many are kept to match rows by.
ASKED, EXCLUDED, CODED = "as asked", "excluded", "has value labels"


@dataclass(frozen=True)
class Label:
    """A column that is not tested, as it was written, and why it is not."""

    cells: list[str]
    reason: str
    numbers: FloatArray | None = None  # If it holds nothing but numbers and gaps.


@dataclass(frozen=True)
class Table:
    """Observations in rows and variables in columns. Missing values are NaN."""

    source: str
    values: FloatArray
    names: list[str]
    places: list[str]  # Where each row is in the file, for messages.
    labels: dict[str, Label]
    notes: list[str]
    vouched: frozenset[str] = frozenset()  # The columns that the user chose or excluded by name.

    def rows(self, kept: list[int]) -> "Table":
        """Return these rows, in this order."""
        if kept == list(range(len(self.places))):
            return self
        labels = {
            name: Label(
                [label.cells[i] for i in kept],
                label.reason,
                None if label.numbers is None else label.numbers[kept],
            )
            for name, label in self.labels.items()
        }
        places = [self.places[i] for i in kept]
        return replace(self, values=self.values[kept], places=places, labels=labels)

    def columns(self, kept: list[int]) -> "Table":
        """Return these columns, in this order."""
        if kept == list(range(len(self.names))):
            return self
        return replace(self, values=self.values.take(kept, 1), names=[self.names[j] for j in kept])

    def as_label(self, j: int, reason: str) -> Label:
        """Return one of the variables as a label."""
        column = self.values[:, j].copy()
        return Label(Row(0, column).cells(), reason, column)

    def without(self, reasons: Mapping[int, str]) -> "Table":
        """Return the table with some variables set aside, each for a reason, and note that."""
        if not reasons:
            return self
        listed = listing(f'"{self.names[j]}" ({reason})' for j, reason in reasons.items())
        if len(reasons) == len(self.names):
            raise InputError(f"{self.source}: no column is left to test, without {listed}.")
        self.notes.append(f"Set aside column(s) {listed}. To test one, give --keep.")
        labels = {self.names[j]: self.as_label(j, reason) for j, reason in reasons.items()}
        rest = self.columns([j for j in range(len(self.names)) if j not in reasons])
        return replace(rest, labels=self.labels | labels)


def _header_and_rows(
    sheet: Sheet, options: ReadOptions, notes: list[str]
) -> tuple[Row | None, list[Row]]:
    header, rows = (sheet.rows[0], sheet.rows[1:]) if sheet.header else (None, sheet.rows)
    about: list[Row] = []
    if sheet.header is None and (geo := geo_table(rows, notes)):
        if not options.transpose:
            raise InputError("this GEO series matrix has its variables in rows. Give --transpose.")
        rows, about = geo
        header, rows = (rows[0], rows[1:]) if rows else (None, rows)
    elif sheet.header is None:
        told = None if options.transpose else options.header
        header, rows = find_table(rows, told, options.table, notes)
    if rows and options.transpose and not sheet.turned:
        told = False if sheet.header is False else options.header
        header, rows = transposed(header, rows, about, told, notes)
        sheet.meanings = {}
    if not rows:
        raise InputError("it has no rows of data.")
    return header, rows


def _coded(meanings: Mapping[int, Mapping[float, str]], values: FloatArray) -> list[int]:
    """Return the columns whose every value has a label, other than items on a shared scale."""
    scales = [tuple(known.items()) for known in meanings.values()]
    return [
        j
        for j, known in meanings.items()
        if np.isin(values[:, j], list(known)).sum() == np.isfinite(values[:, j]).sum() > 0
        and not (len(known) > 2 and scales.count(tuple(known.items())) > 1)
    ]


def _row_names(labels: Mapping[str, Label]) -> list[str] | None:
    """Return the label column that holds dates, or else the first that tells the rows apart."""
    columns = [label.cells for label in labels.values() if label.reason != EXCLUDED]
    dated = [
        cells for cells in columns if 2 * sum(map(looks_like_date, cells[:50])) > len(cells[:50])
    ]
    distinct = [cells for cells in columns if len(set(cells)) == len(cells)]
    return next(iter(dated + distinct + columns), None)


def _build(path: Path, options: ReadOptions) -> Table:
    notes: list[str] = []
    sheet = read_sheet(path, options, notes)
    header, rows = _header_and_rows(sheet, options, notes)
    sheet.rows = []
    written = written_names(header, rows)
    names, values = unique_names(written, notes), stacked(rows, len(written))
    reasons = label_columns(written, rows, values)
    reasons |= {j: CODED for j in _coded(sheet.meanings, values) if j not in reasons}
    tagged = {names.index(name) for name in options.tags if name in names}
    data = [j for j in range(len(names)) if j not in reasons and j not in tagged]
    chosen, asked, excluded = choose(names, data, options)
    chosen = [j for j in chosen if j not in tagged]
    refuse_doubtful(names, chosen, asked, values)
    wanted = set(chosen)
    aside = {j: why for j, why in reasons.items() if j not in wanted | tagged and why != "empty"}
    if aside:
        numeric = any(reason != "text" for reason in aside.values())
        listed = listing(f'"{names[j]}" ({reason})' for j, reason in aside.items())
        notes.append(f"Set aside column(s) {listed}." + " To test one, give --keep." * numeric)
    if not chosen:
        raise InputError(" ".join(["no column of numbers is left to test.", *notes]))
    if left_out := [j for j in data if j not in wanted]:
        notes.append(f"Left out {len(left_out)} column(s), as asked.")
    if not header:
        notes.append("No header, so the columns are named V1, V2, ... by position.")
    texts, whole = {j for row in rows for j in row.text}, whole_columns(values)
    possible = [j for j in left_out if whole[j] or j in texts][:MOST_LABELS]
    aside |= dict.fromkeys(possible, EXCLUDED) | dict.fromkeys(tagged, ASKED)
    labels = {}
    for j, reason in sorted(aside.items()):
        cells, known = column_cells(rows, j), sheet.meanings.get(j, {})
        numbers = np.where(np.isin(values[:, j], options.missing), np.nan, values[:, j])
        if coded := j in _coded({j: known}, values):
            cells = [known.get(code, "") for code in values[:, j].tolist()]
        labels[names[j]] = Label(cells, reason, None if j in texts or coded else numbers)
    word = "column" if options.transpose else "line" if sheet.header is None else "row"
    row_names = _row_names(labels)
    lines = [row.line + i for row in rows for i in range(len(row.numbers()))]
    places = [f"{word} {line}" for line in lines]
    if row_names:
        places = [
            f"{place} ({name})" if name else place
            for place, name in zip(places, row_names, strict=True)
        ]
    for row in rows if texts & wanted else ():
        for j in (j for j in row.text if j in wanted):
            raise InputError(
                f'{places[lines.index(row.line)]}, variable "{names[j]}": "{row.text[j]}" is not a '
                f'number. Correct it, or give --exclude "{names[j]}".'
            )
    adjacent = chosen == list(range(chosen[0], chosen[-1] + 1))  # Then no copy is needed.
    values = values[:, chosen[0] : chosen[-1] + 1] if adjacent else values.take(chosen, axis=1)
    for code in options.missing:
        values[values == code] = np.nan
    vouched = frozenset(names[j] for j in asked | excluded)
    return Table(str(path), values, [names[j] for j in chosen], places, labels, notes, vouched)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Return the variables in a file, or raise InputError that names the file and the cause."""
    try:
        return _build(path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
