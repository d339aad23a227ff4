"""A file's variables, and the labels of their rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.cells import cell_text, distinct_cells, numbers_in
from conictest.io.labels import Reason
from conictest.io.notes import note


class Label(NamedTuple):
    """What is known of a column that is not tested."""

    reason: str
    decimal: str = "."
    gap_word: str = ""  # One of its cells, such as NA, that counts as missing.
    sheet: str = ""  # The sample sheet that it comes from, if any.


def cells_of(column: Any) -> list[str]:
    """Return a column's cells as text, with an empty one for each gap."""
    codes, distinct = distinct_cells(column)
    return list(np.array(distinct, object)[codes])


@dataclass(frozen=True)
class Table:
    """Observations in rows. Its three DataFrames have the same rows, counted from 0."""

    file: str
    values: Any  # The variables, as floats.
    labels: Any  # The other columns: in the file's own types, and text as it is written.
    places: Any  # For messages, where each row is in the file, and then in any sample sheet.
    about: Mapping[str, Label]
    named: frozenset[str] = frozenset()  # The columns that the user chose or excluded by name.
    is_transposed: bool = False  # The variables were rows, so none is taken for an id or a code.
    codes: tuple[float, ...] = ()  # The numbers that were found, and taken for missing.
    unread: Sequence[str] = ()  # The names of the columns that were left out.
    titles: Mapping[str, str] = field(default_factory=dict)  # The file's variable labels.
    part: str = ""  # Which of the file's rows it has, such as "arm = drug".
    difference: str = ""  # If the values are differences, what is subtracted from what.

    def __len__(self) -> int:
        return len(self.places)

    @property
    def source(self) -> str:
        """Its name in a message."""
        return f"{self.file} at {self.part}" if self.part else self.file

    @cached_property
    def names(self) -> list[str]:
        """Those of the variables."""
        return list(self.values.columns)

    @cached_property
    def matrix(self) -> FloatArray:
        """The variables as an array."""
        return np.asarray(self.values.to_numpy(float))

    @cached_property
    def ranges(self) -> tuple[FloatArray, FloatArray]:
        """Each variable's least and greatest value."""
        return np.fmin.reduce(self.matrix), np.fmax.reduce(self.matrix)

    @cached_property
    def cells(self) -> dict[str, list[str]]:
        """Each label as text."""
        return {name: cells_of(column) for name, column in self.labels.items()}

    def place(self, i: int) -> str:
        """Return where a row is in the file."""
        return str(self.places.iat[i, 0])

    def note(self, text: str) -> None:
        """Log a note about its file."""
        note(text, self.file)

    def label(self, name: str) -> Any:
        """Return a column that a flag names."""
        if name not in self.about:
            advice = suggestion(name, [*self.about, *self.names[:5000], *self.unread[:5000]])
            files = " and ".join([self.source, *self.places.columns[1:]])
            raise InputError(f'{files}: there is no column "{name}". {advice}')
        return self.labels[name]

    def text(self, name: str) -> list[str]:
        """Return such a column as text."""
        return cells_of(self.label(name))

    def levels(self, name: str) -> list[str]:
        """Return the levels of a label in the order that the file declares, if it does."""
        return list(map(cell_text, getattr(self.label(name).dtype, "categories", ())))

    def parsed(self, name: str) -> tuple[FloatArray, Any]:
        """Return the numbers in a label, and which of its cells are text."""
        column = self.label(name)
        if column.dtype.kind in "biuf":
            return column.to_numpy(float, na_value=np.nan, copy=True), np.zeros(len(self), bool)
        codes, distinct = distinct_cells(column)
        numbers = numbers_in(distinct, self.about[name].decimal)[0][codes]
        return numbers, np.isnan(numbers) & (codes >= 0)

    def holds_numbers(self, name: str) -> bool:
        """Say whether a label holds nothing but numbers and gaps, and is no declared category."""
        return not self.levels(name) and not self.parsed(name)[1].any()

    def rows(self, kept: Any) -> "Table":
        """Return some rows, given by their positions or by a mask."""
        positions = np.arange(len(self))[kept]
        if np.array_equal(positions, np.arange(len(self))):
            return self
        frames = self.values, self.labels, self.places
        values, labels, places = (one.take(positions).reset_index(drop=True) for one in frames)
        return replace(self, values=values, labels=labels, places=places)

    def columns(self, names: Sequence[str]) -> "Table":
        """Return some variables."""
        return self if names == self.names else replace(self, values=self.values[list(names)])

    def with_labels(self, columns: Mapping[str, Any]) -> "Table":
        """Return the table with other values in some labels."""
        labels = self.labels.copy(deep=False)
        for name, column in columns.items():
            labels[name] = column
        return replace(self, labels=labels)

    def without_labels(self, names: Sequence[str]) -> "Table":
        """Return the table without some labels."""
        about = {name: one for name, one in self.about.items() if name not in names}
        return replace(self, labels=self.labels[list(about)], about=about)

    def without(self, reasons: Mapping[str, str]) -> "Table":
        """Return the table with some variables set aside, each for a reason, and note that."""
        if not reasons:
            return self
        listed = listing(f'"{name}" ({reason})' for name, reason in reasons.items())
        if len(reasons) == len(self.names):
            raise InputError(f"{self.source}: no column is left to test, without {listed}.")
        self.note(f"Set aside column(s) {listed}. To test one, give --keep.")
        about = {**self.about, **{name: Label(reason) for name, reason in reasons.items()}}
        labels = pd.concat([self.labels, self.values[list(reasons)]], axis=1)
        values = self.values.drop(columns=list(reasons))
        return replace(self, values=values, labels=labels, about=about)

    def is_asked(self, name: str) -> bool:
        """Say whether a flag gives a label a role."""
        return self.about[name].reason == Reason.ASKED
