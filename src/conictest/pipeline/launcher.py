"""One process that loads the libraries and the kernels, and forks a copy of itself for each job.

Loading takes about a second, and a fork a hundredth of that. A user's own modules are imported only
in the copies, so each job starts as it would in a new process. A job on another machine, in
another allocation or with another Python's settings runs by itself.
"""

import atexit
import contextlib
import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from conictest.pipeline.jobs import LAUNCHER, surroundings, use_one_core

# Other libraries may start threads or open devices on import, which a fork would break.
SAFE_TO_FORK = ("numpy", "scipy", "pandas", "statsmodels", "conictest")


def start(run_file: str) -> None:
    """Start a launcher that ends with this process. Only on Linux may these libraries fork."""
    if sys.platform != "linux":
        return
    folder = tempfile.mkdtemp(prefix="conictest-")  # Only this user may enter it.
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address := os.path.join(folder, "launcher"))
        except OSError:  # The path may be too long for a socket.
            shutil.rmtree(folder)
            return
        listener.listen(socket.SOMAXCONN)
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(listener.fileno()), run_file],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )
    os.environ[LAUNCHER] = address
    atexit.register(process.communicate)


def _load(run_file: str) -> None:
    """Load what every batch needs."""
    from conictest.pipeline import steps  # noqa: F401
    from conictest.pipeline.kernels import load_kernels
    from conictest.simulation.storage.files import read_json
    from conictest.simulation.study.study import Study
    from conictest.simulation.user_code.fingerprints import code_fingerprint
    from conictest.simulation.user_code.sources import note_libraries

    run = read_json(Path(run_file))
    for name in run["imported"]:
        if name.partition(".")[0] in SAFE_TO_FORK:
            with contextlib.suppress(ImportError):  # The name may be that of a function.
                importlib.import_module(name)
    code_fingerprint()  # That of the code that was just loaded.
    study = Study(run["config"])
    if run["needs_kernels"]:
        load_kernels(study)
    if study.plugins:
        note_libraries()  # As they were loaded, whatever is installed later.
    gc.freeze()


class _Request:
    """A job's call: where its output goes, what is settled in its process, and its step."""

    def __init__(self, connection: socket.socket) -> None:
        self.streams = socket.recv_fds(connection, 1, 2)[1]
        with connection.makefile("rb") as file:
            self.surroundings, self.variables, self.folder, self.step = json.loads(file.readline())


def _run_job(connection: socket.socket, request: _Request) -> None:
    """Run a job as its own process would."""
    from conictest.pipeline.steps import supervise

    os.dup2(request.streams[0], sys.stdout.fileno())
    os.dup2(request.streams[1], sys.stderr.fileno())
    os.chdir(request.folder)
    os.environ.clear()
    os.environ.update(request.variables)
    use_one_core()
    tempfile.tempdir = None  # So that the job's TMPDIR counts.
    connection.sendall(b"!")
    connection.sendall(bytes([supervise(request.step, [connection.fileno()])]))


def _fork_for(listener: socket.socket, ours: list[object]) -> str:
    """Take the next job, and return its step's name. It hangs up on one that it cannot run."""
    with listener.accept()[0] as connection:
        try:
            request = _Request(connection)
        except (OSError, ValueError):  # The job was cancelled.
            return ""
        if request.surroundings == ours and not os.fork():
            try:
                listener.close()
                _run_job(connection, request)
            finally:
                os._exit(0)
    for stream in request.streams:
        os.close(stream)
    return str(request.step[0])


def _reap(options: int) -> None:
    """Collect the copies that have ended, so that their CPU time counts as the run's."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def serve(listener: socket.socket, run_file: str) -> None:
    """Run jobs until standard input closes."""
    ours = surroundings()
    _load(run_file)
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        if _fork_for(listener, ours) == "rates":  # The report is next, and no batch will follow.
            importlib.import_module("conictest.reporting.documents.outputs")
        _reap(os.WNOHANG)
    _reap(0)


if __name__ == "__main__":
    use_one_core()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It ends when Snakemake does.
    with socket.socket(fileno=int(sys.argv[1])) as listening:
        try:
            serve(listening, sys.argv[2])
        finally:
            shutil.rmtree(Path(listening.getsockname()).parent, ignore_errors=True)
