"""Tables of one row for each date, and the dates that several share."""

import re
from dataclasses import replace

import numpy as np

from conictest.dates import (
    Date,
    date_text,
    day_numbers,
    frequency,
    looks_like_date,
    month_number,
    parse_date,
    parse_dates,
    spacing,
)
from conictest.errors import InputError
from conictest.io.designs.matching import match_rows
from conictest.io.labels import canonical
from conictest.io.tables.table import Table
from conictest.names import is_time_name


def _with_parts(table: Table, name: str, years: list[Date]) -> tuple[Table, list[Date]]:
    """Add the month or quarter, and then the day, from columns that tell equal years apart."""
    dates, used = years, [name]
    for most in (12, 31):
        if len(set(dates)) == len(dates):
            break
        columns = {name: label.cells for name, label in table.labels.items()}
        columns |= {name: table.as_label(j, "").cells for j, name in enumerate(table.names[:3])}
        # A column that is named for this part comes first.
        hint = "m|q" if most == 12 else "d|t|j"
        for other in sorted(
            columns.keys() - {*used}, key=lambda one: (not re.match(hint, one.lower()), one)
        ):
            parts = [month_number(canonical(cell).lstrip("Qq")) for cell in columns[other]]
            if 1 <= min(parts) < max(parts) <= most:
                step = 3 if most == 12 and max(parts) <= 4 and len(set(dates)) > 1 else 1
                dates = [(*date, step * part) for date, part in zip(dates, parts, strict=True)]
                used.append(other)
                if other in table.names:
                    table = table.without({table.names.index(other): "part of the date"})
                break
    if len(used) > 1:
        table.notes.append(
            "Dates are made from " + " and ".join(f'"{name}"' for name in used) + "."
        )
    return table, dates


def dated(table: Table) -> tuple[Table, list[Date] | None]:
    """Return a table's dates, if a column looks like dates, and the table without their parts."""
    columns = {name: label.cells for name, label in table.labels.items() if len(label.cells)}
    found = [
        name
        for name, cells in columns.items()
        if 2 * sum(map(looks_like_date, cells)) > len(cells)
        or (is_time_name(name) and all(re.fullmatch(r"\d{5}(\.0+)?", cell) for cell in cells))
    ]
    if not found:
        return table, None
    name = max(found, key=lambda name: (len(set(columns[name])), is_time_name(name)))
    try:
        dates = parse_dates(columns[name])
        if len(dates[0]) == 1:
            table, dates = _with_parts(table, name, dates)
        if len(set(dates)) < len(dates):
            twice = next(date for i, date in enumerate(dates) if date in dates[:i])
            raise InputError(
                f"the date {date_text(twice)} comes twice. If this is a long table, with a row for "
                f'each date and asset, give --long "{name},ASSET,RETURN".'
            )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    return table, dates


def from_prices(table: Table, dates: list[Date] | None) -> tuple[Table, list[Date]]:
    """Return each period's simple return, as a decimal, under the date at which it ends."""
    if dates is None:
        raise InputError(f"{table.source}: --prices needs a date column, to know their order.")
    order = sorted(range(len(dates)), key=dates.__getitem__)
    table, dates = table.rows(order), [dates[i] for i in order]
    if (bad := np.argwhere(table.values <= 0)).size:
        i, j = bad[0]
        raise InputError(
            f'{table.source}: {table.places[i]}, variable "{table.names[j]}" is '
            f"{table.values[i, j]:g}, which is no price. If these are returns, leave out --prices."
        )
    longest = max(6.0, 1.5 * spacing(dates))  # A long weekend is no gap.
    kept = (1 + np.flatnonzero(np.diff(day_numbers(dates)) <= longest)).tolist()
    if not kept:
        raise InputError(f"{table.source}: --prices needs at least two dates.")
    table.notes.append("Turned the prices into simple returns, which leaves out any dividends.")
    if skipped := len(dates) - 1 - len(kept):
        table.notes.append(f"Set aside {skipped} return(s) that span a gap in the dates.")
    returns = table.values[kept] / table.values[[i - 1 for i in kept]] - 1
    return replace(table.rows(kept), values=returns), [dates[i] for i in kept]


def _bound(flag: str, text: str | None) -> Date:
    date = () if text is None else parse_date(text)
    if date is None:
        raise InputError(f'{flag} "{text}" is not a date. Write YYYY, YYYYMM or YYYYMMDD.')
    return date


def _periods(tables: list[Table], dates: list[list[Date]]) -> list[list[Date]]:
    """Return the dates as periods. A month may be dated by itself, or by its first or last day."""
    kinds = list(map(frequency, dates))
    for table, kind, column in zip(tables, kinds, dates, strict=True):
        if kind != kinds[0] or not 0.6 < max(spacing(column), 2) / max(spacing(dates[0]), 2) < 1.6:
            raise InputError(
                f"{tables[0].source} and {table.source} differ in frequency: {kinds[0]} against "
                f"{kind}. Use files of one frequency, or give --table or --factor-table."
            )
    if kinds[0] == "annual" and any(len(column[0]) == 1 for column in dates):
        return [[date[:1] for date in column] for column in dates]
    if kinds[0] == "quarterly":
        return [[(date[0], -(-date[1] // 3) * 3) for date in column] for column in dates]
    if all(len({date[:2] for date in column}) == len(column) for column in dates):
        return [[date[:2] for date in column] for column in dates]
    return dates


def align(
    tables: list[Table],
    dates: list[list[Date] | None],
    start: str | None,
    end: str | None,
    pair_by: str | None,
) -> list[Table]:
    """Return the rows for the dates that all tables have, from `start` to `end`, in date order."""
    low, high, first = _bound("--from", start), _bound("--to", end), tables[0]
    known = [column for column in dates if column is not None]
    if len(known) < len(tables) or pair_by:
        if low or high:
            undated = next(
                (t.source for t, column in zip(tables, dates, strict=True) if not column), None
            )
            raise InputError(
                f"{undated}: it has no date column."
                if undated
                else "--pair-by does not go with --from or --to."
            )
        return [first, *(match_rows(first, table, pair_by) for table in tables[1:])]
    known = _periods(tables, known)
    inside = [
        {
            date: i
            for i, date in enumerate(column)
            if low[: len(date)] <= date[: len(low)] and date[: len(high)] <= high[: len(date)]
        }
        for column in known
    ]
    common = sorted(set(inside[0]).intersection(*inside[1:]))
    if not common:
        spans = (f"{date_text(min(column))} to {date_text(max(column))}" for column in known)
        raise InputError(
            f"No date in the period is in every file. They cover {' and '.join(spans)}."
        )
    first.notes.append(
        f"Rows are matched by date. Using {len(common)} dates, from {date_text(common[0])} to "
        f"{date_text(common[-1])}."
    )
    for table, rows in zip(tables, inside, strict=True):
        if len(rows) > len(common):
            table.notes.append(
                f"Set aside {len(rows) - len(common)} date(s) that another file lacks."
            )
    return [
        table.rows([rows[date] for date in common])
        for table, rows in zip(tables, inside, strict=True)
    ]
