"""Find the table among a file's rows: its header and its data, apart from titles and footers."""

import itertools
import re
import statistics
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.io.formats.lines import Lines
from conictest.io.guesses import are_dates, in_order, is_label_name, is_whole
from conictest.io.notes import note
from conictest.io.options import ReadOptions

SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|mean|average|median|s\.?d\.?|std\.?( ?dev)?|min|max", re.IGNORECASE
)
COMMENT = re.compile(r"#[\s#]|#[a-zA-Z]+\s|//")
LOOKED_AT = 20  # So many rows tell whether the first is a header.


class Found(NamedTuple):
    """The rows of a table, and those that describe its columns."""

    header: int | None
    data: list[int]
    about: list[int]


@dataclass
class Block:
    """A run of rows with numbers, and the rows of text above it."""

    lines: Lines
    above: list[int]
    rows: list[int]

    @property
    def width(self) -> int:
        """The usual width of its rows."""
        return int(statistics.mode(self.lines.widths[self.rows[:200]]))

    def header_rows(self) -> list[int]:
        """Return the rows just above the data that are wide enough to name its columns."""
        may_lack_a_name = self.lines.is_text[self.rows[0], 0] or self.width > 2  # As R writes it.
        least = self.width - 1 if may_lack_a_name else self.width
        wide = itertools.takewhile(lambda i: self.lines.widths[i] >= least, reversed(self.above))
        return sorted(wide)

    @property
    def title(self) -> str:
        """The text above the header."""
        rows = self.above[: len(self.above) - len(self.header_rows())]
        return " ".join(filter(None, self.lines.row(rows[-1]))) if rows else ""


def _is_comment(lines: Lines, i: int) -> bool:
    return bool(COMMENT.match(lines.firsts[i]))


def _not_data(lines: Lines, i: int) -> InputError:
    return InputError(
        f"line {lines.line_numbers[i]} lies among the data but has no numbers: "
        f'"{listing(lines.row(i), 4)}". Remove or correct it.'
    )


def _shape(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _is_data_without_values(lines: Lines, i: int, has_started: bool) -> bool:
    """Say whether a row without any number is an observation whose values are all missing."""
    words = np.flatnonzero(lines.is_text[i]).tolist()
    if not words:  # Dashes under the header are a rule, or units.
        return has_started or any(cell.strip("-–—") for cell in lines.row(i))
    if words != [0] or lines.counts[i] == 1:
        return False
    if lines.widths[i] > 1:
        return True
    shape = _shape(lines.firsts[i])
    labels = itertools.compress(lines.firsts, lines.has_numbers)
    return "0" in shape and shape in map(_shape, labels)


def _runs(lines: Lines, rows: list[int]) -> list[Block]:
    """Cut the rows wherever text interrupts the numbers. Empty rows interrupt nothing."""
    blocks = [Block(lines, [], [])]
    for i in rows:
        last = blocks[-1]
        if _is_comment(lines, i):
            if last.rows:
                note(f"Set aside the comment on line {lines.line_numbers[i]}.")
            else:
                last.above.append(i)
        elif lines.has_numbers[i] or _is_data_without_values(lines, i, bool(last.rows)):
            last.rows.append(i)
        elif last.rows:
            blocks.append(Block(lines, [i], []))
        else:
            last.above.append(i)
    return blocks


def _is_preamble(run: Block, following: Block) -> bool:
    """Say whether a run is only a few lines such as "Year:, 2024" above the real table."""
    if len(run.rows) >= 8 or run.header_rows():
        return False
    are_pairs = run.width == 2 and run.lines.is_text[run.rows, 0].all()
    return run.width < following.width or bool(are_pairs and following.header_rows())


def _follows(lines: Lines, later: int, earlier: int) -> bool:
    return bool(lines.line_numbers[later] == lines.line_numbers[earlier] + 1)


def _tables(lines: Lines, rows: list[int]) -> list[Block]:
    runs = _runs(lines, rows)
    footer = [] if runs[-1].rows else runs.pop().above
    if not any(lines.has_numbers[run.rows].any() for run in runs):
        raise InputError("it holds no table of numbers.")
    while len(runs) > 1 and _is_preamble(runs[0], runs[1]):
        preamble = runs.pop(0)
        runs[0].above[:0] = preamble.above + preamble.rows
    tables = runs[:1]
    for run in runs[1:]:
        last = tables[-1]
        stands_apart = len(run.above) > 1 or not _follows(lines, run.above[0], last.rows[-1])
        if list(map(lines.row, run.above)) == list(map(lines.row, last.above[-1:])):
            note(f"Set aside the repeated header on line {lines.line_numbers[run.above[0]]}.")
            last.rows += run.rows
        elif stands_apart and run.header_rows():
            tables.append(run)
        else:
            raise _not_data(lines, run.above[0])
    if footer:
        last = tables[-1]
        if _follows(lines, footer[0], last.rows[-1]) and lines.widths[footer[0]] == last.width:
            raise _not_data(lines, footer[0])
        note(f"Set aside {len(footer)} line(s) of text below the data.")
    return tables


def _choose(tables: list[Block], wanted: str | None) -> Block:
    titles = [table.title for table in tables]
    names = [f'{i} "{title[:60]}"' if title else str(i) for i, title in enumerate(titles, 1)]
    found = [0]
    if wanted is not None and wanted.isdigit():
        found = [i for i in range(len(tables)) if str(i + 1) == wanted]
    elif wanted is not None:
        found = [i for i, title in enumerate(titles) if wanted.lower() in title.lower()]
    if len(found) != 1:
        listed = listing(names, 12)
        raise InputError(f'--table "{wanted}" fits {len(found)} of its tables: {listed}.')
    if len(tables) > 1:
        note(f"Read table {names[found[0]]}, of {len(tables)} tables. Choose another with --table.")
    return tables[found[0]]


def numbers_are_names(rows: FloatArray, line: int) -> bool:
    """Decide whether the first of some rows of numbers names the columns, as times or years may."""
    numbers, *others = (row[np.isfinite(row)] for row in rows[:LOOKED_AT])
    if len(numbers) < 2 or not others or not in_order(numbers):
        return False
    is_counting = numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
    if is_counting and not all(map(is_whole, others)):
        return True
    if are_dates(numbers) and not any(map(are_dates, others)):
        return True
    is_alone_in_order = len(numbers) >= 6 and not any(map(in_order, others[:2]))
    if is_alone_in_order and len(numbers) >= 10:
        return True
    is_alone_whole = is_whole(numbers) and len(others) > 2 and not any(map(is_whole, others))
    if is_alone_in_order or is_alone_whole:
        raise InputError(
            f"line {line} could be data, or a header of numbers. "
            "Say which with --header or --no-header."
        )
    return False


def _first_row_is_header(lines: Lines, rows: list[int]) -> bool:
    first, *below = rows[:LOOKED_AT]
    if not lines.has_numbers[first]:
        return bool(lines.is_text[first].any())
    if not below:
        return False
    for j in np.flatnonzero(lines.is_text[first]).tolist():
        name, *labels = lines.text([first, *below], [j])[:, 0]
        shapes = set(map(_shape, itertools.compress(labels, lines.is_text[below, j])))
        heads_numbered = len(shapes) == 1 and "0" in min(shapes) and not re.search(r"\d", name)
        if not shapes or heads_numbered or is_label_name(name):
            return True
    if not lines.firsts[first] and lines.is_text[below, 0].all():
        return True
    return numbers_are_names(lines.numbers[[first, *below]], lines.line_numbers[first])


def _without_summaries(lines: Lines, rows: list[int], may_be_genes: bool) -> list[int]:
    """Drop totals anywhere, and other summaries at the bottom. Elsewhere, Max may be a name."""
    kept: list[int] = []
    for i in reversed(rows):
        label = lines.first_words[i].rstrip(":")
        is_last = not kept and not (may_be_genes and len(label) <= 3)  # MAX and Sum are genes too.
        if (is_last or "total" in label.lower()) and SUMMARY.fullmatch(label):
            note(f'Set aside line {lines.line_numbers[i]}, the "{label}" row.')
        else:
            kept.append(i)
    return kept[::-1]


def _header(block: Block) -> tuple[int | None, list[int]]:
    """Return the row that names the columns, and the others of a header of several rows."""
    lines = block.lines
    rows = [
        i
        for i in block.header_rows()
        if not _is_comment(lines, i) or lines.widths[i] == block.width > 1
    ]
    close = rows[-1:]
    for i in reversed(rows[:-1] if block.width > 1 else []):
        # Prose may have commas too, so a third row must be just as wide.
        is_prose = len(close) > 1 and lines.widths[i] != lines.widths[close[0]]
        if is_prose or not _follows(lines, close[0], i):
            break
        close.insert(0, i)
    # Beside units, classes or questions, the header is the first whose names differ most.
    names = max(close, key=lambda i: len(set(lines.row(i))), default=None)
    return names, [i for i in close if i != names]


def find_table(lines: Lines, options: ReadOptions) -> Found:
    """Return the rows of the table that the options ask for."""
    has_header = options.header
    rows = lines.filled
    about = []
    if options.transpose:  # Then --header speaks of the first column, and a class may be a row.
        has_header = True if options.rows and options.rows[0] != "@" else None
        among_data = itertools.dropwhile(lambda i: not lines.has_numbers[i], rows)
        of_words = (i for i in among_data if not lines.has_numbers[i])
        about = [i for i in of_words if lines.first_words[i] in options.tags]
    block = _choose(_tables(lines, [i for i in rows if i not in about]), options.table)
    data = block.rows
    header, others = (None, []) if has_header is False else _header(block)
    if header is None:
        width = block.width
        while len(data) > 1 and lines.is_text[data[0], 0] and lines.widths[data[0]] <= 2 < width:
            block.above.append(data.pop(0))
        if _first_row_is_header(lines, data) if has_header is None else has_header:
            header = data.pop(0)
            line = lines.line_numbers[header]
            note(f"Took line {line} as the header. If it is data, give --no-header.")
    if options.transpose:
        about += others
    if skipped := len(set(block.above) - {header, *about}):
        note(f"Set aside {skipped} line(s) of text above the data.")
    if data and (empty := np.sum(lines.widths[data[0] : data[-1]] == 0)):
        note(f"Set aside {empty} empty row(s) among the data.")
    return Found(header, _without_summaries(lines, data, options.transpose), about)


def _describes_columns(lines: Lines, row: int, below: list[int]) -> bool:
    """Say whether a row holds units or types: text above numbers, with no name like the others."""
    first = lines.firsts[row]
    if lines.has_numbers[row] or _shape(first) in {_shape(lines.firsts[i]) for i in below}:
        return False
    is_above_numbers = (lines.is_text[row] & ~lines.is_text[below].any(axis=0)).any()
    return bool(is_above_numbers) or not first or first.startswith("#")


def find_labels(lines: Lines) -> Found:
    """Return the header and the rows of a sample sheet, without titles, comments or totals."""
    rows = [i for i in lines.filled if not _is_comment(lines, i)]
    widest = lines.widths[rows].max(initial=0)
    least = widest - 1 if widest > 2 else widest  # R leaves out the name of the first column.
    rows = list(itertools.dropwhile(lambda i: lines.widths[i] < least, rows))
    while rows and lines.widths[rows[-1]] == 1 < widest and not _follows(lines, rows[-1], rows[-2]):
        rows.pop()
    data = _without_summaries(lines, rows[1:], may_be_genes=True)
    while len(data) > 2 and _describes_columns(lines, data[0], data[1:]):
        note(f"Set aside line {lines.line_numbers[data.pop(0)]}, which describes the columns.")
    return Found(next(iter(rows), None), data, [])
