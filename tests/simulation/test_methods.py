"""The pipeline's decisions are the library's, however early it stops."""

import time
from functools import partial

import numpy as np
import pytest

import conictest as ct
from conictest.inference.resampling.stopping import Stopping, plain_pvalue
from conictest.simulation.draws.calls import Call
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.simulation.draws.streams import Stream
from conictest.simulation.machine import current_run
from conictest.simulation.running.work import Work
from conictest.simulation.storage.batch_files import read_batch
from conictest.simulation.storage.jobs import run_batch
from conictest.simulation.storage.revisions import mark_forced

from helpers import QUIET, build_method, default_config

CONIC = [test for test in default_config()["tests"] if test["kind"] == "sparse"]
CONIC += [
    {"name": "Lasso", "kind": "lasso", "t": 2},
    {
        "name": "union",
        "kind": "union",
        "cones": [{"kind": "sparse", "k": 1}, {"kind": "coordinates", "columns": [0, 1]}],
    },
]


def decide(method, cell, number, reflections, alpha):
    return method(Replication(cell, number, reflections, Stopping(alpha))).value <= alpha


def draws(n=30, p=40):
    return Draws(seed_record(5, grid_cell(n, p, 0.5, 3, b=0.55)))


@pytest.mark.parametrize("spec", CONIC, ids=lambda spec: spec["name"])
def test_early_stopping_keeps_every_decision(spec):
    cell, method = draws(), build_method(spec)
    options = {key: spec[key] for key in ("covariance", "alternative", "solver") if key in spec}
    decisions = []
    for number in range(1, 31):
        rng = cell.rng(number, Stream.REFLECTIONS)
        full = ct.conic_test(
            cell.matrix(number),
            Call(spec).options["cone"],
            n_reflections=300,
            rng=rng,
            **options,
        )
        # The two levels either side of the p-value are the hardest to call.
        for alpha in (0.05, full.pvalue, full.pvalue - 1e-9):
            decisions.append(decide(method, cell, number, 300, alpha))
            assert decisions[-1] == (full.pvalue <= alpha)
    assert any(decisions[::3])


@QUIET
@pytest.mark.parametrize("options", [{}, {"alternative": "greater"}, {"block_length": 3}], ids=str)
@pytest.mark.parametrize(
    ("kind", "test"), [("adaptive", ct.adaptive_test), ("mean_test", ct.mean_test)]
)
def test_early_stopping_keeps_every_decision_of_a_family(kind, test, options):
    cell, method = draws(), build_method({"kind": kind, **options})
    for number in range(1, 16):
        rng = cell.rng(number, Stream.REFLECTIONS)
        full = test(cell.matrix(number), n_reflections=300, rng=rng, **options)
        assert method(Replication(cell, number, 300, Stopping(1))) == (full.pvalue, False)
        for alpha in (0.05, full.pvalue, full.pvalue - 1e-9):
            assert decide(method, cell, number, 300, alpha) == (full.pvalue <= alpha)


@QUIET
@pytest.mark.parametrize(
    ("spec", "test"),
    [
        ({"kind": "two_sample_test"}, ct.two_sample_test),
        ({"kind": "sparse", "k": 3}, lambda *xy, **o: ct.two_sample_test(*xy, ct.Sparse(3), **o)),
        (
            {"kind": "two_sample_test", "equal_var": True},
            partial(ct.two_sample_test, equal_var=True),
        ),
        ({"kind": "hotelling"}, lambda *xy, **o: ct.hotelling_test(*xy)),
        ({"kind": "chen_qin"}, lambda *xy, **o: ct.rival_test(*xy, method="chen_qin")),
    ],
    ids=range(5),
)
def test_two_group_cells_get_the_librarys_pvalues(spec, test):
    cell, method = (
        Draws(seed_record(5, grid_cell(12, 9, 0.5, 3, b=1, n2=20, spread=2))),
        build_method(spec),
    )
    for number in range(1, 6):
        groups, rng = np.split(cell.matrix(number), [12]), cell.rng(number, Stream.REFLECTIONS)
        pvalue = test(*groups, n_reflections=200, rng=rng).pvalue
        assert method(Replication(cell, number, 200, Stopping(1))) == (pytest.approx(pvalue), False)
        assert decide(method, cell, number, 200, 0.05) == (pvalue <= 0.05)


def test_stopping_early_leaves_most_reflections_unread_and_gives_besag_and_cliffords_pvalue():
    values = np.random.default_rng(0).random(1000)
    values[0] = 0.5
    runs = iter(np.split(values, 20))
    assert plain_pvalue(runs, 1000, 0.05) == (51 / (1 + np.flatnonzero(values >= 0.5)[50]), True)
    assert len(list(runs)) >= 17


@pytest.mark.parametrize(("n", "p"), [(60, 10), (20, 40)])
def test_wald_and_power_enhancement_are_the_librarys(n, p):
    cell = draws(n, p)
    wald, enhanced = (build_method({"kind": kind}) for kind in ("hotelling", "power_enhancement"))
    for number in range(1, 41):
        result = ct.power_enhancement_test(cell.matrix(number), 0.3, cell.rng(number, Stream.COIN))
        assert decide(enhanced, cell, number, 2, 0.3) == result.reject
        assert decide(wald, cell, number, 2, 0.3) == (result.initial_pvalue <= 0.3)


def test_a_decision_does_not_depend_on_its_batch_or_on_the_other_tests(tmp_path):
    tests = {spec["name"]: spec for spec in CONIC}
    run_batch(tmp_path / "all/1-20.a.npz", draws(), Work(tests, 100, 0.2))
    run_batch(tmp_path / "one/11-20.b.npz", draws(), Work({"T20": tests["T20"]}, 100, 0.2))
    whole, part = read_batch(tmp_path / "all/1-20.a.npz"), read_batch(tmp_path / "one/11-20.b.npz")
    assert whole.decisions[whole.tests.index("T20"), 10:].tolist() == part.decisions[0].tolist()
    assert (
        run_batch(tmp_path / "one/1-20.a.npz", draws(), Work(tests, 100, 0.2))
        == 20 * len(tests) - 10
    )
    assert (read_batch(tmp_path / "one/1-20.a.npz").decisions == whole.decisions).all()


def test_a_batch_from_a_later_release_is_refused(tmp_path):
    np.savez(tmp_path / "1-2.a.npz", format_version=6)
    with pytest.raises(ct.InputError, match="newer conictest"):
        read_batch(tmp_path / "1-2.a.npz")


def test_without_early_stopping_every_pvalue_is_exact_and_those_up_to_alpha_always_are(tmp_path):
    tests = {"T1": {"kind": "sparse", "k": 1}, "mean": {"kind": "mean_test"}}
    for name in ("quick", "exact"):
        run_batch(tmp_path / name / "1-30.a.npz", draws(), Work(tests, 400, 0.05, name == "quick"))
    quick, exact = (read_batch(tmp_path / name / "1-30.a.npz") for name in ("quick", "exact"))
    assert quick.estimated.any() and not exact.estimated.any()
    assert (quick.pvalues == exact.pvalues)[~quick.estimated].all()
    assert (quick.pvalues[quick.estimated] > 0.05).all()
    assert np.abs(quick.pvalues - exact.pvalues).mean() < 0.05


def test_no_batch_from_before_a_forced_run_is_reused(tmp_path, monkeypatch):
    work = Work({"Wald": {"kind": "hotelling"}}, 2, 0.05)
    run_batch(tmp_path / "1-6.a.npz", draws(), work)
    monkeypatch.setattr(current_run, "began", time.time())
    mark_forced(tmp_path, current_run.began)
    assert run_batch(tmp_path / "1-4.b.npz", draws(), work) == 4
    assert run_batch(tmp_path / "1-6.c.npz", draws(), work) == 2
