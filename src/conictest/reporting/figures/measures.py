"""Charts of any measure: as dots with a row for each setting, or as curves over a parameter."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from conictest.palette import GREY, literal
from conictest.reporting.figures.canvas import HOLLOW, WIDTH, legend, panel_grid, style, test_names
from conictest.reporting.selection import Place, Selection
from conictest.reporting.size import holds_size
from conictest.reporting.symbols import axis_name, in_figure
from conictest.simulation.running.measures import Key
from conictest.simulation.running.summaries import Z_95
from conictest.typesetting.scripts import Symbol

MOST_ROWS = 40  # With more settings, each test gets one row of points instead.
MOST_LEVELS = 4
ERROR_RATES = ("rejection", "familywise_error", "false_discovery_rate")


def target(key: Key) -> float | None:
    """Return the value that a valid test has under the null, if there is one."""
    if key.level is None:
        return 0.0 if key.measure in ("bias", "median_bias") else None
    if key.measure == "coverage":
        return 1 - key.level
    return key.level if key.measure in ERROR_RATES else None


def is_hollow(shown: Selection, key: Key) -> bool:
    """Say whether a number is the power of a test that is not known to hold its size."""
    is_power = key.measure == "rejection" and key.level == shown.study.alpha and key.cell.has_signal
    return is_power and not holds_size(shown.found, key.cell, key.test)


def setting(shown: Selection, names: Sequence[str], place: Place, width: int = 40) -> str:
    """Return the values of some dimensions as a label of at most three lines."""
    words = []
    for name, value in zip(names, place, strict=True):
        label = shown.label(name, value, heading=True)
        if name != "test" and isinstance(label, Symbol):
            label = "".join(part for _, part in label.parts)
        words.append(label.replace(" = ", "="))
    return literal("\n".join(textwrap.wrap(", ".join(filter(None, words)), width, max_lines=3)))


def _points(shown: Selection, keys: Sequence[Key]) -> list[Key]:
    return [key for key in keys if math.isfinite(shown.values[key].value)]


def _mark(axes: Any, shown: Selection, spots: dict[Key, float], sideways: bool, bars: bool) -> None:
    """Draw a marker for each number, at its spot along the other axis."""
    groups = defaultdict(list)
    for key, spot in spots.items():
        value, mcse = shown.values[key][:2]
        groups[key.test, is_hollow(shown, key)].append(
            (spot, value, Z_95 * np.nan_to_num(mcse) * bars)
        )
    for (test, hollow), points in groups.items():
        spot, value, margin = np.array(points).T
        look = {"linestyle": "", "elinewidth": 0.7} | style(shown.study, test, 4)
        look |= HOLLOW if hollow else {}
        if sideways:
            axes.errorbar(value, spot, xerr=margin, **look)
        else:
            axes.errorbar(spot, value, yerr=margin, **look)


def dots(shown: Selection) -> Figure:
    """Draw one measure with a panel for each level, and a row for each setting."""
    names = shown.varying(but=["level", "test"])
    tests = shown.seen("test")
    rows = {place: row for row, place in enumerate(shown.places(names))}
    levels = shown.places(["level"])[:MOST_LEVELS]
    by_setting = len(rows) <= MOST_ROWS
    labels = [setting(shown, names, place) for place in rows]
    labels = labels if by_setting else test_names(shown.study, tests)

    def height_of(key: Key) -> float:
        row = rows[shown.place(key, names)]
        turn = tests.index(key.test)
        outer = row if by_setting else turn
        share = (turn + 0.5) / len(tests) if by_setting else (row + 0.5) / len(rows)
        return outer + 0.7 * (share - 0.5)

    height = 1.4 + max(0.34, 0.07 * len(tests) * by_setting) * len(labels)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    panels = np.ravel(figure.subplots(1, len(levels), sharey=True))
    for axes, (level,) in zip(panels, levels, strict=True):
        keys = [key for key in shown.values if key.level == level]
        _mark(axes, shown, {key: height_of(key) for key in _points(shown, keys)}, True, by_setting)
        if (line := target(keys[0])) is not None:
            axes.axvline(line, color=GREY, linewidth=1)
        for row in range(0, len(labels), 2):
            axes.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, linewidth=0)
        axes.set_title(shown.label("level", level, heading=True), fontsize=10)
        axes.tick_params(labelsize=8)
    panels[0].set_yticks(range(len(labels)), labels, fontsize=9)
    panels[0].set_ylim(len(labels) - 0.5, -0.5)
    figure.supxlabel(literal(shown.label("measure", shown.seen("measure")[0])), fontsize=10)
    legend(figure, shown.study, tests)
    return figure


def curves(shown: Selection, x: str, names: Sequence[str], places: Sequence[Place]) -> Figure:
    """Draw a line over x for each test, with a panel for each place in the named dimensions."""
    values = shown.seen(x)
    measures = shown.seen("measure")
    is_numeric = not any(isinstance(value, str) for value in values)
    by_panel: dict[Place, dict[Key, float]] = defaultdict(dict)  # Each number's spot along x.
    for key in _points(shown, list(shown.values)):
        if (value := shown.place(key, [x])[0]) is not None:
            by_panel[shown.place(key, names)][key] = value if is_numeric else values.index(value)
    across = 2 if len(places) in (2, 4) else 3
    figure, panels = panel_grid(len(places), across, 2.3, sharey=len(measures) == 1)
    for axes, place in zip(panels, places, strict=True):
        spots = by_panel[place]
        for test in dict.fromkeys(key.test for key in spots):
            line = sorted(
                (spots[key], shown.values[key].value) for key in spots if key.test == test
            )
            axes.plot(*np.array(line).T, color=style(shown.study, test)["color"], linewidth=1)
        _mark(axes, shown, spots, False, True)
        for height in {target(key) for key in spots} - {None}:
            axes.axhline(height, color=GREY, linewidth=0.8)
        if not is_numeric:
            labels = [literal(shown.label(x, value)) for value in values]
            axes.set_xticks(range(len(values)), labels, rotation=30, ha="right")
        axes.set_title(setting(shown, names, place, 90 // min(across, len(places))), fontsize=9)
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_label_coords(0, 0)  # It has no label, and placing one is slow.
    figure.supxlabel(in_figure(axis_name(x)), fontsize=10)
    if len(measures) == 1:
        figure.supylabel(literal(shown.label("measure", measures[0])), fontsize=10)
    legend(figure, shown.study, shown.seen("test"))
    return figure
