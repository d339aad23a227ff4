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
from collections.abc import Iterable
from pathlib import Path

from conictest.pipeline.jobs import LAUNCHER, surroundings, use_one_core
from conictest.pipeline.steps import run_each_test, supervise, unpacked

# Other libraries may start threads or open devices on import, which a fork would break.
SAFE_TO_FORK = ("numpy", "scipy", "pandas", "statsmodels", "conictest")


def start(study_record: str, libraries: Iterable[str]) -> None:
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
        safe = [name for name in libraries if name.partition(".")[0] in SAFE_TO_FORK]
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(listener.fileno()), study_record, *safe],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
        )
    os.environ[LAUNCHER] = address
    atexit.register(process.communicate)


def _load(study_record: str, libraries: list[str]) -> None:
    from conictest.simulation.study.study import Study
    from conictest.simulation.user_code.fingerprints import code_fingerprint
    from conictest.simulation.user_code.sources import note_libraries

    for name in ("conictest.simulation.storage.jobs", *libraries):
        with contextlib.suppress(ImportError):  # The name may be that of a function.
            importlib.import_module(name)
    code_fingerprint()  # That of the code that was just loaded.
    run_each_test(study := Study(unpacked(study_record)["config"]))
    if study.plugins:
        note_libraries()  # As they were loaded, whatever is installed later.
    gc.freeze()


def _run_job(connection: socket.socket, ours: list[object]) -> None:
    """Run a job as its own process would, or hang up if that cannot be done from here."""
    _, (output, errors), *_ = socket.recv_fds(connection, 1, 2)
    theirs, variables, directory, arguments = json.loads(connection.makefile("rb").readline())
    if theirs != ours:
        return
    os.dup2(output, sys.stdout.fileno())
    os.dup2(errors, sys.stderr.fileno())
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(variables)
    use_one_core()
    tempfile.tempdir = None  # So that the job's TMPDIR counts.
    connection.sendall(b"!")
    connection.sendall(bytes([supervise(arguments, [connection.fileno()])]))


def _reap(options: int) -> None:
    """Collect the copies that have ended, so that their CPU time counts as the run's."""
    with contextlib.suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def serve(listener: socket.socket, study_record: str, libraries: list[str]) -> None:
    """Run jobs until standard input closes. The first comes once the kernels are compiled."""
    is_loaded, ours = False, surroundings()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        if not is_loaded:
            _load(study_record, libraries)
            is_loaded = True
        with listener.accept()[0] as connection:
            if not os.fork():
                try:
                    listener.close()
                    _run_job(connection, ours)
                finally:
                    os._exit(0)
        _reap(os.WNOHANG)
    _reap(0)


if __name__ == "__main__":
    use_one_core()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # It ends when Snakemake does.
    with socket.socket(fileno=int(sys.argv[1])) as listening:
        try:
            serve(listening, sys.argv[2], sys.argv[3:])
        finally:
            shutil.rmtree(Path(listening.getsockname()).parent, ignore_errors=True)
