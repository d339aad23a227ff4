"""The picture of one test's result, drawn from its parts."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from conictest.arrays import FloatArray
from conictest.inference.labels import names_in
from conictest.inference.results.display import leading
from conictest.inference.results.estimand import Axis
from conictest.options import as_number
from conictest.palette import BLACK, BLUE, GREY, VERMILION, literal

MOST_COLUMNS = 20
LONGEST_NAME = 40  # Characters. A longer name would leave no room for its panel.
ACROSS, MOST_OUTCOMES = 3, 7  # With the first two panels, so many outcomes fill three rows.
MOST_TICKS = 12  # More labels of levels would overlap.
ESTIMATE, INTERVALS = "estimate (red: adjusted p ≤ 0.05)", "Simultaneous 95% intervals"
Panel = Callable[[Any], None]  # It draws on some axes.


def _short(name: object) -> str:
    text = str(name)
    return literal(text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…")


def _null(axes: Any, statistic: float, pvalue: float, null: FloatArray) -> None:
    finite = null[np.isfinite(null)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = 0.0 if high - low > 1e-9 * high else max(0.5, 1e-3 * high)
    axes.hist(
        finite, bins=40, range=(low - margin, high + margin), color=BLUE, label="under the null"
    )
    edge = statistic if np.isfinite(statistic) else axes.get_xlim()[1]
    axes.axvline(edge, color=VERMILION, linewidth=2, label=f"observed: {statistic:.4g}")
    axes.set(xlabel="statistic", ylabel="count", title=f"p-value {pvalue:.3g}")
    axes.margins(y=0.3)
    axes.legend(loc="upper center", ncols=2, framealpha=1, fontsize=9)


def _weights(axes: Any, labelled: Any) -> None:
    weights = np.ravel(labelled)
    names, used = (
        names_in(getattr(labelled, "index", range(len(weights)))),
        np.count_nonzero(weights),
    )
    shown = np.argsort(-np.abs(weights), kind="stable")[: min(MOST_COLUMNS, used)]
    axes.barh(range(len(shown)), weights[shown], color=BLUE)
    axes.set_yticks(range(len(shown)), [_short(names[j]) for j in shown])
    axes.set_ylim(max(len(shown), 5) - 0.4, -0.6)
    axes.set(xlabel="weight", title=f"Largest {len(shown)} of {used} weights")


def _intervals(axes: Any, table: Any) -> None:
    names, (estimates, low, high, _, pvalues) = table.index, table.to_numpy().T
    rows, colours = np.arange(len(names)), np.where(pvalues <= 0.05, VERMILION, BLUE)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.scatter([*estimates, *low, *high], np.tile(rows, 3), s=0)  # Sets the limits.
    limits = axes.get_xlim()
    axes.hlines(rows, low.clip(*limits), high.clip(*limits), colors=colours)
    axes.scatter(estimates, rows, c=colours, s=18, zorder=3)
    axes.set_yticks(rows, list(map(_short, names)))
    axes.set(xlim=limits, xlabel=ESTIMATE, title=INTERVALS)
    axes.invert_yaxis()


def _levels(axes: Any, outcome: object, table: Any, axis: Axis) -> None:
    """Draw one outcome's estimates over their levels, which are spaced as their numbers are."""
    sizes = list(map(as_number, axis.levels))
    are_numbers = not any(isinstance(size, str) for size in sizes)
    place = dict(zip(axis.levels, sizes if are_numbers else range(len(sizes)), strict=True))
    places = [place[level] for level in axis.tested]
    references = [at for level, at in place.items() if level not in axis.tested]
    estimates, low, high, _, pvalues = table.to_numpy().T
    colours = np.where(pvalues <= 0.05, VERMILION, BLUE)
    axes.axhline(0, color=GREY, linewidth=1)
    axes.scatter(np.tile(places, 3), [*estimates, *low, *high], s=0)  # Sets the limits.
    limits = axes.get_ylim()
    axes.vlines(places, low.clip(*limits), high.clip(*limits), colors=colours)
    axes.scatter(places, estimates, c=colours, s=18, zorder=3)
    axes.plot(references, [0] * len(references), "o", color=BLACK, mfc="white", label="reference")
    ticks = list(place)[:: math.ceil(len(place) / MOST_TICKS)]
    slant = {} if are_numbers else {"rotation": 30, "ha": "right"}
    axes.set_xticks([place[level] for level in ticks], list(map(_short, ticks)), **slant)
    axes.set(xlabel=_short(axis.name), ylabel=ESTIMATE, ylim=limits)
    axes.set_title(f"{_short(outcome)}\n{INTERVALS}")
    axes.legend(fontsize=9)


def interval_panels(frame: Any, alternative: str, axis: Axis | None) -> list[Panel]:
    """Return what draws a result's table: its leading rows, or its leading outcomes' levels."""
    if axis is None:
        return [partial(_intervals, table=leading(frame, alternative)[:MOST_COLUMNS])]
    each = len(axis.tested)
    strongest = leading(frame.reset_index(drop=True), alternative).index // each
    return [
        partial(
            _levels, outcome=frame.index[j * each][0], table=frame[j * each :][:each], axis=axis
        )
        for j in sorted(strongest.unique()[:MOST_OUTCOMES])
    ]


def plot_result(
    title: str, statistic: float, pvalue: float, null: FloatArray, weights: Any, panels: list[Panel]
) -> Any:
    """Draw the statistic against its null distribution, the largest weights, and further panels."""
    count = 2 + len(panels)
    columns, rows = min(count, ACROSS), math.ceil(count / ACROSS)
    figure = plt.figure(figsize=(4.3 * columns, 4.2 * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    _null(axes[0], statistic, pvalue, null)
    _weights(axes[1], weights)
    for draw, own in zip(panels, axes[2:], strict=True):
        draw(own)
    figure.suptitle(literal(title))
    return figure
