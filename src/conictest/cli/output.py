"""A result and what was read, as text or as JSON."""

import json
import math
from typing import Any

import conictest
from conictest.inference.results import Result
from conictest.io.table import Table

JSON_VERSION = 1
# Each is written if the result has it.
SCALARS = (
    "method",
    "statistic",
    "pvalue",
    "n",
    "p",
    "support",
    "optimal",
    "solver",
    "exhaustive",
    "n_reflections",
    "covariance",
    "alternative",
    "k",
    "grs",
    "grs_pvalue",
    "f_statistic",
    "df",
    "initial_pvalue",
    "assumption",
)
PER_COLUMN = ("adjusted_pvalues", "alphas")


def as_text(result: Result, tables: list[Table], alpha: float, seed: int, subject: str) -> str:
    """Return what was read, the result and the verdict."""
    lines = []
    for table in tables:
        rows, columns = table.values.shape
        lines.append(f"Read {table.source}: {rows} observations of {columns} variables.")
        lines += [f"  {note}" for note in table.notes]
    verdict = "Reject" if result.pvalue <= alpha else "Do not reject"
    conclusion = f"{verdict} the null hypothesis that all {subject}, at level {alpha:g}."
    return "\n".join([*lines, "", repr(result), f"Seed: {seed}", "", conclusion])


def as_json(
    result: Result, tables: list[Table], alpha: float, seed: int, cautions: list[str]
) -> str:
    """Return the same as JSON. It has no infinity, so an infinite statistic is the text "inf"."""
    record: dict[str, Any] = {"format_version": JSON_VERSION, "version": conictest.__version__}
    for name in SCALARS:
        if (value := getattr(result, name, None)) is not None:
            record[name] = "inf" if value == math.inf else value
    record |= {"seed": seed, "level": alpha, "reject": bool(result.pvalue <= alpha)}
    record["weights"] = result.weights[result.support].to_dict()
    for name in PER_COLUMN:
        if (values := getattr(result, name, None)) is not None:
            record[name] = values.to_dict()
    record["notes"] = [f"{table.source}: {note}" for table in tables for note in table.notes]
    return json.dumps(record | {"warnings": cautions}, indent=2, allow_nan=False)
