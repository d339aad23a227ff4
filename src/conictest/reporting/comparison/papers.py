"""The paper with which a study is compared."""

import contextlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from conictest.errors import InputError
from conictest.reporting.symbols import PUBLISHED
from conictest.simulation.draws.grid_cells import DEFAULTS, PAPER_AXES
from conictest.simulation.draws.kinds import kind_of
from conictest.simulation.study.published import (
    Field,
    Printed,
    methods_not_run,
    printed_figure,
    printed_figures,
    read_rows,
)
from conictest.simulation.study.study import Study

KONING = "Koning (2019), Tables 2 to 4"
KONINGS_REPETITIONS = 1000
INFERRED = (
    "The tests are those of N. Koning (2019), “Directing Power Towards Conic Parameter Subspaces”. "
    "Those “as printed”, and the scaling in PE and Wald, are inferred from the printed numbers. We "
    "have not seen the author's code."
)


@dataclass(frozen=True)
class Paper:
    """The printed figures that a study has, and how to speak of them."""

    source: str = ""
    repetitions: int = 0
    figures: Sequence[Printed] = ()
    sizes: Mapping[str, int] = field(default_factory=dict)  # How many it prints for each test.
    blocks: Sequence[str] = ("measure",)  # What divides a test's figures, to say where they differ.
    noun: str = "methods"
    as_defined: Sequence[str] = ()  # The tests that follow its text, where its numbers do not.
    remark: str = ""
    not_run: Sequence[str] = ()  # Its methods that the study lacks.


def koning(study: Study) -> Paper:
    """Return those of Koning's figures that a study on his grid has, which may be none.

    A printed column stands for the test of its name, with or without "_published".
    """
    rows = read_rows(Path(__file__).with_name("koning.csv"), (*PAPER_AXES, "b"))
    counts = Counter(row["test"].text for _, row in rows)
    defaults = {
        axis: Field(value) if isinstance(value, str) else Field(str(value), value)
        for axis, value in DEFAULTS.items()
    }
    figures = []
    for line, row in rows:
        for test in (row["test"].text, row["test"].text + PUBLISHED):
            if test in study.tests and row["level"].number == study.alpha:
                with contextlib.suppress(InputError):
                    figures.append(
                        printed_figure(study, line, {**defaults, **row, "test": Field(test)})
                    )
    if not figures:
        return Paper()
    columns = {test: test.removesuffix(PUBLISHED) for test in study.tests}
    sizes = {test: counts[column] for test, column in columns.items() if column in counts}
    as_defined = [
        test
        for test in sizes
        if columns[test] == test and not kind_of(study.tests[test]).is_papers_rival
    ]
    return Paper(
        KONING, KONINGS_REPETITIONS, figures, sizes, ("n", "s"), "columns", as_defined, INFERRED
    )


def paper_of(study: Study, printed_file: Path | None) -> Paper:
    """Return what a study is compared with."""
    if study.published and printed_file:
        figures = printed_figures(study, printed_file)
        sizes = Counter(figure.test for figure in figures)
        source, repetitions = (study.published[key] for key in ("source", "repetitions"))
        not_run = methods_not_run(study, printed_file)
        return Paper(source, repetitions, figures, sizes, not_run=not_run)
    return Paper() if study.design or "published" in study.config else koning(study)
