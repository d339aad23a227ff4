"""The files of Stata and SPSS, and value labels."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Mapping
from typing import IO, Any

import pandas as pd

from conictest.errors import listing
from conictest.io.formats.cells import spelt
from conictest.io.formats.frames import from_frame
from conictest.io.formats.grid import Grid
from conictest.io.formats.unpack import check_size
from conictest.io.notes import note
from conictest.io.options import ReadOptions

NO_ANSWER = re.compile(
    r"\W*(missing|refused?|unknown|n/?a|dk|no answer|not (applicable|answered|asked|known|recorded)"
    r"|do(n.?t| not) know|prefer not.*)\W*",
    re.IGNORECASE,
)


def labelled(frame: Any, meanings: Mapping[int, Mapping[Any, str]]) -> Any:
    """Return a table whose `attrs` hold its value labels. One for no answer makes a value missing.

    Codes that share a label are told apart, as "North (1)" and "North (2)".
    """
    found = {}
    for j, known in meanings.items():
        column = frame.iloc[:, j]
        if column.dtype.kind not in "iuf":
            continue
        known = {float(code): text for code, text in known.items() if not isinstance(code, str)}
        absent = [code for code, text in known.items() if NO_ANSWER.fullmatch(text)]
        if (gaps := column.isin(absent)).any():
            frame.isetitem(j, column.astype(float).mask(gaps))
            said = listing(f'{code:g} ("{known[code]}")' for code in absent)
            note(f'In "{frame.columns[j]}", {said} counts as missing.')
        uses = Counter(known.values())
        found[frame.columns[j]] = {
            code: text if text and uses[text] == 1 else f"{text} ({spelt(code)})"
            for code, text in known.items()
            if code not in absent and code == code
        }
    frame.attrs["meanings"] = found
    return frame


def _grid(frame: Any, about: Any, options: ReadOptions) -> Grid:
    labels = about.variable_value_labels
    frame.attrs["titles"] = about.column_names_to_labels
    meanings = {j: labels[name] for j, name in enumerate(frame.columns) if name in labels}
    return from_frame(labelled(frame, meanings), options)


def from_stata(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return a Stata table. All of its missing codes are missing."""
    import pyreadstat

    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        frame = pd.read_stata(copy.name, convert_categoricals=False)  # It knows monthly dates too.
        about = pyreadstat.read_dta(copy.name, metadataonly=True)[1]
    return _grid(frame, about, options)


def from_spss(file: IO[bytes], options: ReadOptions, limit: int) -> Grid:
    """Return an SPSS table, with its declared missing codes as missing."""
    import pyreadstat

    with tempfile.NamedTemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.flush()
        about = pyreadstat.read_sav(copy.name, metadataonly=True, user_missing=True)[1]
        check_size(8 * (about.number_rows or 0) * about.number_columns, limit)
        frame = pyreadstat.read_sav(copy.name, encoding=options.encoding)[0]
    if about.missing_ranges:
        note(f"The declared missing codes of {listing(about.missing_ranges)} count as missing.")
    return _grid(frame, about, options)
