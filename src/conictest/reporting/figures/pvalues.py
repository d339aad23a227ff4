"""The p-value plots and size-power curves of Davidson and MacKinnon (1998)."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from conictest.arrays import FloatArray
from conictest.palette import GREY
from conictest.reporting.figures.charts import BAND, WIDTH, legend, style
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import in_figure, name_of
from conictest.simulation.config.cells import Cell
from conictest.simulation.results.comparisons import LEVELS

NOMINAL = np.array([0, *LEVELS, 1])
MOST_PANELS = 12


def _curve(found: Findings, cell: Any, test: str) -> list[float]:
    return [0.0, *found.fair.distributions[cell, test], 1.0]


def _panels(count: int, across: int, height: float) -> tuple[Figure, list[Any]]:
    across = min(across, count)
    down = -(-count // across)
    figure = Figure(figsize=(WIDTH, 1 + height * down), layout="constrained")
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def null_tests(found: Findings) -> list[str]:
    """Return the tests that have p-values under the null."""
    known = {test for cell, test in found.fair.distributions if not cell.column("s")}
    return [test for test in found.study.tests if test in known]


def pvalue_plots(found: Findings) -> Figure:
    """Draw each test's actual size against its nominal level, with a line for each null cell."""
    study, tests, reach = found.study, null_tests(found), max(0.2, min(1, 2 * found.study.alpha))
    figure, panels = _panels(len(tests), 4, 1.75 if len(tests) > 2 else 2.6)
    fine = np.linspace(0, 1, 400)
    margin = 1.96 * np.sqrt(fine * (1 - fine) / study.config["repetitions"])
    for axes, test in zip(panels, tests, strict=True):
        axes.fill_between(fine, fine - margin, fine + margin, **BAND)
        axes.plot(fine, fine, color=GREY, linewidth=0.8)
        highest = reach
        for cell in study.cells:
            if not cell.column("s") and (cell, test) in found.fair.distributions:
                curve = _curve(found, cell, test)
                axes.plot(
                    NOMINAL, curve, color=style(study, test)["color"], linewidth=0.7, alpha=0.7
                )
                highest = max(highest, float(np.interp(reach, NOMINAL, curve)))
        axes.set(xlim=(0, reach), ylim=(0, min(1, 1.1 * highest)))
        axes.set_title(in_figure(name_of(study.tests[test])), fontsize=10)
        axes.tick_params(labelsize=8)
    figure.supxlabel("nominal level", fontsize=10)
    figure.supylabel("actual size", fontsize=10)
    return figure


def curve_groups(found: Findings) -> dict[str, list[Cell]]:
    """Return the cells with a signal and a null cell, in groups that are averaged in one panel."""
    known = {cell for cell, _ in found.fair.distributions}
    cells = [
        cell
        for cell in found.study.cells
        if cell.column("s") and {cell, found.study.null_of(cell)} <= known
    ]
    groups = defaultdict[str, list[Cell]](list)
    for axes in (("n", "s"), ("s",), ()):
        groups.clear()
        for cell in cells:
            groups[", ".join(f"{axis} = {cell.column(axis)}" for axis in axes)].append(cell)
        if len(groups) <= MOST_PANELS:
            break
    return dict(groups)


def _power_by_size(found: Findings, cell: Cell, test: str, sizes: FloatArray) -> FloatArray:
    """Return the power at these actual sizes. Below that of the lowest level, it is not known."""
    null, other = (_curve(found, one, test)[1:] for one in (found.study.null_of(cell), cell))
    return np.interp(sizes, null, other, left=np.nan)


def size_power_curves(found: Findings) -> Figure:
    """Draw power against actual size, as the nominal level moves."""
    study, groups, known = found.study, curve_groups(found), found.fair.distributions
    figure, panels = _panels(len(groups), 2 if len(groups) < 5 else 3, 2.6)
    sizes, drawn = np.linspace(0, max(0.25, min(1, 2 * study.alpha)), 51)[1:], set[str]()
    for axes, (title, cells) in zip(panels, groups.items(), strict=True):
        for test in study.tests:
            curves = [
                _power_by_size(found, cell, test, sizes)
                for cell in cells
                if (cell, test) in known and (found.study.null_of(cell), test) in known
            ]
            if len(curves) == len(cells) and np.isfinite(mean := np.mean(curves, axis=0)).any():
                axes.plot(
                    sizes,
                    mean,
                    linewidth=1,
                    markevery=(len(drawn) % 5, 10),
                    **style(study, test, 4),
                )
                drawn.add(test)
        axes.axvline(study.alpha, color=GREY, linewidth=0.8)
        axes.set(xlim=(0, sizes[-1]), ylim=(0, 1.02), xlabel="actual size", ylabel="power")
        axes.set_title(
            title + (f" (mean of {len(cells)} cells)" if len(cells) > 1 else ""), fontsize=10
        )
    if drawn:
        legend(figure, study, [test for test in study.tests if test in drawn])
    return figure
