"""Returns and factors -> excess returns, after checks that they mean what the model needs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from conictest.arrays import FloatArray
from conictest.dates import FREQUENCIES, frequency
from conictest.errors import InputError, listing, suggestion
from conictest.io.designs.calendar import align, dated, from_prices
from conictest.io.designs.gaps import drop_missing, require_complete
from conictest.io.tables.columns import select
from conictest.io.tables.table import Table

UNITS = {"decimal": 1.0, "percent": 100.0}
RISK_FREE = re.compile(r"rf(r|rate)?|riskfree(rate|return)?|rfree|t?bills?(rate)?|tb(ill)?[13]ms?")
MARKET = re.compile(r"(mkt|market|rm)([ _.-]?rf)?", re.IGNORECASE)
USUAL_RATIOS = (1 / 12, 20)  # Of an asset's volatility to the most volatile factor's.
HIGHEST_RATE = 0.25  # Of a risk-free rate over a year.


@dataclass(frozen=True)
class ModelOptions:
    """What a user can say about a factor model's files."""

    start: str | None = None
    end: str | None = None
    factors: str | None = None
    excess: bool = False
    units: str | None = None
    prices: bool = False
    rf: str | None = None
    pair_by: str | None = None
    drop: str | None = None


def _spreads(table: Table) -> FloatArray:
    """Return each column's standard deviation, without its gaps."""
    spreads: FloatArray = np.ma.masked_invalid(table.values).std(axis=0).filled(0.0)
    return spreads


def _like_a_rate(values: FloatArray, others: Table) -> bool:
    """Say whether a column is seldom negative, and hardly moves beside a table's columns."""
    values = values[np.isfinite(values)]
    still = len(values) >= 8 and values.std() < 0.15 * _spreads(others).max()
    return bool(still and np.mean(values >= 0) > 0.9 and values.any())


def _names_a_rate(name: str) -> bool:
    return bool(RISK_FREE.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def _find_rate(tables: list[Table], wanted: str | None) -> tuple[int, str] | None:
    """Return which table holds the risk-free rate, and its name. The factor files come first."""
    columns = [(i, name) for i in (*range(1, len(tables)), 0) for name in tables[i].names]
    if wanted is not None:
        if not (found := [column for column in columns if column[1] == wanted]):
            advice = suggestion(wanted, (name for _, name in columns))
            raise InputError(f'--rf: no file has a column "{wanted}". {advice}')
        return found[0]
    for table in tables[1:]:
        for name in filter(_names_a_rate, table.labels):
            raise InputError(
                f'{table.source}: the risk-free rate "{name}" holds no numbers. Fill it in, or '
                "remove it if the returns are excess returns."
            )
    returns = tables[0]
    found = [
        (i, name)
        for i, name in columns
        if _names_a_rate(name)
        # An asset may have such a name too.
        and (i or _like_a_rate(returns.values[:, returns.names.index(name)], returns))
    ]
    return min(found, key=lambda column: (not column[0], column[1].upper() != "RF"), default=None)


def _refuse_prices(returns: Table) -> None:
    low, spreads = np.fmin.reduce(returns.values), _spreads(returns)
    positive = (low > 0) & (np.isfinite(returns.values).sum(axis=0) >= 8)
    if 2 * positive.sum() <= len(low):  # Then only one that is far above the others' returns.
        positive &= low > 3 * np.median(spreads[~positive])
    if positive.any():
        names = listing((f'"{returns.names[j]}"' for j in np.flatnonzero(positive)), 3)
        raise InputError(
            f"{returns.source}: {names} never fall to zero or below, so they look like prices, or "
            "gross returns. For prices, give --prices. If they are net returns, say so with "
            "--units, such as --units percent,percent."
        )


def _given_units(text: str, count: int) -> list[float]:
    words = [word.strip().lower() for word in text.split(",")]
    if len(words) not in (2, count) or not set(words) <= UNITS.keys():
        raise InputError(
            f'--units "{text}" must be RETURNS,FACTORS, each "decimal" or "percent". With several '
            "factor files, it may give one for each."
        )
    return [UNITS[word] for word in words + words[-1:] * (count - len(words))]


def _units(
    returns: Table, holder: Table, rate: str, options: ModelOptions, per_year: float | None
) -> float:
    """Return what to multiply the risk-free rate by, or stop if its units may be others.

    Only the rate's units matter. Those of a factor change its betas and nothing else.
    """
    others = [j for j, name in enumerate(holder.names) if name != rate]
    ours, theirs = float(np.median(_spreads(returns))), _spreads(holder)[others].max(initial=0.0)
    theirs *= holder.notes is not returns.notes  # In one file, the units are the same.
    mean_rate = float(np.nanmean(holder.values[:, holder.names.index(rate)]))
    ratio, scale = ours / theirs if theirs and ours else 1.0, 1.0
    if options.prices and (not theirs or USUAL_RATIOS[0] / 2 < ratio < 2.5 * USUAL_RATIOS[0]):
        raise InputError(
            f"{holder.source} could be in decimals or in percent. Give --units decimal,decimal or "
            "--units decimal,percent."
        )
    if options.prices and ratio < USUAL_RATIOS[0]:
        holder.notes.append("Taken to be in percent. If not, give --units decimal,decimal.")
        ratio, scale = 100 * ratio, 0.01
    if not USUAL_RATIOS[0] < ratio < USUAL_RATIOS[1]:
        guess = "decimal,percent" if ratio < 1 else "percent,decimal"
        raise InputError(
            f"{returns.source} has standard deviations near {ours:.2g}, and {holder.source} up to "
            f"{theirs:.2g}, so one may be in decimals and the other in percent. Say which with "
            f"--units RETURNS,FACTORS, such as --units {guess}."
        )
    if per_year is not None:
        percent = (theirs or ours) * np.sqrt(per_year) > 1.5
        if mean_rate * per_year / (100 if percent else 1) > HIGHEST_RATE:
            raise InputError(
                f'{holder.source}: "{rate}" averages {mean_rate:.3g} a period, so it may be a '
                "yearly rate, or in percent beside decimals. Make it a rate per period in the "
                "returns' units. If it is one, say so with --units."
            )
    return scale


def _merged(tables: list[Table]) -> Table:
    """Return several factor files as one. A name that comes twice must hold the same values."""
    columns: dict[str, FloatArray] = {}
    for table in tables:
        for name, values in zip(table.names, table.values.T, strict=True):
            same = np.array_equal(columns.setdefault(name, values), values, equal_nan=True)
            if not same:
                columns[f"{name} ({table.source})"] = values
    names, labels = list(columns), {k: v for table in tables[::-1] for k, v in table.labels.items()}
    source = " + ".join(table.source for table in tables)
    return replace(
        tables[0],
        source=source,
        names=names,
        labels=labels,
        values=np.column_stack(list(columns.values())),
    )


def _chosen_factors(
    factors: Table, rate: str | None, tables: list[Table], options: ModelOptions
) -> list[int]:
    usable = [j for j, name in enumerate(factors.names) if name != rate]
    used = select(options.factors, factors.names, usable) if options.factors else usable
    if not used or set(used) - set(usable):
        raise InputError(f"choose at least one factor. {rate} is the risk-free rate, not a factor.")
    for j, name in ((j, factors.names[j]) for j in usable):
        if not options.factors and name.endswith(tuple(f" ({t.source})" for t in tables)):
            raise InputError(f'"{name}" differs from its namesake. Choose with --factors.')
        settled = rate is not None or (options.factors and (options.excess or j in used))
        others = factors if len(factors.names) > 1 else tables[0]
        if not settled and _like_a_rate(factors.values[:, j], others):
            raise InputError(
                f'"{name}" hardly moves and is seldom negative, so it may be the risk-free rate. '
                f'If so, give --rf "{name}". If not, give --excess and list the --factors.'
            )
    return used


def _copies(returns: Table, column: FloatArray) -> Iterator[int]:
    """Yield the assets that equal a column, in its units or in the other ones."""
    tolerance = 2e-3 * np.ma.masked_invalid(column).std() or 0.0
    for scale in (1, 100, 0.01):
        gaps = np.ma.masked_invalid(np.abs(returns.values / scale - column[:, None])).max(axis=0)
        yield from np.flatnonzero(gaps.filled(np.inf) <= tolerance).tolist()


def _without_factors(
    returns: Table, factors: Table, used: list[int], rate: str | None, subtracts: bool
) -> Table:
    """Set aside assets that are copies of a factor or of the risk-free rate."""
    found = {}
    for i, name in enumerate(factors.names):
        for j in _copies(returns, factors.values[:, i]):
            if (asset := returns.names[j]) in returns.vouched:
                continue
            if i in used or name == rate:
                found[j] = f'the same as "{name}" in {factors.source}'
            elif subtracts:
                raise InputError(
                    f'{returns.source}: "{asset}" is the factor "{name}", which is an excess '
                    f'return already. Give --exclude "{asset}", or --excess if all of them are.'
                )
    return returns.without(found)


def _aligned(tables: list[Table], options: ModelOptions) -> tuple[list[Table], float | None]:
    """Return the tables' common rows, with returns for prices, and the periods in a year."""
    tables, dates = map(list, zip(*map(dated, tables), strict=True))
    known = next(filter(None, dates), None)
    if options.prices:
        tables[0], dates[0] = from_prices(tables[0], dates[0])
    tables = align(tables, dates, options.start, options.end, options.pair_by)
    return tables, None if known is None else 365.25 / FREQUENCIES[frequency(known)]


def factor_model(tables: list[Table], options: ModelOptions) -> tuple[Table, Table]:
    """Return the excess returns and the factors, from the returns' table and the factors' ones."""
    units = _given_units(options.units, len(tables)) if options.units else None
    at, rate = _find_rate(tables, options.rf) or (None, None)
    if options.prices and at == 0:
        raise InputError(f'With --prices, the risk-free rate "{rate}" must be in a factor file.')
    market = [any(map(MARKET.fullmatch, table.names)) for table in tables]
    if at == 0 and market[0] and not any(market[1:]) and not options.rf:
        raise InputError(
            f"{tables[0].source} looks like the factors. Give the returns first. If the order is "
            f'right, give --rf "{rate}".'
        )
    tables, per_year = _aligned(tables, options)
    returns, factors = tables[0], _merged(tables[1:])
    subtracts = rate is not None and not options.excess
    try:
        used = _chosen_factors(factors, rate, tables, options)
    except InputError as error:
        raise InputError(f"{factors.source}: {error}") from None
    if at == 0 and rate is not None:
        returns = returns.without({returns.names.index(rate): "the risk-free rate"})
    returns = _without_factors(returns, factors, used, rate, subtracts)
    if options.prices:
        returns = replace(returns, values=returns.values * (units[0] if units else 1))
    elif not units:
        _refuse_prices(returns)
    factors = factors.columns(used)
    if subtracts and at is not None and rate is not None:
        holder = tables[at]
        scale = units[0] / units[at] if units else _units(returns, holder, rate, options, per_year)
        values = np.column_stack(
            [factors.values, scale * holder.values[:, holder.names.index(rate)]]
        )
        factors = replace(factors, names=[*factors.names, rate], values=values)
    if options.drop == "rows":
        returns, factors = drop_missing([returns, factors], options.drop)
    else:
        (returns,) = drop_missing([returns], options.drop)
        require_complete(factors, "Give --drop rows, or choose other --factors.")
    if subtracts:
        returns = replace(returns, values=returns.values - factors.values[:, -1:])
        advice = "If these are excess returns already, give --excess."
        returns.notes.append(f"Subtracted {rate}. {advice}")
    else:
        returns.notes.append("Taken to be excess returns already.")
    factors = factors.columns(list(range(len(used))))
    factors.notes.append(f"Factors: {listing(factors.names, 12)}.")
    return returns, factors
