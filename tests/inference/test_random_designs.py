"""Every public route to the default agrees with its plain statement, on designs drawn at random."""

from types import MappingProxyType

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import conictest as ct
from conictest.inference.linear import hat
from conictest.inference.resampling.permutations import Relabellings, Shuffles
from conictest.inference.resampling.schemes import Units, draw_reflections
from conictest.simulation.draws import generators as laws

import plain_default as plain
import specification as spec

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
ROUTES = ("mean", "groups", "alpha", "slope", "coefficients", "table", "table")
SIGNS = {"two-sided": 0, "greater": 1, "less": -1}
MOVES, SEEDS = 24, range(63)
LEVEL, INTERVAL_MOVES = 0.6, 25  # Ten of those moves lie beyond the critical value.


class Drawn:
    """A design with or without clusters, fixed effects, gaps, weights, leverage and skew."""

    popmean = 0
    precautions = MappingProxyType({})  # What the checks are known to find in it.

    def __init__(self, seed):
        rng, self.route = np.random.default_rng(seed), ROUTES[seed % len(ROUTES)]
        self.is_regression = self.route in ("slope", "coefficients", "table")
        self.clustered, n = rng.random() < 0.5, int(rng.integers(48, 70))
        self.units = pd.factorize(rng.integers(0, 20, n))[0] if self.clustered else np.arange(n)
        self.alternative = str(rng.choice(list(SIGNS), p=[0.6, 0.2, 0.2]))
        self.weights = rng.lognormal(size=n, sigma=0.5) if rng.random() < 0.25 else None
        count = int(rng.choice([1, 2, 7, 9]))
        p, q = {"coefficients": (1, count), "table": (min(count + 2, 5), 2 + seed % 2)}.get(
            self.route, (count, 1)
        )
        mix = [laws.ar1, laws.equicorrelated, laws.blocks][rng.integers(3)]
        self._draw_regressors(rng, n, mix(q, 0.85)(rng.normal(size=(n, q))))
        law = [laws.normal, laws.skewed, laws.lognormal][rng.integers(3)]
        slopes = rng.uniform(-0.8, 0.8, (q, p)) * (rng.random((q, p)) < 0.5)
        self.Y = mix(p, 0.85)(law(rng, n, p)) + self.X @ slopes
        if self.route != "coefficients" and rng.random() < 0.4:
            self.Y[rng.random((n, p)) < 0.15 * (np.arange(p) % 3 > 0)] = np.nan
        self.is_permuted = self.has_intercept and not self.clustered and self.weights is None

    def _draw_regressors(self, rng, n, columns):
        leverage = np.exp(rng.choice([0, 0.6]) * rng.normal(size=(n, 1)))
        fixed = {"mean": 1, "alpha": 1, "groups": np.c_[:n] < n // 3}
        self.X = fixed.get(self.route, columns * leverage) + 0 * columns
        width = rng.integers(self.route == "alpha", 4) * (
            self.is_regression or self.route == "alpha"
        )
        self.numbers = rng.normal(0.3, 1, (n, width)) * leverage
        nested = self.units // (1 if self.clustered else 5)
        choices = rng.integers(0, 9, n), rng.integers(0, 3, n), nested
        self.effects = [codes for codes in choices if self.is_regression and rng.random() < 0.4][:2]
        if self.X.shape[1] > 2 and not any(codes is nested for codes in self.effects):
            # Such a column rests on one unit, and is not tested.
            self.X[:, 1] = 9.0 * (self.units == 0) if rng.random() < 0.5 else self.X[:, 1]
        self.has_intercept = self.is_regression or self.route == "groups"
        intercept = np.ones((n, int(self.has_intercept)))
        self.Z = np.hstack([intercept, self.numbers, *(np.eye(n)[codes] for codes in self.effects)])

    def _by_formula(self, options):
        named = {"y": self.Y.T, "x": self.X.T, "z": self.numbers.T, "f": self.effects}
        names = {key: [f"{key}{j}" for j in range(len(some))] for key, some in named.items()}
        table = {
            name: one for key in named for name, one in zip(names[key], named[key], strict=True)
        }
        right = [*names["x"], *names["z"], *["0"] * (not self.has_intercept)]
        formula = "y* ~ " + " | ".join(" + ".join(part) for part in (right, names["f"]) if part)
        return ct.formula_test(formula, table, names["x"], **options)

    def results(self):
        """Yield the result of each function that can express the model."""
        Y, x, first = self.Y, self.X[:, 0], self.X[:, 0] == 1
        options = {"clusters": self.units if self.clustered else None, "weights": self.weights}
        options |= {"alternative": self.alternative, "n_reflections": MOVES, "rng": 1}
        covariates = dict(enumerate([*self.numbers.T, *(one.astype(str) for one in self.effects)]))
        if self.is_regression and Y.shape[1] == 1:
            yield ct.coefficient_test(Y, self.X, covariates, **options)
        options["nan_policy"] = "omit"
        if self.is_regression and self.X.shape[1] == 1:
            yield ct.regression_test(Y, x, covariates, **options)
        if self.route == "groups":  # It relabels rows, where a formula would shuffle them.
            yield ct.two_sample_test(Y[first], Y[~first], **options)
            return
        if self.route == "mean":
            yield ct.mean_test(Y, popmean=self.popmean, **options)
        if self.route == "alpha":
            yield ct.alpha_test(Y, self.numbers, **options)
        if not self.popmean:
            yield self._by_formula(options)

    def schemes(self, count, seed):
        """Yield each scheme's moves, and whether they are flips."""
        units = Units(int(self.units.max()) + 1)
        if self.is_permuted:
            relabels = self.route == "groups" and not np.isnan(self.Y).any()
            scheme = Relabellings(units, units.count // 3) if relabels else Shuffles(units)
            yield scheme.sources(next(scheme.draw(count, np.random.default_rng(seed)))), False
        flips = draw_reflections(units.count, count, np.random.default_rng(seed))
        yield spec.signs(flips, units.count), True

    def plain(self):
        model = self.Y, self.X, self.Z, self.units
        options = SIGNS[self.alternative], self.is_permuted, self.weights, self.popmean
        return plain.Default(*model, *options, **self.precautions)


def check(drawn):
    results = list(drawn.results())
    if length := results[0].block_length:  # The check has found serial correlation.
        drawn.units = np.arange(len(drawn.Y)) // length
        drawn.is_permuted = False
        drawn.precautions = {"serial_blocks": length}
    test = drawn.plain()
    outcomes = [test.under(*scheme) for scheme in drawn.schemes(MOVES, 1)]
    own = np.max([one.own for one in outcomes], axis=0)
    expected = {
        "t": [one.t / one.block_factor for one in test.tested],
        "df": [one.df for one in test.tested],
        "adjusted_pvalue": np.max([one.adjusted for one in outcomes], axis=0),
        "pvalue": own,
        "qvalue": stats.false_discovery_control(own),
    }
    estimates = drawn.popmean + np.array([one.estimate for one in test.tested])
    schemes = drawn.schemes(INTERVAL_MOVES, results[0]._intervals.keywords["draw"].seed)
    below, above = np.max([test.margins(*scheme, LEVEL) for scheme in schemes], axis=0)
    expected |= {"low": estimates - below, "high": estimates + above}
    for result in results:
        table = result.to_frame(LEVEL, detail=True)
        assert_allclose(table["estimate"].iloc[test.places], estimates, atol=1e-10)
        for name, values in expected.items():
            assert_allclose(table[name], test.in_places(values), 1e-6, 1e-9, err_msg=name)
        assert len(result.slack) == test.is_slack.sum()
        assert result.pvalue == max(one.pvalue for one in outcomes)
        leading = [one for one in outcomes if one.components == result.components]
        values = [one.observed[result.k, result.covariance] for one in leading]
        assert np.isclose(result.statistic * (drawn.units.max() + 1) ** 0.5, values, 1e-5).any()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_route_gives_the_plain_default(seed, monkeypatch):
    if seed % 2:  # Then even a few fixed effects are refitted in their sparse form.
        monkeypatch.setattr(hat, "FEW_LEVELS", 0)
    check(Drawn(seed))


def test_the_drawn_designs_bring_in_every_part():
    tests = [Drawn(seed).plain() for seed in SEEDS]
    names = {name for one in tests for name in one.further}
    assert names == {"factor", "neighbours", "block", "alone"}
    assert sum(one.is_slack.any() for one in tests) >= 3
    assert sum(None in one.all and bool(one.further) for one in tests) >= 2


def changed(seed, **fields):
    """A two-sided design of rows, with an intercept and no other nuisance."""
    drawn, n = Drawn(seed), len(fields["Y"])
    plain_rows = {"units": np.arange(n), "clustered": False, "weights": None, "is_permuted": True}
    nuisance = {"numbers": np.empty((n, 0)), "effects": [], "Z": np.ones((n, 1))}
    vars(drawn).update(plain_rows | nuisance | {"alternative": "two-sided"} | fields)
    return drawn


@pytest.mark.parametrize("count", [10, 11])
def test_columns_that_use_over_half_of_the_rows_are_alone_in_their_own_models(count):
    rng = np.random.default_rng(0)
    X = laws.equicorrelated(count, 0.5)(rng.normal(size=(22, count)))
    check(changed(4, X=X, Y=0.3 * X.sum(axis=1, keepdims=True) + laws.skewed(rng, 22, 1)))


def test_an_outcome_with_under_half_of_the_rows_enters_no_combination():
    rng = np.random.default_rng(1)
    Y = laws.equicorrelated(8, 0.8)(rng.normal(size=(60, 8)))
    Y[:31, 0] = Y[:30, 1] = np.nan
    check(changed(3, X=rng.normal(size=(60, 1)), Y=Y))


def test_rare_counts_have_no_spread_below_their_resolution():
    """A single event in the larger group would have less."""
    Y = np.zeros((24, 2))
    Y[20, 0] = Y[[9, 12], 1] = 1
    check(changed(1, X=1.0 * (np.c_[:24] < 8), Y=Y))


def test_rare_counts_have_further_sets():
    """No two columns have the same count, or rounding would choose among tied correlates."""
    Y = np.eye(24, 6) + (np.random.default_rng(2).random((24, 6)).argsort(axis=0) < np.arange(6))
    drawn = changed(1, X=1.0 * (np.c_[:24] < 8), Y=Y)
    assert len(set(Y.sum(axis=0))) == 6 and drawn.plain().further
    check(drawn)


def test_a_column_is_slack_beyond_students_quantile_at_half_a_percent_over_p():
    t = stats.t.ppf(0.005 / 4, 29) * np.array([1.01, 0.99, 0, -1])
    X = stats.zscore(np.random.default_rng(3).normal(size=(30, 4)), ddof=1) + t / 30**0.5
    assert ct.mean_test(X, alternative="greater").slack == [0]


def of_means(Y, **fields):
    n = len(Y)
    means = {"Z": np.ones((n, 0)), "is_permuted": False, "is_regression": False}
    return changed(0, X=np.ones((n, 1)), Y=Y, weights=None, **means | fields)


@pytest.mark.parametrize("alternative", SIGNS)
@pytest.mark.parametrize("sizes", ["equal", "unequal"])
def test_rare_events_get_the_spread_that_the_null_implies(sizes, alternative):
    rng = np.random.default_rng(4)
    Y = 1.0 * (rng.random((50, 9)) < np.linspace(0.05, 0.4, 9))
    Y *= rng.lognormal(size=Y.shape) if sizes == "unequal" else 1
    drawn = of_means(Y, popmean=0.3, alternative=alternative)
    assert 2 <= sum(bool(one.events) for one in drawn.plain().tested) <= 7
    check(drawn)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("sizes", ["equal", "unequal"])
def test_so_do_those_of_a_regression(sizes, clustered):
    rng = np.random.default_rng(5)
    Y = 1.0 * (rng.random((60, 6)) < np.linspace(0.08, 0.5, 6))
    Y *= rng.lognormal(size=Y.shape) if sizes == "unequal" else 1
    Y[:, 0] = 1 - Y[:, 0]  # Its events lie below its floor.
    numbers = rng.normal(size=(60, 1))
    fields = {"numbers": numbers, "Z": np.c_[np.ones(60), numbers]}
    if clustered:
        fields |= {"units": np.arange(60) // 2, "clustered": True, "is_permuted": False}
    drawn = changed(3, X=rng.normal(size=(60, 1)), Y=Y, **fields)
    assert 1 <= sum(bool(one.events) for one in drawn.plain().tested) <= 5
    check(drawn)


@pytest.mark.parametrize("route", ["mean", "slope"])
def test_serial_rows_are_taken_in_blocks_with_an_allowance_for_what_those_share(route):
    rng = np.random.default_rng(6)
    Y = laws.equicorrelated(8, 0.7)(laws.serial(rng, 120, 8, phi=0.6))
    x = laws.serial(rng, 120, 1, phi=0.8)
    drawn = of_means(Y) if route == "mean" else changed(3, X=x, Y=Y)
    check(drawn)
    assert drawn.precautions["serial_blocks"] > 5 and drawn.plain().further
    assert min(one.block_factor for one in drawn.plain().tested) > 1.01


def test_one_side_of_few_skewed_rows_counts_for_less_unless_its_tail_is_short():
    Y = laws.lognormal(np.random.default_rng(7), 14, 40)
    check(of_means(Y, alternative="less", precautions={"skew_factor": 1.05}))
    check(of_means(Y, alternative="greater"))


def test_unlike_skewed_groups_count_for_less_and_have_wider_intervals():
    Y = laws.skewed(np.random.default_rng(8), 45, 30)
    Y[:15] *= 3
    precautions = {"skew_factor": 1.15, "margin_factor": 1.5}
    check(changed(1, X=1.0 * (np.c_[:45] < 15), Y=Y, precautions=precautions))
