"""What each rule runs: `python -m conictest.pipeline.jobs STEP RUN_FILE ARGUMENTS`.

A step goes to the run's launcher if there is one on this machine. So this module imports next to
nothing.
"""

import contextlib
import gc
import json
import os
import socket
import sys

from conictest.options import THREAD_LIMITS

LAUNCHER = "CONICTEST_LAUNCHER"  # The variable that names its socket.
# Python, the linker and the numerical libraries read these once. SLURM's name an allocation.
READ_AT_START = ("PYTHON", "LD_", "NUMBA_", "NPY_", "OMP_", "OPENBLAS_", "MKL_", "SLURM_")


def surroundings() -> list[object]:
    """Return what is settled when a process starts, so that a copy of another cannot take it on."""
    fixed = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(READ_AT_START) and name not in THREAD_LIMITS
    }
    allocation = ""
    with contextlib.suppress(OSError), open("/proc/self/cgroup") as file:
        allocation = file.read()
    return [sys.executable, fixed, allocation, sorted(os.sched_getaffinity(0))]


def _launched(arguments: list[str]) -> int | None:
    """Have the launcher run a step with this process's output. Return its status, if it ran."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[LAUNCHER])
            socket.send_fds(connection, [b"?"], [sys.stdout.fileno(), sys.stderr.fileno()])
            request = [surroundings(), dict(os.environ), os.getcwd(), arguments]
            connection.sendall(json.dumps(request).encode() + b"\n")
            if not connection.recv(1):
                return None
        except (KeyError, OSError):
            return None
        if status := connection.recv(1):
            return status[0]
    print("The job was stopped from outside.", file=sys.stderr)
    return 1


def use_one_core() -> None:
    """Keep the libraries that are yet to be imported to one thread."""
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    # Importing Numba makes many lasting objects. Searching them for garbage, on the way in and on
    # the way out, would be a third of a job's start-up.
    gc.set_threshold(500_000)


def main() -> int:
    """Run the step that the command line names, on one core."""
    arguments = sys.argv[1:]
    if (status := _launched(arguments)) is not None:
        return status
    use_one_core()
    from conictest.pipeline.steps import run_step, supervise

    if arguments[0] == "simulate":
        return supervise(arguments)
    status = run_step(arguments)
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(main())
