"""Any supported file -> rows. The format is told from the contents, not from the name."""

import re
from pathlib import Path
from typing import IO

import numpy as np

from conictest.errors import InputError
from conictest.io import packages
from conictest.io.delimited import read_delimited
from conictest.io.options import ReadOptions
from conictest.io.sheets import Sheet, from_array, from_frame, from_workbook
from conictest.io.unpack import check_size, copied, head, size_limit, unpacked


def _npy(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Sheet:
    return from_array(np.lib.format.read_array(file, allow_pickle=False), options, notes)


def _parquet(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Sheet:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(file)
    check_size(8 * parquet.metadata.num_rows * parquet.metadata.num_columns, limit)
    return from_frame(parquet.read(use_pandas_metadata=True).to_pandas(), options)


# How a file of each format begins.
READERS = {
    rb"\x93NUMPY": _npy,
    rb"PAR1[\x00-\x1f]": _parquet,
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": packages.from_stata,
    rb"\$FL[23]@": packages.from_spss,
    rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]": packages.from_r,
    rb"MATLAB \d\.\d MAT-file": packages.from_matlab,
}


def _read(file: IO[bytes], options: ReadOptions, notes: list[str]) -> Sheet:
    limit = size_limit(file)
    file = unpacked(file, options.table, limit)
    start = head(file)
    if start.startswith(b"PK\x03\x04"):
        return from_workbook(file, options, notes)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if options.sheet is not None:
        raise InputError("--sheet is for xlsx files. Use --table to choose a table in this file.")
    for mark, reader in READERS.items():
        if re.match(mark, start):
            return reader(file, options, notes, limit)
    return Sheet(read_delimited(file, options, notes))


def read_sheet(path: Path, options: ReadOptions, notes: list[str]) -> Sheet:
    """Return a file's rows."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot open it: {error.strerror}.") from None
    try:
        with file:
            return _read(file if file.seekable() else copied(file), options, notes)
    except InputError:
        raise
    except Exception as error:  # Each format's library has its own errors for a damaged file.
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(f"it is damaged, or not a table ({cause}).") from None
