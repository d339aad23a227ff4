"""Tables of one row for each date, and the dates that several share."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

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
from conictest.io.notes import about_file
from conictest.io.tables.table import Table, cells_of
from conictest.names import is_time_name, words_of

LOOKED_AT = 1000  # So many cells tell whether a column holds dates.
FINER_THAN_YEARS = (
    ("quarter",),
    ("month", "mo", "monat", "mois", "mes", "mese", "maand"),
    ("week",),
    ("day",),
)


def _date_column(table: Table) -> str | None:
    """Return the label that looks most like dates, if any does."""
    found = []
    for name, cells in table.cells.items():
        some = cells[:LOOKED_AT]
        are_day_numbers = all(re.fullmatch(r"\d{5}(\.0+)?", cell) for cell in some)
        are_dates = 2 * sum(map(looks_like_date, some)) > len(some)
        if are_dates or (are_day_numbers and is_time_name(name)):
            found.append(name)
    return max(found, key=lambda one: (len(set(table.cells[one])), is_time_name(one)), default=None)


def _numbered(cells: list[str]) -> list[int]:
    """Return the numbers of some months, quarters or days, with 0 for any other cell."""
    numbers = {cell: month_number(canonical(cell).lstrip("Qq")) for cell in set(cells)}
    return [numbers[cell] for cell in cells]


def _with_parts(table: Table, name: str, years: list[Date]) -> tuple[Table, list[Date]]:
    """Add the month or quarter, and then the day, from columns that tell equal years apart."""
    dates = years
    used = [name]
    for most, initials in ((12, ("m", "q")), (31, ("d", "t", "j"))):
        if len(set(dates)) == len(dates):
            break
        columns = table.cells | {one: cells_of(table.values[one]) for one in table.names[:3]}
        unused = columns.keys() - {*used}
        for other in sorted(unused, key=lambda one: (not one.lower().startswith(initials), one)):
            parts = _numbered(columns[other])
            if 1 <= min(parts) < max(parts) <= most:
                are_quarters = most == 12 and max(parts) <= 4 and len(set(dates)) > 1
                step = 3 if are_quarters else 1
                dates = [(*date, step * part) for date, part in zip(dates, parts, strict=True)]
                used.append(other)
                if other in table.names:
                    table = table.without({other: "part of the date"})
                break
    if len(used) > 1:
        table.note("Dates are made from " + " and ".join(f'"{name}"' for name in used) + ".")
    return table, dates


def dated(table: Table) -> tuple[Table, list[Date] | None]:
    """Return a table's dates, if a column looks like dates, and the table without their parts."""
    if (name := _date_column(table)) is None:
        return table, None
    with about_file(table.file):
        dates = parse_dates(table.cells[name])
    if len(dates[0]) == 1:
        table, dates = _with_parts(table, name, dates)
    twice, count = Counter(dates).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{table.source}: the date {date_text(twice)} comes twice. If this is a long table, "
            f'with a row for each date and asset, give --long "{name},ASSET,RETURN".'
        )
    return table, dates


def time_index(table: Table) -> Any:
    """Return an index that tells the library when each row is, if the labels say so."""
    of_time = {name: words_of(name).split()[-1] for name in filter(is_time_name, table.about)}
    if (name := _date_column(table)) is None:
        # A count of periods says so only if none comes twice. Months may repeat each year.
        counts = (
            one for one in of_time if table.holds_numbers(one) and table.labels[one].is_unique
        )
        name = next(counts, None)
        return pd.Index(table.parsed(name)[0], name=name) if name else table.values.index
    cells = table.cells[name]
    if not table.holds_numbers(name):
        return pd.Index([cell or None for cell in cells], dtype=object, name=name)
    levels: dict[str, Any] = {name: table.parsed(name)[0] if name in of_time else cells}
    for part in FINER_THAN_YEARS if len(cells[0]) == len("YYYY") else ():
        for other in (one for one, word in of_time.items() if word in part):
            levels[other] = _numbered(table.cells[other])
    return pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))


def from_prices(table: Table, dates: list[Date] | None) -> tuple[Table, list[Date]]:
    """Return each period's simple return, as a decimal, under the date at which it ends."""
    if dates is None:
        raise InputError(f"{table.source}: --prices needs a date column, to know their order.")
    order = sorted(range(len(dates)), key=dates.__getitem__)
    table = table.rows(order)
    dates = sorted(dates)
    if (bad := np.argwhere(table.matrix <= 0)).size:
        i, j = bad[0]
        raise InputError(
            f'{table.source}: {table.place(i)}, variable "{table.names[j]}" is '
            f"{table.matrix[i, j]:g}, which is no price. If these are returns, leave out --prices."
        )
    longest = max(6.0, 1.5 * spacing(dates))  # A long weekend is no gap.
    kept = (1 + np.flatnonzero(np.diff(day_numbers(dates)) <= longest)).tolist()
    if not kept:
        raise InputError(f"{table.source}: --prices needs at least two dates.")
    table.note("Turned the prices into simple returns, which leaves out any dividends.")
    if skipped := len(dates) - 1 - len(kept):
        table.note(f"Set aside {skipped} return(s) that span a gap in the dates.")
    returns = table.values / table.values.shift() - 1
    return replace(table, values=returns).rows(kept), [dates[i] for i in kept]


def _bound(flag: str, text: str | None) -> Date:
    date = () if text is None else parse_date(text)
    if date is None:
        raise InputError(f'{flag} "{text}" is not a date. Write YYYY, YYYYMM or YYYYMMDD.')
    return date


def _periods(tables: list[Table], dates: list[list[Date]]) -> list[list[Date]]:
    """Return the dates as periods. A month may be dated by itself, or by its first or last day."""
    kinds = list(map(frequency, dates))
    for table, kind, column in zip(tables, kinds, dates, strict=True):
        step = max(spacing(column), 2)
        first_step = max(spacing(dates[0]), 2)
        if kind != kinds[0] or not 0.6 < step / first_step < 1.6:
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


def _by_other_labels(
    tables: list[Table], dates: list[list[Date] | None], has_period: bool, pair_by: str | None
) -> list[Table]:
    if has_period and None in dates:
        raise InputError(f"{tables[dates.index(None)].source}: it has no date column.")
    if has_period:
        raise InputError("--pair-by does not go with --from or --to.")
    return [tables[0], *(match_rows(tables[0], table, pair_by) for table in tables[1:])]


def align(
    tables: list[Table],
    dates: list[list[Date] | None],
    start: str | None,
    end: str | None,
    pair_by: str | None,
) -> list[Table]:
    """Return the rows for the dates that all tables have, from `start` to `end`, in date order."""
    low = _bound("--from", start)
    high = _bound("--to", end)
    if None in dates or pair_by:
        return _by_other_labels(tables, dates, bool(low or high), pair_by)
    periods = _periods(tables, [column for column in dates if column])

    def is_inside(date: Date) -> bool:
        """A date and a bound are compared in the parts that both have."""
        has_begun = low[: len(date)] <= date[: len(low)]
        has_ended = date[: len(high)] > high[: len(date)]
        return has_begun and not has_ended

    rows = [
        pd.Series({date_text(date): i for i, date in enumerate(column) if is_inside(date)})
        for column in periods
    ]
    common = pd.concat(rows, axis=1, join="inner", ignore_index=True).sort_index()
    if common.empty:
        spans = (f"{date_text(min(column))} to {date_text(max(column))}" for column in periods)
        raise InputError(
            f"No date in the period is in every file. They cover {' and '.join(spans)}."
        )
    tables[0].note(
        f"Rows are matched by date. Using {len(common)} dates, from {common.index[0]} to "
        f"{common.index[-1]}."
    )
    for table, own in zip(tables, rows, strict=True):
        if len(own) > len(common):
            table.note(f"Set aside {len(own) - len(common)} date(s) that another file lacks.")
    return [table.rows(common[j].to_numpy()) for j, table in enumerate(tables)]
