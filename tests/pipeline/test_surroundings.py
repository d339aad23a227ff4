"""The workflow in other settings: under make, on SLURM, and with odd configs."""

import json
import os
import re
import runpy
import signal
import subprocess
import sys
import time

import pytest
import yaml

from conictest.pipeline.plan import Plan
from conictest.pipeline.progress import Progress
from conictest.simulation.storage import origins
from conictest.simulation.user_code import fingerprints, libraries

from helpers import GRID, ROOT, TINY, Project, invocation

WALD = TINY | {"tests": [{"name": "Wald", "kind": "hotelling"}], "grid": GRID | {"s": [0]}}


def test_make_shows_a_bar_and_a_summary_for_a_huge_config_and_this_folder(tmp_path):
    span = {
        "name": "span",
        "kind": "span",
        "vectors": [[i + j / 7 for j in range(8)] for i in range(1500)],
    }
    project = Project(tmp_path, **WALD | {"tests": [span], "results_dir": "."})
    command = project.command("rejection_rates.csv")
    assert (tmp_path / "other.yaml").stat().st_size > 2**17
    command[2] = "conictest.pipeline.progress"
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "100%" in done.stderr
    assert "Rates: rejection_rates.csv" in done.stdout
    assert len((done.stdout + done.stderr).splitlines()) < 12
    assert "steps (100%) done" in next(tmp_path.glob(".snakemake/log/*.make.log")).read_text()
    (tmp_path / "other.yaml").write_bytes("title: Größe".encode("cp1252"))
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "other.yaml is not UTF-8" in done.stderr


def test_progress_is_weighted_by_cost_and_ignores_old_files(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).touch()
    os.utime(tmp_path / "old", (0, 0))
    costs = {str(tmp_path / name): cost for name, cost in (("old", 1), ("new", 6), ("absent", 3))}
    assert Progress(costs, time.time() - 100).look() == pytest.approx(0.6)


def test_the_linter_passes_and_a_dry_run_estimates_the_time_and_writes_nothing(tmp_path):
    project = Project(tmp_path)
    assert "good condition" in project.run("--lint", "text")
    assert re.search(r"roughly \d+ minutes of CPU time", project.run("--dry-run", "--quiet"))
    assert not project.results.exists()


def test_a_slurm_job_asks_for_one_cpu_and_the_sum_of_its_batches_times(tmp_path):
    settings = WALD | {"batch_size": 10, "results_dir": str(tmp_path / "results")}
    project, requests = Project(tmp_path, **settings), tmp_path / "requests"
    plan = Plan(invocation(tmp_path, yaml.safe_dump(settings)))
    project.run(plan.kernels_file)
    (tmp_path / "bin").mkdir()
    for name in ("sbatch", "sacct", "squeue", "sinfo", "scancel", "sacctmgr", "scontrol"):
        record = f'echo "$@" >> {requests}; echo 1' if name == "sbatch" else "true"
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{record}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    command = project.command("--profile", "profiles/slurm")
    del command[command.index("--cores") : command.index("--cores") + 2]
    with (tmp_path / "log").open("w") as log:
        process = subprocess.Popen(
            command, cwd=tmp_path, env=env, stdout=log, stderr=log, start_new_session=True
        )
        deadline = time.time() + 60
        while (
            not (requests.exists() and requests.read_text())
            and process.poll() is None
            and time.time() < deadline
        ):
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    request = requests.read_text()
    assert re.search(r"--cpus-per-task[= ](\d+)", request)[1] == "1"
    assert (
        re.search(r"(?: -t|--time)[= ](\d+)", request)[1] == "15"
    )  # Three batches of five minutes.


@pytest.mark.parametrize(
    ("python", "words"),
    [
        (((3, 11), "Linux", "x86_64", False), None),
        (((3, 13), "Darwin", "arm64", False), None),
        (((3, 14), "Linux", "x86_64", True), None),
        (((3, 14), "Linux", "x86_64", False), "no C compiler"),
        (((3, 15), "Linux", "x86_64", True), "3.11 to 3.14"),
        (((3, 10), "Linux", "aarch64", True), "3.11 to 3.14"),
        (((3, 12), "Darwin", "x86_64", True), "Intel Macs"),
    ],
)
def test_make_stops_at_once_on_a_python_that_cannot_install(python, words):
    problem = runpy.run_path(str(ROOT / "workflow/envs/check_python.py"))["problem"](*python)
    assert words in problem if words else problem is None


def test_edited_settings_are_told_from_edited_code(tmp_path, monkeypatch):
    (tmp_path / "src/conictest").mkdir(parents=True)
    for name in ("config.yaml", "src/conictest/a.py"):
        (tmp_path / name).write_text("# Before.")
    for step in ("init", "add .", "-c user.name=test -c user.email=test commit -m first"):
        subprocess.run(["git", *step.split()], cwd=tmp_path, check=True, capture_output=True)
    monkeypatch.setattr(origins, "PACKAGE", tmp_path / "src/conictest")
    (tmp_path / "config.yaml").write_text("seed: 1")
    found = origins.checkout()
    assert (len(found["commit"]), found["changed_settings"]) == (40, ["config.yaml"])
    (tmp_path / "src/conictest/a.py").write_text("x = 1")
    assert origins.checkout()["commit"] == found["commit"] + "-dirty"


@pytest.mark.parametrize("name", ["mine.yml", "fit.R"])
def test_an_edit_to_any_file_of_a_study_makes_its_commit_dirty(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for one in (name, "notes.txt"):
        (tmp_path / one).write_text("# Before.")
    for step in ("init", "add .", "-c user.name=test -c user.email=test commit -m first"):
        subprocess.run(["git", *step.split()], check=True, capture_output=True)
    (tmp_path / "notes.txt").write_text("After.")
    clean = origins.study_commit(["fit.R", "../outside.py"])
    (tmp_path / name).write_text("After.")
    assert len(clean) == 40 and origins.study_commit(["fit.R"]) == f"{clean}-dirty"


def test_the_fingerprint_covers_every_module_that_a_batch_loads():
    script = "import sys, conictest.simulation.storage.jobs\n"
    script += "conictest.formula_test('y ~ x', {'y': [1, 3, 2, 5], 'x': [1, 2, 3, 4]}).to_frame()\n"
    script += "for module in sys.modules.values(): print(getattr(module, '__file__', ''))"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    ours = {line for line in loaded.splitlines() if line.startswith(str(fingerprints.PACKAGE))}
    covered = set(map(str, fingerprints.computing_files()))
    assert len(ours) > 40
    assert {os.path.basename(file) for file in ours - covered} <= {"__init__.py"}
    for presentation in ("/reporting/", "/cli/", "display.py", "wording.py", "plots.py"):
        assert not any(presentation in file for file in covered)


@pytest.mark.parametrize(
    ("installer", "address", "expected"),
    [
        ("conda", "file:///home/conda/feedstock_root/work", "fitter==1.0"),
        ("pip", None, "fitter==1.0"),
        ("pip", "file:///elsewhere/fitter", "'fitter @ file:///elsewhere/fitter'"),
        ("pip", "HERE/my%20packages/fitter", "'./my packages/fitter'"),
    ],
)
def test_only_a_package_from_an_index_or_conda_goes_by_its_version(
    tmp_path, monkeypatch, installer, address, expected
):
    (about := tmp_path / "fitter-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: fitter\nVersion: 1.0\n")
    (about / "INSTALLER").write_text(f"{installer}\n")
    if address:
        origin = {"url": address.replace("HERE", tmp_path.as_uri()), "dir_info": {}}
        (about / "direct_url.json").write_text(json.dumps(origin))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(libraries, "owners", lambda: {"fitter": ["fitter"]})
    assert origins.install_command({"fitter": "1.0"}) == f"pip install {expected}"
    assert libraries.is_from_an_index.__wrapped__("fitter") == ("==" in expected)
