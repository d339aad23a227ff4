"""The door: every array or DataFrame that a caller passes is checked here, once."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.cones.design import Design
from conictest.errors import InputError, listing, warn
from conictest.inference.labels import Columns, in_pandas, is_labelled, own_names
from conictest.options import one_of

LONGEST = 1e280  # A longer column, or one shorter than its inverse, could overflow in a statistic.


def row_index(value: Any) -> Any:
    """Return the index of a pandas object, or None."""
    return value.index if is_labelled(value) else None


def declared_levels(values: Any) -> list[Any] | None:
    """Return the levels of a column whose type makes it a category, or else None."""
    kind: Any = getattr(values, "dtype", None)
    if str(kind).startswith("dictionary"):
        import pyarrow as pa

        kind = (
            pa.chunked_array(getattr(values, "array", values).__arrow_array__()).to_pandas().dtype
        )
    return list(kind.categories) if hasattr(kind, "categories") else None


def _are_numbers(column: Any) -> bool:
    """Say whether a column of objects holds decimals, or truth values with gaps."""
    import pandas as pd

    return pd.api.types.infer_dtype(column) in ("decimal", "boolean")


def as_numbers(name: str, frame: Any) -> FloatArray:
    """Return a DataFrame of numbers as a matrix, with NaN for its gaps."""
    frame = frame.infer_objects()
    unusable = [
        frame.columns[j]
        for j, kind in enumerate(frame.dtypes)
        if kind.kind not in "biuf" and not _are_numbers(frame.iloc[:, j])
    ]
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


def as_matrix(name: str, value: Any, nan_policy: str = "raise") -> tuple[FloatArray, Columns]:
    """Return finite numbers as a matrix, never to be written to. A vector becomes one column.

    Further axes are flattened, and each column is named by its index in them.
    """
    one_of("nan_policy", nan_policy, ("raise", "omit"))
    names = None
    rows = None
    value = in_pandas(value)
    if is_labelled(value):
        frame = value.to_frame() if value.ndim == 1 else value
        names = list(frame.columns)
        rows = frame.index
        matrix = as_numbers(name, frame)
    else:
        matrix = _from_array(name, value)
    if not matrix.size:
        raise InputError(f"{name} is empty: its shape is {matrix.shape}.")
    if flattened := matrix.ndim > 2:
        names = list(np.ndindex(matrix.shape[1:]))
    matrix = np.ascontiguousarray(matrix.reshape(len(matrix) if matrix.ndim else 1, -1))
    gaps = np.isnan(matrix) if nan_policy == "omit" and np.isnan(matrix).any() else None
    if gaps is not None:
        known = np.where(np.isfinite(matrix), matrix, 0.0)
        matrix = np.where(gaps, known.sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1), matrix)
    if not np.isfinite(matrix).all():
        places = np.argwhere(~np.isfinite(matrix))
        i, j = places[0].tolist()
        what = "missing (NaN)" if np.isnan(matrix[i, j]) else "infinite"
        raise InputError(
            f"{name} has {len(places)} value(s) that are not finite. The first is {what}, in row "
            f"{i if rows is None else rows[i]}, column {j if names is None else names[j]!r}. "
            "Drop or replace them."
        )
    return matrix, Columns(names, flattened, gaps)


def hypothesised_mean(popmean: Any, columns: Columns, p: int) -> FloatArray:
    """Return popmean as one number, or as one for each column in the columns' order."""
    if (names := own_names(popmean)) is not None:
        popmean = list(popmean.values()) if isinstance(popmean, Mapping) else popmean
        popmean = as_matrix("popmean", popmean)[0].ravel()
        if columns.names is not None and names != columns.names:
            if set(names) != set(columns.names) or len(set(names)) < len(names):
                raise InputError(
                    "The index of popmean must hold each column name of X once. It has "
                    f"{listing(names, 4)}, and X has {listing(columns.names, 4)}."
                )
            place = {name: j for j, name in enumerate(names)}
            popmean = popmean[[place[name] for name in columns.names]]
    mean = as_matrix("popmean", popmean)[0].ravel()
    if len(mean) not in (1, p):
        raise InputError(f"popmean must be one number, or p = {p} of them. Got {len(mean)}.")
    return mean


def as_design(
    name: str,
    matrix: FloatArray,
    columns: Columns,
    response: FloatArray | None = None,
    empty: str = "zero",
) -> Design:
    """Return the design for a checked matrix, with a warning about columns that say nothing.

    `empty` is what it means to the caller that a column of this matrix is zero. If it is "", the
    caller has been told already.
    """
    design = Design(matrix, response)
    check_lengths(name, design.scale * design.nonzero, columns, empty)
    return design


def check_lengths(name: str, lengths: FloatArray, columns: Columns, empty: str) -> None:
    """Stop or warn if columns have no length, or one beyond floating point. NaN counts as fine."""
    if (extreme := ((lengths < 1 / LONGEST) & (lengths > 0)) | (lengths > LONGEST)).any():
        raise InputError(
            f"{name} has columns too close to the limits of floating point: "
            f"{listing(columns.at(extreme))}. Rescale them."
        )
    if not (lengths > 0).any():
        raise InputError(
            f"Every column of {name} is {empty or 'zero'}, so there is nothing to test."
        )
    if (lengths == 0).any() and empty:
        which = "all-zero column(s)" if empty == "zero" else f"column(s) that are {empty}"
        warn(f"Ignoring {which}: {listing(columns.at(lengths == 0))}.")
