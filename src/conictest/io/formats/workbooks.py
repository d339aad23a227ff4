"""The rows of a spreadsheet. Cells that only have a format cost nothing, wherever they are."""

import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from conictest.errors import InputError, listing, suggestion, warn
from conictest.io.formats.cells import cell_text, choose_decimal, spelt, tidy
from conictest.io.formats.lines import Lines
from conictest.io.formats.unpack import check_size
from conictest.io.notes import note
from conictest.io.options import ReadOptions

RECOMPUTE = "Recalculate it in a spreadsheet program, and save it again."
# Each sheet's name, whether it is visible, and a function that yields its rows.
Sheets = dict[str, tuple[bool, Callable[[], Iterable[Sequence[Any]]]]]


def _xlsx(file: IO[bytes]) -> Sheets:
    """Return the sheets through openpyxl, which streams them. calamine would fill a rectangle."""
    import openpyxl

    archive = zipfile.ZipFile(file)
    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    formulas = any(b"<f>" in part or b"<f " in part or b":f>" in part for part in parts)
    stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    book = openpyxl.load_workbook(file, read_only=True, data_only=True)

    def rows(name: str) -> Iterator[Sequence[Any]]:
        sheets = [book[name], *(openpyxl.load_workbook(file, read_only=True)[name],) * formulas]
        for sheet in sheets:
            sheet.reset_dimensions()
        computed = {}
        for stored, *typed in zip(*(sheet.iter_rows() for sheet in sheets), strict=True):
            if typed:
                for cell, formula in zip(stored, *typed, strict=True):
                    if formula.data_type == "f" and cell.data_type == "n":
                        computed[formula.coordinate] = cell.value
            yield [cell.value for cell in stored]
        zeros = stale and not any(computed.values())  # Which is what XlsxWriter stores.
        if never := [at for at, value in computed.items() if value is None or zeros]:
            raise InputError(f"cell {never[0]} is a formula that was never computed. {RECOMPUTE}")
        if stale and computed:
            warn(f"The workbook says that its formulas' values may be out of date. {RECOMPUTE}")

    return {
        sheet.title: (sheet.sheet_state == "visible", partial(rows, sheet.title))
        for sheet in book.worksheets
    }


def _other(file: IO[bytes]) -> Sheets:
    """Return the sheets of an .xls, .xlsb or .ods file."""
    import python_calamine as calamine

    try:
        book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise InputError(f"it is encrypted, damaged, or no spreadsheet ({error}).") from None

    def rows(name: str) -> Iterable[Sequence[Any]]:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    return {
        sheet.name: (sheet.visible == calamine.SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
    }


def _lines(sheet: Iterable[Sequence[Any]], options: ReadOptions, limit: int) -> Lines:
    rows: dict[int, Sequence[Any]] = {}
    width = 0
    for line, row in enumerate(sheet, 1):
        if filled := [j for j, cell in enumerate(row) if cell is not None and cell != ""]:
            rows[line] = row[: filled[-1] + 1]
            width = max(width, filled[-1] + 1)
            check_size(8 * width * len(rows), limit)
    texts = ((n, tidy(cell)) for n, row in rows.items() for cell in row if isinstance(cell, str))
    decimal = options.decimal or choose_decimal(texts, point_is_usual=True)

    def written(cell: Any) -> str:
        return spelt(cell).replace(".", decimal) if isinstance(cell, float) else cell_text(cell)

    return Lines.of({line: list(map(written, row)) for line, row in rows.items()}, decimal)


def read_workbook(file: IO[bytes], options: ReadOptions, limit: int) -> Lines:
    """Return the rows of the sheet that was asked for, or of the first visible one with data."""
    is_xlsx = zipfile.is_zipfile(file) and "xl/workbook.xml" in zipfile.ZipFile(file).namelist()
    file.seek(0)
    sheets = _xlsx(file) if is_xlsx else _other(file)
    wanted = options.table if options.only_labels else options.sheet
    if wanted is not None and wanted not in sheets:
        raise InputError(f'there is no sheet "{wanted}". {suggestion(wanted, sheets)}')
    for name in [wanted] if wanted else [name for name in sheets if sheets[name][0]]:
        lines = _lines(sheets[name][1](), options, limit)
        if np.sum(lines.widths > 1 if options.only_labels else lines.has_numbers) > 1:
            if len(sheets) > 1:
                flag = "--samples-table" if options.only_labels else "--sheet"
                note(f'Read sheet "{name}" of {listing(sheets)}. Choose another with {flag}.')
            return lines
    raise InputError("it holds no table of numbers.")
