"""Runs a user's code in a process of its own, so that a crash is named and no helper is left.

After a crash in a user's function the task starts again, and takes that call for an error. So
`on_error` applies to it. Like `jobs`, this imports next to nothing.
"""

import atexit
import contextlib
import faulthandler
import mmap
import multiprocessing
import os
import select
import signal
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from conictest.errors import InputError

Result = TypeVar("Result")

FORK = multiprocessing.get_context("fork")  # A worker starts with all that is loaded.
PLACE_BYTES = 4096  # Room for the place in a user's code at which the worker is.
LOOK_EVERY = 0.05  # Seconds. A crash closes no pipe that a user's helper process has inherited.
EXIT_SECONDS = 5  # For a worker to clean up. A user's thread may never end by itself.
GRACE = 1.0  # Seconds in which a user's helper processes may clean up before they are killed.
FROM_OUTSIDE = (signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGXCPU)


def _end_with(lifelines: Sequence[int]) -> None:
    """End this process and its helpers once its job has gone, as when Snakemake cancels it."""
    select.select(lifelines, [], [])
    os.killpg(0, signal.SIGKILL)


def _detach(lifelines: Sequence[int]) -> None:
    """Give the worker a process group of its own, and none of its parent's duties at exit."""
    os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # A terminal would stop a group that reads it.
    parent = multiprocessing.parent_process()
    assert parent is not None
    threading.Thread(target=_end_with, args=[[parent.sentinel, *lifelines]], daemon=True).start()
    faulthandler.enable(2)

    atexit._clear()
    finalizers: Any = weakref.finalize  # These remove temporary folders, through atexit.
    finalizers._registry.clear()
    finalizers._registered_with_atexit = False


def _outcome(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Return what a function returns, or as an InputError what it raises."""
    try:
        return function(*arguments)
    except InputError as error:
        return InputError(str(error))
    except Exception:
        return InputError(traceback.format_exc())


def _serve(connection: Connection, shared: mmap.mmap, lifelines: Sequence[int]) -> None:
    """Do each task that comes, until there is none. multiprocessing then ends the process."""
    _detach(lifelines)
    from conictest.simulation.user_code.plugins import supervision

    def report(place: str) -> None:
        text = place.encode()[: PLACE_BYTES - 1] + b"\0"
        shared[: len(text)] = text

    supervision.report = report
    for function, arguments, supervision.crashes in iter(connection.recv, None):
        connection.send(_outcome(function, arguments))

    sys.stdout.flush()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(EXIT_SECONDS)
    atexit._run_exitfuncs()  # A user's module may have scratch files to remove.
    for helper in multiprocessing.active_children():  # Those of a pool would wait for more work.
        helper.terminate()


def _end_group(group: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGTERM)
        deadline = time.monotonic() + GRACE
        while time.monotonic() < deadline:
            os.killpg(group, 0)
            time.sleep(GRACE / 100)
        os.killpg(group, signal.SIGKILL)


def _how_it_ended(status: int) -> str:
    """Return a process's end in words. A negative status is minus the signal that ended it."""
    if status >= 0:
        return f"ended its process with the status {status}"
    if -status not in FROM_OUTSIDE:
        return f"crashed ({signal.strsignal(-status)})"
    cause = ". It may have run out of memory" if -status == signal.SIGKILL else ""
    return f"was stopped from outside ({signal.strsignal(-status)}){cause}"


class _Worker:
    """A process that does tasks, and that tells where it was if it dies."""

    def __init__(self, lifelines: Sequence[int]) -> None:
        self.shared = mmap.mmap(-1, PLACE_BYTES)
        self.connection, self.other_end = FORK.Pipe()
        self.process = FORK.Process(target=_serve, args=(self.other_end, self.shared, lifelines))
        self.process.start()

    def survives(self, task: Any) -> bool:
        """Hand it a task, and wait. Say whether it has answered."""
        self.connection.send(task)
        while not self.connection.poll(LOOK_EVERY):
            if not self.process.is_alive():
                return False
        return True

    @property
    def place(self) -> str:
        """The call of a user's function that it is in, if any."""
        return self.shared[:].partition(b"\0")[0].decode(errors="replace")

    def end(self, is_idle: bool) -> None:
        """End it, and all that it has started. An idle one may clean up first."""
        if is_idle:
            self.connection.send(None)
        else:
            self.process.kill()
        self.process.join()
        assert self.process.pid is not None
        _end_group(self.process.pid)


class Supervisor:
    """Has tasks done by a worker, which is ended on leaving, or if any of the lifelines closes."""

    def __init__(self, lifelines: Sequence[int] = ()) -> None:
        self._lifelines = lifelines
        self._worker: _Worker | None = None

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if self._worker is not None:
            self._worker.end(is_idle=error_type in (None, InputError))

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return what a function returns. Any error of it, or an end, is raised as InputError."""
        crashes: dict[str, str] = {}  # How earlier workers died, by place.
        while True:
            worker = self._worker = self._worker or _Worker(self._lifelines)
            if worker.survives((function, arguments, crashes)):
                break
            self._worker = None
            worker.end(is_idle=False)
            status = worker.process.exitcode or 0
            place = worker.place
            if -status in FROM_OUTSIDE or not place or place in crashes:
                who = place.splitlines()[0] if place else "The job"
                raise InputError(f"{who} {_how_it_ended(status)}.")
            crashes[place] = _how_it_ended(status)

        outcome: Result = worker.connection.recv()
        if isinstance(outcome, InputError):
            raise outcome
        return outcome
