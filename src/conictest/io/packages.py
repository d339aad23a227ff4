"""The files of Stata, SPSS, R and MATLAB."""

import math
import re
import shutil
import tempfile
import warnings
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from conictest.errors import InputError, listing, suggestion
from conictest.io.options import ReadOptions
from conictest.io.sheets import Sheet, from_array, from_frame
from conictest.io.unpack import check_size, head

NO_ANSWER = re.compile(
    r"\W*(missing|refused?|unknown|n/?a|dk|no answer|not (applicable|answered|asked|known|recorded)"
    r"|do(n.?t| not) know|prefer not.*)\W*",
    re.IGNORECASE,
)


def _labelled(
    frame: Any, labels: Mapping[str, Mapping[Any, str]], options: ReadOptions, notes: list[str]
) -> Sheet:
    """Return a table with its value labels. A value labelled as no answer is missing."""
    meanings = {}
    for j, name in enumerate(frame.columns):
        if name in labels and frame[name].dtype.kind in "iuf":
            known = {float(k): text for k, text in labels[name].items() if not isinstance(k, str)}
            absent = [code for code, text in known.items() if NO_ANSWER.fullmatch(text)]
            if (gaps := frame[name].isin(absent)).any():
                frame[name] = frame[name].astype(float).mask(gaps)
                said = listing(f'{code:g} ("{known[code]}")' for code in absent)
                notes.append(f'In "{name}", {said} counts as missing.')
            meanings[j] = {code: text for code, text in known.items() if code not in absent}
    sheet = from_frame(frame, options)
    sheet.meanings = meanings
    return sheet


def from_stata(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Sheet:
    """Return a Stata table. All of its missing codes are missing."""
    import pandas as pd
    import pyreadstat

    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        frame = pd.read_stata(copy.name, convert_categoricals=False)  # It knows monthly dates too.
        labels = pyreadstat.read_dta(copy.name, metadataonly=True)[1].variable_value_labels
    return _labelled(frame, labels, options, notes)


def from_spss(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Sheet:
    """Return an SPSS table, with its declared missing codes as missing."""
    import pyreadstat

    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        about = pyreadstat.read_sav(copy.name, metadataonly=True, user_missing=True)[1]
        check_size(8 * (about.number_rows or 0) * about.number_columns, limit)
        frame = pyreadstat.read_sav(copy.name, encoding=options.encoding)[0]
    if about.missing_ranges:
        notes.append(
            f"The declared missing codes of {listing(about.missing_ranges)} count as missing."
        )
    return _labelled(frame, about.variable_value_labels, options, notes)


def _one_object(shapes: Mapping[str, tuple[int, ...]], wanted: str | None, notes: list[str]) -> str:
    """Return the name of the table that was asked for, or of the only one."""
    if wanted is not None:
        if wanted not in shapes:
            raise InputError(f'it holds no table "{wanted}". {suggestion(wanted, shapes)}')
        return wanted
    tables = [name for name, shape in shapes.items() if sum(size > 1 for size in shape) > 1]
    tables = tables or [name for name, shape in shapes.items() if math.prod(shape) > 1]
    if not tables:
        raise InputError(
            "it holds no table or array of numbers. Save one as a variable of its own."
        )
    if len(tables) > 1:
        listed = listing(f"{name} {shapes[name]}" for name in tables)
        raise InputError(f"it holds several tables: {listed}. Say which with --table NAME.")
    if len(shapes) > 1:
        notes.append(f'Read "{tables[0]}" of {listing(shapes)}. Choose another with --table.')
    return tables[0]


def _r_dates(unit: str) -> Any:
    import pandas as pd

    return lambda values, attributes: pd.to_datetime(
        np.ma.filled(np.ma.asarray(values, float), np.nan), unit=unit
    )


def from_r(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Sheet:
    """Return a data frame or an array from an .rda or .rds file. No R code is run."""
    import pandas as pd
    import rdata

    several = head(file).startswith(b"RD")
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": _r_dates("D"),
        "POSIXct": _r_dates("s"),
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About classes that it reads as their base type.
        parsed = rdata.parser.parse_data(file.read(), extension=".rda" if several else ".rds")
        found = rdata.conversion.convert(
            parsed, classes, default_encoding=options.encoding or "utf-8"
        )
    objects = found if isinstance(found, dict) else {"the object": found}
    for name, value in list(objects.items()):
        if isinstance(value, dict):
            objects |= {f"{name}${key}": part for key, part in value.items()}
    shapes = {
        str(name): tuple(value.shape)
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame)
        or getattr(getattr(value, "dtype", None), "kind", "O") in "biuf"
    }
    value = objects[_one_object(shapes, options.table, notes)]
    if hasattr(value, "to_pandas") and value.ndim == 2:  # A matrix with names.
        value = value.to_pandas().rename_axis(index=None, columns=None)
    if isinstance(value, pd.DataFrame):
        counts = value.index.dtype.kind in "iu" and (np.diff(value.index) == 1).all()
        return from_frame(value.reset_index(drop=True) if counts else value, options)
    return from_array(np.ma.filled(np.ma.asarray(value, float), np.nan), options, notes, first=1)


def from_matlab(file: IO[bytes], options: ReadOptions, notes: list[str], limit: int) -> Sheet:
    """Return an array from a MATLAB file."""
    import scipy.io

    if head(file).startswith(b"MATLAB 7.3"):
        raise InputError("this is MATLAB's HDF5 format. Save it with save(FILE, NAME, '-v7').")
    numeric = re.compile(r"double|single|u?int\d+|logical")
    shapes = {
        name: shape for name, shape, kind in scipy.io.whosmat(file) if numeric.fullmatch(kind)
    }
    name = _one_object(shapes, options.table, notes)
    check_size(8 * math.prod(shapes[name]), limit)
    file.seek(0)
    return from_array(scipy.io.loadmat(file, variable_names=[name])[name], options, notes, first=1)
