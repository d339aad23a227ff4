"""What each rule runs: `python -m conictest.pipeline.jobs STEP ARGUMENTS`.

A batch goes to the run's launcher if there is one on this machine. So this module imports next to
nothing.
"""

import gc
import json
import os
import socket
import sys

LAUNCHER = "CONICTEST_LAUNCHER"  # The variable that names its socket.


def _launched(arguments: list[str]) -> int | None:
    """Have the launcher run a step with this process's output. Return its status, if it ran."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[LAUNCHER])
            socket.send_fds(connection, [b"?"], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(json.dumps([os.getcwd(), arguments]).encode() + b"\n")
            if not connection.recv(1):
                return None
        except (KeyError, OSError):
            return None
        if status := connection.recv(1):
            return status[0]
    print("The batch ended without a word. It may have run out of memory.", file=sys.stderr)
    return 1


def use_one_core() -> None:
    """Keep the libraries that are yet to be imported to one thread."""
    from conictest.options import THREAD_LIMITS

    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    # Importing Numba makes many lasting objects. Searching them for garbage, on the way in and on
    # the way out, would be a third of a job's start-up.
    gc.set_threshold(500_000)


def main() -> int:
    """Run the step that the command line names, on one core."""
    arguments = sys.argv[1:]
    if arguments[0] == "simulate" and (status := _launched(arguments)) is not None:
        return status
    use_one_core()
    from conictest.pipeline.steps import run_step

    status = run_step(arguments)
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(main())
