"""Users' own functions, named in the config as "module:function"."""

import ast
import importlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from conictest.errors import InputError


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
    try:
        function: Callable[..., Any] = getattr(importlib.import_module(module), name)
    except Exception as error:
        raise InputError(
            f'cannot import "{path}" ({type(error).__name__}: {error}). '
            f"Put {module}.py in the working directory, or install it."
        ) from None
    if not callable(function):
        raise InputError(f'"{path}" is not a function.')
    return function


def source_files(path: str) -> list[Path]:
    """Return the file of a user's function, and those that it imports from the same project."""
    load_function(path)
    name = path.partition(":")[0]
    origin = getattr(sys.modules[name], "__file__", None)
    if origin is None:
        return []
    first = Path(origin)
    root = first.parents[name.count(".") + (first.stem == "__init__")]
    package = name.partition(".")[0] if root.name in ("site-packages", "dist-packages") else ""
    found = [first]
    for file in found:
        for node in ast.walk(ast.parse(file.read_bytes() if file.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                stems = [root.joinpath(*alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = file.parents[node.level - 1] if node.level else root
                base = base.joinpath(*(node.module or "").split("."))
                stems = [base, *(base / alias.name for alias in node.names)]
            else:
                continue
            for stem in (stem for stem in stems if stem.is_relative_to(root / package)):
                options = (stem.with_name(f"{stem.name}.py"), stem / "__init__.py")
                found += [option for option in options if option.is_file() and option not in found]
    return found
