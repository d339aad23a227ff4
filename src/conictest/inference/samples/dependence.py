"""From `clusters` and `block_length` to the units that are taken to be independent."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray
from conictest.errors import InputError
from conictest.inference.linear.absorb import Absorber
from conictest.inference.linear.model import Covariate, Nuisance
from conictest.inference.resampling.schemes import Units
from conictest.inference.resampling.timeline import Timeline
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.description import name_of
from conictest.inference.samples.diagnostics import TOLERATED_SHIFT, serial_evidence, views
from conictest.inference.samples.times import times_in
from conictest.options import TWO_WAY, block_length_option

LEAST_BLOCKS = 10  # For "auto". Fewer leave too few reflections for any power.
MOST_CORRELATION = 0.95  # Beyond it, LEAST_BLOCKS sets the length anyway.


def _is_missing(label: Any) -> bool:
    try:
        return (
            label is None or bool(label != label) or (isinstance(label, str) and not label.strip())
        )
    except TypeError:  # pandas' NA has no truth value.
        return True


def label_codes(name: str, labels: Any, n: int) -> tuple[IntArray, list[Any]]:
    """Return a number for each row's label, in order of first appearance, and those labels."""
    if isinstance(labels, str | bytes) or not hasattr(labels, "__len__"):
        raise InputError(f"{name} must hold a label for each of the {n} rows. Got {labels!r}.")
    if getattr(labels, "ndim", 1) != 1:
        raise InputError(f"{name} must be one label for each row. Its shape is {labels.shape}.")
    values = labels.tolist() if hasattr(labels, "tolist") else list(labels)
    if len(values) != n:
        raise InputError(f"{name} has {len(values)} labels, but the data have {n} rows.")
    try:
        numbers = {label: code for code, label in enumerate(dict.fromkeys(values))}
    except TypeError:
        raise InputError(f"{name} must hold plain labels, such as numbers or text.") from None
    if any(map(_is_missing, numbers)):
        missing = [row for row, label in enumerate(values) if _is_missing(label)]
        raise InputError(
            f"{name} has {len(missing)} missing label(s), the first in row {missing[0]}, counted "
            "from 0. Give those rows a label, or drop them."
        )
    codes = list(map(numbers.__getitem__, values))
    return np.array(codes), list(numbers)


def automatic_length(matrix: FloatArray, lost: int) -> int:
    """Return a block length for rows with the observed serial correlation.

    Adjacent blocks of L rows are correlated by about r / ((1 - r^2) L). Over many columns, that
    shifts the statistics. The length is at least the usual n^(1/3), and longer until the shift is
    small, as far as that leaves LEAST_BLOCKS.
    """
    n = len(matrix)
    r, shift = serial_evidence(views(matrix), matrix.shape[1])[:2]
    needed = max(shift, 0.0) / (1 - min(r, MOST_CORRELATION) ** 2) / TOLERATED_SHIFT
    return max(1, min(math.ceil(max(needed, np.cbrt(n))), n // (LEAST_BLOCKS + lost)))


def _refuse_two_way(clusters: Any, n: int) -> None:
    several = isinstance(clusters, list | tuple) and 1 < len(clusters) < min(n, 4)
    has_columns = getattr(clusters, "shape", ())[1:] > (1,)
    if has_columns or (several and all(np.ndim(one) for one in clusters)):
        raise InputError(TWO_WAY)


def _clusters(labels: Any, rows: Rows) -> Units:
    _refuse_two_way(labels, rows.n)
    codes = label_codes("clusters", rows.align("clusters", labels), rows.n)[0]
    if not codes.any():
        raise InputError(
            "clusters puts all rows in a single cluster, so nothing independent is left to "
            "compare. It takes at least 6 clusters to reject at level 0.05."
        )
    count = int(codes.max()) + 1
    return Units(count, "clusters", codes if count < rows.n else None, column=name_of(labels))


def in_blocks(n: int, length: int, timeline: Timeline) -> Units:
    """Return n rows in blocks of this length."""
    if length >= n:
        raise InputError(
            f"block_length = {length} puts all {n} rows in a single block. It takes at least 6 "
            'blocks to reject at level 0.05. Give a shorter length, or "auto".'
        )
    if length == 1:
        return Units(n, "blocks", None, length, timeline)
    labels = timeline.blocks(n, length)
    return Units(int(labels.max()) + 1, "blocks", labels, length, timeline)


def length_for_slope(Y: FloatArray, X: FloatArray, nuisance: Nuisance, timeline: Timeline) -> int:
    """Return the automatic length for one tested column. It goes by the residuals."""
    full = Nuisance([*nuisance.covariates, Covariate("x", X[:, 0], False)])
    absorber = Absorber(full, slice(None), np.ones(len(Y)))
    return automatic_length(absorber.residuals(Y)[timeline.order], absorber.rank - 1)


def length_for_products(
    Y: FloatArray, X: FloatArray, nuisance: Nuisance, timeline: Timeline
) -> int:
    """Return the automatic length from the products of each outcome and each tested column."""
    absorber = Absorber(nuisance, slice(None), np.ones(len(Y)))
    products = absorber.residuals(Y)[:, :, None] * absorber.residuals(X)[:, None]
    return automatic_length(products.reshape(len(Y), -1)[timeline.order], 0)


def length_for(Y: FloatArray, X: FloatArray, nuisance: Nuisance, timeline: Timeline) -> int:
    """Return the automatic length for any number of tested columns."""
    rule = length_for_slope if X.shape[1] == 1 else length_for_products
    return rule(Y, X, nuisance, timeline)


def read_units(
    Y: FloatArray,
    X: FloatArray,
    nuisance: Nuisance,
    clusters: Any,
    block_length: Any,
    rows: Rows,
    *,
    first: int = 0,
    automatic: Callable[..., int] = length_for,
) -> Units:
    """Return the units of the regression of Y on X. Two groups have `first` rows in the first."""
    if clusters is not None and block_length is not None:
        raise InputError("Give clusters or block_length, not both.")
    if clusters is not None:
        return _clusters(clusters, rows)
    length = None if block_length is None else block_length_option("block_length", block_length)
    timeline = Timeline(times_in(rows.index, is_needed=length not in (None, 1)), first)
    if length is None:
        return Units(rows.n, timeline=timeline)
    if isinstance(length, int):
        return replace(in_blocks(rows.n, length, timeline), are_independent=length == 1)
    length = automatic(Y, X.reshape(rows.n, -1), nuisance, timeline)
    return in_blocks(rows.n, length, timeline)
