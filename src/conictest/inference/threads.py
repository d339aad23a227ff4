"""The limit on the threads of linear algebra."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from threadpoolctl import ThreadpoolController


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded first.

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, so that n_jobs alone sets how many cores are used."""
    pools = _thread_pools()
    already = all(pool.num_threads == 1 for pool in pools.lib_controllers)
    with nullcontext() if already else pools.limit(limits=1):
        yield
