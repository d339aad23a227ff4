"""A user's code that exits, crashes, wanders off or starts helpers."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

import conictest as ct
from conictest.pipeline import jobs, launcher
from conictest.pipeline.plan import Plan
from conictest.simulation.storage.files import read_json, write_json
from conictest.simulation.storage.jobs import CHECKPOINT_SECONDS

from helpers import Project, invocation, read_rows, run_study

STUDY = {
    "design": "users:design",
    "repetitions": 40,
    "tests": [{"name": "A", "kind": "custom", "function": "users:fit"}],
}
MODULE = """
import ctypes, os, subprocess, sys
def design(rng):
    if (x := rng.random()) < 0.15:
        os._exit(0)
    return {"x": x}
def fit(x):
    with open("calls", "a") as file:
        print(os.environ.get("TMPDIR"), subprocess.Popen(["sleep", "600"]).pid, file=file)
    os.chdir("/")
    if x > 0.9:
        ctypes.string_at(0)
    return sys.exit() if x > 0.8 else x
"""


def is_running(process):
    status = Path("/proc", process, "stat")
    return status.exists() and status.read_text().split()[2] != "Z"


def batch_command(plan):
    """Write what the job of a study's first batch reads, and return its command."""
    write_json(Path(plan.run_file), plan.run_record())
    cell = SimpleNamespace(cell=Path(plan.batch_files[0]).parent.name)
    Path("seeds").write_text(plan.seed_text(cell))
    arguments = "simulate", plan.run_file, "seeds", plan.batch_files[0]
    return [sys.executable, "-m", jobs.__name__, *arguments]


def started_batch(folder, **changes):
    """Start that job, as a cluster would."""
    command = batch_command(Plan(invocation(folder, yaml.safe_dump(STUDY | changes))))
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_a_crash_names_its_replication_can_be_counted_and_leaves_no_process(tmp_path):
    (tmp_path / "users.py").write_text(MODULE)
    project = Project(tmp_path, **STUDY)
    (tmp_path / "scratch").mkdir()
    resources = "--default-resources", f"tmpdir='{tmp_path / 'scratch'}'"
    log = project.run("results/rejection_rates.csv", *resources, succeeds=False)
    project.run("results/rejection_rates.csv", *resources, on_error="record")
    (seeds,) = map(read_json, project.results.glob("draws/*"))
    keys = ((*seeds["spawn_key"], number, 0) for number in range(1, 41))
    x = np.array(
        [
            np.random.default_rng(np.random.SeedSequence(20191112, spawn_key=key)).random()
            for key in keys
        ]
    )
    kinds = {
        "users:design ended its process with the status 0.": x < 0.15,
        "users:fit crashed (Segmentation fault).": x > 0.9,
        "users:fit called exit(None).": (x > 0.8) & (x <= 0.9),
    }
    rows = read_rows(project.results / "failures.csv")
    assert {row["message"]: (int(row["count"]), int(row["first_replication"])) for row in rows} == {
        f"Crashed: {message}": (where.sum(), where.argmax() + 1) for message, where in kinds.items()
    }
    first = min(where.argmax() + 1 for where in kinds.values())
    assert f"failed on replication {first} " in log and "memory" not in log
    folders, helpers = zip(
        *map(str.split, (tmp_path / "calls").read_text().splitlines()), strict=True
    )
    assert set(folders) == {str(tmp_path / "scratch")}
    assert not any(map(is_running, helpers))

    verify = [sys.executable, "-m", "conictest", "verify", "results", "--seconds", "20"]
    done = subprocess.run(verify, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Verified. 43 replications" in done.stdout


@pytest.mark.parametrize("leave", ["sys.exit()", "os._exit(0)"])
def test_an_exit_cannot_end_the_planning(module, tmp_path, leave):
    called = invocation(tmp_path, yaml.safe_dump(STUDY))
    module(f"import os, sys\ndef fit(x): return x\ndef design(rng): os.chdir('/'); {leave}")
    assert Plan(called).batch_files and Path("users.py").exists()
    module(f"import os, sys\n{leave}")
    with pytest.raises(ct.InputError, match="users called exit"):
        Plan(called)


def test_an_exit_in_a_design_is_an_error_with_its_replication(module, tmp_path):
    module("import sys\ndef fit(x): return x\ndef design(rng): sys.exit()")
    with pytest.raises(ct.InputError, match="users:design called exit") as caught:
        run_study(tmp_path, **STUDY)
    assert "on replication 1 " in caught.value.__notes__[0]


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a launcher.")
def test_a_job_in_another_allocation_does_not_use_the_launcher(module, tmp_path, monkeypatch):
    module(
        "import os\ndef design(rng): return {'x': rng.random()}\n"
        "def fit(x): print('parent', os.getppid(), os.environ['MINE']); return x"
    )
    monkeypatch.setattr(os, "environ", dict(os.environ))
    plan = Plan(invocation(tmp_path, yaml.safe_dump(STUDY), "repetitions=1"))
    command = batch_command(plan)
    launcher.start(plan.run_file)
    for variables, is_own_child in (
        ({"MINE": "a"}, False),
        ({"MINE": "b", "SLURM_JOB_ID": "7"}, True),
    ):
        Path(plan.batch_files[0]).unlink(missing_ok=True)
        job = subprocess.Popen(
            command,
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            text=True,
        )
        parent, mine = re.search(r"parent (\d+) (\w)", job.communicate()[0]).groups()
        assert (job.returncode, int(parent) == job.pid, mine) == (
            0,
            is_own_child,
            variables["MINE"],
        )


POOLS = {
    "joblib": "def fit(x): return joblib.Parallel(2)(map(joblib.delayed(abs), [x, x]))[0]",
    "executor": "pool = ProcessPoolExecutor(2)\ndef fit(x): return pool.submit(abs, x).result()",
    "thread": "def fit(x): threading.Thread(target=time.sleep, args=[600]).start(); return x",
}


@pytest.mark.parametrize("pool", POOLS)
def test_a_pool_that_is_left_open_does_not_hang_a_batch(module, tmp_path, pool):
    module(
        "import joblib, tempfile, threading, time\n"
        "from concurrent.futures import ProcessPoolExecutor\n"
        "scratch = tempfile.TemporaryDirectory(dir='.', prefix='scratch')\n"
        f"def design(rng): return {{'x': rng.random()}}\n{POOLS[pool]}"
    )
    with started_batch(tmp_path, repetitions=2) as job:
        assert job.wait(timeout=100) == 0  # Each of these would wait for five minutes or more.
    assert len(list(tmp_path.glob("scratch*"))) == 1  # That of this process.


def test_a_kill_keeps_the_replications_that_were_finished_some_seconds_before(module, tmp_path):
    module(
        "import os, time\ndef design(rng): return {'x': rng.random()}\ncalls = []\n"
        "def fit(x):\n    calls.append(x)\n"
        "    if len(calls) == 7 and not os.path.exists('killed'):\n"
        f"        time.sleep({CHECKPOINT_SECONDS})\n"
        "    if len(calls) == 9 and not os.path.exists('killed'):\n"
        "        open('killed', 'w'); os.kill(os.getpid(), 9)\n"
        "    return x"
    )
    assert CHECKPOINT_SECONDS <= 10
    for status, words in ((1, "may have run out of memory"), (0, "Computed 3 decisions")):
        with started_batch(tmp_path, repetitions=10) as job:
            assert words in job.communicate()[0] and job.returncode == status
