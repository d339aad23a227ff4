"""Stop at once on a Python for which requirements.lock has no wheels. Any Python 3 can run this."""

import platform
import sys

WORKS = (
    "make works with Python 3.11, 3.12 and 3.13, on Linux (x86-64 or ARM) and on Apple silicon. "
    "Give another Python with make PYTHON=/path/to/python, after deleting any .venv."
)


def problem(version, system, machine):
    """Return why this Python will not do, or None."""
    if not (3, 11) <= tuple(version[:2]) <= (3, 13):
        return "This is Python " + ".".join(map(str, version[:2])) + ". " + WORKS
    if (system, machine) == ("Darwin", "x86_64"):
        return "Numba has no wheels for a Python built for Intel Macs. " + WORKS
    return None


if __name__ == "__main__":
    sys.exit(problem(sys.version_info, platform.system(), platform.machine()))
