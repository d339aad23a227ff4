"""Which row of one table belongs to which row of another."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from conictest.errors import InputError, listing
from conictest.io.dates import date_text, looks_like_date, parse_dates
from conictest.io.gaps import NO_LABEL, drop_missing, label_named
from conictest.io.labels import is_subject_name, whole_columns
from conictest.io.table import EXCLUDED, Label, Table

IN_ORDER = "order"  # The value of --pair-by that asks for file order.
ADVICE = "Name the column to match by with --pair-by COLUMN, or give --pair-by order."
Keys = Sequence[object]


def canonical(cell: str) -> str:
    """Return one spelling of a label, so that 101, 101.0 and 00101 are the same."""
    if cell[:1].isalpha() and cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFKC", cell).strip().lstrip("'")
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d{1,2})?", cell):
        return f"{Decimal(cell.replace(',', '.')).normalize():f}"
    return cell


def _loose(cells: list[str]) -> Keys:
    """Return labels without their case, punctuation and leading zeros, or as dates."""
    if all(looks_like_date(cell) and ":" not in cell.removesuffix("00:00:00") for cell in cells):
        try:
            return list(map(date_text, parse_dates(cells)))
        except InputError:
            pass
    parts = (re.findall(r"\d+|[^\W\d_]+", canonical(cell).casefold()) for cell in cells)
    return [tuple(int(part) if part.isdecimal() else part for part in one) for one in parts]


def _digits(cells: list[str]) -> Keys:
    return [tuple(map(int, re.findall(r"\d+", canonical(cell)))) for cell in cells]


SPELLINGS: list[Callable[[list[str]], Keys]] = [
    list,
    lambda cells: list(map(canonical, cells)),
    _loose,
]


def _order(ours: Keys, theirs: Keys) -> list[int] | None:
    position = {key: i for i, key in enumerate(theirs)}
    fits = len(position) == len(ours) == len(theirs) and position.keys() == set(ours)
    return [position[key] for key in ours] if fits else None


def _order_by(ours: list[str], theirs: list[str]) -> list[int] | None:
    """Return where each of our labels is among theirs, if they are the same, each once."""
    for spell in SPELLINGS:
        if order := _order(spell(ours), spell(theirs)):
            return order
    # S01 and 1 are one subject. pre_1 and post_1 are so only if the files agree on the order.
    order = _order(_digits(ours), _digits(theirs))
    plain = any(all(canonical(cell).isdecimal() for cell in cells) for cells in (ours, theirs))
    return order if plain or order == list(range(len(ours))) else None


def counts_rows(label: Label) -> bool:
    """Say whether a column is 1, 2, 3, ... or 0, 1, 2, ..."""
    return any(
        all(
            cell == str(i) or canonical(cell) == str(i) for i, cell in enumerate(label.cells, start)
        )
        for start in (0, 1)
    )


def _identifying(table: Table, counts: bool = False) -> dict[str, list[str]]:
    """Return the labels that may say which row is which, with or without mere row numbers."""
    return {
        name: label.cells
        for name, label in table.labels.items()
        if len(set(label.cells)) > 1
        and (counts or not counts_rows(label) or is_subject_name(name))
        and not {cell.lower() for cell in label.cells} <= NO_LABEL
    }


def _unshared(first: Table, second: Table, ours: list[str], theirs: list[str]) -> str | None:
    """Return what keeps two columns from matching, if they have labels in common."""
    for spell in SPELLINGS[1:]:
        keys = [dict(zip(spell(cells), cells, strict=True)) for cells in (ours, theirs)]
        if keys[0].keys() & keys[1].keys():
            odd = [
                cell
                for one, other in (keys, keys[::-1])
                for k, cell in one.items()
                if k not in other
            ]
            both = f"{first.source} and {second.source}"
            if odd:
                return f"{both} do not share the row label {listing(sorted(odd))}."
            return f"{both} repeat row labels, so they do not say which rows belong together."
    return None


class _Key(NamedTuple):
    """Two columns that hold the same labels, each once."""

    said: str
    order: list[int]
    weak: bool  # One is an index that a program may have written, and no subject's number.
    doubtful: bool  # Nothing says that the two number the same thing.


def _single_keys(first: Table, second: Table) -> Iterator[_Key]:
    for name, other in itertools.product(_identifying(first, True), _identifying(second, True)):
        labels = first.labels[name], second.labels[other]
        mere = [
            counts_rows(one) and not is_subject_name(its)
            for one, its in zip(labels, (name, other), strict=True)
        ]
        unnamed = [label.reason == "labels without a name" for label in labels]
        if all(mere) or (name != other and EXCLUDED in (labels[0].reason, labels[1].reason)):
            continue
        if order := _order_by(labels[0].cells, labels[1].cells):
            weak = any(mere) or all(map(counts_rows, labels)) or all(unnamed)
            doubtful = any(mere) and name != other and order != list(range(len(order)))
            yield _Key(f'"{name}"' + f' and "{other}"' * (name != other), order, weak, doubtful)


def _refuse_near_misses(first: Table, second: Table, shared: list[str]) -> None:
    """Stop at ids of which a few are missing or mistyped. They outrank a count of the rows."""
    for name in shared:
        ours, theirs = first.labels[name], second.labels[name].cells
        unique = len(set(ours.cells)) == len(ours.cells) and ours.reason != EXCLUDED
        if not unique or looks_like_date(ours.cells[0]) or _order_by(ours.cells, theirs):
            continue
        if cause := _unshared(first, second, ours.cells, theirs):
            raise InputError(f"{cause} {ADVICE}")


def _refuse_unlike(first: Table, second: Table) -> None:
    """Stop if both tables have labels. Excluded numbers count only if the tables share most."""
    ours, theirs = _identifying(first), _identifying(second)
    alike = {
        name
        for name in ours.keys() & theirs.keys()
        if 2 * len(set(ours[name]) & set(theirs[name])) > len(first.places)
    }
    ours, theirs = (
        {
            name: cells
            for name, cells in labels.items()
            if name in alike
            or table.labels[name].reason != EXCLUDED
            or table.labels[name].numbers is None
        }
        for table, labels in ((first, ours), (second, theirs))
    )
    if ours and theirs:
        pairs = itertools.product(ours.values(), theirs.values())
        causes = (_unshared(first, second, *pair) for pair in pairs)
        (name, cells), (other, others) = next(iter(ours.items())), next(iter(theirs.items()))
        unlike = (
            f'{first.source} and {second.source} have labels that do not match: "{name}" has '
            f'{listing(cells, 2)}, and "{other}" has {listing(others, 2)}.'
        )
        raise InputError(f"{next(filter(None, causes), unlike)} {ADVICE}")


def _by_labels(first: Table, second: Table) -> tuple[str, list[int]] | None:
    """Return how the rows are matched, or None if at most one table has labels."""
    keys = list(_single_keys(first, second))
    keys = (
        [key for key in keys if not key.weak] or [key for key in keys if not key.doubtful] or keys
    )
    if len({tuple(key.order) for key in keys}) > 1:
        said = listing(key.said for key in keys)
        raise InputError(f"The columns {said} match the rows in different ways. {ADVICE}")
    shared = [name for name in _identifying(first) if name in _identifying(second)]
    ours, theirs = (
        list(zip(*(_loose(table.labels[name].cells) for name in shared), strict=True))
        for table in (first, second)
    )
    if not keys or keys[0].weak:
        if len(shared) > 1 and (order := _order(ours, theirs)):
            return " with ".join(f'"{name}"' for name in shared), order
        _refuse_near_misses(first, second, shared)
    if keys and keys[0].doubtful:
        raise InputError(
            f"The columns {keys[0].said} could match the rows, but one may only count them. Give "
            f"both one name, if they are ids. {ADVICE}"
        )
    if keys:
        return keys[0][:2]
    if shared and ours == theirs:
        return f'order, in which "{shared[0]}" agrees', list(range(len(ours)))
    _refuse_unlike(first, second)
    return None


def match_rows(first: Table, second: Table, pair_by: str | None) -> Table:
    """Return the second table with its rows in the first's order, and note how they match."""
    if pair_by is None:
        found = _by_labels(first, second)
    elif pair_by == IN_ORDER and IN_ORDER not in first.labels:
        found = None
    else:
        ours, theirs = (label_named(table, pair_by).cells for table in (first, second))
        if not (order := _order_by(ours, theirs)):
            cause = _unshared(first, second, ours, theirs)
            raise InputError(cause or f'{first.source} and {second.source} share no "{pair_by}".')
        found = f'"{pair_by}"', order
    if found is not None:
        first.notes.append(f"Rows are matched by {found[0]}.")
        return second.rows(found[1])
    if len(first.values) != len(second.values):
        raise InputError(
            f"{first.source} has {len(first.values)} rows and {second.source} has "
            f"{len(second.values)}, so they cannot be matched in order. Give both a column of ids. "
            "For two groups of different subjects, use conictest compare."
        )
    why = "as asked" if pair_by else "since the files share no labels or dates"
    first.notes.append(f"Rows are matched in order, {why}.")
    return second


def match_columns(first: Table, second: Table) -> Table:
    """Return the second table with its columns in the first's order."""
    if unmatched := sorted(set(first.names) ^ set(second.names)):
        raise InputError(
            f"{first.source} and {second.source} do not share the column {listing(unmatched)}. "
            "Rename it, or choose others with --columns."
        )
    position = {name: j for j, name in enumerate(second.names)}
    return second.columns([position[name] for name in first.names])


def _hidden_keys(first: Table, second: Table) -> dict[int, str]:
    """Return the variables that hold the same distinct whole numbers in both tables."""
    if len(first.values) != len(second.values) or len(first.values) < 6 or len(first.names) < 2:
        return {}
    found = {}
    for j in np.flatnonzero(whole_columns(first.values)).tolist():
        ours, theirs = (set(table.values[:, j].tolist()) for table in (first, second))
        distinct = len(ours) == len(theirs) == len(first.values)
        # Distinct measurements share so many values only if they fill their range.
        sparse = max(ours) - min(ours) > 3 * len(ours) and len(ours & theirs) > 0.8 * len(ours)
        if distinct and (ours == theirs or sparse) and first.names[j] not in first.vouched:
            found[j] = "the same numbers in both, so ids"
    return found if len(found) < len(first.names) else {}


def paired_difference(first: Table, second: Table, pair_by: str | None, drop: str | None) -> Table:
    """Return first - second, with columns matched by name and rows by label."""
    second = match_columns(first, second)
    keys = _hidden_keys(first, second)
    first, second = first.without(keys), replace(second, notes=[]).without(keys)
    first, second = drop_missing([first, match_rows(first, second, pair_by)], drop)
    first.notes.append(f"Testing the differences, {first.source} minus {second.source}.")
    return replace(first, values=first.values - second.values)
