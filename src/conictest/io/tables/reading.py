"""A file's grid -> a Table, with its labels set aside and the user's choices applied."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from conictest.errors import InputError, listing
from conictest.io.formats.cells import TRUTH_VALUES
from conictest.io.formats.detect import read_grid
from conictest.io.formats.grid import Grid
from conictest.io.guesses import whole_columns
from conictest.io.labels import Reason
from conictest.io.notes import about_file, note
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import (
    Labels,
    choose,
    label_columns,
    read_labels,
    refuse_doubtful,
    unique_names,
)
from conictest.io.tables.observations import Observations, Samples, chosen_rows, row_names
from conictest.io.tables.table import Table, cells_of
from conictest.io.tables.transpose import transposed

MOST_LABELS = 40  # Of the columns that are left out, so many are kept to match rows by.


def _joined(*parts: Labels | None) -> Labels:
    """Return several sets of labels as one. Of two with one name, the later counts."""
    known = [part for part in parts if part is not None]
    frame = pd.concat([part.frame for part in known], axis=1)
    about = {name: one for part in known for name, one in part.about.items()}
    return Labels(frame.loc[:, ~frame.columns.duplicated(keep="last")][list(about)], about)


def _observations(
    grid: Grid, options: ReadOptions, samples: Samples | None
) -> tuple[Grid, Observations]:
    """Return the grid of the chosen observations, with any labels from outside it."""
    if options.transpose and not grid.is_transposed:
        grid, own, found = transposed(grid, options, samples)
        return grid, found._replace(labels=_joined(own, found.labels))
    if samples is None and options.rows is None:
        return grid, Observations([])
    names = unique_names(grid.names)
    keys = [*options.tags, *(samples.about if samples else ())]
    reasons: dict[int, str] = {j: Reason.ASKED for j, name in enumerate(names) if name in keys}
    reasons |= label_columns(grid, guess=not options.transpose)
    frame = read_labels(grid, names, reasons, options).frame
    cells = {name: cells_of(column) for name, column in frame.items()}
    found = chosen_rows(cells, list(range(len(grid.lines))), options, samples)
    kinds: dict[int, Any] = {names.index(found.key): "names the samples"} if found.key else {}
    return replace(grid.rows(found.kept), kinds={**kinds, **grid.kinds}), found


def _outside_labels(found: Labels | None, names: list[str], options: ReadOptions) -> Labels | None:
    """A column of the file itself keeps its name, unless a flag asks for the label."""
    if found is None:
        return None
    for name in options.tags:
        if name in found.about and name in names:
            raise InputError(f'"{name}" is both in this file and in its labels. Rename one.')
    about = {name: one for name, one in found.about.items() if name not in names}
    return Labels(found.frame[list(about)], about)


def _set_aside(names: list[str], reasons: dict[int, str]) -> str:
    listed = listing(f'"{names[j]}" ({reason})' for j, reason in reasons.items())
    may_be_tested = any(reason != Reason.TEXT for reason in reasons.values())
    return f"Set aside column(s) {listed}." + (
        " To test one, give --keep." if may_be_tested else ""
    )


def _places(grid: Grid, labels: Labels) -> list[str]:
    naming = (name for name, one in labels.about.items() if one.reason != Reason.EXCLUDED)
    names = row_names({name: cells_of(labels.frame[name]) for name in naming})
    return [
        f"{grid.place} {line} ({name})" if name else f"{grid.place} {line}"
        for line, name in zip(grid.lines.tolist(), names or [""] * len(grid.lines), strict=True)
    ]


def _numbers(grid: Grid, chosen: list[int], names: list[str], places: list[str]) -> Any:
    """Return the chosen columns' numbers, or stop at a word among them. Truth values count."""
    has_text: Any = grid.is_text.any(axis=0)
    for j in (j for j in chosen if has_text[j]):
        cells = pd.Series(cells_of(grid.columns([j])[j]))[grid.is_text[:, j]]
        truths = cells.str.lower().map(TRUTH_VALUES)
        if truths.isna().any():
            i = truths.isna().idxmax()
            raise InputError(
                f'{places[i]}, variable "{names[j]}": "{cells[i]}" is not a number. Correct it. If '
                f'it means missing, give --missing "{cells[i]}". To leave out the variable, give '
                f'--exclude "{names[j]}".'
            )
        grid.numbers[truths.index, j] = truths
    if chosen and chosen == list(range(chosen[0], chosen[-1] + 1)):  # They need no copy.
        return grid.numbers[:, chosen[0] : chosen[-1] + 1]
    return grid.numbers.take(chosen, axis=1)


def _build(file: str, grid: Grid, found: Observations, options: ReadOptions) -> Table:
    names = unique_names(grid.names)
    reasons = label_columns(grid, guess=not options.transpose)
    tagged = {j for j, name in enumerate(names) if name in options.tags}
    data = [j for j in range(len(names)) if j not in reasons and j not in tagged]
    outside = _outside_labels(found.labels, names, options)
    everything = [*names, *(outside.about if outside else ())]
    chosen, named = choose(everything, data, options)
    chosen = [j for j in chosen if j not in tagged and j < len(names)]
    if not options.transpose:
        refuse_doubtful(names, chosen, named, grid.numbers)

    used = {*chosen, *tagged}
    aside = {j: why for j, why in reasons.items() if j not in used and why != Reason.EMPTY}
    left_out = [j for j in data if j not in used]
    has_formula = isinstance(options.columns, tuple)
    if not chosen and not has_formula:
        why_not = _set_aside(names, aside) if aside else ""
        raise InputError(f"no column of numbers is left to test. {why_not}".strip())
    if aside and not has_formula:
        note(_set_aside(names, aside))
    if left_out and not has_formula:
        note(f"Left out {len(left_out)} column(s): {listing(names[j] for j in left_out)}.")
    if not any(grid.names):
        note("No header, so the columns are named V1, V2, ... by position.")

    if left_out and not options.transpose:
        may_name_rows = whole_columns(grid.numbers) | grid.is_text.any(axis=0)
        spare = [j for j in left_out if may_name_rows[j]][:MOST_LABELS]
        aside |= dict.fromkeys(spare, Reason.EXCLUDED)
    own = read_labels(grid, names, aside | dict.fromkeys(tagged, Reason.ASKED), options)
    labels = _joined(outside, own) if options.transpose else _joined(own, outside)
    for name in labels.about.keys() & set(options.tags):
        labels.about[name] = labels.about[name]._replace(reason=Reason.ASKED)
    places = _places(grid, labels)
    numbers = _numbers(grid, chosen, names, places)
    codes = options.missing.blank(numbers)
    return Table(
        file,
        pd.DataFrame(
            numbers, columns=pd.Index([names[j] for j in chosen], dtype=object), copy=False
        ),
        labels.frame,
        pd.DataFrame({file: places, **(found.places or {})}, dtype=object),
        labels.about,
        named=frozenset(everything[j] for j in named),
        is_transposed=options.transpose,
        codes=codes,
        unread=[names[j] for j in left_out],
        titles=grid.titles,
    )


class File:
    """A file that has been read, and whose columns do not yet have their roles."""

    def __init__(self, path: Path, options: ReadOptions, samples: Samples | None = None) -> None:
        self.path = path
        self.samples = samples
        if samples and not samples.is_in_order:  # Any of its columns may name the observations.
            options = replace(options, tags=(*options.tags, *samples.about), rows="*")
        self.grid = read_grid(path, options)
        self.is_transposed = options.transpose or self.grid.is_of_genes

    def column_names(self) -> list[str]:
        """Return the names that a formula or a list of covariates may choose from."""
        grid = self.grid
        in_sheet = list(self.samples.about) if self.samples else []
        if self.is_transposed and not grid.is_transposed:
            described = [cells[0].lstrip("!") for cells in grid.about.values()]
            return [*in_sheet, *described, *cells_of(grid.columns([0])[0])]
        with about_file(self.path):
            return [*in_sheet, *unique_names(grid.names)]

    def table(self, options: ReadOptions) -> Table:
        """Return its variables and labels."""
        options = replace(options, transpose=self.is_transposed)
        with about_file(self.path):
            grid, found = _observations(self.grid, options, self.samples)
            return _build(str(self.path), grid, found, options)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Return the variables in a file, or raise InputError that names the file and the cause."""
    return File(path, options).table(options)
