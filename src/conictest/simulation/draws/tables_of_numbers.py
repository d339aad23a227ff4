"""The numbers in whatever a user's function returns, with the labels that they have there."""

import itertools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from conictest.inference.labels import in_pandas, is_labelled, own_names

Labels = list[Hashable]


def _as_pandas(value: Any) -> Any:
    """Return any kind of labelled table as one of pandas, and anything else as it is."""
    if hasattr(value, "dims") and getattr(value, "indexes", None):  # An xarray with coordinates.
        return value.to_series()
    if isinstance(value, Mapping):
        rows = (isinstance(row, Mapping) or np.ndim(row) for row in value.values())
        if value and all(rows):
            import pandas as pd

            return pd.DataFrame(dict(value)).T
    return in_pandas(value)


def _is_positions(axis: Any) -> bool:
    return set(axis) == set(range(len(axis)))


def _from_table(table: Any) -> tuple[np.ndarray, Labels | None]:
    """Label each entry by its row and column. An axis labelled 0, 1, ... is put in that order."""
    by_position = list(map(_is_positions, table.axes))
    for axis in np.flatnonzero(by_position).tolist():
        table = table.sort_index(axis=axis)
    labels: Labels = list(itertools.product(*table.axes))
    return np.asarray(table), None if all(by_position) else labels


def numbers_and_labels(value: Any) -> tuple[np.ndarray, Labels | None]:
    """Return a value as an array, and the label of each entry, row by row, if it has labels."""
    if isinstance(value, np.ndarray | np.generic | float | int):
        return np.asarray(value), None
    value = _as_pandas(value)
    if is_labelled(value) and value.ndim == 2 and min(value.shape) > 1:
        return _from_table(value)
    entries = list(value.values()) if isinstance(value, Mapping) else value
    return np.asarray(entries), own_names(value)
