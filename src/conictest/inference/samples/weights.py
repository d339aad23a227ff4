"""Sampling weights. A row of weight zero is taken out of every argument before that is read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError
from conictest.inference.labels import in_pandas, is_labelled
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.inputs import as_matrix, row_index

NEEDS_DEFAULT = "Only the default test takes weights. Leave out the cone, or equal_var."


def row_count(data: Any) -> int:
    """Return the number of rows of data that are yet to be checked."""
    table = in_pandas(data)
    return len(table) if hasattr(table, "__len__") and getattr(table, "ndim", None) != 0 else 1


def _checked(weights: Any, rows: Rows) -> FloatArray:
    matrix = as_matrix("weights", rows.align("weights", weights))[0]
    if matrix.shape != (rows.n, 1):
        raise InputError(
            f"weights must have one number for each of the {rows.n} rows. Its shape is "
            f"{np.shape(in_pandas(weights))}."
        )
    values = matrix[:, 0]
    if len(negative := np.flatnonzero(values < 0)):
        raise InputError(
            f"weights has {len(negative)} negative value(s). The first is {values[negative[0]]:g}, "
            f"in row {negative[0]}, counted from 0. A sampling weight is 0 or more."
        )
    if not values.any():
        raise InputError("Every weight is zero, so no row is left to test.")
    return values


def kept_rows(value: Any, kept: BoolArray) -> Any:
    """Return some rows of an array or a table."""
    table = in_pandas(value)
    if is_labelled(table):
        return table.iloc[kept]
    return (table if hasattr(table, "shape") else np.array(table, dtype=object))[kept]


class Weighting:
    """A caller's weights, if any, and the rows that they leave."""

    def __init__(self, weights: Any, rows: Rows) -> None:
        self._rows = rows
        self.values = None
        self.kept = np.ones(rows.n, bool)
        if weights is not None:
            values = _checked(weights, rows)
            self.kept = values > 0
            self.values = values[values > 0]

    @classmethod
    def of(cls, weights: Any, data: Any) -> "Weighting":
        """Return the weights of the rows of some data."""
        return cls(weights, Rows(0 if weights is None else row_count(data), row_index(data)))

    def take(self, name: str, value: Any) -> Any:
        """Return an argument that has a value for each row, without the rows of weight zero."""
        if value is None or self.kept.all():
            return value
        aligned = self._rows.align(name, value)
        if row_count(aligned) != len(self.kept):
            raise InputError(f"{name} must have one value for each of the {len(self.kept)} rows.")
        return kept_rows(aligned, self.kept)

    def take_columns(self, name: str, table: Any) -> Any:
        """Return the same for a table, which may be a mapping of columns."""
        if isinstance(table, Mapping):
            return {key: self.take(f"{name} {key!r}", column) for key, column in table.items()}
        return self.take(name, table)
