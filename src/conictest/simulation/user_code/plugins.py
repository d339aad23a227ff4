"""Users' own functions, named in the config as "module:function"."""

import importlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from conictest.errors import InputError
from conictest.simulation.user_code.sources import watch_package, watching


class Crashed(InputError):
    """A user's code ended its process."""


@dataclass
class Trail:
    """What a process that has a supervisor shares with it."""

    mark: Callable[[str], None] = lambda place: None  # Says where it is, in case it dies there.
    crashes: Mapping[str, str] = field(default_factory=dict)  # How earlier ones died, by place.
    place: str = ""


trail = Trail()


@contextmanager
def users_code(what: str, key: str = "") -> Iterator[None]:
    """Run a user's code, such as "mine:fit on replication 7", so that it cannot derail the run.

    Its imports are observed, an exit is an error, and it leaves the working directory as it was.
    `key` tells apart the calls that `what` does not.
    """
    if (place := f"{what}\n{key}") in trail.crashes:
        raise Crashed(f"{what.partition(' ')[0]} {trail.crashes[place]}.")
    folder, outer, trail.place = os.getcwd(), trail.place, place
    trail.mark(place)
    try:
        with watching():
            yield
    except SystemExit as error:
        raise Crashed(f"{what.partition(' ')[0]} called exit({error.code!r}).") from error
    finally:
        os.chdir(folder)
        trail.place = outer
        trail.mark(outer)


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
        with users_code(f"{module} on import"):
            function: Callable[..., Any] = getattr(importlib.import_module(module), name)
    except Crashed as error:
        raise InputError(f'cannot import "{path}": {error}') from None
    except Exception as error:
        raise InputError(
            f'cannot import "{path}" ({type(error).__name__}: {error}). '
            f"Put {module}.py in the working directory, or install it."
        ) from None
    if not callable(function):
        raise InputError(f'"{path}" is not a function.')
    return function
