"""Every code block in the README and the docs runs, and every link in them leads somewhere."""

import os
import re
import shutil
import sys
from dataclasses import replace

import pytest
import yaml

import conictest
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.running.trials import Trials
from conictest.simulation.storage.batch_names import BatchNames

from forked_snakemake import run_snakemake
from helpers import ROOT, study_with
from manual import compare, run_page
from update import pages, with_numbers

PAGES = pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda page: page.name,
)


def run_config(folder, text):
    study = study_with(folder / "study", **yaml.safe_load(text))
    cell = study.cells[-1]
    work = replace(BatchNames.today(study).work(cell), reflections=40)
    batch = Trials(Draws(seed_record(0, cell)), replace(work, records_failures=False)).computed([1])
    assert ((batch.pvalues >= 0) & (batch.pvalues <= 1)).all()


def snakemake(arguments):
    status, printed = run_snakemake(arguments, os.getcwd(), dict(os.environ))
    assert status == 0, printed


@PAGES
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "results").mkdir()
    (tmp_path / "results/reference").symlink_to(ROOT / "results/reference")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    run_page(page, lambda text: run_config(tmp_path, text), shorten=True, snakemake=snakemake)
    if page.parent.name == "tutorials":
        pictures = re.findall(r"\]\((\S+\.png)\)", page.read_text(encoding="utf-8"))
        assert pictures and all(any(tmp_path.rglob(name)) for name in pictures)


@pytest.mark.parametrize("shown", ["a\nc\n", "...\nb\na\n...\n", "a\nb\n"])
def test_output_that_differs_from_the_page_fails(shown):
    compare("a\n...\nc\n", "a\nb\nc\n")
    with pytest.raises(AssertionError):
        compare(shown, "a\nb\nc\n")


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


def test_the_manuals_figures_are_those_of_the_committed_results():
    stale = [path.name for path, text in pages() if text != path.read_text(encoding="utf-8")]
    assert not stale, "Run `make evidence`."


def test_a_wrong_figure_is_written_anew_and_a_lost_phrase_fails():
    assert (
        with_numbers("It is .31,\nor 9%.", "is {}, or {}", [".05", "10%"]) == "It is .05,\nor 10%."
    )
    with pytest.raises(LookupError):
        with_numbers("It was .31.", "is {}", [".05"])


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/api.rst").read_text(), re.MULTILINE)
    assert set(conictest.__all__) <= set(listed)


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == conictest.__version__
