"""Tables that are not one row for each observation: long ones, and those with levels."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from conictest.errors import InputError, listing, suggestion
from conictest.io.designs.gaps import complete_in
from conictest.io.labels import counts_rows, in_level_order, locate, one_spelling, twins
from conictest.io.notes import about_file
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import choose, select
from conictest.io.tables.reading import File
from conictest.io.tables.table import Table

# A wide form with so many cells, and so many for each value, comes from columns in the wrong order.
MANY_CELLS = 10**6
CELLS_A_VALUE = 100


def _spread(table: Table, row: str, variable: str, within: str | None) -> Table:
    """Return a row for each observation, with the labels that do not change within any."""
    long = pd.DataFrame({"row": table.cells[row], "variable": table.cells[variable]}, dtype=object)
    # Each variable's rows may come from another program, with its own spelling of the ids.
    parts = [ids for _, ids in long.groupby("variable", sort=False)["row"]]
    long.loc[pd.concat(parts).index, "row"] = one_spelling(*map(list, parts))
    long["within"] = table.text(within) if within else ""
    long["observation"] = long.groupby(["row", "within"], sort=False).ngroup()
    long["value"] = table.matrix[:, 0]
    if (is_repeat := long.duplicated(["observation", "variable"])).any():
        i = is_repeat.idxmax()
        raise InputError(
            f'{table.place(i)} repeats {row} "{table.cells[row][i]}" with {variable} '
            f'"{long["variable"][i]}". Keep one, or name what tells them apart with --condition.'
        )
    is_first = ~long["observation"].duplicated().to_numpy()
    if is_first.sum() * len(parts) > max(CELLS_A_VALUE * len(long), MANY_CELLS):
        raise InputError(f"few {row} share a {variable}. Check the order of --long.")
    values = long.pivot(index="observation", columns="variable", values="value")
    values = values[long["variable"].unique()].rename_axis(index=None, columns=None)

    distinct = pd.DataFrame(table.cells).groupby(long["observation"]).nunique().max()
    changing = [name for name in table.about if distinct[name] > 1 and name not in (row, variable)]
    if asked := next(filter(table.is_asked, changing), None):
        raise InputError(f'"{asked}" changes within one {row}, so it cannot label its row.')
    wide = table.without_labels([variable, *changing]).rows(is_first)
    places = wide.places.copy()
    places[wide.file] = [f"{row} {cell}" for cell in wide.cells[row]]
    return replace(wide, values=values.reset_index(drop=True), places=places)


def long_table(file: File, options: ReadOptions, spec: str, within: str | None) -> Table:
    """Return the wide form of a file with a row for each observation and variable.

    An observation is one value of the ROW column, or one for each value of the column `within`.
    """
    if len(parts := [part.strip() for part in spec.split(",")]) != 3 or len(set(parts)) < 3:
        raise InputError(f'--long "{spec}" must name three columns, as ROW,VARIABLE,VALUE.')
    row, variable, value = parts
    tags = *options.tags, row, variable
    as_long = replace(options, columns=value, exclude=None, keep=None, rows=None, tags=tags)
    table = complete_in(file.table(as_long), [row, variable], None)
    with about_file(table.file):
        wide = _spread(table, row, variable, within)
        names = [*wide.names, *wide.about]
        chosen, named = choose(names, list(range(len(wide.names))), options)
        kept = select(options.rows or "*", wide.cells[row], list(range(len(wide))), "observation")
    wide.note(f'Spread "{value}" into a row for each "{row}" and a column for each "{variable}".')
    wide = replace(wide, named=frozenset(names[j] for j in named))
    return wide.columns([names[j] for j in chosen if j < len(wide.names)]).rows(sorted(kept))


def _levels(
    keys: list[str], listed: str | None, declared: Sequence[str], several: bool
) -> list[str]:
    """Return the levels to compare, or raise InputError that goes on from the column's name."""
    counts = Counter(keys)
    present = listing((f"{key} ({count})" for key, count in counts.items()), 12)
    wanted = []
    for level in counts if listed is None else map(str.strip, listed.split(",")):
        (at,) = locate([level], list(counts))
        if at is None:
            raise InputError(f'has no level "{level}". {suggestion(level, counts)}')
        wanted.append(list(counts)[at])
    for one, other in twins(keys) if len(counts) > 2 else ():
        if listed is None or (one in wanted) != (other in wanted):
            raise InputError(
                f'has both "{one}" and "{other}". If they are one level, spell them alike. If not, '
                "give one another name."
            )
    are_many = several and len(wanted) > 2
    if len(set(wanted)) == len(wanted) and (are_many or len(wanted) == 2):
        are_numbers = all(re.fullmatch(r"-?\d+(\.\d+)?", key) for key in wanted)
        is_sorted = listed is None and (are_many or are_numbers)
        return in_level_order(wanted, declared if are_many else ()) if is_sorted else wanted
    if listed is not None:
        raise InputError(f'has {present}. --levels "{listed}" must name two, as A,B for A minus B.')
    advice = "Say which two with --levels A,B." if len(counts) > 2 else "It needs two."
    raise InputError(f"has {len(counts)} level(s): {present}. {advice}")


def by_level(
    table: Table, column: str, listed: str | None, drop: str | None, *, several: bool = False
) -> dict[str, Table]:
    """Return the rows at each of two levels of a column, or at each of `several`.

    Unless they are listed, two numbers come in rising order, and two words as they first appear.
    More than two come in their declared or sorted order.
    """
    table = complete_in(table, [column], drop)
    keys = pd.Series(one_spelling(table.cells[column]), dtype=object)
    try:
        wanted = _levels(list(keys), listed, table.levels(column), several)
    except InputError as error:
        source = table.about[column].sheet or table.source
        raise InputError(f'{source}: "{column}" {error}') from None
    if others := (~keys.isin(wanted)).sum():
        table.note(f'Set aside {others} row(s) at other levels of "{column}".')
    counting = [x for x in table.about if counts_rows(table.cells[x]) and not table.is_asked(x)]
    table = table.without_labels([column, *counting])
    rows = keys.groupby(keys).indices
    return {level: replace(table, part=f"{column} = {level}").rows(rows[level]) for level in wanted}


def stacked(tables: Sequence[Table]) -> Table:
    """Return the rows of several tables under each other, with the labels that all have.

    Only two files may spell one label in two ways.
    """
    first = tables[0]
    about = {name: x for name, x in first.about.items() if all(name in t.about for t in tables)}
    labels = pd.concat([table.labels[list(about)] for table in tables], ignore_index=True)
    places = [table.places.set_axis(first.places.columns, axis=1) for table in tables]
    if len({table.file for table in tables}) > 1:
        for name in about:
            cells = one_spelling(*(table.cells[name] for table in tables))
            labels[name] = pd.Series([cell or None for cell in cells], dtype=object)
        for table, own in zip(tables, places, strict=True):
            own[first.file] += f" of {table.file}"
    values = pd.concat([table.values for table in tables], ignore_index=True)
    whole = pd.concat(places, ignore_index=True)
    return replace(first, values=values, labels=labels, places=whole, about=about, part="")
