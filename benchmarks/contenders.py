"""Each contender runs 1000 reflections of one data set, on one thread, without early stopping.

`python contenders.py NAME N P RHO` runs one alone and prints its process's peak memory.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

from common import null_data

# isort: split
import numpy as np

import conictest as ct

K, REFLECTIONS = 20, 1000
LOOP = 100  # The peers' loops are timed on the first 100 reflections, and scaled up.

# A contender returns the seconds for all reflections, and R^2 of the first LOOP.
Outcome = tuple[float, Any]


def _ours(k: int, solver: str) -> Callable[[Any], Outcome]:
    def run(X: Any) -> Outcome:
        start = time.perf_counter()
        result = ct.conic_test(X, ct.Sparse(k), solver=solver, n_reflections=REFLECTIONS, rng=0)
        elapsed, squares = time.perf_counter() - start, result.null_distribution[:LOOP] ** 2
        return elapsed, squares / (1 + squares)

    return run


def _adaptive(X: Any) -> Outcome:
    start = time.perf_counter()
    ct.adaptive_test(X, n_reflections=REFLECTIONS, rng=0)
    return time.perf_counter() - start, None


def signs(n: int) -> Any:
    """Return the first reflections that conic_test draws with rng=0."""
    from conictest.inference.resampling.schemes import draw_reflections

    flips = draw_reflections(n, REFLECTIONS, np.random.default_rng(0))[:LOOP]
    return 1.0 - 2 * np.unpackbits(flips, axis=1, count=n, bitorder="little")


def _fits(X: Any, targets: Any, coefficients: Any) -> Any:
    fitted = coefficients @ X.T
    return (fitted * targets).sum(axis=1) ** 2 / (fitted**2).sum(axis=1) / len(X)


def _l0learn(X: Any) -> Outcome:
    from conictest.solvers.external import worker

    targets = signs(len(X))
    coefficients, elapsed = worker().fit(X, targets, K, positive=False)
    return elapsed * REFLECTIONS / LOOP, _fits(X, targets, coefficients)


def _abess(X: Any) -> Outcome:
    import abess

    targets, start = signs(len(X)), time.perf_counter()
    model = abess.LinearRegression(support_size=[K], fit_intercept=False, thread=1)
    coefficients = np.array([model.fit(X, target).coef_ for target in targets])
    return (time.perf_counter() - start) * REFLECTIONS / LOOP, _fits(X, targets, coefficients)


def _mne(X: Any) -> Outcome:
    import mne

    start = time.perf_counter()
    mne.stats.permutation_t_test(X, REFLECTIONS, verbose=False)
    return time.perf_counter() - start, None


CONTENDERS: dict[str, Callable[[Any], Outcome]] = {
    "forward": _ours(K, "forward"),
    "l0path": _ours(K, "l0path"),
    "Sparse(1)": _ours(1, "auto"),
    "adaptive": _adaptive,
    "l0learn": _l0learn,
    "abess": _abess,
    "MNE": _mne,
}

if __name__ == "__main__":
    from conictest.simulation.machine import peak_megabytes
    from conictest.solvers.external import worker

    CONTENDERS[sys.argv[1]](null_data(int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4])))
    print(peak_megabytes(worker().process.pid if sys.argv[1] == "l0learn" else "self"))
