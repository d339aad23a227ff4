"""Find the table among a file's rows: its header and its data, apart from titles and footers."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from conictest.errors import InputError, listing
from conictest.io.formats.cells import Row
from conictest.io.guesses import are_dates, in_order, is_label_name, is_whole
from conictest.io.options import ReadOptions

SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|median|s\.?d\.?|std\.?( ?dev)?|min|max", re.IGNORECASE
)


@dataclass
class Block:
    """A run of rows with numbers, and the lines of text above it."""

    above: list[Row]
    rows: list[Row]

    @property
    def width(self) -> int:
        """The usual width of its rows."""
        return Counter(row.width for row in self.rows[:200]).most_common(1)[0][0]

    def header_rows(self) -> list[Row]:
        """Return the lines just above the data that are wide enough to name its columns."""
        # R leaves out the name of the label column.
        least = self.width - (0 in self.rows[0].text or self.width > 2)
        return [*itertools.takewhile(lambda row: row.width >= least, reversed(self.above))][::-1]

    @property
    def title(self) -> str:
        """The text above the header."""
        lines = self.above[: len(self.above) - len(self.header_rows())]
        return " ".join(filter(None, lines[-1].cells())) if lines else ""


def _is_comment(row: Row) -> bool:
    return bool(re.match(r"#[\s#]|#[a-zA-Z]+\s|//", row.text.get(0, "")))


def _not_data(row: Row) -> InputError:
    return InputError(
        f'line {row.line} lies among the data but has no numbers: "{listing(row.cells(), 4)}". '
        "Remove or correct it."
    )


def _shape(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _is_data(row: Row, label_shapes: set[str], started: bool) -> bool:
    """Say whether a row is an observation, though all of its values may be missing."""
    if _is_comment(row) or row.has_numbers:
        return not _is_comment(row)
    if not row.text:  # Dashes under the header are a rule, or units.
        return started or any(cell.strip("-–—") for cell in row.cells())
    labelled = list(row.text) == [0] and len(row.values) > 1
    return labelled and (
        row.width > 1 or ("0" in _shape(row.text[0]) and _shape(row.text[0]) in label_shapes)
    )


def _runs(rows: list[Row], notes: list[str]) -> list[Block]:
    """Cut the rows wherever text interrupts the numbers. Empty rows interrupt nothing."""
    shapes = {_shape(row.text[0]) for row in rows if 0 in row.text and row.has_numbers}
    blocks = [Block([], [])]
    for row in (row for row in rows if row.width):
        if blocks[-1].rows and _is_comment(row):
            notes.append(f"Set aside the comment on line {row.line}.")
        elif _is_data(row, shapes, started=bool(blocks[-1].rows)):
            blocks[-1].rows.append(row)
        elif blocks[-1].rows:
            blocks.append(Block([row], []))
        else:
            blocks[-1].above.append(row)
    return blocks


def _is_preamble(run: Block, following: Block) -> bool:
    """Say whether a run is only a few lines such as "Year:, 2024" above the real table."""
    if len(run.rows) >= 8 or run.header_rows():
        return False
    pairs = run.width == 2 and all(0 in row.text for row in run.rows)
    return run.width < following.width or (pairs and bool(following.header_rows()))


def _tables(rows: list[Row], notes: list[str]) -> list[Block]:
    runs = _runs(rows, notes)
    footer = [] if runs[-1].rows else runs.pop().above
    if not any(row.has_numbers for run in runs for row in run.rows):
        raise InputError("it holds no table of numbers.")
    while len(runs) > 1 and _is_preamble(runs[0], runs[1]):
        preamble = runs.pop(0)
        runs[0].above[:0] = preamble.above + preamble.rows
    tables = runs[:1]
    for run in runs[1:]:
        last, header = tables[-1], run.header_rows()
        if [row.cells() for row in run.above] == [row.cells() for row in last.above[-1:]]:
            notes.append(f"Set aside the repeated header on line {run.above[0].line}.")
            last.rows += run.rows
        elif header and (len(run.above) > 1 or run.above[0].line > last.rows[-1].line + 1):
            tables.append(run)
        else:
            raise _not_data(run.above[0])
    if footer:
        last = tables[-1]
        if footer[0].line == last.rows[-1].line + 1 and footer[0].width == last.width:
            raise _not_data(footer[0])
        notes.append(f"Set aside {len(footer)} line(s) of text below the data.")
    return tables


def _choose(tables: list[Block], wanted: str | None, notes: list[str]) -> Block:
    titles = [
        f'{number} "{table.title[:60]}"'.removesuffix(' ""')
        for number, table in enumerate(tables, 1)
    ]
    index = 0
    if wanted is not None:
        found = [
            i
            for i, table in enumerate(tables)
            if (wanted == str(i + 1) if wanted.isdigit() else wanted.lower() in table.title.lower())
        ]
        if len(found) != 1:
            raise InputError(
                f'--table "{wanted}" fits {len(found)} of its tables: {listing(titles, 12)}.'
            )
        index = found[0]
    if len(tables) > 1:
        notes.append(
            f"Read table {titles[index]}, of {len(tables)} tables. Choose another with --table."
        )
    return tables[index]


def first_row_is_header(rows: list[Row]) -> bool:
    """Decide whether a first row that holds numbers names the columns, as times or years may."""
    first, below = rows[0], rows[1:20]
    if not first.has_numbers:
        return bool(first.text)
    if not below:
        return False
    for j, text in first.text.items():
        shapes = {_shape(row.text[j]) for row in below if j in row.text}
        numbered = len(shapes) == 1 and "0" in min(shapes) and not re.search(r"\d", text)
        if not shapes or numbered or is_label_name(text):
            return True
    if not first.cells()[0] and all(0 in row.text for row in below):
        return True
    numbers = first.values[np.isfinite(first.values)]
    others = [row.values[np.isfinite(row.values)] for row in below]
    if len(numbers) < 2 or not in_order(numbers):
        return False
    counting = numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
    if (counting and not all(map(is_whole, others))) or (
        are_dates(numbers) and not any(map(are_dates, others))
    ):
        return True
    odd_order = len(numbers) >= 6 and not any(map(in_order, others[:2]))
    if odd_order and len(numbers) >= 10:
        return True
    if odd_order or (is_whole(numbers) and len(others) > 2 and not any(map(is_whole, others))):
        raise InputError(
            f"line {first.line} could be data, or a header of numbers. "
            "Say which with --header or --no-header."
        )
    return False


def _without_summaries(rows: list[Row], notes: list[str], turned: bool) -> list[Row]:
    """Drop totals anywhere, and other summaries at the bottom. Elsewhere, Max may be a name."""
    kept: list[Row] = []
    for row in reversed(rows):
        label = row.text[min(row.text)].rstrip(":") if row.text else ""
        last = not kept and not (turned and len(label) <= 3)  # MAX and Sum are genes too.
        if SUMMARY.fullmatch(label) and (last or "total" in label.lower()):
            notes.append(f'Set aside line {row.line}, the "{label}" row.')
        else:
            kept.append(row)
    return kept[::-1]


def _header(block: Block) -> tuple[Row | None, list[Row]]:
    """Return the row that names the columns, and the others of a header of several rows."""
    rows = [
        row for row in block.header_rows() if not _is_comment(row) or row.width == block.width > 1
    ]
    close = rows[-1:]
    for row in reversed(rows[:-1] if block.width > 1 else []):
        # Prose may have commas too, so a third row must be just as wide.
        if row.line != close[0].line - 1 or (len(close) > 1 and row.width != close[0].width):
            break
        close.insert(0, row)
    # Beside units, classes or questions, the header is the first whose names differ most.
    names = max(close, key=lambda row: len(set(row.cells())), default=None)
    return names, [row for row in close if row is not names]


def find_table(
    rows: list[Row], options: ReadOptions, notes: list[str]
) -> tuple[Row | None, list[Row], list[Row]]:
    """Return one table's header if it has one, its data, and the rows that describe its columns."""
    header, about = options.header, list[Row]()
    if options.transpose:  # Then --header speaks of the first column, and a class may be a row.
        header = True if options.rows and options.rows[0] != "@" else None
        start = next((i for i, row in enumerate(rows) if row.has_numbers), len(rows))
        about = [
            row
            for row in rows[start:]
            if not row.has_numbers and row.text and row.text[min(row.text)] in options.tags
        ]
        rows = [row for row in rows if not any(row is one for one in about)] if about else rows
    block = _choose(_tables(rows, notes), options.table, notes)
    data, (names, others) = block.rows, _header(block) if header is not False else (None, [])
    if names is None:
        width = block.width
        while len(data) > 1 and 0 in data[0].text and data[0].width <= 2 < width:
            block.above.append(data.pop(0))
        if first_row_is_header(data) if header is None else header:
            names, data = data[0], data[1:]
            notes.append(f"Took line {names.line} as the header. If it is data, give --no-header.")
    about += others * options.transpose
    if skipped := sum(not any(row is one for one in (names, *about)) for row in block.above):
        notes.append(f"Set aside {skipped} line(s) of text above the data.")
    lines = range(data[0].line, data[-1].line) if data else range(0)
    if empty := sum(row.line in lines and not row.width for row in rows):
        notes.append(f"Set aside {empty} empty row(s) among the data.")
    return names, _without_summaries(data, notes, options.transpose), about


def _describes_columns(row: Row, below: list[Row]) -> bool:
    """Say whether a row holds units or types: text above numbers, with no name like the others."""
    first = row.cells()[0]
    if row.has_numbers or _shape(first) in {_shape(one.cells()[0]) for one in below}:
        return False
    above_numbers = any(not any(j in one.text for one in below) for j in row.text)
    return above_numbers or not first or first.startswith("#")


def find_labels(rows: list[Row], notes: list[str]) -> tuple[Row | None, list[Row]]:
    """Return the header and the rows of a sample sheet, without titles, comments or totals."""
    rows = [row for row in rows if row.width and not _is_comment(row)]
    widest = max((row.width for row in rows), default=0)
    least = widest - (widest > 2)  # R leaves out the name of the first column.
    rows = list(itertools.dropwhile(lambda row: row.width < least, rows))
    while rows and rows[-1].width == 1 < widest and rows[-1].line > rows[-2].line + 1:
        rows.pop()
    header, data = next(iter(rows), None), _without_summaries(rows[1:], notes, turned=True)
    while len(data) > 2 and _describes_columns(data[0], data[1:]):
        notes.append(f"Set aside line {data.pop(0).line}, which describes the columns.")
    return header, data
