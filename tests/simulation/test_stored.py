"""Stored results of format 1, fair comparisons, and data like a user's."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct
from conictest.cli import main
from conictest.simulation.draws.generators import like
from conictest.simulation.running.batch import Batch
from conictest.simulation.running.power_comparison import (
    ALWAYS,
    COARSE,
    NO_NULL,
    TOO_FEW,
    PowerComparison,
    size_adjusted,
)
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.power_files import read_power_comparison, write_power_comparison

from helpers import ROOT, read_rows, sample, study_with

RELEASED = ROOT / "tests/released/format_1"  # Written by 516f286, with a user's own functions.


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_format_1_opens_whole_and_unchanged():
    before, results = contents(RELEASED), ct.load_results(RELEASED)
    pd.testing.assert_frame_equal(results.rates, pd.read_csv(RELEASED / "rejection_rates.csv"))
    written = pd.read_csv(RELEASED / "decisions.csv")
    keys = list(written.columns[:-4])
    rows = results.replications.astype({"errors": str, "test": str})
    both = rows.merge(written.melt(keys, var_name="test"))
    assert len(both) == len(rows) == 4 * 4 * 12
    assert (both["reject"] == both["value"]).all() and both["pvalue"].isna().all()
    assert (results.format_version, contents(RELEASED)) == (1, before)


def test_format_2_opens_whole_and_unchanged(tmp_path):
    folder = RELEASED.with_name("format_2")  # Written by c50377e.
    before, results = contents(folder), ct.load_results(folder)
    pd.testing.assert_frame_equal(results.rates, pd.read_csv(folder / "rejection_rates.csv"))
    written = pd.read_csv(folder / "decisions.csv").melt(
        ["n", "p", "rho", "s", "replication"], var_name="test"
    )
    both = results.replications.astype({"test": str}).merge(written)
    assert len(both) == 48 and ((both["pvalue"] <= 0.05) == both["value"]).all()
    assert_allclose(results.measures["value"], results.rates["rate"], atol=1e-6)
    stored = both.query("s == 2 and test == 'Wald' and replication == 9")["pvalue"].item()
    assert ct.hotelling_test(**results.draw(9, s=2).data).pvalue == pytest.approx(stored)
    assert main(["report", str(folder), "--output", str(tmp_path)]) == 0
    assert (results.format_version, contents(folder)) == (2, before)


def test_format_3_opens_whole_and_unchanged(tmp_path, monkeypatch):
    folder = RELEASED.with_name("format_3")  # Written by 522dea5, from the module that it holds.
    before, results = contents(folder), ct.load_results(folder)
    for name, frame in (("rejection_rates", results.rates), ("measures", results.measures)):
        pd.testing.assert_frame_equal(frame, pd.read_csv(folder / f"{name}.csv"))
    written, rows = pd.read_csv(folder / "decisions.csv"), results.replications
    assert_allclose(rows["reject"].astype(float), written["Fit"])
    assert rows["error"].value_counts()["ValueError: an outlier"] == results.rates["failed"].sum()
    assert main(["report", str(folder), "--output", str(tmp_path)]) == 0
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    x = results.draw(20, spread=2).data["x"]
    assert rows["pvalue"].iloc[-1] == pytest.approx(stats.ttest_1samp(x, 0).pvalue.min())
    del sys.modules["mine"]
    assert (results.format_version, contents(folder)) == (3, before)


def test_format_4_opens_whole_and_unchanged(tmp_path, monkeypatch):
    folder = RELEASED.with_name("format_4")  # Written by 3ed06ca, from the files that it holds.
    before = contents(folder)
    results = ct.load_results(folder)
    frames = {
        "rejection_rates": results.rates,
        "measures": results.measures,
        "quantities": results.quantities,
        "estimates": results.estimates.astype(dict.fromkeys(["spreads", "test", "quantity"], str)),
    }
    for name, frame in frames.items():
        pd.testing.assert_frame_equal(frame, pd.read_csv(folder / f"{name}.csv"))
    rows = results.replications
    assert_allclose(rows["reject"].astype(float), pd.read_csv(folder / "decisions.csv")["Fit"])
    assert rows["error"].value_counts()["ValueError: an outlier"] == 1
    assert main(["report", str(folder), "--output", str(tmp_path)]) == 0
    assert len(read_rows(tmp_path / "comparison.csv")) == 2

    # That release handed the design its mapping in sorted order.
    monkeypatch.syspath_prepend(folder)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    x = results.draw(20, effect=1).data["x"]
    assert_allclose(results.estimates["estimate"].iloc[-2:], x.mean(axis=0))
    monkeypatch.chdir(folder)
    assert main(["verify", ".", "--quick"]) == 0
    del sys.modules["mine"]
    assert (results.format_version, contents(folder)) == (4, before)


def test_the_report_is_redrawn_from_format_1(tmp_path):
    assert main(["report", str(RELEASED), "--output", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Differences between tests" in page and "undefined, results of format 1" in page
    assert all("format 1" in row["note"] for row in read_rows(tmp_path / "size_adjusted_power.csv"))


def test_a_folder_without_decisions_has_rates_and_says_what_it_lacks(tmp_path):
    with pytest.raises(ct.InputError, match="no finished results folder"):
        ct.load_results(tmp_path)
    shutil.copytree(RELEASED, tmp_path / "part", ignore=shutil.ignore_patterns("9-12.*"))
    results = ct.load_results(tmp_path / "part")
    assert len(results.rates) == 16
    with pytest.raises(ct.InputError, match="lacks the stored decisions"):
        _ = results.replications
    assert main(["report", str(tmp_path / "part")]) == 0
    assert "undefined, the folder keeps no p-values" in (tmp_path / "part/report.html").read_text(
        encoding="utf-8"
    )


def test_size_adjusted_power_and_its_error_match_theory_for_an_oversized_z_test():
    rng = np.random.default_rng(0)
    runs = [
        size_adjusted(
            *(stats.norm.sf(1.5 * rng.normal(mean, size=1000)) for mean in (0, 2)), 0.05, False
        )
        for _ in range(300)
    ]
    powers, errors = np.array([run[:2] for run in runs]).T
    assert powers.mean() == pytest.approx(stats.norm.sf(stats.norm.isf(0.05) - 2), abs=0.01)
    assert errors.mean() == pytest.approx(powers.std(), rel=0.12)
    assert errors.mean() > 1.5 * np.sqrt(0.64 * 0.36 / 1000)


def test_ties_are_split_and_what_is_undefined_says_why():
    null, other = np.repeat([0.01, 0.02, 1], [3, 4, 93]), np.repeat([0.01, 0.02, 1], [50, 20, 30])
    assert size_adjusted(null, other, 0.05, False).power == pytest.approx(0.5 + 0.2 * 2 / 4)
    assert size_adjusted(np.repeat([0, 0.5], [6, 94]), other, 0.05, False)[::3] == (None, ALWAYS)
    assert size_adjusted(null[-10:], other, 0.05, False).note == TOO_FEW


def test_a_critical_value_among_the_smallest_estimates_is_undefined():
    null = np.repeat([1 / 192, 0.5], [6, 94])
    assert size_adjusted(null, null, 0.05, null < 0.05)[::3] == (None, COARSE)


def test_paired_differences_match_scipy_and_survive_their_files(tmp_path):
    tests = [{"name": name, "kind": "hotelling"} for name in ("=a", "b")]
    study = study_with(tmp_path, tests=tests, grid={"n": 30, "p": 100, "rho": 0, "s": 1})
    batch, fair = Batch.pending(["=a", "b"], 200), PowerComparison()
    batch.pvalues[:] = np.random.default_rng(1).random(200) * [[0.2], [0.25]]
    batch.decisions[:] = batch.pvalues <= 0.05
    fair.add(study, cell := study.cells[0], batch, None)
    write_power_comparison(tmp_path, study, fair)
    read = read_power_comparison(tmp_path, study)
    difference, se = read.differences[cell, "=a", "b", "rejection", None]
    assert difference / se == pytest.approx(stats.ttest_rel(*batch.decisions).statistic, rel=0.005)
    assert read.adjusted[cell, "b"].note == NO_NULL


def test_data_like_a_file_have_its_margins_and_correlations_and_a_full_rank(tmp_path):
    pilot = pd.DataFrame(np.exp(sample(25, 60, 0.7) / 2))
    pilot.add_prefix("x").to_csv(tmp_path / "pilot.csv")
    X = like(np.random.default_rng(0), 20_000, 60, file=str(tmp_path / "pilot.csv"))
    assert np.abs(X.mean(axis=0)).max() < 0.03
    assert_allclose(X.std(axis=0), 1, atol=0.04)
    assert_allclose(stats.skew(X), stats.skew(pilot), atol=0.12)
    ours, theirs = (stats.spearmanr(data).statistic.mean() for data in (X, pilot))
    assert ours == pytest.approx(theirs, abs=0.1)
    assert np.linalg.svd(X, compute_uv=False).min() > 20


def test_the_files_contents_enter_the_fingerprint(tmp_path):
    grid = {"p": 4, "rho": 0, "s": 0, "errors": {"name": "like", "file": str(tmp_path / "a.npy")}}
    keys = []
    for seed in (0, 1, 0):
        np.save(tmp_path / "a.npy", sample(10 + seed, 4, seed=seed))
        study = study_with(tmp_path, grid=grid, tests=[{"name": "W", "kind": "hotelling"}])
        keys.append(BatchNames.today(study).cell_keys)
    assert keys[0] == keys[2] != keys[1]


def test_the_report_of_an_old_folder_shows_no_bias_in_which_errors_cancel(tmp_path):
    folder = RELEASED.with_name("format_3")
    assert "bias" in set(ct.load_results(folder).measures["measure"])
    assert main(["report", str(folder), "--output", str(tmp_path)]) == 0
    assert (tmp_path / "tables/rmse.md").exists() and not (tmp_path / "tables/bias.md").exists()


def test_an_old_folders_outdated_tables_go_and_the_users_own_stay(tmp_path):
    shutil.copytree(RELEASED.with_name("format_2"), folder := tmp_path / "results")
    (tables := folder / "tables/defined").mkdir(parents=True)
    for name in ("table3_s2.input.tex", "table3_s2.md", "table2_s0.md", "copy.input.tex"):
        (tables / name).write_text(r"\label{tab:defined-table3_s2}")
    assert main(["report", str(folder)]) == 0
    assert not list(tables.glob("table3_s2.*")) and (tables / "copy.input.tex").exists()
    assert "Size under the null" in (tables / "table2_s0.md").read_text(encoding="utf-8")
