"""Grids from typed columns: those of a DataFrame or an array."""

from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from conictest.arrays import BoolArray, FloatArray
from conictest.errors import InputError
from conictest.io.formats.cells import choose_decimal, distinct_cells, numbers_in
from conictest.io.formats.grid import Grid, plain_name
from conictest.io.formats.unpack import check_size
from conictest.io.guesses import is_whole
from conictest.io.labels import Reason
from conictest.io.notes import note
from conictest.io.options import ReadOptions


def _numbers_of(column: Any, decimal: str | None) -> tuple[FloatArray, BoolArray]:
    """Return the numbers that a column of another type holds, and which of its cells are text."""
    codes, cells = distinct_cells(column)
    try:
        decimal = decimal or choose_decimal(enumerate(cells, 1), point_is_usual=True)
    except InputError:  # They are no numbers that can be read, so they stay text.
        return np.full(len(codes), np.nan), codes >= 0
    numbers, is_text = numbers_in(cells, decimal)
    return numbers[codes], is_text[codes]


def _with_value_labels(frame: Any, meanings: dict[int, dict[float, str]]) -> dict[int, Reason]:
    """Make a category of each column whose every value has a label. Return those that are codes.

    Items on a shared scale are data, unless a flag names one.
    """
    scales = {}
    for j, known in meanings.items():
        column = frame.iloc[:, j]
        if column.isin(list(known)).sum() == column.count() > 0:
            levels = [known[code] for code in sorted(known)]
            frame.isetitem(j, pd.Categorical(column.map(known), levels))
            scales[j] = tuple(known.items())
    every = list(scales.values())
    return {j: Reason.CODED for j, one in scales.items() if len(one) <= 2 or every.count(one) == 1}


def from_frame(frame: Any, options: ReadOptions) -> Grid:
    """Return a DataFrame's grid. An index comes first, unless it is an unnamed 0, 1, 2, ..."""
    if not frame.size:
        raise InputError("it has no rows of data.")
    labelled = frame.attrs.pop("meanings", {})
    titles = frame.attrs.pop("titles", {})
    index = frame.index
    kinds = {}
    if any(index.names) or not index.equals(pd.RangeIndex(len(index))):
        kinds = {j: Reason.INDEX if name else Reason.UNNAMED for j, name in enumerate(index.names)}
        levels = [name or "index" for name in index.names]
        frame = frame.reset_index(names=levels, allow_duplicates=True)
    is_numeric = np.array([kind.kind in "iuf" for kind in frame.dtypes], bool)
    numbers = np.full(frame.shape, np.nan)
    numbers[:, is_numeric] = frame.iloc[:, is_numeric].to_numpy(float, na_value=np.nan)
    is_text = np.zeros(frame.shape, bool)
    stores_numbers = is_numeric[len(kinds) :].any()
    for j in np.flatnonzero(~is_numeric).tolist():
        column = frame.iloc[:, j]
        numbers[:, j], is_text[:, j] = _numbers_of(column, options.decimal)
        # Text may hold numbers. It is a label if they are whole, and others are stored as numbers.
        may_be_label = stores_numbers and pd.api.types.infer_dtype(column) == "string"
        if column.dtype.name == "category":
            kinds.setdefault(j, Reason.CATEGORIES)
        elif may_be_label and is_whole(np.nan_to_num(numbers[:, j])):
            kinds.setdefault(j, Reason.TEXT)
    meanings = {j: labelled[name] for j, name in enumerate(frame.columns) if name in labelled}
    kinds |= _with_value_labels(frame, meanings)
    return Grid(
        [plain_name(str(name)) for name in frame.columns],
        numbers,
        is_text,
        lambda i, j: frame.iloc[:, j].iloc[i],
        np.arange(len(frame)) + 1,
        decimal=options.decimal or ".",
        kinds=kinds,
        titles=titles,
        is_typed=True,
    )


def as_frame(array: Any, options: ReadOptions, first: int) -> Any:
    """Return an array as a table. Further axes are flattened, and named by indices from `first`.

    Only for such an array is --transpose applied here.
    """
    if array.dtype.names:
        return pd.DataFrame(array)
    if not array.ndim or not array.size or array.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}. Save an array of real numbers."
        )
    native = np.uint8 if array.dtype == bool else array.dtype.newbyteorder("=")
    array = array.astype(native, copy=False)
    if array.ndim <= 2:
        array = array.reshape(len(array), -1)
        return pd.DataFrame(array, columns=[""] * array.shape[1], copy=False)
    side, other = ("last", "leave out") if options.transpose else ("first", "give")
    note(
        f"Its shape is {array.shape}. The {side} axis is taken for the observations; for the other "
        f"end, {other} --transpose. Variables are named by their indices, from {first}."
    )
    array = np.moveaxis(array, -1, 0) if options.transpose else array
    names = ["".join(f"[{i + first}]" for i in index) for index in np.ndindex(array.shape[1:])]
    return pd.DataFrame(array.reshape(len(array), -1), columns=names, copy=False)


def from_npy(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return the array in an .npy file."""
    if b"'|O'" in file.read(4000).split(b"\n")[0]:
        raise InputError("it holds Python objects, which are not unpickled. Save real numbers.")
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    grid = from_frame(as_frame(array, options, first=0), options)
    return replace(grid, is_transposed=array.ndim > 2)


def from_parquet(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return a Parquet table. Whole numbers stay whole beside gaps."""
    import pyarrow.parquet

    pyarrow.array(pd.period_range("2000", periods=1))  # This registers pandas' own types.
    parquet = pyarrow.parquet.ParquetFile(file)
    check_size(8 * parquet.metadata.num_rows * parquet.metadata.num_columns, limit)
    table = parquet.read(use_pandas_metadata=True)
    return from_frame(table.to_pandas(integer_object_nulls=True), options)
