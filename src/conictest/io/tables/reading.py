"""A file -> a Table, with its labels set aside and the user's choices applied."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from conictest.errors import InputError, listing
from conictest.io.formats.detect import open_grid
from conictest.io.formats.grid import TEXT, Grid
from conictest.io.guesses import whole_columns
from conictest.io.labels import ASKED, EXCLUDED, Label
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import (
    choose,
    label_columns,
    read_labels,
    refuse_doubtful,
    unique_names,
)
from conictest.io.tables.observations import Samples, chosen_rows, row_names
from conictest.io.tables.table import Table
from conictest.io.tables.transpose import transposed

MOST_LABELS = 40  # Of the columns that are left out, so many are kept to match rows by.


def _observations(
    grid: Grid, options: ReadOptions, samples: Samples | None, notes: list[str]
) -> tuple[Grid, dict[str, Label]]:
    """Return the grid of the chosen observations, and their labels from outside it."""
    if options.transpose and not grid.turned:
        return transposed(grid, options, samples, notes)
    if samples is None and options.rows is None:
        return grid, {}
    names, found = unique_names(grid.names, []), label_columns(grid, not options.transpose)
    keys = [*options.tags, *(samples.labels if samples else ())]
    found |= {j: ASKED for j, name in enumerate(names) if name in keys and j not in found}
    labels = read_labels(grid, names, found, options)
    kept, joined, key = chosen_rows(labels, list(range(len(grid.lines))), options, samples, notes)
    kinds = {names.index(key): "names the samples"} if key else {}
    return replace(grid.rows(kept), kinds=kinds | grid.kinds), joined


def _build(grid: Grid, outside: dict[str, Label], options: ReadOptions, notes: list[str]) -> Table:
    names, values = unique_names(grid.names, notes), grid.values
    reasons = label_columns(grid, guess=not options.transpose)
    tagged = {names.index(name) for name in options.tags if name in names}
    data = [j for j in range(len(names)) if j not in reasons and j not in tagged]
    # A column of the file itself keeps its name, unless a flag asks for the label.
    outside = {
        name: one for name, one in outside.items() if name not in names or name in options.tags
    }
    everything = names + [name for name in outside if name not in names]
    for j in [j for j in tagged if names[j] in outside]:
        raise InputError(f'"{names[j]}" is both in this file and in its labels. Rename one.')
    chosen, asked, excluded = choose(everything, data, options)
    chosen = [j for j in chosen if j not in tagged and j < len(names)]
    if not options.transpose:
        refuse_doubtful(names, chosen, asked, values)
    wanted = set(chosen)
    aside = {j: why for j, why in reasons.items() if j not in wanted | tagged and why != "empty"}
    if aside:
        numeric = any(reason != TEXT for reason in aside.values())
        listed = listing(f'"{names[j]}" ({reason})' for j, reason in aside.items())
        notes.append(
            f"Set aside column(s) {listed}." + (" To test one, give --keep." if numeric else "")
        )
    if not chosen and not isinstance(options.columns, tuple):
        raise InputError(" ".join(["no column of numbers is left to test.", *notes]))
    if left_out := [j for j in data if j not in wanted]:
        notes.append(f"Left out {len(left_out)} column(s), as asked.")
    if not any(grid.names):
        notes.append("No header, so the columns are named V1, V2, ... by position.")
    texts = np.logical_or.reduce(grid.is_text)
    if left_out and not options.transpose:
        possible = whole_columns(values) | texts
        aside |= dict.fromkeys([j for j in left_out if possible[j]][:MOST_LABELS], EXCLUDED)
    labels = read_labels(grid, names, aside | dict.fromkeys(tagged, ASKED), options)
    labels = outside | labels if options.transpose else labels | outside
    for name in labels.keys() & set(options.tags):
        labels[name] = replace(labels[name], reason=ASKED)
    own, word = row_names(labels) or [""] * len(values), grid.place
    places = [
        f"{word} {line} ({name})" if name else f"{word} {line}"
        for line, name in zip(grid.lines.tolist(), own, strict=True)
    ]
    if bad := [j for j in chosen if texts[j]]:
        i, k = np.argwhere(grid.is_text[:, bad])[0]
        name, cell = names[bad[k]], grid.cells([bad[k]])[bad[k]][i]
        raise InputError(
            f'{places[i]}, variable "{name}": "{cell}" is not a number. Correct it. If it means '
            f'missing, give --missing "{cell}". To leave out the variable, give --exclude "{name}".'
        )
    adjacent = chosen and chosen == list(range(chosen[0], chosen[-1] + 1))  # It needs no copy.
    values = values[:, chosen[0] : chosen[-1] + 1] if adjacent else values.take(chosen, axis=1)
    vouched = frozenset(everything[j] for j in asked | excluded)
    codes = options.blank_missing(values)
    names, unread = [names[j] for j in chosen], [names[j] for j in left_out]
    return Table(
        "", values, names, places, labels, notes, vouched, options.transpose, codes, unread
    )


def column_names(path: Path, options: ReadOptions) -> list[str]:
    """Return the names that a list of covariates may choose from in a file."""
    with open_grid(path, options, []) as grid:
        if (options.transpose and not grid.turned) or grid.of_expression:
            return [row.cells()[0].lstrip("!") for row in grid.about] + grid.cells([0])[0]
        return unique_names(grid.names, [])


def read_table(path: Path, options: ReadOptions, samples: Samples | None = None) -> Table:
    """Return the variables in a file, or raise InputError that names the file and the cause."""
    notes: list[str] = []
    reading = options
    if samples and not samples.in_order:  # Then observations have names, under any of its columns.
        reading = replace(options, tags=(*options.tags, *samples.labels), rows="*")
    with open_grid(path, reading, notes) as grid:
        options = replace(options, transpose=options.transpose or grid.of_expression)
        table = _build(*_observations(grid, options, samples, notes), options, notes)
    return replace(table, source=str(path))
