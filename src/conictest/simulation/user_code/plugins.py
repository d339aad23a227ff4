"""Users' own functions, named in a config as "module:function", or handed over in Python."""

import importlib
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from conictest.errors import InputError
from conictest.simulation.user_code.sources import start_watching, stop_watching, watch_package


class Crashed(InputError):
    """A user's code ended its process."""


class Function(str):
    """A function that was handed over in Python, which stands in a config as its import path."""

    function: Callable[..., Any]

    def __new__(cls, function: Callable[..., Any]) -> "Function":
        named = getattr(function, "func", function)  # A partial has the name of what it calls.
        name = getattr(named, "__name__", type(named).__name__)
        path = super().__new__(cls, f"{getattr(named, '__module__', None) or 'user'}:{name}")
        path.function = function
        return path

    def __reduce__(self) -> Any:
        return Function, (self.function,)

    def __deepcopy__(self, memo: Any) -> "Function":
        return self


@dataclass
class Supervision:
    """What a process shares with its supervisor, if it has one."""

    report: Callable[[str], None] | None = None  # Says where it is, in case it dies there.
    crashes: Mapping[str, str] = field(default_factory=dict)  # How earlier ones died, by place.
    place: str = ""  # The call of a user's function that is running, if any.


supervision = Supervision()


class users_code:
    """A block that calls a user's code, which then cannot derail the run.

    What it imports and reads is observed, an exit is an error, and the working directory is put
    back. It is entered for every call, so it is a class: a generator would take twice as long.
    """

    __slots__ = ("before", "folder", "key", "number", "outer", "who")

    def __init__(self, who: str, number: int | None = None, key: str = "") -> None:
        """`number` is that of the replication, and `key` tells apart the tests of one function."""
        self.who = who
        self.number = number
        self.key = key

    def __enter__(self) -> None:
        self.folder = os.getcwd()
        if supervision.report:
            when = "" if self.number is None else f" on replication {self.number}"
            place = f"{self.who}{when}\n{self.key}"
            if place in supervision.crashes:
                raise Crashed(f"{self.who} {supervision.crashes[place]}.")
            self.outer = supervision.place
            supervision.place = place
            supervision.report(place)
        self.before = start_watching(self.folder)

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if self.before is not None:
            stop_watching(self.before)
        if _working_directory() != self.folder:
            os.chdir(self.folder)
        if supervision.report:
            supervision.place = self.outer
            supervision.report(self.outer)
        if error is not None and isinstance(error, SystemExit):
            raise Crashed(f"{self.who} called exit({error.code!r}).") from error


def _working_directory() -> str | None:
    try:
        return os.getcwd()
    except FileNotFoundError:  # It was a scratch folder, which is gone.
        return None


def is_import_path(name: str) -> bool:
    """Say whether a name from the config refers to a user's function."""
    return ":" in name


def load_function(path: str) -> Callable[..., Any]:
    """Import a user's function, from the working directory or from an installed package."""
    if isinstance(path, Function):
        return path.function
    module, _, name = path.partition(":")
    if not module or not name:
        raise InputError(f'"{path}" is no import path. Write "module:function".')
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    watch_package(module)
    try:
        with users_code(module, key="import"):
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
