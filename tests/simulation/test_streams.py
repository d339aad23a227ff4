"""The seeds that are worked out for whole blocks are those of NumPy's SeedSequence."""

import copy
import pickle
import random

import numpy as np
import pytest

from conictest.simulation.draws.streams import BLOCK, Stream, Streams

KEY = (0, 1, 2**31, 2**32 - 1)


@pytest.mark.parametrize("seed", [0, 20191112, 2**32, 2**128 - 1, 2**128, 7**80])
@pytest.mark.parametrize("stream", Stream)
def test_each_generator_is_numpys(seed, stream):
    streams = Streams(seed, KEY)
    for number in (1, BLOCK - 1, BLOCK, 0, 10**8, 2):
        sequence = np.random.SeedSequence(seed, spawn_key=(*KEY, number, int(stream)))
        state = np.random.default_rng(sequence).bit_generator.state
        assert streams.rng(number, stream).bit_generator.state == state

        words = sequence.spawn(1)[0].generate_state(4)
        streams.seed_globals(number, stream)
        assert np.random.random() == np.random.RandomState(words).random()
        assert random.random() == random.Random(words.tobytes()).random()


@pytest.mark.parametrize(
    "use",
    [
        lambda rng: [child.random() for _ in range(2) for child in rng.spawn(2)],
        lambda rng: pickle.loads(pickle.dumps(rng)).spawn(1)[0].random(),
        lambda rng: copy.deepcopy(rng).random(),
        lambda rng: rng.bit_generator.seed_seq.generate_state(3).tolist(),
        lambda rng: rng.bit_generator.seed_seq.state,
        lambda rng: np.random.Generator(np.random.MT19937(rng.bit_generator.seed_seq)).random(),
    ],
)
def test_a_generator_does_all_that_numpys_does(use):
    theirs = np.random.default_rng(np.random.SeedSequence(5, spawn_key=(*KEY, 7, 0)))
    assert use(Streams(5, KEY).rng(7, Stream.DATA)) == use(theirs)
