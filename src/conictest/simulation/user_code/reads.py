"""The data and scripts that a user's function reads, as Python's audit events show them.

A function also reads what it has written itself, and its commands name their outputs too. Such a
file changes as the function is called, which is how it is told from an input.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from conictest.simulation.user_code.fingerprints import file_hash

# For each event that starts a program: where its command and its folder are among the arguments.
COMMANDS = {"subprocess.Popen": (1, 2), "os.system": (0, None), "os.posix_spawn": (1, None)}
OPENINGS = ("open", "sqlite3.connect", "ctypes.dlopen")
LISTINGS = ("os.listdir", "os.scandir")
EVENTS = frozenset((*COMMANDS, *OPENINGS, *LISTINGS))
WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND

SYSTEM = ("/proc", "/sys", "/dev", "/run", "/etc", "/usr", "/lib", "/lib64", "/bin", "/sbin")
CACHES = (".pyc", ".nbi", ".nbc")  # Python's and Numba's.
# In a shell's or a script's text: what stands in quotes, or between spaces and punctuation.
QUOTED_OR_BARE = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s'"=(),;<>|&]+)""")
LONGEST_COMMAND = 10_000  # Characters. A longer argument is data.
CLOCK_TICK = 10**7  # Nanoseconds by which a file's time may lag behind the clock.
OUTPUT_CHANGES = 2  # A person may edit a file once during a batch, but a program does so again.

State = tuple[int, int] | None


def _state(file: str) -> State:
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def _words(text: str) -> Iterator[str]:
    """Yield each part of an argument that may name a file, as in `-e 'source("fit.R")'`."""
    yield text
    for single, double, bare in QUOTED_OR_BARE.findall(text[:LONGEST_COMMAND]):
        yield from _words(single or double) if single or double else [bare]


def _named_by(command: Any, folder: Any) -> Iterator[str]:
    arguments = [command] if isinstance(command, str | bytes | os.PathLike) else command
    words = [word for argument in arguments for word in _words(os.fsdecode(argument))]
    if program := shutil.which(words[0]):
        yield program
    for word in dict.fromkeys(words):
        yield os.path.join(os.fsdecode(folder or ""), os.path.expanduser(word))


def _is_the_systems(path: Path, here: Path) -> bool:
    """Say whether a file lies with the system's, Python's or the user's hidden ones."""
    home = Path(os.path.expanduser("~"))
    folders = [*map(Path, (*SYSTEM, sys.prefix, sys.base_prefix))]
    if path.is_relative_to(home) and (below := path.relative_to(home).parts):
        folders += [home / below[0]] if below[0].startswith(".") else []
    return any(path.is_relative_to(one) and not here.is_relative_to(one) for one in folders)


def _is_a_data_folder(path: Path, here: Path) -> bool:
    """Say whether a folder lies in the study's, and holds neither modules nor results."""
    if here not in path.parents or str(path) in sys.path:
        return False
    is_hidden = any(part.startswith((".", "__pycache__")) for part in path.relative_to(here).parts)
    has_results = any((one / "state" / "lock").exists() for one in (path, *path.parents))
    return not (is_hidden or has_results)


class Reads:
    """The files that each of the user's modules has read."""

    def __init__(self, is_library: Callable[[str], bool]) -> None:
        self.is_library = is_library  # Whether a file is part of one that counts by its version.
        self.inputs: dict[str, dict[str, str]] = {}  # For each module's file, a hash of each.
        self._outputs: set[str] = set()
        self._changes: Counter[str] = Counter()  # In how many calls each known input has changed.
        self._touched: dict[tuple[str, str], State] = {}  # In this call, by reader and file.
        self._first_call = 0  # When it began.
        self._call = 0
        self._here = ""  # The study's folder, which a call may leave.

    def begin(self, folder: str) -> None:
        """Start a call of a user's code."""
        self._here = folder
        self._call = time.time_ns() - CLOCK_TICK
        self._first_call = self._first_call or self._call

    def _touch(self, reader: str, file: str, is_wanted: Callable[[str], bool]) -> None:
        if (reader, file) in self._touched or file in self._outputs:
            return
        if file in self.inputs.get(reader, ()) or is_wanted(file):
            self._touched[reader, file] = _state(file)

    def _may_be_an_input(self, file: str) -> bool:
        if file.endswith(CACHES) or not os.path.isfile(file):
            return False
        return not (self.is_library(file) or _is_the_systems(Path(file), Path(self._here)))

    def note(self, reader: str, event: str, arguments: Sequence[Any]) -> None:
        """Take down the files of one of the EVENTS, which a module of the user's has led to."""
        if event in COMMANDS:
            command, folder = COMMANDS[event]
            for name in _named_by(arguments[command], folder and arguments[folder]):
                self._touch(reader, os.path.abspath(name), self._may_be_an_input)
            return
        if not isinstance(arguments[0], str | bytes | os.PathLike):  # It is a descriptor, or None.
            return
        file = os.path.abspath(os.fsdecode(arguments[0]))
        if event in LISTINGS:
            self._touch(reader, file, lambda name: _is_a_data_folder(Path(name), Path(self._here)))
        elif event == "open" and arguments[2] & WRITING:
            self._count_as_output(file)
        else:
            self._touch(reader, file, self._may_be_an_input)

    def _count_as_output(self, file: str) -> None:
        self._outputs.add(file)
        for files in self.inputs.values():
            files.pop(file, None)

    def _is_new(self, file: str, state: State) -> bool:
        """Say whether this call made a file, or any call a temporary one."""
        is_temporary = Path(file).is_relative_to(tempfile.gettempdir())
        is_the_studys = Path(file).is_relative_to(self._here)
        since = self._first_call if is_temporary and not is_the_studys else self._call
        return state is None or since <= state[0] <= time.time_ns()

    def end(self) -> None:
        """Finish a call, and sort the files that it touched into inputs and outputs."""
        touched = self._touched
        self._touched = {}
        for (reader, file), before in touched.items():
            if file in self._outputs:
                continue
            after = _state(file)
            has_changed = after != before or self._is_new(file, after)
            inputs = self.inputs.setdefault(reader, {})
            if file in inputs:
                self._changes[file] += after != before
                if self._changes[file] >= OUTPUT_CHANGES:
                    self._count_as_output(file)
            elif has_changed:
                self._count_as_output(file)
            elif os.access(file, os.R_OK):
                inputs[file] = file_hash(Path(file))
