"""The check that a user's function draws its random numbers as a study needs."""

import hashlib
import io
import pickle
import types
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from conictest.errors import InputError, listing
from conictest.inference.labels import in_pandas
from conictest.simulation.draws.seeds import Draws
from conictest.simulation.draws.streams import Stream

DRAW_FROM_RNG = "Draw all random numbers from the argument rng, and seed nothing yourself."
PROBES = 4  # Replications that must all be alike for a function to count as stuck.
LEAST_SAMPLE = 8  # A shorter list of numbers may well be a setting, and no data.


def _is_arrow(one: Any) -> bool:
    """Say whether this may be a table or a column of polars or Arrow."""
    marks = ("__arrow_c_stream__", "__arrow_c_array__", "collect_schema")
    return any(hasattr(type(one), mark) for mark in marks)


def _is_sample(one: Any) -> bool:
    """Say whether this is an array of another library, or a list that stands for one."""
    if isinstance(one, list | tuple):
        return len(one) >= LEAST_SAMPLE and all(isinstance(entry, float) for entry in one)
    return hasattr(type(one), "__array__")


class _Digest(pickle.Pickler):
    """Takes in the numbers and the text that any object holds.

    The pickle itself will not do, since equal objects may have different ones.
    """

    def __init__(self, data: Any, given: Sequence[Any] = ()) -> None:
        super().__init__(io.BytesIO(), protocol=5)
        self.given = given  # The design's parameters, which it may just hand on.
        self.numbers = hashlib.sha256()
        self.text = hashlib.sha256()
        self.has_arrays = False
        self.dump(data)

    def _take_in_columns(self, table: Any) -> None:
        self.has_arrays = True
        for _, column in table.items() if table.ndim == 2 else [(None, table)]:
            digest = self.numbers if column.dtype.kind in "biuf" else self.text
            digest.update(ascii(column.tolist()).encode())

    def persistent_id(self, one: Any) -> str | None:
        if isinstance(one, np.ndarray) and not one.dtype.hasobject:
            self.numbers.update(one.tobytes())
            self.has_arrays = True
        elif isinstance(one, pickle.PickleBuffer):
            self.numbers.update(one.raw())
        elif (table := in_pandas(one) if _is_arrow(one) else one) is not one:
            self._take_in_columns(table)  # Its own pickle is just bytes.
        elif isinstance(one, int | float | np.number):
            self.numbers.update(repr(one).encode())
        elif isinstance(one, str | bytes):
            self.text.update(ascii(one).encode())
            return None  # The name that is returned below comes here too.
        elif _is_sample(one) and not (isinstance(one, list) and one in self.given):
            self.has_arrays = True
            return None
        elif not isinstance(one, types.FunctionType | types.ModuleType):  # These have no pickle.
            return None
        return "taken in"


class _Probe(NamedTuple):
    """What one replication's data come to."""

    numbers: bytes
    text: bytes  # It may differ for one seed, as the name of a scratch file does.
    may_be_stuck: bool  # Whether it has arrays, and yet left its generator unused.


def _probe(draws: Draws, replication: int) -> _Probe:
    rng = draws.rng(replication, Stream.DATA)
    before = rng.bit_generator.state
    digest = _Digest(draws.data(replication, rng), list(draws.cell.parameters.values()))
    is_unused = rng.bit_generator.state == before
    return _Probe(digest.numbers.digest(), digest.text.digest(), digest.has_arrays and is_unused)


def check_randomness(draws: Draws) -> None:
    """Stop if a user's function gives replications that are all alike, or that no seed fixes."""
    if not draws.cell.plugins:
        return
    try:
        first = _probe(draws, 1)
        again = _probe(draws, 1)
        later = range(2, PROBES + 1) if first.may_be_stuck else ()
        others = {_probe(draws, number) for number in later}
    except Exception:  # The replication itself will fail, and say why.
        return
    who = listing(draws.cell.plugins)
    if first.numbers != again.numbers:
        raise InputError(
            f"{who} gives other data for the same seed. So its results cannot be reproduced, and "
            f"a generator that its module seeds would repeat in every batch. {DRAW_FROM_RNG}"
        )
    if others == {first}:
        raise InputError(f"{who} gives the same data in every replication. {DRAW_FROM_RNG}")
