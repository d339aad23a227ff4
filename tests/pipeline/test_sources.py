"""No number comes from other code than its provenance names."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import conictest as ct
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.collect import write_results

from helpers import Project, read_rows, run_study, study_with

CUSTOM = {"kind": "custom"}
STUDY = {
    "design": "users:design",
    "repetitions": 4,
    "batch_size": 2,
    "tests": [{"name": "A", "function": "users:fit", **CUSTOM}],
}
DESIGN = "def design(rng): return {'x': rng.random()}\n"
OUTSIDE = "import sys; sys.path.insert(0, '../outside')\n"
RUN = "import subprocess, sys\ndef fit(): return float(subprocess.check_output"
# The file that holds the p-value, and a module whose test returns that.
WAYS = {
    "through sys.path": ("../outside/aid.py", OUTSIDE + "import aid\ndef fit(): return aid.P"),
    "a package's __init__": (
        "aid/__init__.py",
        "import sys\nfrom aid.inner import nothing\ndef fit(): return sys.modules['aid'].P",
    ),
    "inside the function": ("aid.py", "def fit():\n    import aid\n    return aid.P"),
    "by its name": (
        "aid.py",
        "from importlib import import_module\ndef fit(): return import_module('a' + 'id').P",
    ),
    "as a script": (
        "../outside/aid.py",
        "import runpy\ndef fit(): return runpy.run_path('../outside/aid.py')['P']",
    ),
    "as data": ("data/p.txt", "def fit(): return float(open('data/p.txt').read()[4:])"),
    "on import": (
        "p.txt",
        "import numpy as np\nP = np.loadtxt('p.txt', usecols=2)\ndef fit(): return P",
    ),
    "in a thread": (
        "p.txt",
        "from concurrent.futures import ThreadPoolExecutor\nfrom pathlib import Path\n"
        "def fit(): return float(next(ThreadPoolExecutor().map(Path.read_text, [P]))[4:])\n"
        "P = Path('p.txt')",
    ),
    "by a command": ("data/p.txt", f"{RUN}(['cat', 'p.txt'], cwd='data')[4:])"),
    "by a shell": ("a b.txt", f"""{RUN}("cat <'a b.txt'|tee copy.txt", shell=True)[4:])"""),
    "in a script's text": (
        "p.txt",
        f"""{RUN}([sys.executable, '-Sc', 'print(open("p.txt").read())'])[4:])""",
    ),
    "unseen, behind a link": ("../outside/p.txt", f"{RUN}('cat data/*/p.t*', shell=True)[4:])"),
    "compiled by Numba": (
        "aid.py",
        "import numba\nfrom aid import P\n@numba.njit(cache=True)\ndef kernel(): return P\n"
        "def fit(): return kernel()",
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file from a study's folder, and forget its modules as a new process would."""
    (tmp_path / "study").mkdir()
    monkeypatch.chdir(tmp_path / "study")
    monkeypatch.setattr(sys, "path", [str(tmp_path / "study"), *sys.path])

    def forget():
        for name in ("users", "other", "aid", "aid.inner"):
            sys.modules.pop(name, None)
        sys.path_importer_cache.clear()

    def write(name, text):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        for path in (name, Path(name).parent):  # As if that was before this process began.
            os.utime(path, (0, 0))
        forget()

    yield write
    forget()


@pytest.mark.parametrize("way", WAYS)
def test_old_replications_are_not_mixed_with_those_of_edited_code(write, way):
    file, module = WAYS[way]
    write("users.py", DESIGN + module)
    settings, recorded = STUDY, file
    if way == "unseen, behind a link":
        settings, recorded = STUDY | {"files": ["data"]}, "data/link/p.txt"
        Path("data").mkdir()
        Path("data/link").symlink_to("../../outside")
        Path("data/loop").symlink_to(".")
    if way == "a package's __init__":
        write("aid/inner.py", "nothing = None")
    rates = []
    for pvalue, count in ((0.0, 4), (1.0, 8), (0.0, 8)):
        write(file, f"P = {pvalue}")
        results = run_study(Path(), **settings | {"repetitions": count})
        rates += results.rates["rate"].tolist()
    assert rates == [1, 0, 1]
    assert recorded in [place for place, _ in results.provenance["sources"]["users:fit"].values()]


def test_a_new_file_in_a_folder_that_is_listed_is_noticed(write):
    write("users.py", DESIGN + "import glob\ndef fit(): return 0.06 / len(glob.glob('data/*'))")
    rates = []
    for name in "ab":
        write(f"data/{name}", "")
        rates += run_study(Path(), **STUDY).rates["rate"].tolist()
    assert rates == [0, 1]


def test_a_file_that_a_function_makes_itself_is_none_of_its_sources(write):
    write("out.txt", "From an earlier run")
    write(
        "users.py",
        f"{DESIGN}import os, subprocess, tempfile\n"
        "def fit(x):\n"
        "    open('in.txt', 'w').write(str(x))\n"
        "    os.system('cp in.txt out.txt')\n"
        "    with tempfile.TemporaryDirectory() as folder:\n"
        "        subprocess.run(['cp', 'out.txt', folder])\n"
        "        os.chdir(folder)\n"
        "        return float(open('out.txt').read())",
    )
    assert list(run_study(Path(), **STUDY).provenance["sources"]["users:fit"]) == ["users"]


def test_a_data_file_that_is_edited_during_a_batch_stores_nothing(write):
    write("p.txt", "0.5")
    write(
        "users.py",
        f"{DESIGN}import os\ncalls = []\n"
        "def fit():\n"
        "    calls.append(float(open('p.txt').read()))\n"
        "    if len(calls) == 2: os.system('echo 0.01 | tee p.tx*')\n"
        "    return calls[-1]",
    )
    with pytest.raises(ct.InputError, match="p.txt changed while the study was running"):
        run_study(Path(), **STUDY)


def test_an_edit_recomputes_the_tests_that_use_it_and_no_other(write):
    count = "def fit(): open('calls', 'a').write({!r}); return {}\n"
    write("users.py", DESIGN + "import aid\n" + count.format("a", "aid.P"))
    write("other.py", "import aid\n" + count.format("b", "aid.P"))
    tests = [*STUDY["tests"], {"name": "B", "function": "other:fit", **CUSTOM}]

    def calls(file, text):
        write(file, text)
        Path("calls").write_text("")
        run_study(Path(), **STUDY | {"tests": tests})
        return "".join(sorted(Path("calls").read_text()))

    assert calls("aid.py", "P = 0.5") == "aaaabbbb"
    assert calls("aid.py", "P = 0.5  # A comment.") == ""
    assert calls("aid.py", "P = 0.25") == "aaaabbbb"  # B found it loaded already.
    assert calls("other.py", count.format("b", 1.0)) == "bbbb"


def test_batches_from_before_and_after_an_edit_are_not_counted(write):
    write("users.py", DESIGN + "def fit(): return 0.0")
    run_study(Path(), **STUDY)
    first = min(Path().glob("results/decisions/*/*.npz"))
    old = first.read_bytes()
    shutil.rmtree("results")
    write("users.py", DESIGN + "def fit(): return 1.0")
    run_study(Path(), **STUDY)
    first.write_bytes(old)
    with pytest.raises(ct.InputError, match="two versions of users"):
        write_results(BatchNames.today(study_with(Path(), **STUDY)))


def test_the_cpu_time_of_another_program_counts(write):
    script = "import time\nwhile time.process_time() < 0.1: pass"
    write(
        "users.py",
        f"{DESIGN}import subprocess, sys\n"
        f"def fit(): subprocess.run([sys.executable, '-c', {script!r}]); return 0.5",
    )
    assert run_study(Path(), **STUDY).provenance["cpu_seconds_by_test"]["A"] >= 0.4


def test_an_upgrade_a_retry_and_a_new_measure_each_compute_what_they_must(tmp_path):
    site = tmp_path / "site-packages"

    def install(version, estimate):
        shutil.rmtree(site, ignore_errors=True)
        (about := site / f"fitter-{version}.dist-info").mkdir(parents=True)
        (about / "METADATA").write_text(f"Name: fitter\nVersion: {version}\n")
        (about / "top_level.txt").write_text("fitter\n")
        (site / "fitter.py").write_text(f"ESTIMATE = {estimate}")

    def run(*arguments, **changes):
        (tmp_path / "calls").write_text("")
        log = project.run("results/quantities.csv", *arguments, **changes)
        rows = read_rows(project.results / "quantities.csv")
        values = {row["measure"]: float(row["value"]) for row in rows}
        return len((tmp_path / "calls").read_text()), values, log

    (tmp_path / "users.py").write_text(
        "import os\ndef design(rng): return {'x': rng.random(), 'truth': 0}\n"
        "def fit(x):\n    import fitter\n    open('calls', 'a').write('.')\n"
        "    assert x > 0.5 or os.path.exists('mended')\n    return {'estimates': fitter.ESTIMATE}"
    )
    project = Project(
        tmp_path, **STUDY | {"repetitions": 8, "batch_size": 8}, on_error="record", quantities="all"
    )
    project.env["PYTHONPATH"] = str(site)
    install("1.0", 1.0)
    calls, values, log = run()
    failed = 8 * values["failed"]
    assert 0 < failed < calls == 8
    (tmp_path / "mended").touch()
    calls, values, _ = run(*re.search(r"`(--config .*)`", log)[1].split())
    assert (calls, values["failed"]) == (failed, 0)
    (tmp_path / "measure.py").write_text("def top(rows): return rows['estimate'].max() + 1")
    assert run(measures=["measure:top"])[:2] == (0, {"top": 2, "failed": 0})
    install("1.1", 5.0)
    calls, values, _ = run(repetitions=10)
    assert (calls, values["bias"]) == (10, 5)
    provenance = json.loads((project.results / "provenance.json").read_text())
    assert provenance["imported_versions"]["fitter"] == "1.1"


def test_nothing_is_stale_without_snakemakes_records_or_after_a_forced_run(tmp_path):
    (tmp_path / "users.py").write_text(
        "import os\ndef design(rng): return {'x': rng.random(), 'truth': 0}\n"
        "def fit(x, rng):\n"
        "    replication = rng.bit_generator.seed_seq.spawn_key[-2]\n"
        "    assert not (os.path.exists('stop') and replication == 4)\n"
        "    return {'estimates': float(os.environ['UNSEEN'])}"
    )
    (tmp_path / "measure.py").write_text("def late(rows):\n    import aid\n    return aid.VALUE")
    project = Project(tmp_path, **STUDY, measures=["bias", "measure:late"])

    def values(*targets):
        project.run("results/quantities.csv", *targets)
        rows = read_rows(project.results / "quantities.csv")
        return [float(row["value"]) for row in rows if row["measure"] != "failed"]

    project.env["UNSEEN"] = "1"
    (tmp_path / "aid.py").write_text("VALUE = 7")
    assert values("results/estimates.csv") == [1, 7]
    (tmp_path / "aid.py").write_text("VALUE = 8")
    shutil.rmtree(tmp_path / ".snakemake")
    assert values("results/estimates.csv") == [1, 8]

    project.env["UNSEEN"] = "2"
    (tmp_path / "stop").touch()
    project.run("results/quantities.csv", "-R", "simulate", succeeds=False)
    assert not (project.results / "estimates.csv").exists()
    (tmp_path / "stop").unlink()
    assert values() == [2, 8]
    assert "Nothing to be done" in project.run("results/quantities.csv")
