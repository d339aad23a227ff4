"""Users' own functions, named in the config as "module:function"."""

import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

from conictest.errors import InputError
from conictest.simulation.config.sources import watch_package, watching


def is_import_path(name: str) -> bool:
    """Say whether a name from the config refers to a user's function."""
    return ":" in name


def load_function(path: str) -> Callable[..., Any]:
    """Import a user's function, from the working directory or from an installed package."""
    module, _, name = path.partition(":")
    if not module or not name:
        raise InputError(f'"{path}" is no import path. Write "module:function".')
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    watch_package(module)
    try:
        with watching():
            function: Callable[..., Any] = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(
            f'cannot import "{path}" ({type(error).__name__}: {error}). '
            f"Put {module}.py in the working directory, or install it."
        ) from None
    if not callable(function):
        raise InputError(f'"{path}" is not a function.')
    return function
