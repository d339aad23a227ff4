"""Fingerprints of code and of files.

Those of Python files are taken from the syntax tree, so comments, docstrings and layout do not
count.
"""

import ast
import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from conictest.simulation.user_code.libraries import version_of
from conictest.simulation.user_code.memo import remembered
from conictest.simulation.values import for_json

PACKAGE = Path(__file__).parents[2]
NUMERICAL = ("numpy", "scipy", "numba", "llvmlite", "pandas", "formulaic")
# A job's own module, and those that it imports only for the tests that need them.
COMPUTING = (
    "simulation/storage/jobs.py",
    "simulation/draws/replication.py",
    "cones/*.py",
    "inference/*.py",
    "inference/samples/formulas/frame.py",
)
DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def fingerprint(*parts: Any) -> str:
    """Return a short name that changes whenever any of the parts does."""
    text = json.dumps(for_json(parts), sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _without_docstrings(node: ast.AST) -> None:
    if isinstance(node, DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
        del node.body[0]
    for part in ("body", "orelse", "finalbody", "handlers"):
        for child in getattr(node, part, ()):
            _without_docstrings(child)


def _meaning(node: Any) -> Any:
    """Return a syntax tree as lists. Empty fields are left out, as new Pythons add some."""
    if isinstance(node, list):
        return [_meaning(part) for part in node]
    if isinstance(node, ast.Constant):
        return repr(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, part) for name, part in ast.iter_fields(node) if part not in (None, []))
    return [type(node).__name__, *((name, _meaning(part)) for name, part in fields)]


@functools.lru_cache(maxsize=256)
def _parsed(source: bytes) -> tuple[ast.Module, str]:
    tree = ast.parse(source)
    _without_docstrings(tree)
    return tree, hashlib.sha256(repr(_meaning(tree)).encode()).hexdigest()


@functools.cache
def _digest(file: Path, *state: int) -> str:
    """Return the hash of a file, which may be large. It is read again only if its state changes."""
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def file_hash(file: Path) -> str:
    """Return a hash of a Python file's meaning, of another file's bytes, or of a folder's names."""
    if file.is_dir():
        return fingerprint(sorted(set(os.listdir(file)) - {"__pycache__"}))
    if file.suffix == ".py":
        with contextlib.suppress(SyntaxError, ValueError):  # It may be halfway through an edit.
            return _parsed(file.read_bytes())[1]
    status = file.stat()
    return _digest(file.absolute(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def files_fingerprint(files: Iterable[Path]) -> str:
    """Return a fingerprint of some files."""
    return fingerprint(list(map(file_hash, files)))


def _named_by(file: Path, root: Path, deferred: bool) -> Iterator[Path]:
    """Yield the files that a module may import, or run as a script beside it."""
    source = file.read_bytes()
    tree = _parsed(source)[0]
    for node in ast.walk(tree) if deferred else tree.body:
        if isinstance(node, ast.Import):
            stems = [root.joinpath(*alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = file.parents[node.level - 1] if node.level else root
            base = base.joinpath(*(node.module or "").split("."))
            stems = [base, *(base / alias.name for alias in node.names)]
        else:
            continue
        for stem in stems:
            yield from (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
    if b'.py"' in source:
        texts = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
        yield from (file.parent / t for t in texts if isinstance(t, str) and t.endswith(".py"))


def imported_files(first: Path, root: Path, within: Path, deferred: bool = True) -> list[Path]:
    """Return a module's file, and every file in `within` that it leads to.

    Without `deferred`, imports inside functions are not followed.
    """
    found = [first]
    for file in (file for file in found if file.suffix == ".py"):
        for other in _named_by(file, root, deferred):
            if other not in found and other.is_relative_to(within) and other.is_file():
                found.append(other)
    return found


def computing_files() -> list[Path]:
    """Return the files of this package that a batch needs in order to compute.

    Other imports are deferred only for printing and drawing, which change no result.
    """
    roots = (file for pattern in COMPUTING for file in PACKAGE.glob(pattern))
    found = (imported_files(root, PACKAGE.parent, PACKAGE, deferred=False) for root in roots)
    return sorted(set().union(*found))


def package_fingerprint(*patterns: str) -> str:
    """Return a fingerprint of the bytes of some of this package's files."""
    files = (file for pattern in patterns for file in sorted(PACKAGE.glob(pattern)))
    return fingerprint([hashlib.sha256(file.read_bytes()).hexdigest() for file in files])


@functools.cache
def code_fingerprint() -> str:
    """Return a fingerprint of all that runs a batch, and of the libraries that it computes with."""
    state = package_fingerprint("**/*.py")
    meaning = remembered("code", state, lambda: files_fingerprint(computing_files()))
    return fingerprint(meaning, list(map(version_of, NUMERICAL)))
