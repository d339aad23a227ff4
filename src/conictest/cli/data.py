"""From the flags and files to checked tables."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.cli.choices import given, refuse
from conictest.errors import InputError, listing, suggestion, warn
from conictest.inference.samples.formulas import Parts
from conictest.io.designs.checks import Use, checked
from conictest.io.designs.finance import ModelOptions, factor_model
from conictest.io.designs.gaps import drop_missing, label_named, require_complete, with_labels
from conictest.io.designs.matching import match_columns, paired_difference
from conictest.io.designs.shapes import alternating_difference, by_level, read_long
from conictest.io.formats.expression import CLASS
from conictest.io.guesses import is_code_name, is_label_name, is_subject_name, is_time_name
from conictest.io.labels import canonical, in_level_order, locate, one_spelling
from conictest.io.options import ReadOptions
from conictest.io.tables.observations import Samples
from conictest.io.tables.reading import read_table
from conictest.io.tables.table import Table
from conictest.options import TWO_WAY


def frame(table: Table) -> Any:
    """Return a table's variables as a DataFrame."""
    return pd.DataFrame(table.values, columns=table.names, copy=False)


def covariate_names(arguments: Namespace, *flags: str) -> list[str]:
    """Return the columns that --covariates and --fixed-effects list, or a formula's right side."""
    if getattr(arguments, "formula", None):
        parts = Parts.of(arguments.formula)
        return parts.categories if flags else [*parts.regressors, *parts.categories]
    lists = filter(None, given(arguments, *(flags or ("covariates", "fixed_effects"))).values())
    return list(dict.fromkeys(name.strip() for listed in lists for name in listed.split(",")))


def row_columns(arguments: Namespace) -> list[str]:
    """Return the columns in which every row needs a value: clusters, weights and covariates."""
    return [*given(arguments, "cluster", "weights").values(), *covariate_names(arguments)]


def _reading(arguments: Namespace) -> ReadOptions:
    tags = given(arguments, "condition", "group", "pair_by", "outcome", "benchmark").values()
    options = given(arguments, *(field.name for field in fields(ReadOptions)))
    return ReadOptions(**options, tags=(*tags, *row_columns(arguments)))


def _samples(arguments: Namespace) -> Samples | None:
    if arguments.samples is None:
        refuse(arguments, ("samples_table",), "a run without --samples")
        return None
    return Samples(arguments.samples, _reading(arguments), arguments.samples_table)


def _read(
    arguments: Namespace, samples: Samples | None, *paths: Path | None, **use: bool
) -> list[Table]:
    """Return each file's table, as wide as it should be and checked for its use."""
    within = next(iter(given(arguments, "condition", "group").values()), None)
    reading = _reading(arguments)
    tables = [
        read_long(path, reading, samples, arguments.long, within)
        if arguments.long
        else read_table(path, reading, samples)
        for path in filter(None, paths)
    ]
    if samples:
        samples.require_all_found()
    if "," in (arguments.cluster or "") and arguments.cluster not in tables[0].labels:
        raise InputError(f"--cluster names one column. {TWO_WAY}")
    purpose = Use(
        rows_explained=any(given(arguments, "cluster", "condition", "alternating").values()),
        trust_codes=arguments.missing == (),
        categories=(*given(arguments, "cluster").values(), *covariate_names(arguments)),
        **use,
    )
    return [checked(table, purpose) for table in tables]


def _cells(arguments: Namespace, tables: Sequence[Table], name: str) -> list[str]:
    """Return a label's cells in all tables. Only two files may spell one label in two ways."""
    columns = [label_named(table, name).cells for table in tables]
    if getattr(arguments, "second", None):
        return one_spelling(*columns)
    return [cell for column in columns for cell in column]


def row_options(arguments: Namespace, *tables: Table) -> dict[str, Any]:
    """Return the clusters and the weights that flags name, for the rows of all these tables."""
    complete = [with_labels(table, row_columns(arguments), None) for table in tables]
    options: dict[str, Any] = {}
    if arguments.cluster is not None:
        options["clusters"] = _cells(arguments, complete, arguments.cluster)
    if arguments.weights is not None:
        options["weights"] = _numbers(arguments, complete, arguments.weights)
    return options


def _changes(arguments: Namespace, table: Table, levels: str | None, steady: list[str]) -> Table:
    """Return each subject's difference between two levels of --condition."""
    first, second = by_level(table, arguments.condition, levels, arguments.drop).values()
    changes = paired_difference(first, second, arguments.pair_by, arguments.drop, steady)
    return replace(changes, source=table.source)


def one_sample(arguments: Namespace) -> tuple[Table, list[Table]]:
    """Return the table whose means are tested, and the files' tables as they were read."""
    ways = {
        "a second file": arguments.second,
        "--condition": arguments.condition,
        "--alternating": arguments.alternating,
    }
    paired = [way for way, value in ways.items() if value]
    if len(paired) > 1:
        raise InputError(f"{paired[1]} does not go with {paired[0]}.")
    if not (arguments.second or arguments.condition):
        refuse(arguments, ("pair_by",), "one file, unless it has --condition")
    if not arguments.condition:
        refuse(arguments, ("levels",), "a test without --condition")
    if arguments.benchmark and paired:
        raise InputError(f"--benchmark does not go with {paired[0]}.")
    against_zero = not (paired or arguments.benchmark or any(arguments.popmean))
    use = {"one_sample": not paired, "against_zero": against_zero}
    tables = _read(arguments, _samples(arguments), arguments.file, arguments.second, **use)
    table = tables[0]
    if arguments.second:
        table = paired_difference(table, tables[1], arguments.pair_by, arguments.drop)
    elif arguments.condition:
        table = _changes(
            arguments, table, arguments.levels, list(given(arguments, "weights").values())
        )
    elif arguments.benchmark:
        table = with_labels(table, [arguments.benchmark], arguments.drop)
        gains = _numbers(arguments, [table], arguments.benchmark)[:, None] - table.values
        table.notes.append(f'Gains are the loss of "{arguments.benchmark}" minus each column\'s.')
        table = drop_missing([replace(table, values=gains)], arguments.drop)[0]
    else:
        table = (
            alternating_difference(table, arguments.transpose) if arguments.alternating else table
        )
        table = drop_missing([table], arguments.drop)[0]
    return with_labels(table, row_columns(arguments), arguments.drop), tables


def _warn_if_paired(first: Table, second: Table) -> None:
    for name in filter(is_subject_name, first.labels.keys() & second.labels.keys()):
        ours, theirs = (set(map(canonical, table.labels[name].cells)) for table in (first, second))
        if len(ours & theirs) > 1 and not first.labels[name].counts_rows():
            warn(
                f'{len(ours & theirs)} values of "{name}" are in both groups, which are taken '
                f'to be independent. For pairs, use conictest test, or give --cluster "{name}".'
            )


def groups(arguments: Namespace) -> tuple[list[Table], list[str], list[Table]]:
    """Return each group's table and name, and the files' tables as they were read."""
    samples = _samples(arguments)
    if samples and samples.in_order and not arguments.second:
        arguments.group = arguments.group or CLASS
    if bool(arguments.second) == bool(arguments.group):
        raise InputError("Give one file and --group COLUMN, or a file for each group.")
    needed = row_columns(arguments)
    if arguments.group in (*needed, *given(arguments, "condition").values()):
        raise InputError(
            f'"{arguments.group}" is the group, so it cannot be a cluster, a covariate or the '
            "condition too."
        )
    tables = read = _read(arguments, samples, arguments.file, arguments.second)
    if arguments.condition:
        steady = [*given(arguments, "group").values(), *needed]
        tables = [_changes(arguments, one, arguments.condition_levels, steady) for one in read]
    else:
        refuse(arguments, ("pair_by", "condition_levels"), "a comparison without --condition")
    if arguments.second:
        refuse(arguments, ("levels", "reference"), "two files")
        groups, names = [tables[0], match_columns(*tables)], [table.source for table in tables]
        if arguments.cluster is None:
            _warn_if_paired(*groups)
    else:
        split = by_level(tables[0], arguments.group, arguments.levels, arguments.drop, several=True)
        groups, names = list(split.values()), list(split)
        if arguments.reference is not None:
            (at,) = locate([arguments.reference], names)
            if at is None:
                advice = suggestion(arguments.reference, names)
                raise InputError(f'--reference "{arguments.reference}" is no group. {advice}')
            order = [at, *(i for i in range(len(names)) if i != at)]
            order = order[::-1] if len(order) == 2 else order  # Two are the first minus the second.
            groups, names = [groups[i] for i in order], [names[i] for i in order]
    groups = [with_labels(group, needed, arguments.drop) for group in groups]
    if arguments.drop == "rows":
        groups = [drop_missing([group], "rows")[0] for group in groups]
    groups = drop_missing(groups, None if arguments.drop == "rows" else arguments.drop)
    for name, group in zip(names, groups, strict=True):
        if len(group.values) < 2:
            raise InputError(f"The group {name} has only one row. Each group needs at least 2.")
    sizes = [f"{name} (n = {len(group.values)})" for name, group in zip(names, groups, strict=True)]
    if len(groups) == 2:
        tables[0].notes.append(f"Differences are {sizes[0]} minus {sizes[1]}.")
    else:
        tables[0].notes.append(f'The groups are {listing(sizes, 12)}. "B vs A" is B minus A.')
    return groups, names, read


def _numbers(arguments: Namespace, tables: list[Table], name: str) -> FloatArray:
    """Return a column that a flag names, having checked it as the tested ones are."""
    parts = [label_named(table, name).numbers for table in tables]
    if any(part is None for part in parts):
        raise InputError(f'{tables[0].source}: "{name}" must hold only numbers.')
    values = np.concatenate([part for part in parts if part is not None])
    places = [place for table in tables for place in table.places]
    column = Table(tables[0].source, values[:, None], [name], places, {}, [], frozenset([name]))
    checked(column, Use(trust_codes=arguments.missing == ()))
    return values


def covariates(arguments: Namespace, groups: list[Table]) -> dict[str, Any]:
    """Return each covariate's values in all tables, as numbers or as categories."""
    found: dict[str, Any] = {}
    for name in covariate_names(arguments):
        parts = [label_named(group, name) for group in groups]
        coded = is_code_name(name) or (is_label_name(name) and not is_time_name(name))
        if getattr(arguments, "formula", None):  # It says itself which numbers are categories.
            coded = False
        elif arguments.command == "regress":  # A panel's units and periods.
            coded = coded or is_time_name(name) or name == arguments.cluster
        numbers = [part.numbers for part in parts if part.numbers is not None]
        values = np.concatenate(numbers) if len(numbers) == len(parts) else np.array([np.nan])
        numeric = np.isfinite(values).all() and (not coded or (values != np.round(values)).any())
        if numeric and name not in covariate_names(arguments, "fixed_effects"):
            found[name], kind = _numbers(arguments, groups, name), "a number"
        else:
            cells = _cells(arguments, groups, name)
            levels = in_level_order(cells, parts[0].levels)
            found[name], kind = pd.Categorical(cells, levels), "categories"
        groups[0].notes.append(f'The covariate "{name}" is taken as {kind}.')
    return found


def regression(arguments: Namespace) -> tuple[FloatArray, Table, list[Table]]:
    """Return the outcome, the table of tested regressors, and the file's table as it was read."""
    others = row_columns(arguments)
    if arguments.outcome in others:
        raise InputError(
            f'"{arguments.outcome}" is the outcome, so it cannot be a cluster or a covariate too.'
        )
    (read,) = _read(arguments, _samples(arguments), arguments.file)
    table = with_labels(read, [arguments.outcome, *others], arguments.drop)
    if arguments.drop in (None, "cells"):
        require_complete(table, "Give --drop rows or --drop columns to go on without them.")
    (table,) = drop_missing([table], arguments.drop)
    return _numbers(arguments, [table], arguments.outcome), table, [read]


def formula_data(arguments: Namespace) -> tuple[Table, list[Table]]:
    """Return the table of a formula's outcomes, and the file's table as it was read."""
    (read,) = _read(arguments, _samples(arguments), arguments.file)
    table = with_labels(read, row_columns(arguments), arguments.drop)
    return drop_missing([table], arguments.drop)[0], [read]


def returns_and_factors(arguments: Namespace) -> tuple[Table, Table, list[Table]]:
    """Return the excess returns and the factors, and the files' tables as they were read."""
    plain = replace(
        _reading(arguments),
        columns=None,
        exclude=None,
        keep=None,
        rows=None,
        sheet=None,
        table=arguments.factor_table,
    )
    use = Use(labels_only=True, trust_codes=arguments.missing == ())
    tables = _read(arguments, _samples(arguments), arguments.returns, labels_only=True)
    tables += [checked(read_table(path, plain), use) for path in arguments.factor_files]
    options = ModelOptions(**given(arguments, *(field.name for field in fields(ModelOptions))))
    return *factor_model(tables, options), tables
