"""Studies with a design: every measure, against theory and against a plain loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import conictest as ct
from conictest.simulation.draws.kinds import PUBLIC

from helpers import TINY, run_study

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")

# Two orthogonal regressors of length sqrt(12), so each estimate has the variance 1 / 12.
LEAST_SQUARES = """
import warnings
from scipy import special
X = np.column_stack([np.tile([1.0, -1], 6), np.repeat([1.0, -1], 6)])
def design(rng, effect):
    return {"y": effect * X[:, 0] + rng.normal(size=12), "X": X, "truth": [effect, 0]}
def fit(y, X, rng):
    b = X.T @ y / 12
    se = np.sqrt(((y - X @ b) ** 2).sum() / 10 / 12)
    half = {level: se * special.stdtrit(10, 1 - level / 2) for level in (0.01, 0.1)}
    if b[1] > 0:
        warnings.warn("The second estimate is positive.")
    pvalues = 2 * special.stdtr(10, -abs(b / se))
    ends = {"low": {a: b - h for a, h in half.items()}, "high": {a: b + h for a, h in half.items()}}
    return {"pvalue": pvalues[0], "adjusted_pvalues": pvalues, "estimates": b} | ends
"""
OWN = {
    "design": "users:design",
    "tests": [{"name": "A", "kind": "custom", "function": "users:fit"}],
}


def test_least_squares_has_the_measures_of_theory_and_of_a_plain_loop(module, tmp_path):
    module(LEAST_SQUARES)
    count, level = 3000, 0.1
    results = run_study(
        tmp_path, **OWN, parameters={"effect": 0.6}, levels=[0.01, level], repetitions=count
    )
    found = results.measures.query("level != 0.01").set_index("measure")
    critical = stats.t.isf(level / 2, 10)
    power = stats.ncf.sf(critical**2, 1, 10, 12 * 0.6**2)
    covered = stats.chi(10).expect(lambda s: special.erf(critical * s / 20**0.5) ** 2)
    length = stats.chi(10, scale=2 * critical / 120**0.5)
    shares = {"rejection": power, "found": power, "familywise_error": level, "coverage": covered}
    theory = {name: (x, np.sqrt(x * (1 - x))) for name, x in (shares | {"warned": 0.5}).items()}
    theory |= {"width": (length.mean(), length.std()), "failed": (0, 0)}
    theory["rmse"] = 12**-0.5, 12**-0.5 / 2  # The squared error is exponential.
    assert set(found.index) == set(theory)
    for name, (value, spread) in theory.items():
        error = spread / np.sqrt(count)
        assert found.loc[name, "value"] == pytest.approx(value, abs=3.5 * error), name
        assert found.loc[name, "mcse"] == pytest.approx(error, rel=0.1), name

    draws = [results.draw(number).data for number in range(1, count + 1)]
    fits = np.linalg.lstsq(draws[0]["X"], np.transpose([one["y"] for one in draws]))
    estimates, se = fits[0].T, np.sqrt(fits[1] / 120)[:, None]
    errors, rejected = estimates - [0.6, 0], np.abs(estimates) >= critical * se
    loop = {
        "rejection": rejected[:, 0],
        "found": rejected[:, 0],
        "familywise_error": rejected[:, 1],
        "coverage": (np.abs(errors) <= critical * se).all(axis=1),
        "width": 2 * critical * se[:, 0],
        "warned": estimates[:, 1] > 0,
    }
    for name, parts in loop.items():
        expected = [parts.mean(), stats.sem(parts)]
        assert_allclose(found.loc[name, ["value", "mcse"]].tolist(), expected, rtol=2e-4)
    assert found.loc["rmse", "value"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-5)


CALLS = {
    "regression": [
        ("coefficient_test", {"alternative": "greater"}),
        ("regression_test", {"symmetric": True, "clusters": None}),
    ],
    "event_study": [("coefficient_test", {})],
    "factor_model": [("alpha_test", {})],
    "users:design": [
        ("mean_test", {"popmean": 0.1}),
        ("adaptive_test", {"block_length": 2}),
        ("conic_test", {"cone": {"kind": "sparse", "k": 2}}),
        ("two_sample_test", {"equal_var": True}),
        ("hotelling_test", {}),
        ("power_enhancement_test", {}),
        ("rival_test", {"method": "chen_qin"}),
    ],
    "users:moments": [("estimate_test", {})],
    "users:table": [("formula_test", {"formula": "y ~ x + z", "test": "x"})],
}
PARAMETERS = {"regression": {"clusters": 10, "covariates": 1}, "factor_model": {"missing": 0.1}}


@pytest.mark.parametrize("design", CALLS)
def test_every_public_test_is_a_kind_and_gives_the_librarys_pvalue(design, module, tmp_path):
    assert {kind for calls in CALLS.values() for kind, _ in calls} == set(PUBLIC)
    assert set(PUBLIC) == {name for name in ct.__all__ if name.endswith("_test")}
    module(
        "def design(rng): return {'X': rng.normal(size=(20, 3)), 'Y': rng.normal(size=(9, 3))}\n"
        "def table(rng): return {'data': {name: rng.normal(size=20) for name in 'xyz'}}\n"
        "def moments(rng): return {'estimates': rng.normal(size=3), 'covariance': np.eye(3)}"
    )
    tests = [{"name": kind, "kind": kind, **options} for kind, options in CALLS[design]]
    settings = {"repetitions": 2, "reflections": 50, "parameters": PARAMETERS.get(design, {})}
    results = run_study(tmp_path, design=design, tests=tests, **settings)
    stored, draw = results.replications.query("replication == 2").set_index("test"), results.draw(2)
    for kind, options in CALLS[design]:
        code = (test := getattr(ct, kind)).__code__
        takes = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        given = draw.data | {"n_reflections": 50, "rng": draw.reflections_rng} | options
        given |= {"cone": ct.Sparse(2)} if "cone" in options else {}
        expected = test(**{key: value for key, value in given.items() if key in takes})
        assert stored.loc[kind, "pvalue"] == expected.pvalue


def test_the_papers_grid_gives_more_measures_on_request_with_the_same_rates(tmp_path):
    plain = run_study(tmp_path / "a", **TINY)
    more = run_study(tmp_path / "b", **TINY, measures=["coverage", "found"])
    assert plain.rates.equals(more.rates)
    found = more.measures.query("measure in ('coverage', 'found')")
    assert found[["s", "test", "measure"]].to_numpy().tolist() == [
        [0, "T3", "coverage"],
        [2, "T3", "found"],
        [2, "T3", "coverage"],
    ]


def test_early_stopping_is_right_at_every_level(tmp_path):
    settings = TINY | {"reflections": 1000, "levels": [0.01, 0.3], "repetitions": 100}
    early, exact = (
        run_study(tmp_path / str(x), **settings, early_stopping=x) for x in ("both", False)
    )
    assert early.replications["estimated"].any()
    assert early.measures.equals(exact.measures)


def test_a_named_null_gives_size_adjusted_power_and_cells_may_differ_in_repetitions(
    module, tmp_path
):
    module(
        "def design(rng, shift): return {'x': shift + rng.normal()}\n"
        "def fit(x): return np.array(np.exp(-np.logaddexp(0, 3 * x)))"
    )
    further = {"also": [{"shift": [2], "repetitions": 1500}], "under_null": {"shift": 0}}
    results = run_study(tmp_path, **OWN, parameters={"shift": 0}, repetitions=2500, **further)
    assert results.rates["repetitions"].tolist() == [2500, 1500]
    assert results.rates["rate"][0] > 0.13
    row = (tmp_path / "results/size_adjusted_power.csv").read_text().splitlines()[1].split(",")
    assert float(row[2]) == pytest.approx(stats.norm.sf(1.645 - 2), abs=3 * float(row[3]))


def test_a_test_that_cannot_reject_says_so(tmp_path):
    tests = [{"name": "A", "kind": "coefficient_test"}]
    design = {"design": "regression", "parameters": {"clusters": 6}, "levels": [0.01, 0.05]}
    (caution,) = run_study(tmp_path, tests=tests, repetitions=3, **design).provenance["cautions"]
    assert caution.startswith("A cannot reject at level 0.01")


def test_a_batch_keeps_nothing_that_grows_with_p_beyond_20_quantities(tmp_path):
    sizes = []
    for p in (21, 500):
        tests = [{"name": "A", "kind": "alpha_test"}]
        design = {"design": "factor_model", "parameters": {"p": p, "n": 20}, "reflections": 20}
        run_study(tmp_path / str(p), tests=tests, repetitions=2, **design)
        stored = np.load(next((tmp_path / str(p)).glob("results/decisions/*/*.npz")))
        sizes.append(sum(array.nbytes for array in stored.values()))
    assert sizes[0] == sizes[1]
