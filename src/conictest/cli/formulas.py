"""The commands that come to formula_test: `regress --formula`, and `compare` of several groups."""

import keyword
import re
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import conictest as ct
from conictest.cli import data, model
from conictest.errors import InputError
from conictest.inference.formula import groups_test
from conictest.inference.results.classes import Result
from conictest.inference.samples.formulas import Parts, split
from conictest.io.tables.table import Table


def _references(listed: str | None) -> dict[str, str]:
    pieces = [piece.partition("=") for piece in split(listed, ",")] if listed else []
    if not all(mark for _, mark, _ in pieces):
        raise InputError(f'--reference "{listed}" must be written COLUMN=LEVEL.')
    return {name.strip(): level.strip() for name, _, level in pieces}


def from_formula(arguments: Namespace, cone: Any, options: Any) -> tuple[Result, list[Table]]:
    """Return the test of --formula, and the file's table as it was read."""
    pieces = Parts.of(arguments.formula).outcomes
    arguments.columns = ",".join(name for piece in pieces for name in piece.variables)
    options = options | {"reference": _references(arguments.reference)}
    table, read = data.formula_data(arguments)
    by_row, regressors = model.design(arguments, [table])
    frame = pd.concat([data.frame(table), pd.DataFrame(regressors)], axis=1).set_axis(table.places)
    test = split(arguments.test, ",") if arguments.test else None
    return ct.formula_test(arguments.formula, frame, test, cone, **options, **by_row), read


def _harmless(name: str, taken: list[str]) -> str:
    """Return a plain word for a column, with which no other name begins. A formula is code."""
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
    group, sizes = _harmless(arguments.group, list(frame)), list(map(len, samples.values()))
    frame[group] = pd.Categorical(np.repeat(list(samples), sizes), list(samples))
    slopes, effects = [group], list[str]()
    for number, values in enumerate(covariates.values(), 1):
        frame[name := f"{group}_covariate_{number}"] = values
        (effects if isinstance(values, pd.Categorical) else slopes).append(name)
    formula = "* ~ " + " | ".join(" + ".join(part) for part in (slopes, effects) if part)
    pairwise = arguments.reference is None
    which = "every pair of groups" if pairwise else f"each group with {arguments.reference}"
    return groups_test(
        formula, frame, group, f"Comparison of {which}. ", pairwise=pairwise, **options
    )
