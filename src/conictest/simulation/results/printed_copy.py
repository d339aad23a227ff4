"""A results folder's copy of the user's file of printed figures, safe for a spreadsheet."""

import re
from pathlib import Path

from conictest.simulation.config.published import read_lines
from conictest.simulation.results.storage import csv_text, write_rows

NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)? ?%?")  # No spreadsheet takes this for a formula.


def write_printed_copy(source: Path, destination: Path) -> None:
    """Write each line under its own number, and each figure with the digits that were typed."""
    rows: list[list[str]] = []
    has_decimal_commas = False
    for line, fields in read_lines(source).items():
        rows += [[]] * (line - 1 - len(rows))
        texts = [field.text for field in fields]
        rows.append([text if NUMBER.fullmatch(text) else csv_text(text) for text in texts])
        has_decimal_commas |= any("," in text for text in filter(NUMBER.fullmatch, texts))
    write_rows(destination, rows, ";" if has_decimal_commas else ",")
