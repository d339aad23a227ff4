"""Which observations are read: those that a sample sheet lists, and that --rows names."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from conictest.dates import looks_like_date
from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.detect import open_grid
from conictest.io.formats.expression import IN_ORDER
from conictest.io.guesses import is_subject_name
from conictest.io.labels import EXCLUDED, Label, locate
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import read_labels, select, unique_names


def row_names(labels: Mapping[str, Label]) -> list[str] | None:
    """Return the label column that holds dates, or else the first that tells the rows apart."""
    own = [label for label in labels.values() if label.reason != EXCLUDED]
    columns = [label.cells for label in own]
    dated = (one for one in columns if 2 * sum(map(looks_like_date, one[:50])) > len(one[:50]))
    distinct = (cells for cells in columns if len(set(cells)) == len(cells))
    return next(dated, None) or next(distinct, None) or next(iter(columns), None)


class Samples:
    """A table that describes the observations of one or two other files."""

    def __init__(self, path: Path, options: ReadOptions, table: str | None) -> None:
        self.source, self.notes = str(path), list[str]()
        reading = ReadOptions(options.encoding, table=table, only_labels=True)
        reading = replace(reading, missing=options.missing, missing_words=options.missing_words)
        with open_grid(path, reading, self.notes) as grid:
            names = unique_names(grid.names, self.notes)
            reasons = dict.fromkeys(range(len(names)), f"in {path}")
            labels = read_labels(grid, names, reasons, reading)
        places = [f"{grid.place} {line}" for line in grid.lines]
        self.labels = {
            name: replace(label, source=self.source, places=places)
            for name, label in labels.items()
        }
        self.in_order, self.count = grid.place == IN_ORDER, len(grid.lines)
        self.key: str | None = None
        self.matched: set[int] = set()
        self.spare: list[str] = []  # The files' names that the sheet does not list.

    def _keys(self, ours: Mapping[str, Label]) -> tuple[str, list[int | None]]:
        """Return which of a file's labels names the samples, and each one's row in the sheet."""
        found = {}
        for own, label in ours.items():
            for name, theirs in self.labels.items():
                places = locate(label.cells, theirs.cells)
                if count := len(set(places) - {None}):
                    # A column that only numbers the sheet's rows is the last resort.
                    mere = theirs.counts_rows() and not is_subject_name(name)
                    found[own, name] = (
                        (not mere and 2 * count > self.count, count, not mere),
                        places,
                    )
        if not found:
            name, label = next(iter(self.labels.items()))
            seen = [
                f"Its own are {listing(filter(None, one.cells), 3)}."
                for one in ours.values()
                if any(one.cells)
            ]
            turn = (
                ("If its samples are in columns, give --transpose.")
                if "observation" not in ours
                else ""
            )
            raise InputError(
                f'it has none of the names in {self.source}, where "{name}" has '
                f"{listing(label.cells, 3)}. {' '.join([*seen[:1], turn])}".strip()
            )
        own, self.key = max(found, key=lambda pair: found[pair][0])
        rank, places = found[own, self.key]
        if rivals := [
            pair[1] for pair, one in found.items() if one[0] == rank and one[1] != places
        ]:
            raise InputError(
                f'"{self.key}" and "{rivals[0]}" in {self.source} both name its samples, in '
                "different ways. Remove one."
            )
        cell, count = Counter(filter(None, self.labels[self.key].cells)).most_common(1)[0]
        if count > 1:
            raise InputError(f'{self.source} lists "{cell}" {count} times. Keep one of those rows.')
        self.spare += [cell for cell, at in zip(ours[own].cells, places, strict=True) if at is None]
        return own, places

    def join(
        self, ours: Mapping[str, Label], data: list[int], notes: list[str]
    ) -> tuple[str | None, dict[int, int]]:
        """Return the file's label that names the samples, and the sheet's row for each that it has.

        A CLS file names none, so it goes with the `data` in their order.
        """
        notes += [f"{self.source}: {note}" for note in self.notes]
        if self.in_order:
            if len(data) != self.count:
                raise InputError(f"it has {len(data)} samples, and {self.source} has {self.count}.")
            notes.append(f"Took the classes in {self.source} in order.")
            return None, {i: at for at, i in enumerate(data)}
        own, places = self._keys(ours)
        rows = {i: at for i, at in enumerate(places) if at is not None}
        self.matched |= set(rows.values())
        notes.append(f'Joined {self.source} by its column "{self.key}".')
        if unlisted := [ours[own].cells[i] for i in data if i not in rows]:
            notes.append(
                f"Set aside {len(unlisted)} that it does not list: {listing(unlisted, 20)}."
            )
        return own, rows

    def require_all_found(self) -> None:
        """Stop at a name in the sheet that none of the files had."""
        cells = self.labels[self.key].cells if self.key else []
        if absent := [cell for i, cell in enumerate(cells) if i not in self.matched]:
            advice = suggestion(absent[0], self.spare) if any(self.spare) else ""
            listed = listing(f'"{cell}"' for cell in absent)
            raise InputError(
                f'{self.source}: no sample has the name {listed}, from column "{self.key}". '
                f"Correct or remove those rows. {advice}".strip()
            )


def chosen_rows(
    labels: Mapping[str, Label],
    data: list[int],
    options: ReadOptions,
    samples: Samples | None,
    notes: list[str],
) -> tuple[list[int], dict[str, Label], str | None]:
    """Return the observations to keep, their labels in the sheet, and the label that joined it.

    `labels` may name them, and `data` are those that seem to be observations.
    """
    key, rows = samples.join(labels, data, notes) if samples else (None, {})
    kept = list(rows) if samples else data
    if options.rows is not None:
        named = {name: label for name, label in labels.items() if not label.counts_rows()}
        subjects = [label.cells for name, label in named.items() if is_subject_name(name)]
        names = row_names(named or labels) or [""] * len(data)
        try:
            asked = select(options.rows, names, kept, "observation")
        except InputError:
            if not subjects or subjects[0] is names:
                raise
            asked = select(options.rows, subjects[0], kept, "observation")
        asked = sorted(i for i in asked if i in rows or not samples)
        if left_out := len(set(kept) - set(asked)):
            notes.append(f"Left out {left_out} observation(s), as asked.")
        kept = asked
    if not kept:
        raise InputError("--rows leaves none of the samples.")
    joined = {
        name: label.rows([rows[i] for i in kept])
        for name, label in (samples.labels.items() if samples else ())
        if samples and (name != samples.key or (name in options.tags and name not in labels))
    }
    return kept, joined, key
