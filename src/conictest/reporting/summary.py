"""The verdict on the replication, in sentences for the report and in lines for the terminal."""

from conictest.errors import listing
from conictest.reporting.comparison import Comparison
from conictest.reporting.layout import decimal
from conictest.reporting.symbols import name_of

NO_VERDICT = "These settings or tests are not in the paper, so there is no verdict on its tables."
SMALLER = "This run is smaller than the paper's, so it may miss real differences."


def _headline(comparison: Comparison, agreeing: list[str]) -> str:
    cells = len({cell for cell, _ in comparison.printed})
    return (
        f"{len(agreeing)} of {len(comparison.compared)} tests agree with the paper's tables, over "
        f"{cells} cell{'s' * (cells > 1)} of {comparison.study.config['repetitions']} repetitions"
    )


def _where(comparison: Comparison, test: str) -> str:
    gaps = comparison.exceptions(test)
    if not gaps:
        return "a little throughout, and in no one block"
    largest = max(gap.max_difference for gap in gaps)
    return f"at {'; '.join(gap.scope for gap in gaps)}, by up to {decimal(largest)}"


def verdict_sentences(comparison: Comparison) -> list[list[str]]:
    """Return each sentence as its pieces, of which the tests' names are symbols."""
    if not comparison.compared:
        return [[NO_VERDICT]]

    def named(tests: list[str]) -> list[str]:
        return [piece for test in tests for piece in (", ", name_of(comparison.study.tests[test]))][
            1:
        ]

    agreeing = list(filter(comparison.reproduces, comparison.compared))
    sentences = [[_headline(comparison, agreeing), ": " * bool(agreeing), *named(agreeing), "."]]
    for test in filter(comparison.exceptions, agreeing):
        sentences.append(["But ", *named([test]), f" differs {_where(comparison, test)}."])
    if comparison.is_partial():
        sentences.append([SMALLER])
    differing = [test for test in comparison.compared if test not in agreeing]
    for test in filter(comparison.is_reading, differing):
        sentences.append(["Not reproduced: ", *named([test]), f", {_where(comparison, test)}."])
    if literal := [test for test in differing if not comparison.is_reading(test)]:
        lead = "Run as the paper's text defines them, these do not give its numbers: "
        sentences.append([lead, *named(literal), "."])
    return sentences


def verdict_lines(comparison: Comparison) -> list[str]:
    """Return the headline, and a line for each test that has a column in the paper."""
    study = comparison.study
    if not comparison.compared:
        return [f"Finished {len(study.cells)} cell(s) of {listing(study.tests)}.", NO_VERDICT]
    agreeing = list(filter(comparison.reproduces, comparison.compared))
    lines, width = [_headline(comparison, agreeing) + "."], max(map(len, comparison.compared))
    for test in comparison.compared:
        if test not in agreeing:
            kind = "" if comparison.is_reading(test) else "as the text defines it, "
            verdict = f"{kind}differs {_where(comparison, test)}"
        else:
            verdict = "agrees" + f", except {_where(comparison, test)}" * bool(
                comparison.exceptions(test)
            )
        lines.append(f"  {test:<{width}}  {verdict}")
    return lines + [SMALLER] * comparison.is_partial()
