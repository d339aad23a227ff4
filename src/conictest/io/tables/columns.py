"""Which of a table's columns are data, and which of those the user chose."""

import fnmatch
import itertools
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing, suggestion
from conictest.io.formats.cells import distinct_cells
from conictest.io.formats.grid import Grid
from conictest.io.guesses import could_be_label, is_label_name, label_kind, whole_columns
from conictest.io.labels import NO_LABEL, Reason
from conictest.io.notes import note
from conictest.io.options import ReadOptions
from conictest.io.tables.table import Label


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


def unique_names(names: list[str]) -> list[str]:
    """Return a name of its own for each column."""
    seen: Counter[str] = Counter()
    unique = []
    for position, name in enumerate(names, 1):
        seen[name] += 1
        numbered = name if seen[name] == 1 else f"{name} ({seen[name]})"
        unique.append(numbered if name else f"V{position}")
    if repeated := [name for name, count in seen.items() if name and count > 1]:
        note(f"Numbered the repeated column name(s) {listing(repeated)}.")
    return unique


def label_columns(grid: Grid, guess: bool = True) -> dict[int, str]:
    """Return the columns that are not data, each with the reason.

    Text and the file's types say so. With `guess`, so may the name or the values of a column.
    """
    texts = np.count_nonzero(grid.is_text, axis=0).tolist()
    counts = np.count_nonzero(~np.isnan(grid.numbers), axis=0).tolist()
    whole = whole_columns(grid.numbers) if guess else None
    first = next((j for j, name in enumerate(grid.names) if name or counts[j] or texts[j]), 0)
    reasons: dict[int, str] = {}
    for j, name in enumerate(grid.names):
        is_named = guess and is_label_name(name)
        if texts[j] and (not counts[j] or is_named or (j == first and texts[j] > counts[j])):
            reasons[j] = Reason.TEXT
        elif j in grid.kinds:
            reasons[j] = grid.kinds[j]
        elif not name and not counts[j] and not texts[j]:
            reasons[j] = Reason.EMPTY
        elif texts[j] or not counts[j] or whole is None:
            continue
        elif not name and j == first and any(grid.names) and not grid.is_typed:
            reasons[j] = Reason.UNNAMED
        elif (whole[j] or is_named) and (kind := label_kind(name, grid.numbers[:, j], j == first)):
            reasons[j] = kind
    by_values = [j for j, reason in reasons.items() if reason in (Reason.ROW_NUMBERS, Reason.DATES)]
    if len(reasons) == len(grid.names) and by_values:
        del reasons[by_values[-1]]  # A lone column 1, 2, 3 is what the user means.
    return reasons


class Labels(NamedTuple):
    """Some columns of labels, and what is known of each."""

    frame: Any
    about: dict[str, Label]

    @classmethod
    def of(cls, frame: Any, reasons: Sequence[str], grid: Grid, options: ReadOptions) -> "Labels":
        """Return some of a grid's cells with their gaps blank. No label is made from a float."""
        missing = options.missing
        words = {""} if grid.is_typed else NO_LABEL - options.level_words
        codes = [f"{code:g}" for code in missing.codes] if missing.are_users_codes else []
        gap_words = {*words, *missing.words, *codes}
        columns = {}
        about = {}
        for (name, column), reason in zip(frame.items(), reasons, strict=True):
            places, cells = distinct_cells(column)
            is_gap = np.array([cell.lower() in gap_words for cell in cells])
            if column.dtype.kind == "O" and column.dtype.name != "category":
                composed = [unicodedata.normalize("NFC", cell) for cell in cells]
                column = pd.Series(np.array(composed, object)[places], dtype=object)
            columns[name] = column.mask(is_gap[places])
            gap_word = min(filter(str.isalpha, itertools.compress(cells, is_gap)), default="")
            about[name] = Label(reason, grid.decimal, gap_word)
        return cls(pd.DataFrame(columns, frame.index), about)


def read_labels(
    grid: Grid, names: list[str], reasons: Mapping[int, str], options: ReadOptions
) -> Labels:
    """Return some columns as labels."""
    wanted = sorted(reasons)
    frame = grid.columns(wanted).set_axis([names[j] for j in wanted], axis=1)
    return Labels.of(frame, [reasons[j] for j in wanted], grid, options)


def choose(names: list[str], data: list[int], options: ReadOptions) -> tuple[list[int], set[int]]:
    """Return the columns to test, and those that the user chose or excluded by name."""
    excluded = set(select(options.exclude, names, data) if options.exclude else ())
    named = set(select(options.keep, names, data) if options.keep else ())
    wanted = sorted({*data, *named})
    if options.columns or options.columns == ():
        wanted = select(options.columns, names, data)
        named.update(wanted)
    return [j for j in wanted if j not in excluded], named | excluded


def refuse_doubtful(
    names: list[str], chosen: list[int], named: set[int], numbers: FloatArray
) -> None:
    """Stop at a column that could as well be ids or dates as data."""
    if len(chosen) < 2:
        return
    others_are_fractions = not whole_columns(numbers[:, chosen[1:6]]).any()
    for j in chosen if len(chosen) < 1000 else [*chosen[:3], chosen[-1]]:
        leads_fractions = j == chosen[0] and others_are_fractions
        if j not in named and could_be_label(numbers[:, j], leads_fractions):
            raise InputError(
                f'column "{names[j]}" could be ids or dates rather than data. '
                f'Give --exclude "{names[j]}" or --keep "{names[j]}".'
            )
