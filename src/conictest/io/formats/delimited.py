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
from conictest.io.formats.lines import TEXT, Lines, Part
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
# Arrow splits so many bytes at a time. They fit a cache, and hold about 200 rows of a wide table.
LEAST_BLOCK = 4_000_000
BYTES_A_COLUMN = 4000
LARGEST_BLOCK = 2**30  # Arrow's arrays of text hold twice as much.


def _as_utf8(data: bytes, told: str | None) -> bytes:
    """Return a text in UTF-8, with Unix line ends."""
    try:
        encodings = [codecs.lookup(told).name] if told else ENCODINGS
    except LookupError:
        raise InputError(f'there is no encoding "{told}". Try one such as cp1250.') from None
    decoded = UnicodeDammit(data, user_encodings=list(encodings))
    found = decoded.original_encoding
    if told and data and found not in (*encodings, decoded.detector.sniffed_encoding):
        raise InputError(f"it is not valid {told}.")
    data = decoded.markup if found == "utf-8" else (decoded.unicode_markup or "").encode()
    data = data.rstrip(b"\x00\x1a")
    if b"\x00" in data:
        raise InputError(
            "this is not a CSV file, nor any other format that can be read. If it is UTF-16 "
            "without a byte-order mark, give --encoding utf-16-le or --encoding utf-16-be."
        )
    if not told and found in ENCODINGS[1:]:
        note("Not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
    return re.sub(rb"\r+\n?", b"\n", data) if b"\r" in data else data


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


def _without_padding(data: bytes, delimiter: str) -> tuple[bytes, str]:
    """Return the text and its delimiter as Arrow takes them: with no space before a quote."""
    mark = re.escape(delimiter.encode())
    if delimiter == " " or not delimiter.isascii():
        data = re.sub(rb"(?m)^[ \t]+|[ \t]+$", b"", data)
        between = rb"[ \t]+" if delimiter == " " else mark
        return re.sub(rb'("[^"\n]*")|' + between, lambda found: found[1] or b"\t", data), "\t"
    if b'"' in data and b' "' in data:
        data = re.sub(rb'(?m)(^|%b) +"(?!")' % mark, rb'\1"', data)
    return data, delimiter


def _split(data: bytes, delimiter: str, width: int) -> tuple[list[Any], list[Any]]:
    """Return the cells of the rows that have so many, block by block, and the other rows."""
    others = []

    def set_aside(row: Any) -> str:
        others.append(row)
        return "skip"

    names = list(map(str, range(width)))
    block_size = min(max(LEAST_BLOCK, BYTES_A_COLUMN * width), LARGEST_BLOCK)
    reading = pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block_size)
    parsing = pyarrow.csv.ParseOptions(
        delimiter=delimiter,
        newlines_in_values=True,
        ignore_empty_lines=False,
        invalid_row_handler=set_aside,
    )
    as_text = pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, TEXT))
    try:
        with pyarrow.csv.open_csv(pa.BufferReader(data), reading, parsing, as_text) as blocks:
            return [pa.concat_arrays(block.columns) for block in blocks if len(block)], others
    except pa.ArrowInvalid:
        raise InputError(
            f"a row is over {block_size // 10**6} MB long, and unlike the others. Is a quote left "
            "open?"
        ) from None


def _parts(data: bytes, delimiter: str, usual: int, limit: int) -> list[Part]:
    """Return all rows. Most have the usual number of cells."""
    blocks, others = _split(data, delimiter, usual)
    counts = np.full(sum(map(len, blocks)) // usual + len(others), usual)
    texts_by_width = defaultdict(list)
    for row in others:
        counts[row.number - 1] = row.actual_columns
        texts_by_width[row.actual_columns].append(f"{row.text}\n")
    check_size(len(counts) * counts.max(), limit)
    by_width = {usual: blocks}
    for width, texts in texts_by_width.items():
        by_width[width] = _split("".join(texts).encode(), delimiter, width)[0]
    parts: list[Part] = []
    for width, blocks in by_width.items():
        ends = np.cumsum([len(cells) // width for cells in blocks], dtype=int)
        rows = np.split(np.flatnonzero(counts == width), ends)
        parts += map(Part, rows, blocks)
    return parts


def _line_numbers(data: bytes, parts: list[Part]) -> Any:
    """Return the line on which each row starts. A cell in quotes may go on over several."""
    numbers = np.arange(1, sum(len(part.rows) for part in parts) + 1)
    if b'"' not in data or data.count(b"\n") == len(numbers):
        return numbers
    breaks = np.zeros_like(numbers)
    for part in parts:
        in_cells = pc.count_substring(part.cells, "\n").to_numpy()
        breaks[part.rows] = part.by_row(in_cells).sum(axis=1)
    numbers[1:] += breaks.cumsum()[:-1]
    if data.count(b'"') % 2 and breaks.any():
        raise InputError(f"line {numbers[breaks.argmax()]} cannot be read. Is a quote left open?")
    return numbers


def read_delimited(file: IO[bytes], options: ReadOptions, limit: int) -> Lines:
    """Return the lines of a text file."""
    data = _as_utf8(file.read(), options.encoding)
    delimiter = options.delimiter
    if hint := re.match(rb' *"?sep=([ -~\t])"? *(?=\n)', data, re.IGNORECASE):
        delimiter = delimiter or hint[1].decode()
        data = data[hint.end() :]
    start = data[: max(SAMPLE, len(data) // SAMPLE_LINES)]
    sample = start.decode(errors="ignore").split("\n")  # It may end within a character.
    delimiter = delimiter or _delimiter(sample, options)
    some = sample[:: max(1, len(sample) // 10)]
    usual = max(statistics.median_high(len(_cells_of(line, delimiter)) for line in some), 1)
    point_is_usual = delimiter != ";"
    data, delimiter = _without_padding(data, delimiter)
    if not data.endswith(b"\n"):
        data += b"\n"
    parts = _parts(data, delimiter, usual, limit)
    line_numbers = _line_numbers(data, parts)
    del data  # It is as large as the file.
    lines = Lines(parts, line_numbers, options.decimal, point_is_usual)
    if lines.decimal == ",":
        note("Commas are read as decimal marks.")
    return lines
