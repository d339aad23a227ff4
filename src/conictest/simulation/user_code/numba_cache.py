"""Keeps the machine code of a user's Numba functions from outliving what it was compiled from.

With `cache=True`, Numba notices an edit to a function's own file, but none to a helper in another
file, or to the data behind a global array. So such code is shared only by the jobs of one run.
"""

import functools
from collections.abc import Callable
from typing import Any


@functools.cache
def stamp_caches(cache: Any, stamp_of: Callable[[str], object]) -> None:
    """Have Numba trust a file's cache only under the stamp that it is given, if it is given one."""
    usual = list(cache._locator_classes)

    class Stamping:
        @staticmethod
        def from_function(function: Any, file: str) -> Any:
            if (stamp := stamp_of(file)) is None:
                return None
            for kind in usual:
                if locator := kind.from_function(function, file):
                    locator.get_source_stamp = lambda: stamp
                    return locator
            return None

    cache._locator_classes = [Stamping, *usual]
