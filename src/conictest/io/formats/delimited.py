"""Text files: their encoding, their delimiter and their decimal mark."""

import codecs
import csv
import itertools
import re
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
PIECE, LEAST_LINES = (
    1 << 20,
    10,
)  # The first piece, which tells the marks, has at least so many lines.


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


def _pieces(file: IO[bytes], encoding: str, errors: str) -> Iterator[tuple[str, bool]]:
    """Yield text in whole lines, and whether it is the end. No piece ends inside quotes."""
    file.seek(0)
    decoder, rest = codecs.getincrementaldecoder(encoding)(errors), ""
    piece = file.read(PIECE)
    while True:
        following = file.read(PIECE)
        text, rest = rest + decoder.decode(piece, final=not following), ""
        if following:
            text, found, rest = text.rpartition("\n")
            if not found or ('"' in text and text.count('"') % 2):
                piece, rest = following, text + found + rest
                continue
        text = text.rstrip("\r" if following else "\x00\x1a")
        if "\x00" in text:
            raise InputError("this is not a CSV file, nor any other format that can be read.")
        if "\r" in text:
            text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        yield text, not following
        if not following:
            return
        piece = following


class _Rereader:
    """Gives any piece of a file again. Asking in rising order takes one pass."""

    def __init__(self, start: Callable[[], Iterator[tuple[str, bool]]]) -> None:
        self.start, self.pieces, self.passed = start, start(), 0

    def piece(self, number: int) -> str:
        if number < self.passed:
            self.pieces, self.passed = self.start(), 0
        text, _ = next(itertools.islice(self.pieces, number - self.passed, None))
        self.passed = number + 1
        return text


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
    """Return the rows of a text file."""
    start = partial(_pieces, file, *_encoding(file, options.encoding, notes))
    pieces, again, taken = start(), _Rereader(start), 1
    text, ended = next(pieces)
    while not ended and text.count("\n") < LEAST_LINES:
        more, ended = next(pieces)
        text, taken = f"{text}\n{more}", taken + 1
    lines = re.split("[\r\n]", text)
    delimiter, decimal = _marks(lines, options, notes)

    def parsed(lines: list[str], before: int) -> list[Row]:
        return [parse_row(before + n, row, decimal) for n, row in _split(lines, delimiter, before)]

    rows, before = parsed(lines, 0), len(lines)
    like = rows[-1] if rows and rows[-1].has_numbers else None

    def attempt(text: str, ended: bool) -> Bulk | str:
        # The last lines are parsed one by one, since they may be summaries or a footer.
        if like is None or ended:
            return text
        return regular_rows(text, delimiter, decimal, like) or text

    for number, piece in enumerate(_side_by_side(attempt, pieces), taken):
        if isinstance(piece, Bulk):
            piece.again = partial(again.piece, number)
            piece.line, before = before + 1, before + len(piece.matrix)
            rows.append(piece)
        else:
            lines = re.split("[\r\n]", piece)
            rows += parsed(lines, before)
            before += len(lines)
    return rows
