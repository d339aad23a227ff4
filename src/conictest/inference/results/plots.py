"""The figure of one test's result."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from conictest.errors import InputError
from conictest.inference.labels import names_in
from conictest.inference.results.intervals import Estimates, Panel
from conictest.inference.results.lettering import choose_fonts, wrapped
from conictest.inference.results.records import Resampled, Tested
from conictest.options import one_of
from conictest.palette import BLUE, VERMILION

MOST_WEIGHTS = 12
ACROSS = 3  # Panels in a row.
# In inches.
PANEL_WIDTH = 5.0
WIDTH_ALONE = 6.5  # That of an article's text.
TITLE_LINE = 0.25
LETTERS_AN_INCH = 9  # In a title, with room to spare.


def _null(axes: Any, result: Tested) -> None:
    finite = result.null_distribution[np.isfinite(result.null_distribution)]
    low = finite.min() if len(finite) else 0.0
    high = finite.max(initial=low)
    margin = 0.0 if high - low > 1e-9 * high else max(0.5, 1e-3 * high)
    ends = low - margin, high + margin
    axes.hist(finite, bins=40, range=ends, color=BLUE, label="under the null")
    edge = result.statistic if np.isfinite(result.statistic) else axes.get_xlim()[1]
    axes.axvline(edge, color=VERMILION, linewidth=2, label=f"observed: {result.statistic:.4g}")
    axes.set(xlabel="statistic", ylabel="count", title=f"p-value {result.pvalue:.3g}")
    axes.margins(y=0.3)
    axes.legend(loc="upper center", framealpha=1, fontsize=9)


def _weights(axes: Any, result: Tested, scales: Any) -> None:
    weights = np.ravel(result.weights) * (1 if scales is None else scales)
    label = "weight" if scales is None else "weight of a standard deviation"
    names = names_in(getattr(result.weights, "index", range(len(weights))))
    used = np.count_nonzero(weights)
    shown = np.argsort(-np.abs(weights), kind="stable")[: min(MOST_WEIGHTS, used)]
    axes.barh(range(len(shown)), weights[shown], color=BLUE)
    axes.set_yticks(range(len(shown)), [wrapped(names[j]) for j in shown], fontsize=8)
    axes.set_ylim(max(len(shown), 5) - 0.4, -0.6)
    axes.set(xlabel=label, title=f"Largest {len(shown)} of {used} weights")


def _figure(panels: list[Panel], title: str) -> Any:
    columns = min(len(panels), ACROSS)
    rows = math.ceil(len(panels) / ACROSS)
    width = max(PANEL_WIDTH * columns, WIDTH_ALONE)
    title = wrapped(title, int(LETTERS_AN_INCH * width))
    height = rows * max(panel.height for panel in panels) + TITLE_LINE * len(title.splitlines())
    figure = plt.figure(figsize=(width, height), layout="constrained")
    for place, panel in enumerate(panels, 1):
        panel.draw(figure.add_subplot(rows, columns, place))
    if title:
        figure.suptitle(title)
    choose_fonts(figure)
    return figure


def plot_result(
    result: Tested, kind: str, axes: Any, labels: Mapping[Any, str], standardise: bool | None
) -> Any:
    """Draw a result's intervals, with "all" after its null distribution and its largest weights."""
    one_of("kind", kind, ("all", "intervals"))
    if axes is not None and (kind == "all" or not isinstance(axes, Axes)):
        raise InputError('ax takes the axes of one panel, as in plot("intervals", ax=ax).')
    panels = []
    scales = None
    if isinstance(result, Resampled):
        estimates = Estimates(result, labels, standardise)
        panels = estimates.panels(on_one=axes is not None)
        scales = estimates.scales
    if kind == "all":
        null = Panel(partial(_null, result=result))
        weights = Panel(partial(_weights, result=result, scales=scales))
        return _figure([null, weights, *panels], result.method)
    if not panels:
        raise InputError("This test gives no interval for single columns. mean_test does.")
    if axes is None:
        return _figure(panels, "")
    panels[0].draw(axes)
    choose_fonts(axes)
    return axes.figure
