"""The caller's names for the hypotheses."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from conictest.arrays import BoolArray, FloatArray


class Hypothesis(NamedTuple):
    """The name of one outcome's coefficient."""

    outcome: Hashable
    contrast: str

    def __str__(self) -> str:
        return f"{self.outcome}: {self.contrast}"


def names_in(index: Any) -> list[Any]:
    """Return the labels of a result's table as they are printed."""
    is_nested = list(getattr(index, "names", ())) == list(Hypothesis._fields)
    return [Hypothesis(*label) for label in index] if is_nested else list(index)


@dataclass(frozen=True)
class Columns:
    """The caller's names for the columns, or None if they have only positions."""

    names: list[Hashable] | None
    flattened: bool = False  # The names are then tuples: Hypotheses, or indices into further axes.
    gaps: BoolArray | None = None  # The missing cells, if any, which hold their column's mean.

    def at(self, mask: BoolArray) -> list[Hashable]:
        """Return the names, or else the positions, of the marked columns."""
        positions: list[Any] = np.flatnonzero(mask).tolist()
        return positions if self.names is None else [self.names[j] for j in positions]

    def label(self, values: FloatArray) -> Any:
        """Return one value per column, as a Series if the columns have names."""
        if self.names is None:
            return values
        import pandas as pd

        levels = getattr(self.names[0], "_fields", None)
        index = (
            pd.MultiIndex.from_tuples(self.names, names=levels) if self.flattened else self.names
        )
        return pd.Series(values, index=index)
