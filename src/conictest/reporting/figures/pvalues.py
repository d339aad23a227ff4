"""Sizes, and the p-value plots and size-power curves of Davidson and MacKinnon (1998)."""

from collections import defaultdict
from typing import Any

import numpy as np
import scipy
from matplotlib.figure import Figure

from conictest.arrays import FloatArray
from conictest.palette import GREY, literal
from conictest.reporting.figures.canvas import BAND, WIDTH, legend, panel_grid, style, test_names
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import in_figure, name_of
from conictest.simulation.draws.cells import Cell
from conictest.simulation.running.power_comparison import LEVELS
from conictest.simulation.running.summaries import Z_95

NOMINAL = np.array([0, *LEVELS, 1])
MOST_PANELS = 12


def _curve(found: Findings, cell: Any, test: str) -> list[float]:
    return [0.0, *found.power.distributions[cell, test], 1.0]


def _null_repetitions(found: Findings) -> int:
    return min(cell.repetitions for cell in found.study.cells if cell.is_null)


def sizes_by_test(found: Findings) -> dict[str, list[float]]:
    """Return the rejection rates in the null cells, for each test that has any."""
    nulls = [cell for cell in found.study.cells if cell.is_null]
    sizes = {
        test: [one.value for cell in nulls if (one := found.rate(cell, test))]
        for test in found.study.tests
    }
    return {test: rates for test, rates in sizes.items() if rates}


def size(found: Findings) -> Figure:
    """Draw each test's rejection rate in each null cell, on a scale that magnifies small rates."""
    study = found.study
    sizes = sizes_by_test(found)
    total = _null_repetitions(found)
    figure = Figure(figsize=(WIDTH, 1.3 + 0.36 * len(sizes)), layout="constrained")
    axes = figure.subplots()
    # These are the binomial's quantiles. Importing scipy.stats for them would take half a second.
    at_most = scipy.special.bdtr(np.arange(total + 1), total, study.alpha)
    low, high = np.searchsorted(at_most, [0.025, 0.975]) / total
    axes.axvspan(low, high, **BAND)
    axes.axvline(study.alpha, color=GREY, linewidth=1)
    for row, (test, rates) in enumerate(sizes.items()):
        spread = np.linspace(-0.28, 0.28, len(rates)) * (len(rates) > 1)
        axes.plot(rates, row + spread, linestyle="", clip_on=False, **style(study, test, 3.5))
    axes.set_yticks(range(len(sizes)), test_names(study, list(sizes)))
    label = "rejection rate under the null"
    largest = max(high, study.alpha, *map(max, sizes.values()))
    if largest > 4 * study.alpha:
        label += " (square-root scale)"
        axes.set_xscale("function", functions=(lambda x: np.sqrt(np.abs(x)), np.square))
        ticks = [tick for tick in (0.1, 0.2, 0.4, 0.6, 0.8, 1) if tick > 1.5 * study.alpha]
        axes.set_xticks([0, study.alpha, *ticks])
    axes.set_xlabel(label)
    axes.set_ylim(len(sizes) - 0.5, -0.5)
    axes.set_xlim(0, min(1, 1.1 * largest))
    return figure


def null_tests(found: Findings) -> list[str]:
    """Return the tests that have p-values under the null."""
    known = {test for cell, test in found.power.distributions if cell.is_null}
    return [test for test in found.study.tests if test in known]


def pvalue_plots(found: Findings) -> Figure:
    """Draw each test's actual size against its nominal level, with a line for each null cell."""
    study = found.study
    tests = null_tests(found)
    reach = max(0.2, min(1, 2 * found.study.alpha))
    figure, panels = panel_grid(len(tests), 4, 1.75 if len(tests) > 2 else 2.6)
    fine = np.linspace(0, 1, 400)
    margin = Z_95 * np.sqrt(fine * (1 - fine) / _null_repetitions(found))
    for axes, test in zip(panels, tests, strict=True):
        axes.fill_between(fine, fine - margin, fine + margin, **BAND)
        axes.plot(fine, fine, color=GREY, linewidth=0.8)
        highest = reach
        for cell in study.cells:
            if cell.is_null and (cell, test) in found.power.distributions:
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
    known = {cell for cell, _ in found.power.distributions}
    cells = [cell for cell in found.study.cells if cell.has_signal]
    cells = [cell for cell in cells if {cell, found.study.null_of(cell)} <= known]
    groups = defaultdict[str, list[Cell]](list)
    varying = [axis for axis in found.study.axes if len({cell.column(axis) for cell in cells}) > 1]
    finest = varying if found.study.design else ["n", "s"]
    by_signal = ["s"] if "s" in varying else []
    for axes in (finest, by_signal, []):
        groups.clear()
        for cell in cells:
            title = ", ".join(f"{axis} = {cell.column(axis)}" for axis in axes)
            groups[title].append(cell)
        if len(groups) <= MOST_PANELS:
            break
    return dict(groups)


def _power_by_size(found: Findings, cell: Cell, test: str, sizes: FloatArray) -> FloatArray:
    """Return the power at these actual sizes. Below that of the lowest level, it is not known."""
    null = _curve(found, found.study.null_of(cell), test)[1:]
    other = _curve(found, cell, test)[1:]
    return np.interp(sizes, null, other, left=np.nan)


def size_power_curves(found: Findings) -> Figure:
    """Draw power against actual size, as the nominal level moves."""
    study = found.study
    groups = curve_groups(found)
    known = found.power.distributions
    figure, panels = panel_grid(len(groups), 2 if len(groups) < 5 else 3, 2.6)
    reach = max(0.25, min(1, 2 * study.alpha))
    sizes = np.linspace(0, reach, 51)[1:]
    drawn: set[str] = set()
    for axes, (title, cells) in zip(panels, groups.items(), strict=True):
        for test in study.tests:
            curves = [
                _power_by_size(found, cell, test, sizes)
                for cell in cells
                if (cell, test) in known and (found.study.null_of(cell), test) in known
            ]
            if len(curves) < len(cells):
                continue
            mean = np.mean(curves, axis=0)
            if np.isfinite(mean).any():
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
            literal(title) + (f" (mean of {len(cells)} cells)" if len(cells) > 1 else ""),
            fontsize=10,
        )
    if drawn:
        legend(figure, study, [test for test in study.tests if test in drawn])
    return figure
