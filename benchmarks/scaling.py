"""Growth with size and cores, start-up, and where the time goes."""

import cProfile
import pstats
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from common import ROOT, null_data, print_table, seconds, traced_megabytes

from conictest.simulation.storage.batch_names import BatchNames

# isort: split
import yaml

import conictest as ct
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.storage.jobs import run_batch
from conictest.simulation.study.checks import load_study

USUAL = {"n": 250, "p": 500, "k": 20, "reflections": 1000}
LARGER = [{}, {"n": 2500}, {"p": 5000}, {"reflections": 10_000}]
LARGER += [{"n": 100, "p": p, "k": 10} for p in (10_000, 100_000)]


def _test(n: int, p: int, k: int, reflections: int, jobs: int = 1) -> Callable[[], object]:
    X = null_data(n, p, 0.5)
    return partial(ct.conic_test, X, ct.Sparse(k), n_reflections=reflections, rng=0, n_jobs=jobs)


def growth() -> None:
    """Print the time and memory of forward selection at ten times each usual size."""
    rows = []
    for change in LARGER:
        work = _test(**USUAL | change)
        megabytes = traced_megabytes(work)
        elapsed = seconds(work, 2 if "p" in change else 15)
        rows.append([*(USUAL | change).values(), f"{1e3 * elapsed:.0f}", f"{megabytes:.0f}"])
    print_table("Growth", [*USUAL, "ms", "MB allocated"], rows)


def wide() -> None:
    """Print how forward selection's time grows from p = 4000 to p = 6000."""
    rows = []
    for alternative in ("two-sided", "greater"):
        times = [
            seconds(partial(_test(**USUAL | {"p": p}), alternative=alternative), 3)
            for p in (4000, 6000)
        ]
        rows.append([alternative, *(f"{one:.2f}" for one in times), f"{times[1] / times[0]:.1f}x"])
    print_table("From p = 4000 to 6000", ["alternative", "4000, s", "6000, s", "ratio"], rows)


def _snakemake(folder: str, cores: int, *arguments: str, **config: object) -> float:
    settings = Path(folder, "bench.yaml")
    settings.write_text(yaml.safe_dump(config))
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *arguments,
        "-s",
        ROOT / "Snakefile",
        "--cores",
        str(cores),
    ]
    start = time.perf_counter()
    subprocess.run(
        [*command, "--configfile", settings], cwd=folder, capture_output=True, check=True
    )
    return time.perf_counter() - start


def cores() -> None:
    """Print the gain from one core to two."""
    library = [seconds(_test(**USUAL | {"reflections": 100_000}, jobs=jobs), 3) for jobs in (1, 2)]
    grid = {"n": [250], "p": [300], "rho": [0.5], "s": [0]}
    config = {"grid": grid, "repetitions": 6000, "batch_size": 500}
    pipeline = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            pipeline.append(_snakemake(folder, count, "results/rejection_rates.csv", **config))
    works = {
        "conic_test, 100,000 reflections": library,
        "Snakemake, one cell of 12 batches": pipeline,
    }
    rows = (
        [work, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}x"]
        for work, (one, two) in works.items()
    )
    print_table("From one core to two", ["work", "1 core, s", "2 cores, s", "gain"], rows)


def start_up() -> None:
    """Print the time of whole commands, with Numba's cache warm."""
    rows = []
    for arguments in ("--help", "test examples/example.csv"):
        command = [sys.executable, "-m", "conictest", *arguments.split()]
        elapsed = seconds(
            partial(subprocess.run, command, cwd=ROOT, capture_output=True, check=True)
        )
        rows.append([f"`conictest {arguments}`", f"{elapsed:.2f}"])
    arguments = "power --p 500 --rho 0.3 --effect 0.4 --seed 1"
    command = [sys.executable, "-m", "conictest", *arguments.split()]
    elapsed = seconds(partial(subprocess.run, command, capture_output=True, check=True), 1)
    rows.append([f"`conictest {arguments}`", f"{elapsed:.0f}"])
    with tempfile.TemporaryDirectory() as folder:
        elapsed = _snakemake(folder, 1, "--dry-run", repetitions=100_000)
    rows.append(["planning the paper's grid with 100,000 repetitions", f"{elapsed:.0f}"])
    with tempfile.TemporaryDirectory() as folder:
        grid = {"n": list(range(11, 36)), "p": list(range(3, 23)), "rho": 0, "s": 0}
        tiny = {"grid": grid, "tests": [{"name": "T1", "kind": "sparse", "k": 1}]}
        elapsed = _snakemake(folder, 2, repetitions=10, reflections=40, **tiny)
    rows.append(["500 tiny cells on two cores", f"{elapsed:.0f}"])
    print_table("Start-up", ["command", "seconds"], rows)


def _print_profile(title: str, work: Callable[[], object]) -> None:
    work()
    profile = cProfile.Profile()
    profile.runcall(work)
    shares: Counter[str] = Counter()
    for (file, _, name), (_, _, own, _, _) in pstats.Stats(profile).stats.items():
        shares[name if Path(file).parent.name == "solvers" else "outside the kernels"] += own
    rows = (
        [name, f"{own / shares.total():.0%}"]
        for name, own in shares.most_common()
        if own > 0.005 * shares.total()
    )
    print_table(title, ["part", "share"], rows)


def profiles() -> None:
    """Print where one test's time goes, and where that of the default grid's batches goes."""
    test = _test(**USUAL)
    _print_profile("Profile of forward selection", lambda: [test() for _ in range(50)])
    study = load_study(yaml.safe_load((ROOT / "config.yaml").read_text()))
    batch_names = BatchNames.today(study)

    def batches() -> None:
        with tempfile.TemporaryDirectory() as folder:  # A new one, so that nothing is reused.
            for cell in study.cells:
                path = Path(folder, cell.name, "1-8.x.npz")
                run_batch(path, Draws(seed_record(1, cell)), batch_names.work(cell))

    _print_profile("Profile of the pipeline's batches, 8 repetitions a cell", batches)
