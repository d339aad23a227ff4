"""A result as the table of a paper."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.inference.labels import Hypothesis
from conictest.inference.results import wording
from conictest.inference.results.naming import Names
from conictest.inference.results.records import Resampled
from conictest.options import USUAL_LEVEL, one_of, whole_number
from conictest.typesetting.layout import MINUS, Entry, Remarks, Table, decimal

# An outcome has so many decimals that its smallest standard error is this many units of the last.
LEAST_UNITS = 30
LONGEST_HEADING = 32  # In characters. With a longer one, the note says what the columns are.
LONGEST_NUMBER = 8  # In digits, beside any decimals that are asked for. More get an exponent.
MOST_DIGITS = 15  # Double precision has no more.
LEAST_PVALUE = 0.001  # The table has three decimals for it.
UNKNOWN = "—"
NO_BREAK = "\u00a0"
NARROWEST_FIRST = (Remarks.WORD_UNDER_WORD, Remarks.UNDER)


def _places(errors: FloatArray) -> int:
    known = errors[np.isfinite(errors) & (errors > 0)]
    smallest = known.min() if len(known) else 1.0
    return max(math.ceil(math.log10(LEAST_UNITS) - math.log10(smallest)), 0)


def _pvalue(value: float) -> str:
    return f"<{decimal(LEAST_PVALUE)}" if value < LEAST_PVALUE else decimal(value)


class PaperTable:
    """The estimates of one result, with each outcome's rows and its mean at the reference."""

    def __init__(
        self, result: Resampled, labels: Mapping[Any, str], digits: int | None, pvalues: str
    ) -> None:
        one_of("pvalues", pvalues, ("adjusted", "own", "both"))
        if digits is not None:
            digits = whole_number("digits", digits, 0)
            if digits > MOST_DIGITS:
                raise InputError(f"digits must be at most {MOST_DIGITS}. Got {digits}.")
        self.result = result
        self.pvalues = pvalues
        self.names = Names(result, labels)
        self.errors = self.names.details.standard_errors
        self.longest = LONGEST_NUMBER + (digits or 0)
        by_outcome = self.errors.reshape(-1, self.names.each)
        self.places = [_places(own) if digits is None else digits for own in by_outcome]

    def _number(self, value: float, outcome: int) -> str:
        places = self.places[outcome]
        if np.isnan(value):
            return UNKNOWN
        if len(f"{abs(value):.{places}f}".lstrip("0").replace(".", "")) > self.longest:
            return f"{value:.3e}".replace("-", MINUS)
        return decimal(value, places=places)

    def _entry(
        self, outcome: int, estimate: float, error: float, adjusted: float, own: float
    ) -> Entry:
        text = self._number(estimate, outcome)
        if np.isnan(adjusted) or np.isnan(error):
            return Entry(text, f"not{NO_BREAK}tested")
        shown = {
            "adjusted": f"[{_pvalue(adjusted)}]",
            "own": f"[{_pvalue(own)}]",
            "both": f"[{_pvalue(adjusted)}]{NO_BREAK}{{{_pvalue(own)}}}",
        }
        return Entry(text, f"({self._number(error, outcome)}) {shown[self.pvalues]}")

    def _estimates(self) -> list[list[Entry]]:
        """Return the entries of each outcome."""
        result = self.result
        parts = result.estimates, self.errors, result.adjusted_pvalues, result.pvalues
        numbers = np.column_stack(list(map(np.ravel, parts)))
        by_outcome = numbers.reshape(-1, self.names.each, len(parts))
        return [[self._entry(j, *one) for one in own] for j, own in enumerate(by_outcome)]

    def _about_outcomes(self, mean_of_level: str) -> dict[str, list[Entry]]:
        """Return what is said of each outcome beside its estimates, by its heading."""
        names = self.names
        estimand = self.result._estimand
        about = {}
        if self.result.n:
            about["n"] = [Entry(str(n)) for n in names.details.n[:: names.each]]
        if estimand.means is not None and estimand.spreads is not None:
            level = names.level(estimand.baseline_level)
            heading = mean_of_level.format(level) if level else "mean"
            about[heading] = [
                Entry(self._number(mean, j), f"({self._number(spread, j)})")
                for j, (mean, spread) in enumerate(
                    zip(estimand.means, estimand.spreads, strict=True)
                )
            ]
        return about

    def _of_entries(self) -> str:
        result = self.result
        tested = int(np.isfinite(np.asarray(result.adjusted_pvalues)).sum())
        adjusted = f"p-values adjusted for all {tested} hypotheses" if tested > 1 else "p-values"
        pvalues = {
            "adjusted": f"{adjusted} in brackets",
            "own": "unadjusted p-values in brackets",
            "both": f"{adjusted} in brackets, with unadjusted ones in braces",
        }
        kind = f"{result._errors} standard errors" if result._errors else "Standard errors"
        units = result._units
        if not units.are_rows:
            by_column = f" by {self.names.of(units.column)}" if units.column else ""
            kind += f", from {units.text}{by_column},"
        return f"{kind} are in parentheses, and {pvalues[self.pvalues]}"

    def _of_meaning(self) -> Iterator[str]:
        names = self.names
        estimand = self.result._estimand
        for contrast in [one for one in estimand.contrasts if one.is_difference][:1]:
            yield f"“{names.heading(contrast)}” is {names.level(contrast.meaning)}"
        yield from (f"The effect of {text}" for text in wording.conditions(estimand))
        if estimand.references:
            yield f"The reference is {listing(estimand.references)}"
        null_values = names.details.null_values
        if np.any(null_values) and not isinstance(names.hypotheses[0], Hypothesis):
            yield f"The null values are {listing(f'{x:g}' for x in np.ravel(null_values))}"
        if self.result.marginal:
            yield "Each column is fitted alone, as there are too many for one fit"
        if estimand.means is not None:
            rows = f"the rows with {estimand.baseline}" if estimand.baseline else "all rows"
            yield f"The mean and its standard deviation are of {names.level(rows)}"

    def _of_test(self) -> Iterator[str]:
        result = self.result
        if result._estimand.weighting:
            yield f"The rows are {result._estimand.weighting}"
        if result.dropped:
            yield f"{result.dropped} incomplete row(s) are left out"
        for name, text in wording.allowances(result).items():
            yield f"{name.capitalize()}: {text}"
        if why_not := wording.no_verdict(result, USUAL_LEVEL):
            yield f"Nothing can be rejected at level {USUAL_LEVEL}, as {why_not}"
        else:
            yield f"The joint test's p-value is {wording.pvalue(result)}"

    def _note(self, of_columns: list[str]) -> str:
        method = self.result.method
        if right_side := self.result._estimand.right_side:
            terms = re.sub(r" *\+ *", " + ", right_side)  # A line may end at each.
            method = f"Regression on {terms}. {self.result._test}"
        sentences = [method, self._of_entries(), *of_columns, *self._of_meaning(), *self._of_test()]
        return " ".join(f"{sentence}." for sentence in sentences)

    def _outcomes_down(self, caption: str) -> Table:
        names = self.names
        about = self._about_outcomes("{} mean")
        headings = [text.replace(" = ", f" ={NO_BREAK}") for text in names.contrasts]
        of_columns = []
        if max(map(len, headings)) > LONGEST_HEADING:
            of_columns = [f"Column ({j}) is {text}" for j, text in enumerate(names.contrasts, 1)]
            headings = [f"({j})" for j in range(1, names.each + 1)]
        above = []
        if names.reference and names.each > 1:
            above = [[""] * (1 + len(about)) + [f"vs {names.reference}"] * names.each]
        elif names.reference:
            headings = [f"{headings[0]} vs {names.reference}"]
        rows = [
            [Entry(names.outcomes[j]), *(column[j] for column in about.values()), *estimates]
            for j, estimates in enumerate(self._estimates())
        ]
        header = ["", *about, *headings]
        note = self._note(of_columns)
        return Table(caption, header, rows, 1, note, above, remarks=NARROWEST_FIRST)

    def _contrasts_down(self, caption: str) -> Table:
        names = self.names
        about = self._about_outcomes("mean at {}")
        by_contrast = zip(names.contrasts, *self._estimates(), strict=True)
        rows = [[Entry(name), *estimates] for name, *estimates in by_contrast]
        rows += [[Entry(name), *entries] for name, entries in reversed(about.items())]
        corner = f"{names.term} vs {names.reference}" if names.reference else ""
        header = [corner.replace(" ", NO_BREAK), *names.outcomes]
        note = self._note([])
        return Table(caption, header, rows, 1, note, footer=len(about), remarks=NARROWEST_FIRST)

    def layout(self, caption: str) -> Table:
        """Return the table, with the longer of the outcomes and the contrasts down the page."""
        if self.names.each > len(self.names.outcomes):
            return self._contrasts_down(caption)
        return self._outcomes_down(caption)
