"""A file -> named variables, with labels set aside and the user's selection applied."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.io.blocks import find_table, first_row_is_header
from conictest.io.cells import Row, parse_row
from conictest.io.dates import looks_like_date
from conictest.io.formats import read_sheet
from conictest.io.labels import could_be_label, is_label_name, is_whole, label_kind
from conictest.io.options import ReadOptions


@dataclass(frozen=True)
class Table:
    """Observations in rows and variables in columns. Missing values are NaN."""

    source: str
    values: FloatArray
    names: list[str]
    places: list[str]  # Where each row is in the file, for messages.
    labels: list[str] | None  # Each row's date or id, if the file has them.
    notes: list[str]
    tags: dict[str, list[str]]  # The columns that were asked for as written.

    def rows(self, kept: list[int]) -> "Table":
        """Return these rows, in this order."""
        labels = self.labels and [self.labels[i] for i in kept]
        tags = {name: [cells[i] for i in kept] for name, cells in self.tags.items()}
        places = [self.places[i] for i in kept]
        return replace(self, values=self.values[kept], places=places, labels=labels, tags=tags)

    def columns(self, kept: list[int]) -> "Table":
        """Return these columns, in this order."""
        return replace(self, values=self.values[:, kept], names=[self.names[j] for j in kept])


def select(text: str, names: list[str], data: list[int]) -> list[int]:
    """Return the positions that a list such as "a,b,c:f,@3:@9" names.

    A range runs over the `data` columns, and @j is the j-th of them, counted from 1.
    """
    known = {name: j for j, name in enumerate(names)}

    def position(item: str) -> int:
        item = item.strip()
        if item in known:
            return known[item]
        if item.startswith("@") and item[1:].isdigit() and 1 <= int(item[1:]) <= len(data):
            return data[int(item[1:]) - 1]
        raise InputError(f'there is no column "{item}". {suggestion(item, names[:5000])}')

    chosen: list[int] = []
    for item in [text] if text in known else text.split(","):
        if item.strip() in known or item.count(":") != 1:
            chosen.append(position(item))
        else:
            low, high = sorted(map(position, item.split(":")))
            chosen += [j for j in data if low <= j <= high]
    return list(dict.fromkeys(chosen))


def _names(header: Row | None, rows: list[Row]) -> list[str]:
    """Return each column's name, or "" where it has none, and check that every row fits."""
    usual = Counter(row.width for row in rows).most_common(1)[0][0]
    names = header.cells()[: max(header.width, usual)] if header else [""] * usual
    if len(names) == usual - 1 and header:  # R's row names.
        labels = np.array([row.values[0] for row in rows])
        if all(0 in row.text for row in rows) or label_kind("", labels, first=True):
            names = ["", *names]
    for row in rows:
        if row.width > len(names) and min(len(row.values) for row in rows) >= row.width:
            names += [""] * (row.width - len(names))
        if row.width > len(names) or len(row.values) < len(names):
            raise InputError(
                f"line {row.line} has {row.width} cells, but the table has {len(names)} columns. "
                "Correct the line, or give --delimiter or --decimal."
            )
    return [" ".join(name.split()) for name in names]


def _transposed(
    header: Row | None, rows: list[Row], told: bool | None
) -> tuple[Row | None, list[Row]]:
    names = _names(header, rows)
    grid: list[list[object]] = [list(names)] if header else []
    for row in rows:
        numbers = zip(row.cells(), row.values.tolist(), strict=True)
        grid.append(
            [cell if np.isnan(value) else str(value).removesuffix(".0") for cell, value in numbers]
        )
    turned = [parse_row(j + 1, [row[j] for row in grid], ".") for j in range(len(names))]
    turned = [row for row in turned if row.width]
    has_header = first_row_is_header(turned) if told is None else told
    return (turned[0], turned[1:]) if has_header else (None, turned)


def _unique(names: list[str], notes: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    unique = []
    for j, name in enumerate(names):
        seen[name] += 1
        unique.append(
            f"V{j + 1}" if not name else name if seen[name] == 1 else f"{name} ({seen[name]})"
        )
    if repeated := [name for name, count in seen.items() if name and count > 1]:
        notes.append(f"Numbered the repeated column name(s) {listing(repeated)}.")
    return unique


def _label_columns(written: list[str], rows: list[Row], values: FloatArray) -> dict[int, str]:
    """Return the columns that are plainly not data, each with the reason."""
    texts = Counter(j for row in rows for j in row.text)
    counts = np.isfinite(values).sum(axis=0)
    whole = ((values == np.round(values)) | np.isnan(values)).all(axis=0)
    first = next((j for j, name in enumerate(written) if name or counts[j] or texts[j]), 0)
    reasons, by_values = {}, []
    for j, name in enumerate(written):
        if texts[j] and (
            not counts[j] or is_label_name(name) or (j == first and texts[j] > counts[j])
        ):
            reasons[j] = "text"
        elif not name and not counts[j] and not texts[j]:
            reasons[j] = "empty"
        elif texts[j] or not counts[j]:
            continue
        elif not name and j == first and any(written):
            reasons[j] = "labels without a name"
        elif (whole[j] or is_label_name(name)) and (
            kind := label_kind(name, values[:, j], j == first)
        ):
            reasons[j] = kind
            by_values += [j] * (kind != "named like a label")
    if len(reasons) == len(written) and by_values:  # A lone column 1, 2, 3 is what the user means.
        del reasons[by_values[-1]]
    return reasons


def _choose(
    names: list[str], reasons: dict[int, str], values: FloatArray, options: ReadOptions
) -> list[int]:
    """Return the columns to test."""
    data = [j for j in range(len(names)) if j not in reasons]
    excluded = set(select(options.exclude, names, data) if options.exclude else ())
    if options.columns:
        return [j for j in select(options.columns, names, data) if j not in excluded]
    kept = set(select(options.keep, names, data) if options.keep else ())
    chosen = [j for j in sorted({*data, *kept}) if j not in excluded]
    for j in chosen if len(chosen) > 1 else ():
        leads = j == chosen[0] and not any(
            is_whole(np.nan_to_num(values[:, i])) for i in chosen[1:6]
        )
        if (
            j not in kept
            and (j in (*chosen[:3], chosen[-1]) or len(chosen) < 1000)
            and could_be_label(values[:, j], leads)
        ):
            raise InputError(
                f'column "{names[j]}" could be ids or dates rather than data. '
                f'Give --exclude "{names[j]}" or --keep "{names[j]}".'
            )
    return chosen


def _row_labels(rows: list[Row], candidates: list[int]) -> list[str] | None:
    """Return the label column that holds dates, or else the first that tells the rows apart."""
    cells = [row.cells() for row in rows] if candidates else []
    columns = [[row[j] for row in cells] for j in candidates]
    dated = [column for column in columns if 2 * sum(map(looks_like_date, column)) > len(column)]
    distinct = [column for column in columns if len(set(column)) == len(column)]
    return next(iter(dated + distinct + columns), None)


def _build(path: Path, options: ReadOptions) -> Table:
    notes: list[str] = []
    sheet = read_sheet(path, options, notes)
    header, rows = (sheet.rows[0], sheet.rows[1:]) if sheet.header else (None, sheet.rows)
    if sheet.header is None:
        header, rows = find_table(
            rows, None if options.transpose else options.header, options.table, notes
        )
    if rows and options.transpose:
        header, rows = _transposed(header, rows, False if sheet.header is False else options.header)
    if not rows:
        raise InputError("it has no rows of data.")
    written = _names(header, rows)
    names = _unique(written, notes)
    values = np.array([row.values[: len(names)] for row in rows])
    reasons = _label_columns(written, rows, values)
    tagged = {name: names.index(name) for name in options.tags if name in names}
    reasons |= dict.fromkeys(tagged.values(), "as asked")
    chosen = [j for j in _choose(names, reasons, values, options) if j not in tagged.values()]
    tags = {name: [row.cells()[j] for row in rows] for name, j in tagged.items()}
    aside = {j: reason for j, reason in reasons.items() if j not in chosen and reason != "empty"}
    if aside:
        numeric = any(reason not in ("text", "as asked") for reason in aside.values())
        listed = listing(f'"{names[j]}" ({reason})' for j, reason in aside.items())
        notes.append(f"Set aside column(s) {listed}." + " To test one, give --keep." * numeric)
    if not chosen:
        raise InputError(" ".join(["no column of numbers is left to test.", *notes]))
    if left_out := len(names) - len({*chosen, *reasons}):
        notes.append(f"Left out {left_out} column(s), as asked.")
    if not header:
        notes.append("No header, so the columns are named V1, V2, ... by position.")
    labels = _row_labels(rows, list(aside))
    word = "column" if options.transpose else "line" if sheet.header is None else "row"
    places = [
        f"{word} {row.line}" + (f" ({labels[i]})" if labels else "") for i, row in enumerate(rows)
    ]
    wanted = set(chosen)
    for place, row in zip(places, rows, strict=True):
        for j in (j for j in row.text if j in wanted):
            raise InputError(
                f'{place}, variable "{names[j]}": "{row.text[j]}" is not a number. '
                f'Correct it, or give --exclude "{names[j]}".'
            )
    values = values[:, chosen]
    values[np.isin(values, options.missing)] = np.nan
    return Table(str(path), values, [names[j] for j in chosen], places, labels, notes, tags)


def read_table(path: Path, options: ReadOptions) -> Table:
    """Return the variables in a file, or raise InputError that names the file and the cause."""
    try:
        return _build(path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
