"""Stop at once on a Python on which requirements.lock cannot install. Any Python 3 can run this."""

import os
import platform
import shutil
import sys
import sysconfig

WORKS = (
    "make works with Python 3.11 to 3.14, on Linux (x86-64 or ARM) and on Apple silicon. "
    "Give another Python with make PYTHON=/path/to/python, after deleting any .venv."
)
NO_COMPILER = (
    "Snakemake needs the package immutables, which has no wheel for Python 3.14, and there is no C "
    "compiler or no Python.h to build it with. Install them (on Debian, gcc and python3-dev), or "
    "give Python 3.11 to 3.13 with make PYTHON=/path/to/python, after deleting any .venv."
)


def can_compile():
    """Say whether pip will find the compiler and the headers for an extension module."""
    compiler = os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc"
    headers = os.path.join(sysconfig.get_path("include"), "Python.h")
    return bool(shutil.which(compiler.split()[0])) and os.path.exists(headers)


def problem(version, system, machine, compiles):
    """Return why this Python will not do, or None."""
    if not (3, 11) <= tuple(version[:2]) <= (3, 14):
        return "This is Python " + ".".join(map(str, version[:2])) + ". " + WORKS
    if (system, machine) == ("Darwin", "x86_64"):
        return "Numba has no wheels for a Python built for Intel Macs. " + WORKS
    return NO_COMPILER if tuple(version[:2]) == (3, 14) and not compiles else None


if __name__ == "__main__":
    sys.exit(problem(sys.version_info, platform.system(), platform.machine(), can_compile()))
