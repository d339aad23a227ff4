"""Our path against the real L0Learn package, where `make l0learn` has built its environment."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import conictest as ct
from conictest.cones.design import Block, Design
from conictest.inference.resampling.schemes import draw_reflections
from conictest.inference.resampling.stopping import Stopping
from conictest.simulation.draws.grid_cells import grid_cell
from conictest.simulation.draws.replication import Replication
from conictest.simulation.draws.seeds import Draws, seed_record
from conictest.solvers import external
from conictest.solvers.l0path import l0_path

import specification as spec
from helpers import build_method, sample, study_with


@pytest.fixture
def worker():
    try:
        external.find_python()
    except ct.InputError:
        pytest.skip("l0learn's Python 3.10 environment is absent; `make l0learn` builds it")
    return external.worker()


def reflected(n, p, rho, count):
    design = Design(sample(n, p, rho))
    return design, Block(design, draw_reflections(n, count, np.random.default_rng(0)))


# Where a penalty uses up its 200 sweeps, as at n = 30 and rho = .7, the two can part ways.
@pytest.mark.parametrize("shape", [(30, 100, 0.0), (250, 100, 0.5), (250, 500, 0.0)])
def test_the_rules_of_the_path_give_l0learns_own_solutions(worker, shape):
    design, block = reflected(*shape, count=8)
    p = design.p
    theirs = worker.fit(design.unit[:, :p], block.targets(), 20, False)[0]
    ours = [spec.l0_path(design.gram[:p, :p], c[:p], 20, late_by_position=True) for c in block.c]
    assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize(
    "shape", [(30, 100, 0.0), (30, 500, 0.7), (250, 100, 0.5), (250, 500, 0.7)]
)
def test_l0path_has_l0learns_support_size_and_fit(worker, shape):
    design, block = reflected(*shape, count=300)
    columns = design.unit[:, : design.p]
    theirs = worker.fit(columns, block.targets(), 20, False)[0]
    fits, supports, _ = l0_path(design.gram, design.single, design.unit, block.c, 20, -1.0)
    fitted = theirs @ columns.T
    their_fits = (fitted * block.targets()).sum(axis=1) ** 2 / (fitted**2).sum(axis=1)
    assert fits.mean() == pytest.approx(their_fits.mean(), rel=0.02)
    assert (supports >= 0).sum(axis=1).mean() == pytest.approx(
        (theirs != 0).sum(axis=1).mean(), abs=0.5
    )


def test_l0path_makes_l0learns_decisions(worker):
    draws = Draws(seed_record(0, grid_cell(60, 50, 0.5, 3, b=0.3)))
    methods = [build_method({"kind": "sparse", "k": 8, "solver": s}) for s in ("l0path", "l0learn")]
    ours, theirs = np.array(
        [[m(Replication(draws, i, 100, Stopping(0.05))) for i in range(1, 61)] for m in methods]
    )
    assert 0.2 < theirs.mean() < 0.9
    assert np.mean(ours == theirs) >= 0.9


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_library_runs_l0learn(worker, alternative):
    X = sample(40, 30, shift=[0.8, -0.8, 0])
    ours, theirs = (
        ct.conic_test(
            X, ct.Sparse(3), solver=s, alternative=alternative, n_reflections=130, rng=0, n_jobs=2
        )
        for s in ("l0path", "l0learn")
    )
    assert (theirs.solver, theirs.support) == ("l0learn", ours.support)
    assert theirs.statistic == pytest.approx(ours.statistic)


def test_l0learn_survives_a_tight_heap(worker, monkeypatch):
    design, block = reflected(30, 3000, 0.0, count=10)
    problem = design.unit[:, : design.p], block.targets(), 20, False
    monkeypatch.setenv("MALLOC_TOP_PAD_", "0")
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "0")
    assert_allclose(external.Worker(worker.python).fit(*problem)[0], worker.fit(*problem)[0])


@pytest.mark.parametrize(
    "python", ["absent", sys.executable], ids=["no such python", "a python without it"]
)
def test_without_its_environment_l0learn_fails_at_once_and_says_how_to_get_it(
    monkeypatch, tmp_path, python
):
    monkeypatch.setenv(external.VARIABLE, python)
    with pytest.raises(ct.InputError, match="make l0learn"):
        ct.conic_test(sample(20, 10), ct.Sparse(2), solver="l0learn")
    with pytest.raises(ct.InputError, match="make l0learn"):
        study_with(tmp_path, tests=[{"name": "T", "kind": "sparse", "k": 2, "solver": "l0learn"}])
