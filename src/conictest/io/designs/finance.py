"""Returns and factors -> excess returns, after checks that they mean what the model needs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conictest.dates import FREQUENCIES, frequency
from conictest.errors import InputError, listing, suggestion
from conictest.io.designs.calendar import align, dated, from_prices
from conictest.io.designs.gaps import drop_missing, require_complete
from conictest.io.notes import about_file
from conictest.io.tables.columns import select
from conictest.io.tables.table import Table

UNITS = {"decimal": 1.0, "percent": 100.0}
RISK_FREE = re.compile(r"rf(r|rate)?|riskfree(rate|return)?|rfree|t?bills?(rate)?|tb(ill)?[13]ms?")
MARKET = re.compile(r"(mkt|market|rm)([ _.-]?rf)?", re.IGNORECASE)
USUAL_RATIOS = (1 / 12, 20)  # Of an asset's volatility to the most volatile factor's.
SAME_SERIES = 2e-3  # In standard deviations. Copies differ by their rounding.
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


def _spreads(values: Any) -> Any:
    """Return each column's standard deviation, without its gaps."""
    return values.std(ddof=0).fillna(0.0)


def _like_a_rate(column: Any, others: Table) -> bool:
    """Say whether a column is seldom negative, and hardly moves beside a table's columns."""
    known = column.dropna()
    is_still = len(known) >= 8 and known.std(ddof=0) < 0.15 * _spreads(others.values).max()
    return bool(is_still and (known >= 0).mean() > 0.9 and known.any())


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
        if empty := next(filter(_names_a_rate, table.about), None):
            raise InputError(
                f'{table.source}: the risk-free rate "{empty}" holds no numbers. Fill it in, or '
                "remove it if the returns are excess returns."
            )
    returns = tables[0]
    found = [
        (i, name)
        for i, name in columns
        if _names_a_rate(name)
        # An asset may have such a name too.
        and (i or _like_a_rate(returns.values[name], returns))
    ]
    return min(found, key=lambda column: (not column[0], column[1].upper() != "RF"), default=None)


def _refuse_prices(returns: Table) -> None:
    low = returns.values.min()
    is_positive = (low > 0) & (returns.values.count() >= 8)
    if 2 * is_positive.sum() <= len(low):  # Then only one that is far above the others' returns.
        is_positive &= low > 3 * _spreads(returns.values)[~is_positive].median()
    if is_positive.any():
        names = listing((f'"{name}"' for name in low.index[is_positive]), 3)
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
    ours = _spreads(returns.values).median()
    theirs = max(_spreads(holder.values).drop(rate), default=0.0)
    if holder.file == returns.file:  # In one file, the units are the same.
        theirs = 0.0
    mean_rate = holder.values[rate].mean()
    ratio = ours / theirs if theirs and ours else 1.0
    scale = 1.0
    if options.prices and (not theirs or USUAL_RATIOS[0] / 2 < ratio < 2.5 * USUAL_RATIOS[0]):
        raise InputError(
            f"{holder.source} could be in decimals or in percent. Give --units decimal,decimal or "
            "--units decimal,percent."
        )
    if options.prices and ratio < USUAL_RATIOS[0]:
        holder.note("Taken to be in percent. If not, give --units decimal,decimal.")
        ratio *= 100
        scale = 0.01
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
    columns: dict[str, Any] = {}
    for table in tables:
        for name, values in table.values.items():
            if not columns.setdefault(name, values).equals(values):
                columns[f"{name} ({table.source})"] = values
    labels = pd.concat([table.labels for table in tables], axis=1)
    labels = labels.loc[:, ~labels.columns.duplicated()]
    about = {name: one for table in tables[::-1] for name, one in table.about.items()}
    return replace(tables[0], values=pd.DataFrame(columns), labels=labels, about=about)


def _chosen_factors(
    factors: Table, rate: str | None, tables: list[Table], options: ModelOptions
) -> list[str]:
    names = factors.names
    usable = [j for j, name in enumerate(names) if name != rate]
    used = select(options.factors, names, usable) if options.factors else usable
    if not used or set(used) - set(usable):
        raise InputError(f"choose at least one factor. {rate} is the risk-free rate, not a factor.")
    others = factors if len(names) > 1 else tables[0]
    for j in usable:
        if not options.factors and names[j].endswith(tuple(f" ({t.source})" for t in tables)):
            raise InputError(f'"{names[j]}" differs from its namesake. Choose with --factors.')
        is_settled = rate is not None or (options.factors and (options.excess or j in used))
        if not is_settled and _like_a_rate(factors.values[names[j]], others):
            raise InputError(
                f'"{names[j]}" hardly moves and is seldom negative, so it may be the risk-free '
                f'rate. If so, give --rf "{names[j]}". If not, give --excess and list the '
                "--factors."
            )
    return [names[j] for j in used]


def _copies(returns: Table, column: Any) -> Iterator[str]:
    """Yield the assets that equal a column, in its units or in the other ones."""
    for scale in (1, 100, 0.01):
        distances = (returns.values / scale).sub(column, axis=0).abs().max()
        yield from distances.index[distances <= SAME_SERIES * column.std(ddof=0)]


def _without_factors(
    returns: Table, factors: Table, used: list[str], rate: str | None, subtracts: bool
) -> Table:
    """Set aside assets that are copies of a factor or of the risk-free rate."""
    found = {}
    for name, column in factors.values.items():
        for asset in (one for one in _copies(returns, column) if one not in returns.named):
            if name in used or name == rate:
                found[asset] = f'the same as "{name}" in {factors.source}'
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


def _check_rate_beside_returns(tables: list[Table], rate: str, options: ModelOptions) -> None:
    if options.prices:
        raise InputError(f'With --prices, the risk-free rate "{rate}" must be in a factor file.')
    has_market = [any(map(MARKET.fullmatch, table.names)) for table in tables]
    if has_market[0] and not any(has_market[1:]) and not options.rf:
        raise InputError(
            f"{tables[0].source} looks like the factors. Give the returns first. If the order is "
            f'right, give --rf "{rate}".'
        )


def _complete(returns: Table, factors: Table, drop: str | None) -> list[Table]:
    if drop == "rows":
        return drop_missing([returns, factors], drop)
    (returns,) = drop_missing([returns], drop)
    require_complete(factors, "Give --drop rows, or choose other --factors.")
    return [returns, factors]


def factor_model(tables: list[Table], options: ModelOptions) -> tuple[Table, Table]:
    """Return the excess returns and the factors, from the returns' table and the factors' ones."""
    units = _given_units(options.units, len(tables)) if options.units else None
    at, rate = _find_rate(tables, options.rf) or (0, None)
    if rate and at == 0:
        _check_rate_beside_returns(tables, rate, options)
    tables, per_year = _aligned(tables, options)
    factors = _merged(tables[1:])
    with about_file(" + ".join(table.source for table in tables[1:])):
        used = _chosen_factors(factors, rate, tables, options)
    returns = tables[0].without({rate: "the risk-free rate"} if rate and at == 0 else {})
    returns = _without_factors(returns, factors, used, rate, bool(rate) and not options.excess)
    if options.prices and units:
        returns = replace(returns, values=returns.values * units[0])
    if not (options.prices or units):
        _refuse_prices(returns)
    factors = factors.columns(used)
    if rate and not options.excess:
        holder = tables[at]
        scale = units[0] / units[at] if units else _units(returns, holder, rate, options, per_year)
        with_rate = replace(factors, values=factors.values.join(scale * holder.values[rate]))
        returns, factors = _complete(returns, with_rate, options.drop)
        returns = replace(returns, values=returns.values.sub(factors.values[rate], axis=0))
        returns.note(f"Subtracted {rate}. If these are excess returns already, give --excess.")
    else:
        returns, factors = _complete(returns, factors, options.drop)
        returns.note("Taken to be excess returns already.")
    factors.note(f"Factors: {listing(used, 12)}.")
    return returns, factors.columns(used)
