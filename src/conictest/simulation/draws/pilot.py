"""Errors like a user's own data: each column's values, joined by a Gaussian copula.

Drawing whole rows would not do. A table of few rows has a low rank, and the rows that a sample
misses then look like a mean.
"""

import functools
import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.errors import InputError

LEAST_ROWS = 8


class Pilot:
    """A table's columns that vary, standardised, and the correlation of their normal scores."""

    def __init__(self, table: FloatArray) -> None:
        self.fingerprint = hashlib.sha256(np.ascontiguousarray(table).data).hexdigest()
        n = len(table)
        table = table[:, np.ptp(table, axis=0) > 0]
        if n < LEAST_ROWS or not table.size:
            raise InputError(f"a pilot needs {LEAST_ROWS} rows, and a column that varies.")
        self.p = table.shape[1]
        centred = table - table.mean(axis=0)
        self.margins = np.sort(centred / centred.std(axis=0), axis=0)
        scores = scipy.special.ndtri((scipy.stats.rankdata(table, axis=0) - 0.5) / n)
        scores -= scores.mean(axis=0)
        scores /= np.linalg.norm(scores, axis=0)
        self.root = np.asarray(np.linalg.qr(scores, mode="r") if n > self.p else scores)
        # The share of the correlations that is noise (Schäfer and Strimmer 2005).
        squares = np.sum((self.root @ self.root.T) ** 2) - self.p
        row_squares = (scores**2).sum(axis=1)
        fourth = np.sum(row_squares**2) - np.sum(scores**4)
        noise = (n * fourth - squares) / (n - 1)
        self.shrinkage = float(np.clip(noise / squares, 0, 1)) if squares > 1e-12 else 1.0

    def draw(self, rng: np.random.Generator, n: int, p: int) -> FloatArray:
        """Return n new rows of the first p columns."""
        if p > self.p:
            raise InputError(f"the file has {self.p} columns that vary. Write p <= {self.p}.")
        latent = rng.standard_normal((n, len(self.root))) @ self.root[:, :p]
        latent *= np.sqrt(1 - self.shrinkage)
        latent += np.sqrt(self.shrinkage) * rng.standard_normal((n, p))
        count = len(self.margins)
        ranks = np.minimum(scipy.special.ndtr(latent) * count, count - 1).astype(int)
        return np.take_along_axis(self.margins[:, :p], ranks, axis=0)


@functools.lru_cache(maxsize=4)
def _read(path: Path, version: tuple[int, int], drop: str, **reading: str | bool) -> Pilot:
    from conictest.io.designs.checks import Use, checked
    from conictest.io.designs.final import repeated_subjects
    from conictest.io.designs.gaps import drop_missing
    from conictest.io.options import ReadOptions
    from conictest.io.tables.reading import read_table

    given: dict[str, Any] = {key: value for key, value in reading.items() if value}
    table = checked(read_table(path, ReadOptions(**given)), Use())
    repeated_subjects(table)
    return Pilot(drop_missing([table], drop or None)[0].matrix)


def read_pilot(file: str = "", drop: str = "", **reading: str | bool) -> Pilot:
    """Return the pilot in a file, read as the command reads it."""
    if not file:
        raise InputError("like needs a file. Write {name: like, file: pilot.csv}.")
    if drop not in ("", "rows", "columns"):
        raise InputError(f'drop = "{drop}" will not do. Write rows or columns.')
    path = Path(os.path.expanduser(file))
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot open it: {error.strerror}.") from None
    return _read(path, (status.st_mtime_ns, status.st_size), drop, **reading)
