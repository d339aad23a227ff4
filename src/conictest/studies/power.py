"""The power of one test at a sample size, and the sample size that reaches a power."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from conictest.arrays import FloatArray
from conictest.errors import InputError
from conictest.simulation.running.in_memory import InMemory
from conictest.simulation.running.measures import rate_of
from conictest.simulation.running.summaries import Estimate
from conictest.simulation.study.checks import load_study

PROBE = 40  # Replications at each step of the first, coarse search.
MOST_ENTRIES = 2 * 10**7  # Of one data set.
ROUNDS = (0.12, 0.28, 0.6, 1.0)  # The replications of the finer steps, as shares of `repetitions`.
NEAR = 2.0  # Sizes within this factor of the answer enter its fit.


def interval(rate: Estimate) -> tuple[float, float]:
    """Return Wilson's 95% interval for a rate."""
    found = scipy.stats.binomtest(rate.hits, rate.repetitions).proportion_ci(method="wilson")
    return float(found.low), float(found.high)


@dataclass(frozen=True)
class Curve:
    """A fit of probit(power) = probit(target) + slope * (sqrt(n) - sqrt(answer))."""

    target: float
    answer: float
    slope: float
    low: float  # The 95% likelihood interval of the answer.
    high: float

    def power(self, sizes: FloatArray) -> FloatArray:
        """Return the fitted power at these sizes."""
        shift = self.slope * (np.sqrt(sizes) - np.sqrt(self.answer))
        power: FloatArray = scipy.special.ndtr(scipy.special.ndtri(self.target) + shift)
        return power


def fit_curve(rates: Mapping[int, Estimate], target: float, around: float) -> Curve:
    """Return the maximum-likelihood curve through the rates that are near a size."""
    near = sorted(rates, key=lambda n: abs(math.log(n / around)))
    in_reach = sum(around / NEAR <= n <= around * NEAR for n in near)
    near = near[: max(2, in_reach)]
    hits = np.array([rates[n].hits for n in near])
    misses = np.array([rates[n].repetitions for n in near]) - hits
    answers = around * np.geomspace(1 / 3, 3, 801)
    slopes = np.geomspace(0.5, 40, 120) / np.sqrt(around)
    distances = np.sqrt(near) - np.sqrt(answers)[:, None]
    z = scipy.special.ndtri(target) + slopes[:, None, None] * distances
    fits = scipy.special.log_ndtr(z) @ hits + scipy.special.log_ndtr(-z) @ misses
    slope, best = np.unravel_index(fits.argmax(), fits.shape)
    deviances = 2 * (fits.max() - fits.max(axis=0))
    likely = answers[deviances <= scipy.special.chdtri(1, 0.05)]
    return Curve(
        target,
        answer=float(answers[best]),
        slope=float(slopes[slope]),
        low=float(likely[0]),
        high=float(likely[-1]),
    )


@dataclass
class PowerStudy:
    """One test on one design, at whatever sample sizes are asked for."""

    settings: Mapping[str, Any]  # A config, but for its n and its signal.
    effect: float
    two_groups: bool
    jobs: int
    advance: Callable[[int], Any] = lambda count: None
    searched: dict[int, Estimate] = field(default_factory=dict)

    def config(self, n: int) -> dict[str, Any]:
        """Return the pipeline's config for one sample size."""
        grid = {"n": [n], **self.settings["grid"], **({"n2": [n]} if self.two_groups else {})}
        return {
            **self.settings,
            "grid": grid,
            "signal": [{"n": n, "s": grid["s"][1], "b": self.effect}],
        }

    def rate(self, n: int, numbers: range, null: bool = False) -> Estimate:
        """Return the rejections among some of the pipeline's replications."""
        try:
            study = load_study(self.config(n))
        except InputError as error:
            faults = str(error).partition("\n")[2]
            raise InputError(f"This design cannot be run. In a config's terms:\n{faults}") from None
        cell = study.cells[0 if null else 1]
        run = InMemory(study, {cell: numbers})
        run.run(self.jobs, self.advance)
        return rate_of(run.batches()[cell].decisions)

    def explore(self, n: int, count: int) -> float:
        """Add replications at a size, and return its rate so far.

        They are numbered after those that the final figures use, which so stay independent.
        """
        before = self.searched.get(n, Estimate.share(0, 0))
        first = self.settings["repetitions"] + before.repetitions + 1
        more = self.rate(n, range(first, first + count))
        self.searched[n] = Estimate.share(before.hits + more.hits, before.repetitions + count)
        return self.searched[n].value

    def least(self) -> int:
        """Return the smallest size at which the test exists and can reject."""
        p = self.settings["grid"]["p"][0]
        test = self.settings["tests"][0]
        full = test.get("covariance", "full") == "full"
        weights = p if test["kind"] in ("hotelling", "full") else test.get("k", 1)
        enough = math.ceil(math.log2(2 / self.settings["alpha"]))
        groups = 2 if self.two_groups else 1
        used_up = groups + 1 + (weights if full else 0)
        return max(4, enough, used_up // groups + 1)

    def search(self, target: float) -> Curve:
        """Return the curve whose `answer` is the size that reaches the target power."""
        grid = self.settings["grid"]
        least = self.least()
        p = grid["p"][0]
        s = grid["s"][1]
        most = max(least, min(10**6, MOST_ENTRIES // p))
        critical = -scipy.special.ndtri(self.settings["alpha"] / 2 / p)
        reach = max(critical + scipy.special.ndtri(target), 1)
        groups = 2 if self.two_groups else 1
        guess = groups * (reach / self.effect) ** 2 / s**0.65
        n = int(np.clip(guess, least, most))
        below = self.explore(n, PROBE) < target
        step = 1.5 ** (1 if below else -1)
        while (following := int(np.clip(n * step, least, most))) != n:
            n = following
            if (self.explore(n, PROBE) < target) != below:
                break
        else:
            if below:
                raise InputError(
                    f"The power is only about {self.searched[n].value:.2f} at n = {n:,}, and "
                    "larger samples are too slow to simulate. Try a larger --effect, or another "
                    "test."
                )
        curve = fit_curve(self.searched, target, n)
        for share in ROUNDS:
            count = max(PROBE, round(share * self.settings["repetitions"] / 2))
            for size in {math.floor(curve.answer * 0.87), math.ceil(curve.answer * 1.13)}:
                self.explore(int(np.clip(size, least, most)), count)
            curve = fit_curve(self.searched, target, max(curve.answer, least))
        return curve
