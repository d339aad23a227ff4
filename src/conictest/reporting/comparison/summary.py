"""The verdict on the replication, in sentences for the report and in lines for the terminal."""

from conictest.errors import listing
from conictest.reporting.comparison.verdicts import Comparison
from conictest.reporting.symbols import name_of
from conictest.reporting.tables.layout import decimal

NO_VERDICT = "These settings or tests are not in the paper, so there is no verdict on its tables."
SMALLER = "This run is smaller than the paper's, so it may miss real differences."
AS_DEFINED = "Run as the paper's text defines them, these do not give its numbers: "


def _headline(comparison: Comparison) -> str:
    cells = len({cell for cell, _ in comparison.printed})
    repetitions = comparison.study.config["repetitions"]
    size = f"{cells} cell{'s' * (cells > 1)} of {repetitions} repetitions"
    verdicts = [comparison.verdict(test) for test in comparison.columns()]
    if not all(verdict.is_enough for verdict in verdicts):
        return f"With {size}, this run is too small to say whether the printed columns replicate"
    agreeing = sum(verdict.agrees for verdict in verdicts)
    return f"{agreeing} of {len(verdicts)} printed columns replicate, over {size}"


def _where(comparison: Comparison, test: str) -> str:
    gaps = comparison.gaps(test)
    if not gaps:
        return "a little throughout, and in no one block"
    largest = max(gap.max_difference for gap in gaps)
    return f"at {'; '.join(gap.scope for gap in gaps)}, by up to {decimal(largest)}"


def _differing(comparison: Comparison) -> tuple[list[str], list[str]]:
    """Return the tests that differ: those that stand for a printed column, and the others."""
    tests = [test for test in comparison.compared if not comparison.verdict(test).agrees]
    readings = list(filter(comparison.is_reading, tests))
    return readings, [test for test in tests if test not in readings]


def verdict_sentences(comparison: Comparison) -> list[list[str]]:
    """Return each sentence as its pieces, of which the tests' names are symbols."""
    if not comparison.compared:
        return [[NO_VERDICT]]

    def named(tests: list[str]) -> list[str]:
        names = (name_of(comparison.study.tests[test]) for test in tests)
        return [piece for name in names for piece in (", ", name)][1:]

    readings, literal = _differing(comparison)
    agreeing = [test for test in comparison.columns() if comparison.verdict(test).word == "agrees"]
    sentences = [[_headline(comparison), ": " * bool(agreeing), *named(agreeing), "."]]
    for test in readings:
        sentences.append(["Not reproduced: ", *named([test]), f", {_where(comparison, test)}."])
    sentences += [[AS_DEFINED, *named(literal), "."]] if literal else []
    return sentences + [[SMALLER]] * comparison.is_partial()


def verdict_lines(comparison: Comparison) -> list[str]:
    """Return the headline, and a line for each printed column."""
    study = comparison.study
    if not comparison.compared:
        finished = f"Finished {len(study.cells)} cell(s) of {listing(study.tests)}."
        return [finished] if study.design else [finished, NO_VERDICT]
    lines, width = [_headline(comparison) + "."], max(map(len, comparison.columns()))
    for test in comparison.columns():
        verdict = comparison.verdict(test)
        word = verdict.word if verdict.agrees else f"differs {_where(comparison, test)}"
        figures = f"rms z {verdict.rms_z:.2f}, largest |z| {verdict.max_z:.1f}"
        lines.append(f"  {test:<{width}}  {word} ({figures})")
    if literal := _differing(comparison)[1]:
        lines.append(f"{AS_DEFINED}{listing(literal)}.")
    return lines + [SMALLER] * comparison.is_partial()
