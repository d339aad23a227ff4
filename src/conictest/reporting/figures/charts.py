"""Charts of rejection rates."""

import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from conictest.palette import BLUE, COLOURS, GREY, MARKERS, VERMILION, literal
from conictest.reporting.comparison.verdicts import COLUMNS, Comparison
from conictest.reporting.symbols import PUBLISHED, in_figure, name_of
from conictest.reporting.tables.rates import RateTable, holds_size
from conictest.simulation.config.cells import Cell, identity_of
from conictest.simulation.config.grid import FURTHER_AXES, stated
from conictest.simulation.config.study import Study
from conictest.simulation.results.rates import Rates

BAND: dict[str, Any] = {"color": GREY, "alpha": 0.25, "linewidth": 0}
WIDTH = 7.5


def style(study: Study, test: str, size: float = 5) -> dict[str, Any]:
    """Return the colour and marker that a test has in every figure."""
    index = list(study.tests).index(test)
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "markersize": size,
    }


def _names(study: Study, tests: list[str]) -> list[str]:
    return [in_figure(name_of(study.tests[test])) for test in tests]


def legend(figure: Figure, study: Study, tests: list[str]) -> None:
    """Put the tests' symbols above a figure."""
    if not tests:
        return
    handles = [Line2D([], [], linestyle="", **style(study, test)) for test in tests]
    columns = max(
        1, min(5, 60 // (4 + max(len(study.tests[test].get("label", test)) for test in tests)))
    )
    figure.legend(
        handles, _names(study, tests), loc="outside upper center", ncols=columns, frameon=False
    )


def _setting(cell: Cell, hidden: tuple[str, ...] = ()) -> str:
    names = {"rho": "ρ", "n2": "n₂"}
    values = {axis: value for axis, value in stated(cell.parameters).items() if axis not in hidden}
    words = (
        str(value)
        if axis in FURTHER_AXES and isinstance(value, str)
        else f"{names.get(axis, axis)}={value}"
        for axis, value in values.items()
    )
    text = ", ".join(word if len(word) < 25 else word[:23] + "…" for word in words)
    return literal(textwrap.fill(text, 46))


def agreement(comparison: Comparison) -> Figure:
    """Draw our rates against the printed ones, with a panel for each column of the paper."""
    compared = list(dict.fromkeys(test for _, test in comparison.printed))
    columns = [
        name for name in COLUMNS if name in {test.removesuffix(PUBLISHED) for test in compared}
    ]
    across = min(3, len(columns) + 1)
    down = -(-(len(columns) + 1) // across)
    figure = Figure(figsize=(2.7 * across, 2.75 * down), layout="constrained")
    panels = list(np.ravel(figure.subplots(down, across)))
    line = np.linspace(0, 1, 200)
    runs = (
        comparison.study.config["repetitions"],
        next(iter(comparison.printed.values())).repetitions,
    )
    margin = 1.96 * np.sqrt(line * (1 - line) * (1 / runs[0] + 1 / runs[1]))
    styles: dict[bool, dict[str, Any]] = {
        False: {
            "color": VERMILION,
            "marker": "^",
            "markerfacecolor": "none",
            "label": "as the text defines it",
        },
        True: {"color": BLUE, "marker": "o", "label": "as the printed\nnumbers imply"},
    }
    for axes, column in zip(panels, columns, strict=False):
        axes.fill_between(line, line - margin, line + margin, **BAND)
        for test in sorted(test for test in compared if test.removesuffix(PUBLISHED) == column):
            pairs = np.array(
                [(printed.rate, ours.rate) for ours, printed in comparison.verdict(test).pairs]
            )
            axes.plot(*pairs.T, linestyle="", markersize=3.5, **styles[comparison.is_reading(test)])
        axes.set(
            title=in_figure(name_of({"name": column})),
            xlabel="printed",
            ylabel="ours",
            xlim=(0, 1),
            ylim=(0, 1),
            aspect="equal",
        )
    for axes in panels[len(columns) :]:
        axes.set_axis_off()
    used = sorted({comparison.is_reading(test) for test in compared}, reverse=True)
    handles: list[Any] = [Line2D([], [], linestyle="", **styles[reading]) for reading in used]
    handles.append(Patch(label="95% Monte Carlo band", **BAND))
    panels[len(columns)].legend(handles=handles, loc="center", frameon=False)
    return figure


def size(study: Study, rates: Rates) -> Figure:
    """Draw each test's rejection rate in each null cell, on a scale that magnifies small rates."""
    tests = [
        test
        for test in study.tests
        if any(key[1] == test and key[0].column("s") == 0 for key in rates)
    ]
    figure = Figure(figsize=(WIDTH, 1.3 + 0.36 * len(tests)), layout="constrained")
    axes, total = figure.subplots(), study.config["repetitions"]
    low, high = np.array(scipy.stats.binom.interval(0.95, total, study.alpha)) / total
    axes.axvspan(low, high, **BAND)
    axes.axvline(study.alpha, color=GREY, linewidth=1)
    largest = high
    for row, test in enumerate(tests):
        null = [
            rates[cell, test].rate
            for cell in study.cells
            if cell.column("s") == 0 and (cell, test) in rates
        ]
        spread = np.linspace(-0.28, 0.28, len(null)) * (len(null) > 1)
        axes.plot(null, row + spread, linestyle="", clip_on=False, **style(study, test, 3.5))
        largest = max(largest, *null)
    axes.set_yticks(range(len(tests)), _names(study, tests))
    label = "rejection rate under the null"
    if largest > 4 * study.alpha:
        label += " (square-root scale)"
        axes.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        axes.set_xticks(
            [
                0,
                study.alpha,
                *(tick for tick in (0.1, 0.2, 0.4, 0.6, 0.8, 1) if tick > 1.5 * study.alpha),
            ]
        )
    axes.set(
        xlabel=label,
        ylim=(len(tests) - 0.5, -0.5),
        xlim=(0, min(1, 1.1 * max(largest, study.alpha))),
    )
    return figure


def power(table: RateTable) -> Figure:
    """Draw one table's rates, with a row for each setting."""
    cells, study, rates = table.cells, table.study, table.rates
    row_height = max(0.3, 0.055 * len(table.tests))
    figure = Figure(figsize=(WIDTH, min(60, 1.6 + row_height * len(cells))), layout="constrained")
    axes = figure.subplots()
    for row in range(0, len(cells), 2):
        axes.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, linewidth=0)
    offsets = (
        np.linspace(-1, 1, len(table.tests))
        * min(0.4, 0.05 * len(table.tests) + 0.05)
        * (len(table.tests) > 1)
    )
    for test, offset in zip(table.tests, offsets, strict=True):
        for valid in (True, False):
            points = [
                (rates[cell, test].rate, row + offset, 1.96 * rates[cell, test].mcse)
                for row, cell in enumerate(cells)
                if (cell, test) in rates and holds_size(study, rates, cell, test) == valid
            ]
            if points:
                x, y, margin = np.array(points).T
                fill: dict[str, Any] = {} if valid else {"markerfacecolor": "white"}
                axes.errorbar(
                    x, y, xerr=margin, linestyle="", elinewidth=0.7, **style(study, test), **fill
                )
    axes.set_yticks(range(len(cells)), [_setting(cell, ("s",)) for cell in cells], fontsize=9)
    axes.set(
        xlabel=f"power against s = {table.s}", xlim=(-0.02, 1.02), ylim=(len(cells) - 0.5, -0.5)
    )
    axes.grid(axis="x", linewidth=0.4)
    legend(figure, study, table.tests)
    return figure


def curves(study: Study) -> list[list[Cell]]:
    """Return the groups of cells that differ only in the strength of the signal."""
    groups = defaultdict(list)
    for cell in study.cells:
        groups[identity_of(cell.seeded)].append(cell)
    return [cells for cells in groups.values() if len(cells) > 1]


def power_curves(study: Study, rates: Rates, groups: list[list[Cell]]) -> Figure:
    """Draw power against the size of the signal, with a panel for each group."""
    across = min(2, len(groups))
    down = -(-len(groups) // across)
    figure = Figure(figsize=(WIDTH, 0.8 + 2.7 * down), layout="constrained")
    for index, cells in enumerate(groups):
        axes = figure.add_subplot(down, across, index + 1)
        for test in (test for test in study.tests if all((cell, test) in rates for cell in cells)):
            fill: dict[str, Any] = (
                {} if holds_size(study, rates, cells[0], test) else {"markerfacecolor": "white"}
            )
            heights = [rates[cell, test].rate for cell in cells]
            axes.plot(
                [cell.column("b") * cell.column("strength") for cell in cells],
                heights,
                linewidth=1,
                **style(study, test),
                **fill,
            )
        axes.set(xlabel="signal size", ylabel="power", ylim=(0, 1.03))
        axes.set_title(_setting(cells[0], ("strength",)), fontsize=10)
    legend(figure, study, list(study.tests))
    return figure
