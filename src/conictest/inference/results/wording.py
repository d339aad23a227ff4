"""What a result says, as named facts in words."""

import math
from collections.abc import Hashable

import numpy as np

from conictest.arrays import IntArray
from conictest.errors import listing
from conictest.inference.labels import names_in
from conictest.inference.results.estimand import Estimand
from conictest.inference.results.records import Optimum, Resampled, Tested

MOST_NAMED = 20
REACH = 2  # A Monte Carlo error reaches so many standard errors to either side.
DISAGREEMENT = (
    "The joint test does not reject at level {:g}, yet {}. That comes from the largest t, which is "
    "another test. Do not read the verdict as no effect, nor choose a test by its outcome."
)
UNLIKE = (
    "The groups differ, though their means may not: the exact permutation test (equal_var) gives "
    "p = {:.3g}. The test of means allows for unlike spreads and skew, and may miss an effect."
)
SETS = {
    "diagonal": "",
    "factor": ", net of common factors",
    "neighbours": ", each net of its closest correlates",
    "block": ", each net of its correlates",
    "alone": ", each fitted without the other tested columns",
}


def _too_few(result: Resampled, alpha: float) -> str | None:
    if result.min_pvalue <= alpha or result._law:
        return None
    return f"too few: with {result._limit}, no p-value can be below {result.min_pvalue:.3g}"


def no_verdict(result: Resampled, alpha: float) -> str | None:
    """Return why no data could have been rejected at this level, if that is so."""
    if np.isnan(result.pvalue):
        return "no hypothesis could be tested"
    too_few = _too_few(result, alpha)
    return too_few and f"there are {too_few}"


def disagreement(result: Resampled, alpha: float) -> str | None:
    """Return what speaks against "do not reject" at this level, if anything does."""
    if result.pvalue <= alpha or result._details is None:
        return None
    details = result._details
    low, high = result.confidence_interval(1 - alpha)
    apart = (np.ravel(low) > details.null_values) | (np.ravel(high) < details.null_values)
    signs = {
        "are significant on their own": np.ravel(result.adjusted_pvalues) <= alpha,
        "have intervals that exclude the null value": apart,
    }
    found = [
        f"column(s) {listing(details.columns.at(which))} {what}"
        for what, which in signs.items()
        if which.any()
    ]
    sentences = [DISAGREEMENT.format(alpha, ", and ".join(found))] if found else []
    if result._alike_pvalue is not None and (alike := result._alike_pvalue()) <= alpha:
        sentences.append(UNLIKE.format(alike))
    return " ".join(sentences) or None


def unsettled(result: Resampled, alpha: float) -> str | None:
    """Return what to say if another seed could put the p-value on the other side of the level."""
    used = result.n_reflections
    if result.exhaustive or result._law or no_verdict(result, alpha):
        return None
    p = result.pvalue
    error = math.sqrt(p * (1 - p) / used * (1 - used / result._possible_moves))
    distance = max(abs(p - alpha), 0.5 / used)  # The true one is not just at the level.
    if distance >= REACH * error:
        return None
    needed = REACH**2 * p * (1 - p) / distance**2
    step = 10 ** math.floor(math.log10(needed))
    enough = math.ceil(needed / step) * step
    advice = f"About {enough:,} {result._moves} would settle it"
    if enough >= result._possible_moves:
        advice = f"All {result._possible_moves:,} {result._moves} would settle it"
    return (
        f"The p-value's Monte Carlo error is {error:.2g}, so another seed may put it on the other "
        f"side of {alpha:g}. {advice} (n_reflections, --reflections)."
    )


def allowances(result: Resampled, beside_warnings: bool = False) -> dict[str, str]:
    """Return what a default did about what its checks found."""
    done = result._allowances
    lines = {}
    serial = []
    if done.chose_blocks and not beside_warnings:
        serial.append(f"blocks chosen for a lag-1 correlation of {done.correlation:.2g}")
    if done.block_factor > 1:
        serial.append(
            f"standard errors up to {done.block_factor:.3g} times as large, for what blocks share"
        )
    if serial:
        lines["serial"] = "; ".join(serial)
    if done.skew_factor > 1:
        lines["skew"] = (
            f"not corrected in full, so the statistic is divided by {done.skew_factor:g}"
        )
    if done.rare:
        lines["rare events"] = f"judged by the spread that the null implies: {listing(done.rare)}"
    if done.constant and not beside_warnings:
        lines["not tested"] = f"constant: {listing(done.constant)}"
    return lines


def of_optimum(result: Optimum) -> dict[str, str]:
    """Return the facts of a statistic."""
    return {
        "statistic": f"T = {result.statistic:.6g}",
        "solver": f"{result.solver} (optimum {'proven' if result.optimal else 'not proven'})",
        "selected": listing(result.support, MOST_NAMED) or "none",
    }


def _resampled(result: Resampled) -> str:
    """Return what is to be said of the rows, after their number."""
    units = result._units
    by_column = f" by {units.column}" if units.column else ""
    parts = [
        "" if units.are_rows else f"resampled as {units.text}{by_column}",
        result._estimand.weighting,
        f"after dropping {result.dropped} incomplete row(s)" if result.dropped else "",
    ]
    return "".join(f", {part}" for part in parts if part)


def _rows(result: Resampled) -> str:
    return " and ".join(map(str, result.group_sizes or [result.n]))


def _data(result: Resampled) -> str:
    if not result.n:
        return f"p = {result.p} estimates"
    return f"n = {_rows(result)}, p = {result.p}{_resampled(result)}"


def pvalue(result: Resampled) -> str:
    """Return the p-value, and where it comes from."""
    count = f"all {result.n_reflections}" if result.exhaustive else f"{result.n_reflections} random"
    return f"{result.pvalue:.6g} ({result._law or f'{count} {result._moves}'})"


def conditions(estimand: Estimand) -> list[str]:
    """Return where each main effect that stands beside its interaction holds."""
    found = (f"{one.term} holds at {one.condition}" for one in estimand.contrasts if one.condition)
    return list(dict.fromkeys(found))


def _meaning(estimand: Estimand) -> dict[str, str]:
    lines = {
        "reference": listing(estimand.references),
        "main effect": "; ".join(conditions(estimand)),
    }
    return {name: text for name, text in lines.items() if text}


def _span(counts: IntArray) -> str:
    return f"{counts.min()} to {counts.max()}" if np.ptp(counts) else str(counts[0])


def _gaps(result: Resampled) -> dict[str, str]:
    """Return what each outcome has, if some lack rows."""
    if (details := result._details) is None or details.n.min() == result.n:
        return {}
    units = "" if result._units.are_rows else f", in {_span(details.units)} {result._units.noun}"
    return {"with gaps": f"each outcome has {_span(details.n)} rows{units}"}


def _strongest(result: Resampled) -> str:
    """Return where a default found its evidence."""
    which = "the largest t" if result.k == 1 else f"the {result.k} largest t"
    return f"in {which}{SETS[result.covariance]}: {listing(result.support, MOST_NAMED) or 'none'}"


def _on_their_own(result: Resampled, names: list[Hashable], alpha: float) -> str:
    values = np.asarray(result.adjusted_pvalues)
    alone = [j for j in np.argsort(values, kind="stable") if values[j] <= alpha]
    found = listing(f"{names[j]} ({values[j]:.3g})" for j in alone) or "none"
    return f"{found}, at a familywise level of {alpha:g}"


def of_resampling(result: Resampled, alpha: float, beside_warnings: bool = False) -> dict[str, str]:
    """Return the facts of a test by resampling. `beside_warnings` leaves out what those say."""
    lines = {"data": _data(result), **_gaps(result), **_meaning(result._estimand)}
    lines |= allowances(result, beside_warnings)
    if np.isnan(result.pvalue):
        return lines | {"p-value": f"none, as {no_verdict(result, alpha)}"}
    lines["p-value"] = pvalue(result)
    if doubt := unsettled(result, alpha):
        lines["too close"] = doubt
    lines |= {"most evidence": _strongest(result)} if result._sums else of_optimum(result)
    if result.marginal:
        lines["estimates"] = (
            "marginal: each column is fitted alone, as there are too many for one fit"
        )
    if result.k is not None and not result._sums:
        lines["statistic"] += (
            f", the most extreme of those tried: k = {result.k}, {result.covariance} covariance"
        )
    if result.slack:
        lines["set aside"] = f"{len(result.slack)} column(s) far on the null's side"
    if not beside_warnings and (reason := _too_few(result, alpha) or disagreement(result, alpha)):
        lines["caution"] = reason
    names = names_in(getattr(result.adjusted_pvalues, "index", range(result.p)))
    lines["on their own"] = _on_their_own(result, names, alpha)
    if result.t_statistics is not None:
        t = np.ravel(result.t_statistics)
        top = int(np.argmax(np.nan_to_num(np.abs(t))))
        lines[f"largest {result._t_name}"] = f"{t[top]:.6f}, at {names[top]}"
    if result.grs is not None:
        caveat = "" if result._units.are_rows else ", which takes rows to be independent"
        lines["GRS"] = f"{result.grs:.7g} (p-value {result.grs_pvalue:.3g}){caveat}"
    return lines


def _sizes(result: Tested) -> dict[str, str]:
    return {"data": f"n = {result.n}, p = {result.p}"}


def of_hotelling(result: Tested, f_statistic: float, df: tuple[int, int]) -> dict[str, str]:
    """Return the facts of Hotelling's test."""
    lines = _sizes(result) | {"p-value": f"{result.pvalue:.6g}"} | of_optimum(result)
    lines["F"] = f"{f_statistic:.7g} on {df} degrees of freedom"
    lines["Hotelling's T^2"] = f"{(sum(df) - 1) * result.statistic**2:.8g}"
    return lines


def of_rival(result: Tested, statistic_name: str) -> dict[str, str]:
    """Return the facts of one of the field's usual tests."""
    return _sizes(result) | {
        "p-value": f"{result.pvalue:.6g}",
        "statistic": f"{statistic_name} = {result.statistic:.8g}",
    }


def of_power_enhancement(
    result: Tested, reject: bool, alpha: float, initial_pvalue: float
) -> dict[str, str]:
    """Return the facts of the power enhancement test."""
    decision = "reject" if reject else "do not reject"
    return _sizes(result) | {
        "decision": f"{decision} at level {alpha:g}",
        "screening": f"J_0 = {result.statistic:.6g}",
        "selected": of_optimum(result)["selected"],
        "initial test": f"p-value {initial_pvalue:.6g}",
    }
