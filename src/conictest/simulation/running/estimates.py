"""One test's numbers for each replication and quantity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from conictest.arrays import FloatArray


@dataclass
class Estimates:
    """Tables with a row for each replication, and a column for each quantity met so far."""

    replications: int
    most: int | None = None  # Once it has met more quantities than this, it keeps none.
    are_too_many: bool = False
    names: list[str] = field(default_factory=list)
    fields: dict[str, FloatArray] = field(default_factory=dict)

    def _make_room(self, names: Sequence[str], fields: Mapping[str, Any]) -> None:
        known = set(self.names)
        if new := [name for name in names if name not in known]:
            self.names += new
            padding = (0, 0), (0, len(new))
            for key, table in self.fields.items():
                self.fields[key] = np.pad(table, padding, constant_values=np.nan)
        for key in (key for key in fields if key not in self.fields):
            self.fields[key] = np.full((self.replications, len(self.names)), np.nan)

    def give_up(self) -> None:
        """Keep nothing, since the numbers of only some replications would mislead."""
        self.are_too_many = True
        self.names = []
        self.fields = {}

    def put(self, rows: Any, names: Sequence[str], fields: Mapping[str, FloatArray]) -> None:
        """Replace some replications' numbers. What is not given becomes NaN."""
        if self.most is not None and names != self.names:
            together = {*self.names, *names}
            if len(together) > self.most:
                self.give_up()
        if self.are_too_many:
            return
        self._make_room(names, fields)
        for key, table in self.fields.items():
            table[rows] = fields.get(key, np.nan) if names == self.names else np.nan
        if names != self.names:
            column_of = {name: column for column, name in enumerate(self.names)}
            places = np.ix_(np.atleast_1d(rows), np.array([column_of[name] for name in names], int))
            for key, values in fields.items():
                self.fields[key][places] = values

    def take(self, rows: Any) -> tuple[list[str], dict[str, FloatArray]]:
        """Return the names and the numbers of some replications, as `put` takes them."""
        return self.names, {key: table[rows] for key, table in self.fields.items()}

    def of(self, name: str) -> dict[str, FloatArray]:
        """Return one quantity's numbers in each replication."""
        column = self.names.index(name)
        return {key: table[:, column] for key, table in self.fields.items()}
