"""What goes wrong in a user's code is counted or named, and stored results can be checked."""

import errno
import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import conictest as ct
from conictest.cli import main
from conictest.simulation.storage.batch_files import read_batch, write_batch
from conictest.simulation.storage.files import write_text

from helpers import GRID, TINY, read_rows, run_study, study_with

FLAKY = """
calls = []
def design(rng, n):
    if (x := rng.random()) < 0.1:
        raise ZeroDivisionError("no data")
    return {"x": x}
def fit(x, rng):
    calls.append(x)
    return np.nan if x > 0.8 else x / 10
"""
OWN = {
    "design": "users:design",
    "parameters": {"n": [1]},
    "repetitions": 60,
    "tests": [{"name": "A", "kind": "custom", "function": "users:fit"}],
}


def test_failures_are_counted_with_their_messages_and_left_out_of_the_rates(module, tmp_path):
    module(FLAKY)
    results = run_study(tmp_path, **OWN, on_error="record", batch_size=25)
    x = np.array([results.draw(number, n=1).rng.random() for number in range(1, 61)])
    good = (x >= 0.1) & (x <= 0.8)
    (rate,) = results.rates.itertuples()
    assert (rate.repetitions, rate.failed) == (good.sum(), 60 - good.sum())
    assert rate.rate == pytest.approx(np.mean(x[good] <= 0.5))
    assert (results.replications["reject"].isna() == ~good).all()
    messages = {row["message"]: int(row["count"]) for row in read_rows("results/failures.csv")}
    assert messages == {
        "ZeroDivisionError: no data": np.sum(x < 0.1),
        "InputError: users:fit returned NaN for a p-value.": np.sum(x > 0.8),
    }
    assert main(["report", "results"]) == 0
    assert f"[{rate.failed} failed]" in Path("results/report.html").read_text(encoding="utf-8")
    with pytest.raises((ZeroDivisionError, ct.InputError)):  # Stored failures are not results.
        run_study(tmp_path, **OWN, batch_size=25)


def test_a_stop_keeps_the_finished_work_and_names_a_command(module, tmp_path, capsys):
    module(FLAKY.replace("< 0.1", "< 0").replace("> 0.8", "> 0.93"))
    with pytest.raises(ct.InputError, match="NaN") as caught:
        run_study(tmp_path, **OWN)
    import users

    note = caught.value.__notes__[0]
    failing = [x for x in users.calls if x > 0.93]
    finished = len(users.calls) - len(failing)
    assert finished > 0 and f"replication {users.calls.index(failing[0]) + 1} " in note
    command = shlex.split(re.search(r"-m conictest (.*)", note)[1])
    assert main(command) == 2 and users.calls[-1] == failing[0]
    users.calls.clear()
    run_study(tmp_path, **OWN, on_error="record")
    assert len(users.calls) == 60 - finished
    module(FLAKY.replace("< 0.1", "< 0").replace("> 0.8", "> 2"))
    assert main(command) == 0 and "no longer fails" in capsys.readouterr().out


def test_a_module_that_is_edited_during_a_batch_stores_nothing(module, tmp_path):
    module(
        "def design(rng, n): return {'x': rng.random()}\n"
        "def fit(x):\n    open(__file__, 'a').write('y = 1\\n')\n    return x\n"
    )
    with pytest.raises(ct.InputError, match="changed while the study was running"):
        run_study(tmp_path, **OWN)
    assert not list(tmp_path.rglob("*.npz"))


def with_errors(folder, **changes):
    grid = GRID | {"s": [0], "errors": ["users:errors"]}
    tests = [{"name": "Wald", "kind": "hotelling"}]
    return run_study(folder, **TINY | {"grid": grid, "tests": tests} | changes)


def test_the_global_generator_is_seeded_for_each_replication(module, tmp_path):
    pvalues = []
    for size in (10, 30):
        module("np.random.seed(0)\ndef errors(rng, n, p): return np.random.normal(size=(n, p))")
        pvalues.append(with_errors(tmp_path / str(size), batch_size=size).replications["pvalue"])
    assert pvalues[0].equals(pvalues[1]) and pvalues[0].is_unique


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("np.random.seed(0); return np.random.normal(size=(n, p))", "the same data in every"),
        ("return np.random.default_rng(0).normal(size=(n, p))", "the same data in every"),
        ("return own.normal(size=(n, p))", "other data for the same seed"),
        ("return np.full((n, p), np.nan)", "The first is nan"),
    ],
)
def test_a_generator_that_cannot_be_trusted_stops_the_run(module, tmp_path, body, message):
    module(f"own = np.random.default_rng(0)\ndef errors(rng, n, p):\n    {body}")
    with pytest.raises(ct.InputError, match=message):
        with_errors(tmp_path, on_error="record")


SHAPES = ["{}.normal(size=(9, 4))[:, 1:]", "{}.normal(size=(9, 4)).tolist()", "{}.normal()"]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_generator_of_ones_own_is_seen_in_any_shape_of_data(module, tmp_path, shape):
    source = "own = np.random.default_rng(0)\ndef fit(x): return 0.5\ndef design(rng, n):\n"
    source += "    return {{'x': {}, 'truth': np.zeros(3), 'cone': lambda: 1}}"
    module(source.format(shape.format("own")))
    with pytest.raises(ct.InputError, match="other data for the same seed"):
        run_study(tmp_path, **OWN)
    module(source.format(shape.format("np.random")))
    assert run_study(tmp_path, **OWN).rates["repetitions"].tolist() == [60]


@pytest.mark.parametrize(
    "shape",
    [
        "pl.DataFrame({'x': x})",
        "pl.LazyFrame({'x': x})",
        "pl.Series(x)",
        "pl.DataFrame({'x': x, 'label': 'a'}).to_pandas()",
        "pa.table({'x': x})",
        "list(x)",
    ],
)
def test_a_stuck_seed_is_seen_in_any_kind_of_table(module, tmp_path, shape):
    source = "import polars as pl, pyarrow as pa\ndef fit(x): return 0.5\ndef design(rng, n):\n"
    source += f"    SEEDING; x = np.random.normal(size=9)\n    return {{'x': {shape}}}"
    module(source.replace("SEEDING", "np.random.seed(4)"))
    with pytest.raises(ct.InputError, match="the same data in every"):
        run_study(tmp_path, **OWN)
    module(source.replace("SEEDING", "np.random.seed()"))
    with pytest.raises(ct.InputError, match="other data for the same seed"):
        run_study(tmp_path, **OWN)
    module(source.replace("SEEDING", "pass"))
    assert study_with(tmp_path, **OWN).cells


def test_a_test_whose_own_generator_repeats_in_each_batch_stops_the_run(module, tmp_path):
    source = "def design(rng, n): return {}\ncalls = []\n"
    # As if its module were imported anew for each batch of 20.
    source += (
        "def fit(rng): calls.append(1); return np.random.default_rng(len(calls) % 20).random()"
    )
    module(source)
    with pytest.raises(ct.InputError, match="A gave the same answers in one batch as in the next"):
        run_study(tmp_path / "a", **OWN, batch_size=20)
    module(source.replace("np.random.default_rng(len(calls) % 20)", "rng"))
    assert not run_study(tmp_path / "b", **OWN, batch_size=20).provenance["cautions"]


def test_a_misspelt_argument_of_a_design_is_refused(module, tmp_path):
    module("def design(rng, n): return {'X': rng.random((9, 2)), 'cluster': range(9)}")
    with pytest.raises(ct.InputError, match='Did you mean "clusters"'):
        run_study(tmp_path, **OWN | {"tests": [{"name": "A", "kind": "mean_test"}]})


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(ct.InputError, match="The disk is full"):
        write_text(tmp_path / "a", "")


@pytest.mark.parametrize("only_rates", [False, True])
def test_verify_fails_on_any_edit(module, tmp_path, capsys, only_rates):
    def verdict():
        return main(["verify", "results", "--seconds", "5"]), capsys.readouterr().out

    module(source := FLAKY.replace("x / 10", "x / np.loadtxt('scale')"))
    Path("scale").write_text("10")
    os.utime("scale", (0, 0))  # A file that is as new as the first call would be that call's own.
    run_study(tmp_path, **OWN, on_error="record")
    if only_rates:
        shutil.rmtree("results/decisions")
    assert verdict()[0] == 0
    rates = Path("results/rejection_rates.csv")
    rates.write_text((text := rates.read_text()).replace(",0.", ",0.9", 1))
    assert verdict()[0] == 1
    rates.write_text(text)
    module(source + "unused = 1")
    status, words = verdict()
    assert status == 1 and "users:fit has changed" in words and "gave 0 difference" in words
    module(source)
    Path("scale").write_text("5")
    status, words = verdict()
    assert status == 1 and "Differs" in words and "has changed, in scale" in words


def test_a_quick_verify_fails_only_if_a_number_differs(module, tmp_path, capsys):
    source = "def design(rng, n): return {'x': rng.random(), 'truth': 0}\n"
    source += "def fit(x): return {'pvalue': x, 'low': -x, 'extras': {'more': x + x}}"
    module(source)
    run_study(tmp_path, **OWN, quantities="all")
    shutil.rmtree("results/decisions")
    for edited, status in (("2 * x", 0), ("2.001 * x", 1)):
        module(source.replace("x + x", edited))
        assert main(["verify", "results", "--quick"]) == status
    assert "replication 3: its more of 0 is" in capsys.readouterr().out


def test_verify_finds_an_edited_pvalue(tmp_path):
    run_study(tmp_path, **TINY)
    batch = read_batch(path := min(tmp_path.rglob("*.npz")))
    batch.pvalues[batch.decisions == 0] = 0.999
    write_batch(path, batch)
    assert main(["verify", str(tmp_path / "results")]) == 1
