"""The random streams of a cell's replications.

Replication r uses PCG64 on SeedSequence(entropy, spawn_key=(*key, r, use)). Making one such
sequence takes longer than many a test. So the last steps of its hash, which NumPy keeps fixed, are
taken here for a whole block of replications at once.
"""

import random
from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

BLOCK = 512  # Replications. A block takes about as long as ten single sequences.
POOL = 4  # Words of 32 bits, which a sequence keeps.
# The constants of SeedSequence (O'Neill 2015). Each pair is a first multiplier and its step.
ABSORBING = (0x43B0D7E5, 0x931E8875)
EMITTING = (0x8B51F9DD, 0x58F38DED)
MIXING = (0xCA01F9DD, 0x4973F715)


class Stream(IntEnum):
    """Each use of randomness has its own stream, so that none can disturb another."""

    DATA = 0
    REFLECTIONS = 1
    COIN = 2
    USER_TEST = 3


def _folded(words: np.ndarray) -> np.ndarray:
    return words ^ (words >> 16)


def _hashed(words: np.ndarray, constants: tuple[int, int], steps: range) -> np.ndarray:
    """Return words as hashed at some steps of a sequence, with a column for each step."""
    first, factor = constants
    powers = [pow(factor, step, 2**32) for step in range(steps.start, steps.stop + 1)]
    multipliers = np.array(powers, "u4") * np.uint32(first)  # It wraps round, as a word does.
    return _folded((words ^ multipliers[:-1]) * multipliers[1:])


class _Seed(ISpawnableSeedSequence):
    """Stands for a SeedSequence whose state for PCG64 is known. It makes one only for more."""

    def __init__(self, words: np.ndarray, entropy: int, spawn_key: tuple[int, ...]) -> None:
        self.words = words
        self.entropy = entropy
        self.spawn_key = spawn_key

    @cached_property
    def _whole(self) -> SeedSequence:
        return SeedSequence(self.entropy, spawn_key=self.spawn_key)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == POOL and dtype is np.uint64:
            return self.words.copy()
        return self._whole.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._whole.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    def __reduce__(self) -> Any:
        return self._whole.__reduce__()


class Streams:
    """The generators of one cell."""

    def __init__(self, entropy: int, key: Sequence[int]) -> None:
        self.entropy = entropy
        self.key = tuple(key)
        self._pool = SeedSequence(entropy, spawn_key=self.key).pool
        self._absorbed = max(POOL, -(-entropy.bit_length() // 32)) + len(self.key)  # Words.
        self._blocks: dict[tuple[int, ...], tuple[int, np.ndarray]] = {}  # The last, by its ending.

    def _block(self, first: int, ending: tuple[int, ...]) -> np.ndarray:
        """Return eight words of state for each of a block of sequences, whose keys end alike."""
        numbers = np.arange(first, first + BLOCK, dtype="u4")[:, None]
        pool = self._pool[None, :]
        of_pool, of_word = map(np.uint32, MIXING)
        for position, word in enumerate((numbers, *ending), self._absorbed):
            steps = range(POOL * position, POOL * (position + 1))
            hashed = _hashed(np.asarray(word, "u4"), ABSORBING, steps)
            pool = _folded(of_pool * pool - of_word * hashed)
        return _hashed(np.tile(pool, 2), EMITTING, range(2 * POOL)).astype("<u4")

    def _state(self, number: int, ending: tuple[int, ...]) -> np.ndarray:
        first = number - number % BLOCK
        held = self._blocks.get(ending)
        if held is None or held[0] != first:
            held = self._blocks[ending] = first, self._block(first, ending)
        return held[1][number - first]

    def rng(self, number: int, stream: Stream) -> Generator:
        """Return a generator fixed by the seed, the cell, the replication and its use."""
        words = self._state(number, (stream,)).view("<u8")
        seed: Any = _Seed(words, self.entropy, (*self.key, number, int(stream)))
        return Generator(PCG64(seed))

    def seed_globals(self, number: int, stream: Stream) -> None:
        """Seed NumPy's and Python's global generators, from the first child of a stream's sequence.

        A module that seeds those when it is imported would otherwise give every batch the same
        numbers.
        """
        state = self._state(number, (stream, 0))[:POOL]
        np.random.seed(state)
        random.seed(state.tobytes())
