"""Which row of one table belongs to which row of another."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conictest.dates import looks_like_date
from conictest.errors import InputError, listing, warn
from conictest.io.designs.gaps import drop_missing, label_named
from conictest.io.guesses import is_subject_name, whole_columns
from conictest.io.labels import (
    ASKED,
    EXCLUDED,
    NO_LABEL,
    SPELLINGS,
    UNNAMED,
    Keys,
    Label,
    canonical,
    digits,
    locate,
    loose,
)
from conictest.io.tables.table import Table

IN_ORDER = "order"  # The value of --pair-by that asks for file order.
BY_NAME = "Name the column to match by with --pair-by COLUMN."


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
    order = _order(digits(ours), digits(theirs))
    plain = any(all(canonical(cell).isdecimal() for cell in cells) for cells in (ours, theirs))
    return order if plain or order == list(range(len(ours))) else None


def _identifying(table: Table, counts: bool = False) -> dict[str, list[str]]:
    """Return the labels that may say which row is which, with or without mere row numbers."""
    return {
        name: label.cells
        for name, label in table.labels.items()
        if len(set(label.cells)) > 1
        and (counts or not label.counts_rows() or is_subject_name(name))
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
                return (
                    f"{both} do not share the row label {listing(sorted(odd))}. Correct any that "
                    "are mistyped, or give --drop rows to keep only the complete pairs."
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
    weak: bool  # One is an index that a program may have written, and no subject's number.
    doubtful: bool  # Nothing says that the two number the same thing.


def _single_keys(first: Table, second: Table) -> Iterator[_Key]:
    for name, other in itertools.product(_identifying(first, True), _identifying(second, True)):
        labels = first.labels[name], second.labels[other]
        mere = [
            one.counts_rows() and not is_subject_name(its)
            for one, its in zip(labels, (name, other), strict=True)
        ]
        unnamed = [label.reason == UNNAMED for label in labels]
        if all(mere) or (name != other and EXCLUDED in (labels[0].reason, labels[1].reason)):
            continue
        if order := _order_by(labels[0].cells, labels[1].cells):
            weak = any(mere) or all(one.counts_rows() for one in labels) or all(unnamed)
            doubtful = any(mere) and name != other and order != list(range(len(order)))
            yield _Key(
                f'"{name}"' + (f' and "{other}"' if name != other else ""), order, weak, doubtful
            )


def _refuse_near_misses(first: Table, second: Table, shared: list[str]) -> None:
    """Stop at ids of which a few are missing or mistyped. They outrank a count of the rows."""
    for name in shared:
        ours, theirs = first.labels[name], second.labels[name].cells
        unique = len(set(ours.cells)) == len(ours.cells) and ours.reason != EXCLUDED
        if not unique or looks_like_date(ours.cells[0]) or _order_by(ours.cells, theirs):
            continue
        if cause := _unshared(first, second, ours.cells, theirs):
            raise InputError(cause)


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
            f'{listing(cells, 2)}, and "{other}" has {listing(others, 2)}. For different subjects, '
            f"use conictest compare. If they are the same: {BY_NAME}"
        )
        if len(first.places) == len(second.places):
            unlike += " Only if you know that both list them in one order, give --pair-by order."
        raise InputError(next(filter(None, causes), unlike))


def _by_labels(first: Table, second: Table) -> tuple[str, list[int]] | None:
    """Return how the rows are matched, or None if at most one table has labels."""
    keys = list(_single_keys(first, second))
    keys = (
        [key for key in keys if not key.weak] or [key for key in keys if not key.doubtful] or keys
    )
    if len({tuple(key.order) for key in keys}) > 1:
        said = listing(key.said for key in keys)
        raise InputError(f"The columns {said} match the rows in different ways. {BY_NAME}")
    shared = [name for name in _identifying(first) if name in _identifying(second)]
    ours, theirs = (
        list(zip(*(loose(table.labels[name].cells) for name in shared), strict=True))
        for table in (first, second)
    )
    if not keys or keys[0].weak:
        if len(shared) > 1 and (order := _order(ours, theirs)):
            return " with ".join(f'"{name}"' for name in shared), order
        _refuse_near_misses(first, second, shared)
    if keys and keys[0].doubtful:
        raise InputError(
            f"The columns {keys[0].said} could match the rows, but one may only count them. Give "
            "both one name, if they are ids, or else remove the one that counts."
        )
    if keys:
        return keys[0][:2]
    if shared and ours == theirs:
        return f'order, in which "{shared[0]}" agrees', list(range(len(ours)))
    _refuse_unlike(first, second)
    return None


def _is_shuffled(label: Label) -> bool:
    """Say whether a label counts the rows, but in another order."""
    order = [] if label.numbers is None else np.argsort(label.numbers).tolist()
    return bool(order) and label.rows(order).counts_rows() and not label.counts_rows()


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
            f"{len(second.values)}, so they cannot be matched in order. Give both a column of ids, "
            "and name it with --pair-by. For different subjects, use conictest compare."
        )
    if not pair_by:
        for table in (first, second):
            for name, label in table.labels.items():
                if label.reason == UNNAMED and _is_shuffled(label):
                    warn(
                        f'"{name}" in {table.source} numbers its rows in another order. Rows are '
                        "matched by position, which is wrong if only that file was reordered."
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
    sizes = len(first.values), len(second.values)
    if min(sizes) < 6 or len(first.names) < 2 or first.turned:
        return {}
    found = {}
    for j in np.flatnonzero(whole_columns(first.values)).tolist():
        ours, theirs = (set(table.values[:, j].tolist()) for table in (first, second))
        # A few distinct measurements may share most values, if they fill their range.
        unlikely = min(sizes) >= 10 or max(ours) - min(ours) > 3 * len(ours)
        shared = ours == theirs or (unlikely and len(ours & theirs) > 0.8 * min(sizes))
        if (len(ours), len(theirs)) == sizes and shared and first.names[j] not in first.vouched:
            found[j] = "the same numbers in both, so ids"
    return found if len(found) < len(first.names) else {}


def _partners(
    first: Table, second: Table, pair_by: str | None
) -> Iterator[tuple[bool, list[int | None]]]:
    """Yield each row's partner by every label that could say, and whether that names subjects."""
    ours, theirs = _identifying(first, True), _identifying(second, True)
    asked = [name for name in ours if name in theirs and first.labels[name].reason == ASKED]
    for pair in [(pair_by, pair_by)] if pair_by else itertools.product(ours, theirs):
        labels = label_named(first, pair[0]), label_named(second, pair[1])
        subjects = bool(pair_by) or all(map(is_subject_name, pair))
        if not subjects and (pair[0] != pair[1] or all(one.counts_rows() for one in labels)):
            continue
        # Subjects may be numbered within each arm.
        for within in (None, *(name for name in asked if name != pair[0])):
            keys = [label.known() for label in labels]
            for i, table in enumerate((first, second) if within else ()):
                parts = zip(keys[i], table.labels[str(within)].cells, strict=True)
                keys[i] = [cell and f"{cell}, {other}" for cell, other in parts]
            if all(len(set(cells) - {""}) == len(cells) - cells.count("") for cells in keys):
                yield subjects, locate(*keys)
                break


def _complete_pairs(first: Table, second: Table, pair_by: str | None) -> tuple[Table, Table]:
    """Return both tables without the rows that have no partner, and name those."""
    found = [
        (subjects, sum(at is not None for at in places), places)
        for subjects, places in _partners(first, second, pair_by)
    ]
    least = 1 if pair_by else min(len(first.places), len(second.places)) / 2
    if not (found := [one for one in found if one[1] > least]):
        return first, second
    places = max(found, key=lambda one: one[:2])[2]
    kept = (
        {i for i, at in enumerate(places) if at is not None},
        {at for at in places if at is not None},
    )
    alone = [
        place
        for table, rows in zip((first, second), kept, strict=True)
        for i, place in enumerate(table.places)
        if i not in rows
    ]
    if alone:
        first.notes.append(f"Dropped {len(alone)} row(s) without a partner: {listing(alone, 20)}.")
    return first.rows(sorted(kept[0])), second.rows(sorted(kept[1]))


def _steady(first: Table, second: Table, name: str) -> Label:
    """Return a label that both rows of each pair share, or that only one of them gives."""
    one, other = label_named(first, name), label_named(second, name)
    for i, (ours, theirs) in enumerate(zip(one.known(), other.known(), strict=True)):
        if ours and theirs and canonical(ours) != canonical(theirs):
            raise InputError(
                f'"{name}" is {ours} in {first.places[i]} and {theirs} in {second.places[i]} of '
                f"{second.source}. It must be the same in both rows of a pair."
            )
    gaps, numbers = one.gaps(), None
    if one.numbers is not None and other.numbers is not None:
        numbers = np.where(gaps, other.numbers, one.numbers)
    return replace(one, cells=np.where(gaps, other.cells, one.cells).tolist(), numbers=numbers)


def paired_difference(
    first: Table, second: Table, pair_by: str | None, drop: str | None, steady: Iterable[str] = ()
) -> Table:
    """Return first - second, with columns matched by name and rows by label.

    The `steady` labels describe a whole pair, as a subject's arm does.
    """
    second = match_columns(first, second)
    keys = _hidden_keys(first, second)
    first, second = first.without(keys), replace(second, notes=[]).without(keys)
    if drop == "rows" and (pair_by != IN_ORDER or IN_ORDER in first.labels):
        first, second = _complete_pairs(first, second, pair_by)
    second = match_rows(first, second, pair_by)
    labels = {name: _steady(first, second, name) for name in steady}
    first, second = drop_missing([replace(first, labels=first.labels | labels), second], drop)
    difference = f"{first.source} minus {second.source}"
    first.notes.append(f"Testing the differences, {difference}.")
    return replace(first, values=first.values - second.values, difference=difference)
