"""Text files: their encoding, their delimiter and their decimal mark."""

import codecs
import csv
import itertools
import re
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import IO, Any

from conictest.errors import InputError
from conictest.io.formats.bulk import Bulk, regular_rows
from conictest.io.formats.cells import Row, choose_decimal, parse_number, parse_row, tidy
from conictest.io.formats.unpack import head
from conictest.io.options import ReadOptions

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SAMPLE_WIDTH, SAMPLE_CELLS = 2000, 30_000
PIECE, LEAST_LINES = 1 << 21, 10  # The first piece, which tells the marks, has so many lines.
EDGE_LINES = 30


def _encoding(file: IO[bytes], told: str | None, notes: list[str]) -> tuple[str, str]:
    """Return a file's encoding, and what to do with bytes that it lacks."""
    start = head(file)
    encoding = next((name for mark, name in MARKS.items() if start.startswith(mark)), told)
    if encoding is None and max(start[0::2].count(0), start[1::2].count(0)) > len(start) / 3:
        encoding = "utf-16-be" if start[0::2].count(0) > start[1::2].count(0) else "utf-16-le"
    piece = b""
    try:
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        while piece := file.read(PIECE):
            if encoding or not piece.isascii() or decoder.getstate()[0]:
                decoder.decode(piece)
        decoder.decode(b"", final=True)
    except LookupError:
        raise InputError(f'there is no encoding "{encoding}". Try one such as cp1250.') from None
    except UnicodeDecodeError as error:
        if encoding:
            place = file.tell() - len(piece) + error.start
            raise InputError(f"byte {place} is not valid {encoding}.") from None
        # Digits are the same in every legacy code page, so a wrong guess can spoil only names.
        notes.append("Not UTF-8, so read as Windows-1252. If names look wrong, give --encoding.")
        return "cp1252", "replace"
    return encoding or "utf-8", "strict"


def _in_utf8(file: IO[bytes], told: str | None, notes: list[str]) -> IO[bytes]:
    """Return the file itself, or a copy in UTF-8, at the start of its text."""
    encoding, errors = _encoding(file, told, notes)
    file.seek(len(codecs.BOM_UTF8) * (encoding == "utf-8-sig" and head(file, 3) == codecs.BOM_UTF8))
    if encoding in ("utf-8", "utf-8-sig"):
        return file
    decoded = codecs.iterdecode(iter(partial(file.read, PIECE), b""), encoding, errors)
    copy = tempfile.SpooledTemporaryFile(32 * PIECE)  # noqa: SIM115
    copy.writelines(text.encode() for text in decoded)
    copy.seek(0)
    return copy


def _piece(file: IO[bytes], start: int, size: int) -> bytes:
    """Return whole lines from `start`, at least `size` bytes of them. They never end in quotes."""
    file.seek(start + max(size - 1, 0))
    size += len(file.readline()) - bool(size)
    file.seek(start)
    parts = [file.read(size)]
    quotes = parts[0].count(b'"') if b'"' in parts[0] else 0
    while quotes % 2 and (line := file.readline()):
        parts.append(line)
        quotes += line.count(b'"')
    return b"".join(parts)


def _lines(piece: bytes) -> list[str]:
    text = piece.decode().rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError("this is not a CSV file, nor any other format that can be read.")
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text)
    return text.removesuffix("\n").split("\n")


def _split(lines: list[str], delimiter: str, before: int = 0) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"line {before + reader.line_num} cannot be read ({error}). Is a quote left open?"
        ) from None


def _is_number(cell: str) -> bool:
    return any(parse_number(tidy(cell), decimal) is not None for decimal in ".,")


def _choose_delimiter(lines: list[str], decimal: str | None, only_labels: bool) -> str:
    """Return the delimiter that cuts most lines into several cells with numbers among them.

    A comma comes after the others, because with them it is a decimal mark.
    """
    filled = [line[:2000] for line in lines if re.search(r"\S" if only_labels else r"\d", line)]
    sample = filled[:: max(1, len(filled) // 100)]
    candidates = [mark for mark in ("\t", ";", "|", ",", " ") if mark != decimal]
    scores = {}
    for delimiter in candidates:
        rows = [cells for line in sample for _, cells in _split([line], delimiter)]
        scores[delimiter] = sum(
            len(cells) > 1 and (only_labels or any(map(_is_number, cells))) for cells in rows
        )
    best = max(scores.values())
    if 4 * best <= len(sample):
        return "\t"  # One column.
    spaced = decimal is None and all(
        re.fullmatch(r"(\s*-?\d+,\d+){2,}\s*", line) for line in sample[1:]
    )
    return (
        " "
        if spaced and scores[" "] == best
        else next(mark for mark in candidates if 2 * scores[mark] > best)
    )


def _check_not_one_column(lines: list[str]) -> None:
    """Stop if two columns split by a comma could as well be one column with decimal commas."""
    filled = [line.strip() for line in lines if line.strip()]
    if all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?|[^,]*", line) for line in filled):
        example = next(line for line in filled if "," in line)
        raise InputError(
            f'"{example}" could be two columns, or one number with a decimal comma. '
            'Say which with --delimiter "," or --decimal ",".'
        )


def _marks(lines: list[str], options: ReadOptions, notes: list[str]) -> tuple[str, str]:
    """Return the delimiter and the decimal mark. A line that only names the first is emptied."""
    delimiter = options.delimiter
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        delimiter, lines[0] = delimiter or hint[1], ""
    if (
        delimiter is None
        and lines[0].startswith(("!Series_", "#1.2", "#1.3"))
        and "\t" in "".join(lines[:3])
    ):
        delimiter = "\t"
    if delimiter is None:
        delimiter = _choose_delimiter(lines, options.decimal, options.only_labels)
        if delimiter == "," and options.decimal is None and not options.only_labels:
            _check_not_one_column(lines)
    text = "".join(lines)
    commas = ('"' if delimiter == "," else ",") in text
    if not (commas or delimiter == ";" or options.decimal or re.search(r"\.\d{3}\.", text)):
        return delimiter, "."
    cells = (
        (line, tidy(cell))
        for line, row in _split(lines, delimiter)
        if not (row and row[0].startswith("!"))
        for cell in row[:SAMPLE_WIDTH]
    )
    marked = (
        pair for pair in itertools.islice(cells, SAMPLE_CELLS) if "." in pair[1] or "," in pair[1]
    )
    decimal = options.decimal or choose_decimal(marked, point_is_usual=delimiter != ";")
    if decimal == ",":
        notes.append("Commas are read as decimal marks.")
    return delimiter, decimal


def _side_by_side(work: Callable[..., Any], tasks: Iterator[Any]) -> Iterator[Any]:
    """Yield work(*task) in order, from two threads that hold only a few tasks at a time."""
    with ThreadPoolExecutor(2) as pool:
        waiting = deque(pool.submit(work, *task) for task in itertools.islice(tasks, 3))
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(pool.submit(work, *task) for task in itertools.islice(tasks, 1))


def read_delimited(file: IO[bytes], options: ReadOptions, notes: list[str]) -> list[Row]:
    """Return the rows of a text file.

    Titles and summaries are at its ends, so some lines there are always parsed one by one.
    """
    file = _in_utf8(file, options.encoding, notes)
    start, end = file.tell(), file.seek(0, 2)
    first = _piece(file, start, PIECE)
    while first.count(b"\n") < LEAST_LINES and start + len(first) < end:
        first += _piece(file, start + len(first), PIECE)
    sample = _lines(first)
    delimiter, decimal = _marks(sample, options, notes)

    def parsed(lines: list[str], before: int) -> list[Row]:
        return [parse_row(before + n, row, decimal) for n, row in _split(lines, delimiter, before)]

    edge = min(len(first), EDGE_LINES * len(first) // len(sample))
    top = _piece(file, start, edge) if start + len(first) < end else first
    rows = parsed(sample[: len(_lines(top))], 0)
    if top is not first and not all(row.has_numbers for row in rows[-LEAST_LINES // 2 :]):
        top, rows = first, parsed(sample, 0)
    before, like = len(_lines(top)), rows[-1] if rows else None

    def pieces(at: int) -> Iterator[tuple[int, bytes]]:
        while at < end:
            left = end - at
            piece = _piece(file, at, min(PIECE, left - edge) if left > edge else left)
            yield at, piece
            at += len(piece)

    def attempt(at: int, piece: bytes) -> Bulk | bytes:
        if not (like and like.has_numbers) or at + len(piece) == end:
            return piece
        return (
            regular_rows(piece, delimiter, decimal, like, partial(_piece, file, at, len(piece)))
            or piece
        )

    for piece in _side_by_side(attempt, pieces(start + len(top))):
        if isinstance(piece, Bulk):
            piece.line, before = before + 1, before + len(piece.matrix)
            rows.append(piece)
        else:
            lines = _lines(piece)
            rows += parsed(lines, before)
            before += len(lines)
    return rows
