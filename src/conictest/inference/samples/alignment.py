"""Arguments with row labels are put in the data's order here, or refused."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conictest.errors import InputError, listing
from conictest.inference.labels import in_pandas, is_labelled

BY_POSITION = "If it is in the data's order already, pass its values without the labels."


def only_counts(index: Any) -> bool:
    """Say whether an index is the unnamed 0, 1, 2, ... that pandas gives to rows without labels."""
    counts = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    return bool(counts and index.name is None)


def stacked_index(X: Any, Y: Any) -> Any:
    """Return the labels of the rows of X and then of Y, or None if they have none."""
    if not (is_labelled(X) and is_labelled(Y)) or all(only_counts(one.index) for one in (X, Y)):
        return None
    return X.index.append(by_level_names(Y, X.index).index)


def by_level_names(value: Any, index: Any) -> Any:
    """Return a pandas object whose index has its levels in the order of another's."""
    own = list(value.index.names)
    wanted = list(getattr(index, "names", ()))
    if own != wanted and set(own) == set(wanted) and len(set(own)) == len(own) == len(wanted):
        return value.reorder_levels(wanted)
    return value


def _by_label(name: str, value: Any, index: Any) -> Any:
    """Return the rows of a pandas object that have these labels, in this order."""
    if not value.index.is_unique:
        raise InputError(
            f"{name} repeats row labels, and does not list them as the data do. Align them first. "
            + BY_POSITION
        )
    places = value.index.get_indexer(index) if value.index.nlevels == index.nlevels else None
    if places is None or (places < 0).any():
        absent = index if places is None else index[places < 0]
        raise InputError(
            f"{name} and the data have different indexes: it lacks row(s) {listing(absent, 4)}. "
            f"Align them first. {BY_POSITION}"
        )
    return value.iloc[places]


class Rows:
    """The labels of the data's rows. Without any, those of the first labelled argument."""

    def __init__(self, n: int, index: Any) -> None:
        self.n = n
        self.index = index
        self.owner = None if index is None else "the data"

    def align(self, name: str, value: Any, strict: bool = False) -> Any:
        """Return an argument that has a value for each row. A mapping goes by its keys.

        An index that only counts goes with any other by position, unless they overlap or `strict`.
        """
        if isinstance(value, set | frozenset):
            raise InputError(f"{name} is a set, which has no order. Give a value for each row.")
        if (table := in_pandas(value)) is not value:  # Polars and Arrow have no row labels.
            return table
        if isinstance(value, np.ma.MaskedArray):
            filled = np.nan if value.dtype.kind in "biuf" else None
            return np.where(np.ma.getmaskarray(value), filled, value.data)  # type: ignore[arg-type]
        if isinstance(value, Mapping):
            import pandas as pd

            index = self.index if self.owner == "the data" else pd.RangeIndex(self.n)
            if absent := [label for label in index if label not in value]:
                raise InputError(f"{name} has no entry for the row(s) {listing(absent, 4)}.")
            return np.fromiter((value[label] for label in index), object, len(index))
        if not is_labelled(value):
            return value
        value = by_level_names(value, self.index)
        own = value.index
        if self.index is None or own.equals(self.index):
            if self.index is None and len(own) == self.n:
                self.index = own
                self.owner = name
            return value
        counted = only_counts(own) or only_counts(self.index)
        if counted and not strict and set(own).isdisjoint(self.index):
            if not only_counts(own):
                self.index = own
                self.owner = name
            return value
        if counted or self.owner != "the data":
            how = "the rows in another order" if set(own) == set(self.index) else "other rows"
            raise InputError(
                f"{name} and {self.owner} have different indexes, which list {how}. It is not "
                f"clear which rows belong together. Align them first, as with .loc. {BY_POSITION}"
            )
        return _by_label(name, value, self.index)
