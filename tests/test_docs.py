"""Every example in the README and the docs runs, and every link in them leads somewhere."""

import re
import shlex
import shutil
import sys

import pytest
import yaml

from conictest.cli import main
from conictest.simulation.draws.methods import build_method
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws, seed_record

from helpers import ROOT, study_with

PAGES = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_config(folder, text):
    study = study_with(folder / "study", **yaml.safe_load(text))
    cell = study.cells[-1]
    replication = Replication(Draws(seed_record(0, cell)), 1, 40, 0.05)
    for name in study.tests_in(cell):
        assert 0 <= build_method(study.tests[name])(replication).value <= 1


@PAGES
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "results").mkdir()
    (tmp_path / "results/reference").symlink_to(ROOT / "results/reference")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = {}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if module := re.match(r"# (\w+\.py)\n", text):
            (tmp_path / module[1]).write_text(text)
        elif language == "python":
            exec(text, names)
        elif language == "yaml":
            run_config(tmp_path, text)
        elif language == "sh":
            for line in (line for line in text.splitlines() if line.startswith("conictest ")):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
        elif language == "console":
            command, shown = text.split("\n", 1)
            capsys.readouterr()
            assert main(shlex.split(command)[2:]) == 0
            printed = capsys.readouterr().out.splitlines()
            assert [
                line for line in shown.splitlines() if line != "..." and line not in printed
            ] == []


@PAGES
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ], link
