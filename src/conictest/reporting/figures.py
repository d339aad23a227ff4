"""Which figures a study gets, and their captions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from conictest.reporting import charts, geometry
from conictest.reporting.comparison import Comparison
from conictest.reporting.tables import SET_TITLES, rate_tables
from conictest.simulation.rates import Rates
from conictest.simulation.study import Study

CURVES_PER_FIGURE = 6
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


def pictures(study: Study, rates: Rates) -> Iterator[Picture]:
    """Yield the figures that the study has the cells for."""
    comparison = Comparison(study, rates)
    if comparison.printed:
        caption = (
            "Each point is one cell. If only chance separates us from the paper, 95% "
            "lie in the band."
        )
        yield Picture("agreement", "agreement", caption, partial(charts.agreement, comparison))
    if any(cell.s == 0 for cell in study.cells):
        caption = (
            f"Each point is one null cell. For a test of size {study.alpha}, 95% lie in the band."
        )
        yield Picture("size", "size", caption, partial(charts.size, study, rates))
    for table in (table for table in rate_tables(study, rates) if table.s):
        caption = (
            f"s = {table.s}, with the tests {SET_TITLES[table.set_name]}. Bars are 95% Monte Carlo "
            f"intervals. {HOLLOW}"
        )
        yield Picture(
            f"power_{table.set_name}_s{table.s}", "power", caption, partial(charts.power, table)
        )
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
