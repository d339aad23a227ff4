"""Data and small tools that several test modules use."""

import csv
import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml

import conictest as ct
from conictest.pipeline.invocation import Invocation
from conictest.reporting.findings import Findings
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.machine import current_run
from conictest.simulation.running.measures import rate_key
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.collect import write_results
from conictest.simulation.storage.folder_checks import folder_faults
from conictest.simulation.storage.jobs import run_batch
from conictest.simulation.storage.revisions import revise
from conictest.simulation.study.checks import load_study

from forked_snakemake import run_snakemake

ROOT = Path(__file__).parent.parent
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
SHARED = ROOT.parent / "shared" / "data"
needs_shared_data = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")
# For tests whose data may, by design or by chance, look skewed or serially correlated, or are tiny.
QUIET = pytest.mark.filterwarnings(
    "ignore:.*(skew|serial|sorted by|in spread|cannot reject|of freedom)"
    ":conictest.errors.ConicWarning"
)


def sample(n, p, rho=0.0, shift=0.0, seed=0):
    """Equicorrelated normal rows, with `shift` added to the first three columns."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - rho) * rng.standard_normal((n, p)) + np.sqrt(rho) * rng.standard_normal((n, 1))
    X[:, :3] += shift
    return X


def default_config():
    return yaml.safe_load((ROOT / "config.yaml").read_text())


def study_with(folder, **changes):
    """The study of config.yaml with some keys changed, merged as Snakemake merges them."""
    config = default_config()
    grid = config["grid"] | changes.pop("grid", {})
    return load_study(
        config | {"grid": grid, "results_dir": str(folder / "results")} | changes, (), folder_faults
    )


def invocation(folder, text, *settings):
    """Snakemake's call with a further config file of this text, and these --config settings."""
    (folder / "mine.yaml").write_text(text, encoding="utf-8")
    return Invocation([ROOT / "config.yaml", folder / "mine.yaml"], settings)


def read_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


TESTS = [
    {"name": "T3", "kind": "sparse", "k": 3, "solver": "forward"},
    {"name": "PE", "kind": "power_enhancement"},
    {"name": "Wald", "kind": "hotelling"},
]
GRID = {"n": [12], "p": [8], "rho": [0.25], "s": [0, 2]}
TINY = {
    "repetitions": 30,
    "reflections": 100,
    "alpha": 0.1,
    "grid": GRID,
    "signal": [{"n": 12, "s": 2, "b": 0.6}],
    "tests": TESTS,
}


class Project:
    """A copy of the workflow in a scratch folder, run by the real Snakemake."""

    def __init__(self, folder, **settings):
        self.folder, self.settings, self.results = folder, settings, folder / "results"
        self.env = dict(os.environ)
        for name in ("Snakefile", "config.yaml"):
            shutil.copy(ROOT / name, folder)
        for name in ("workflow", "profiles"):
            shutil.copytree(ROOT / name, folder / name, dirs_exist_ok=True)

    def command(self, *arguments, cores=2, **changes):
        (self.folder / "other.yaml").write_text(yaml.safe_dump(self.settings | changes))
        options = ["--cores", str(cores), "--configfile", "other.yaml"]
        return [*SNAKEMAKE, *arguments, *options]

    def run(self, *arguments, succeeds=True, **changes):
        arguments = self.command(*arguments, **changes)[len(SNAKEMAKE) :]
        status, printed = run_snakemake(arguments, self.folder, self.env)
        assert (status == 0) == succeeds, printed
        return printed

    def rates(self, **changes):
        """Bring only the rates up to date, and return the file's bytes."""
        self.run("results/rejection_rates.csv", **changes)
        return (self.results / "rejection_rates.csv").read_bytes()

    def batches(self):
        return {path: path.stat().st_mtime_ns for path in self.results.glob("decisions/*/*.npz")}


def findings(study, rates):
    """What a study would say that had these rates, by cell and test."""
    return Findings(study, {rate_key(study, *key): rate for key, rate in rates.items()})


def build_method(spec):
    """A test's quick p-value, as a function of a replication of the paper's grid."""
    return lambda data: data.pvalue(Call(spec, data.is_pair))


def run_study(folder, **changes):
    """Run a study's batches and count them in this process, without Snakemake."""
    study = study_with(folder, **changes)
    if study.plugins and Path.cwd() != ROOT:  # `verify` runs only what a config here names.
        Path("config.yaml").write_text(yaml.safe_dump(study.config))
    (study.folder / "state").mkdir(parents=True, exist_ok=True)
    batch_names = BatchNames.today(study)
    current_run.began = time.time()
    revise(batch_names, current_run.began)
    for cell in study.cells:
        for path in batch_names.batch_files(cell):
            draws = Draws(seed_record(study.config["seed"], cell))
            run_batch(path, draws, batch_names.work(cell), batch_names.files)
    write_results(batch_names)
    return ct.load_results(study.folder)
