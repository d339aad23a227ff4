"""Tables that are not one row for each observation: long ones, conditions, groups and pairs."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from conictest.errors import InputError, listing, suggestion
from conictest.io.designs.gaps import label_named, with_labels
from conictest.io.labels import ASKED, in_level_order, locate, one_spelling, twins
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import choose, select
from conictest.io.tables.observations import Samples
from conictest.io.tables.reading import read_table
from conictest.io.tables.table import Table


def _numbered(keys: list[object]) -> tuple[np.ndarray, list[int]]:
    """Return a number for each key, in order of appearance, and where each first appears."""
    firsts: dict[object, int] = {}
    for i, key in enumerate(keys):
        firsts.setdefault(key, i)
    number = {key: i for i, key in enumerate(firsts)}
    return np.array([number[key] for key in keys]), list(firsts.values())


def read_long(
    path: Path, options: ReadOptions, samples: Samples | None, spec: str, within: str | None
) -> Table:
    """Return the wide form of a file with a row for each observation and variable.

    An observation is one value of the ROW column, or one for each value of the column `within`.
    """
    if len(parts := [part.strip() for part in spec.split(",")]) != 3 or len(set(parts)) < 3:
        raise InputError(f'--long "{spec}" must name three columns, as ROW,VARIABLE,VALUE.')
    row, variable, value = parts
    plain = replace(
        options,
        columns=value,
        exclude=None,
        keep=None,
        rows=None,
        tags=(*options.tags, row, variable),
    )
    table = with_labels(read_table(path, plain, samples), [row, variable], None)
    written = table.labels[variable].cells
    # Each variable's rows may come from another program, with its own spelling of the ids.
    by_variable: dict[str, list[int]] = {}
    for i, cell in enumerate(written):
        by_variable.setdefault(cell, []).append(i)
    ids = table.labels[row].cells
    spelling = one_spelling(*([ids[i] for i in part] for part in by_variable.values()))
    spelt = dict(zip(itertools.chain(*by_variable.values()), spelling, strict=True))
    keys = [
        [spelt[i] for i in range(len(ids))],
        *([label_named(table, within or row).cells] if within else []),
    ]
    rows, firsts = _numbered(list(zip(*keys, strict=True)))
    columns, named = _numbered(list(written))
    seen, distinct = _numbered((rows * len(named) + columns).tolist())
    if len(distinct) < len(rows):
        i = int(np.argmax(seen != np.arange(len(rows))))
        raise InputError(
            f'{path}: {table.places[i]} repeats {row} "{table.labels[row].cells[i]}" with '
            f'{variable} "{written[i]}". Keep one, or name what tells them apart with --condition.'
        )
    if len(firsts) * len(named) > max(100 * len(rows), 10**6):
        raise InputError(
            f'{path}: few {row} share a {variable}. Check the order of --long "{spec}".'
        )
    values = np.full((len(firsts), len(named)), np.nan)
    values[rows, columns] = table.values[:, 0]
    steady = {
        name: label
        for name, label in table.labels.items()
        if name != variable
        and (
            name == row
            or all(
                cell == label.cells[firsts[i]] for i, cell in zip(rows, label.cells, strict=True)
            )
        )
    }
    for name in (name for name in options.tags if name in table.labels and name not in steady):
        raise InputError(f'{path}: "{name}" changes within one {row}, so it cannot label its row.')
    wide, names = replace(table, labels=steady).rows(firsts), [written[i] for i in named]
    try:
        chosen, asked, _ = choose(names, list(range(len(names))), options)
        kept = list(range(len(firsts)))
        kept = sorted(select(options.rows or "*", wide.labels[row].cells, kept, "observation"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    wide.notes.append(
        f'Spread "{value}" into a row for each "{row}" and a column for each "{variable}".'
    )
    wide = replace(wide, values=values, names=names, vouched=frozenset(names[j] for j in asked))
    places = [f"{row} {cell}" for cell in wide.labels[row].cells]
    return replace(wide, places=places).columns(chosen).rows(kept)


def by_level(
    table: Table, column: str, levels: str | None, drop: str | None, *, several: bool = False
) -> dict[str, Table]:
    """Return the rows at each of two levels of a column, or at each of `several`.

    Unless they are named, two numbers come in rising order, and two words as they first appear.
    More than two come in their declared or sorted order.
    """
    label = label_named(table, column)
    if words := label.gap_words & {
        part.strip().lower() for part in (levels or "").split(",") if part
    }:
        label = replace(label, numbers=None, gap_words=label.gap_words - words)  # Such as "NA".
    table = with_labels(replace(table, labels=table.labels | {column: label}), [column], drop)
    keys, source = one_spelling(table.labels[column].cells), label.source or table.source
    counts = Counter(keys)
    present = listing((f"{key} ({count})" for key, count in counts.items()), 12)
    wanted = list(counts) if levels is None else [part.strip() for part in levels.split(",")]
    for i, at in enumerate(locate([level], keys)[0] for level in wanted):
        wanted[i] = wanted[i] if at is None else keys[at]
    if len(counts) > 2:
        for one, other in twins(keys):
            if (one in wanted) != (other in wanted) or levels is None:
                raise InputError(
                    f'{source}: "{column}" has both "{one}" and "{other}". If they are one '
                    "level, spell them alike. If not, give one another name."
                )
    many = several and len(wanted) > 2
    if levels is None and (many or all(re.fullmatch(r"-?\d+(\.\d+)?", key) for key in wanted)):
        wanted = in_level_order(wanted, label.levels if many else ())
    if levels is None and len(counts) != 2 and not many:
        advice = "Say which two with --levels A,B." if len(counts) > 2 else "It needs two."
        raise InputError(f'{source}: "{column}" has {len(counts)} level(s): {present}. {advice}')
    if len(set(wanted)) < len(wanted) or (len(wanted) != 2 and not many):
        raise InputError(f'--levels "{levels}" must name two of {present}, as A,B for A minus B.')
    for level in (level for level in wanted if level not in counts):
        raise InputError(
            f'{source}: "{column}" has no level "{level}". {suggestion(level, counts)}'
        )
    if others := len(keys) - sum(counts[level] for level in wanted):
        table.notes.append(f'Set aside {others} row(s) at other levels of "{column}".')
    labels = {
        name: label
        for name, label in table.labels.items()
        if name != column and (label.reason == ASKED or not label.counts_rows())
    }
    return {
        level: replace(table, source=f"{table.source} at {column} = {level}", labels=labels).rows(
            [i for i, key in enumerate(keys) if key == level]
        )
        for level in wanted
    }


def _changes(firsts: list[str], seconds: list[str]) -> int:
    """Return in how many ways the second name of a pair differs from the first."""
    words = [
        [set(re.findall(r"\d+|[^\W\d_]+", name)) for name in part] for part in (firsts, seconds)
    ]
    return len({(frozenset(a - b), frozenset(b - a)) for a, b in zip(*words, strict=True)})


def alternating_difference(table: Table, turned: bool) -> Table:
    """Return each second column of the file minus the one before it."""
    names = table.names
    if turned:
        names = next((label.cells for label in table.labels.values()), table.places)
    if len(names) % 2:
        raise InputError(
            f"{table.source}: --alternating needs an even number of columns, not {len(names)}."
        )
    half = len(names) // 2
    if half > 1 and _changes(names[:half], names[half:]) == 1 < _changes(names[::2], names[1::2]):
        raise InputError(
            f'{table.source}: its columns seem to pair as "{names[0]}" with "{names[half]}", '
            "not side by side. Put each pair's columns next to each other, or use two files."
        )
    take = table.rows if turned else table.columns
    first, second = (take(list(range(start, len(names), 2))) for start in (0, 1))
    table.notes.append(
        f'Testing the differences of adjacent columns: "{names[1]}" minus "{names[0]}", and so on.'
    )
    pairs = [f"{b} - {a}" for a, b in zip(names[::2], names[1::2], strict=True)]
    return replace(
        second, values=second.values - first.values, names=table.names if turned else pairs
    )
