"""Snakemake behind one progress bar: python -m conictest.pipeline.progress ARGUMENTS.

Its own messages go to a log, and only errors reach the screen.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from conictest.errors import InputError
from conictest.simulation.storage.files import DISK_FULL
from conictest.simulation.study.reading import read_config

COSTS = "CONICTEST_COSTS"  # Names the file in which the workflow lists its jobs' costs.
LINE_EVERY = 60  # Seconds, off a terminal.
BAR_WIDTH = 30  # With its times, the line fits 80 columns.
MOST_LINES = 60  # Of a failed run's log, which is about one screen.
LAST_LINES = 20  # Of a log that names no error.
ERROR = re.compile(r"\w*(Error|Exception)\b|Traceback|conictest: |usage: ")


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    for unit, size in (("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} seconds"


class Progress:
    """The share of a run's expected CPU time whose outputs have appeared."""

    def __init__(self, costs: dict[str, float], began: float) -> None:
        self.waiting = costs
        self.total = sum(costs.values())
        self.began = began
        self.started = self.changed = time.time()

    def look(self) -> float:
        """Return the share that is done."""
        for path in list(self.waiting):
            try:
                if os.stat(path).st_mtime < self.began:
                    continue
            except OSError:
                continue
            del self.waiting[path]
            self.changed = time.time()
        return 1 - sum(self.waiting.values()) / (self.total or 1)

    def line(self) -> str:
        """Return the bar, with the time so far and the time left."""
        done = self.look()
        spent = time.time() - self.started
        bar = ("#" * int(BAR_WIDTH * done)).ljust(BAR_WIDTH)
        text = f"[{bar}] {done:4.0%} after {duration(spent)}"
        if any(Path(path).name.startswith("kernels-") for path in self.waiting):
            text += ", compiling the kernels"
        elif 0.03 < done < 1 and spent > 10:
            left = (self.changed - self.started) / done - spent
            text += f", about {duration(max(left, 5))} left"
        return text


def _errors(log: Path, failed: bool) -> list[str]:
    """Return a failed run's log from its first error, or else only our own notices."""
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    if not failed:
        return [line for line in lines if line.startswith("conictest: ")]
    errors = (number for number, line in enumerate(lines) if ERROR.match(line))
    first = next(errors, max(len(lines) - LAST_LINES, 0))
    return [*lines[first : first + MOST_LINES], f"The full log is {log}."]


def _follow(process: "subprocess.Popen[bytes]", costs: Path, began: float) -> None:
    terminal = sys.stderr.isatty()
    progress = None
    printed = time.time() - LINE_EVERY + 10
    while True:
        try:
            process.wait(timeout=1)
        except subprocess.TimeoutExpired:
            if progress is None and costs.exists():
                progress = Progress(json.loads(costs.read_bytes()), began)
        if progress is not None and terminal:
            print(f"\r{progress.line()}\x1b[K", end="", file=sys.stderr, flush=True)
        elif progress is not None and (
            time.time() - printed > LINE_EVERY or process.returncode is not None
        ):
            print(progress.line(), file=sys.stderr, flush=True)
            printed = time.time()
        if process.returncode is not None:
            print(end="\n" * (terminal and progress is not None), file=sys.stderr)
            return


def _check_config_files(words: list[str]) -> None:
    """Stop at a --configfile on which Snakemake itself would crash or hang."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", action="extend", default=[])
    for path in filter(os.path.isfile, parser.parse_known_args(words)[0].configfile):
        try:
            read_config(path)
        except InputError as error:
            sys.exit(f"conictest: {error}")


def main() -> int:
    """Run Snakemake with this program's arguments, and return its exit status."""
    _check_config_files(sys.argv[1:])
    log = Path(".snakemake", "log", time.strftime(f"%Y-%m-%dT%H%M%S.{os.getpid()}.make.log"))
    log.parent.mkdir(parents=True, exist_ok=True)
    print(f"Running the pipeline. Its log is {log}.", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory() as scratch, log.open("wb") as errors:
        costs = Path(scratch, "costs.json")
        began = time.time()
        with Path(scratch, "output").open("w+") as output:
            process = subprocess.Popen(
                [sys.executable, "-m", "snakemake", *sys.argv[1:]],
                stdout=output,
                stderr=errors,
                env=os.environ | {COSTS: str(costs)},
            )
            try:
                _follow(process, costs, began)
            except KeyboardInterrupt:  # Snakemake got it too, and is stopping its jobs.
                process.wait()
                print("\nStopped. Run the same command to go on from here.", file=sys.stderr)
                return 130
            output.seek(0)
            print(output.read(), end="", flush=True)
    for line in _errors(log, failed=process.returncode != 0):
        print(line, file=sys.stderr)
    if process.returncode and not shutil.disk_usage(log).free:  # Then the log says nothing.
        print(f"conictest: cannot write {log}. {DISK_FULL}", file=sys.stderr)
    return process.returncode


if __name__ == "__main__":
    sys.exit(main())
