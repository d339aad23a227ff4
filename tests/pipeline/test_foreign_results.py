"""Someone else's results are data. They name no file outside, and no code that is then run."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from conictest.cli import main

from helpers import ROOT

RELEASED = ROOT / "tests/released/format_4"
MARKER = "open('ran', 'w')\ndef mark(*given, **more): return 0.5"


@pytest.fixture
def edit(module, tmp_path):
    """Put the released results beside their study's config, and change their provenance."""
    module(MARKER)
    shutil.copytree(RELEASED, "results")
    for name in ("mine.py", "mine.yaml"):
        shutil.move(f"results/{name}", name)

    def edit(config=(), **changes):
        record = json.loads((RELEASED / "provenance.json").read_text()) | changes
        record["config"] |= config
        Path("results/provenance.json").write_text(json.dumps(record))

    sys.modules.pop("mine", None)  # Other tests have a module of this name.
    yield edit
    sys.modules.pop("mine", None)


@pytest.mark.parametrize("key", ["tables", "figures"])
@pytest.mark.parametrize("name", ["../../x", "a/../../../x", "HERE/x"])
def test_a_report_writes_nothing_outside_its_folder(edit, tmp_path, error, key, name):
    edit({key: [{"name": name.replace("HERE", str(tmp_path)), "measure": ["rmse"]}]})
    assert "outside its folder" in error("report", "results")
    assert not list(tmp_path.glob("x.*"))


def test_a_report_follows_no_link_and_no_list_out_of_its_folder(edit, tmp_path, error):
    Path("outside").mkdir()
    Path("results/tables").symlink_to("../outside")
    assert "outside its folder" in error("report", "results")
    assert not list(Path("outside").iterdir())

    Path("results/tables").unlink()
    Path("outside/kept").touch()
    empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"  # Its SHA-256.
    listed = {"format_version": 5, "files": {"tables/../../outside/kept": empty}}
    Path("results/.written.json").write_text(json.dumps(listed))
    Path("results/tables").mkdir()
    assert main(["report", "results"]) == 0 and Path("outside/kept").exists()


MARK = {"name": "Fit", "kind": "custom", "function": "users:mark"}
CONE = {
    "name": "Fit",
    "kind": "union",
    "cones": [{"kind": "custom_cone", "function": "users:mark"}],
}


@pytest.mark.parametrize(
    "changes",
    [
        {"config": {"tests": [MARK]}},
        {"config": {"tests": [CONE]}},
        {"config": {"design": "users:mark"}},
        {"config": {"measures": ["users:mark"]}},
        {"config": {"tests": [{"name": "Fit", "kind": "formula_test", "formula": "y ~ np.f(x)"}]}},
        {"user_code": {"users:mark": ""}},
        {"config": {"tests": [MARK]}, "config_files": ["mine.yaml", "results/provenance.json"]},
        {"config": {"tests": [MARK]}, "overrides": {"tests": [MARK]}},
    ],
)
def test_verify_runs_no_code_that_only_the_results_name(edit, error, changes):
    edit(**changes)
    assert "No config of the study here names that" in error("verify", "results")
    assert not Path("ran").exists()


def test_verify_says_which_code_it_runs_and_takes_a_further_config(edit, capsys, error):
    assert main(["verify", "results", "--quick"]) == 0
    assert capsys.readouterr().out.startswith(
        "This runs the study's own code: mine:draw, mine:fit."
    )
    Path("mine.yaml").rename("renamed.yaml")
    assert "'mine:draw', 'mine:fit'" in error("verify", "results", "--quick")
    assert main(["verify", "results", "--quick", "--configfile", "renamed.yaml"]) == 0
