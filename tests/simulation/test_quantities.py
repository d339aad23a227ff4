"""Each quantity on its own, against a plain loop, theory and rsimsum."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct
from conictest.simulation.running.summaries import spread_of
from conictest.simulation.storage.batch_names import BatchNames
from conictest.simulation.storage.exports import write_estimates

from helpers import QUIET, SHARED, needs_shared_data, run_study, study_with

# The estimates of a and b are off by .7 and -.7, so their mean bias is zero.
OPPOSITE = """
import pandas as pd
def design(rng, sd):
    return {"x": np.array([1.7, -0.7]) + sd * rng.normal(size=2), "truth": {"a": 1, "b": 0},
            "se": sd * rng.uniform(0.5, 1.5, 2)}
def fit(x, se, gaps=False):
    x = np.where([False, gaps and x[0] > 2], np.nan, x)
    ends = {"low": {0.05: x - 2 * se, 0.3: x - se}, "high": {0.05: x + 2 * se, 0.3: x + se}}
    extras = {"twice": pd.Series(2 * x, ["a", "b"]), "converged": True}
    return {"estimates": x, "standard_errors": se, "extras": extras} | ends
def mean_se(rows): return rows["standard_error"].mean()
def whole_column(rows): return rows["estimate"]
"""
FIT = {"name": "A", "kind": "custom", "function": "users:fit"}
OWN = {"design": "users:design", "tests": [FIT], "parameters": {"sd": 0.5}, "quantities": "all"}


def by_measure(results, quantity):
    rows = results.quantities.query("quantity == @quantity and level != 0.3")
    return rows.set_index("measure")[["value", "mcse", "repetitions"]]


def test_each_quantity_has_the_measures_of_a_plain_loop(module, tmp_path):
    module(OPPOSITE)
    count = 1000
    results = run_study(tmp_path, **OWN, repetitions=count, batch_size=300, levels=[0.05, 0.3])
    draws = [results.draw(number).data for number in range(1, count + 1)]
    x, se = (np.array([one[key] for one in draws]) for key in ("x", "se"))
    rows = results.estimates
    assert list(rows)[:9] == [
        *("sd", "test", "replication", "quantity", "truth"),
        *("estimate", "standard_error", "low", "high"),
    ]
    assert rows["quantity"].tolist() == ["a", "b"] * count
    assert (rows["replication"] == np.arange(1, count + 1).repeat(2)).all()
    expected = {"estimate": x, "standard_error": se, "low": x - 2 * se, "high_0.3": x + se}
    for name, values in (expected | {"twice": 2 * x, "converged": np.ones_like(x)}).items():
        assert_allclose(rows[name], values.ravel())
    for j, (name, truth) in enumerate({"a": 1, "b": 0}.items()):
        found, errors = by_measure(results, name), x[:, j] - truth
        covered = np.abs(errors) <= 2 * se[:, j]
        loop = {
            "bias": errors.mean(),
            "median_bias": np.median(errors),
            "rmse": np.sqrt(np.mean(errors**2)),
            "empirical_se": x[:, j].std(ddof=1),
            "model_se": np.sqrt(np.mean(se[:, j] ** 2)),
            "coverage": covered.mean(),
            "width": 4 * se[:, j].mean(),
            "failed": 0,
        }
        assert found["value"].to_dict() == pytest.approx(loop, rel=1e-5)
        assert found.loc["bias", "mcse"] == pytest.approx(stats.sem(errors), rel=1e-5)
        # The median of normal values has this standard error.
        theory = 0.5 * np.sqrt(np.pi / 2 / count)
        assert found.loc["median_bias", "mcse"] == pytest.approx(theory, rel=0.3)
    assert "bias" not in set(results.measures["measure"])
    pd.testing.assert_frame_equal(results.quantities, pd.read_csv("results/quantities.csv"))


def test_measures_csv_keeps_its_rows_and_the_estimates_are_a_csv_on_request(module, tmp_path):
    module(OPPOSITE)
    settings = {key: value for key, value in OWN.items() if key != "quantities"}
    usual = run_study(tmp_path / "usual", **settings, repetitions=9)
    plain = run_study(tmp_path / "plain", **settings, repetitions=9, measures=["rejection"])
    results = run_study(tmp_path, **settings, repetitions=9, quantities=["b"])
    assert results.measures.equals(usual.measures)
    assert set(results.quantities["quantity"]) == set(results.estimates["quantity"]) == {"b"}
    write_estimates(tmp_path / "e.csv", BatchNames.today(study_with(tmp_path, **results.config)))
    frame = results.estimates.astype({"test": str, "quantity": str})
    pd.testing.assert_frame_equal(pd.read_csv("e.csv"), frame, rtol=1e-14)
    with pytest.raises(ct.InputError, match="Add `quantities: all`"):
        _ = plain.estimates
    assert not any(
        "estimates" in name for name in np.load(next(tmp_path.glob("plain/*/*/*/*.npz")))
    )


def test_opposite_biases_show_without_any_option(module, tmp_path):
    module(OPPOSITE)
    settings = {key: value for key, value in OWN.items() if key != "quantities"}
    results = run_study(tmp_path, **settings, repetitions=400)
    biases = results.quantities.query("measure == 'bias'")["value"]
    assert biases.tolist() == pytest.approx([0.7, -0.7], abs=0.08)
    assert "bias" not in set(results.measures["measure"])


@pytest.mark.parametrize(
    ("estimates", "kept"),
    [
        ("np.ones(20)", 20),
        ("np.ones(21)", 0),
        ("np.ones(21 if x > 0.9 else 1)", 0),
        ("{f'gene {int(50 * x)}': 1.0}", 0),
    ],
)
def test_beyond_20_quantities_none_is_kept_and_no_bias_is_given(module, tmp_path, estimates, kept):
    module(
        "def design(rng): return {'x': rng.random(), 'truth': 0}\n"
        f"def fit(x): return {{'estimates': {estimates}}}"
    )
    results = run_study(tmp_path, design="users:design", tests=[FIT], repetitions=60, batch_size=7)
    assert results.quantities["quantity"].nunique() == kept
    assert results.measures["measure"].tolist() == ["rmse", "warned", "failed"]
    assert any("quantities: all" in one for one in results.provenance["cautions"]) == (not kept)


def test_a_parameter_may_be_named_like_a_column_of_the_estimates(module, tmp_path):
    module(
        "def design(rng, low, k): return {'x': rng.uniform(low, 9), 'truth': 0}\n"
        "def fit(x): return {'estimates': x, 'low': x - 1, 'extras': {'k': 5}}"
    )
    parameters = {"low": [7], "k": [2]}
    rows = run_study(
        tmp_path, design="users:design", tests=[FIT], parameters=parameters, repetitions=3
    ).estimates
    assert rows[["low (parameter)", "k", "k (extra)"]].to_numpy().tolist() == [[7, 2, 5]] * 3
    assert_allclose(rows["low"], rows["estimate"] - 1)


@pytest.mark.parametrize("factors", [1, 2])
def test_the_error_of_the_empirical_se_is_its_spread_over_many_studies(factors):
    studies = np.random.default_rng(0).laplace(size=(factors, 400, 5000)).prod(axis=0)
    spreads, errors = np.array([spread_of(values)[:2] for values in studies]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(spreads.std(), rel=0.1)
    assert errors.mean() > 1.5 * spreads.mean() / np.sqrt(2 * 4999)


def test_a_nan_leaves_one_quantity_out_and_is_counted(module, tmp_path):
    module(OPPOSITE)
    tests = [FIT | {"options": {"gaps": True}}]
    results = run_study(tmp_path, **OWN | {"tests": tests}, repetitions=100)
    gaps = int((results.estimates.query("quantity == 'a'")["estimate"] > 2).sum())
    first, second = by_measure(results, "a"), by_measure(results, "b")
    assert gaps > 10 and set(first["repetitions"]) == {100} and first.loc["failed", "value"] == 0
    assert set(second.drop("failed")["repetitions"]) == {100 - gaps}
    assert second.loc["failed", "value"] == gaps / 100
    assert f"NaN {gaps} time(s)" in results.provenance["cautions"][0]


def test_a_measure_of_ones_own_has_the_error_of_resampling(module, tmp_path):
    module(OPPOSITE)
    results = run_study(tmp_path, **OWN, repetitions=300, measures=["users:mean_se"])
    se = results.estimates.query("quantity == 'b'")["standard_error"]
    value, mcse, count = by_measure(results, "b").loc["mean_se"]
    assert (value, count) == (pytest.approx(se.mean(), rel=1e-5), 300)
    assert mcse == pytest.approx(stats.sem(se), rel=0.15)
    with pytest.raises(ct.InputError, match="must return one number. It returned a Series"):
        run_study(tmp_path, **OWN, repetitions=300, measures=["users:whole_column"])


def test_a_quantity_that_no_test_gives_is_an_error(module, tmp_path):
    module(OPPOSITE)
    with pytest.raises(ct.InputError, match='the design\'s truth has no "c"'):
        study_with(tmp_path, **OWN | {"quantities": ["a", "c"]})
    module(OPPOSITE.replace(', "truth": {"a": 1, "b": 0}', ""))
    with pytest.raises(ct.InputError, match="no test gave a number for c"):
        run_study(tmp_path, **OWN | {"quantities": ["a", "c"]}, repetitions=2)


def test_a_test_that_always_fails_leaves_its_message(module, tmp_path):
    module(OPPOSITE.replace('"converged": True', '"converged": 1 / 0'))
    assert run_study(tmp_path, **OWN, repetitions=2, on_error="record").quantities.empty
    assert pd.read_csv("results/failures.csv")["count"].tolist() == [2]


def test_quantities_may_come_and_go_whatever_the_batches(module, tmp_path):
    module(
        "def design(rng, sd): return {'x': rng.normal(size=3), 'truth': dict(a=0, b=0, c=0)}\n"
        "def fit(x):\n"
        "    chosen = {name: one for name, one in zip('abc', x) if one > 0 or one == x.max()}\n"
        "    return {'estimates': chosen, 'extras': {'late': 1} if x[0] > 1 else {}}"
    )
    whole, parts = (
        run_study(tmp_path / str(size), **OWN, repetitions=30, batch_size=size) for size in (30, 4)
    )
    assert whole.estimates.equals(parts.estimates) and whole.quantities.equals(parts.quantities)
    x = np.array([whole.draw(number).data["x"] for number in range(1, 31)])
    table = whole.estimates.pivot(index="replication", columns="quantity", values="estimate")
    assert_allclose(table[list("abc")], np.where((x > 0) | (x == x.max(1)[:, None]), x, np.nan))


@QUIET
def test_a_test_of_the_library_gives_its_own_table(tmp_path):
    tests = [{"name": "A", "kind": "coefficient_test"}]
    design = {"design": "regression", "parameters": {"p": 2, "effect": 1}, "reflections": 50}
    results = run_study(tmp_path, **design, tests=tests, repetitions=2, quantities="all")
    draw, rows = results.draw(2), results.estimates.query("replication == 2")
    result = ct.coefficient_test(**draw.data, n_reflections=50, rng=draw.reflections_rng)
    columns = ["estimate", "standard_error", "low", "high", "adjusted_pvalue"]
    assert_allclose(rows[columns], result.to_frame(detail=True)[columns])
    assert rows[["quantity", "truth"]].to_numpy().tolist() == [[0, 1], [1, 0]]
    assert by_measure(results, 0).loc["rejection", "value"] == 1


# As rsimsum's README prints them for White and Royston's (2009) simulation: the bias, empirical
# error, model error, mean squared error and coverage, each with its Monte Carlo error.
RSIMSUM = {
    "CC": "0168 0048 1511 0034 1471 0005 0231 0011 9430 0073",
    "MI_LOGT": "0009 0042 1320 0030 1349 0006 0174 0009 9490 0070",
    "MI_T": "-0012 0043 1344 0030 1338 0006 0181 0009 9430 0073",
}
MEDIANS = {"CC": 0.5070, "MI_LOGT": 0.4969, "MI_T": 0.4939}


@needs_shared_data
def test_the_measures_and_their_errors_are_rsimsums(module, tmp_path):
    module(
        f"import pandas as pd\nrows = pd.read_csv({str(SHARED / 'published/MIsim.csv')!r})\n"
        "rows = {(one.dataset, one.method): (one.b, one.se) for one in rows.itertuples()}\n"
        "def design(rng, sd):\n"
        "    return {'number': rng.bit_generator.seed_seq.spawn_key[-2], 'truth': 0.5}\n"
        "def fit(number, method):\n"
        "    (b, se), z = rows[number, method], 1.959964\n"
        "    return dict(estimates=b, standard_errors=se, low=b - z * se, high=b + z * se)"
    )
    tests = [FIT | {"name": "{method}", "vary": {"method": list(RSIMSUM)}}]
    found = run_study(tmp_path, **OWN | {"tests": tests}, repetitions=1000).quantities
    given = pd.read_csv(SHARED / "published/MIsim.csv")
    for method, printed in RSIMSUM.items():
        ours = found.query("test == @method").set_index("measure")[["value", "mcse"]]
        rmse, error = ours.loc["rmse"]
        # Its error of the empirical SE takes the kurtosis to be 3.
        kurtosis = stats.kurtosis(given.query("method == @method")["b"], fisher=False)
        ours.loc["empirical_se", "mcse"] *= np.sqrt((3 - 997 / 999) / (kurtosis - 997 / 999))
        ours.loc["mse"] = rmse**2, 2 * rmse * error
        numbers = ours.loc[["bias", "empirical_se", "model_se", "mse", "coverage"]].to_numpy()
        assert (1e4 * numbers).round().ravel().tolist() == list(map(int, printed.split()))
        assert round(ours.loc["median_bias", "value"] + 0.5, 4) == MEDIANS[method]
