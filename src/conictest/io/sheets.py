"""Rows from typed cells: those of a DataFrame, an array or a workbook."""

import datetime
import zipfile
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from conictest.errors import InputError, listing, suggestion
from conictest.io.cells import Row, choose_decimal, parse_row, tidy
from conictest.io.options import ReadOptions


@dataclass
class Sheet:
    """Rows, and whether the first is a header, if the format says."""

    rows: list[Row]
    header: bool | None = None
    meanings: dict[int, dict[float, str]] = field(default_factory=dict)  # Value labels, by column.
    turned: bool = False  # Whether --transpose has been applied already.


def _plain(value: Any) -> Any:
    """Return a typed cell as a number or as text."""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value)


def _typed_rows(grid: list[list[Any]], options: ReadOptions) -> list[Row]:
    grid = [[_plain(value) for value in row] for row in grid]
    texts = (
        (line, tidy(cell))
        for line, row in enumerate(grid, 1)
        for cell in row
        if isinstance(cell, str)
    )
    decimal = options.decimal or choose_decimal(texts, point_is_usual=True)
    return [parse_row(line, row, decimal) for line, row in enumerate(grid, 1)]


def _check_computed(file: IO[bytes], sheet: Any) -> None:
    """Stop at a formula that has no stored value. It would be read as an empty cell."""
    import openpyxl

    archive = zipfile.ZipFile(file)
    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    if not any(b"<f>" in part or b"<f " in part or b":f>" in part for part in parts):
        return
    for row in openpyxl.load_workbook(file)[sheet.title].iter_rows():
        for cell in (sheet[cell.coordinate] for cell in row if cell.data_type == "f"):
            if cell.value is None and cell.data_type == "n":
                raise InputError(
                    f"cell {cell.coordinate} is a formula that was never computed. Open the file "
                    "in a spreadsheet program, and save it again."
                )


def from_workbook(file: IO[bytes], options: ReadOptions, notes: list[str]) -> Sheet:
    """Return the sheet that was asked for, or the first visible one with data."""
    import openpyxl

    sheets = {sheet.title: sheet for sheet in openpyxl.load_workbook(file, data_only=True)}
    if options.sheet is not None and options.sheet not in sheets:
        raise InputError(
            f'there is no sheet "{options.sheet}". {suggestion(options.sheet, sheets)}'
        )
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    for name in [options.sheet] if options.sheet else visible:
        rows = _typed_rows([list(row) for row in sheets[name].values], options)
        _check_computed(file, sheets[name])
        if sum(row.has_numbers for row in rows) > 1:
            if len(sheets) > 1:
                notes.append(
                    f'Read sheet "{name}" of {listing(sheets)}. Choose another with --sheet.'
                )
            return Sheet(rows)
    return Sheet([])


def header_row(names: list[str]) -> Row:
    """Return the row that holds these names."""
    return Row(0, np.full(len(names), np.nan), dict(enumerate(names)))


def _numeric_rows(matrix: np.ndarray) -> list[Row]:
    return [Row(line, values) for line, values in enumerate(matrix.astype(float, copy=False), 1)]


def from_frame(frame: Any, options: ReadOptions) -> Sheet:
    """Return a DataFrame's rows, with its index in front unless that only counts them."""
    if type(frame.index).__name__ != "RangeIndex":
        names = [name or "index" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    numeric = np.array([kind.kind in "iuf" for kind in frame.dtypes], bool)
    values, others = np.full(frame.shape, np.nan), np.flatnonzero(~numeric).tolist()
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    rows = _numeric_rows(values)
    if others:
        typed = _typed_rows(frame.iloc[:, others].astype(object).to_numpy().tolist(), options)
        for row, part in zip(rows, typed, strict=True):
            row.values[others] = part.values
            row.text = {others[j]: text for j, text in part.text.items()}
            row.spelt = dict(zip(others, part.cells(), strict=True))
    return Sheet([header_row(list(map(str, frame.columns))), *rows], True)


def from_array(array: np.ndarray, options: ReadOptions, notes: list[str], first: int = 0) -> Sheet:
    """Return an array's rows. Further axes are flattened, and named by indices from `first`."""
    if array.dtype.names:
        import pandas as pd

        return from_frame(pd.DataFrame(array), options)
    if not array.ndim or not array.size or array.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}. Save an array of real numbers."
        )
    if array.ndim <= 2:
        return Sheet(_numeric_rows(array.reshape(len(array), -1)), False)
    side, other = ("last", "leave out") if options.transpose else ("first", "give")
    notes.append(
        f"Its shape is {array.shape}. The {side} axis is taken for the observations; for the other "
        f"end, {other} --transpose. Variables are named by their indices, from {first}."
    )
    array = np.moveaxis(array, -1, 0) if options.transpose else array
    names = ["".join(f"[{i + first}]" for i in index) for index in np.ndindex(array.shape[1:])]
    return Sheet(
        [header_row(names), *_numeric_rows(array.reshape(len(array), -1))], True, turned=True
    )
