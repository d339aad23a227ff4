"""The caller's names for the hypotheses."""

from collections.abc import Hashable, Mapping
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


def is_labelled(value: Any) -> bool:
    """Say whether this is a pandas object, without the cost of importing pandas."""
    return hasattr(value, "iloc")


def in_pandas(value: Any) -> Any:
    """Return a polars or Arrow table or column as a pandas one, and anything else as it is."""
    if hasattr(value, "collect_schema") and hasattr(value, "collect"):
        value = value.collect()
    is_arrow = hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__")
    if not is_arrow or is_labelled(value) or hasattr(value, "dims"):  # An xarray is an array.
        return value
    import pyarrow as pa

    value = _narrowed(value) if type(value).__module__.startswith("polars") else value
    if not (hasattr(value, "schema") or hasattr(value, "columns")):
        column = value if isinstance(value, pa.Array) else pa.chunked_array(value)
        return column.to_pandas(integer_object_nulls=True).rename(
            getattr(value, "name", None) or None
        )
    table = pa.table(value)
    for j, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            table = table.set_column(j, field.name, table[j].cast(pa.float64()))
    return table.to_pandas()


def own_names(vector: Any) -> list[Hashable] | None:
    """Return the columns that a vector names: as a mapping, a Series, or a table of one row."""
    if isinstance(vector, Mapping):
        return list(vector)
    table = in_pandas(vector)
    if is_labelled(table) and table.ndim == 2 and len(table) == 1:
        return list(table.columns)
    return list(vector.index) if is_labelled(vector) else None


def _narrowed(value: Any) -> Any:
    """Return a polars table or column without 128-bit integers, which Arrow lacks."""
    if hasattr(value, "get_columns"):
        return value.with_columns(*map(_narrowed, value.get_columns()))
    if "128" not in str(value.dtype) or not value.dtype.is_integer():
        return value
    narrow = value.cast(int, strict=False)
    return narrow if narrow.null_count() == value.null_count() else value.cast(float)
