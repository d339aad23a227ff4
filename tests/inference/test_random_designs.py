"""Every public route to the default agrees with its plain statement, on designs drawn at random."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import conictest as ct
from conictest.inference.linear import hat
from conictest.inference.resampling.permutations import Relabellings, Shuffles
from conictest.inference.resampling.schemes import Units, draw_reflections
from conictest.simulation.draws import generators as laws

import plain_default as plain
import specification as spec

pytestmark = pytest.mark.filterwarnings("ignore::conictest.errors.ConicWarning")
ROUTES = ("mean", "groups", "alpha", "slope", "slope", "coefficients", "coefficients")
MOVES = 24


class Drawn:
    """A design with or without clusters, fixed effects, gaps, leverage and skew."""

    def __init__(self, seed):
        rng, self.route = np.random.default_rng(seed), ROUTES[seed % len(ROUTES)]
        self.clustered, n = rng.random() < 0.5, int(rng.integers(48, 70))
        labels = rng.integers(0, 20, n) if self.clustered else np.arange(n)
        self.units = np.array([list(dict.fromkeys(labels)).index(label) for label in labels])
        count, is_regression = (
            int(rng.choice([1, 2, 7, 9])),
            self.route in ("slope", "coefficients"),
        )
        p, q = (1, count) if self.route == "coefficients" else (count, 1)
        mix = [laws.ar1, laws.equicorrelated, laws.blocks][rng.integers(3)]
        leverage = np.exp(rng.choice([0, 0.6]) * rng.normal(size=(n, 1)))
        self.X = mix(q, 0.85)(rng.normal(size=(n, q))) * leverage
        self.X = {"mean": 1, "alpha": 1, "groups": np.c_[:n] < n // 3}.get(
            self.route, self.X
        ) + 0 * self.X
        width = rng.integers(self.route == "alpha", 4) * (is_regression or self.route == "alpha")
        self.numbers = rng.normal(0.3, 1, (n, width)) * leverage
        choices = [
            rng.integers(0, 9, n),
            rng.integers(0, 3, n),
            self.units // (1 if self.clustered else 5),
        ]
        self.effects = [codes for codes in choices if is_regression and rng.random() < 0.4][:2]
        law = [laws.normal, laws.skewed][rng.integers(2)]
        self.Y = mix(p, 0.85)(law(rng, n, p)) + self.X[:, :1] * rng.choice([0, 0.4], p)
        if self.route != "coefficients" and rng.random() < 0.4:
            self.Y[rng.random((n, p)) < 0.15 * (np.arange(p) % 3 > 0)] = np.nan
        intercept = np.ones((n, int(is_regression or self.route == "groups")))
        self.Z = np.hstack([intercept, self.numbers, *(np.eye(n)[codes] for codes in self.effects)])
        self.is_permuted = bool(intercept.size) and not self.clustered

    def results(self):
        """Yield the result of each function that can express the model."""
        Y, x, first = self.Y, self.X[:, 0], self.X[:, 0] == 1
        options = {
            "clusters": self.units if self.clustered else None,
            "n_reflections": MOVES,
            "rng": 1,
        }
        covariates = dict(enumerate([*self.numbers.T, *(one.astype(str) for one in self.effects)]))
        if self.route in ("slope", "coefficients") and Y.shape[1] == 1:
            yield ct.coefficient_test(Y, self.X, covariates, **options)
        options["nan_policy"] = "omit"
        if self.route in ("slope", "coefficients") and self.X.shape[1] == 1:
            yield ct.regression_test(Y, x, covariates, **options)
        if self.route == "groups":
            yield ct.two_sample_test(Y[first], Y[~first], **options)
        if self.route == "mean":
            yield ct.mean_test(Y, **options)
        if self.route == "alpha":
            yield ct.alpha_test(Y, self.numbers, **options)

    def schemes(self):
        """Yield each scheme's moves, and whether they are flips."""
        count = int(self.units.max()) + 1
        if self.is_permuted:
            relabels = self.route == "groups" and not np.isnan(self.Y).any()
            scheme = Relabellings(Units(count), count // 3) if relabels else Shuffles(Units(count))
            yield scheme.sources(scheme.draw(MOVES, np.random.default_rng(1))), False
        yield spec.signs(draw_reflections(count, MOVES, np.random.default_rng(1)), count), True


@pytest.mark.parametrize("seed", range(42))
def test_every_route_gives_the_plain_default(seed, monkeypatch):
    if seed % 2:  # Then even a few fixed effects are refitted in their sparse form.
        monkeypatch.setattr(hat, "FEW_LEVELS", 0)
    drawn = Drawn(seed)
    model = drawn.Y, drawn.X, drawn.Z, drawn.units
    each = plain.hypotheses(*model)
    pvalues, adjusted, components = zip(
        *(plain.pvalues(*model, *scheme, drawn.is_permuted) for scheme in drawn.schemes()),
        strict=True,
    )
    results = list(drawn.results())
    assert results
    for result in results:
        assert_allclose(result.estimates, [one.length * one.a @ one.y for one in each], atol=1e-10)
        assert_allclose(result.to_frame()["t"], [one.t for one in each], rtol=1e-7)
        assert_allclose(result.to_frame(detail=True)["df"], [one.df for one in each], rtol=1e-7)
        assert_allclose(result.adjusted_pvalues, np.max(adjusted, axis=0))
        assert result.components in components and result.pvalue == max(pvalues)


def test_the_drawn_designs_bring_in_every_set_of_columns():
    names = {
        name for seed in range(42) for one in Drawn(seed).results() for _, name in one.components
    }
    assert names == {"diagonal", "factor", "neighbours", "block", "alone"}
