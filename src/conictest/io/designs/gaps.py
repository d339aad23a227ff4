"""Missing values: stop at the first, or drop the rows or columns that have them."""

import itertools

import numpy as np

from conictest.arrays import BoolArray
from conictest.errors import InputError, listing, suggestion
from conictest.io.labels import Label
from conictest.io.tables.table import Table

GAP_ADVICE = "Give --drop rows, --drop columns or --drop cells to go on without them."


def require_complete(table: Table, advice: str | None) -> None:
    """Stop at an infinite value, or with `advice` at a missing one, and say where it is."""
    if np.isfinite(table.values).all():
        return
    codes = "".join(
        f"{code:g} counts as missing. If it is real, give --missing none. "
        for code in table.codes[:1]
    )
    for bad, what, fix in (
        (np.isinf(table.values), "infinite", "Correct them."),
        (np.isnan(table.values), "missing", f"{codes}{advice}"),
    ):
        if bad.any() and (advice or what == "infinite"):
            i, j = np.argwhere(bad)[0]
            raise InputError(
                f"{table.source}: {bad.sum()} {what} value(s), the first in {table.places[i]}, "
                f'variable "{table.names[j]}". {fix}'
            )


def drop_missing(tables: list[Table], drop: str | None) -> list[Table]:
    """Return tables without gaps, or say where the first gap is. "cells" leaves them be.

    To drop rows the tables must have matching rows, and to drop columns, matching columns.
    """
    first = tables[0]
    if drop == "cells":
        if count := sum(int(np.isnan(table.values).sum()) for table in tables):
            first.notes.append(f"Left out {count} missing cell(s). Each column keeps its own rows.")
    elif drop is not None:
        gaps = np.any(
            [np.isnan(table.values).any(axis=1 if drop == "rows" else 0) for table in tables],
            axis=0,
        )
        if gaps.all():
            raise InputError(
                f"{first.source}: all {drop} have missing values, so none would be left."
            )
        if gaps.any():
            names = first.places if drop == "rows" else first.names
            dropped = listing(names[i] for i in np.flatnonzero(gaps))
            first.notes.append(f"Dropped {gaps.sum()} of the {drop} for missing values: {dropped}.")
        kept = np.flatnonzero(~gaps).tolist()
        tables = [table.rows(kept) if drop == "rows" else table.columns(kept) for table in tables]
    for table in tables:
        require_complete(table, None if drop == "cells" else GAP_ADVICE)
    return tables


def label_named(table: Table, name: str) -> Label:
    """Return a column that a flag names."""
    if name not in table.labels:
        advice = suggestion(name, [*table.labels, *table.names[:5000], *table.unread[:5000]])
        files = dict.fromkeys([table.source, *(one.source for one in table.labels.values())])
        raise InputError(
            f'{" and ".join(filter(None, files))}: there is no column "{name}". {advice}'
        )
    return table.labels[name]


def allow_gaps(table: Table, name: str, gaps: BoolArray, drop: bool) -> None:
    """Note that the rows that lack something are dropped, or stop if they may not be."""
    label = table.labels.get(name, Label([""] * len(gaps), ""))
    places = listing(itertools.compress(label.places or table.places, gaps))
    words = {label.cells[i] for i in np.flatnonzero(gaps) if label.cells[i].isalpha()}
    said = "".join(
        f' "{word}" counts as missing. If it is a name, list it in --levels or rename it.'
        for word in sorted(words)[:1]
    )
    if not drop or gaps.all():
        state = "missing" if name in table.labels else "missing or not finite"
        raise InputError(
            f'{label.source or table.source}: "{name}" is {state} in {places}.{said} '
            "Fill in what is missing, or give --drop rows to go on without those rows."
        )
    table.notes.append(f'Dropped {gaps.sum()} row(s) that lack "{name}": {places}.{said}')


def with_labels(table: Table, names: list[str], drop: str | None) -> Table:
    """Return the rows that have a value in each of these label columns, if `drop` allows."""
    for name in names:
        if (gaps := label_named(table, name).gaps()).any():
            allow_gaps(table, name, gaps, drop in ("rows", "cells"))
            table = table.rows(np.flatnonzero(~gaps).tolist())
    return table
