"""Tables -> the matrices that a test takes: missing values, paired files, returns and factors."""

from dataclasses import replace

import numpy as np

from conictest.errors import InputError, listing
from conictest.io.dates import Date, date_text, looks_like_date, parse_date, parse_dates
from conictest.io.table import Table, select

GAP_ADVICE = "Give --drop rows or --drop columns to go on without them."


def _complete(table: Table, advice: str) -> None:
    for bad, what, fix in (
        (np.isinf(table.values), "infinite", "Correct them."),
        (
            np.isnan(table.values),
            "missing",
            f"{advice} Numbers that count as missing are set by --missing.",
        ),
    ):
        if bad.any():
            i, j = np.argwhere(bad)[0]
            raise InputError(
                f"{table.source}: {bad.sum()} {what} value(s), the first in {table.places[i]}, "
                f'variable "{table.names[j]}". {fix}'
            )


def drop_missing(tables: list[Table], drop: str | None) -> list[Table]:
    """Return tables of matching rows without gaps, or say where the first gap is."""
    first = tables[0]
    if drop is not None:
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
        _complete(table, GAP_ADVICE)
    return tables


def _match(what: str, first: Table, second: Table, ours: list[str], theirs: list[str]) -> list[int]:
    """Return where each of our names is among theirs."""
    position = {name: i for i, name in enumerate(theirs)}
    if unmatched := sorted(set(ours) ^ set(theirs)):
        raise InputError(
            f"{first.source} and {second.source} do not share the {what} {listing(unmatched)}."
        )
    if ours != theirs and not len(ours) == len(theirs) == len(position):
        raise InputError(f"{first.source} and {second.source} repeat {what}s, in different orders.")
    return list(range(len(ours))) if ours == theirs else [position[name] for name in ours]


def _match_rows(first: Table, second: Table) -> Table:
    """Return the second table with its rows in the first's order, by label if they share any."""
    if first.labels and second.labels and set(first.labels) & set(second.labels):
        return second.rows(_match("row label", first, second, first.labels, second.labels))
    if len(first.values) != len(second.values):
        raise InputError(
            f"{first.source} has {len(first.values)} rows and {second.source} has "
            f"{len(second.values)}, and they share no labels or dates to match them by."
        )
    first.notes.append("The files share no labels or dates, so their rows are matched in order.")
    return second


def paired_difference(first: Table, second: Table, drop: str | None) -> Table:
    """Return first - second, with columns matched by name and rows by label."""
    second = second.columns(_match("column", first, second, first.names, second.names))
    first, second = drop_missing([first, _match_rows(first, second)], drop)
    first.notes.append(f"Testing the differences, {first.source} minus {second.source}.")
    return replace(first, values=first.values - second.values)


def _dates(table: Table) -> list[Date]:
    try:
        if table.labels is None:
            raise InputError("it has no date column.")
        dates = parse_dates(table.labels)
        if len(set(dates)) < len(dates):
            twice = next(date for i, date in enumerate(dates) if date in dates[:i])
            raise InputError(f"the date {date_text(twice)} comes twice.")
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    return dates


def _bound(flag: str, text: str | None) -> Date:
    date = () if text is None else parse_date(text)
    if date is None:
        raise InputError(f'{flag} "{text}" is not a date. Write YYYY, YYYYMM or YYYYMMDD.')
    return date


def align(
    returns: Table, factors: Table, start: str | None, end: str | None
) -> tuple[Table, Table]:
    """Return the rows for the dates that both tables have, from `start` to `end`, in date order."""
    low, high = _bound("--from", start), _bound("--to", end)
    dated = all(any(map(looks_like_date, table.labels or ())) for table in (returns, factors))
    if not (dated or low or high):
        return returns, _match_rows(returns, factors)
    dates = [_dates(returns), _dates(factors)]
    # Monthly data may be dated by the month, or by its first or last day.
    monthly = [len({date[:2] for date in column}) == len(column) for column in dates]
    if all(monthly):
        dates = [[date[:2] for date in column] for column in dates]
    if monthly[0] != monthly[1] or len(dates[0][0]) != len(dates[1][0]):
        raise InputError(
            f"{returns.source} and {factors.source} differ in frequency. Choose a "
            "table with --table."
        )
    inside = [
        {
            date: i
            for i, date in enumerate(column)
            if low[: len(date)] <= date[: len(low)] and date[: len(high)] <= high[: len(date)]
        }
        for column in dates
    ]
    common = sorted(inside[0].keys() & inside[1].keys())
    if not common:
        spans = (f"{date_text(min(column))} to {date_text(max(column))}" for column in dates)
        raise InputError(
            "No date in the period is in both files. They cover {} and {}.".format(*spans)
        )
    returns.notes.append(
        f"Using {len(common)} dates, from {date_text(common[0])} to {date_text(common[-1])}."
    )
    for table, rows in zip((returns, factors), inside, strict=True):
        if len(rows) > len(common):
            table.notes.append(
                f"Set aside {len(rows) - len(common)} date(s) that the other file lacks."
            )
    return returns.rows([inside[0][date] for date in common]), factors.rows(
        [inside[1][date] for date in common]
    )


def excess_returns(
    returns: Table, factors: Table, chosen: str | None, excess: bool, drop: str | None
) -> tuple[Table, Table]:
    """Return aligned tables as excess returns and factors. The column RF is the risk-free rate."""
    riskless = [j for j, name in enumerate(factors.names) if name.upper() == "RF"][:1]
    usable = [j for j in range(len(factors.names)) if j not in riskless]
    try:
        used = select(chosen, factors.names, usable) if chosen else usable
        if not used or set(used) & set(riskless):
            raise InputError("choose at least one factor. RF is the risk-free rate, not a factor.")
    except InputError as error:
        raise InputError(f"{factors.source}: {error}") from None
    riskless = [] if excess else riskless
    factors = factors.columns(used + riskless)
    if drop == "rows":
        returns, factors = drop_missing([returns, factors], drop)
    else:
        (returns,) = drop_missing([returns], drop)
        _complete(factors, "Give --drop rows, or choose other --factors.")
    if riskless:
        returns = replace(returns, values=returns.values - factors.values[:, -1:])
        returns.notes.append("Subtracted RF. If these are excess returns already, give --excess.")
    else:
        returns.notes.append("Taken to be excess returns already.")
    factors = factors.columns(list(range(len(used))))
    factors.notes.append(f"Factors: {listing(factors.names, 12)}.")
    return returns, factors
