"""`conictest init`, in a new folder and in one that an earlier release wrote."""

import os

import numpy as np
import pytest
import yaml
from scipy import stats

import conictest as ct
from conictest.cli import main

from forked_snakemake import run_snakemake
from helpers import ROOT

OLD_FILES = {
    "Snakefile": 'include: "workflow/rules/common.smk"\n# An edit.\n',
    "workflow/rules/common.smk": "from conictest.pipeline.plan import Plan\n",
    "workflow/rules/report.smk": "",
    "profiles/default/config.yaml": (
        "nolock: true\nkeep-going: true\n__use_yte__: true\n__definitions__: [import gone]\n"
    ),
    "requirements.txt": (
        "# The versions with which this folder was made, under\n# Python 3.11.\n"
        "git+file:///conictest@3ed06ca\nNumPy==1.0\narch==7.0\n"
    ),
}
USERS_FILES = {
    "config.yaml": (ROOT / "config.yaml").read_text() + "# Mine\n",
    "workflow/rules/mine.smk": "# Mine\n",
    "workflow/studies/smoke.yaml": "seed: 1\n",
    "mine.py": "x = 1\n",
    "results/measures.csv": "value\n",
}


def contents(folder):
    files = (
        path for path in folder.rglob("*") if path.is_file() and ".snakemake" not in path.parts
    )
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_new_folder_gets_no_rule_and_its_starter_study_runs(tmp_path):
    (tmp_path / "README.md").write_text("Mine")
    assert main(["init", str(tmp_path)]) == 0
    files = contents(tmp_path)
    assert files["README.md"] == "Mine"
    assert len(files["Snakefile"].splitlines()) < 15
    assert not [name for name in files if name.endswith(".smk")]
    pins = files["requirements.txt"].splitlines()
    assert f"numpy=={np.__version__}" in pins and any(x.startswith("llvmlite==") for x in pins)
    assert any(pin.startswith("conictest @ ") for pin in pins)

    arguments = ["results/starter/measures.csv", "--cores", "2", "--configfile", "starter.yaml"]
    status, printed = run_snakemake(arguments, tmp_path, dict(os.environ))
    assert status == 0, printed
    results = ct.load_results(tmp_path / "results/starter")
    assert results.rates.query("effect == 0")["rate"].mean() == pytest.approx(0.05, abs=0.02)
    power = results.rates.query("effect > 0 and df == 30 and test == 'Mean'")["rate"].item()
    theory = stats.nct.sf(stats.t.isf(0.025, 29), 29, 0.5 * 28**0.5)
    assert power == pytest.approx(theory, abs=0.06)


def test_an_old_folder_is_brought_up_to_date_and_loses_nothing(tmp_path, capsys):
    for name, text in (OLD_FILES | USERS_FILES).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert main(["init", str(tmp_path)]) == 0
    assert "before-init-1" in capsys.readouterr().out
    files = contents(tmp_path)
    assert USERS_FILES.items() <= files.items()
    assert contents(tmp_path / "before-init-1") == OLD_FILES
    assert "workflow/rules/common.smk" not in files
    assert yaml.safe_load(files["profiles/default/config.yaml"])["keep-going"]
    pins = files["requirements.txt"]
    assert pins.endswith("\narch==7.0\n") and "==1.0\n" not in pins and "3ed06ca" not in pins

    arguments = ["--dry-run", "--config", "results_dir=new"]
    status, printed = run_snakemake(arguments, tmp_path, dict(os.environ))
    assert status == 0, printed
    before = contents(tmp_path)
    assert main(["init", str(tmp_path)]) == 0
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["config.yaml", "Snakefile"])
def test_another_projects_files_are_not_replaced(error, tmp_path, name):
    (tmp_path / name).write_text("seed: 1")
    assert f"would replace {name}" in error("init", tmp_path)
    assert contents(tmp_path) == {name: "seed: 1"}
