"""The real L0Learn package, run in a Python 3.10 environment of its own.

It has no release for the Python that Snakemake needs, so a worker process serves it through pipes.
"""

import io
import os
import pickle
import subprocess
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.options import THREAD_LIMITS

VARIABLE = "CONICTEST_L0LEARN_PYTHON"
HOW = (
    "In conictest's checkout, run `make l0learn`, or create the conda environment "
    f"workflow/envs/l0learn.yaml and set {VARIABLE} to its python. The solver l0path follows the "
    "same path, and needs nothing."
)
ENVIRONMENT = dict.fromkeys(THREAD_LIMITS, "1") | {
    # On returning a path, l0learn 0.4.3 reads past the end of its sparse arrays, by up to 800 p
    # bytes. The values go unused, but the read crashes at the heap's end. So keep that end far off.
    "MALLOC_TOP_PAD_": str(512 << 20),
}

_threads = threading.local()


def find_python() -> Path:
    """Return the interpreter that has l0learn: the one named, or else a .venv-l0learn."""
    if named := os.environ.get(VARIABLE):
        candidates = [Path(named).absolute()]
    else:
        candidates = [
            top / ".venv-l0learn/bin/python" for top in (Path.cwd(), Path(__file__).parents[3])
        ]
    for candidate in candidates:
        if candidate.is_file() and os.access(candidate, os.X_OK):
            return candidate
    raise InputError(
        f"The solver l0learn needs its own environment, and there is no {candidates[0]}. {HOW}"
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.communicate()


class Worker:
    """A running l0learn_worker.py."""

    def __init__(self, python: Path) -> None:
        self.python, self.owner = python, os.getpid()
        script = Path(__file__).with_name("l0learn_worker.py")
        self.process = subprocess.Popen(
            [python, "-I", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ENVIRONMENT,
        )
        self.stop = weakref.finalize(self, _stop, self.process)
        self._exchange(None)

    def _exchange(self, request: bytes | None) -> Any:
        assert self.process.stdin is not None and self.process.stdout is not None
        try:
            pickle.dump(request, self.process.stdin, protocol=4)
            self.process.stdin.flush()
            failure, answer = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            failure = "the process ended"
        except BaseException:  # An interrupt would leave this answer to be read as the next one.
            self.stop()
            raise
        if failure:
            self.stop()
            raise InputError(f"l0learn failed in {self.python}: {failure}. {HOW}")
        return answer

    def fit(
        self, columns: FloatArray, targets: FloatArray, k: int, positive: bool
    ) -> tuple[FloatArray, float]:
        """Return each target's last solution with at most k terms, and l0learn.fit's seconds."""
        request = io.BytesIO()  # The two sides' NumPy versions share this format, but not pickles.
        np.savez(request, columns=columns, targets=targets, k=k, positive=positive)
        coefficients, seconds = self._exchange(request.getvalue())
        return np.frombuffer(coefficients).reshape(len(targets), -1), seconds


def worker() -> Worker:
    """Return this thread's worker, starting it if need be, or say how to get the environment."""
    python, current = find_python(), getattr(_threads, "worker", None)
    if (
        current is None
        or (current.python, current.owner) != (python, os.getpid())
        or not current.stop.alive
    ):
        _threads.worker = Worker(python)
    started: Worker = _threads.worker
    return started
