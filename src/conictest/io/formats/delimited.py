"""Text files. Beautiful Soup decodes them, and Arrow splits them."""

import codecs
import csv
import re
import statistics
from collections import defaultdict
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from bs4 import UnicodeDammit

from conictest.errors import InputError
from conictest.io.formats.cells import parse_number, tidy
from conictest.io.formats.lines import TEXT, Lines
from conictest.io.formats.unpack import check_size
from conictest.io.notes import note
from conictest.io.options import ReadOptions

# Digits are the same in every legacy code page, so a wrong guess can spoil only names. The last
# takes the five bytes that Windows-1252 lacks.
ENCODINGS = ("utf-8", "windows-1252", "iso-8859-1")
DELIMITERS = ("\t", ";", "|", ",", " ")  # Beside the first three, a comma is a decimal mark.
SAMPLE = 1 << 21  # The delimiter is told from so many characters,
SAMPLE_LINES = 100  # from about so many of their lines,
SAMPLE_LENGTH = 2000  # and from so much of each.
LARGEST_BLOCK = 2**31 - 1  # Arrow's. One block for all is fastest where the lines are long.


def _decoded(data: bytes, told: str | None) -> str:
    try:
        encodings = [codecs.lookup(told).name] if told else ENCODINGS
    except LookupError:
        raise InputError(f'there is no encoding "{told}". Try one such as cp1250.') from None
    decoded = UnicodeDammit(data, user_encodings=list(encodings))
    text = (decoded.unicode_markup or "").rstrip("\x00\x1a")
    if (
        told
        and data
        and decoded.original_encoding not in (*encodings, decoded.detector.sniffed_encoding)
    ):
        raise InputError(f"it is not valid {told}.")
    if "\x00" in text:
        raise InputError(
            "this is not a CSV file, nor any other format that can be read. If it is UTF-16 "
            "without a byte-order mark, give --encoding utf-16-le or --encoding utf-16-be."
        )
    if not told and decoded.original_encoding in ENCODINGS[1:]:
        note("Not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _has_number(cells: list[str]) -> bool:
    return any(parse_number(tidy(cell), mark) is not None for cell in cells for mark in ".,")


def _choose_delimiter(lines: list[str], options: ReadOptions) -> str:
    """Return the delimiter that cuts most lines into several cells with numbers among them."""
    wanted = r"\S" if options.only_labels else r"\d"
    filled = [line[:SAMPLE_LENGTH] for line in lines if re.search(wanted, line)]
    sample = filled[:: max(1, len(filled) // SAMPLE_LINES)]
    scores = {}
    for delimiter in (mark for mark in DELIMITERS if mark != options.decimal):
        rows = (_cells_of(line, delimiter) for line in sample)
        several = (cells for cells in rows if len(cells) > 1)
        scores[delimiter] = sum(options.only_labels or _has_number(cells) for cells in several)
    best = max(scores.values())
    if 4 * best <= len(sample):
        return "\t"  # One column.
    are_spaced = all(re.fullmatch(r"(\s*-?\d+,\d+){2,}\s*", line) for line in sample[1:])
    if are_spaced and options.decimal is None and scores[" "] == best:
        return " "
    return next(mark for mark, score in scores.items() if 2 * score > best)


def _check_not_one_column(lines: list[str]) -> None:
    """Stop if two columns split by a comma could as well be one column with decimal commas."""
    filled = [line.strip() for line in lines if line.strip()]
    if all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?|[^,]*", line) for line in filled):
        example = next(line for line in filled if "," in line)
        raise InputError(
            f'"{example}" could be two columns, or one number with a decimal comma. '
            'Say which with --delimiter "," or --decimal ",".'
        )


def _delimiter(lines: list[str], options: ReadOptions) -> str:
    is_of_genes = lines[0].startswith(("!Series_", "#1.2", "#1.3"))
    if is_of_genes and "\t" in "".join(lines[:3]):
        return "\t"
    delimiter = _choose_delimiter(lines, options)
    if delimiter == "," and options.decimal is None and not options.only_labels:
        _check_not_one_column(lines)
    return delimiter


def _without_padding(text: str, delimiter: str) -> tuple[str, str]:
    """Return the text and its delimiter as Arrow takes them: with no space before a quote."""
    if delimiter == " " or not delimiter.isascii():
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text)
        between = r"[ \t]+" if delimiter == " " else re.escape(delimiter)
        return re.sub(rf'("[^"\n]*")|{between}', lambda found: found[1] or "\t", text), "\t"
    if '"' in text and ' "' in text:
        text = re.sub(rf'(?m)(^|{re.escape(delimiter)}) +"(?!")', r'\1"', text)
    return text, delimiter


def _split(data: bytes, delimiter: str, width: int) -> tuple[Any, list[Any]]:
    """Return the rows that have so many cells as a table of text, and the other rows."""
    others = []

    def set_aside(row: Any) -> str:
        others.append(row)
        return "skip"

    names = list(map(str, range(width)))
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            column_names=names, use_threads=False, block_size=min(len(data) + 1, LARGEST_BLOCK)
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, TEXT)),
    )
    return table, others


def _cells(data: bytes, delimiter: str, usual: int, limit: int) -> tuple[Any, Any, Any]:
    """Return all cells, each one's position among those by row and column, and the rows' counts."""
    table, others = _split(data, delimiter, usual)
    counts = np.full(table.num_rows + len(others), usual)
    by_width = defaultdict(list)
    for row in others:
        counts[row.number - 1] = row.actual_columns
        by_width[row.actual_columns].append(f"{row.text}\n")
    check_size(len(counts) * counts.max(), limit)
    tables = {usual: table}
    for width, texts in by_width.items():
        tables[width] = _split("".join(texts).encode(), delimiter, width)[0]
    places = np.full((len(counts), counts.max()), counts.sum())
    start = 0
    for width, one in tables.items():
        if one.num_rows:
            by_column = np.arange(start, start + one.num_rows * width).reshape(width, -1)
            places[counts == width, :width] = by_column.T
            start += by_column.size
    chunks = [chunk for one in tables.values() for column in one.columns for chunk in column.chunks]
    return pa.concat_arrays([*chunks, pa.array([""], TEXT)]), places, counts


def _line_numbers(data: bytes, cells: Any, places: Any) -> Any:
    """Return the line on which each row starts. A cell in quotes may go on over several."""
    numbers = np.arange(1, len(places) + 1)
    if b'"' not in data or data.count(b"\n") == len(places):
        return numbers
    breaks = pc.count_substring(cells, "\n").to_numpy()[places].sum(axis=1)
    numbers[1:] += breaks.cumsum()[:-1]
    if data.count(b'"') % 2 and breaks.any():
        raise InputError(f"line {numbers[breaks.argmax()]} cannot be read. Is a quote left open?")
    return numbers


def read_delimited(file: IO[bytes], options: ReadOptions, limit: int) -> Lines:
    """Return the lines of a text file."""
    text = _decoded(file.read(), options.encoding)
    delimiter = options.delimiter
    if hint := re.match(r' *"?sep=(.)"? *(?=\n)', text, re.IGNORECASE):
        delimiter = delimiter or hint[1]
        text = text[hint.end() :]
    sample = text[: max(SAMPLE, len(text) // SAMPLE_LINES)].split("\n")
    delimiter = delimiter or _delimiter(sample, options)
    some = sample[:: max(1, len(sample) // 10)]
    usual = max(statistics.median_high(len(_cells_of(line, delimiter)) for line in some), 1)
    point_is_usual = delimiter != ";"
    text, delimiter = _without_padding(text, delimiter)
    data = text.encode() if text.endswith("\n") else f"{text}\n".encode()
    del text  # Each copy is as large as the file.
    cells, places, counts = _cells(data, delimiter, usual, limit)
    line_numbers = _line_numbers(data, cells, places)
    del data
    lines = Lines(cells, places, counts, line_numbers, options.decimal, point_is_usual)
    if lines.decimal == ",":
        note("Commas are read as decimal marks.")
    return lines
