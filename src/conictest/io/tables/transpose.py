"""Tables that have their variables in rows, so that ids and annotations are among the columns."""

import itertools
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conictest.arrays import FloatArray
from conictest.errors import InputError, listing
from conictest.io.formats.blocks import numbers_are_names
from conictest.io.formats.grid import Grid, plain_name
from conictest.io.guesses import name_form, whole_columns
from conictest.io.labels import Reason
from conictest.io.notes import note
from conictest.io.options import ReadOptions
from conictest.io.tables.columns import Labels, label_columns, unique_names
from conictest.io.tables.observations import HEADER, Observations, Samples, chosen_rows
from conictest.io.tables.table import cells_of

ANNOTATION = re.compile(
    r"(gene|probe|feature|entrez|ncbi|transcript)[ _.-]?(gene|set|id|length|number)*"
    r"|chr(om(osome)?)?|start|end|stop|length|width|strand|pos(ition)?|bp|m/?z|rt|retention.*"
    r"|wavelength|channel",
    re.IGNORECASE,
)


def _annotations(grid: Grid) -> list[int]:
    """Return the columns that plainly describe the variables, and so are no observations."""
    names = grid.names
    found = label_columns(grid)
    # Observations are often named "day 1" or "case", so only leading numbers go by their name.
    numbers = np.flatnonzero(np.isfinite(grid.numbers).any(axis=0)).tolist()
    lead = next((j for j in numbers if j not in found and not ANNOTATION.fullmatch(names[j])), 0)
    labels = {*range(lead), *(j for j, why in found.items() if why in (Reason.TEXT, Reason.EMPTY))}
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
    is_far = (apart > 5 * np.median(apart)) & (np.median(apart) > 0)
    for j, name in enumerate(names):
        if whole[j] and few_whole and j in (0, len(names) - 1):
            how = "holds whole numbers where the others do not"
        elif at_end[j] and is_far[j] and len(values) >= 3 and len(names) > 3:
            how = "has values far from those of the others"
        elif at_end[j] and in_series and not re.search(r"\d", name):
            how = "is named unlike the others"
        else:
            continue
        usual = list(itertools.compress(names, ~at_end & ~(whole & few_whole)))
        example = f', such as --rows "{usual[0]}:{usual[-1]}"' if usual else ""
        raise InputError(
            f'column "{name}" {how}, so it may describe the variables. Name the observations '
            f'with --rows{example}. If all are observations, give --rows "*".'
        )


def _set_aside(grid: Grid, options: ReadOptions) -> list[int]:
    """Return the columns that are no observations."""
    if grid.is_of_genes:
        return list(grid.kinds)
    if options.header is False or (grid.is_typed and not any(grid.names)):
        return []
    if annotations := _annotations(grid):
        return annotations
    return [0] if options.header or numbers_are_names(grid.numbers.T, line=1) else []


def _variable_names(grid: Grid, aside: list[int]) -> tuple[str, list[str]]:
    """Return the column that names the variables best, and those names."""
    if not aside:
        return "", [""] * len(grid.lines)
    texts = {j: cells_of(column) for j, column in grid.columns(aside).items()}

    def unfitness(j: int) -> tuple[bool, bool]:
        return len(set(texts[j])) < len(grid.lines), not grid.is_text[:, j].any()

    best, *rest = sorted(aside, key=unfitness)
    if others := [f'"{grid.names[j]}"' for j in rest if any(texts[j])]:
        note(f'Variables are named by "{grid.names[best]}". Set aside {listing(others)}.')
    return grid.names[best], list(map(plain_name, texts[best]))


def _labels(grid: Grid, kept: list[int], corner: str, options: ReadOptions) -> Labels:
    """Return what the header, and the rows that describe the columns, say of each observation."""
    names = []
    rows = []
    if any(grid.names):  # The header itself may hold the classes.
        names.append(corner if corner in options.tags else HEADER)
        rows.append(grid.names)
    for line, cells in grid.about.items():
        names.append(plain_name(next(filter(None, cells[: kept[0]]), f"line {line}").lstrip("!")))
        rows.append(cells)
    frame = pd.DataFrame(rows, unique_names(names), dtype=object).reindex(columns=kept)
    by_row = frame.T.reset_index(drop=True).astype(object)
    return Labels.of(by_row, [Reason.TEXT] * len(names), grid, options)


def transposed(
    grid: Grid, options: ReadOptions, samples: Samples | None
) -> tuple[Grid, Labels, Observations]:
    """Return the transposed grid of the chosen observations, and their labels."""
    names = grid.names
    aside = _set_aside(grid, options)
    is_filled: Any = (np.isfinite(grid.numbers) | grid.is_text).any(axis=0)
    data = [j for j, name in enumerate(names) if j not in aside and (name or is_filled[j])]
    if not data:
        raise InputError("it has no rows of data.")
    is_unguided = samples is None and options.rows is None
    if is_unguided and aside and any(names) and not grid.is_of_genes:
        _refuse_unlike([names[j] for j in data], grid.numbers[:, data])
    observations = chosen_rows({HEADER: names}, data, options, samples)
    kept = np.array(observations.kept)
    corner, variables = _variable_names(grid, [j for j in aside if j not in kept])
    result = replace(
        grid,
        names=variables,
        numbers=grid.numbers.T[kept],
        is_text=grid.is_text.T[kept],
        cells=lambda i, j: grid.cells(j, kept[i]).T,
        lines=kept + 1,
        place="column",
        kinds={},
    )
    return result, _labels(grid, observations.kept, corner, options), observations
