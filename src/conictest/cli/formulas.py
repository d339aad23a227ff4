"""The commands that come to formula_test: `regress --formula`, and `compare` of several groups."""

import keyword
import re
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import BoolArray
from conictest.cli import data, model
from conictest.errors import InputError, listing
from conictest.inference.formula import groups_test, rows_with_all, run_formula
from conictest.inference.results.classes import Result
from conictest.inference.samples.formulas.frame import ModelFrame
from conictest.inference.samples.formulas.syntax import split
from conictest.io.designs.gaps import allow_gaps
from conictest.io.tables.table import Table


def _references(listed: str | None) -> dict[str, str]:
    pieces = [piece.partition("=") for piece in split(listed, ",")] if listed else []
    if not all(mark for _, mark, _ in pieces):
        raise InputError(f'--reference "{listed}" must be written COLUMN=LEVEL.')
    return {name.strip(): level.strip() for name, _, level in pieces}


def _usable_rows(frame: ModelFrame, table: Table, drop: str | None) -> BoolArray:
    """Return the rows that --drop leaves. What is not finite, as log(0), is missing."""
    gaps = frame.gaps if drop == "cells" else frame.gaps | frame.outcome_gaps
    for name, missing in gaps.items():
        allow_gaps(table, name, missing, drop in ("rows", "cells"))
    for name in frame.outcome_gaps.keys() - gaps.keys() - set(table.names):
        table.notes.append(
            f'Left out {frame.outcome_gaps[name].sum()} missing cell(s) of "{name}".'
        )
    return rows_with_all(gaps, len(table.places))


def from_formula(arguments: Namespace, cone: Any, options: Any) -> tuple[Result, list[Table]]:
    """Return the test of --formula, and the file's table as it was read."""
    table, read = data.formula_data(arguments)
    labels = {x: model.covariate(arguments, [table], x) for x in model.covariate_names(arguments)}
    columns = pd.concat([data.frame(table), pd.DataFrame(labels)], axis=1)
    references, by_row = _references(arguments.reference), model.row_options(arguments, [table])
    frame = ModelFrame(arguments.formula, columns, references, **by_row)

    rows = np.flatnonzero(frame.weighting.kept)
    kept = _usable_rows(frame, table.rows(rows.tolist()), arguments.drop)
    model.check_independence(arguments, [table.rows(rows[kept].tolist())])
    slopes = {term[0].text for term in frame.parts.terms if len(term) == 1} - references.keys()
    for name in filter(slopes.__contains__, labels):
        model.check_slope(
            arguments, name, labels[name][rows[kept]], frame.outcomes[kept].to_numpy()
        )
    options.pop("nan_policy", None)
    block_length = options.pop("block_length", None)
    fitted, estimand = frame.model(kept, arguments.test or None, block_length=block_length)
    return run_formula(arguments.formula, fitted, estimand, kept, cone, **options), read


def _plain_word(name: str, taken: list[str]) -> str:
    """Return a word for a column, with which no other name begins, so it is never read as more."""
    word = re.sub(r"\W+", "_", name)
    if not word.isidentifier() or keyword.iskeyword(word) or word in ("C", "I", "np"):
        word = "group"
    while any(other.startswith(word) for other in taken):
        word += "_"
    return word


def several_groups(
    arguments: Namespace, samples: dict[str, Any], covariates: dict[str, Any], options: Any
) -> Result:
    """Compare every pair of groups, or with --reference each with the first."""
    frame = pd.concat(samples.values(), ignore_index=True)
    group, sizes = _plain_word(arguments.group, list(frame)), list(map(len, samples.values()))
    frame[group] = pd.Categorical(np.repeat(list(samples), sizes), list(samples))
    slopes, effects = [group], list[str]()
    for number, values in enumerate(covariates.values(), 1):
        frame[name := f"{group}_covariate_{number}"] = values
        (effects if isinstance(values, pd.Categorical) else slopes).append(name)
    formula = "* ~ " + " | ".join(" + ".join(part) for part in (slopes, effects) if part)
    pairwise = arguments.reference is None
    which = "every pair of groups" if pairwise else f"each group with {arguments.reference}"
    given = f", given {listing(covariates)}" if covariates else ""
    by_row = {name: options.pop(name, None) for name in ("clusters", "weights")}
    return groups_test(
        ModelFrame(formula, frame, **by_row),
        group,
        f"Comparison of {which}{given}. ",
        pairwise=pairwise,
        **options,
    )
