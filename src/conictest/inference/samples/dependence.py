"""From `clusters` and `block_length` to the units that are taken to be independent."""

import math
from typing import Any

import numpy as np

from conictest.arrays import FloatArray, IntArray, Labelled
from conictest.errors import InputError
from conictest.inference.linear.absorb import Absorber
from conictest.inference.linear.model import Covariate, Nuisance
from conictest.inference.resampling.schemes import Units
from conictest.inference.samples.alignment import Rows
from conictest.inference.samples.diagnostics import TOLERATED_SHIFT, serial_evidence, views
from conictest.options import TWO_WAY, BlockLength, block_length_option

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
    if (several and all(np.ndim(one) for one in clusters)) or getattr(clusters, "shape", ())[1:] > (
        1,
    ):
        raise InputError(TWO_WAY)


def read_units(
    matrix: FloatArray, clusters: Any, block_length: Any, rows: Rows | None = None, lost: int = 0
) -> Units:
    """Return the units of a sample's rows. A regression uses up `lost` of them."""
    n = len(matrix)
    if clusters is not None and block_length is not None:
        raise InputError("Give clusters or block_length, not both.")
    if clusters is not None:
        _refuse_two_way(clusters, n)
        labels = label_codes("clusters", (rows or Rows(n, None)).align("clusters", clusters), n)[0]
        if not labels.any():
            raise InputError(
                "clusters puts all rows in a single cluster, so nothing independent is left to "
                "compare. It takes at least 6 clusters to reject at level 0.05."
            )
        count = int(labels.max()) + 1
        return Units(count, "clusters", labels if count < n else None)
    if block_length is None:
        return Units(n)
    length = block_length_option("block_length", block_length)
    if isinstance(length, str):
        length = automatic_length(matrix, lost)
    if length >= n:
        raise InputError(
            f"block_length = {length} puts all {n} rows in a single block. It takes at least 6 "
            'blocks to reject at level 0.05. Give a shorter length, or "auto".'
        )
    return Units(-(-n // length), "blocks", np.arange(n) // length if length > 1 else None, length)


def regression_units(
    matrix: FloatArray,
    x: FloatArray,
    nuisance: Nuisance,
    clusters: Any,
    block_length: Any,
    rows: Rows,
) -> Units:
    """Return the units of a regression on one column. "auto" goes by its residuals."""
    if not isinstance(block_length, str):
        return read_units(matrix, clusters, block_length, rows)
    full = Nuisance([*nuisance.covariates, Covariate("x", x, False)])
    absorber = Absorber(full, slice(None), np.ones(rows.n))
    return read_units(absorber.residuals(matrix), clusters, block_length, rows, absorber.rank - 1)


def coefficient_units(
    y: FloatArray,
    X: FloatArray,
    nuisance: Nuisance,
    clusters: Labelled | None,
    block_length: BlockLength,
    rows: Rows,
) -> Units:
    """Return the units. "auto" goes by the products of each outcome and each tested column."""
    if isinstance(block_length, str):
        absorber = Absorber(nuisance, slice(None), np.ones(rows.n))
        X = (absorber.residuals(y)[:, :, None] * absorber.residuals(X)[:, None]).reshape(rows.n, -1)
    return read_units(X, clusters, block_length, rows)
