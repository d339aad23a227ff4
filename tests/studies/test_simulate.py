"""`ct.simulate` against the pipeline, a plain loop and theory."""

import builtins
import functools
import time
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct
from conictest.cli import main
from conictest.simulation.running import trials

from helpers import TINY, run_study

MODULE = """
from scipy import special
def draw(rng, n, effect):
    return {"y": effect + rng.standard_t(4, n), "unused": 1, "truth": {"centre": effect}}
def mean(y):
    b, se = y.mean(), y.std(ddof=1) / len(y) ** 0.5
    ends = {"low": b - 2 * se, "high": b + 2 * se}
    return {"estimates": b, "standard_errors": se, "pvalue": 2 * special.ndtr(-abs(b / se))} | ends
def half(y, rng):
    return mean(rng.choice(y, len(y) // 2, replace=False) + np.random.normal() / 100)
"""
SETTINGS = {
    "parameters": {"n": [10, 40], "effect": [0, 0.5]},
    "under_null": {"effect": 0},
    "repetitions": 150,
    "seed": 3,
}
FRAMES = ("rates", "measures", "quantities", "estimates", "replications", "paired_differences")


@pytest.fixture(scope="module")
def typed():
    """The same functions as if typed in a notebook, so that no module can be imported for them."""
    names = {"__name__": "__main__", "np": np}
    exec(MODULE, names)
    return names["draw"], {"Mean": names["mean"], "Half": names["half"]}


@pytest.fixture(scope="module")
def results(typed):
    return ct.simulate(*typed, **SETTINGS)


def draw_one(rng):
    return {"x": rng.random(), "truth": 0.5}


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_it_gives_the_pipelines_numbers_and_leaves_no_trace(module, tmp_path, typed, n_jobs):
    before = np.random.get_state()[1].tolist(), builtins.__import__, set(tmp_path.iterdir())
    ours = ct.simulate(*typed, **SETTINGS, n_jobs=n_jobs)
    assert (
        np.random.get_state()[1].tolist(),
        builtins.__import__,
        set(tmp_path.iterdir()),
    ) == before

    module(MODULE)
    tests = [
        {"name": name, "kind": "custom", "function": f"users:{name.lower()}"} for name in typed[1]
    ]
    stored = run_study(tmp_path, design="users:draw", tests=tests, batch_size=40, **SETTINGS)
    for name in FRAMES:
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(stored, name), rtol=1e-5)
    assert_allclose(
        ours.draw(7, n=10, effect=0).data["y"], stored.draw(7, n=10, effect=0).data["y"]
    )
    assert main(["report", "results"]) == 0
    summary = ours.table(name="summary", caption="Performance of the estimators")
    assert summary.to_latex() == Path("results/tables/summary.input.tex").read_text("utf-8")


def test_the_papers_grid_runs_through_it(tmp_path):
    assert ct.simulate(**TINY).rates.equals(run_study(tmp_path, **TINY).rates)
    cell = ct.simulate(grid={"n": 30, "p": 100, "rho": 0, "s": 1}, repetitions=3)
    assert len(cell.rates) == 8 and "too small to say" in cell._repr_html_()


def test_no_number_depends_on_how_the_work_is_cut(typed, results, monkeypatch):
    monkeypatch.setattr(trials, "STRETCH_SECONDS", 0.001)
    assert ct.simulate(*typed, **SETTINGS).estimates.equals(results.estimates)


def test_a_function_may_belong_to_no_module():
    typed = {}
    exec(MODULE, typed)
    assert typed["mean"].__module__ in (None, "builtins")
    results = ct.simulate(typed["draw"], {"Mean": typed["mean"]}, **SETTINGS)
    assert results.rates["repetitions"].tolist() == [150] * 4


def test_a_test_may_be_a_function_one_of_ours_a_kind_or_an_entry():
    tests = {
        "function": lambda y, X: stats.linregress(X[:, 0], y).pvalue,
        "partial": functools.partial(lambda y, p: p, p=0.5),
        "ours": ct.coefficient_test,
        "kind": "coefficient_test",
        "entry": {"kind": "coefficient_test", "alternative": "two-sided"},
        "p = {p}": {"function": lambda p: p, "vary": {"p": np.array([0.01, 0.5])}},
    }
    with warnings.catch_warnings(action="ignore", category=ct.ConicWarning):
        found = ct.simulate("regression", tests, parameters={"n": range(20, 21)}, repetitions=3)
    pvalues = found.replications.pivot(index="replication", columns="test", values="pvalue")
    assert pvalues["ours"].equals(pvalues["kind"]) and pvalues["ours"].equals(pvalues["entry"])
    assert pvalues.loc[1, ["partial", "p = 0.01", "p = 0.5"]].tolist() == [0.5, 0.01, 0.5]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"repetitons": 5}, 'Did you mean "repetitions"'),
        ({"parameters": {"law": [stats.norm()]}}, "takes only numbers, text, lists and mappings"),
        ({"parameters": {"n": range(10**9)}}, "over 1,000,000 values"),
        ({"tests": None}, "A design needs tests"),
        ({"tests": {"A": 3}}, "Give a function, or a kind"),
        ({"tests": len}, "must map names to functions"),
        ({"tests": {"A": lambda z: z}}, "needs z, but the design gives only x"),
        ({"tests": {"A": lambda x: int(x < 0.05)}}, 'return {"reject"'),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ct.InputError, match=message):
        ct.simulate(**{"design": draw_one, "tests": {"A": lambda x: x}} | arguments)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_failure_is_raised_with_its_replication_or_counted(n_jobs):
    def run(**more):
        tests = {"A": lambda x: x / int(x < 0.9)}
        return ct.simulate(lambda rng: {"x": rng.random()}, tests, n_jobs=n_jobs, **more)

    with pytest.raises(ZeroDivisionError) as caught:
        run()
    with pytest.warns(ct.ConicWarning, match="A test failed on a replication"):
        rows = run(on_error="record").replications
    failed = rows.loc[rows["reject"].isna(), "replication"].tolist()
    number = int(caught.value.__notes__[0].split()[5])
    assert number in failed[: n_jobs * 5] and len(failed) == pytest.approx(100, abs=30)


def test_a_generator_of_ones_own_that_each_process_copies_stops_the_run():
    own = np.random.default_rng(0)
    with pytest.raises(ct.InputError, match="the same answers in one batch as in the next"):
        ct.simulate(lambda rng: {}, {"A": lambda: own.random()}, n_jobs=2)


def test_an_interrupt_returns_the_finished_replications(monkeypatch):
    monkeypatch.setattr(trials, "STRETCH_SECONDS", 0)
    calls = []

    def fit(x):
        calls.append(x)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return {"estimates": x}

    def run(repetitions):
        design = lambda rng, k: draw_one(rng)  # noqa: E731
        return ct.simulate(design, {"A": fit}, parameters={"k": [1, 2]}, repetitions=repetitions)

    with pytest.warns(ct.ConicWarning, match="have 11 of its 200 data sets"):
        part = run(100)
    assert part.quantities.query("measure == 'bias'")["repetitions"].tolist() == [6, 5]
    assert part.estimates["estimate"].tolist() == run(6).estimates["estimate"].tolist()[:11]
    assert "6 repetitions, but 5 where k = 2." in part.table().to_markdown()


def test_only_a_long_run_shows_a_bar(capsys, monkeypatch):
    ct.simulate(draw_one, {"A": lambda x: x}, repetitions=2)
    assert not capsys.readouterr().err
    monkeypatch.setattr("conictest.studies.simulation.BAR_AFTER", 0.01)
    ct.simulate(draw_one, {"A": lambda x: time.sleep(0.1) or x}, repetitions=2)
    assert "2/2" in capsys.readouterr().err


def test_one_call_answers_for_several_names():
    calls = []

    def fit(x, rng):
        calls.append(x)
        if x > 0.9:
            warnings.warn("Large.", stacklevel=1)
        return {"A": x, "B": {"estimates": rng.random()}} if x > 0.1 else {"A": x}

    with pytest.warns(ct.ConicWarning, match="failed"):
        found = ct.simulate(draw_one, {("A", "B"): fit}, repetitions=50, on_error="record")
    x = np.array(calls)
    assert len(x) == 50
    assert found.replications.query("test == 'A'")["pvalue"].tolist() == calls
    shares = found.measures.set_index(["measure", "test"])["value"]
    assert shares["failed"].tolist() == [0, np.mean(x <= 0.1)]
    assert shares["warned", "A"] == np.mean(x > 0.9) > 0
    assert 'an answer for "B"' in found.replications["error"].cat.categories[-1]


def test_a_function_that_reuses_its_array_or_silences_warnings_harms_no_other_call():
    buffer = np.zeros(2)

    def reusing(x):
        warnings.simplefilter("ignore")
        buffer[:] = x
        return {"estimates": buffer}

    def warning(x):
        warnings.warn("Always.", stacklevel=1)
        return {"estimates": [x, x]}

    found = ct.simulate(draw_one, {"A": reusing, "B": warning}, repetitions=5)
    first, second = found.estimates["estimate"].to_numpy().reshape(2, -1)
    assert first.tolist() == second.tolist() and len(set(first)) == 5
    assert found.measures.query("measure == 'warned'")["value"].tolist() == [0, 1]


def test_a_paired_difference_has_the_error_of_its_spread_over_studies():
    def draw(rng, study):
        return {"y": rng.normal(size=8), "truth": {"centre": 0}}

    def fit(y, kept):
        b = y[:kept].mean() + 0.1 * (kept < 8)
        return {"estimates": b, "low": b - abs(y[kept - 1]), "high": b + 0.5}

    tests = {"All": functools.partial(fit, kept=8), "Most": functools.partial(fit, kept=7)}
    found = ct.simulate(draw, tests, parameters={"study": range(150)}, repetitions=100)
    own = found.quantities.set_index(["measure", "test", "study"]).sort_index()
    assert set(found.paired_differences["measure"]) == {"bias", "rmse", "coverage", "width"}
    for measure, rows in found.paired_differences.groupby("measure"):
        first, second = (own.loc[measure, test] for test in tests)
        assert_allclose(rows["difference"], first["value"] - second["value"], atol=1e-4)
        assert rows["se"].mean() == pytest.approx(rows["difference"].std(), rel=0.2)
        if measure == "rmse":
            assert rows["se"].mean() < 0.6 * np.hypot(first["mcse"], second["mcse"]).mean()


def test_a_table_may_hide_its_errors_show_percentages_and_rename_its_headings(results):
    headings = {"n": "$N$", "rejection": "Size", "Half": "Split"}
    keys = {"only": {"effect": 0}, "errors": False, "percent": True, "headings": headings}
    table = results.table(["rejection", "bias"], caption=r"At $T=100$, $p \le 2$", **keys)
    lines = table.to_markdown().splitlines()
    assert lines[0] == "## At T=100, p ≤ 2" and lines[2] == "| N | test | Size | Bias |"
    rate = results.rates.query("n == 10 and effect == 0 and test == 'Half'")["rate"].item()
    assert lines[5].startswith(f"|  | Split | {100 * rate:.1f} | ") and "(" not in lines[5]
    assert r"\caption{At $T$=100, $p$ $\le$ 2}" in table.to_latex()
    assert table.to_frame()["rejection"][1] == pytest.approx(rate)
    assert "<var>N</var>" in table._repr_html_() and "Shares are in percent" in repr(table)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"measure": "baias"}, 'Did you mean "bias"'),
        ({"colums": ["test"]}, 'Did you mean "columns"'),
        ({"rows": ["m"]}, 'the results have no "m"'),
        ({"headings": {"tset": "Method"}}, 'Did you mean "test"'),
        ({"measure": "found"}, "has no number for that"),
    ],
)
def test_a_bad_table_names_its_fault(results, keys, message):
    with pytest.raises(ct.InputError, match=message):
        results.table(**keys)


def test_a_plot_is_one_of_pyplots_and_has_the_studys_numbers(results):
    figure = results.plot("rejection", x="effect", panels=["n"])
    rates = results.rates.query("n == 10 and test == 'Mean'")["rate"]
    assert figure.axes[0].lines[0].get_ydata().tolist() == pytest.approx(rates.tolist())
    assert plt.gcf() is figure and len(results.plot(kind="zip").axes) == 8
    plt.close("all")


def test_a_notebook_shows_the_summary_as_text_that_stays_text():
    found = ct.simulate(draw_one, {"<b>": lambda x: {"estimates": x}, "B": lambda x: x})
    page = found._repr_html_()
    assert "Performance of the estimators" in page and "&lt;b&gt;" in page and "<b>" not in page
