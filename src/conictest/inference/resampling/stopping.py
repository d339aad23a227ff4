"""p-values from no more resamplings than a simulation's decision takes.

Runs of values are read until the p-value is sure to be above `stop_above`, or a count leaves its
bounds, and the p-value is then estimated.

Drawn in random order, the number of resamplings that reach the observed value among the first L is
hypergeometric, given their final number. So a count that is too low for any final one that accepts
rejects at once, and one that is too high for any that rejects accepts (compare Fay, Kim and Hachey
2007, and Gandy 2009).
"""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conictest.arrays import FloatArray, Moves
from conictest.inference.resampling.ranks import Ranking, ranks, tie_bar
from conictest.inference.resampling.schemes import Scheme

RISK = 1e-4  # Of a different decision than all resamplings would give, over all looks together.
BETWEEN_LOOKS = 64  # The resamplings between two looks at the count.
FIRST_LOOKS = (16, 32)  # Most true nulls are plain before one block is done.


class Look(NamedTuple):
    """What follows from the count that has reached the observed value, the identity included."""

    going: range  # The counts at which to go on.
    pvalues: dict[int, float]  # For each other count that can occur.


Bounds = dict[int, Look]  # By the number of resamplings seen.


def _looks(total: int) -> list[int]:
    """Return after how many resamplings the count is looked at."""
    return [*FIRST_LOOKS, *range(BETWEEN_LOOKS, total, BETWEEN_LOOKS)]


@functools.lru_cache(maxsize=8)
def stopping_bounds(total: int, alpha: float, risk: float = RISK) -> Bounds:
    """Return bounds that give the wrong decision with probability at most `risk`.

    One more resampling that reaches the observed value raises every count, so the worst final
    counts are the two beside the limit. Their exact laws are carried from look to look, and a look
    after the share x of the resamplings may bring the risk taken so far up to risk * sqrt(x).

    The share that has reached the observed value would be a biased p-value, having caused the stop.
    So a third law is carried, that of a true null, and a stop's p-value is the chance under it of
    stopping with at least as much evidence. The earlier a stop, the plainer its decision.
    """
    limit = int(np.sum(np.arange(1, total + 1) / total <= alpha))  # The most that reject.
    if not 0 < limit < total:
        return {}
    finals = np.array([[limit + 1], [limit]])
    looks = set(_looks(total))
    chances = np.ones((3, 1))
    least = 1
    bounds = {}
    rejected, accepted = np.zeros((2, 3))  # So far, under each law.
    for seen in range(2, total):
        counts = least + np.arange(chances.shape[1])
        rising = chances * np.vstack(
            [(finals - counts).clip(0) / (total - seen + 1), counts / seen]
        )
        chances = np.hstack([chances - rising, np.zeros((3, 1))])
        chances[:, 1:] += rising
        if seen not in looks:
            continue
        below = rejected[:, None] + chances.cumsum(axis=1)
        above = accepted[:, None] + chances[:, ::-1].cumsum(axis=1)[:, ::-1]
        allowed = risk * np.sqrt(seen / total)
        low = int(np.sum(below[0] <= allowed))
        high = int(np.sum(above[1] > allowed))
        pvalues = {least + i: min(below[2, i], alpha) for i in range(low)}
        for i in range(high, chances.shape[1]):
            with_as_much_evidence = 1 - above[2, i] + chances[2, i]
            pvalues[least + i] = max(with_as_much_evidence, (limit + 1) / total)
        bounds[seen] = Look(range(least + low, least + high), pvalues)
        rejected += chances[:, :low].sum(axis=1)
        accepted += chances[:, high:].sum(axis=1)
        chances = chances[:, low:high]
        least = least + low
    return bounds


@dataclass(frozen=True)
class Stopping:
    """p-values over `above` may be estimates, and with `both` sides those below it too."""

    above: float
    both: bool = False

    def between_looks(self, moves: Moves) -> list[Moves]:
        """Cut the moves where the bounds look at the count."""
        if not self.both:
            return [moves]
        looks = [0, *_looks(len(moves)), None]
        return [moves[start:end] for start, end in itertools.pairwise(looks)]

    def bounds(self, total: int, scheme: Scheme, tests: int) -> Bounds:
        """Return the bounds for one of several tests, which share the risk."""
        # A complete list of moves is not in random order, which the bounds need.
        if not self.both or total == scheme.size:
            return {}
        return stopping_bounds(total, self.above, RISK / tests)


class PValue(NamedTuple):
    """A p-value, and whether it is only an estimate of the one that all reflections would give."""

    value: float
    estimated: bool = False


def plain_pvalue(
    runs: Iterable[FloatArray], total: int, stop_above: float = 1, bounds: Bounds | None = None
) -> PValue:
    """Return the share of values that reach the first.

    If h values have reached it after L, and h is the fewest that rule out a rejection, the estimate
    is h / L (Besag and Clifford 1991).
    """
    bar = None
    reached = 0
    seen = 0
    for values in runs:
        bar = float(tie_bar(values[0])) if bar is None else bar
        places = (values >= bar).nonzero()[0]
        if (reached + len(places)) / total > stop_above:
            if seen + len(values) == total:
                return PValue((reached + len(places)) / total)
            last = int(np.argmax((reached + 1 + np.arange(len(places))) / total > stop_above))
            return PValue((reached + last + 1) / (seen + int(places[last]) + 1), True)
        reached = reached + len(places)
        seen = seen + len(values)
        if bounds and seen in bounds and reached in bounds[seen].pvalues:
            return PValue(float(bounds[seen].pvalues[reached]), True)
    return PValue(reached / total)


def combined_pvalue(
    runs: Iterable[FloatArray],
    total: int,
    stop_above: float,
    bounds: Bounds,
    ranking: Ranking,
) -> PValue:
    """Return the p-value of the best rank among several statistics, which are the columns.

    A reflection that beats the observed value of the statistic in which the observed data rank best
    has a better rank there, and so is more extreme. So the smallest count over the statistics may
    accept, at the bounds' own risk. No fixed count is an upper limit, since ranks move as
    reflections come in. So it rejects on the count among those so far, at a risk that is measured.
    """
    seen: list[FloatArray] = []
    beaten = np.zeros(1, np.int64)
    count = 0

    def extreme() -> int:
        values = np.concatenate(seen)
        return int(ranking.as_extreme(values, ranks(values)).sum())

    for values in runs:
        seen.append(values)
        beaten = beaten + (tie_bar(values) > seen[0][0]).sum(axis=0)
        count = count + len(values)
        least = 1 + int(beaten.min())
        going = bounds[count].going if count in bounds else range(1, total + 1)
        if least / total > stop_above or least >= going.stop:
            break
        if least < going.start and (reached := extreme()) < going.start:
            return PValue(reached / count, True)
    return PValue(extreme() / count, count < total)
