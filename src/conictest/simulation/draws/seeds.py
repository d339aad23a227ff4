"""The data of each replication, rebuilt from seeds rather than stored."""

import hashlib
import json
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.simulation.config.cells import Cell, generator
from conictest.simulation.config.plugins import is_import_path
from conictest.simulation.draws.generators import Mixer, from_matrix


class Stream(IntEnum):
    """Each use of randomness has its own stream, so that none can disturb another."""

    DATA = 0
    REFLECTIONS = 1
    COIN = 2
    USER_TEST = 3


def seed_record(seed: int, cell: Cell) -> dict[str, Any]:
    """Return all that is needed to draw any replication of a cell.

    The signal's size is left out of the key, so the points of a power curve share their errors.
    """
    values = {axis: value for axis, value in cell.values().items() if axis != "strength"}
    digest = hashlib.sha256(json.dumps(values, sort_keys=True).encode()).digest()
    return {
        "cell": cell.record(),
        "entropy": seed,
        "spawn_key": np.frombuffer(digest[:16], "<u4").tolist(),
    }


def _checked(label: str, value: Any, shape: tuple[int, ...]) -> FloatArray:
    array = np.array(value, dtype=float, order="C")
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(
            f"{label} must return finite numbers of shape {shape}. Its shape is {array.shape}."
        )
    return array


def covariance_mixer(label: str, p: int, rho: float) -> Mixer:
    """Return the map from independent errors to correlated ones."""
    function, options = generator("covariance", label)
    made = function(p, rho, **options)
    return (
        from_matrix(_checked(label, made, (p, p)))
        if is_import_path(label.partition("(")[0])
        else made
    )


def signal_pattern(label: str, p: int, s: int) -> FloatArray:
    """Return mu / b."""
    function, options = generator("pattern", label)
    return _checked(label, function(p, s, **options), (p,)) if s else np.zeros(p)


def error_matrix(label: str, rng: np.random.Generator, n: int, p: int) -> FloatArray:
    """Return an n by p matrix of errors that the caller may overwrite."""
    function, options = generator("errors", label)
    errors = function(rng, n, p, **options)
    return _checked(label, errors, (n, p)) if is_import_path(label.partition("(")[0]) else errors


class Draws:
    """The replications of one cell, numbered from 1."""

    def __init__(self, record: Mapping[str, Any]) -> None:
        self.entropy, self.key = record["entropy"], record["spawn_key"]
        self.cell = cell = Cell(**record["cell"])
        self.mix = covariance_mixer(cell.covariance, cell.p, cell.rho)
        self.mean = cell.b * cell.strength * signal_pattern(cell.pattern, cell.p, cell.s)

    def rng(self, replication: int, stream: Stream) -> np.random.Generator:
        """Return a generator fixed by the seed, the cell, the replication and its use."""
        seeds = np.random.SeedSequence(
            self.entropy, spawn_key=(*self.key, replication, int(stream))
        )
        return np.random.Generator(np.random.PCG64(seeds))

    def matrix(self, replication: int) -> FloatArray:
        """Return a replication's X. A second group's rows come after the first's."""
        cell, rng = self.cell, self.rng(replication, Stream.DATA)
        data = self.mix(error_matrix(cell.errors, rng, cell.n, cell.p))
        if cell.n2:
            second = self.mix(error_matrix(cell.errors, rng, cell.n2, cell.p))
            return np.vstack([cell.spread * data + self.mean, second])
        data += self.mean
        return data
