"""Us and each peer side by side, as ratios. As a script, this prints one race with l0learn."""

import functools
import itertools
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from common import ROOT, null_data, print_table
from contenders import CONTENDERS, Outcome

from conictest.inference.resampling.stopping import Stopping
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.storage.stored import StoredStudy

SHAPES = list(itertools.product((250, 30), (500, 100), (0, 0.5, 0.7)))
PAIRS = [("forward", "l0learn"), ("forward", "abess"), ("l0path", "l0learn"), ("Sparse(1)", "MNE")]
ROUNDS = 3
# These make Numba and OpenBLAS use only the instructions of an x86 processor from before AVX.
WITHOUT_AVX = {"NUMBA_CPU_NAME": "generic", "OPENBLAS_CORETYPE": "Nehalem"}


def race(names: list[str], shape: tuple[int, int, float]) -> dict[str, Outcome]:
    """Return each contender's best round. Rounds alternate, so that a slow spell hits all alike."""
    X = null_data(*shape)
    turns = [name for name in names for _ in range(1 if name in ("l0learn", "abess") else 5)]
    outcomes = [(name, CONTENDERS[name](X)) for _ in range(ROUNDS) for name in turns]
    return dict(sorted(outcomes, key=lambda outcome: -outcome[1][0]))


def _peak(name: str, shape: tuple[int, int, float]) -> str:
    command = [sys.executable, str(ROOT / "benchmarks/contenders.py"), name, *map(str, shape)]
    return f"{float(subprocess.run(command, capture_output=True, check=True).stdout):.0f}"


def compare(with_l0learn: bool) -> None:
    """Print the speed, the quality and the memory of each pair."""
    names = [name for name in CONTENDERS if with_l0learn or name != "l0learn"]
    results = {shape: race(names, shape) for shape in SHAPES}
    for ours, peer in (pair for pair in PAIRS if pair[1] in names):
        rows = []
        for shape, result in results.items():
            (our_time, our_fits), (peer_time, peer_fits) = result[ours], result[peer]
            quality = (
                "exact" if peer_fits is None else f"{our_fits.mean():.5f} / {peer_fits.mean():.5f}"
            )
            memory = f"{_peak(ours, shape)} / {_peak(peer, shape)}" if shape[2] == 0 else ""
            rows.append(
                [
                    *shape,
                    f"{1e3 * our_time:.1f}",
                    f"{1e3 * peer_time:.0f}",
                    f"{peer_time / our_time:.0f}x",
                    quality,
                    memory,
                ]
            )
        header = [
            "n",
            "p",
            "rho",
            "ours, ms",
            "peer, ms",
            "ratio",
            "mean R2, ours / peer",
            "peak MB, ours / peer",
        ]
        print_table(f"{ours} against {peer}", header, rows)
    rows = [
        [*shape, f"{result['adaptive'][0] / result['forward'][0]:.2f}"]
        for shape, result in results.items()
    ]
    print_table("The adaptive test's time over that of forward", ["n", "p", "rho", "ratio"], rows)


def without_avx() -> None:
    """Print the speed-up over l0learn that is left without wide vectors."""
    subprocess.run([sys.executable, __file__], env=os.environ | WITHOUT_AVX, check=True)


def _mean_solves(study: Any, cell: Any, both: bool = True, count: int = 20) -> float:
    """Return how many reflections T20_published solves before it stops, on average."""
    draws, solves = Draws(seed_record(1, cell)), 0
    for number in range(1, count + 1):
        data = Replication(draws, number, 1000, Stopping(study.alpha, both=both))
        data.pvalue(Call(study.tests["T20_published"]))
        solves += sum(map(len, data.resampling._shared.values()))
    return solves / count


def stopping() -> None:
    """Print how many reflections a test solves on the paper's grid, under each way to stop."""
    study, rows = StoredStudy(ROOT / "results/reference"), []
    for setting, both in (("true", False), ("both", True)):
        solves = [_mean_solves(study, cell, both) for cell in study.cells]
        rows.append([setting, f"{sum(solves) / len(solves):.0f}"])
    print_table("Reflections solved, of 1000", ["early_stopping", "mean"], rows)


def stopping_risk(count: int = 500) -> None:
    """Print how often stopping on both sides changes a decision of the default test."""
    study, changed = StoredStudy(ROOT / "results/reference"), []
    default = Call({"name": "Default", "kind": "mean_test"})
    for cell in study.cells:
        if (cell.column("n"), cell.column("p")) != (30, 100):
            continue
        draws = Draws(seed_record(1, cell))
        for number in range(1, count + 1):
            exact, early = (
                Replication(draws, number, 1000, Stopping(study.alpha, both)).pvalue(default).value
                for both in (False, True)
            )
            changed.append((exact <= study.alpha) != (early <= study.alpha))
    row = [len(changed), sum(changed)]
    print_table("mean_test with early_stopping: both", ["decisions", "changed"], [row])


def _projection() -> Iterator[float]:
    """Yield the seconds of a loop of l0learn.fit that stops as we do, for each cell of the grid."""
    study = StoredStudy(ROOT / "results/reference")
    test = functools.cache(lambda *shape: CONTENDERS["l0learn"](null_data(*shape))[0])
    for cell in study.cells:  # 1000 repetitions, each of a share of the 1000 reflections.
        yield test(cell.column("n"), cell.column("p"), cell.column("rho")) * _mean_solves(
            study, cell
        )


def pipeline() -> None:
    """Print the committed full run's CPU time beside that of T_20 alone by l0learn."""
    provenance = json.loads((ROOT / "results/reference/provenance.json").read_text())
    ours = sum(provenance["cpu_seconds_by_test"].values()) + provenance["cpu_seconds_shared"]
    peer = sum(_projection())
    row = [
        ", ".join(provenance["cpu"]),
        f"{ours / 60:.1f}",
        f"{peer / 60:.0f}",
        f"{peer / ours:.0f}x",
    ]
    print_table(
        "The default pipeline",
        ["our CPU", "ours, CPU-minutes", "l0learn, projected", "ratio"],
        [row],
    )


if __name__ == "__main__":
    searches = ["forward", "l0path"]
    best = race([*searches, "l0learn"], (250, 500, 0.5))
    ratios = [[name, f"{best['l0learn'][0] / best[name][0]:.0f}x"] for name in searches]
    print_table("Without AVX, n = 250, p = 500, rho = .5", ["ours", "over l0learn"], ratios)
