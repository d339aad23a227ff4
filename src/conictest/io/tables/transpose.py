"""Tables that have their variables in rows, so that ids and annotations are among the columns."""

import re
from collections import Counter

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.io.formats.blocks import first_row_is_header
from conictest.io.formats.cells import Row
from conictest.io.formats.grid import TEXT, Grid, plain_name
from conictest.io.guesses import name_form, whole_columns
from conictest.io.labels import Label
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import label_columns, unique_names
from conictest.io.tables.observations import Samples, chosen_rows

ANNOTATION = re.compile(
    r"(gene|probe|feature|entrez|ncbi|transcript)[ _.-]?(gene|set|id|length|number)*"
    r"|chr(om(osome)?)?|start|end|stop|length|width|strand|pos(ition)?|bp|m/?z|rt|retention.*"
    r"|wavelength|channel",
    re.IGNORECASE,
)


def _annotations(grid: Grid) -> list[int]:
    """Return the columns that plainly describe the variables, and so are no observations."""
    names, found = grid.names, label_columns(grid)
    # Observations are often named "day 1" or "case", so only leading numbers go by their name.
    numbers = np.flatnonzero(np.isfinite(grid.values).any(axis=0)).tolist()
    lead = next((j for j in numbers if j not in found and not ANNOTATION.fullmatch(names[j])), 0)
    labels = {*range(lead), *(j for j, why in found.items() if why in (TEXT, "empty"))}
    labels |= {
        j
        for j, name in enumerate(names)
        if ANNOTATION.fullmatch(name) or (j in found and "id" in name.lower())
    }
    return sorted((labels if len(labels) < len(names) else labels & {0}) | grid.kinds.keys())


def _refuse_unlike(names: list[str], values: FloatArray) -> None:
    """Stop at a column at either end that is unlike the rest, in its name or in its values."""
    forms = Counter(map(name_form, names))
    alone = np.array([forms[name_form(name)] == 1 for name in names])
    at_end = np.cumprod(alone).astype(bool) | np.cumprod(alone[::-1]).astype(bool)[::-1]
    known = np.ma.masked_invalid(values[:: 1 + values.size // 10**6])
    apart = np.abs(known - np.ma.median(known, axis=1)[:, None]).mean(axis=0).filled(0.0)
    whole = whole_columns(values) & (np.ma.ptp(known, axis=0).filled(0.0) > 0)
    few_whole = len(values) >= 3 and 4 * whole_columns(values).sum() <= len(names)
    in_series = (~alone).sum() >= 6 and not (alone & ~at_end).any()
    for j, name in enumerate(names):
        if whole[j] and few_whole and j in (0, len(names) - 1):
            how = "holds whole numbers where the others do not"
        elif (
            at_end[j]
            and len(values) >= 3
            and len(names) > 3
            and apart[j] > 5 * np.median(apart) > 0
        ):
            how = "has values far from those of the others"
        elif at_end[j] and in_series and not re.search(r"\d", name):
            how = "is named unlike the others"
        else:
            continue
        usual = [
            name for name, odd in zip(names, at_end | (whole & few_whole), strict=True) if not odd
        ]
        example = f', such as --rows "{usual[0]}:{usual[-1]}"' if usual else ""
        raise InputError(
            f'column "{name}" {how}, so it may describe the variables. Name the observations '
            f'with --rows{example}. If all are observations, give --rows "*".'
        )


def _described(row: Row, kept: list[int]) -> tuple[str, Label]:
    """Return the name and the labels in a row that describes the observations."""
    cells = row.cells() + [""] * kept[-1]
    name = next(filter(None, cells[: kept[0]]), f"line {row.line}").lstrip("!")
    numeric = row.has_numbers and len(row.values) > kept[-1] and not row.text.keys() & set(kept)
    numbers = row.values[kept] if numeric else None
    return plain_name(name), Label([cells[j] for j in kept], TEXT, numbers)


def transposed(
    grid: Grid, options: ReadOptions, samples: Samples | None, notes: list[str]
) -> tuple[Grid, dict[str, Label]]:
    """Return the turned grid of the chosen observations, and their labels."""
    names, values = grid.names, grid.values
    unlabelled = options.header is False or (grid.typed and not any(names))
    aside = list(grid.kinds) if grid.of_expression else [] if unlabelled else _annotations(grid)
    if not aside and not unlabelled:
        first = [Row.of(j + 1, column) for j, column in enumerate(values[:, :20].T)]
        aside = [0] if options.header or first_row_is_header(first) else []
    filled = (np.isfinite(values) | grid.is_text).sum(axis=0)
    data = [j for j, name in enumerate(names) if j not in aside and (name or filled[j])]
    own = {"observation": Label(names, TEXT, None, frozenset([""]))} if any(names) else {}
    if not data:
        raise InputError("it has no rows of data.")
    if samples is None and options.rows is None:
        if aside and own and not grid.of_expression:
            _refuse_unlike([names[j] for j in data], values[:, data])
        kept, joined = data, dict[str, Label]()
    else:
        blank = {"observation": Label([""] * len(names), TEXT)}
        kept, joined, _ = chosen_rows(own or blank, data, options, samples, notes)
    texts = grid.cells([j for j in aside if j not in kept])
    fitting = sorted(
        texts, key=lambda j: (len(set(texts[j])) < len(values), not grid.is_text[:, j].any())
    )
    if others := [f'"{names[j]}"' for j in fitting[1:] if any(texts[j])]:
        notes.append(f'Variables are named by "{names[fitting[0]]}". Set aside {listing(others)}.')
    variables = list(map(plain_name, texts[fitting[0]])) if texts else [""] * len(values)
    about = [_described(row, kept) for row in grid.about]
    titles = unique_names([name for name, _ in about], notes)
    labels = {name: label.rows(kept) for name, label in own.items()}
    labels |= {name: label for name, (_, label) in zip(titles, about, strict=True)}
    if (
        own and fitting and names[fitting[0]] in options.tags
    ):  # The header itself holds the classes.
        labels = {names[fitting[0]]: Label(labels["observation"].cells, TEXT)} | labels
        del labels["observation"]
    at, written = np.array(kept), grid.written
    turned = Grid(
        variables,
        values.T[at],
        grid.is_text.T[at],
        lambda i, j: written(j, at[i]).T,
        at + 1,
        "column",
        typed=grid.typed,
    )
    return turned, labels | joined
