"""Missing values: stop at the first, or drop the rows or columns that have them."""

from collections.abc import Iterable

import numpy as np

from conictest.arrays import BoolArray
from conictest.errors import InputError, listing
from conictest.io.tables.table import Label, Table

GAP_ADVICE = "Give --drop rows, --drop columns or --drop cells to go on without them."


def _stop_at(table: Table, bad: BoolArray, what: str, advice: str) -> None:
    if bad.any():
        i, j = np.argwhere(bad)[0]
        raise InputError(
            f"{table.source}: {bad.sum()} {what} value(s), the first in {table.place(i)}, "
            f'variable "{table.names[j]}". {advice}'
        )


def require_complete(table: Table, advice: str | None) -> None:
    """Stop at an infinite value, or with `advice` at a missing one, and say where it is."""
    _stop_at(table, np.isinf(table.matrix), "infinite", "Correct them.")
    if advice and table.codes:
        code = table.codes[0]
        advice = f"{code:g} counts as missing. If it is real, give --missing none. {advice}"
    if advice:
        _stop_at(table, np.isnan(table.matrix), "missing", advice)


def _without_gaps(tables: list[Table], drop: str) -> list[Table]:
    first = tables[0]
    axis = 1 if drop == "rows" else 0
    gaps = np.any([np.isnan(table.matrix).any(axis) for table in tables], axis=0)
    if gaps.size and gaps.all():
        raise InputError(f"{first.source}: all {drop} have missing values, so none would be left.")
    if gaps.any():
        dropped = first.places.iloc[gaps, 0] if drop == "rows" else first.values.columns[gaps]
        first.note(f"Dropped {gaps.sum()} of the {drop} for missing values: {listing(dropped)}.")
    if drop == "rows":
        return [table.rows(~gaps) for table in tables]
    return [table.columns(list(first.values.columns[~gaps])) for table in tables]


def drop_missing(tables: list[Table], drop: str | None) -> list[Table]:
    """Return tables without gaps, or say where the first gap is. "cells" leaves them be.

    To drop rows the tables must have matching rows, and to drop columns, matching columns.
    """
    if drop in ("rows", "columns"):
        tables = _without_gaps(tables, drop)
    for table in tables:
        require_complete(table, None if drop == "cells" else GAP_ADVICE)
    if count := sum(np.isnan(table.matrix).sum() for table in tables):
        tables[0].note(f"Left out {count} missing cell(s). Each column keeps its own rows.")
    return tables


def allow_gaps(table: Table, name: str, gaps: BoolArray, drop: str | None) -> None:
    """Note that the rows that lack something are dropped, or stop if they may not be."""
    label = table.about.get(name, Label(""))
    places = listing(table.places.loc[gaps, label.sheet or table.file])
    word = ""
    if label.gap_word:
        word = (
            f' "{label.gap_word}" counts as missing. If it is a name, list it in --levels or '
            "rename it."
        )
    if drop not in ("rows", "cells") or gaps.all():
        raise InputError(
            f'{label.sheet or table.source}: "{name}" is missing in {places}.{word} '
            "Fill in what is missing, or give --drop rows to go on without those rows."
        )
    table.note(f'Dropped {gaps.sum()} row(s) that lack "{name}": {places}.{word}')


def complete_in(table: Table, names: Iterable[str], drop: str | None) -> Table:
    """Return the rows that have a value in each of these labels, if `drop` allows."""
    for name in names:
        if (gaps := table.label(name).isna().to_numpy()).any():
            allow_gaps(table, name, gaps, drop)
            table = table.rows(~gaps)
    return table
