"""Where a cell's data come from: the paper's grid, or a design's function."""

import hashlib
import pickle
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from conictest.errors import InputError, listing, suggestion
from conictest.simulation.config.cells import DesignCell
from conictest.simulation.config.plugins import is_import_path, load_function
from conictest.simulation.draws.designs import DESIGNS
from conictest.simulation.draws.seeds import Data, Draws, Streams

DRAW_FROM_RNG = "Draw all random numbers from the argument rng, and seed nothing yourself."
PROBES = 4  # Replications that must all be alike for a function to count as stuck.


def design_function(name: str) -> Callable[..., Any]:
    """Return a built-in design, or import the user's."""
    if is_import_path(name):
        return load_function(name)
    if name not in DESIGNS:
        raise InputError(
            f'unknown design "{name}". {suggestion(name, DESIGNS)} Your own is "module:function".'
        )
    return DESIGNS[name]


class DesignDraws(Streams):
    """The replications of a cell of a study with a design."""

    cell: DesignCell

    def __init__(self, record: Mapping[str, Any]) -> None:
        super().__init__(record)
        self.cell = DesignCell.of(**record["cell"])
        self.function = design_function(self.cell.design)

    def draw(self, rng: np.random.Generator) -> Data:
        made = self.function(rng, **self.cell.values())
        if not isinstance(made, Mapping) or not all(isinstance(key, str) for key in made):
            raise InputError(
                f"{self.cell.design} must return the tests' arguments by name, such as "
                f'{{"X": X, "truth": means}}. It returned a {type(made).__name__}.'
            )
        arguments = dict(made)
        return Data(arguments, arguments.pop("truth", None))


def open_draws(record: Mapping[str, Any]) -> Streams:
    """Return the replications that a seed record stands for."""
    return DesignDraws(record) if "design" in record["cell"] else Draws(record)


def _probe(draws: Streams, replication: int) -> tuple[bytes, bool]:
    """Return a digest of a replication's data, and whether drawing them used their generator."""
    rng = draws.data_rng(replication)
    before = rng.bit_generator.state
    digest = hashlib.sha256()

    def take_in(buffer: pickle.PickleBuffer) -> None:
        digest.update(buffer.raw())

    # Only arrays are compared. The pickle of other objects may differ although they are equal.
    pickle.dumps(draws.draw(rng), protocol=5, buffer_callback=take_in)
    return digest.digest(), rng.bit_generator.state != before


def check_randomness(draws: Streams) -> None:
    """Stop if a user's function gives replications that are all alike, or that no seed fixes."""
    if not draws.is_users:
        return
    try:
        (first, used), (again, _) = _probe(draws, 1), _probe(draws, 1)
        others = () if used else [_probe(draws, number)[0] for number in range(2, PROBES + 1)]
    except Exception:  # The replication itself will fail, and say why.
        return
    who = listing(draws.cell.plugins())
    if first != again:
        raise InputError(
            f"{who} gives other data for the same seed. So its results cannot be reproduced, and "
            f"a generator that its module seeds would repeat in every batch. {DRAW_FROM_RNG}"
        )
    if others and set(others) == {first} and first != hashlib.sha256().digest():
        raise InputError(f"{who} gives the same data in every replication. {DRAW_FROM_RNG}")
