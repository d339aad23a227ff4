"""Put a result together, from the outcomes of its tests."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from conictest.errors import listing, warn
from conictest.inference.resampling.engine import Resampling
from conictest.inference.resampling.ranks import false_discovery_rates
from conictest.inference.results.classes import ConicResult
from conictest.inference.results.records import Details, UnitsUsed
from conictest.inference.running.outcomes import Outcome, resample
from conictest.inference.statistics.intervals import Draw, FitIntervals, Intervals
from conictest.inference.statistics.procedure import Evidence, Family, Procedure
from conictest.inference.statistics.sums import Sums
from conictest.options import USUAL_LEVEL

SYMMETRY = "the {} are independent, and each is symmetric about the hypothesised mean."
ONE_SIDED = " The one-sided size is proven only on the null's boundary."


def _on_first_scale(evidence: Evidence, first: Evidence) -> Evidence:
    """Return a cone's evidence with the textbook statistic, which is that of the first scheme."""
    null = evidence.null_distribution
    own = evidence.leader.statistic
    textbook = first.leader.statistic
    if 0 < own < np.inf and textbook < np.inf:
        null = null / own * textbook
    return replace(evidence, leader=first.leader, null_distribution=null)


def _warn_if_powerless(tests: Sequence[Procedure], worst: Outcome, details: Details) -> None:
    """Warn if the design cannot reject, or else if some outcomes' own rows cannot."""
    if worst.is_limited_by_design and worst.least_pvalue > USUAL_LEVEL:
        warn(
            f"This design cannot reject at level {USUAL_LEVEL}: its {worst.scheme.units} have too "
            f"few {worst.scheme.noun}, so no p-value is below {worst.least_pvalue:.3g}. Even a "
            "plain effect is missed."
        )
        return
    least = np.max([test.least_pvalues * test.sample.tested for test in tests], axis=0)
    if (few := least > USUAL_LEVEL).any():
        warn(
            f"Column(s) {listing(details.columns.at(few))} cannot reject at level {USUAL_LEVEL}: "
            f"their gaps leave as few as {details.units[few].min()} {worst.scheme.units.noun}, so "
            f"no p-value of theirs is below {least[few].min():.3g}. Even a plain effect is missed."
        )


def run(
    tests: Sequence[Procedure],
    resampling: Resampling,
    intervals: Intervals,
    assumption: str = SYMMETRY,
    heading: str = "",
    alike: Callable[[Draw], float] | None = None,
    **known: Any,
) -> ConicResult:
    """Return the largest p-values of some tests, which hold wherever any one of the tests does.

    `known` are the result's fields that the caller supplies. `alike` is a test that two groups have
    one distribution.
    """
    outcomes = [resample(test, resampling) for test in tests]
    worst = max(outcomes, key=lambda one: one.least_pvalue)
    details = intervals.details
    _warn_if_powerless(tests, worst, details)
    chosen = max(outcomes, key=lambda one: (one.evidence.pvalue, one.least_pvalue))
    test = tests[0]
    evidence = chosen.evidence
    columns = intervals.columns
    if not isinstance(test, Family) and chosen is not outcomes[0]:
        evidence = _on_first_scale(evidence, outcomes[0].evidence)
    adjusted = np.max([one.adjusted_pvalues for one in outcomes], axis=0)
    pvalues = np.max([one.pvalues for one in outcomes], axis=0)
    family = test.sample.tested | test.slack
    qvalues = false_discovery_rates(pvalues, family)
    fit = intervals.fit if isinstance(intervals, FitIntervals) else None
    if isinstance(intervals, FitIntervals):
        untested = intervals.untested & ~family
        adjusted[untested] = pvalues[untested] = qvalues[untested] = np.nan
    units = (fit.model if fit else test.sample.scheme).units
    leader = evidence.leader
    too_few_moves = f"{worst.draw.moves} {worst.scheme.noun}"
    found: dict[str, Any] = dict(
        statistic=leader.statistic,
        weights=leader.weights,
        support=leader.support,
        optimal=leader.optimal,
        solver=leader.solver,
        pvalue=evidence.pvalue if family.any() else np.nan,
        null_distribution=evidence.null_distribution,
        exhaustive=chosen.is_exhaustive,
        n=intervals.n,
        p=len(adjusted),
        method=heading + evidence.method,
        assumption=assumption.format(units.noun) + (ONE_SIDED if test.setting.sign else ""),
        estimates=intervals.estimates,
        marginal=bool(fit and fit.marginal),
        adjusted_pvalues=columns.label(adjusted),
        pvalues=columns.label(pvalues),
        qvalues=columns.label(qvalues),
        min_pvalue=worst.least_pvalue,
        block_length=units.block_length,
        covariance=evidence.covariance,
        alternative=test.setting.alternative,
        k=evidence.k,
        components=evidence.components,
        slack=columns.at(test.slack),
        _test=evidence.method,
        _units=UnitsUsed(units.noun, str(units), units.column),
        _limit=str(units) if worst.is_limited_by_design else too_few_moves,
        _moves=chosen.scheme.noun,
        _possible_moves=chosen.scheme.size,
        _sums=isinstance(test, Sums),
        _details=details,
        _intervals=partial(intervals.at, draw=chosen.draw),
        _alike_pvalue=alike and partial(alike, chosen.draw),
    )
    return ConicResult(**found | known)
