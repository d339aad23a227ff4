"""The check that a user's function draws its random numbers as a study needs."""

import hashlib
import pickle

from conictest.errors import InputError, listing
from conictest.simulation.draws.seeds import Draws

DRAW_FROM_RNG = "Draw all random numbers from the argument rng, and seed nothing yourself."
PROBES = 4  # Replications that must all be alike for a function to count as stuck.


def _probe(draws: Draws, replication: int) -> tuple[bytes, bool]:
    """Return a digest of a replication's data, and whether drawing them used their generator."""
    rng = draws.data_rng(replication)
    before = rng.bit_generator.state
    digest = hashlib.sha256()

    def take_in(buffer: pickle.PickleBuffer) -> None:
        digest.update(buffer.raw())

    # Only arrays are compared. The pickle of other objects may differ although they are equal.
    pickle.dumps(draws.draw(rng), protocol=5, buffer_callback=take_in)
    return digest.digest(), rng.bit_generator.state != before


def check_randomness(draws: Draws) -> None:
    """Stop if a user's function gives replications that are all alike, or that no seed fixes."""
    if not draws.cell.plugins:
        return
    try:
        (first, used), (again, _) = _probe(draws, 1), _probe(draws, 1)
        others = () if used else [_probe(draws, number)[0] for number in range(2, PROBES + 1)]
    except Exception:  # The replication itself will fail, and say why.
        return
    who = listing(draws.cell.plugins)
    if first != again:
        raise InputError(
            f"{who} gives other data for the same seed. So its results cannot be reproduced, and "
            f"a generator that its module seeds would repeat in every batch. {DRAW_FROM_RNG}"
        )
    if others and set(others) == {first} and first != hashlib.sha256().digest():
        raise InputError(f"{who} gives the same data in every replication. {DRAW_FROM_RNG}")
