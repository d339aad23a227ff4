"""The columns that flags make part of the model, and the one check of the final design."""

import ast
import re
from argparse import Namespace
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.cli.choices import COVARIATE_FLAGS, given
from conictest.errors import InputError
from conictest.inference.samples.formulas.parts import Parts, Pattern
from conictest.io.designs import final
from conictest.io.designs.checks import Use, checked
from conictest.io.designs.gaps import label_named
from conictest.io.guesses import is_code_name, is_label_name, is_whole
from conictest.io.labels import in_level_order, one_spelling
from conictest.io.options import missing_options
from conictest.io.tables.columns import select
from conictest.io.tables.table import Table
from conictest.names import is_time_name
from conictest.options import as_number

FEW_LEVELS = 10  # To take so few values as categories costs little, even if they are measurements.
ROLES = ("group", "condition", "pair_by", "outcome", "benchmark", "cluster", "weights")


def name_covariates(arguments: Namespace, columns: Callable[[], list[str]]) -> None:
    """Put the names of columns in place of each list of covariates."""
    lists = {flag: getattr(arguments, flag, None) or "" for flag in COVARIATE_FLAGS}
    names = columns() if re.search(r"[*?:@]", "".join(lists.values())) else None
    roles = given(arguments, *ROLES).values()
    for flag, text in lists.items():
        listed = [name.strip() for name in text.split(",") if text]
        if names and text:
            free = [j for j, name in enumerate(names) if name not in roles]
            listed = [names[j] for j in select(text, names, free)]
        setattr(arguments, flag, listed)


def name_formula(arguments: Namespace, columns: Collection[str]) -> None:
    """Take the tested columns from a formula. What its terms and expressions read is a label."""
    parts = Parts.of(arguments.formula, columns)
    computed_from = parts.read_by(parts.computed)
    effects = [one.text for one in parts.categories if isinstance(one.node, ast.Name)]
    terms = [*parts.regressors, *(one for one in parts.categories if one.text not in effects)]
    # The variables of a long table are not among the file's columns.
    arguments.covariates = [*parts.read_by(terms), *(x for x in computed_from if x in columns)]
    arguments.fixed_effects = [name for name in effects if name not in arguments.covariates]
    patterns = (one.text for one in parts.outcomes if isinstance(one, Pattern))
    arguments.columns = (*patterns, *(x for x in computed_from if x not in columns))


def covariate_names(arguments: Namespace) -> list[str]:
    """Return all covariates, once they are named."""
    return list(dict.fromkeys(x for flag in COVARIATE_FLAGS for x in getattr(arguments, flag)))


def row_columns(arguments: Namespace) -> list[str]:
    """Return the columns in which every row needs a value: clusters, weights and covariates."""
    return [*given(arguments, "cluster", "weights").values(), *covariate_names(arguments)]


def use_of(arguments: Namespace, **more: bool) -> Use:
    """Return what the checks of a table are to know."""
    codes = missing_options(arguments.missing).get("missing")
    return Use(trust_codes=codes == (), own_codes=bool(codes), **more)


def _cells(arguments: Namespace, tables: Sequence[Table], name: str) -> list[str]:
    """Return a label's cells in all tables. Only two files may spell one label in two ways."""
    columns = [label_named(table, name).known() for table in tables]
    two_files = getattr(arguments, "second", None)
    return one_spelling(*columns) if two_files else [cell for some in columns for cell in some]


def numbers(arguments: Namespace, tables: Sequence[Table], name: str, way: str = "") -> FloatArray:
    """Return a column that a flag names, having checked it as the tested ones are."""
    values, places = list[Any](), list[str]()
    for table in tables:
        label = label_named(table, name)
        places += [f"{at} of {label.source or table.source}" for at in label.places or table.places]
        written = (as_number(cell) if cell else np.nan for cell in label.known())
        values += written if label.numbers is None else label.numbers.tolist()
    for place, value in zip(places, values, strict=True):
        if isinstance(value, str):
            raise InputError(
                f'"{name}" must hold only numbers, but {place} has "{value}". Correct it. If it '
                f'means missing, give --missing "{value}".{way}'
            )
    column = Table("", np.array([values], float).T, [name], places, {}, [], frozenset([name]))
    return checked(column, use_of(arguments)).values[:, 0]


def _is_numeric(arguments: Namespace, tables: Sequence[Table], name: str) -> bool:
    """Say whether a covariate is a number, by the flags, its type, its values and its name."""
    if name in (*arguments.numeric, *arguments.fixed_effects):
        return name not in arguments.fixed_effects
    labels = [label_named(table, name) for table in tables]
    if any(label.numbers is None for label in labels):
        # A few cells of text do not turn measurements into categories, unless the file says so.
        levels = set(_cells(arguments, tables, name)) - {""}
        words = sum(isinstance(as_number(level), str) for level in levels)
        many = len(levels) > FEW_LEVELS and not is_code_name(name) and not is_label_name(name)
        return many and not labels[0].levels and 0 < 3 * words < len(levels)
    if getattr(arguments, "formula", None):  # It says itself which numbers are categories.
        return True
    coded = is_code_name(name) or (is_label_name(name) and not is_time_name(name))
    if arguments.command == "regress":  # A panel's units and periods.
        coded = coded or is_time_name(name) or name == arguments.cluster
    return not (coded and all(is_whole(np.asarray(label.numbers)) for label in labels))


def covariate(arguments: Namespace, tables: Sequence[Table], name: str) -> Any:
    """Return a covariate as numbers or as categories. Only a formula's may still have gaps."""
    if not _is_numeric(arguments, tables, name):
        cells = _cells(arguments, tables, name)
        final.spellings(name, known := list(filter(None, cells)))
        tables[0].notes.append(f'The covariate "{name}" is taken as categories.')
        levels = in_level_order(known, tables[0].labels[name].levels)
        return pd.Categorical([cell or None for cell in cells], levels)
    if getattr(arguments, "formula", None):
        return numbers(arguments, tables, name)
    values = numbers(
        arguments, tables, name, f' If it is a category, give --fixed-effects "{name}".'
    )
    tables[0].notes.append(f'The covariate "{name}" is taken as a number.')
    return values


def check_slope(arguments: Namespace, name: str, values: Any, explained: FloatArray) -> None:
    """Warn if a covariate that gets one slope seems to hold codes."""
    if name not in arguments.numeric and not isinstance(values, pd.Categorical):
        formula = getattr(arguments, "formula", None)
        way = f"write C({name})" if formula else f'give --fixed-effects "{name}"'
        advice = f'If it holds codes, {way}. If not, give --numeric "{name}".'
        final.codes_as_numbers(name, values, explained, advice)


def check_independence(arguments: Namespace, tables: Sequence[Table]) -> None:
    """Stop if rows that share a subject are about to count as independent."""
    if arguments.cluster is None and arguments.command != "alpha":
        # Two files, or arms whose rows are paired within them, may each number their subjects.
        apart = given(arguments, "second", "condition")
        for some in [[table] for table in tables] if apart else [tables]:
            final.repeated_subjects(some)


def row_options(arguments: Namespace, tables: Sequence[Table]) -> dict[str, Any]:
    """Return the rows' clusters and weights, as the library takes them."""
    options: dict[str, Any] = {}
    if arguments.cluster is not None:
        options["clusters"] = _cells(arguments, tables, arguments.cluster)
        final.spellings(arguments.cluster, options["clusters"])
    if arguments.weights is not None:
        weights = numbers(arguments, tables, arguments.weights)
        options["weights"] = pd.Series(weights, name=arguments.weights)
    return options


def design(
    arguments: Namespace, tables: Sequence[Table], tested: FloatArray | None = None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Check the rows that are about to be tested. Return their options and their covariates.

    `tested` is what the tables' columns are compared with: the groups' dummies, or an outcome.
    """
    check_independence(arguments, tables)
    options = row_options(arguments, tables)
    if tested is not None and not arguments.columns:
        final.outcomes_set_aside(tables, tested)
    covariates = {name: covariate(arguments, tables, name) for name in covariate_names(arguments)}
    if covariates:
        explained = np.vstack([table.values for table in tables])
        explained = explained if tested is None else np.hstack([explained, tested])
        for name, values in covariates.items():
            check_slope(arguments, name, values, explained)
    return options, covariates


def dummies(tables: Sequence[Table]) -> FloatArray:
    """Return a column for each table that marks its rows."""
    return np.repeat(np.eye(len(tables)), [len(table.places) for table in tables], axis=0)
