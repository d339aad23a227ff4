"""Paired differences: of two tables, or of adjacent columns."""

import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.errors import InputError, listing
from conictest.io.designs.gaps import drop_missing
from conictest.io.designs.matching import asks_for_order, match_columns, match_rows, varying
from conictest.io.guesses import is_subject_name, whole_columns
from conictest.io.labels import canonical, counts_rows, locate
from conictest.io.tables.table import Table

Partners = list[int | None]  # Each row's in the other table.


def _hidden_keys(first: Table, second: Table) -> dict[str, str]:
    """Return the variables that hold the same distinct whole numbers in both tables."""
    fewest = min(len(first), len(second))
    if fewest < 6 or len(first.names) < 2 or first.is_transposed:
        return {}
    found = {}
    for name in itertools.compress(first.names, whole_columns(first.matrix)):
        ours, theirs = (set(table.values[name].tolist()) for table in (first, second))
        are_distinct = len(ours) == len(first) and len(theirs) == len(second)
        # A few distinct measurements may share most values, if they fill their range.
        is_unlikely = fewest >= 10 or max(ours) - min(ours) > 3 * len(ours)
        are_shared = ours == theirs or (is_unlikely and len(ours & theirs) > 0.8 * fewest)
        if are_distinct and are_shared and name not in first.named:
            found[name] = "the same numbers in both, so ids"
    return found if len(found) < len(first.names) else {}


def _ids(table: Table, name: str, within: str | None) -> list[str] | None:
    """Return a label if it tells the rows apart, perhaps only within the levels of another."""
    cells = table.text(name)
    if within:
        pairs = zip(cells, table.cells[within], strict=True)
        cells = [cell and f"{cell}, {level}" for cell, level in pairs]
    known = list(filter(None, cells))
    return cells if len(set(known)) == len(known) else None


def _partners(first: Table, second: Table, pair_by: str | None) -> Iterator[tuple[bool, Partners]]:
    """Yield the rows' partners by every label that could say, and whether that names subjects."""
    ours = varying(first)
    theirs = varying(second)
    arms = [name for name in ours if name in theirs and first.is_asked(name)]
    for name, other in [(pair_by, pair_by)] if pair_by else itertools.product(ours, theirs):
        are_subjects = bool(pair_by) or (is_subject_name(name) and is_subject_name(other))
        are_counts = counts_rows(first.text(name)) and counts_rows(second.text(other))
        if not are_subjects and (name != other or are_counts):
            continue
        for within in (None, *(arm for arm in arms if arm != name)):
            own = _ids(first, name, within)
            others = _ids(second, other, within)
            if own and others:
                yield are_subjects, locate(own, others)
                break


def _complete_pairs(first: Table, second: Table, pair_by: str | None) -> tuple[Table, Table]:
    """Return both tables without the rows that have no partner, and name those."""
    least = 1 if pair_by else min(len(first), len(second)) / 2
    found = [
        (are_subjects, count, partners)
        for are_subjects, partners in _partners(first, second, pair_by)
        if (count := len(partners) - partners.count(None)) > least
    ]
    if not found:
        return first, second
    partners = max(found, key=lambda one: one[:2])[2]
    has_partner = np.array([at is not None for at in partners])
    is_partner = np.isin(np.arange(len(second)), [at for at in partners if at is not None])
    if alone := [*first.places.iloc[~has_partner, 0], *second.places.iloc[~is_partner, 0]]:
        first.note(f"Dropped {len(alone)} row(s) without a partner: {listing(alone, 20)}.")
    return first.rows(has_partner), second.rows(is_partner)


def _steady(first: Table, second: Table, name: str) -> Any:
    """Return a label that both rows of each pair share, or that only one of them gives."""
    for i, (ours, theirs) in enumerate(zip(first.text(name), second.text(name), strict=True)):
        if ours and theirs and canonical(ours) != canonical(theirs):
            raise InputError(
                f'"{name}" is {ours} in {first.place(i)} and {theirs} in {second.place(i)} of '
                f"{second.source}. It must be the same in both rows of a pair."
            )
    return first.labels[name].fillna(second.labels[name])


def paired_difference(
    first: Table, second: Table, pair_by: str | None, drop: str | None, steady: Iterable[str] = ()
) -> Table:
    """Return first - second, with columns matched by name and rows by label.

    The `steady` labels describe a whole pair, as a subject's arm does.
    """
    second = match_columns(first, second)
    keys = _hidden_keys(first, second)
    first = first.without(keys)
    second = second.without(keys)
    if drop == "rows" and not asks_for_order(first, pair_by):
        first, second = _complete_pairs(first, second, pair_by)
    second = match_rows(first, second, pair_by)
    first = first.with_labels({name: _steady(first, second, name) for name in steady})
    first, second = drop_missing([first, second], drop)
    first.note(f"Testing the differences, {first.source} minus {second.source}.")
    difference = f"{first.part or first.file} minus {second.part or second.file}"
    return replace(first, values=first.values - second.values, part="", difference=difference)


def _changes(firsts: list[str], seconds: list[str]) -> int:
    """Return in how many ways the second name of a pair differs from the first."""
    ways = set()
    for pair in zip(firsts, seconds, strict=True):
        first, second = (frozenset(re.findall(r"\d+|[^\W\d_]+", name)) for name in pair)
        ways.add((first - second, second - first))
    return len(ways)


def alternating_difference(table: Table) -> Table:
    """Return each second column of the file minus the one before it."""
    names = table.names
    if table.is_transposed:
        names = next(iter(table.cells.values()), list(table.places[table.file]))
    half, is_odd = divmod(len(names), 2)
    if is_odd:
        raise InputError(
            f"{table.source}: --alternating needs an even number of columns, not {len(names)}."
        )
    are_halves_alike = half > 1 and _changes(names[:half], names[half:]) == 1
    if are_halves_alike and _changes(names[::2], names[1::2]) > 1:
        raise InputError(
            f'{table.source}: its columns seem to pair as "{names[0]}" with "{names[half]}", '
            "not side by side. Put each pair's columns next to each other, or use two files."
        )
    table.note(
        f'Testing the differences of adjacent columns: "{names[1]}" minus "{names[0]}", and so on.'
    )
    table = replace(table, difference="the second column of each pair minus the first")
    if table.is_transposed:
        return replace(table, values=table.values.diff()).rows(slice(1, None, 2))
    pairs = [f"{second} - {first}" for first, second in zip(names[::2], names[1::2], strict=True)]
    return replace(table, values=table.values.diff(axis=1).iloc[:, 1::2].set_axis(pairs, axis=1))
