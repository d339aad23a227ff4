"""A chart of any one measure: each test's value in each cell, beside what it should be."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from conictest.palette import GREY, literal
from conictest.reporting.figures.charts import WIDTH, legend, style
from conictest.reporting.findings import Findings
from conictest.reporting.symbols import in_figure, name_of
from conictest.reporting.tables.pivot import MEANINGS
from conictest.simulation.results.measures import Key

MOST_ROWS = 40  # With more cells, each test gets one row of points instead.
MOST_PANELS = 4


def _target(measure: str, level: float | None) -> float | None:
    """Return the value that a valid test has under the null, if there is one."""
    if level is None:
        return 0.0 if measure == "bias" else None
    errors = dict.fromkeys(("rejection", "familywise_error", "false_discovery_rate"), level)
    return (errors | {"coverage": 1 - level}).get(measure)


def _cell_labels(found: Findings, cells: list[Any]) -> list[str]:
    axes = [axis for axis in found.study.axes if len({cell.column(axis) for cell in cells}) > 1]

    def label(cell: Any) -> str:
        values = ((axis, cell.column(axis)) for axis in axes)
        words = [v if isinstance(v, str) else f"{axis}={v}" for axis, v in values if v != ""]
        return literal("\n".join(textwrap.wrap(", ".join(words), 40, max_lines=2)))

    return list(map(label, cells))


def measure_chart(found: Findings, measure: str) -> Figure:
    """Draw a panel for each level, with a row for each cell."""
    study, keys = found.study, [key for key in found.measures if key.measure == measure]
    cells = sorted({key.cell for key in keys})
    tests = [test for test in study.tests if any(key.test == test for key in keys)]
    levels = list(dict.fromkeys(key.level for key in keys))[:MOST_PANELS]
    by_cell = len(cells) <= MOST_ROWS
    labels = [in_figure(name_of(study.tests[test])) for test in tests]
    labels = _cell_labels(found, cells) if by_cell else labels
    height = 1.4 + max(0.34, 0.07 * len(tests) * by_cell) * len(labels)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    panels = np.ravel(figure.subplots(1, len(levels), sharey=True))
    for axes, level in zip(panels, levels, strict=True):
        for place, test in enumerate(tests):
            rows = np.arange(len(cells)) + 0.6 * ((place + 0.5) / len(tests) - 0.5)
            rows = rows if by_cell else place + np.linspace(-0.3, 0.3, len(cells))
            points = [
                (one.value, row, 1.96 * np.nan_to_num(one.mcse) * by_cell)
                for row, cell in zip(rows, cells, strict=True)
                if (one := found.measures.get(Key(cell, test, measure, level)))
                and math.isfinite(one.value)
            ]
            if points:
                x, y, margin = np.array(points).T
                axes.errorbar(
                    x, y, xerr=margin, linestyle="", elinewidth=0.7, **style(study, test, 4)
                )
        if (target := _target(measure, level)) is not None:
            axes.axvline(target, color=GREY, linewidth=1)
        for row in range(0, len(labels), 2):
            axes.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, linewidth=0)
        axes.set_title("" if level is None else f"level {100 * level:g}%", fontsize=10)
        axes.tick_params(labelsize=8)
    panels[0].set_yticks(range(len(labels)), labels, fontsize=9)
    panels[0].set_ylim(len(labels) - 0.5, -0.5)
    figure.supxlabel(MEANINGS[measure][0], fontsize=10)
    legend(figure, study, tests)
    return figure
