"""What a custom test returns is matched with the truth by its labels, or refused."""

import numpy as np
import pytest

from conictest import InputError

from helpers import read_rows, run_study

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
