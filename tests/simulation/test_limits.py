"""A config beyond a limit is refused before anything is built, and in a few lines."""

import subprocess
import sys

import pytest

from conictest import InputError
from conictest.simulation.study.checks import load_study

from helpers import invocation, study_with

HUNDRED = list(range(2, 102))
DESIGN = "design: regression\ntests: [{name: A, kind: coefficient_test}]\n"


def doubling(template):
    """Anchors, of which each holds the one before it twice."""
    lines = [f"a{i}: &a{i} {template.format(f'*a{i - 1}')}" for i in range(1, 25)]
    return "\n".join(["a0: &a0 x", *lines])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{DESIGN}parameters: {{n: {HUNDRED}, p: {HUNDRED}, s: {HUNDRED}}}", "1,000,000 cells"),
        (f"grid: {{n: {HUNDRED}, p: {HUNDRED}, s: {HUNDRED}, rho: 0}}", "1,000,000 cells"),
        (f"also: [{{n: {HUNDRED}, p: {HUNDRED}}}]", "90,054 cells"),
        (f"grid: {{errors: [{{name: t, vary: {{a: {HUNDRED}, b: {HUNDRED}}}}}]}}", "540,000 cells"),
        (f"tests: [{{name: A, kind: full, vary: {{a: {HUNDRED}, b: {HUNDRED}}}}}]", "10,000 tests"),
        (f"{DESIGN}parameters: {{repetitions: 1e12}}", "1,000,000,000,000 repetitions"),
        (f"{DESIGN}also: [{{repetitions: 1e9}}]", "1,000,000,000 repetitions"),
        ("repetitions: 1e9", "1,000,000,000 repetitions"),
        ("repetitions: 1e5\nbatch_size: 1", "5,400,000 batches"),
        ("grid: {n: 1e6, p: 1e6}", "numbers in one data set"),
        ("parameters: &p {a: [*p]}", r"alias \*p holds itself"),
        ("title: " + "[" * 10**5 + "]" * 10**5, "nested over 30 levels|maximum nesting depth"),
        ("title:\n" + "- " * 10**5, "nested over 30 levels"),
        (doubling("[{0}, {0}]"), "over 1,000,000 values"),
        (doubling("[[{0}]]"), "nested over 30 levels"),
        ("title: " + "x" * 21 * 10**6, "over 20 MB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_config_beyond_a_limit_is_refused(tmp_path, text, message):
    called = invocation(tmp_path, text)
    with pytest.raises(InputError, match=message) as caught:
        load_study(called.config(), called.files)
    assert len(str(caught.value)) < 300


@pytest.mark.parametrize("text", ["grid: &g {n: *g}", doubling("{{x: {0}, y: {0}}}")], ids=len)
def test_a_file_on_which_snakemake_would_crash_or_hang_is_refused_by_make(tmp_path, text):
    (tmp_path / "bad.yaml").write_text(text)
    command = [sys.executable, "-m", "conictest.pipeline.progress", "--configfile", "bad.yaml"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "conictest: bad.yaml: " in done.stderr
    assert len(done.stderr.splitlines()) < 5


def test_many_faults_are_cut_short(tmp_path):
    with pytest.raises(InputError, match="has 100 problem") as caught:
        study_with(tmp_path, grid={"rho": HUNDRED})
    assert str(caught.value).endswith("And 70 more.")


def test_axes_that_vary_one_at_a_time_count_as_such(tmp_path):
    grid = {"n": 30, "p": 100, "rho": 0, "s": 1, "strength": HUNDRED, "combine": "one_at_a_time"}
    grid["errors"] = [{"name": "lognormal", "vary": {"sigma": [x / 100 for x in range(1, 201)]}}]
    assert len(study_with(tmp_path, grid=grid).cells) == 299
