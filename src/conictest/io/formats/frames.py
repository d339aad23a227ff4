"""Grids from typed columns: those of a DataFrame or an array."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray, IntArray
from conictest.errors import InputError
from conictest.io.formats.cells import choose_decimal, parse_row, spelt, tidy
from conictest.io.formats.grid import CATEGORIES, CODED, INDEX, TEXT, Grid, plain_name
from conictest.io.formats.unpack import check_size
from conictest.io.guesses import whole_columns
from conictest.io.labels import UNNAMED
from conictest.io.options import ReadOptions


def cell_text(value: Any) -> str:
    """Return a typed cell as a person would write it."""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float | np.floating):
        return spelt(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def _distinct(column: Any) -> tuple[IntArray, list[str]]:
    """Return the place of each cell in a list of the distinct cells. The last of those is a gap."""
    try:
        codes, distinct = pd.factorize(column.array)
    except TypeError:  # Its cells are lists.
        codes, distinct = pd.factorize(column.map(str).array)
    numeric = distinct.dtype.kind in "iuf"
    items = np.asarray(distinct) if numeric else distinct.astype(object)
    return codes, [*(tidy(cell_text(item)) for item in items), ""]


def _coded(meanings: Mapping[int, Mapping[float, str]], values: FloatArray) -> list[int]:
    """Return the columns whose every value has a label."""
    return [
        j
        for j, known in meanings.items()
        if np.isin(values[:, j], list(known)).sum() == np.isfinite(values[:, j]).sum() > 0
    ]


def from_frame(frame: Any, options: ReadOptions) -> Grid:
    """Return a DataFrame's grid. An index comes first, unless it is an unnamed 0, 1, 2, ..."""
    if not frame.size:
        raise InputError("it has no rows of data.")
    index, found, labelled = frame.index, {}, frame.attrs.pop("meanings", {})
    if any(index.names) or not index.equals(pd.RangeIndex(len(index))):
        found = {j: INDEX if name else UNNAMED for j, name in enumerate(index.names)}
        names = [name or "index" for name in index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    types = list(frame.dtypes)
    numeric = np.array([kind.kind in "iuf" for kind in types], bool)
    values, is_text = np.full(frame.shape, np.nan), np.zeros(frame.shape, bool)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    numbers = any(j not in found for j in np.flatnonzero(numeric))
    for j in np.flatnonzero(~numeric).tolist():
        codes, cells = _distinct(column := frame.iloc[:, j])
        try:
            decimal = options.decimal or choose_decimal(enumerate(cells, 1), point_is_usual=True)
        except InputError:  # They are no numbers that can be read, so they stay text.
            is_text[:, j] = codes >= 0
            continue
        row = parse_row(0, cells, decimal)
        values[:, j] = row.values[codes]
        is_text[:, j] = np.isin(codes, list(row.text))
        # Text may hold numbers. It is a label if they are whole, and others are stored as numbers.
        if types[j].name == "category":
            found.setdefault(j, CATEGORIES)
        elif numbers and pd.api.types.infer_dtype(column) == "string":
            found |= {j: TEXT} if whole_columns(row.values[:, None])[0] and j not in found else {}
    meanings = {j: labelled[name] for j, name in enumerate(frame.columns) if name in labelled}
    meanings = {j: meanings[j] for j in _coded(meanings, values)}
    scales = [tuple(known.items()) for known in meanings.values()]
    for j, scale in zip(meanings, scales, strict=True):
        # Items on a shared scale are data, unless a flag names one.
        if len(scale) <= 2 or scales.count(scale) == 1 or frame.columns[j] in options.tags:
            found[j] = CODED

    def written(i: IntArray, j: IntArray) -> Any:
        cells = np.empty((len(i), len(j)), object)
        for k, at in enumerate(j.tolist()):
            column = frame.iloc[i, at]
            codes, distinct = _distinct(column.map(meanings[at]) if at in meanings else column)
            cells[:, k] = np.array(distinct, object)[codes]
        return cells

    declared = {j: kind.categories for j, kind in enumerate(types) if kind.name == "category"}
    declared |= {j: [known[code] for code in sorted(known)] for j, known in meanings.items()}
    levels = {j: [tidy(cell_text(level)) for level in some] for j, some in declared.items()}
    names, lines = [plain_name(str(name)) for name in frame.columns], np.arange(len(frame)) + 1
    return Grid(names, values, is_text, written, lines, kinds=found, levels=levels, typed=True)


def as_frame(array: Any, options: ReadOptions, notes: list[str], first: int) -> Any:
    """Return an array as a table. Further axes are flattened, and named by indices from `first`.

    Only for such an array is --transpose applied here.
    """
    if array.dtype.names:
        return pd.DataFrame(array)
    if not array.ndim or not array.size or array.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}. Save an array of real numbers."
        )
    array = array.astype(
        np.uint8 if array.dtype == bool else array.dtype.newbyteorder("="), copy=False
    )
    if array.ndim <= 2:
        array = array.reshape(len(array), -1)
        return pd.DataFrame(array, columns=[""] * array.shape[1], copy=False)
    side, other = ("last", "leave out") if options.transpose else ("first", "give")
    notes.append(
        f"Its shape is {array.shape}. The {side} axis is taken for the observations; for the other "
        f"end, {other} --transpose. Variables are named by their indices, from {first}."
    )
    array = np.moveaxis(array, -1, 0) if options.transpose else array
    names = ["".join(f"[{i + first}]" for i in index) for index in np.ndindex(array.shape[1:])]
    return pd.DataFrame(array.reshape(len(array), -1), columns=names, copy=False)


def from_npy(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Grid:
    """Return the array in an .npy file."""
    if b"'|O'" in file.read(4000).split(b"\n")[0]:
        raise InputError("it holds Python objects, which are not unpickled. Save real numbers.")
    file.seek(0)
    array = np.lib.format.read_array(file, allow_pickle=False)
    return replace(from_frame(as_frame(array, options, notes, 0), options), turned=array.ndim > 2)


def from_parquet(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Grid:
    """Return a Parquet table. Whole numbers stay whole beside gaps."""
    import pyarrow.parquet

    pyarrow.array(pd.period_range("2000", periods=1))  # This registers pandas' own types.
    parquet = pyarrow.parquet.ParquetFile(file)
    check_size(8 * parquet.metadata.num_rows * parquet.metadata.num_columns, limit)
    table = parquet.read(use_pandas_metadata=True)
    return from_frame(table.to_pandas(integer_object_nulls=True), options)
