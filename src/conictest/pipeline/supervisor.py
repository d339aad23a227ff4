"""Runs a batch in a process of its own, so that a crash is named and no helper is left behind.

After a crash in a user's code the batch starts again, and takes that call for an error. So the
finished replications are kept, and `on_error` applies. Like `jobs`, this imports next to nothing.
"""

import atexit
import contextlib
import faulthandler
import mmap
import os
import select
import signal
import sys
import threading
import time
import traceback
from collections.abc import Mapping, Sequence
from typing import NoReturn

TRAIL_BYTES = 4096
FINISHED = "finished"  # On the trail, where else a place in the user's code stands.
GRACE = 1.0  # Seconds in which a user's helper processes may clean up before they are killed.
FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGXCPU)


def _end_with(lifelines: Sequence[int]) -> None:
    """End this process and its helpers once its job has gone, as when Snakemake cancels it."""
    select.select(lifelines, [], [])
    os.killpg(0, signal.SIGKILL)


def _work(
    arguments: Sequence[str], shared: mmap.mmap, crashes: Mapping[str, str], lifelines: list[int]
) -> NoReturn:
    def mark(place: str) -> None:
        text = place.encode()[: TRAIL_BYTES - 1] + b"\0"
        shared[: len(text)] = text

    status, own = 1, os.getpid()
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # A terminal would stop a group that reads it.
        threading.Thread(target=_end_with, args=[lifelines], daemon=True).start()
        faulthandler.enable()
        from conictest.pipeline.steps import run_step
        from conictest.simulation.config.plugins import trail

        trail.mark, trail.crashes = mark, crashes
        status = run_step(arguments)
        atexit._run_exitfuncs()  # A user's module may have scratch files to remove.
    except BaseException:
        traceback.print_exc()
    finally:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, ValueError):
                stream.flush()
        if os.getpid() == own:
            mark(FINISHED)
        os._exit(status)


def _end_group(group: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGTERM)
        deadline = time.monotonic() + GRACE
        while time.monotonic() < deadline:
            time.sleep(GRACE / 100)
            os.killpg(group, 0)
        os.killpg(group, signal.SIGKILL)


def _attempt(
    arguments: Sequence[str], crashes: Mapping[str, str], lifelines: list[int]
) -> tuple[int, str]:
    """Return a worker's exit status, which is minus any signal, and where it was at its end."""
    watched, held = os.pipe()
    with mmap.mmap(-1, TRAIL_BYTES) as shared:
        if not (worker := os.fork()):
            os.close(held)
            _work(arguments, shared, crashes, [watched, *lifelines])
        try:
            status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
        finally:
            _end_group(worker)
            os.close(watched)
            os.close(held)
        return status, shared[:].partition(b"\0")[0].decode(errors="replace")


def supervise(arguments: Sequence[str], lifelines: Sequence[int] = ()) -> int:
    """Run a step, and return its exit status. It is ended if any of the lifelines closes."""
    crashes: dict[str, str] = {}
    while True:
        status, place = _attempt(arguments, crashes, list(lifelines))
        if place == FINISHED:
            return status
        how = f"ended its process with the status {status}"
        if status < 0:
            how = f"crashed ({signal.strsignal(-status)})"
        if -status in FROM_OUTSIDE:
            how = f"was stopped from outside ({signal.strsignal(-status)})"
            how += ". It may have run out of memory" * (status == -signal.SIGKILL)
        if -status in FROM_OUTSIDE or not place or place in crashes:
            print(place.splitlines()[0] if place else "The job", f"{how}.", file=sys.stderr)
            return 1
        crashes[place] = how
