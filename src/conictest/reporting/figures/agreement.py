"""Our numbers against the printed ones."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from conictest.palette import BLUE, GREY, VERMILION, literal
from conictest.reporting.comparison.pairs import Pair
from conictest.reporting.comparison.verdicts import Comparison
from conictest.reporting.figures.canvas import BAND, panel_grid, style, test_names
from conictest.reporting.selection import title_of
from conictest.reporting.symbols import PUBLISHED, in_figure, name_of
from conictest.simulation.running.summaries import YES_OR_NO, Z_95

AS_PRINTED = {"color": BLUE, "marker": "o", "label": "as the printed\nnumbers imply"}
AS_DEFINED = {
    "color": VERMILION,
    "marker": "^",
    "markerfacecolor": "none",
    "label": "as the text defines it",
}


def _panels(comparison: Comparison) -> dict[str, list[Pair]]:
    """Return the pairs by measure, or if there is only one, by the paper's method."""
    pairs = sorted(comparison.pairs.values(), key=lambda one: comparison.tests.index(one.key.test))
    by_measure = len({pair.key.measure for pair in pairs}) > 1
    panels = defaultdict(list)
    for pair in pairs:
        method = in_figure(name_of({"name": pair.key.test.removesuffix(PUBLISHED)}))
        panels[literal(title_of(pair.key.measure)) if by_measure else method].append(pair)
    return panels


def _style(comparison: Comparison, test: str) -> dict[str, Any]:
    if comparison.paper.as_defined:
        return {
            "markersize": 3.5,
            **(AS_DEFINED if test in comparison.paper.as_defined else AS_PRINTED),
        }
    return style(comparison.study, test, 3.5) | {"label": test_names(comparison.study, [test])[0]}


def _draw(axes: Any, comparison: Comparison, pairs: list[Pair]) -> None:
    is_rate = pairs[0].key.measure in YES_OR_NO
    for test in sorted({pair.key.test for pair in pairs}):
        points = [(one.printed, one.ours.value, one.error) for one in pairs if one.key.test == test]
        printed, ours, errors = np.array(points).T
        marker = _style(comparison, test)
        axes.plot(printed, ours, linestyle="", **marker)
        if not is_rate:
            axes.vlines(
                printed, ours - Z_95 * errors, ours + Z_95 * errors, marker["color"], lw=0.7
            )
    limits = [*axes.get_xlim(), *axes.get_ylim()]
    low = min(limits)
    high = max(limits)
    if is_rate:
        is_wide = high - low > 0.5
        low = 0 if is_wide else max(low, 0)
        high = 1 if is_wide else min(high, 1)
        line = np.linspace(low, high, 200)
        ours = min(pair.ours.repetitions for pair in pairs)
        noise = 1 / ours + 1 / pairs[0].repetitions
        margin = Z_95 * np.sqrt(line * (1 - line) * noise)
        axes.fill_between(line, line - margin, line + margin, **BAND)
    axes.plot([low, high], [low, high], color=GREY, linewidth=0.5, zorder=0)
    axes.set(xlabel="printed", ylabel="ours", xlim=(low, high), ylim=(low, high), aspect="equal")


def agreement(comparison: Comparison) -> Figure:
    """Draw our numbers against the printed ones, with the legend in a panel of its own."""
    groups = _panels(comparison)
    handles: dict[str, Any] = {}
    across = 2 if len(groups) == 3 else 3
    figure, panels = panel_grid(len(groups) + 1, across, 2.4)
    last = panels.pop()
    for axes, (title, pairs) in zip(panels, groups.items(), strict=True):
        _draw(axes, comparison, pairs)
        axes.set_title(title)
        handles |= {line.get_label(): line for line in axes.lines[:-1]}
    if any(key.measure in YES_OR_NO for key in comparison.pairs):
        handles["95% Monte Carlo band"] = Patch(**BAND)
    last.set_axis_off()
    last.legend(handles.values(), handles.keys(), loc="center", frameon=False)
    return figure
