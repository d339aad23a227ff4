"""Run Snakemake in a fork of a process that has loaded it and conictest, which is half of a run."""

import atexit
import contextlib
import gc
import multiprocessing
import multiprocessing.forkserver
import os
import runpy
import sys
import tempfile
from pathlib import Path

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["preloaded"])


def _as_command(arguments, folder, variables, output):
    """Do what `python -m snakemake` would in that folder, with those variables."""
    gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        os.dup2(os.open(output, os.O_WRONLY | os.O_APPEND), stream.fileno())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(variables)
    sys.path[:0] = [str(folder), *filter(None, variables.get("PYTHONPATH", "").split(os.pathsep))]
    if "PYTHONPATH" in variables:  # It may lead to another copy of conictest.
        for name in [name for name in sys.modules if name.partition(".")[0] == "conictest"]:
            del sys.modules[name]
    sys.argv = ["snakemake", *arguments]
    try:
        runpy.run_module("snakemake", run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()


def run_snakemake(arguments, folder, variables):
    """Return the exit status, and all that was printed."""
    with contextlib.chdir(Path(__file__).parent):  # The server looks for modules where it starts.
        multiprocessing.forkserver.ensure_running()
    with tempfile.NamedTemporaryFile() as output:
        process = FORKS.Process(
            target=_as_command, args=(arguments, folder, variables, output.name)
        )
        process.start()
        process.join()
        return process.exitcode, Path(output.name).read_text(encoding="utf-8")
