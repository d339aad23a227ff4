"""`conictest power` against the noncentral t, and against the pipeline."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.storage.batch_files import read_batch
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.jobs import run_batch

from helpers import study_with

QUICK = ("--seed", 1, "--jobs", 1, "--reflections", 200)


def students_power(n, effect):
    critical = stats.t.isf(0.025, n - 1)
    return stats.nct.sf(critical, n - 1, effect * n**0.5) + stats.nct.sf(
        critical, n - 1, -effect * n**0.5
    )


def test_the_power_at_one_column_is_that_of_the_noncentral_t(run):
    record = run("power", "--p", 1, "--effect", 0.3, "--n", 60, *QUICK)
    low, high = record["power_interval"]
    assert low < students_power(60, 0.3) < high
    assert record["size_interval"][0] < 0.05 < record["size_interval"][1]


def test_the_sample_size_at_one_column_is_that_of_the_noncentral_t(run, tmp_path):
    plot = "--plot", tmp_path / "power.png"
    record = run("power", "--p", 1, "--effect", 0.4, "--rival", "hotelling", *QUICK, *plot)
    needed = next(n for n in range(5, 200) if students_power(n, 0.4) >= 0.8)
    assert record["n_interval"][0] <= needed <= record["n_interval"][1] <= needed + 8
    assert (tmp_path / "power.png").read_bytes().startswith(b"\x89PNG")


def test_a_pilot_shows_an_oversized_test_and_its_config_gives_the_same_rates(run, save, tmp_path):
    pilot = save(pd.DataFrame(np.random.default_rng(0).lognormal(size=(200, 40))).add_prefix("x"))
    flags = "--effect", 0.5, "--n", 20, "--k", 1, "--repetitions", 100, "--write-config"
    record = run("power", pilot, *flags, tmp_path / "study.yaml", *QUICK)
    assert "too often" in record["warnings"][0]
    study = study_with(tmp_path, **yaml.safe_load((tmp_path / "study.yaml").read_text()))
    for cell, name in zip(study.cells, ("size", "power"), strict=True):
        path = tmp_path / name / "1-100.a.npz"
        run_batch(path, Draws(seed_record(1, cell)), BatchNames.today(study).work(cell))
        assert read_batch(path).decisions.mean() == record[name]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--effect 1", "--p"),
        ("--effect 0 --p 5", "--effect"),
        ("--effect 1 --p 5 --s 6 --n 20", "do not fit"),
        ("--effect 1 --p 5 --n 20 --power 0.8", "does not go with --n"),
        ("--effect 1 --p 5 --power 80", "between 0 and 1"),
        ("absent.csv --effect 1", "cannot open"),
    ],
)
def test_bad_requests_name_their_cause(error, flags, message):
    assert message in error("power", *flags.split())
