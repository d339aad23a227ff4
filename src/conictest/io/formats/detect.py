"""Any supported file -> a Grid. The format is told from the contents, not from the name."""

import re
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from conictest.errors import InputError
from conictest.io.formats.blocks import find_labels, find_table
from conictest.io.formats.delimited import read_delimited
from conictest.io.formats.expression import expression_grid, from_cls
from conictest.io.formats.frames import from_npy, from_parquet
from conictest.io.formats.grid import Grid, from_lines
from conictest.io.formats.lines import Lines
from conictest.io.formats.objects import from_matlab, from_npz
from conictest.io.formats.packages import from_spss, from_stata
from conictest.io.formats.r import from_r
from conictest.io.formats.unpack import ZIP, copied, head, size_limit, unpacked
from conictest.io.formats.workbooks import read_workbook
from conictest.io.notes import about_file
from conictest.io.options import ReadOptions

# How a file of each format begins. MATLAB's -v4 has no mark, only five small whole numbers.
READERS = {
    rb"\x93NUMPY": from_npy,
    rb"PAR1[\x00-\x1f]": from_parquet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": from_stata,
    rb"\$FL[23]@": from_spss,
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]": from_r,
    rb"A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\s": from_r,
    rb"MATLAB \d\.\d MAT-file": from_matlab,
    rb"(?s)[\x00-\x34]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z][\w\0]": from_matlab,
    rb"(?s)\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\2-\x40][A-Za-z]": from_matlab,
    rb"(\xef\xbb\xbf)?\s*\d+[ \t]+\d+[ \t]+1\s+#[^\r\n]*\s+[^\r\n]+\s*$": from_cls,
}


def _table_in(lines: Lines, options: ReadOptions) -> Grid:
    """Return the table among the rows of a text file or a worksheet."""
    if options.only_labels:
        return from_lines(lines, find_labels(lines))
    return expression_grid(lines) or from_lines(lines, find_table(lines, options))


def _read(file: IO[bytes], options: ReadOptions) -> Grid:
    limit = size_limit(file)
    file = unpacked(file, limit)
    start = head(file)
    if start.startswith(ZIP) and any(n.endswith(".npy") for n in zipfile.ZipFile(file).namelist()):
        file.seek(0)
        return from_npz(file, options, limit)
    if start.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        return _table_in(read_workbook(file, options, limit), options)
    if options.sheet is not None:
        raise InputError("--sheet is for workbooks. Use --table to choose a table in this file.")
    for mark, reader in READERS.items():
        if re.match(mark, start):
            return reader(file, options, limit)
    return _table_in(read_delimited(file, options, limit), options)


def _opened(path: Path) -> IO[bytes]:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None


def read_grid(path: Path, options: ReadOptions) -> Grid:
    """Return a file's grid, or raise InputError that names the file and the cause."""
    with about_file(path), _opened(path) as file:
        try:
            grid = _read(file if file.seekable() else copied(file), options)
        except (InputError, MemoryError):
            raise
        except (NotImplementedError, RecursionError) as error:
            raise InputError(
                f"it holds something that cannot be read ({error}). Save the table alone."
            ) from None
        except Exception as error:  # Each format's library has its own errors for damage.
            cause = f"{type(error).__name__}: {str(error)[:200]}"
            raise InputError(f"it is damaged, or not a table ({cause}).") from None
    if words := options.missing.words:
        for j, column in grid.columns(np.flatnonzero(grid.is_text.any(axis=0)).tolist()).items():
            grid.is_text[:, j] &= ~column.astype(str).str.strip().str.lower().isin(words).to_numpy()
    return grid
