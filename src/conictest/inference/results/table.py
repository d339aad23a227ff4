"""A result as the table of a paper: a row for each outcome, and a column for each contrast."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import listing
from conictest.inference.labels import Hypothesis
from conictest.inference.results import wording
from conictest.inference.results.estimand import Contrast
from conictest.options import USUAL_LEVEL
from conictest.typesetting.layout import MINUS, Entry, Table, decimal

if TYPE_CHECKING:
    from conictest.inference.results.classes import ConicResult, Details

# A row has so many decimals that its smallest standard error is this many units of the last one.
LEAST_UNITS = 30
LONGEST_HEADING = 32  # In characters. With a longer one, the note says what the columns are.
LONGEST_NUMBER = 8  # In digits. A number that would be longer gets an exponent.
LEAST_PVALUE = 0.001  # The table has three decimals for it.
UNKNOWN = "—"


def _places(errors: FloatArray) -> int:
    known = errors[np.isfinite(errors) & (errors > 0)]
    smallest = known.min() if len(known) else 1.0
    return max(math.ceil(math.log10(LEAST_UNITS) - math.log10(smallest)), 0)


def _number(value: float, places: int) -> str:
    if np.isnan(value):
        return UNKNOWN
    if len(f"{abs(value):.{places}f}".lstrip("0").replace(".", "")) > LONGEST_NUMBER:
        return f"{value:.3e}".replace("-", MINUS)
    return decimal(value, places=places)


def _entry(estimate: float, error: float, pvalue: float, places: int) -> Entry:
    if np.isnan(pvalue) or np.isnan(error):
        return Entry(_number(estimate, places), "not tested")
    adjusted = f"<{decimal(LEAST_PVALUE)}" if pvalue < LEAST_PVALUE else decimal(pvalue)
    return Entry(_number(estimate, places), f"({_number(error, places)}) [{adjusted}]")


def _names(details: Details) -> list[Any]:
    return details.columns.at(np.ones(len(details.t), bool))


def _outcomes(details: Details, each: int) -> list[str]:
    names = _names(details)[::each]
    return [str(name.outcome if isinstance(name, Hypothesis) else name) for name in names]


def _headings(contrasts: Sequence[Contrast]) -> tuple[list[str], list[str]]:
    """Return the heading of each contrast's column, and the sentences that explain them."""
    headings = [re.sub(r"(?<![\w.\])])-(?=[\d ])", MINUS, one.heading) for one in contrasts]
    headings = [heading.replace(" = ", " =\u00a0") for heading in headings]  # No break after =.
    if max(map(len, headings), default=0) > LONGEST_HEADING:
        numbers = [f"({j + 1})" for j in range(len(contrasts))]
        return numbers, [f"Column ({j + 1}) is {one.heading}" for j, one in enumerate(contrasts)]
    differences = [
        f"“{heading}” is {one.meaning}"
        for heading, one in zip(headings, contrasts, strict=True)
        if " minus " in one.meaning
    ]
    return headings or ["estimate"], differences[:1]


def _note(result: ConicResult, details: Details, of_columns: list[str]) -> str:
    estimand, kind = result._estimand, f"{result._errors} " if result._errors else ""
    tested = int(np.isfinite(np.asarray(result.adjusted_pvalues)).sum())
    family = f"that is adjusted for all {tested} hypotheses" if tested > 1 else "for it"
    sentences = [
        f"Each estimate has its {kind}standard error in parentheses, and in brackets a p-value "
        f"{family}",
        result.method.replace("~", "∼"),
        *of_columns,
    ]
    sentences += [f"The effect of {text}" for text in wording.conditions(estimand)]
    if estimand.references:
        sentences.append(f"The reference is {listing(estimand.references)}")
    if np.any(details.null_values) and not isinstance(_names(details)[0], Hypothesis):
        values = listing(f"{value:g}" for value in np.ravel(details.null_values))
        sentences.append(f"The null values are {values}")
    if result.marginal:
        sentences.append("Each column is fitted alone, as there are too many for one fit")
    if estimand.means is not None:
        rows = f"the rows with {estimand.baseline}" if estimand.baseline else "all rows"
        sentences.append(f"The mean is the outcome's, in {rows}")
    sentences.append(f"The data have {wording.sample(result)}")
    done = wording.allowances(result)
    sentences += [f"{name.capitalize()}: {text}" for name, text in done.items()]
    if why_not := wording.no_verdict(result, USUAL_LEVEL):
        sentences.append(f"Nothing can be rejected at level {USUAL_LEVEL}, as {why_not}")
    else:
        sentences.append(f"The joint test has the p-value {wording.pvalue(result)}")
    return " ".join(f"{sentence}." for sentence in sentences)


def paper_table(result: ConicResult, details: Details, caption: str) -> Table:
    """Return the estimates, with each outcome's number of rows and its mean at the reference."""
    headings, of_columns = _headings(result._estimand.contrasts)
    each, means = len(headings), result._estimand.means
    parts = result.estimates, details.standard_errors, result.adjusted_pvalues
    estimates, errors, pvalues = (np.reshape(np.asarray(part), (-1, each)) for part in parts)
    places = list(map(_places, errors))
    about = {"": _outcomes(details, each)}
    if result.n:
        about["n"] = list(map(str, details.n[::each]))
    if means is not None:
        about["mean"] = list(map(_number, means, places))
    rows = []
    for j, texts in enumerate(zip(*about.values(), strict=True)):
        cells = zip(estimates[j], errors[j], pvalues[j], strict=True)
        rows.append([*map(Entry, texts), *(_entry(*cell, places[j]) for cell in cells)])
    note = _note(result, details, of_columns)
    return Table(caption, [*about, *headings], rows, keys=1, note=note)
