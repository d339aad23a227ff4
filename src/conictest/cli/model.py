"""The rows that are about to be tested, checked, and as the library's arguments."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.cli.data import Data
from conictest.io.designs import final
from conictest.io.designs.calendar import time_index
from conictest.io.designs.roles import as_categories, as_numbers, is_mostly_numbers
from conictest.io.designs.shapes import stacked
from conictest.io.guesses import is_code_name, is_label_name, is_whole
from conictest.io.tables.table import Table
from conictest.names import is_time_name


class Arguments(NamedTuple):
    """The variables, with any dates as their index, and what else a test needs of each row."""

    values: Any
    covariates: dict[str, Any]
    by_row: dict[str, Any]  # Clusters and weights, as keywords.


def _is_numeric(data: Data, table: Table, name: str) -> bool:
    """Say whether a covariate is a number, by the flags, its type, its values and its name."""
    if name in (*data.numeric, *data.fixed_effects):
        return name not in data.fixed_effects
    if not table.holds_numbers(name):
        return is_mostly_numbers(table, name)
    is_coded = is_code_name(name) or (is_label_name(name) and not is_time_name(name))
    if data.flags.command == "regress":  # A panel's units and periods.
        is_coded = is_coded or is_time_name(name) or name == data.flags.cluster
    return not (is_coded and is_whole(table.parsed(name)[0]))


def _covariate(data: Data, table: Table, name: str, explained: FloatArray) -> Any:
    if not _is_numeric(data, table, name):
        table.note(f'The covariate "{name}" is taken as categories.')
        return as_categories(table, name)
    way = f'give --fixed-effects "{name}"'
    numbers = as_numbers(table, name, data.missing, f"If it is a category, {way}.")
    table.note(f'The covariate "{name}" is taken as a number.')
    check_slope(data, name, numbers, explained, way)
    return numbers


def check_slope(
    data: Data, name: str, numbers: FloatArray, explained: FloatArray, way: str
) -> None:
    """Stop if a covariate that gets one slope seems to hold codes. `way` would make it those."""
    if name not in data.numeric:
        advice = f'If it holds codes, {way}. If not, give --numeric "{name}".'
        final.codes_as_numbers(name, numbers, explained, advice)


def by_row(data: Data, table: Table, index: Any) -> dict[str, Any]:
    """Return the rows' clusters and weights, as the library takes them."""
    options = {}
    if name := data.flags.cluster:
        options["clusters"] = pd.Series(as_categories(table, name), index, name=name)
    if name := data.flags.weights:
        options["weights"] = pd.Series(as_numbers(table, name, data.missing), index, name=name)
    return options


def arguments(data: Data, tables: list[Table], tested: FloatArray | None = None) -> Arguments:
    """Return the arguments for some tables' rows under each other.

    `tested` is what their columns are compared with: the groups' dummies, or an outcome.
    """
    flags = data.flags
    table = stacked(tables) if len(tables) > 1 else tables[0]
    if flags.cluster is None and flags.command != "alpha":
        # Two files, or arms whose rows are paired within them, may each number their subjects.
        for one in tables if flags.second or flags.condition else [table]:
            final.repeated_subjects(one)
    if tested is not None and not flags.columns:
        final.outcomes_set_aside(table, tested)
    explained = table.matrix
    if data.covariates and tested is not None:
        explained = np.hstack([explained, tested])
    covariates = {name: _covariate(data, table, name, explained) for name in data.covariates}
    index = time_index(table)
    return Arguments(table.values.set_axis(index), covariates, by_row(data, table, index))
