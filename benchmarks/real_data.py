"""The cost of what real data need: the default test, its checks, two groups, and large files.

`python real_data.py NAME ARGUMENT` runs one piece alone, and prints its seconds and megabytes.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

from common import null_data, print_table, seconds

from conictest.simulation.storage.batch_files import write_batch
from conictest.simulation.storage.batch_names import BatchNames

# isort: split
import numpy as np
import pandas as pd
import rdata
import scipy.stats

import conictest as ct
from conictest.cli import main
from conictest.inference.running.cautions import check_fit
from conictest.inference.samples.sample import read_mean
from conictest.io.designs.checks import Use, checked
from conictest.io.options import ReadOptions
from conictest.io.tables.reading import read_table
from conictest.simulation.draws import generators
from conictest.simulation.machine import peak_megabytes


def _data(n: int, p: int, covariance: str = "equicorrelated") -> Any:
    errors = np.random.default_rng(0).normal(size=(n, p))
    return generators.GENERATORS["covariance"][covariance](p, 0.5)(errors)


def _long_regression(n: str) -> Any:
    table = dict(zip(("y1", "y2", "a", "b"), _data(int(n), 4).T, strict=True))
    return _compiled(partial(ct.formula_test, "y* ~ a + b", rng=0), pd.DataFrame(table))


def _compiled(test: Any, table: Any) -> Any:
    """Return the test of a table, with its kernels loaded on some of the rows."""
    test(table[:5000])
    return partial(test, table)


def _panel(effects: str) -> Any:
    """Return the test of a treatment in 3000 units over 14 years."""
    unit, year = np.divmod(np.arange(3000 * 14), 14)
    rng = np.random.default_rng(0)
    is_treated = year >= rng.integers(4, 25, 3000)[unit]
    table = pd.DataFrame({"unit": unit, "year": year, "treated": is_treated * 1.0})
    table["y"] = rng.normal(size=len(table))
    test = partial(ct.formula_test, f"y ~ treated | {effects}", clusters="unit", rng=0)
    return _compiled(test, table)


def _regress(path: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        assert main(["regress", path, "--formula", "x0 ~ x1 + text0", "--seed", "0"]) == 0


PIECES = {
    "panel": _panel,
    "regress": lambda path: partial(_regress, path),
    "rdata": lambda path: partial(rdata.read_rds, path),
    "long mean": lambda n: _compiled(partial(ct.mean_test, rng=0), _data(int(n), 5)),
    "long regression": _long_regression,
    "mean_test": lambda covariance: partial(ct.mean_test, _data(100, 100_000, covariance), rng=0),
    "two_sample_test": lambda covariance: partial(
        ct.two_sample_test, *np.split(_data(86, 20_460, covariance), [24]), rng=0
    ),
    "regression_test": lambda covariance: partial(
        ct.regression_test, _data(100, 20_000, covariance), *np.hsplit(_data(100, 41), [1]), rng=0
    ),
    "ours": lambda path: lambda: checked(read_table(Path(path), ReadOptions()), Use()),
    "pandas": lambda path: partial(pd.read_csv, path),
    "load_results": lambda folder: lambda: ct.load_results(folder).replications,
}


def _alone(name: str, argument: object) -> list[float]:
    """Return a piece's seconds, and its peak megabytes in all and beyond those at its start."""
    done = subprocess.run(
        [sys.executable, __file__, name, str(argument)], capture_output=True, check=True
    )
    return list(map(float, done.stdout.split()))


def default_test() -> None:
    """Print the default test's time beside the adaptive test's, and the share of the checks."""
    rows = []
    for n, p in ((30, 100), (100, 100), (250, 500), (100, 5000)):
        ratios = []
        for covariance in ("equicorrelated", "ar1", "blocks"):
            X = _data(n, p, covariance)
            ours, other = (
                seconds(partial(test, X, rng=0)) for test in (ct.mean_test, ct.adaptive_test)
            )
            ratios.append(f"{ours / other:.1f}x")
        rows.append([n, p, *ratios])
    print_table("mean_test over adaptive_test", ["n", "p", "equicorrelated", "ar1", "blocks"], rows)
    X = null_data(250, 500, 0.5)
    check = seconds(lambda: check_fit(read_mean(X).fit, ""), 50)
    cones = ct.Sparse(1), ct.Sparse(20)
    wholes = (seconds(partial(ct.conic_test, X, cone, rng=0), 30) for cone in cones)
    rows = [
        [cone, f"{check / (whole - check):.0%}"] for cone, whole in zip(cones, wholes, strict=True)
    ]
    print_table("What the checks add to conic_test, n = 250, p = 500", ["cone", "added"], rows)
    shapes = {"mean_test": "n = 100, p = 100,000", "two_sample_test": "24 and 62, p = 20,460"}
    shapes["regression_test"] = "n = 100, p = 20,000, 40 covariates"
    rows = [
        [name, shape, covariance, *(f"{value:.0f}" for value in _alone(name, covariance)[:2])]
        for name, shape in shapes.items()
        for covariance in ("equicorrelated", "ar1")
    ]
    print_table("Wide data", ["test", "shape", "covariance", "seconds", "peak MB"], rows)


def long_data() -> None:
    """Print how a mean of five columns, and two outcomes on two columns, grow with their rows."""
    rows = []
    for name in ("long mean", "long regression"):
        shorter = _alone(name, 10**5)
        longer = _alone(name, 10**6)
        rows.append(
            [name, f"{longer[0]:.0f}", f"{longer[0] / shorter[0]:.1f}x", f"{longer[1]:.0f}"]
        )
    print_table("A million rows", ["test", "seconds", "over 100,000 rows", "peak MB"], rows)


def max_t() -> None:
    """Print max-t with 10,000 permutations, on data of the shape of Golub's, beside two peers."""
    from nilearn.mass_univariate import permuted_ols

    X, Y = np.split(data := _data(38, 3051), [27])

    def largest_t(x: Any, y: Any, axis: int) -> Any:
        x, y = data[x.astype(int)], data[y.astype(int)]
        return np.abs(scipy.stats.ttest_ind(x, y, axis=-2).statistic).max(axis=-1)

    label, rows = (np.arange(38) < 27)[:, None].astype(float), (np.arange(27), np.arange(27, 38))
    ours = seconds(
        partial(ct.two_sample_test, X, Y, ct.Sparse(1), equal_var=True, n_reflections=10_000)
    )
    peers = {
        "nilearn's permuted_ols": seconds(
            partial(permuted_ols, label, data, n_perm=10_000, verbose=0), 2
        ),
        "SciPy's permutation_test": seconds(
            partial(scipy.stats.permutation_test, rows, largest_t, vectorized=True, batch=50), 1
        ),
    }
    lines = (
        [name, f"{ours:.3f}", f"{peer:.2f}", f"{peer / ours:.0f}x"] for name, peer in peers.items()
    )
    print_table("Max-t for two groups", ["peer", "ours, s", "peer, s", "ratio"], lines)


def reading() -> None:
    """Print the time and memory of reading 200 MB of CSV, beside pandas."""
    rows = []
    for n, p in ((500, 20_000), (10_000, 1000), (100_000, 100)):
        with tempfile.TemporaryDirectory() as folder:
            path, block = Path(folder, "big.csv"), np.random.default_rng(0).normal(size=(100, p))
            lines = [",".join(map(repr, row)) for row in block.tolist()]
            with path.open("w") as file:
                file.write(",".join(["id", *(f"x{j}" for j in range(p))]) + "\n")
                file.writelines(f"S{i},{lines[i % 100]}\n" for i in range(n))
            ours, peer = (min(_alone(name, path) for _ in range(2)) for name in ("ours", "pandas"))
            size = f"{path.stat().st_size / 1e6:.0f}"
        rows.append(
            [
                n,
                p,
                size,
                f"{ours[0]:.1f}",
                f"{ours[0] / peer[0]:.1f}x",
                f"{ours[2] / (8e-6 * n * p):.1f}x",
            ]
        )
    header = ["n", "p", "MB", "seconds", "over pandas' time", "memory added, over the array's"]
    print_table("Reading a CSV file", header, rows)


def r_file() -> None:
    """Print a whole command on an R file of 20,000 rows and 300 columns, beside rdata's reading."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(20_000, 244))).add_prefix("x")
    words = rng.choice(["north", "south", "east", "west"], (len(table), 56))
    table = table.join(pd.DataFrame(words, dtype=object).add_prefix("text"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "survey.rds")
        rdata.write_rds(path, table)
        ours, peer = (_alone(name, path)[0] for name in ("regress", "rdata"))
    row = [f"{ours:.1f}", f"{ours / peer:.2f}x"]
    print_table("A formula on an R file", ["seconds", "over rdata's time"], [row])


def trends() -> None:
    """Print what a trend for each of 3000 units adds to their fixed effects."""
    plain = min(_alone("panel", "unit + year") for _ in range(2))
    own = min(_alone("panel", "unit[year] + year") for _ in range(2))
    row = [f"{own[0]:.2f}", f"{own[0] / plain[0]:.1f}x", f"{own[1]:.0f}"]
    print_table("Trends for each unit", ["seconds", "over those without", "peak MB"], [row])


def loading() -> None:
    """Print the memory that 10 million stored replications take to load."""
    import yaml

    from conictest.simulation.running.batch import Batch
    from conictest.simulation.storage.collect import write_results
    from conictest.simulation.study.checks import load_study

    config = yaml.safe_load((Path(__file__).parent.parent / "config.yaml").read_text())
    with tempfile.TemporaryDirectory() as folder:
        count = 10**7 // (54 * 8) + 1
        study = load_study(
            config | {"results_dir": folder, "repetitions": count, "batch_size": count}
        )
        batch_names = BatchNames.today(study)
        batch = Batch.pending(list(batch_names.test_keys.values()), count)
        batch.pvalues[:] = np.random.default_rng(0).integers(1, 1001, batch.pvalues.shape) / 1000
        batch.decisions[:] = batch.pvalues <= 0.05
        for cell in study.cells:
            write_batch(batch_names.batch_files(cell)[0], batch)
        write_results(batch_names)
        row = [f"{value:.0f}" for value in _alone("load_results", folder)[:2]]
    print_table("Loading 10 million replications", ["seconds", "peak MB"], [row])


if __name__ == "__main__":
    work = PIECES[sys.argv[1]](sys.argv[2])
    before, start = peak_megabytes(), time.perf_counter()
    work()
    print(time.perf_counter() - start, peak_megabytes(), peak_megabytes() - before)
