"""A table or a figure of a finished study, asked for from Python with the keys of the config."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from conictest.errors import InputError
from conictest.reporting.documents.templates import table_html
from conictest.reporting.findings import Findings
from conictest.reporting.selection import View
from conictest.reporting.tables.pivot import Pivot, pivots
from conictest.simulation.study.schema import SCHEMA, form_faults, key_name, normalise
from conictest.simulation.study.view_checks import view_faults
from conictest.studies.arguments import plain
from conictest.typesetting.latex import fragment
from conictest.typesetting.layout import aligned_text, markdown

NO_NUMBERS = "The study has no number for that. Its tests may not give what the measure needs."


def view_of(found: Findings, key: str, entry: Mapping[str, Any]) -> View:
    """Return what an entry under `tables` or `figures` would show, or raise InputError."""
    entries = normalise(plain([entry], key), SCHEMA["properties"][key])
    malformed = (one for one in form_faults({key: entries}) if one[0][:1] == (key,))
    faults = [f"{key_name(where[2:])}: {fault}" for where, fault in malformed]
    if faults := faults or list(view_faults(found.study, {key: entries})):
        raise InputError(" ".join(faults))
    return View.of(entries[0])


class ResultsTable:
    """A table of a study's measures. It prints as text, and displays in a notebook."""

    def __init__(self, found: Findings, view: View) -> None:
        tables = pivots(found, [view])
        if not tables:
            raise InputError(NO_NUMBERS)
        self._pivot: Pivot = tables[0]

    def __repr__(self) -> str:
        return aligned_text(self._pivot.layout())

    def _repr_html_(self) -> str:
        return table_html(self._pivot.with_printed())

    def to_markdown(self) -> str:
        """Return it as the pipeline's NAME.md."""
        return markdown(self._pivot.layout())

    def to_latex(self) -> str:
        """Return it as the pipeline's NAME.input.tex, which needs no package."""
        return fragment(self._pivot.layout(), self._pivot.view.name)

    def to_frame(self) -> Any:
        """Return its numbers and their Monte Carlo errors, as the pipeline's NAME.csv."""
        import pandas as pd

        header, rows = self._pivot.numbers()
        return pd.DataFrame(rows, columns=header)


def figures_of(found: Findings, view: View) -> list[Any]:
    """Return the pages of a figure. pyplot manages them, so they show as any other does."""
    import matplotlib.pyplot as plt

    from conictest.reporting.figures.pictures import pictures_of

    figures = [picture.draw() for picture in pictures_of(found, view)]
    if not figures:
        raise InputError(NO_NUMBERS)
    for figure in figures:
        already_made: Any = partial(lambda made, **_: made, figure)
        plt.figure(FigureClass=already_made)
    return figures
