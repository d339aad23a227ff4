"""Facts about the computer, for the provenance and the benchmarks."""

import platform
import re
import resource
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Run:
    """The run that this process is a part of. A job takes its time from the run's file."""

    began: float = field(default_factory=time.time)


current_run = Run()


def _from_proc(file: str, field: str) -> str | None:
    path = Path("/proc", file)
    found = path.exists() and re.search(rf"^{field}\s*:\s*(.+)$", path.read_text(), re.MULTILINE)
    return found[1] if found else None


def cpu_name() -> str:
    """Return the processor's model and architecture."""
    model = _from_proc("cpuinfo", "model name") or platform.processor()
    return f"{model} ({platform.machine()})".strip()


def cpu_seconds() -> float:
    """Return the CPU time of this process, and of the programs that it has run to their end."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def peak_megabytes(process: int | str = "self") -> float:
    """Return the most memory that a process has held. Only Linux can tell for another process."""
    if own := _from_proc(
        f"{process}/status", "VmHWM"
    ):  # On Linux, ru_maxrss starts at the parent's peak.
        return int(own.split()[0]) / 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1024**2 if sys.platform == "darwin" else 1024)
