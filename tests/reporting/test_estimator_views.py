"""Tables and figures of estimators."""

from dataclasses import replace

import numpy as np
import pytest

from conictest import InputError
from conictest.reporting.documents.outputs import write_outputs
from conictest.reporting.documents.package import all_tables
from conictest.reporting.figures.pictures import Picture, pictures
from conictest.reporting.figures.zips import ranked
from conictest.reporting.findings import Findings
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.storage.stored import StoredStudy
from conictest.typesetting.latex import fragment

from helpers import run_study

MODULE = """
def design(rng, n, effect):
    return {"x": [effect, 0] + rng.normal(size=2) / n**0.5, "n": n, "truth": {"a": effect, "b": 0}}
def fit(x, n, shift):
    x, se = x + [shift, -shift], np.full(2, n**-0.5)
    ends = {"low": x - 1.96 * se, "high": x + 1.96 * se}
    return {"estimates": x, "standard_errors": se, "reject": abs(x[0]) >= 2 * se[0]} | ends
"""
FIT = {"kind": "custom", "function": "users:fit"}
STUDY = {
    "design": "users:design",
    "parameters": {"n": [16], "effect": [-1]},
    "repetitions": 50,
    "tests": [{"name": name, **FIT, "options": {"shift": s}} for name, s in (("A", 0), ("B", 3))],
}
THREE = {"name": "three", "measure": ["bias", "rmse", "coverage"]}


@pytest.fixture
def found(module, tmp_path):
    def found(**changes):
        module(MODULE)
        run_study(tmp_path, **STUDY | changes)
        return Findings.of(StoredStudy(tmp_path / "results"))

    return found


def texts(table):
    return [[entry.text for entry in row] for row in table.rows]


@pytest.mark.parametrize("layout", [{}, {"columns": ["measure"]}, {"rows": ["test"]}])
def test_bias_rmse_and_coverage_stand_in_one_row_for_each_quantity(found, layout):
    table = all_tables(found(tables=[THREE | layout]))[0].layout()
    assert {*table.header[:2]} == {"test", "quantity"}
    assert table.header[2:] == ["Bias", "RMSE", "Coverage"]
    biases = {frozenset(row[:2]): float(row[2].replace("−", "-")) for row in texts(table)}
    expected = {"Aa": 0, "Ab": 0, "Ba": 3, "Bb": -3}
    assert biases == pytest.approx({frozenset(k): one for k, one in expected.items()}, abs=0.15)


def test_coverage_alone_is_of_all_intervals_at_once_unless_quantities_is_set(found):
    tables = [{"name": "covered", "measure": "coverage"}]
    together = all_tables(found(tables=tables))[0].layout()
    assert together.header == ["A", "B"] and "all intervals" in together.note
    each = all_tables(found(tables=tables, quantities="all"))[0].layout()
    assert each.header == ["quantity", "A", "B"]


def test_a_mean_over_quantities_does_not_pass_for_the_one_that_is_kept(found):
    result = found(tables=[{"name": "a", "measure": "rmse"}], quantities=["a"])
    stored = {key: one for key, one in result.stored.items() if key[1::3] != ("B", "a")}
    table = all_tables(replace(result, stored=stored))[0].layout()
    assert [row[0] for row in texts(table)] == ["a", "all together"]


def test_quantities_take_rows_or_columns_with_their_digits_and_note(found):
    across = {"name": "across", "measure": "bias", "columns": ["quantity"], "digits": 0}
    across |= {"note": r"Errors of $\beta_1$."}
    one = THREE | {"name": "one", "only": {"quantity": "b"}, "digits": {"rmse": 1}}
    one["measure"] = ["rejection", "rmse"]
    tables = all_tables(found(quantities="all", tables=[THREE, across, one]))
    down, across, one = (table.layout() for table in tables[:3])
    assert [row[:2] for row in texts(down)] == [["a", "A"], ["a", "B"], ["b", "A"], ["b", "B"]]
    assert "“quantities”" not in down.note
    assert across.header == ["test", "a", "b"]
    assert texts(across) == [["A", "0", "0"], ["B", "3", "−3"]]
    assert "$-$3" in fragment(across, "a") and r"$\beta$${}_{1}$" in fragment(across, "a")
    assert "effect = −1" in across.note and tables[1].numbers().rows[1][3] < -2.9
    assert texts(one)[1] == ["B", "1.000", "3.0"]
    with pytest.raises(InputError, match='no quantity "c"'):
        all_tables(found(quantities="all", tables=[THREE | {"only": {"quantity": "c"}}]))


def test_one_noisy_cell_does_not_cut_the_others_digits(found):
    plain = found(tables=[{"name": "a", "measure": "rmse"}])
    noisy = {"A": Estimate(0.2134, 0.0021, 50), "B": Estimate(351.26, 120.0, 50)}
    stored = {k: noisy[k.test] if k.measure == "rmse" else v for k, v in plain.stored.items()}
    entry = all_tables(replace(plain, stored=stored))[0].layout().rows[0][1]
    assert (entry.text, entry.remark) == (".213", "(.002)")


def test_a_numeric_parameter_gives_curves_and_the_config_chooses_axes_and_panels(found):
    chosen = {"name": "mine", "measure": "rmse", "x": "n", "panels": ["quantity"]}
    chosen["only"] = {"effect": 0}
    parameters = {"n": [4, 16], "effect": [0, 0.5, 1]}
    result = found(parameters=parameters, quantities="all", figures=[chosen])
    drawn = {picture.name: picture.draw for picture in pictures(result)}

    def lines(name):
        panels = drawn[name]().axes
        return {axes.get_title(): axes.lines[0].get_xydata() for axes in panels}

    usual, mine = lines("rejection"), lines("mine")
    assert list(usual) == ["n=4", "n=16"] and list(mine) == ["a", "b"]
    rates = [result.rate(cell, "A").value for cell in result.study.cells[3:]]
    assert usual["n=16"].T.tolist() == [[0, 0.5, 1], rates]
    assert mine["b"] == pytest.approx(np.array([[4, 0.5], [16, 0.25]]), rel=0.3)


def test_a_zip_plot_has_the_intervals_that_miss_on_top(found):
    zips = [{"name": "z", "kind": "zip", "only": {"test": "A", "quantity": "a"}}]
    result = found(quantities="all", figures=zips, repetitions=200)
    drawn = {picture.name: picture.draw for picture in pictures(result)}
    (axes,) = drawn["z"]().axes
    misses = [low > 0 or high < 0 for (low, _), (high, _) in axes.collections[0].get_segments()]
    (coverage,) = (
        v.value for k, v in result.stored.items() if k[1:] == ("A", "coverage", 0.05, "a")
    )
    assert misses == sorted(misses) and np.mean(misses) == pytest.approx(1 - coverage)
    assert sum(misses) > 0 and "zip" in drawn


def test_one_sided_bounds_without_standard_errors_are_ranked_by_how_far_they_are_off():
    fields = {"truth": np.ones(3), "low": np.array([2.0, -3, 0]), "high": np.full(3, np.inf)}
    assert ranked(fields, ("low", "high"))[0].tolist() == [-4, -1, 1]


def test_a_caption_redraws_no_figure_and_another_change_only_its_own(found, tmp_path, monkeypatch):
    drawn = []
    save = Picture.save
    monkeypatch.setattr(Picture, "save", lambda one, to: drawn.append(one.name) or save(one, to))

    def redrawn(**entry):
        drawn.clear()
        result = found(measures=["rmse"], figures=[{"name": "mine", "measure": "rmse", **entry}])
        write_outputs(result, result.study.provenance, tmp_path / "results")
        return list(drawn)

    assert redrawn(caption="First") == ["mine", "rejection", "rmse"]
    assert redrawn(caption="Second") == []
    assert "Second." in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert redrawn(only={"test": "A"}) == ["mine"]
    (tmp_path / "results/figures/rmse.pdf").write_text("Damaged")
    assert redrawn(only={"test": "A"}) == ["rmse"]
