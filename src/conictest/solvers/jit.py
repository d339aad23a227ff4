"""The one place that sets how kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import caching, codegen, config

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = (
    "conictest: compiling its routines for this machine. That can take 20 seconds, and later runs "
    "reuse them."
)

# What Numba compiles for: this CPU, unless NUMBA_CPU_NAME and NUMBA_CPU_FEATURES say otherwise.
CPU_NAME: str = config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
CPU_FEATURES: str = (
    codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)

# A kernel's cache files are named after it, with this digest. Numba would notice an edit to the
# kernel's own file, but not to a helper that it calls. And it numbers the machine code of all CPUs
# in one index, so two kinds of node that compile at once could take the same number.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + f"{CPU_NAME} {CPU_FEATURES}".encode()).hexdigest()[:8]


@functools.cache
def _announce() -> None:
    """Say once, on a terminal, why nothing seems to happen."""
    if sys.stderr is not None and sys.stderr.isatty():
        print(COMPILING, file=sys.stderr, flush=True)


class _NoCache(caching.NullCache):
    def load_overload(self, *arguments: Any) -> None:
        _announce()


class _ForgivingCache(caching.FunctionCache):
    """A cache only saves time, so a damaged file or a full disk means compiling, not failing."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            loaded = super().load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            loaded = None
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


def _compiled(function: Function, **options: Any) -> Any:
    return numba.njit(error_model="numpy", **options)(function)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if possible."""
    function.__qualname__ += f"_{_DIGEST}"
    compiled = _compiled(function, nogil=True, _nrt=True)
    try:
        compiled._cache = _ForgivingCache(function)
    except (RuntimeError, OSError):  # No folder is writable.
        compiled._cache = _NoCache()
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a part of a kernel. It may not allocate, and so need not count references.

    Counting is an atomic operation on every array passed, which costs as much as a short loop.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _compiled(function, **options))


def inlined(function: Function) -> Function:
    """Compile a small helper into each of its callers."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _compiled(function, forceinline=True, **options))


@inlined
def zero() -> int:
    """Return 0 for a counter. Numba compiles a callee once more for every literal passed to it."""
    return len(range(0))
