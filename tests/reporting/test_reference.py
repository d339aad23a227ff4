"""The committed runs meet the project's bounds, and today's code reproduces them."""

import json

import pytest

from conictest.reporting.comparison import Comparison
from conictest.simulation.draws import Draws, seed_record
from conictest.simulation.methods import build_method
from conictest.simulation.rates import read_rates
from conictest.simulation.replication import Replication
from conictest.simulation.study import Study

from helpers import ROOT

REFERENCE = ROOT / "results/reference"


def load(folder):
    study = Study(json.loads((folder / "provenance.json").read_text())["config"])
    return study, read_rates(folder / "rejection_rates.csv", study)


@pytest.mark.parametrize("test", ["T1_published", "T20d_published", "PE", "Wald"])
def test_four_columns_agree_with_the_paper(test):
    verdict = Comparison(*load(REFERENCE)).verdict(test)
    assert len(verdict.pairs) == 54
    assert verdict.rms_z <= 1.35
    assert verdict.max_z <= 4


def test_t20_is_close_to_the_paper():
    comparison = Comparison(*load(REFERENCE))
    assert comparison.verdict("T20_published", n=250).rms_z <= 1.6
    assert comparison.verdict("T20_published", n=30).max_difference <= 0.10


def pooled_size(study, rates, test):
    null = [rates[cell, test].rate for cell in study.cells if cell.s == 0]
    assert len(null) == 18
    return sum(null) / 18


@pytest.mark.parametrize(
    "test", ["T1_published", "T20_published", "T20d_published", "T1", "T20", "T20d"]
)
def test_reflection_tests_hold_their_size(test):
    assert 0.045 <= pooled_size(*load(REFERENCE), test) <= 0.055


@pytest.mark.parametrize("folder", [".", "beyond"])
def test_todays_code_reproduces_a_cell_of_the_reference(folder):
    study, rates = load(REFERENCE / folder)
    cell = next(cell for cell in study.cells if cell.name == "n30_p100_rho0_s1")
    draws = Draws(seed_record(20191112, cell))
    methods = [build_method(test) for test in study.tests.values()]
    replications = (Replication(draws, number, 1000, 0.05) for number in range(1, 1001))
    counts = [
        sum(column)
        for column in zip(
            *([m(r).value <= 0.05 for m in methods] for r in replications), strict=True
        )
    ]
    assert counts == [rates[cell, test].rejections for test in study.tests]


def test_the_adaptive_test_holds_its_size():
    assert 0.045 <= pooled_size(*load(REFERENCE / "beyond"), "Adaptive") <= 0.055


def test_the_adaptive_test_matches_the_best_test_picked_with_hindsight():
    study, rates = load(REFERENCE / "beyond")
    gains = [
        rates[cell, "Adaptive"].rate - max(rates[cell, test].rate for test in ("T1", "T20", "T20d"))
        for cell in study.cells
        if cell.s
    ]
    assert len(gains) == 36
    assert sum(gains) >= 0
    assert min(gains) >= -0.20
