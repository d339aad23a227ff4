"""The verdict on the replication, in sentences for the report and in lines for the terminal."""

from conictest.errors import listing
from conictest.reporting.comparison.verdicts import Comparison
from conictest.reporting.symbols import name_of
from conictest.typesetting.layout import decimal

NO_VERDICT = "No published figures match this study, so there is no verdict."
NOISY = "A few replications carry some numbers of these, which are too noisy to tell: "
SMALLER = "This run is smaller than the paper's, so it may miss real differences."
AS_DEFINED = "Run as the paper's text defines them, these do not give its numbers: "


def _headline(comparison: Comparison) -> str:
    cells = {key.cell for key in comparison.pairs}
    noun = comparison.paper.noun
    repetitions = " or ".join(map(str, sorted({cell.repetitions for cell in cells})))
    counted = "1 cell" if len(cells) == 1 else f"{len(cells)} cells"
    size = f"{counted} of {repetitions} repetitions"
    verdicts = [comparison.verdict(test) for test in comparison.leading()]
    if not all(verdict.is_enough for verdict in verdicts):
        return f"With {size}, this run is too small to say whether the printed {noun} replicate"
    agreeing = sum(verdict.agrees for verdict in verdicts)
    return f"{agreeing} of {len(verdicts)} printed {noun} replicate, over {size}"


def _where(comparison: Comparison, test: str) -> str:
    gaps = comparison.gaps(test)
    if not gaps:
        return "a little throughout, and in no one block"
    largest = max(gap.max_difference for gap in gaps)
    return f"at {'; '.join(gap.scope for gap in gaps)}, by up to {decimal(largest)}"


def _differing(comparison: Comparison) -> tuple[list[str], list[str]]:
    """Return the tests that differ: those that stand for a printed column, and the others."""
    tests = [test for test in comparison.tests if comparison.verdict(test).differs]
    readings = [test for test in tests if test not in comparison.paper.as_defined]
    return readings, [test for test in tests if test not in readings]


def _remarks(comparison: Comparison) -> list[str]:
    remarks = [SMALLER] if comparison.is_partial() else []
    if not_run := comparison.paper.not_run:
        remarks.append(f"Printed, but not run: {', '.join(not_run)}.")
    return remarks


def verdict_sentences(comparison: Comparison) -> list[list[str]]:
    """Return each sentence as its pieces, of which the tests' names are symbols."""

    def named(tests: list[str]) -> list[str]:
        names = (name_of(comparison.study.tests[test]) for test in tests)
        return [piece for name in names for piece in (", ", name)][1:]

    readings, literal = _differing(comparison)
    agreeing = [test for test in comparison.leading() if comparison.verdict(test).agrees]
    sentences = [[_headline(comparison), ": " * bool(agreeing), *named(agreeing), "."]]
    for test in readings:
        sentences.append(["Not reproduced: ", *named([test]), f", {_where(comparison, test)}."])
    if noisy := [test for test in comparison.leading() if comparison.verdict(test).is_noisy]:
        sentences.append([NOISY, *named(noisy), "."])
    sentences += [[AS_DEFINED, *named(literal), "."]] if literal else []
    return sentences + [[remark] for remark in _remarks(comparison)]


def verdict_lines(comparison: Comparison) -> list[str]:
    """Return the headline, and a line for each printed column."""
    study = comparison.study
    if not comparison.tests:
        finished = f"Finished {len(study.cells)} cell(s) of {listing(study.tests)}."
        return [finished] if study.design else [finished, NO_VERDICT]
    lines = [_headline(comparison) + "."]
    width = max(map(len, comparison.leading()))
    for test in comparison.leading():
        verdict = comparison.verdict(test)
        words = f"differs {_where(comparison, test)}" if verdict.differs else verdict.word
        if verdict.judged:
            words += (
                f" (rms z {verdict.rms_z:.2f}, largest |z| {verdict.max_z:.1f}, "
                f"pooled z {verdict.pooled_z:+.1f})"
            )
        lines.append(f"  {test:<{width}}  {words}")
    if literal := _differing(comparison)[1]:
        lines.append(f"{AS_DEFINED}{listing(literal)}.")
    return lines + _remarks(comparison)
