"""Files of several named objects: which is the table, and the vectors that label its rows."""

import contextlib
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import IO, Any

import numpy as np
import pandas as pd

from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.frames import as_frame, from_frame
from conictest.io.formats.grid import Grid
from conictest.io.formats.unpack import check_size, head
from conictest.io.notes import note
from conictest.io.options import ReadOptions


def _choose(objects: Mapping[str, Any], lesser: Collection[str], wanted: str | None) -> str:
    """Return the name of the table that was asked for, or of the only one."""
    shapes = {
        name: value.shape
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame) or value.dtype.kind in "biufV"
    }
    if wanted is not None:
        if wanted not in shapes:
            raise InputError(f'it holds no table "{wanted}". {suggestion(wanted, shapes)}')
        return wanted
    tables = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1]
    tables = tables or [name for name, shape in shapes.items() if math.prod(shape) > 1]
    tables = [name for name in tables if name not in lesser] or tables
    if not tables:
        raise InputError(
            "it holds no table or array of numbers. Save one as a variable of its own."
        )
    if len(tables) > 1:
        listed = listing(f"{name} {shapes[name]}" for name in tables)
        raise InputError(f"it holds several tables: {listed}. Say which with --table NAME.")
    if len(shapes) > 1:
        note(f'Read "{tables[0]}" of {listing(shapes)}. Choose another with --table.')
    return tables[0]


def _transposed(table: Any, tag: str) -> Any:
    if not all(kind.kind in "iuf" for kind in table.dtypes):
        raise InputError(f'"{tag}" cannot label columns of text. Save it in a sample sheet.')
    variables = [""] * len(table) if table.index.dtype.kind in "iu" else table.index
    table = table.set_axis(variables).T
    return table if any(table.index) else table.reset_index(drop=True)


def _aligned(vector: Any, table: Any, tag: str, options: ReadOptions) -> Any:
    """Return a vector's values in the order of a table's rows, by name if both have names."""
    if vector.size != len(table):
        advice = "" if options.transpose else " If those are the variables, give --transpose."
        raise InputError(f'"{tag}" has {vector.size} values for {len(table)} rows.{advice}')
    vector = vector if isinstance(vector, pd.Series) else pd.Series(vector.ravel())
    if vector.index.dtype.kind in "iu" or table.index.dtype.kind in "iu":
        return vector.array
    own = vector.index.astype(str)
    wanted = table.index.astype(str)
    if set(own) != set(wanted) or not (own.is_unique or own.equals(wanted)):
        raise InputError(f'the names of "{tag}" are not those of the observations.')
    return vector.set_axis(own).reindex(wanted).array


def from_objects(
    objects: Mapping[str, Any], lesser: Collection[str], options: ReadOptions, first: int = 1
) -> Grid:
    """Return the table among arrays, Series and DataFrames, with the vectors that flags name.

    A part of an object is named like "whole$part". One in `lesser` is read only if no other is.
    """
    name = _choose(objects, lesser, options.table)
    table = objects[name]
    is_transposed = table.ndim > 2
    if not isinstance(table, pd.DataFrame):
        table = as_frame(np.asarray(table), options, first)
    whole = re.sub(r"[^$.]*$", "", name)
    for tag in (tag for tag in options.tags if tag not in table.columns):
        vector = objects.get(whole + tag, objects.get(tag))
        if vector is None or isinstance(vector, pd.DataFrame) or vector.size not in vector.shape:
            continue
        if options.transpose and not is_transposed:
            table = _transposed(table, tag)
            is_transposed = True
        values = _aligned(vector, table, tag, options)
        table.insert(table.shape[1], tag, values, allow_duplicates=True)
    return replace(from_frame(table, options), is_transposed=is_transposed)


def from_npz(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return an array from an .npz file. Arrays of Python objects are never unpickled."""
    arrays = {}
    with np.load(file, allow_pickle=False) as archive:
        for name in (name for name in archive.zip.namelist() if name.endswith(".npy")):
            if b"'|O'" not in archive.zip.open(name).readline(4000):
                arrays[name.removesuffix(".npy")] = archive[name]
    return from_objects(arrays, (), options, first=0)


def _matlab_parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in a variable. A cell array of words becomes a vector of text."""
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction", "MatlabObject"):
        return
    if hasattr(value, "toarray"):
        yield name, value.toarray()
    elif value.dtype.names:
        if value.size == 1:
            for field in value.dtype.names:
                yield from _matlab_parts(f"{name}.{field}", np.asarray(value).flat[0][field])
    elif value.dtype.kind != "O":
        yield name, value
    elif all(np.size(cell) <= 1 for cell in value.flat):
        yield name, np.array(["".join(map(str, np.ravel(cell))) for cell in value.flat], object)


def from_matlab(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return an array from a MATLAB file, which may be a field of a struct."""
    import scipy.io

    if head(file).startswith(b"MATLAB 7.3"):
        raise InputError("this is MATLAB's HDF5 format. Save it with save(FILE, NAME, '-v7').")
    usable = re.compile(r"double|single|u?int\d+|logical|sparse|char|cell|struct")
    wanted = None
    with contextlib.suppress(TypeError):  # whosmat fails on a string, a table or another object.
        wanted = {one[0]: one[1] for one in scipy.io.whosmat(file) if usable.fullmatch(one[2])}
        check_size(8 * max(map(math.prod, wanted.values()), default=0), limit)
    file.seek(0)
    found = scipy.io.loadmat(file, variable_names=wanted and list(wanted))
    names = (name for name in found if not name.startswith("__"))
    objects = dict(part for name in names for part in _matlab_parts(name, found[name]))
    return from_objects(objects, [name for name in objects if "." in name], options)
