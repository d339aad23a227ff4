"""Which row of one table belongs to which row of another."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from conictest.dates import looks_like_date
from conictest.errors import InputError, listing, warn
from conictest.io.guesses import is_subject_name
from conictest.io.labels import (
    SPELLINGS,
    Keys,
    Reason,
    are_whole_numbers,
    counts_rows,
    digits,
    loose,
)
from conictest.io.tables.table import Table

IN_ORDER = "order"  # The value of --pair-by that asks for file order.
BY_NAME = "Name the column to match by with --pair-by COLUMN."


def _order(ours: Keys, theirs: Keys) -> list[int] | None:
    own, other = (pd.Index(keys, dtype=object, tupleize_cols=False) for keys in (ours, theirs))
    if len(own) != len(other) or not (own.is_unique and other.is_unique):
        return None
    order = other.get_indexer(own)
    return list(order.tolist()) if order.min() >= 0 else None


def _order_by(ours: list[str], theirs: list[str]) -> list[int] | None:
    """Return where each of our labels is among theirs, if they are the same, each once."""
    for spell in SPELLINGS:
        if order := _order(spell(ours), spell(theirs)):
            return order
    # S01 and 1 are one subject. pre_1 and post_1 are so only if the files agree on the order.
    order = _order(digits(ours), digits(theirs))
    is_plain = are_whole_numbers(ours) or are_whole_numbers(theirs)
    return order if is_plain or order == list(range(len(ours))) else None


def varying(table: Table) -> dict[str, list[str]]:
    """Return the labels that are not the same in every row."""
    return {name: cells for name, cells in table.cells.items() if len(set(cells)) > 1}


def _only_counts(table: Table, name: str) -> bool:
    return counts_rows(table.cells[name]) and not is_subject_name(name)


def _identifying(table: Table) -> dict[str, list[str]]:
    """Return the labels that may say which row is which."""
    return {name: cells for name, cells in varying(table).items() if not _only_counts(table, name)}


def _unshared(first: Table, second: Table, ours: list[str], theirs: list[str]) -> str | None:
    """Return what keeps two columns from matching, if they have labels in common."""
    both = f"{first.source} and {second.source}"
    for spell in SPELLINGS[1:]:
        own, other = (dict(zip(spell(cells), cells, strict=True)) for cells in (ours, theirs))
        if own.keys().isdisjoint(other):
            continue
        either = own | other
        if odd := sorted(either[key] for key in own.keys() ^ other.keys()):
            return (
                f"{both} do not share the row label {listing(odd)}. Correct any that are "
                "mistyped, or give --drop rows to keep only the complete pairs."
            )
        return (
            f"{both} repeat row labels, so those do not match the rows. {BY_NAME} If some "
            "pairs are incomplete, give --drop rows."
        )
    return None


class _Key(NamedTuple):
    """Two columns that hold the same labels, each once."""

    said: str
    order: list[int]
    is_weak: bool = False  # One is an index that a program may have written.
    is_doubtful: bool = False  # Nothing says that the two number the same thing.


def _single_keys(first: Table, second: Table) -> Iterator[_Key]:
    for name, other in itertools.product(varying(first), varying(second)):
        columns = first.cells[name], second.cells[other]
        reasons = {first.about[name].reason, second.about[other].reason}
        are_counts = _only_counts(first, name), _only_counts(second, other)
        if all(are_counts) or (name != other and Reason.EXCLUDED in reasons):
            continue
        if order := _order_by(*columns):
            said = f'"{name}"' if name == other else f'"{name}" and "{other}"'
            is_weak = (
                any(are_counts) or all(map(counts_rows, columns)) or reasons == {Reason.UNNAMED}
            )
            is_doubtful = any(are_counts) and name != other and order != sorted(order)
            yield _Key(said, order, is_weak, is_doubtful)


def _refuse_near_misses(first: Table, second: Table, shared: list[str]) -> None:
    """Stop at ids of which a few are missing or mistyped. They outrank a count of the rows."""
    for name in shared:
        ours = first.cells[name]
        theirs = second.cells[name]
        are_ids = len(set(ours)) == len(ours) and first.about[name].reason != Reason.EXCLUDED
        if not are_ids or looks_like_date(ours[0]) or _order_by(ours, theirs):
            continue
        if cause := _unshared(first, second, ours, theirs):
            raise InputError(cause)


def _telling(table: Table, other: Table) -> dict[str, list[str]]:
    """Return the labels that should match. Excluded numbers count only if the tables share most."""
    found = {}
    for name, cells in _identifying(table).items():
        is_left_out = table.about[name].reason == Reason.EXCLUDED and table.holds_numbers(name)
        shared = set(cells).intersection(other.cells.get(name, ()))
        if not is_left_out or 2 * len(shared) > len(table):
            found[name] = cells
    return found


def _refuse_unlike(first: Table, second: Table) -> None:
    """Stop if both tables have labels."""
    ours = _telling(first, second)
    theirs = _telling(second, first)
    if not (ours and theirs):
        return
    for pair in itertools.product(ours.values(), theirs.values()):
        if cause := _unshared(first, second, *pair):
            raise InputError(cause)
    name = next(iter(ours))
    other = next(iter(theirs))
    advice = BY_NAME
    if len(first) == len(second):
        advice += " Only if you know that both list them in one order, give --pair-by order."
    raise InputError(
        f'{first.source} and {second.source} have labels that do not match: "{name}" has '
        f'{listing(ours[name], 2)}, and "{other}" has {listing(theirs[other], 2)}. For different '
        f"subjects, use conictest compare. If they are the same: {advice}"
    )


def _by_labels(first: Table, second: Table) -> _Key | None:
    """Return how the rows are matched, or None if at most one table has labels."""
    keys = list(_single_keys(first, second))
    strong = [key for key in keys if not key.is_weak]
    keys = strong or [key for key in keys if not key.is_doubtful] or keys
    if len({tuple(key.order) for key in keys}) > 1:
        said = listing(key.said for key in keys)
        raise InputError(f"The columns {said} match the rows in different ways. {BY_NAME}")
    shared = [name for name in _identifying(first) if name in _identifying(second)]
    ours, theirs = (
        list(zip(*(loose(table.cells[name]) for name in shared), strict=True))
        for table in (first, second)
    )
    if not strong:
        if len(shared) > 1 and (order := _order(ours, theirs)):
            return _Key(" with ".join(f'"{name}"' for name in shared), order)
        _refuse_near_misses(first, second, shared)
    if keys and keys[0].is_doubtful:
        raise InputError(
            f"The columns {keys[0].said} could match the rows, but one may only count them. Give "
            "both one name, if they are ids, or else remove the one that counts."
        )
    if keys:
        return keys[0]
    if shared and ours == theirs:
        return _Key(f'order, in which "{shared[0]}" agrees', list(range(len(ours))))
    _refuse_unlike(first, second)
    return None


def _by_column(first: Table, second: Table, name: str) -> _Key:
    ours, theirs = (table.text(name) for table in (first, second))
    if order := _order_by(ours, theirs):
        return _Key(f'"{name}"', order)
    cause = _unshared(first, second, ours, theirs)
    raise InputError(cause or f'{first.source} and {second.source} share no "{name}".')


def _warn_if_shuffled(table: Table) -> None:
    for name, label in table.about.items():
        cells = table.cells[name]
        is_an_index = label.reason == Reason.UNNAMED and are_whole_numbers(cells)
        if is_an_index and counts_rows(sorted(cells, key=float)) and not counts_rows(cells):
            warn(
                f'"{name}" in {table.source} numbers its rows in another order. Rows are matched '
                "by position, which is wrong if only that file was reordered."
            )


def asks_for_order(table: Table, pair_by: str | None) -> bool:
    """Say whether --pair-by asks for the files' own order."""
    return pair_by == IN_ORDER and IN_ORDER not in table.about


def match_rows(first: Table, second: Table, pair_by: str | None) -> Table:
    """Return the second table with its rows in the first's order, and note how they match."""
    key = None
    if not asks_for_order(first, pair_by):
        key = _by_column(first, second, pair_by) if pair_by else _by_labels(first, second)
    if key:
        first.note(f"Rows are matched by {key.said}.")
        return second.rows(key.order)
    if len(first) != len(second):
        raise InputError(
            f"{first.source} has {len(first)} rows and {second.source} has {len(second)}, so they "
            "cannot be matched in order. Give both a column of ids, and name it with --pair-by. "
            "For different subjects, use conictest compare."
        )
    for table in () if pair_by else (first, second):
        _warn_if_shuffled(table)
    why = "as asked" if pair_by else "since the files share no labels or dates"
    first.note(f"Rows are matched in order, {why}.")
    return second


def match_columns(first: Table, second: Table) -> Table:
    """Return the second table with its columns in the first's order."""
    if unmatched := sorted(set(first.names) ^ set(second.names)):
        raise InputError(
            f"{first.source} and {second.source} do not share the column {listing(unmatched)}. "
            "Rename it, or choose others with --columns."
        )
    return second.columns(first.names)
