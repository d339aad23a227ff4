"""Which of a table's columns are data, and which of those the user chose."""

import fnmatch
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.grid import CATEGORIES, CODED, TEXT, Grid
from conictest.io.guesses import could_be_label, is_label_name, label_kind, whole_columns
from conictest.io.labels import NO_LABEL, UNNAMED, Label
from conictest.io.options import ReadOptions


def select(
    text: str | Sequence[str], names: list[str], data: list[int], noun: str = "column"
) -> list[int]:
    """Return the positions that a list such as "a,b,c:f,@3:@9,lead_*" names.

    A range or a pattern runs over the `data`, and @j is the j-th of them, counted from 1.
    """
    known: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        known.setdefault(name, []).append(j)

    def positions(item: str) -> list[int]:
        item = item.strip()
        if item in known:
            return known[item]
        if item.startswith("@") and item[1:].isdigit() and 1 <= int(item[1:]) <= len(data):
            return [data[int(item[1:]) - 1]]
        advice = suggestion(item, names[:5000]) if any(names) else "Give positions, as in @1:@9."
        raise InputError(f'there is no {noun} "{item}". {advice}')

    chosen: list[int] = []
    if isinstance(text, str):
        text = [text] if text in known else text.split(",")
    for item in text:
        if item.strip() not in known and ("*" in item or "?" in item):
            pattern = item.strip().replace("[", "[[]")  # Names such as x[1] are common.
            fits = [j for j, name in enumerate(names) if fnmatch.fnmatchcase(name, pattern)]
            if not fits:
                raise InputError(f'no {noun} fits "{item.strip()}". There are {listing(names)}.')
            chosen += sorted(set(fits) & set(data)) or fits
        elif item.strip() in known or item.count(":") != 1:
            chosen += positions(item)
        else:
            low, *_, high = sorted(j for end in item.split(":") for j in positions(end))
            chosen += [j for j in data if low <= j <= high]
    return list(dict.fromkeys(chosen))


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


def label_columns(grid: Grid, guess: bool = True) -> dict[int, str]:
    """Return the columns that are not data, each with the reason.

    Text and the file's types say so. With `guess`, so may the name or the values of a column.
    """
    written, values = grid.names, grid.values
    texts, counts = (
        mask.sum(axis=0, dtype=np.uint32).tolist() for mask in (grid.is_text, np.isfinite(values))
    )
    whole = whole_columns(values) if guess else None
    first = next((j for j, name in enumerate(written) if name or counts[j] or texts[j]), 0)
    reasons, by_values = {}, []
    for j, name in enumerate(written):
        named = guess and is_label_name(name)
        if texts[j] and (not counts[j] or named or (j == first and texts[j] > counts[j])):
            reasons[j] = TEXT
        elif j in grid.kinds:
            reasons[j] = grid.kinds[j]
        elif not name and not counts[j] and not texts[j]:
            reasons[j] = "empty"
        elif texts[j] or not counts[j] or whole is None:
            continue
        elif not name and j == first and any(written) and not grid.typed:
            reasons[j] = UNNAMED
        elif (whole[j] or named) and (kind := label_kind(name, values[:, j], j == first)):
            reasons[j] = kind
            by_values += [j] if kind != "named like a label" else []
    if len(reasons) == len(written) and by_values:  # A lone column 1, 2, 3 is what the user means.
        del reasons[by_values[-1]]
    return reasons


def read_labels(
    grid: Grid, names: list[str], reasons: Mapping[int, str], options: ReadOptions
) -> dict[str, Label]:
    """Return these columns as labels. Their cells are as written, and never made from floats."""
    labels, words = {}, options.missing_words | ({""} if grid.typed else NO_LABEL)
    for j, cells in grid.cells(list(reasons)).items():
        if not "".join(cells).isascii():
            cells = [unicodedata.normalize("NFC", cell) for cell in cells]
        numbers = grid.values[:, j].copy()
        options.blank_missing(numbers)
        text = bool(grid.is_text[:, j].any()) or grid.kinds.get(j) in (CATEGORIES, CODED)
        text = text or any(cells[i].lower() == "none" for i in np.flatnonzero(np.isnan(numbers)))
        levels = grid.levels.get(j, ())
        labels[names[j]] = Label(cells, reasons[j], None if text else numbers, words, levels)
    return labels


def choose(
    names: list[str], data: list[int], options: ReadOptions
) -> tuple[list[int], set[int], set[int]]:
    """Return the columns to test, those that the user asked for, and those that were excluded."""
    excluded = set(select(options.exclude, names, data) if options.exclude else ())
    kept = set(select(options.keep, names, data) if options.keep else ())
    if options.columns or options.columns == ():
        chosen = [j for j in select(options.columns, names, data) if j not in excluded]
        return chosen, set(chosen), excluded
    return [j for j in sorted({*data, *kept}) if j not in excluded], kept, excluded


def refuse_doubtful(
    names: list[str], chosen: list[int], asked: set[int], values: FloatArray
) -> None:
    """Stop at a column that could as well be ids or dates as data."""
    if len(chosen) > 1:
        for j in chosen:
            if j not in asked and (j in (*chosen[:3], chosen[-1]) or len(chosen) < 1000):
                leads = j == chosen[0] and not any(
                    whole_columns(values[:, i : i + 1])[0] for i in chosen[1:6]
                )
                if could_be_label(values[:, j], leads):
                    raise InputError(
                        f'column "{names[j]}" could be ids or dates rather than data. '
                        f'Give --exclude "{names[j]}" or --keep "{names[j]}".'
                    )
