"""A study's time through ct.simulate and through Snakemake, over that of a plain joblib loop."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from common import print_table, seconds

from conictest.simulation.values import crossed

# isort: split
import joblib
import numpy as np
import pandas as pd
import study_functions as functions
import yaml

import conictest as ct
from conictest.cli.template import write_template

CHEAP = 200_000  # Replications of the t-test.
SLOW = 800  # Replications of the method of 30 ms.
LOOP_TASKS = 8  # For each core, so that joblib's own cost is as small as it can be.
Functions = Mapping[str, Callable[..., Any]]


def _rows(design: Any, tests: Functions, cell: Mapping[str, Any], seed: Any, count: int) -> Any:
    rng = np.random.default_rng(seed)
    rows = []
    for _ in range(count):
        data = design(rng, **cell)
        del data["truth"]
        rows += [test(**data) for test in tests.values()]
    return rows


def plain_loop(design: Any, tests: Functions, cells: list[Any], count: int, jobs: int) -> Any:
    """Return every answer as a DataFrame, as a loop of one's own would. It measures nothing."""
    parts = max(1, LOOP_TASKS * jobs // len(cells))
    tasks = (
        joblib.delayed(_rows)(design, tests, cell, [number, part], count // parts)
        for number, cell in enumerate(cells)
        for part in range(parts)
    )
    return pd.DataFrame([row for rows in joblib.Parallel(jobs)(tasks) for row in rows])


def snakemake_seconds(
    folder: Path, cores: int, python: str = sys.executable, **config: Any
) -> float:
    """Return the time of a study of these functions, with its report, in a folder from `init`."""
    (folder / "study_functions.py").write_bytes(Path(functions.__file__).read_bytes())
    (folder / "study.yaml").write_text(yaml.safe_dump(config))
    command = [python, "-m", "snakemake", "--cores", str(cores), "--configfile", "study.yaml"]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def config_of(design: Any, tests: Functions, **settings: Any) -> dict[str, Any]:
    """Return the config that names the same functions."""
    entries = [
        {"name": name, "kind": "custom", "function": f"study_functions:{test.__name__}"}
        for name, test in tests.items()
    ]
    return {"design": f"study_functions:{design.__name__}", "tests": entries, **settings}


def _fresh_run(jobs: int, config: Mapping[str, Any]) -> float:
    """Return Snakemake's seconds in a new folder."""
    with tempfile.TemporaryDirectory() as name:
        write_template(Path(name))
        return snakemake_seconds(Path(name), jobs, **config)


def _ratios(
    design: Any, tests: Functions, parameters: Any, count: int, jobs: int, rounds: int
) -> list[Any]:
    """Return the loop's seconds, and the time of ct.simulate and of Snakemake over those.

    The three take turns, and the best round of each counts.
    """
    cells = list(crossed(parameters))
    simulate = partial(
        ct.simulate, design, tests, parameters=parameters, n_jobs=jobs, progress=False
    )
    config = config_of(design, tests, parameters=parameters, repetitions=count)
    simulate(repetitions=2)  # It starts the workers.
    timings = [
        (
            seconds(partial(plain_loop, design, tests, cells, count, jobs), 1),
            seconds(partial(simulate, repetitions=count), 1),
            _fresh_run(jobs, config),
        )
        for _ in range(rounds)
    ]
    loop, ours, pipeline = np.min(timings, axis=0)
    return [jobs, f"{loop:.1f}", f"{ours / loop:.2f}", f"{pipeline / loop:.2f}"]


HEADER = ["study", "cores", "loop, s", "ct.simulate", "Snakemake"]


def against_a_loop() -> None:
    """Print the ratios for a cheap method and for a slow one."""
    rows = []
    for name, test, count in (("t-test", functions.t_test, CHEAP), ("30 ms", functions.slow, SLOW)):
        for jobs in (1, 2):
            rows.append(
                [name, *_ratios(functions.sample, {"A": test}, {"n": [30]}, count, jobs, 2)]
            )
    print_table("A study over a plain loop", HEADER, rows)


def many_cells(counts: tuple[int, ...] = (100, 1000)) -> None:
    """Print the same for 200 cells of five methods on DataFrames."""
    parameters = {"n": list(range(20, 220, 10)), "effect": [step / 10 for step in range(10)]}
    rows = [
        [
            f"{count} repetitions",
            *_ratios(functions.table, functions.METHODS, parameters, count, 2, 1),
        ]
        for count in counts
    ]
    print_table("200 cells and five methods", HEADER, rows)


def small_runs(python: str = sys.executable) -> list[float]:
    """Return the seconds of 20 replications, of a changed caption, and of nothing to do."""
    config = config_of(functions.sample, {"A": functions.t_test}, repetitions=20)
    config["parameters"] = {"n": [30]}
    with tempfile.TemporaryDirectory() as name:
        subprocess.run([python, "-m", "conictest", "init", name], check=True, capture_output=True)
        tables = ([{"name": "a", "measure": "bias", "caption": text}] for text in "ABB")
        return [snakemake_seconds(Path(name), 2, python, **config, tables=one) for one in tables]


def start_up() -> None:
    """Print the least of three such times."""
    least = np.min([small_runs() for _ in range(3)], axis=0)
    header = ["20 replications", "a changed caption", "nothing to do"]
    print_table("Snakemake's seconds", header, [[f"{one:.1f}" for one in least]])


if __name__ == "__main__":
    against_a_loop()
    many_cells()
    start_up()
