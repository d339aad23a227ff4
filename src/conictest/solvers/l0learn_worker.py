"""Serves l0learn.fit to external.py. It runs under Python 3.10, and may not import conictest."""

import io
import os
import pickle
import time


def answer(request: bytes | None) -> tuple[bytes, float] | None:
    """Return each target's coefficients, and the seconds spent fitting. None is a greeting."""
    import l0learn
    import numpy as np

    if request is None:
        return None
    given = np.load(io.BytesIO(request))
    columns, k = np.asfortranarray(given["columns"]), int(given["k"])
    lows = 0.0 if given["positive"] else -np.inf
    solutions, seconds = [], 0.0
    for target in given["targets"]:
        start = time.process_time()
        path = l0learn.fit(
            columns, target, penalty="L0", max_support_size=k, intercept=False, lows=lows
        )
        seconds += time.process_time() - start
        last = max(i for i, size in enumerate(path.support_size[0]) if size <= k)
        solutions.append(path.coeffs[0][:, last].toarray().ravel())
    return np.array(solutions).tobytes(), seconds


def serve() -> None:
    """Answer requests until the other side closes the pipe."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the package prints must stay out of the replies.
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        request = pickle.load(requests)
        try:
            pickle.dump((None, answer(request)), replies)
        except Exception as error:
            pickle.dump((f"{type(error).__name__}: {error}", None), replies)
        replies.flush()


if __name__ == "__main__":
    serve()
