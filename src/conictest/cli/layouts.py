"""From the tables that were read to the rows that are tested."""

from dataclasses import fields, replace

import numpy as np

from conictest.arrays import FloatArray
from conictest.cli.data import Data
from conictest.cli.flags import Flags
from conictest.errors import InputError, listing, suggestion, warn
from conictest.io.designs.checks import checked
from conictest.io.designs.final import outcomes_set_aside
from conictest.io.designs.finance import ModelOptions, factor_model
from conictest.io.designs.gaps import complete_in, drop_missing
from conictest.io.designs.matching import match_columns
from conictest.io.designs.pairs import alternating_difference, paired_difference
from conictest.io.designs.roles import as_numbers
from conictest.io.designs.shapes import by_level, stacked
from conictest.io.guesses import is_subject_name
from conictest.io.labels import canonical, counts_rows, locate
from conictest.io.tables.reading import read_table
from conictest.io.tables.table import Table

PAIRINGS = {"second": "a second file", "condition": "--condition", "alternating": "--alternating"}


def dummies(tables: list[Table]) -> FloatArray:
    """Return a column for each table that marks its rows, once they are stacked."""
    return np.repeat(np.eye(len(tables)), list(map(len, tables)), axis=0)


def _difference(flags: Flags, pair: list[Table], steady: list[str]) -> Table:
    if not flags.columns:
        outcomes_set_aside(stacked(pair), dummies(pair))
    return paired_difference(pair[0], pair[1], flags.pair_by, flags.drop, steady)


def _changes(flags: Flags, table: Table, levels: str | None, steady: list[str]) -> Table:
    """Return each subject's difference between two levels of --condition."""
    pair = by_level(table, str(flags.condition), levels, flags.drop)
    return _difference(flags, list(pair.values()), steady)


def _gains(data: Data, table: Table, benchmark: str) -> Table:
    table = complete_in(table, [benchmark], data.flags.drop)
    gains = table.values.rsub(as_numbers(table, benchmark, data.missing), axis=0)
    difference = f'the loss of "{benchmark}" minus each column\'s'
    table.note(f"Gains are {difference}.")
    return replace(table, values=gains, difference=difference)


def is_paired(flags: Flags) -> bool:
    """Say whether `conictest test` takes differences, having checked the flags for that."""
    ways = [PAIRINGS[name] for name in flags.given(*PAIRINGS)]
    if len(ways) > 1:
        raise InputError(f"{ways[1]} does not go with {ways[0]}.")
    if not (flags.second or flags.condition):
        flags.refuse(("pair_by",), "one file, unless it has --condition")
    if not flags.condition:
        flags.refuse(("levels",), "a test without --condition")
    if ways:
        flags.refuse(("benchmark",), ways[0])
    return bool(ways)


def one_sample(data: Data, tables: list[Table]) -> Table:
    """Return the table whose means are tested."""
    flags = data.flags
    table = tables[0]
    if flags.second:
        table = _difference(flags, tables, [])
    elif flags.condition:
        table = _changes(flags, table, flags.levels, list(flags.given("weights").values()))
    else:
        if flags.benchmark:
            table = _gains(data, table, flags.benchmark)
        if flags.alternating:
            table = alternating_difference(table)
        (table,) = drop_missing([table], flags.drop)
    return complete_in(table, data.needed, flags.drop)


def _warn_if_paired(first: Table, second: Table) -> None:
    for name in filter(is_subject_name, first.about.keys() & second.about.keys()):
        ours, theirs = (set(map(canonical, table.cells[name])) for table in (first, second))
        if len(ours & theirs) > 1 and not counts_rows(first.cells[name]):
            warn(
                f'{len(ours & theirs)} values of "{name}" are in both groups, which are taken '
                f'to be independent. For pairs, use conictest test, or give --cluster "{name}".'
            )


def _with_reference(names: list[str], reference: str) -> list[str]:
    """Return the groups with the reference first. But two are the first minus the second."""
    (at,) = locate([reference], names)
    if at is None:
        raise InputError(f'--reference "{reference}" is no group. {suggestion(reference, names)}')
    others = names[:at] + names[at + 1 :]
    return [*others, names[at]] if len(others) == 1 else [names[at], *others]


def _split(flags: Flags, tables: list[Table]) -> list[tuple[str, Table]]:
    if flags.group is None:
        flags.refuse(("levels", "reference"), "two files")
        pair = [tables[0], match_columns(*tables)]
        if flags.cluster is None:
            _warn_if_paired(*pair)
        return [(table.file, table) for table in pair]
    levels = by_level(tables[0], flags.group, flags.levels, flags.drop, several=True)
    names = _with_reference(list(levels), flags.reference) if flags.reference else list(levels)
    return [(name, levels[name]) for name in names]


def groups(data: Data, tables: list[Table]) -> tuple[list[str], list[Table]]:
    """Return each group's name and table."""
    flags = data.flags
    if flags.condition:
        steady = [*flags.given("group").values(), *data.needed]
        tables = [_changes(flags, table, flags.condition_levels, steady) for table in tables]
    else:
        flags.refuse(("pair_by", "condition_levels"), "a comparison without --condition")
    named = _split(flags, tables)
    names = [name for name, _ in named]
    tables = [complete_in(table, data.needed, flags.drop) for _, table in named]
    if flags.drop == "rows":
        tables = [drop_missing([table], "rows")[0] for table in tables]
    else:
        tables = drop_missing(tables, flags.drop)
    sizes = []
    for name, table in zip(names, tables, strict=True):
        if len(table) < 2:
            raise InputError(f"The group {name} has only one row. Each group needs at least 2.")
        sizes.append(f"{name} (n = {len(table)})")
    if len(tables) == 2:
        tables[0].note(f"Differences are {sizes[0]} minus {sizes[1]}.")
    else:
        tables[0].note(f'The groups are {listing(sizes, 12)}. "B vs A" is B minus A.')
    return names, tables


def returns_and_factors(data: Data) -> tuple[Table, Table, list[Table]]:
    """Return the excess returns and the factors, and the files' tables as they were read."""
    flags = data.flags
    whole = replace(data.options, columns=None, exclude=None, keep=None, rows=None)
    of_factors = replace(whole, sheet=None, table=flags.factor_table)
    tables = data.checked(holds_returns=True)
    for path in flags.factor_files:
        tables.append(checked(read_table(path, of_factors), data.use(holds_returns=True)))
    options = ModelOptions(**flags.given(*(field.name for field in fields(ModelOptions))))
    returns, factors = factor_model(tables, options)
    theirs = [name for name in factors.about if name not in returns.about]
    returns = returns.with_labels({name: factors.labels[name] for name in theirs})
    returns = replace(returns, about={**factors.about, **returns.about})
    return complete_in(returns, data.needed, None), factors, tables
