"""From the flags and files to checked tables."""

from argparse import Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from conictest.arrays import FloatArray
from conictest.cli import model
from conictest.cli.choices import COVARIATE_FLAGS, given, refuse
from conictest.errors import InputError, listing, suggestion, warn
from conictest.io.designs.checks import checked
from conictest.io.designs.final import outcomes_set_aside
from conictest.io.designs.finance import ModelOptions, factor_model
from conictest.io.designs.gaps import drop_missing, require_complete, with_labels
from conictest.io.designs.matching import match_columns, paired_difference
from conictest.io.designs.shapes import alternating_difference, by_level, read_long
from conictest.io.formats.expression import CLASS
from conictest.io.guesses import is_subject_name
from conictest.io.labels import canonical, locate
from conictest.io.options import ReadOptions, missing_options
from conictest.io.tables.observations import Samples
from conictest.io.tables.reading import column_names, read_table
from conictest.io.tables.table import Table
from conictest.options import TWO_WAY


def frame(table: Table) -> Any:
    """Return a table's variables as a DataFrame."""
    return pd.DataFrame(table.values, columns=table.names, copy=False)


def _reading(arguments: Namespace) -> ReadOptions:
    options = given(arguments, *(field.name for field in fields(ReadOptions)))
    options.pop("missing", None)
    options |= missing_options(arguments.missing)
    tags = (*given(arguments, *model.ROLES).values(), *model.covariate_names(arguments))
    is_matched = bool(given(arguments, "second", "factor_files"))
    return ReadOptions(**options, tags=tags, is_matched=is_matched)


def name_columns(arguments: Namespace) -> None:
    """Expand the patterns and ranges among the covariates, from the file and its sample sheet."""

    def columns() -> list[str]:
        plain = Namespace(**vars(arguments) | dict.fromkeys(COVARIATE_FLAGS, ()))
        sheet = _samples(plain)
        return [*(sheet.labels if sheet else ()), *column_names(arguments.file, _reading(plain))]

    model.name_covariates(arguments, columns)
    if getattr(arguments, "formula", None):
        model.name_formula(arguments, dict.fromkeys(columns()))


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
    explained = any(given(arguments, "cluster", "condition", "alternating").values())
    purpose = model.use_of(arguments, rows_explained=explained, **use)
    return [checked(table, purpose) for table in tables]


def _difference(arguments: Namespace, pair: list[Table], steady: list[str]) -> Table:
    if not arguments.columns:
        outcomes_set_aside(pair, model.dummies(pair))
    return paired_difference(pair[0], pair[1], arguments.pair_by, arguments.drop, steady)


def _changes(arguments: Namespace, table: Table, levels: str | None, steady: list[str]) -> Table:
    """Return each subject's difference between two levels of --condition."""
    pair = list(by_level(table, arguments.condition, levels, arguments.drop).values())
    changes = _difference(arguments, pair, steady)
    difference = changes.difference.replace(f"{table.source} at ", "")
    return replace(changes, source=table.source, difference=difference)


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
        table = _difference(arguments, tables, [])
    elif arguments.condition:
        table = _changes(
            arguments, table, arguments.levels, list(given(arguments, "weights").values())
        )
    elif arguments.benchmark:
        table = with_labels(table, [arguments.benchmark], arguments.drop)
        gains = model.numbers(arguments, [table], arguments.benchmark)[:, None] - table.values
        difference = f'the loss of "{arguments.benchmark}" minus each column\'s'
        table.notes.append(f"Gains are {difference}.")
        table = replace(table, values=gains, difference=difference)
        table = drop_missing([table], arguments.drop)[0]
    else:
        if arguments.alternating:
            table = alternating_difference(table, table.turned)
            table = replace(table, difference="the second column of each pair minus the first")
        table = drop_missing([table], arguments.drop)[0]
    return with_labels(table, model.row_columns(arguments), arguments.drop), tables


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
    needed = model.row_columns(arguments)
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


def regression(arguments: Namespace) -> tuple[FloatArray, Table, list[Table]]:
    """Return the outcome, the table of tested regressors, and the file's table as it was read."""
    others = model.row_columns(arguments)
    if arguments.outcome in others:
        raise InputError(
            f'"{arguments.outcome}" is the outcome, so it cannot be a cluster or a covariate too.'
        )
    (read,) = _read(arguments, _samples(arguments), arguments.file)
    table = with_labels(read, [arguments.outcome, *others], arguments.drop)
    if arguments.drop is None:
        require_complete(table, "Give --drop rows or --drop columns to go on without them.")
    (table,) = drop_missing([table], arguments.drop)
    return model.numbers(arguments, [table], arguments.outcome), table, [read]


def formula_data(arguments: Namespace) -> tuple[Table, list[Table]]:
    """Return a formula's table, which may still have gaps, and the file's table as it was read."""
    (read,) = _read(arguments, _samples(arguments), arguments.file)
    table = with_labels(read, list(given(arguments, "cluster", "weights").values()), arguments.drop)
    if arguments.drop == "rows":
        require_complete(table, None)
        return table, [read]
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
    use = model.use_of(arguments, labels_only=True)
    tables = _read(arguments, _samples(arguments), arguments.returns, labels_only=True)
    tables += [checked(read_table(path, plain), use) for path in arguments.factor_files]
    options = ModelOptions(**given(arguments, *(field.name for field in fields(ModelOptions))))
    return *factor_model(tables, options), tables
