"""Any supported file -> rows. The format is told from the contents, not from the name."""

import datetime
import gzip
import io
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from conictest.errors import InputError, listing, suggestion
from conictest.io.cells import Row, choose_decimal, parse_row, tidy
from conictest.io.delimited import read_delimited
from conictest.io.options import ReadOptions


@dataclass
class Sheet:
    """Rows, and whether the first is a header, if the format says."""

    rows: list[Row]
    header: bool | None = None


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


def _workbook(data: bytes, options: ReadOptions, notes: list[str]) -> Sheet:
    import openpyxl

    sheets = {
        sheet.title: sheet for sheet in openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    }
    if options.sheet is not None and options.sheet not in sheets:
        raise InputError(
            f'there is no sheet "{options.sheet}". {suggestion(options.sheet, sheets)}'
        )
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    for name in [options.sheet] if options.sheet else visible:
        rows = _typed_rows([list(row) for row in sheets[name].values], options)
        if sum(row.has_numbers for row in rows) > 1:
            if len(sheets) > 1:
                notes.append(
                    f'Read sheet "{name}" of {listing(sheets)}. Choose another with --sheet.'
                )
            return Sheet(rows)
    return Sheet([])


def _frame(frame: Any, options: ReadOptions) -> Sheet:
    if type(frame.index).__name__ != "RangeIndex":
        frame = frame.reset_index(
            names=[name or "index" for name in frame.index.names], allow_duplicates=True
        )
    names = dict(enumerate(map(str, frame.columns)))
    header = Row(0, np.full(len(names), np.nan), names)
    if all(kind.kind in "iuf" for kind in frame.dtypes):
        return Sheet([header, *_numeric_rows(frame.to_numpy(float, na_value=np.nan))], True)
    return Sheet([header, *_typed_rows(frame.astype(object).to_numpy().tolist(), options)], True)


def _numeric_rows(matrix: np.ndarray) -> list[Row]:
    return [Row(line, values) for line, values in enumerate(matrix.astype(float), 1)]


def _array(data: bytes, options: ReadOptions) -> Sheet:
    array = np.load(io.BytesIO(data), allow_pickle=False)
    if array.dtype.names:
        import pandas as pd

        return _frame(pd.DataFrame(array), options)
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise InputError(
            f"it holds {array.dtype} of shape {array.shape}. Save a matrix of real numbers."
        )
    return Sheet(_numeric_rows(array[:, None] if array.ndim == 1 else array), False)


def _read(data: bytes, options: ReadOptions, notes: list[str]) -> Sheet:
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [
            name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name
        ]
        if "[Content_Types].xml" in members:
            return _workbook(data, options, notes)
        if len(members) != 1:
            raise InputError(
                f"this archive holds {listing(members)}. Give one CSV, xlsx, Parquet or npy file."
            )
        return _read(archive.read(members[0]), options, notes)
    if data.startswith(b"\x1f\x8b"):
        return _read(gzip.decompress(data), options, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if options.sheet is not None:
        raise InputError("--sheet is for xlsx files. Use --table to choose a table in a text file.")
    if data.startswith(b"\x93NUMPY"):
        return _array(data, options)
    if data.startswith(b"PAR1") and b"\x00" in data:
        import pandas as pd

        return _frame(pd.read_parquet(io.BytesIO(data)), options)
    return Sheet(read_delimited(data, options, notes))


def read_sheet(path: Path, options: ReadOptions, notes: list[str]) -> Sheet:
    """Return a file's rows."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    try:
        return _read(data, options, notes)
    except InputError:
        raise
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        raise InputError(
            f"it is damaged, or not a table ({type(error).__name__}: {error})."
        ) from None
