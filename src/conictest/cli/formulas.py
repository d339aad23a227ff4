"""The commands that come to formula_test: `regress --formula`, and `compare` of several groups."""

import keyword
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import conictest as ct
from conictest.arrays import BoolArray
from conictest.cli import model
from conictest.cli.data import Data
from conictest.cli.flags import Flags
from conictest.errors import InputError, listing, warn
from conictest.inference.samples.formulas.frame import ModelFrame
from conictest.inference.samples.formulas.parts import Parts, Pattern
from conictest.inference.samples.formulas.syntax import matching, split
from conictest.io.designs import final
from conictest.io.designs.calendar import time_index
from conictest.io.designs.checks import checked
from conictest.io.designs.gaps import allow_gaps, complete_in, drop_missing, require_complete
from conictest.io.designs.roles import as_typed
from conictest.io.tables.table import Table

NAN_POLICIES = {"rows": "omit_rows", "cells": "omit"}
MOST_LEVELS = 50  # A regressor with more is not searched for a link to a column that is set aside.


def _references(listed: str | None) -> dict[str, str]:
    pieces = [piece.partition("=") for piece in split(listed, ",")] if listed else []
    if not all(mark for _, mark, _ in pieces):
        raise InputError(f'--reference "{listed}" must be written COLUMN=LEVEL.')
    return {name.strip(): level.strip() for name, _, level in pieces}


def _read(data: Data, parts: Parts, categories: list[str]) -> Table:
    """Return the table whose variables are the outcomes, and whose labels the formula reads."""
    # The variables of a long table are not among the file's columns.
    in_expressions = parts.read_by(parts.computed)
    spread = [name for name in in_expressions if name not in parts.columns]
    patterns = [one.text for one in parts.outcomes if isinstance(one, Pattern)]
    read = [*parts.read_by(parts.variables), *in_expressions]
    numbers = [name for name in read if name not in (*categories, *spread)]
    (table,) = data.tables(numbers, categories, (*patterns, *spread))
    for name in [*numbers, *categories]:
        table.label(name)
    return table


def _usable_rows(frame: ModelFrame, table: Table, drop: str | None) -> BoolArray:
    """Return the rows that --drop leaves, having said where the others are."""
    gaps = frame.gaps if drop == "cells" else frame.gaps | frame.outcome_gaps
    for name, missing in gaps.items():
        allow_gaps(table, name, missing, drop)
    for name in frame.outcome_gaps.keys() - gaps.keys() - set(table.names):
        table.note(f'Left out {frame.outcome_gaps[name].sum()} missing cell(s) of "{name}".')
    return frame.rows_with_all(gaps)


def _check_guesses(data: Data, frame: ModelFrame, table: Table, columns: Any) -> None:
    """Check the rows that a formula keeps. A column that it does not use can only warn."""
    kept = _usable_rows(frame, table, data.flags.drop)
    table = table.rows(kept)
    columns = columns[kept]
    outcomes = np.where(np.isinf(frame.outcomes[kept]), np.nan, frame.outcomes[kept])
    unused = [name for name in table.about if not table.is_asked(name)]
    if data.flags.cluster is None:
        final.repeated_subjects(table.without_labels(unused))
        for caution in final.repeats(table):
            warn(caution)
    for name in frame.slopes:
        numbers = columns[name].to_numpy(float)
        model.check_slope(data, name, numbers, outcomes, f"write C({name})")
    patterns = [one.text for one in frame.parts.outcomes if isinstance(one, Pattern)]
    if fitting := {name for pattern in patterns for name in matching(pattern, unused)}:
        read = columns[frame.parts.read_by(frame.parts.regressors)]
        is_small = (read.nunique() <= MOST_LEVELS) | (read.dtypes != "category")
        tested = pd.get_dummies(read.loc[:, is_small]).select_dtypes(["number", "bool"])
        others = [name for name in table.about if name not in fitting]
        final.outcomes_set_aside(table.without_labels(others), tested.to_numpy(float))


def from_formula(data: Data, cone: Any, options: dict[str, Any]) -> tuple[ct.ConicResult, Table]:
    """Return the test of --formula, and the file's table as it was read."""
    flags = data.flags
    formula = str(flags.formula)
    references = _references(flags.reference)
    parts = Parts.of(formula, dict.fromkeys(data.files[0].column_names()))
    categories = parts.only_categories(references)
    read = _read(data, parts, categories)
    unused = [name for name in read.about if not read.is_asked(name)]
    checked(read.without_labels(unused), data.use())
    table = complete_in(read, flags.given("cluster", "weights").values(), flags.drop)
    if flags.drop == "rows":
        require_complete(table, None)
    else:
        (table,) = drop_missing([table], flags.drop)

    names = parts.read_by([*parts.variables, *parts.computed])
    typed = {
        name: as_typed(table, name, data.missing, is_category=name in categories)
        for name in names
        if name in table.about
    }
    columns = pd.concat([table.values, pd.DataFrame(typed, table.values.index)], axis=1)
    columns = columns.set_axis(time_index(table))
    by_row = model.by_row(data, table, columns.index)
    _check_guesses(data, ModelFrame(formula, columns, references, **by_row), table, columns)
    options = options | by_row | {"nan_policy": NAN_POLICIES.get(flags.drop or "", "raise")}
    test = flags.test or None
    return ct.formula_test(formula, columns, test, cone, reference=references, **options), read


def _plain_word(name: str, taken: list[str]) -> str:
    """Return a word for a column, with which no other name begins, so it is never read as more."""
    word = re.sub(r"\W+", "_", name)
    if not word.isidentifier() or keyword.iskeyword(word) or word in ("C", "I", "np"):
        word = "group"
    while any(other.startswith(word) for other in taken):
        word += "_"
    return word


def several_groups(
    flags: Flags, groups: Any, arguments: model.Arguments, options: dict[str, Any]
) -> ct.ConicResult:
    """Compare every pair of groups, or with --reference each with the first."""
    group = _plain_word(str(flags.group), list(arguments.values))
    columns = {group: groups}
    for number, values in enumerate(arguments.covariates.values(), 1):
        columns[f"{group}_covariate_{number}"] = values
    effects = [name for name in list(columns)[1:] if isinstance(columns[name], pd.Categorical)]
    slopes = [name for name in columns if name not in effects]
    formula = "* ~ " + " | ".join(" + ".join(part) for part in (slopes, effects) if part)
    pairwise = flags.reference is None
    frame = arguments.values.assign(**columns)
    result = ct.formula_test(formula, frame, group, pairwise=pairwise, **options)
    which = "every pair of groups" if pairwise else f"each group with {flags.reference}"
    given = f", given {listing(arguments.covariates)}" if arguments.covariates else ""
    method = f"Comparison of {which}{given}. {result._test}"
    estimand = replace(result._estimand, right_side="")  # That formula is not the user's.
    return replace(result, method=method, t_statistics=result.to_frame()["t"], _estimand=estimand)
