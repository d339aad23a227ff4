"""Real Snakemake runs on a tiny grid that shares no number with the paper's."""

import json
import os
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

import conictest as ct

from helpers import ROOT, Project, read_rows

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
        f"table{name}.{end}" for name in ("2_s0", "3_s2") for end in ("md", "csv", "tex")
    }
    assert {row["note"] for row in read_rows(finished.results / "comparison.csv")} == {
        "not in the paper"
    }
    provenance = json.loads((finished.results / "provenance.json").read_text())
    assert (provenance["format_version"], provenance["config"]["alpha"]) == (2, 0.1)
    assert list(provenance["cpu_seconds_by_test"]) == ["T3", "PE", "Wald"]
    assert "no verdict" in (finished.results / "report.html").read_text(encoding="utf-8")
    figures = {path.name for path in finished.results.glob("figures/[!.]*")}
    assert figures == {
        f"{name}.{end}"
        for name in ("size", "power_defined_s2", "figure1", "figure2")
        for end in ("png", "pdf")
    }
    assert "steps (100%) done" in finished.log
    assert "Nothing to be done" in finished.run()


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
    copy.run()
    assert (copy.results / "rejection_rates.csv").read_bytes() == finished.expected
    assert copy.batches() == before


def test_an_edit_to_a_statistic_is_recomputed(copy, tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src")
    source = tmp_path / "src/conictest/inference/classical.py"
    source.write_text(source.read_text().replace("> threshold", "> 0 * threshold"))
    copy.env["PYTHONPATH"] = str(tmp_path / "src")
    copy.rates()
    rows = read_rows(copy.results / "rejection_rates.csv")
    assert [row["rate"] for row in rows if row["test"] == "PE"] == ["1.0", "1.0"]


def test_redrawing_never_resimulates(copy):
    before = copy.batches()
    copy.run(title="Another title")
    assert "<h1>Another title</h1>" in (copy.results / "report.html").read_text(encoding="utf-8")
    assert copy.batches() == before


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
