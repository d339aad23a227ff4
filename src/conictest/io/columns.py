"""Which of a table's columns are data, and which of those the user chose."""

import fnmatch
import re
from collections import Counter

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.io.cells import Row
from conictest.io.labels import could_be_label, is_label_name, is_whole, label_kind, whole_columns
from conictest.io.options import ReadOptions


def select(text: str, names: list[str], data: list[int]) -> list[int]:
    """Return the positions that a list such as "a,b,c:f,@3:@9,lead_*" names.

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
        if item.strip() not in known and ("*" in item or "?" in item):
            pattern = item.strip().replace("[", "[[]")  # Names such as x[1] are common.
            if not (
                found := [j for name, j in known.items() if fnmatch.fnmatchcase(name, pattern)]
            ):
                raise InputError(f'no column fits "{item.strip()}". There are {listing(names)}.')
            chosen += found
        elif item.strip() in known or item.count(":") != 1:
            chosen.append(position(item))
        else:
            low, high = sorted(map(position, item.split(":")))
            chosen += [j for j in data if low <= j <= high]
    return list(dict.fromkeys(chosen))


def written_names(header: Row | None, rows: list[Row]) -> list[str]:
    """Return each column's name, or "" where it has none, and check that every row fits."""
    widths = [row.width for row in rows]
    usual = Counter(widths).most_common(1)[0][0]
    names = header.cells()[: max(header.width, usual)] if header else [""] * usual
    if len(names) == usual - 1 and header:  # R's row names.
        labels = np.array([row.values[0] for row in rows])
        if all(0 in row.text for row in rows) or label_kind("", labels, first=True):
            names = ["", *names]
    shortest = min(len(row.values) for row in rows)
    for row, width in zip(rows, widths, strict=True):
        if len(names) < width <= shortest:
            names += [""] * (width - len(names))
        if width > len(names) or len(row.values) < len(names):
            raise InputError(
                f"line {row.line} has {width} cells, but the table has {len(names)} columns. "
                "Correct the line, or give --delimiter or --decimal."
            )
    return [re.sub(r"\s+", " ", name).strip() for name in names]


def unique_names(names: list[str], notes: list[str]) -> list[str]:
    """Return a name of its own for each column."""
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


def stacked(rows: list[Row], width: int) -> FloatArray:
    """Return the rows' numbers as a matrix. The rows then share its memory."""
    values, start = np.empty((sum(len(row.numbers()) for row in rows), width)), 0
    for row in rows:
        place = values[start : start + len(row.numbers())]
        place[:], start = row.numbers()[:, :width], start + len(place)
        row.share(place)
    return values


def column_cells(rows: list[Row], j: int) -> list[str]:
    """Return one column as written."""
    return [cell for row in rows for cell in row.column(j)]


def label_columns(written: list[str], rows: list[Row], values: FloatArray) -> dict[int, str]:
    """Return the columns that are plainly not data, each with the reason."""
    texts: Counter[int] = Counter()
    for row in rows:
        texts.update(dict.fromkeys(row.text, len(row.numbers())))
    counts, whole = np.isfinite(values).sum(axis=0).tolist(), whole_columns(values)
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


def choose(
    names: list[str], data: list[int], options: ReadOptions
) -> tuple[list[int], set[int], set[int]]:
    """Return the columns to test, those that the user asked for, and those that were excluded."""
    excluded = set(select(options.exclude, names, data) if options.exclude else ())
    kept = set(select(options.keep, names, data) if options.keep else ())
    if options.columns:
        chosen = [j for j in select(options.columns, names, data) if j not in excluded]
        return chosen, set(chosen), excluded
    return [j for j in sorted({*data, *kept}) if j not in excluded], kept, excluded


def refuse_doubtful(
    names: list[str], chosen: list[int], asked: set[int], values: FloatArray
) -> None:
    """Stop at a column that could as well be ids or dates as data."""
    for j in chosen if len(chosen) > 1 else ():
        if j not in asked and (j in (*chosen[:3], chosen[-1]) or len(chosen) < 1000):
            leads = j == chosen[0] and not any(
                is_whole(np.nan_to_num(values[:, i])) for i in chosen[1:6]
            )
            if could_be_label(values[:, j], leads):
                raise InputError(
                    f'column "{names[j]}" could be ids or dates rather than data. '
                    f'Give --exclude "{names[j]}" or --keep "{names[j]}".'
                )
