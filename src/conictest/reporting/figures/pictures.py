"""Which figures a study gets, and their captions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from conictest.options import BOTH
from conictest.reporting.figures import charts, geometry, pvalues
from conictest.reporting.figures.measures import measure_chart
from conictest.reporting.findings import Findings
from conictest.reporting.tables.pivot import MEANINGS, shown_measures
from conictest.reporting.tables.rates import rate_tables

CURVES_PER_FIGURE = 6
ESTIMATES = {
    False: "",
    True: " Above the study's level, they rest on p-values that early stopping estimated.",
    BOTH: " Away from the study's level, they rest on p-values that early stopping estimated.",
}
HOLLOW = "A hollow marker is a test that does not hold its size in that setting."


@dataclass(frozen=True)
class Picture:
    """A figure, drawn only when it is saved."""

    name: str
    section: str
    caption: str
    draw: Callable[[], Figure]

    def save(self, folder: Path) -> None:
        """Write the figure as PNG and PDF. Neither holds a date, so a redraw changes no byte."""
        folder.mkdir(parents=True, exist_ok=True)
        figure = self.draw()
        figure.savefig(folder / f"{self.name}.png", dpi=130)
        figure.savefig(folder / f"{self.name}.pdf", metadata={"CreationDate": None})


def pictures(found: Findings) -> Iterator[Picture]:
    """Yield the figures that the study has the cells for."""
    for measure in shown_measures(found):
        caption = "{} is {}. Bars are 95% Monte Carlo intervals.".format(*MEANINGS[measure])
        if measure in ("rejection", "familywise_error", "false_discovery_rate", "coverage", "bias"):
            caption += " The grey line is the nominal value."
        yield Picture(measure, measure, caption, partial(measure_chart, found, measure))
    if not found.study.design:
        yield from _grid_pictures(found)


def _grid_pictures(found: Findings) -> Iterator[Picture]:
    study, rates, comparison = found.study, found.rates, found.comparison
    if comparison.printed:
        caption = (
            "Each point is one cell. If only chance separates us from the paper, 95% "
            "lie in the band."
        )
        yield Picture("agreement", "agreement", caption, partial(charts.agreement, comparison))
    if any(cell.is_null for cell, _ in rates):
        caption = (
            f"Each point is one null cell. For a test of size {study.alpha}, 95% lie in the band."
        )
        yield Picture("size", "size", caption, partial(charts.size, study, rates))
    if pvalues.null_tests(found):
        caption = (
            "p-value plots. Each line is one null cell, and an exact test's lie in the band."
            + ESTIMATES[study.early_stopping]
        )
        yield Picture("pvalue_plots", "size", caption, partial(pvalues.pvalue_plots, found))
    if pvalues.curve_groups(found):
        caption = (
            "Size-power curves: a higher curve is more power at the same actual size. A curve is "
            "absent where a test's size is never so low." + ESTIMATES[study.early_stopping]
        )
        yield Picture("size_power", "fair", caption, partial(pvalues.size_power_curves, found))
    for table in (table for table in rate_tables(study, rates) if table.s):
        caption = f"s = {table.s}{table.which}. Bars are 95% Monte Carlo intervals. {HOLLOW}"
        draw = partial(charts.power, table.without_absent())
        yield Picture(f"power_{table.set_name}_s{table.s}", "power", caption, draw)
    groups = charts.curves(study)
    for number, start in enumerate(range(0, len(groups), CURVES_PER_FIGURE), 1):
        draw = partial(charts.power_curves, study, rates, groups[start : start + CURVES_PER_FIGURE])
        yield Picture(
            f"power_curves_{number}", "power", f"Power as the signal grows. {HOLLOW}", draw
        )
    caption = (
        "Figure 1. T on the non-negative cone, for m = (1.4, -0.2) and unit variances. It exists "
        "even when S is singular."
    )
    yield Picture("figure1", "paper", caption, geometry.statistic_geometry)
    caption = "Figure 2. The Lasso cone for t = 1.2 and S = I: the directions close to an axis."
    yield Picture("figure2", "paper", caption, geometry.lasso_cone)
