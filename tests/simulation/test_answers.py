"""What a custom test returns is matched with the truth by its labels, or refused."""

import numpy as np
import pytest

from conictest import InputError

from helpers import QUIET, read_rows, run_study

MODULE = """
import pandas as pd
from scipy import special
TRUTH = dict(a=3.0, b=0.0, c=-1.0)
def design(rng):
    return {{"x": [3, 0, -1] + rng.normal(size=3), "truth": {truth}}}
def fit(x):
    b = pd.Series(x, list(TRUTH))
    p = 2 * special.ndtr(-abs(b))
    return dict(estimates=b, adjusted_pvalues=p, low=b - 1.96, high=b + 1.96) | dict({changes})
"""
OWN = {
    "design": "users:design",
    "tests": [{"name": "A", "kind": "custom", "function": "users:fit"}],
    "repetitions": 40,
}
PLAIN = "estimates=x, adjusted_pvalues=p.values, low=x - 1.96, high=x + 1.96"


@pytest.fixture
def study(module, tmp_path_factory):
    def study(changes, truth="TRUTH", **settings):
        module(MODULE.format(truth=truth, changes=changes))
        return run_study(tmp_path_factory.mktemp("study"), **OWN | settings)

    return study


@pytest.mark.parametrize(
    ("changes", "truth"),
    [
        ("adjusted_pvalues=p.sort_values()", "TRUTH"),
        ("estimates=b.sort_values(), high=(b + 1.96)[::-1]", "TRUTH"),
        ("estimates=b[::-1].to_dict(), low=(b - 1.96).sort_values().to_dict()", "TRUTH"),
        ("low={0.05: (b - 1.96).sort_values()}", "pd.Series(TRUTH)[::-1]"),
        (PLAIN.replace("p.values", "pd.Series(p.values).sort_values()"), "[3, 0, -1]"),
        ("", "[3, 0, -1]"),
    ],
)
def test_each_part_goes_by_its_own_labels(study, changes, truth):
    assert study(changes, truth).measures.equals(study(PLAIN, "[3, 0, -1]").measures)


@pytest.mark.parametrize(
    ("changes", "truth", "message"),
    [
        ("adjusted_pvalues=p[::-1]", "[3, 0, -1]", "parts in different orders"),
        ("estimates=x, adjusted_pvalues=p[::-1]", "TRUTH", "Label all parts, or none"),
        ("estimates=b[:2]", "TRUTH", "no estimate for some of a, b, c"),
        ("estimates=b.rename({'a': 'z'})", "TRUTH", "truth names a, b, c"),
        ("", "[3, 0]", "truth has 2 value"),
    ],
)
def test_an_order_that_cannot_be_known_is_refused(study, changes, truth, message):
    with pytest.raises(InputError, match=message):
        study(changes, truth)


def test_a_wholly_sorted_answer_beside_a_plain_truth_stops_even_a_run_that_records(study):
    names = {"estimates": "b", "adjusted_pvalues": "p", "low": "(b - 2)", "high": "(b + 2)"}
    changes = ", ".join(f"{key}={name}[p.sort_values().index]" for key, name in names.items())
    with pytest.raises(InputError, match="labels varies"):
        study(changes, "[3, 0, -1]", on_error="record")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("estimates=b.mask(b > 3, np.inf)", "an infinite number for estimates"),
        ("estimates=b.mask(b > 3, -np.inf)", "an infinite number for estimates"),
        ("standard_errors=(b * 0).mask(b > 3, np.inf)", "an infinite number for standard_errors"),
        ("standard_errors=3 - b", "a negative number for standard_errors"),
        ("low=b.mask(b > 3, b + 2)", "low end is above its high end"),
        ("low=b.mask(b > 3, np.inf), high=np.inf", "an infinite number for low"),
    ],
)
def test_a_number_that_cannot_be_is_a_failure(study, changes, message):
    results = study(changes, on_error="record")
    over = sum((results.draw(number).data["x"] > 3).any() for number in range(1, 41))
    (row,) = read_rows(results.config["results_dir"] + "/failures.csv")
    assert message in row["message"] and 0 < int(row["count"]) == over < 40
    assert np.isfinite(results.measures.query("measure == 'rmse'")["value"]).all()


def value_of(results, measure, **cell):
    rows = results.measures[results.measures["measure"] == measure]
    for name, value in cell.items():
        rows = rows[rows[name] == value]
    return rows["value"].tolist()


TABLES = """
import pandas as pd, polars as pl
B = pd.DataFrame({{"y1": [1.0, 0, 5], "y2": [3.0, 2, 9]}}, ["dose", "age", "sex"])
def design(rng): return {{"x": rng.random(), "truth": {truth}}}
def fit(x):
    fitted = B + 0.1
    return {{"estimates": {estimates}}}
"""


@pytest.mark.parametrize(
    ("estimates", "truth"),
    [
        ("fitted", "B"),
        ("fitted.sort_index()", "B"),
        ("fitted.T", "B"),
        ("fitted.T.iloc[::-1, ::-1]", "B"),
        ("fitted.unstack()", "B"),
        ("fitted.sort_index().to_dict()", "B"),
        ("dict(fitted.sort_index())", "B"),
        ("fitted.sort_index().stack().to_xarray()", "B"),
        ("fitted.to_numpy()", "B"),
        ("pd.DataFrame(fitted.to_numpy()).sort_values(0)", "B.to_numpy()"),
        ("pl.DataFrame(fitted[['y2', 'y1']].to_dict('list'))", "B.reset_index(drop=True)"),
    ],
)
def test_a_table_of_estimates_goes_by_its_rows_and_columns(module, tmp_path, estimates, truth):
    module(TABLES.format(estimates=estimates, truth=truth))
    found = run_study(tmp_path, **OWN | {"repetitions": 2}).quantities
    assert found.query("measure == 'bias'")["value"].tolist() == [0.1] * 6


def test_an_entry_of_a_table_is_a_quantity_by_its_row_and_column(module, tmp_path):
    module(TABLES.format(estimates="fitted.T", truth="B"))
    estimates = run_study(tmp_path, **OWN, quantities=["age, y2"]).estimates
    assert set(estimates["estimate"]) == {2.1}


@pytest.mark.parametrize(
    ("estimates", "truth"), [("fitted.T", "B.to_numpy()"), ("fitted.to_numpy().T", "B")]
)
def test_a_table_of_another_shape_without_labels_is_refused(module, tmp_path, estimates, truth):
    module(TABLES.format(estimates=estimates, truth=truth))
    with pytest.raises(InputError, match=r"shapes \(3, 2\), \(2, 3\)"):
        run_study(tmp_path, **OWN)


MARGIN = """
import conictest as ct
def design(rng, gap):
    new = np.repeat([0, 1], 20)
    y = gap * new + rng.normal(size=40)
    return {"data": {"y": y, "new": new}, "truth": gap}
def ours(data): return ct.mean_test(data["y"][20:, None], popmean=-2, n_reflections=40, rng=0)
def own(data):
    return {"adjusted_pvalues": 0.01 if data["y"][20:].mean() > -1 else 0.5, "null_values": -2}
"""


@QUIET
@pytest.mark.parametrize(
    "test",
    [
        {"kind": "formula_test", "formula": "y ~ new", "test": "new = -2"},
        {
            "kind": "formula_test",
            "formula": "y ~ new",
            "test": "new = -2",
            "alternative": "greater",
        },
        {"kind": "custom", "function": "users:ours"},
        {"kind": "custom", "function": "users:own"},
    ],
)
def test_a_null_is_true_where_the_truth_is_the_tests_own_null_value(module, tmp_path, test):
    module(MARGIN)
    settings = {"tests": [{"name": "A", **test}], "repetitions": 10, "reflections": 100}
    results = run_study(tmp_path, **OWN | settings, parameters={"gap": [-2, 0]})
    assert (value_of(results, "found", gap=0), value_of(results, "found", gap=-2)) == ([1], [])
    assert value_of(results, "familywise_error", gap=0) == []
    assert value_of(results, "familywise_error", gap=-2)[0] <= 0.3


@pytest.mark.parametrize(
    ("truth", "more", "found"),
    [
        ("[0.7, 7e-17, -4e-17]", "", [1]),
        ("[0, 7e-17, -4e-17]", "", []),
        ("[0.3, 0.1 + 0.2, 0.3]", "null_values=0.3", []),
        ("[7e8, 7e-8, 0]", "", [1]),
        ("[7e8, 7e-8, 0]", "standard_errors=[1e8, 1e-8, 1]", [0.5]),
        ("[7e-20, 7e-37, 0]", "estimates=[7e-20, 1e-20, 0]", [1]),
    ],
)
def test_a_truth_is_null_if_only_rounding_tells_it_from_that(module, tmp_path, truth, more, found):
    module(
        f"def design(rng): return {{'x': rng.random(), 'truth': {truth}}}\n"
        f"def fit(x): return dict(adjusted_pvalues=[0.01, 0.5, 0.5], {more})"
    )
    assert value_of(run_study(tmp_path, **OWN), "found") == found


DECIDING = "def design(rng): return {{'p': rng.random()}}\ndef fit(p): return {}"


def test_a_decision_gives_the_rate_at_alpha_and_at_no_other_level(module, tmp_path):
    rates = []
    for answer in ("p", "{'reject': p <= 0.2}"):
        module(DECIDING.format(answer))
        results = run_study(tmp_path / str(len(rates)), **OWN, alpha=0.2, levels=[0.1, 0.2])
        rates.append(value_of(results, "rejection"))
    assert len(rates[0]) == 2 and rates[1] == rates[0][1:]


@pytest.mark.parametrize(
    "answer",
    ["int(p < 0.2)", "float(p < 0.2)", "p < 0.2", "int(p < 0)", "{'pvalue': np.int8(p < 2)}"],
)
def test_a_decision_in_place_of_a_pvalue_stops_the_run(module, tmp_path, answer):
    module(DECIDING.format(answer))
    with pytest.raises(InputError, match='return {"reject"'):
        run_study(tmp_path, **OWN)


def test_a_pvalue_that_is_cut_off_at_the_integer_one_is_no_decision(module, tmp_path):
    module(DECIDING.format("min(1, 5 * p)"))
    assert run_study(tmp_path, **OWN).replications["pvalue"].median() == 1


def test_the_empty_set_covers_nothing_and_has_no_length(module, tmp_path):
    module(
        "def design(rng): return {'x': rng.random(), 'truth': 0}\n"
        "def fit(x): return dict(low=np.inf, high=-np.inf) if x < 0.3 else dict(low=-1, high=1)"
    )
    results = run_study(tmp_path, **OWN)
    share = np.mean([results.draw(number).data["x"] >= 0.3 for number in range(1, 41)])
    for table in (results.measures, results.quantities):
        values = table.set_index("measure")["value"]
        assert (values["coverage"], values["width"]) == pytest.approx((share, 2 * share))
