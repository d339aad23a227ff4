"""Faults of a user's test that show only in many of its answers together. Each stops the count."""

from collections import Counter

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.simulation.draws.forms import RETURN_REJECT
from conictest.simulation.draws.randomness import DRAW_FROM_RNG
from conictest.simulation.running.batch import Batch

LEAST_REPEATED = 8  # So many different answers do not come twice in one order by chance.
# min(1, p) is an integer now and then, but hardly in so many replications and in no other.
LEAST_INTEGERS = 10


def answers_in(batch: Batch, row: int, columns: slice) -> FloatArray:
    """Return one test's numbers in some replications, with a row for each."""
    return np.nan_to_num(
        np.column_stack([batch.pvalues[row, columns], batch.measured[row, columns]])
    )


def check_differ(test: str, first: FloatArray, second: FloatArray) -> None:
    """Stop if a test's answers in one batch are those in another, as from its own generator."""
    count = min(len(first), len(second))
    are_equal = np.array_equal(first[:count], second[:count])
    if are_equal and len(np.unique(first[:count], axis=0)) >= LEAST_REPEATED:
        raise InputError(
            f"{test} gave the same answers in one batch as in the next, so its replications "
            f"are not independent. {DRAW_FROM_RNG}"
        )


def check_batches_differ(batch: Batch, size: int) -> None:
    """Make that check on a cell's first two batches."""
    for row, test in enumerate(batch.tests):
        first = answers_in(batch, row, slice(size))
        check_differ(test, first, answers_in(batch, row, slice(size, 2 * size)))


def kinds_of_pvalue(batch: Batch, row: int) -> Counter[str]:
    """Count a test's p-values, and those of them that a decision could be."""
    pvalues = batch.pvalues[row]
    return Counter(
        {
            "all": int(np.sum(~np.isnan(pvalues))),
            "zero": int(np.sum(pvalues == 0)),
            "one": int(np.sum(pvalues == 1)),
            "integer": int(np.sum(batch.integers[row])),
        }
    )


def check_are_pvalues(test: str, counts: Counter[str]) -> None:
    """Stop if a whole study's p-values look like decisions, which would count the wrong way."""
    has_both_and_no_other = counts["zero"] and counts["one"] == counts["all"] - counts["zero"] > 0
    are_all_integers = counts["integer"] == counts["all"] >= LEAST_INTEGERS
    if has_both_and_no_other or are_all_integers:
        raise InputError(
            f"Each p-value of {test} is 0 or 1, as a decision would be. A p-value of 1 is no "
            f"rejection. {RETURN_REJECT}"
        )
