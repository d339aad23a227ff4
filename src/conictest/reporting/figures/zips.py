"""The zip plot of Morris, White and Crowther (2019): intervals, ranked by how far they are off."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from conictest.arrays import FloatArray
from conictest.palette import BLACK, SKY, VERMILION
from conictest.reporting.figures.canvas import panel_grid
from conictest.reporting.figures.measures import setting
from conictest.reporting.selection import Place, Selection
from conictest.simulation.draws.answers import end_names
from conictest.simulation.running.quantities import complete
from conictest.simulation.running.summaries import Z_95, Estimate

MOST_INTERVALS = 400  # A panel has no room for more lines. They are spread evenly over the ranks.
SHOWN_SHARE = 0.99  # Of the intervals' ends, so that one wild interval does not flatten the rest.
COLOURS = {"covers": SKY, "misses": VERMILION}


def ranked(
    fields: Mapping[str, FloatArray], ends: tuple[str, str]
) -> tuple[FloatArray, FloatArray]:
    """Return the intervals less the truth, in rising order of |estimate - truth| / standard error.

    Without standard errors, an interval's own middle and width stand in.
    """
    kept = complete(fields) & ~np.isnan(fields[ends[0]] - fields["truth"])
    truth = fields["truth"][kept]
    low, high = (fields[end][kept] - truth for end in ends)
    with np.errstate(all="ignore"):
        distances = np.abs(low + high) / (high - low)
        distances = np.where(np.isfinite(high - low), distances, np.maximum(low, -high))
        if {"estimate", "standard_error"} <= fields.keys():
            z = np.abs(fields["estimate"][kept] - truth) / fields["standard_error"][kept]
            distances = distances if np.isnan(z).all() else z
    order = np.argsort(distances, kind="stable")
    return low[order], high[order]


def _thinned(low: FloatArray, high: FloatArray) -> FloatArray:
    """Return the centiles and the ends of the ranked intervals that a panel shows."""
    count = min(len(low), MOST_INTERVALS)
    shares = (np.arange(count) + 0.5) / count
    ranks = (shares * len(low)).astype(int)
    return np.array([100 * shares, low[ranks], high[ranks]])


def _reach(intervals: list[FloatArray]) -> float:
    """Return how far from the truth an axis must go for these panels."""
    sizes = np.abs(np.hstack(intervals)[1:])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return 1.1 * float(np.quantile(sizes, SHOWN_SHARE)) if len(sizes) else 1.0


def _draw(axes: Any, intervals: FloatArray, reach: float, coverage: Estimate, level: float) -> None:
    centiles, low, high = intervals
    colours = np.where((low > 0) | (high < 0), COLOURS["misses"], COLOURS["covers"])
    low, high = (ends.clip(-2 * reach, 2 * reach) for ends in (low, high))
    high = np.maximum(low, high)  # An empty set has no line.
    axes.hlines(centiles, low, high, colours, linewidth=min(2, 160 / len(low)))
    axes.axvline(0, color=BLACK, linewidth=0.6)
    axes.axhline(100 * (1 - level), color=BLACK, linewidth=0.6, linestyle="--")
    for side in (-1, 1):
        height = 100 * (coverage.value + side * Z_95 * coverage.mcse)
        axes.axhline(height, color=BLACK, linewidth=0.6, linestyle=":")
    axes.set(xlim=(-reach, reach), ylim=(0, 101))
    axes.tick_params(labelsize=8)


def zips(shown: Selection, names: Sequence[str], places: Sequence[Place]) -> Figure:
    """Draw a panel for each place in the named dimensions. It reads the stored replications."""
    study = shown.study
    assert shown.found.batch_of is not None
    keys = {shown.place(key, names): key for key in shown.values}
    batch_of = functools.lru_cache(maxsize=1)(shown.found.batch_of)
    tests = len(shown.seen("test"))
    across = min(tests if 1 < tests <= 5 else 4, len(places))
    figure, panels = panel_grid(len(places), across, 2.0, sharey=True)
    intervals = {}
    for key in map(keys.__getitem__, places):
        assert key.quantity is not None and key.level is not None
        fields = batch_of(key.cell).estimates[key.cell.tests.index(key.test)].of(key.quantity)
        intervals[key] = _thinned(*ranked(fields, end_names(key.level, study.alpha)))
    for axes, place in zip(panels, places, strict=True):
        key = keys[place]
        # The tests of one setting share a scale, so that their widths can be compared.
        reach = _reach(
            [one for other, one in intervals.items() if other._replace(test=key.test) == key]
        )
        _draw(axes, intervals[key], reach, shown.values[key], key.level or 0)
        axes.set_title(setting(shown, names, place, 100 // across), fontsize=8)
    figure.supxlabel("interval less the true value", fontsize=10)
    figure.supylabel("centile of |z|", fontsize=10)
    handles = [Line2D([], [], color=colour, label=label) for label, colour in COLOURS.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=2, frameon=False)
    return figure
