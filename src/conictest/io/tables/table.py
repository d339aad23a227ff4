"""Named variables, and the labels of their rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.io.formats.cells import spelt
from conictest.io.labels import Label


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
    turned: bool = False  # The variables were the file's rows, so none is taken for an id or code.
    codes: tuple[float, ...] = ()  # The numbers that were found, and taken for missing.
    unread: Sequence[str] = ()  # The names of the columns that were left out.
    difference: str = ""  # If the values are differences, what is subtracted from what.

    @cached_property
    def ranges(self) -> tuple[FloatArray, FloatArray]:
        """Each column's least and greatest value."""
        return np.fmin.reduce(self.values), np.fmax.reduce(self.values)

    def rows(self, kept: list[int]) -> "Table":
        """Return these rows, in this order."""
        if kept == list(range(len(self.places))):
            return self
        labels = {name: label.rows(kept) for name, label in self.labels.items()}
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
        return Label(list(map(spelt, column.tolist())), reason, column)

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
