"""The installed libraries: which provides a module, in which version, and from where."""

import functools
import importlib.metadata
import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from conictest.simulation.user_code.memo import remembered


@functools.cache
def owners() -> Mapping[str, list[str]]:
    """Return the libraries that provide each top-level module."""
    records = (record for folder in sys.path for record in sorted(Path(folder).glob("*.*-info")))
    state = [[str(record), record.stat().st_mtime_ns] for record in records]
    return dict(remembered("owners", state, importlib.metadata.packages_distributions))


def direct_origin(library: importlib.metadata.Distribution) -> dict[str, Any]:
    """Return pip's record of the folder or address that a library came from (PEP 610).

    One from an index has none. Nor has one from conda, whose record names its builder's folder.
    """
    if (library.read_text("INSTALLER") or "").strip() == "conda":
        return {}
    return dict(json.loads(library.read_text("direct_url.json") or "{}"))


@functools.cache
def is_from_an_index(top: str) -> bool:
    """Say whether a module's version tells its code. One from a folder or from git may not."""
    libraries = [importlib.metadata.distribution(name) for name in owners().get(top, ())]
    return bool(libraries) and not any(map(direct_origin, libraries))


def version_of(library: str) -> str:
    """Return the installed version. Parsing all metadata would take most of a short batch."""
    found = importlib.metadata.distribution(library)
    line = re.search(r"^Version: *(\S+)", found.read_text("METADATA") or "", re.MULTILINE)
    return line[1] if line else found.version
