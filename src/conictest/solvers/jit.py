"""The one place that sets how kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]


def _compiled(function: Function, **options: Any) -> Function:
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    # Numba's cache notices an edit to the kernel's own file, but not to a helper that it calls.
    # The cache file is named after the function, so a digest in the name covers the helpers.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return _compiled(function, nogil=True, _nrt=True, cache=True)
    except RuntimeError:  # No folder is writable, so compile once per process.
        return _compiled(function, nogil=True, _nrt=True)


def helper(function: Function) -> Function:
    """Compile a part of a kernel. It may not allocate, and so need not count references.

    Counting is an atomic operation on every array passed, which costs as much as a short loop.
    """
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a small helper into each of its callers."""
    return _compiled(
        function, forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )


@inlined
def zero() -> int:
    """Return 0 for a counter. Numba compiles a callee once more for every literal passed to it."""
    return len(range(0))
