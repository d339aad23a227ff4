"""Tables that have their variables in rows."""

import re

import numpy as np

from conictest.errors import InputError, listing
from conictest.io.blocks import first_row_is_header
from conictest.io.cells import Row
from conictest.io.columns import label_columns, stacked, written_names
from conictest.io.labels import whole_columns
from conictest.io.sheets import header_row

ANNOTATION = re.compile(
    r"(gene|probe|feature|entrez|ncbi|transcript)[ _.-]?(gene|set|id|length|number)*"
    r"|chr(om(osome)?)?|start|end|stop|length|width|strand|pos(ition)?|bp|m/?z|rt|retention.*"
    r"|wavelength|channel",
    re.IGNORECASE,
)
GEO_START, GEO_END = "!series_matrix_table_begin", "!series_matrix_table_end"


def geo_table(rows: list[Row], notes: list[str]) -> tuple[list[Row], list[Row]] | None:
    """Return the table of a GEO series matrix, and the rows that tell its samples apart."""
    marks = {row.text.get(0): i for i, row in enumerate(rows) if 0 in row.text}
    if GEO_START not in marks:
        return None
    if GEO_END not in marks:
        raise InputError(f"this GEO series matrix is cut short: it lacks the line {GEO_END}.")
    notes.append("This is a GEO series matrix. Its !Sample lines are labels, without the !.")
    about = [
        row
        for row in rows[: marks[GEO_START]]
        if row.text.get(0, "").startswith("!Sample") and len(set(row.cells()[1:])) > 1
    ]
    return [row for row in rows[marks[GEO_START] + 1 : marks[GEO_END]] if row.width], about


def _annotations(names: list[str], rows: list[Row], values: np.ndarray) -> list[int]:
    """Return the columns that describe the variables, and so are no observations."""
    found = label_columns(names, rows, values)
    # Observations are often named "day 1" or "case", so only leading numbers go by their name.
    lead = next(
        (j for j, name in enumerate(names) if j not in found and not ANNOTATION.fullmatch(name)), 0
    )
    labels = {j for j, why in found.items() if why in ("text", "empty") or j < lead}
    labels |= {
        j
        for j, name in enumerate(names)
        if ANNOTATION.fullmatch(name) or (j in found and "id" in name.lower())
    }
    labels = labels if len(labels) < len(names) else labels & {0}
    rest = [j for j in range(len(names)) if j not in labels]
    whole = whole_columns(values)[rest]
    if labels and len(rows) >= 3 and 0 < 4 * whole.sum() <= len(rest) and (whole[0] or whole[-1]):
        odd = rest[0] if whole[0] else rest[-1]
        if np.nanmax(values[:, odd], initial=0) > np.nanmin(values[:, odd], initial=np.inf):
            raise InputError(
                f'column "{names[odd]}" holds whole numbers where the others do not, so it may '
                'describe the variables. Remove it, or end its name in "_id" to have it set aside.'
            )
    return sorted(labels)


def transposed(
    header: Row | None, rows: list[Row], about: list[Row], told: bool | None, notes: list[str]
) -> tuple[Row | None, list[Row]]:
    """Return the header and the rows of the turned table. `about` become columns of labels."""
    rows = [single for row in rows for single in row.single_rows()]
    names = written_names(header, rows)
    values = stacked(rows, len(names))
    labels = [] if told is False else _annotations(names, rows, values)
    if not labels and told is not False:
        first = [Row(j + 1, values[:, j].copy()) for j in range(min(len(names), 20))]
        labels = [0] * bool(told or first_row_is_header(first))
    texts = {j: [row.cell(j) for row in rows] for j in labels}
    fitting = sorted(
        labels,
        key=lambda j: (len(set(texts[j])) < len(rows), sum(j in row.text for row in rows) == 0),
    )
    if others := [f'"{names[j]}"' for j in fitting[1:] if any(texts[j])]:
        notes.append(f'Variables are named by "{names[fitting[0]]}". Set aside {listing(others)}.')
    lead = ([header_row(names)] if header else []) + about
    turned = {}
    for j in (j for j in range(len(names)) if j not in labels):
        text = {i: row.cell(j) for i, row in enumerate(lead)}
        turned[j] = Row(j + 1, np.concatenate([np.full(len(lead), np.nan), values[:, j]]), text)
    for i, row in enumerate(rows, len(lead)):
        for j in row.text.keys() & turned.keys():
            turned[j].text[i] = row.text[j]
    kept = [row for row in turned.values() if row.width]
    if not labels:
        return None, kept
    titles = ["observation"] * bool(header) + [row.cell(0).lstrip("!") for row in about]
    return header_row(titles + texts[fitting[0]]), kept
