"""Which observations are read: those that a sample sheet lists, and that --rows names."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from conictest.dates import looks_like_date
from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.detect import read_grid
from conictest.io.formats.expression import IN_ORDER
from conictest.io.guesses import is_subject_name
from conictest.io.labels import counts_rows, locate
from conictest.io.notes import about_file, note
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import Labels, read_labels, select, unique_names
from conictest.io.tables.table import cells_of

Cells = Mapping[str, list[str]]  # Some labels as text, by name.
HEADER = "observation"  # The label that a transposed table gets from its header.
LOOKED_AT = 50  # So many cells tell whether a column holds dates.


def row_names(labels: Cells) -> list[str] | None:
    """Return the label that holds dates, or else the first that tells the rows apart."""
    columns = list(labels.values())
    for cells in columns:
        some = cells[:LOOKED_AT]
        if 2 * sum(map(looks_like_date, some)) > len(some):
            return cells
    distinct = (cells for cells in columns if len(set(cells)) == len(cells))
    return next(distinct, next(iter(columns), None))


class Samples:
    """A table that describes the observations of one or two other files."""

    def __init__(self, path: Path, options: ReadOptions, table: str | None) -> None:
        self.source = str(path)
        reading = ReadOptions(
            options.encoding,
            table=table,
            missing=options.missing,
            level_words=options.level_words,
            only_labels=True,
        )
        grid = read_grid(path, reading)
        with about_file(path):
            names = unique_names(grid.names)
        reasons = dict.fromkeys(range(len(names)), f"in {path}")
        self.frame, about = read_labels(grid, names, reasons, reading)
        self.about = {name: one._replace(sheet=self.source) for name, one in about.items()}
        self.cells = {name: cells_of(column) for name, column in self.frame.items()}
        self.places = [f"{grid.place} {line}" for line in grid.lines]
        self.is_in_order = grid.place == IN_ORDER
        self.key: str | None = None
        self._matched: set[int] = set()
        self._spare: list[str] = []  # The files' names that the sheet does not list.

    def _no_names(self, ours: Cells) -> InputError:
        name, cells = next(iter(self.cells.items()))
        text = f'it has none of the names in {self.source}, where "{name}" has {listing(cells, 3)}.'
        if own := next(filter(any, ours.values()), None):
            text += f" Its own are {listing(filter(None, own), 3)}."
        if HEADER not in ours:
            text += " If its samples are in columns, give --transpose."
        return InputError(text)

    def _keys(self, ours: Cells) -> tuple[str, list[int | None]]:
        """Return which of a file's labels names the samples, and each one's row in the sheet."""
        ranks = {}
        places = {}
        for own, cells in ours.items():
            for name, theirs in self.cells.items():
                places[own, name] = locate(cells, theirs)
                if count := len(set(places[own, name]) - {None}):
                    # A column that only numbers the sheet's rows is the last resort.
                    names_them = is_subject_name(name) or not counts_rows(theirs)
                    names_most = names_them and 2 * count > len(theirs)
                    ranks[own, name] = names_most, count, names_them
        if not ranks:
            raise self._no_names(ours)
        best = max(ranks, key=ranks.__getitem__)
        own, self.key = best
        for pair, rank in ranks.items():
            if rank == ranks[best] and places[pair] != places[best]:
                raise InputError(
                    f'"{self.key}" and "{pair[1]}" in {self.source} both name its samples, in '
                    "different ways. Remove one."
                )
        cell, count = Counter(filter(None, self.cells[self.key])).most_common(1)[0]
        if count > 1:
            raise InputError(f'{self.source} lists "{cell}" {count} times. Keep one of those rows.')
        self._spare += [x for x, at in zip(ours[own], places[best], strict=True) if at is None]
        return own, places[best]

    def join(self, ours: Cells, data: list[int]) -> tuple[str | None, dict[int, int]]:
        """Return the file's label that names the samples, and the sheet's row for each that it has.

        A CLS file names none, so it goes with the `data` in their order.
        """
        if self.is_in_order:
            if len(data) != (count := len(self.frame)):
                raise InputError(f"it has {len(data)} samples, and {self.source} has {count}.")
            note(f"Took the classes in {self.source} in order.")
            return None, {i: at for at, i in enumerate(data)}
        own, places = self._keys(ours)
        rows = {i: at for i, at in enumerate(places) if at is not None}
        self._matched |= set(rows.values())
        note(f'Joined {self.source} by its column "{self.key}".')
        if unlisted := [ours[own][i] for i in data if i not in rows]:
            note(f"Set aside {len(unlisted)} that it does not list: {listing(unlisted, 20)}.")
        return own, rows

    def require_all_found(self) -> None:
        """Stop at a name in the sheet that none of the files had."""
        cells = self.cells[self.key] if self.key else []
        if absent := [cell for i, cell in enumerate(cells) if i not in self._matched]:
            advice = suggestion(absent[0], self._spare) if any(self._spare) else ""
            listed = listing(f'"{cell}"' for cell in absent)
            raise InputError(
                f'{self.source}: no sample has the name {listed}, from column "{self.key}". '
                f"Correct or remove those rows. {advice}".strip()
            )


class Observations(NamedTuple):
    """The rows to keep, and what a sample sheet says of them."""

    kept: list[int]
    labels: Labels | None = None
    places: Any = None  # In the sheet, under its name.
    key: str | None = None  # The file's own label by which the sheet was joined.


def _asked_rows(labels: Cells, kept: list[int], listed: str, count: int) -> list[int]:
    naming = {name: cells for name, cells in labels.items() if not counts_rows(cells)}
    subjects = [cells for name, cells in naming.items() if is_subject_name(name)]
    names = row_names(naming or labels) or [""] * count
    try:
        return select(listed, names, kept, "observation")
    except InputError:
        if not subjects or subjects[0] is names:
            raise
        return select(listed, subjects[0], kept, "observation")


def chosen_rows(
    labels: Cells, data: list[int], options: ReadOptions, samples: Samples | None
) -> Observations:
    """Return the observations. `labels` may name them, and `data` are those that seem to be."""
    key, rows = samples.join(labels, data) if samples else (None, {})
    kept = list(rows) if samples else data
    if options.rows is not None:
        asked = _asked_rows(labels, kept, options.rows, len(data))
        asked = sorted(i for i in asked if i in rows or not samples)
        if left_out := len(set(kept) - set(asked)):
            note(f"Left out {left_out} observation(s), as asked.")
        kept = asked
    if not kept:
        raise InputError("--rows leaves none of the samples.")
    if not samples:
        return Observations(kept)
    about = dict(samples.about)
    if samples.key and (samples.key not in options.tags or samples.key in labels):
        del about[samples.key]
    in_sheet = [rows[i] for i in kept]
    frame = samples.frame[list(about)].take(in_sheet).reset_index(drop=True)
    places = {samples.source: [samples.places[i] for i in in_sheet]}
    return Observations(kept, Labels(frame, about), places, key)
