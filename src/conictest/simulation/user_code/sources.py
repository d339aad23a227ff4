"""What a user's function rests on, as it is observed while the function is imported and run.

A library from an index counts by its version. Any other file that Python runs counts by its
contents, wherever it lies and however it was found, and so does one that the function reads.
"""

import builtins
import functools
import importlib
import importlib.metadata
import itertools
import os
import sys
import sysconfig
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any

from conictest.simulation.machine import current_run
from conictest.simulation.user_code.fingerprints import PACKAGE, file_hash, fingerprint
from conictest.simulation.user_code.libraries import is_from_an_index, owners, version_of
from conictest.simulation.user_code.numba_cache import stamp_caches
from conictest.simulation.user_code.reads import EVENTS, Reads

# By name, where each source lies and its hash. A library lies nowhere, and has its version.
Sources = dict[str, list[str]]
LIBRARY = "library "  # Its name starts with this.
INSTALLED = ("site-packages", "dist-packages")
STANDARD = sysconfig.get_path("stdlib")
IMPORTERS = ("<frozen importlib", "<frozen zipimport")  # What these open is no data.

Hooks = tuple[Any, Any, bool]  # Python's two ways to import, and whether it stores no bytecode.

_IMPORT = builtins.__import__
_IMPORT_MODULE = importlib.import_module
_unobserved: list[bool] = []  # An entry for each block that is not to be observed.
_hashes: dict[str, str] = {}  # Of each watched file, when it was run.
_needs: dict[str, dict[str, None]] = {}  # The watched files that each has imported, in order.
_versions: dict[str, str] = {}  # Of each library, when it was first seen.
_own_packages: set[str] = set()  # Those that a config names are watched, even if installed.
imported_names: dict[str, None] = {}  # The modules that watched files have asked for.


def _note_library(top: str) -> None:
    if not top.startswith("_"):  # Such are the hooks that installers leave.
        for name in owners().get(top, ()):
            if name not in _versions:
                _versions[name] = version_of(name)


def note_libraries() -> None:
    """Take down the version of each library that is loaded."""
    for top in {name.partition(".")[0] for name in list(sys.modules)}:
        _note_library(top)


def _is_watched(file: str) -> bool:
    path = Path(file)
    if path.is_relative_to(PACKAGE):
        return False
    for folder, below in zip(path.parts, path.parts[1:], strict=False):
        if folder in INSTALLED:
            _note_library(top := below.partition(".")[0])
            return top in _own_packages or not is_from_an_index(top)
    return not path.is_relative_to(STANDARD)


def _is_library(file: str) -> bool:
    """Say whether a file that is read, and not run, belongs to code that is accounted for."""
    parts = Path(file).parts
    for folder, below in itertools.pairwise(parts):
        if folder in INSTALLED:
            is_users = below in _own_packages or (below in owners() and not is_from_an_index(below))
            return not is_users
    return not _is_watched(file)


_reads = Reads(_is_library)


def _watch(file: str, importer: str | None) -> None:
    """Take down a file, if it is one to watch, and that another needs it."""
    if file not in _hashes and _is_watched(file) and os.path.isfile(file):
        _hashes[file] = file_hash(Path(file))
        _needs[file] = {}
    if file in _hashes and importer is not None:
        _needs[importer][file] = None


_normalised = functools.cache(os.path.normpath)  # It is asked of every module, and at every import.


def _absolute(file: str) -> str:
    return _normalised(file) if file.startswith(os.sep) else os.path.abspath(file)


def _file_of(module: str) -> str | None:
    """Return the file of a loaded module. Asking for the attribute might load a lazy one."""
    file = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return _absolute(file) if isinstance(file, str) else None


def _files_of(module: str) -> Iterator[str]:
    """Yield that, and the files of the packages above it."""
    while module:
        yield from filter(None, [_file_of(module)])
        module = module.rpartition(".")[0]


def _file_in(frame: FrameType) -> str:
    return _absolute(frame.f_code.co_filename)


def _note_import(frame: FrameType, modules: Iterable[str]) -> None:
    """Take down what a frame imported. It may have been loaded long ago, for another function."""
    _stamp_numba_if_loaded()
    if (importer := _file_in(frame)) in _hashes:
        for module in (module for module in modules if module in sys.modules):
            imported_names[module] = None
            for file in _files_of(module):
                _watch(file, importer)


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> Any:
    module = _IMPORT(name, globals, locals, fromlist, level)
    full = module.__name__ if level else name
    parts = (f"{full}.{part}" for part in fromlist or ())
    _note_import(sys._getframe(1), itertools.chain([full], parts))
    return module


def _import_module(name: str, package: str | None = None) -> Any:
    module = _IMPORT_MODULE(name, package)
    _note_import(sys._getframe(1), [module.__name__])
    return module


def _caller(frame: FrameType | None) -> str | None:
    """Return the nearest watched file among a frame's callers."""
    while frame is not None and _file_in(frame) not in _hashes:
        frame = frame.f_back
    return _file_in(frame) if frame else None


def _note_run(code: Any, frame: FrameType) -> None:
    """Take down each file that is run, even without an import, as by runpy."""
    name = getattr(code, "co_filename", "<>")
    if name.startswith("<"):
        return
    file = os.path.abspath(name)
    if (importer := _caller(frame)) != file:
        _hashes.pop(file, None)
        _reads.inputs.pop(file, None)
        _watch(file, importer)


def _note_read(event: str, arguments: Sequence[Any], frame: FrameType) -> None:
    """Take down what is read. In a pool's thread, that is for the code that waits for the pool."""
    if frame.f_code.co_filename.startswith(IMPORTERS):
        return
    waiting = sys._current_frames().get(threading.main_thread().ident or 0)
    if reader := _caller(frame) or _caller(waiting):
        _reads.note(reader, event, arguments)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "exec" and builtins.__import__ is _import:
        _note_run(arguments[0], sys._getframe(1))
    elif event in EVENTS and builtins.__import__ is _import:
        with suppress(FileNotFoundError):  # The call has removed its own working directory.
            _note_read(event, arguments, sys._getframe(1))


@functools.cache
def _listen() -> None:
    note_libraries()
    sys.addaudithook(_on_event)
    _stamp_numba_if_loaded()


def _stamp_of(file: str) -> object:
    if os.path.abspath(file) not in _hashes:
        return None
    return current_run.began, fingerprint(sorted(_hashes.values()))


def _stamp_numba_if_loaded() -> None:
    if cache := getattr(sys.modules.get("numba.core.caching"), "CacheImpl", None):
        stamp_caches(cache, _stamp_of)


def start_watching(folder: str) -> Hooks | None:
    """Observe all that is imported and read from now on. Return what stop_watching puts back.

    That is None if this is within a block that is observed already, or one that is not to be.
    """
    if _unobserved or builtins.__import__ is _import:
        return None
    _listen()
    before = builtins.__import__, importlib.import_module, sys.dont_write_bytecode
    builtins.__import__ = _import
    importlib.import_module = _import_module
    # Python trusts stored bytecode if an edit keeps the file's size and second. So store none.
    sys.dont_write_bytecode = True
    _reads.begin(folder)
    return before


def stop_watching(before: Hooks) -> None:
    """End what start_watching began."""
    builtins.__import__, importlib.import_module, sys.dont_write_bytecode = before
    _reads.end()


@contextmanager
def unobserved() -> Iterator[None]:
    """Leave Python's imports alone in this block, since nothing is stored that could go stale."""
    _unobserved.append(True)
    try:
        yield
    finally:
        _unobserved.pop()


def watch_package(module: str) -> None:
    """Count a module's package by its contents, wherever it is installed."""
    _own_packages.add(module.partition(".")[0])


def module_of(path: str) -> str:
    """Return the module of a "module:function". All of its functions rest on the same files."""
    return path.partition(":")[0]


def code_files(path: str) -> list[str]:
    """Return the files that a loaded function has needed so far, its own module's first."""
    for file in (found := list(_files_of(module_of(path)))):
        _watch(file, None)
    found = [file for file in found if file in _hashes]
    for file in found:
        found += [other for other in _needs[file] if other not in found]
    return found


def code_sources(path: str) -> Sources:
    """Return those files and what they read, as they then were. A module goes by its name."""
    files = {name: _file_of(name) for name in list(sys.modules)}
    names = {file: name for name, file in files.items() if file in _hashes}
    run = code_files(path)
    hashes = {file: state for one in run for file, state in _reads.inputs.get(one, {}).items()}
    hashes |= {file: _hashes[file] for file in run}
    places = {file: os.path.relpath(file) for file in hashes}
    return {names.get(file, place): [place, hashes[file]] for file, place in places.items()}


def library_sources() -> Sources:
    """Return the libraries that this process has loaded."""
    note_libraries()
    return {LIBRARY + name: ["", _versions[name]] for name in sorted(_versions)}


def _today(name: str, place: str) -> str | None:
    """Return a source's hash or version now. A loaded module may have been found elsewhere."""
    try:
        if name.startswith(LIBRARY):
            return version_of(name.removeprefix(LIBRARY))
        loaded = _file_of(name) if name != place else None
        return file_hash(Path(loaded or place))
    except (OSError, importlib.metadata.PackageNotFoundError):
        return None


def file_sources(files: Sequence[str]) -> Sources:
    """Return some data files and scripts as they are now."""
    return {file: [file, _today(file, file) or "absent"] for file in files}


def changed(sources: Sources) -> dict[str, str | None]:
    """Return the sources that are no longer as they were, each with its hash or version now."""
    today = {name: _today(name, place) for name, (place, _) in sources.items()}
    return {name: now for name, now in today.items() if now != sources[name][1]}


def _files_under(path: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Yield a file, or those in a folder. Links are followed, but none back to a folder above."""
    if not path.is_dir():
        yield path
    elif path.name != "__pycache__" and (real := path.resolve()) not in above:
        for inner in sorted(one for one in path.iterdir() if one.is_file() or one.is_dir()):
            yield from _files_under(inner, above | {real})


def listed_files(entries: Iterable[str]) -> list[str]:
    """Return the files that the config's `files` stands for. A folder is all that it holds."""
    found = (file for entry in entries for file in _files_under(Path(entry).expanduser()))
    return list(dict.fromkeys(map(os.path.relpath, found)))
