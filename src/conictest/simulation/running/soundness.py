"""Faults of a user's test that show only in many of its answers together. Each stops the count."""

from collections import Counter

import numpy as np

from conictest.errors import InputError
from conictest.simulation.draws.answers import RETURN_REJECT
from conictest.simulation.draws.randomness import DRAW_FROM_RNG
from conictest.simulation.running.batch import Batch

LEAST_REPEATED = 8  # So many different answers do not come twice in one order by chance.
# min(1, p) is an integer now and then, but hardly in so many replications and in no other.
LEAST_INTEGERS = 10


def check_batches_differ(batch: Batch, size: int) -> None:
    """Stop if a test's second batch is its first, as from a generator of its own."""
    for row, test in enumerate(batch.tests):
        answers = np.column_stack([batch.pvalues[row, : 2 * size], batch.measured[row, : 2 * size]])
        answers = np.nan_to_num(answers)
        second = answers[size:]
        first = answers[: len(second)]
        if np.array_equal(first, second) and len(np.unique(first, axis=0)) >= LEAST_REPEATED:
            raise InputError(
                f"{test} gave the same answers in one batch as in the next, so its replications "
                f"are not independent. {DRAW_FROM_RNG}"
            )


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
