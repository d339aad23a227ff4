"""Real Snakemake runs on a tiny grid that shares no number with the paper's."""

import fcntl
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

import conictest as ct
from conictest.cli import main
from conictest.simulation.storage.batch_files import read_batch, write_batch

from forked_snakemake import run_snakemake
from helpers import GRID, ROOT, TESTS, TINY, Project, read_rows, run_study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"), **TINY)
    project.log = project.run()
    project.expected = (project.results / "rejection_rates.csv").read_bytes()
    return project


@pytest.fixture
def copy(finished, tmp_path):
    shutil.copytree(finished.folder, tmp_path / "copy")
    return Project(tmp_path / "copy", **TINY)


def computed(project, before):
    """The number of decisions that the jobs since `before` had to compute."""
    fresh = [path for path, when in project.batches().items() if before.get(path) != when]
    logs = (project.results / "logs" / path.parent.name / f"{path.stem}.log" for path in fresh)
    return sum(int(re.search(r"Computed (\d+)", log.read_text())[1]) for log in logs)


def test_a_run_writes_every_output_and_shows_progress(finished):
    rows = read_rows(finished.results / "rejection_rates.csv")
    assert ",".join(rows[0]) == "n,p,rho,s,test,rejections,repetitions,rate,mcse"
    assert [(row["s"], row["test"]) for row in rows] == [
        (s, t) for s in "02" for t in ("PE", "T3", "Wald")
    ]
    for row in rows:
        rate = int(row["rejections"]) / 30
        assert float(row["rate"]) == pytest.approx(rate)
        assert float(row["mcse"]) == pytest.approx(np.sqrt(rate * (1 - rate) / 30))
    tables = {path.name for path in finished.results.glob("tables/defined/*")}
    assert tables == {
        f"table{name}.{end}"
        for name in ("2_s0", "_s2")
        for end in ("md", "csv", "tex", "input.tex")
    }
    assert {row["note"] for row in read_rows(finished.results / "comparison.csv")} == {
        "not in the paper"
    }
    provenance = json.loads((finished.results / "provenance.json").read_text())
    assert (provenance["format_version"], provenance["config"]["alpha"]) == (5, 0.1)
    assert list(provenance["cpu_seconds_by_test"]) == ["T3", "PE", "Wald"]
    for name in ("report.html", "comparison.md"):
        assert "Koning" not in (finished.results / name).read_text(encoding="utf-8")
    figures = {path.name for path in finished.results.glob("figures/[!.]*")}
    assert figures == {
        f"{name}.{end}"
        for name in ("size", "pvalue_plots", "size_power", "power_defined_s2")
        for end in ("png", "pdf")
    }
    assert "steps (100%) done" in finished.log
    again = finished.run()
    assert "Nothing to be done" in again
    for log in (finished.log, again):
        assert "no verdict" in log and "Report: results/report.html" in log


def test_stored_pvalues_give_the_rates(finished):
    results = ct.load_results(finished.results)
    rows = results.replications
    assert list(rows) == [
        "n",
        "p",
        "rho",
        "s",
        "test",
        "replication",
        "reject",
        "pvalue",
        "estimated",
    ]
    counts = (rows["pvalue"] <= 0.1).groupby([rows["s"], rows["test"]], observed=True).sum()
    assert counts.tolist() == results.rates["rejections"].tolist()
    assert results.rates["rejections"].tolist() == [
        int(row["rejections"]) for row in read_rows(finished.results / "rejection_rates.csv")
    ]


def test_any_replications_matrix_gives_its_stored_decision(copy):
    targets = [f"results/matrices/n12_p8_rho.25_s2/{number}.csv" for number in range(1, 5)]
    copy.run(*targets, "results/decisions.csv")
    stored = [row for row in read_rows(copy.results / "decisions.csv") if row["s"] == "2"]
    assert len(stored) == 30
    for target, row in zip(targets, stored, strict=False):
        X = np.loadtxt(copy.folder / target, delimiter=",", skiprows=1)
        assert X.shape == (12, 8)
        assert (ct.hotelling_test(X).pvalue <= 0.1) == int(row["Wald"])
        assert ct.power_enhancement_test(X, alpha=0.1).reject == int(row["PE"])


def test_rates_are_the_same_for_one_core_another_batch_size_and_after_a_kill(finished, tmp_path):
    project = Project(tmp_path, **TINY, batch_size=11)
    process = subprocess.Popen(
        project.command(),
        cwd=tmp_path,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while len(project.batches()) < 2 and process.poll() is None:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (project.results / "rejection_rates.csv").exists()
    assert project.rates(cores=1) == finished.expected


def test_a_new_grid_value_computes_only_its_cells(finished, copy):
    before = copy.batches()
    rates = copy.rates(grid=GRID | {"rho": [0.0, 0.25]})
    assert set(finished.expected.splitlines()) < set(rates.splitlines())
    assert before.items() < copy.batches().items()
    assert computed(copy, before) == 2 * 30 * 3


def test_more_repetitions_and_a_new_test_reuse_what_is_finished(copy):
    before = copy.batches()
    copy.rates(repetitions=40, tests=[{"name": "T1", "kind": "sparse", "k": 1}, *TESTS])
    assert computed(copy, before) == 2 * (40 + 10 * 3)


def test_no_number_is_stale_after_a_change_or_after_changing_back(finished, copy):
    (copy.results / "decisions.csv").write_text("from the old seed")
    assert copy.rates(seed=1) != finished.expected
    assert not (copy.results / "decisions.csv").exists()
    shutil.rmtree(copy.folder / ".snakemake")
    before = copy.batches()
    assert copy.rates() == finished.expected
    assert copy.batches() == before


def test_an_edit_to_a_statistic_is_recomputed(copy, tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    source = tmp_path / "src/conictest/inference/classical.py"
    copy.env["PYTHONPATH"] = str(tmp_path / "src")
    source.write_text(
        source.read_text().replace("The paper's two rivals", "Two rivals") + "# A comment.\n"
    )
    assert "Nothing to be done" in copy.run("--dry-run")
    source.write_text(source.read_text().replace("> threshold", "> 0 * threshold"))
    copy.rates()
    rows = read_rows(copy.results / "rejection_rates.csv")
    assert [row["rate"] for row in rows if row["test"] == "PE"] == ["1.0", "1.0"]


def test_redrawing_never_resimulates(copy):
    before = copy.batches()
    log = copy.run(title="Another title")
    assert "<h1>Another title</h1>" in (copy.results / "report.html").read_text(encoding="utf-8")
    assert "Counting the rejections" not in log
    assert ct.load_results(copy.results).config["title"] == "Another title"
    assert copy.batches() == before


def test_a_rerun_keeps_the_users_own_files_and_removes_its_outdated_ones(copy):
    own = [copy.results / name for name in ("tables/mine.tex", "figures/mine.png")]
    own.append(copy.results / "tables/defined/table_s2.md")  # Edited, and then outdated.
    for path in own:
        path.write_text("Mine")
    copy.run(grid=GRID | {"s": [0]})
    assert [path.read_text() for path in own] == ["Mine"] * 3
    assert not (copy.results / "tables/defined/table_s2.tex").exists()
    assert not (copy.results / "figures/size_power.png").exists()

    (table := copy.results / "tables/defined/table2_s0.tex").unlink()
    copy.run(grid=GRID | {"s": [0]})
    assert table.exists()

    tables = [{"name": "mine", "measure": "rejection"}]
    log = copy.run(tables=tables, grid=GRID | {"s": [0]}, succeeds=False)
    assert "would replace tables/mine.tex" in log
    assert own[0].read_text() == "Mine"


def test_a_users_test_and_generator_run_and_an_edit_to_their_helper_is_noticed(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from mine_helper import SHIFT\n"
        "def errors(rng, n, p, spread): return SHIFT + spread * rng.standard_normal((n, p))\n"
        "def test(X, rng, above): return 0.0 if X.mean() > above else 1.0\n"
    )
    grid = GRID | {"s": [0], "rho": [0], "errors": [{"name": "mine:errors", "spread": 0.01}]}
    tests = [{"name": "mine", "kind": "custom", "function": "mine:test", "options": {"above": 1}}]
    project = Project(tmp_path, **TINY | {"grid": grid, "tests": tests})
    for shift, rate in (("0", "0.0"), ("2.0", "1.0")):
        (tmp_path / "mine_helper.py").write_text(f"SHIFT = {shift}")
        project.rates()
        (row,) = read_rows(project.results / "rejection_rates.csv")
        assert (row["errors"], row["rate"]) == ("mine:errors(spread=0.01)", rate)


def test_the_command_in_reproduce_md_gives_the_same_config(copy):
    settings = ["published=false", "grid={rho: [0.25], errors: [{name: t, df: 3}]}", "title=1: 2"]
    copy.run("-Cseed=77", "--config", *settings, tests=TESTS[2:])
    config = ct.load_results(copy.results).config
    assert (config["published"], config["title"]) == (False, "1: 2")
    assert config["grid"]["errors"] == [{"name": "t", "df": 3}]
    command = (copy.results / "reproduce.md").read_text(encoding="utf-8").splitlines()[3]
    status, printed = run_snakemake(shlex.split(command)[1:], copy.folder, copy.env)
    assert status == 0 and "Nothing to be done" in printed


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("results/tables/defined/table_s2.input.tex", "& .", "& 1."),
        ("results/comparison.csv", ",0.", ",1."),
        ("results/report.html", "<td>.", "<td>1."),
        ("results/provenance.json", '"title": "Conic', '"title": "Comic'),
        ("other.yaml", "repetitions: 30", "repetitions: 31"),
        ("config.yaml", "seed: 2", "seed: 3"),
    ],
)
def test_verify_fails_on_an_edit_and_a_quick_one_does_not(
    copy, monkeypatch, capsys, name, old, new
):
    monkeypatch.chdir(copy.folder)
    assert main(["verify", "results", "--seconds", "0"]) == 0
    text = (path := copy.folder / name).read_text(encoding="utf-8")
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    assert main(["verify", "results", "--seconds", "0"]) == 1
    assert name.removeprefix("results/") in capsys.readouterr().out
    assert main(["verify", "results", "--quick"]) == 0


def test_a_bad_config_names_every_fault_and_touches_nothing(copy):
    def files():
        return {path: path.stat().st_mtime_ns for path in copy.results.rglob("*")}

    before = files()
    log = copy.run(
        succeeds=False, repetitons=5, reflections=5, grid=GRID | {"s": [9], "rho": [1.5]}
    )
    for fault in (
        'Did you mean "repetitions"',
        "reflections: with 5",
        "grid.rho[0]",
        "grid.s: s=9",
        "n=12, s=9",
    ):
        assert fault in log
    assert "Traceback" not in log
    assert files() == before


def test_forcing_recomputes_and_deletes_nothing_beforehand(finished, copy):
    before = copy.batches()
    copy.run("results/rejection_rates.csv", "--forceall", "--touch")
    assert copy.batches().keys() == before.keys()
    for path in before:  # A wrong copy of each batch, which a forced job must not take over.
        stale = read_batch(path)
        stale.decisions[:], stale.pvalues[:] = 1, 0.0
        write_batch(path.with_name("1-30.0.npz"), stale)
    before = copy.batches()
    copy.run("results/rejection_rates.csv", "-R", "simulate")
    assert (copy.results / "rejection_rates.csv").read_bytes() == finished.expected
    assert copy.batches().keys() == before.keys()


def test_a_forced_job_that_fails_leaves_its_old_file(copy):
    contents = {path: path.read_bytes() for path in copy.batches()}
    for seeds in copy.results.glob("draws/*.json"):
        seeds.write_text("{")
    log = copy.run("results/rejection_rates.csv", "-R", "simulate", succeeds=False)
    assert "Cannot restore" not in log
    assert "is damaged" in log and "Run the same command again" in log
    assert {path: path.read_bytes() for path in copy.batches()} == contents


def test_a_damaged_batch_is_set_aside_and_recomputed(finished, copy):
    path = min(copy.batches())
    path.write_bytes(path.read_bytes()[:200])
    assert "was damaged" in copy.run("results/rejection_rates.csv")
    assert (copy.results / "rejection_rates.csv").read_bytes() == finished.expected
    assert path.with_name(f"{path.name}.damaged").stat().st_size == 200


def test_deleting_all_output_waits_for_a_running_run(copy):
    before = copy.batches()
    with (copy.results / "state/lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another run" in copy.run("--delete-all-output", succeeds=False)
    assert copy.batches() == before


def test_a_rerun_early_job_hides_no_later_one(finished, copy):
    for path in (copy.results / "rejection_rates.csv", min(copy.batches())):
        path.unlink()
    copy.run("results/rejection_rates.csv", "-R", "kernels")
    assert (copy.results / "rejection_rates.csv").read_bytes() == finished.expected


def test_a_design_does_not_depend_on_cores_batches_or_a_kill(tmp_path):
    settings = {
        "design": "regression",
        "parameters": {"clusters": 8, "effect": [0, 1], "n": 24, "p": 2},
        "tests": [{"name": "Ours", "kind": "coefficient_test"}],
        "repetitions": 12,
        "reflections": 40,
    }
    run_study(tmp_path / "whole", **settings)
    project = Project(tmp_path, **settings, batch_size=2)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen(project.command(), cwd=tmp_path, start_new_session=True, **quiet)
    while len(project.batches()) < 2 and process.poll() is None:
        time.sleep(0.02)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    project.rates(cores=1)
    whole, resumed = (one / "results/measures.csv" for one in (tmp_path / "whole", tmp_path))
    assert resumed.read_bytes() == whole.read_bytes()
    provenance = ct.load_results(project.results).provenance
    assert provenance["install"].startswith("pip install ")
    assert provenance["command"] == "snakemake --cores all --configfile other.yaml"
