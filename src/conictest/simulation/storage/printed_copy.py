"""A results folder's copy of the user's file of printed figures, safe for a spreadsheet."""

import re
from pathlib import Path

from conictest.simulation.storage.files import csv_text, write_rows
from conictest.simulation.study.published import read_lines

NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)? ?%?")  # No spreadsheet takes this for a formula.


def write_printed_copy(source: Path, destination: Path) -> None:
    """Write each line under its own number, and each figure with the digits that were typed."""
    rows: list[list[str]] = []
    has_decimal_commas = False
    written = 0  # Lines, of which a row has several if its text has line ends.
    for last_line, fields in read_lines(source).items():
        texts = [field.text for field in fields]
        first_line = last_line - "".join(texts).count("\n")
        rows += [[]] * (first_line - 1 - written)
        written = last_line
        rows.append([text if NUMBER.fullmatch(text) else csv_text(text) for text in texts])
        has_decimal_commas |= any("," in text for text in filter(NUMBER.fullmatch, texts))
    write_rows(destination, rows, ";" if has_decimal_commas else ",")
