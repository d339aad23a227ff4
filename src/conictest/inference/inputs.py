"""The door: every array or DataFrame that a caller passes is checked here, once."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from conictest.arrays import BoolArray, FloatArray
from conictest.cones.design import Design
from conictest.errors import InputError, listing, warn


@dataclass(frozen=True)
class Columns:
    """The caller's names for the columns, or None if they have only positions."""

    names: list[Hashable] | None

    def at(self, mask: BoolArray) -> list[Hashable]:
        """Return the names, or else the positions, of the marked columns."""
        positions: list[Any] = np.flatnonzero(mask).tolist()
        return positions if self.names is None else [self.names[j] for j in positions]

    def label(self, values: FloatArray) -> Any:
        """Return one value per column, as a Series if the columns have names."""
        if self.names is None:
            return values
        import pandas as pd

        return pd.Series(values, index=self.names)


def is_labelled(value: Any) -> bool:
    """Say whether this is a pandas object, without the cost of importing pandas."""
    return hasattr(value, "iloc")


def row_index(value: Any) -> Any:
    """Return the index of a pandas object, or None."""
    return value.index if is_labelled(value) else None


def _from_frame(name: str, frame: Any) -> FloatArray:
    unusable = [column for column, kind in frame.dtypes.items() if kind.kind not in "biuf"]
    if unusable and len(frame):
        raise InputError(
            f"{name} has columns that are not numeric: {listing(map(repr, unusable))}. "
            "Move labels and dates to the index, or drop them."
        )
    return np.asarray(frame.to_numpy(dtype=float, na_value=np.nan))


def _from_array(name: str, value: Any) -> FloatArray:
    if hasattr(value, "toarray"):
        raise InputError(f"{name} is a sparse matrix. Pass {name}.toarray().")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"found {type(value).__name__} of {array.dtype.name}")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array or DataFrame of real numbers: {error}") from None
    return np.where(value.mask, np.nan, array) if isinstance(value, np.ma.MaskedArray) else array


def as_matrix(name: str, value: Any) -> tuple[FloatArray, Columns]:
    """Return finite numbers as a matrix, never to be written to. A vector becomes one column."""
    names, rows = None, None
    if is_labelled(value):
        frame = value.to_frame() if value.ndim == 1 else value
        names, rows = list(frame.columns), frame.index
        matrix = _from_frame(name, frame.infer_objects())
    else:
        matrix = _from_array(name, value)
    if matrix.ndim > 2:
        raise InputError(f"{name} must have one or two dimensions. Its shape is {matrix.shape}.")
    if not matrix.size:
        raise InputError(f"{name} is empty: its shape is {matrix.shape}.")
    matrix = np.ascontiguousarray(matrix if matrix.ndim == 2 else matrix.reshape(-1, 1))
    if not np.isfinite(matrix).all():
        places = np.argwhere(~np.isfinite(matrix))
        i, j = places[0].tolist()
        what = "missing (NaN)" if np.isnan(matrix[i, j]) else "infinite"
        raise InputError(
            f"{name} has {len(places)} value(s) that are not finite. The first is {what}, in row "
            f"{i if rows is None else rows[i]}, column {j if names is None else names[j]!r}. "
            "Drop or replace them."
        )
    return matrix, Columns(names)


def hypothesised_mean(popmean: Any, columns: Columns, p: int) -> FloatArray:
    """Return popmean as one number, or as one for each column in the columns' order."""
    if is_labelled(popmean) and columns.names is not None and list(popmean.index) != columns.names:
        if set(popmean.index) != set(columns.names) or not popmean.index.is_unique:
            raise InputError("The index of popmean must hold each column name of X once.")
        popmean = popmean.loc[columns.names]
    mean = as_matrix("popmean", popmean)[0].ravel()
    if len(mean) not in (1, p):
        raise InputError(f"popmean must be one number, or p = {p} of them. Got {len(mean)}.")
    return mean


def as_design(
    name: str, matrix: FloatArray, columns: Columns, response: FloatArray | None = None
) -> Design:
    """Return the design for a checked matrix, with a warning about columns that say nothing."""
    design = Design(matrix, response)
    extreme = (design.scale < 1e-280) | (design.scale > 1e280)
    if extreme.any():
        raise InputError(
            f"{name} has columns too close to the limits of floating point: "
            f"{listing(columns.at(extreme))}. Rescale them."
        )
    if not design.nonzero_count:
        raise InputError(f"Every column of {name} is zero, so there is nothing to test.")
    if design.nonzero_count < design.p:
        warn(f"Ignoring all-zero column(s): {listing(columns.at(~design.nonzero))}.")
    return design


def as_generator(rng: Any) -> np.random.Generator:
    """Return a generator from None, a seed or a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be None, a non-negative whole number or a NumPy Generator. Got {rng!r}."
        ) from None
