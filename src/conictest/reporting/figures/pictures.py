"""Which figures a study gets, and their captions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from conictest.options import BOTH
from conictest.reporting.comparison.papers import KONING
from conictest.reporting.figures import geometry, pvalues
from conictest.reporting.figures.agreement import agreement
from conictest.reporting.figures.measures import curves, dots, is_hollow, target
from conictest.reporting.findings import Findings
from conictest.reporting.selection import Selection, View
from conictest.reporting.views import papers_views, usual_views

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


def _caption(shown: Selection, drawn: list[str]) -> str:
    sentences = [shown.explanation([*drawn, "test"]), "Bars are 95% Monte Carlo intervals."]
    if any(target(key) is not None for key in shown.values):
        sentences.append("The grey line is the nominal value.")
    if any(is_hollow(shown, key) for key in shown.values):
        sentences.append(HOLLOW)
    if shown.view.caption is not None:
        sentences.insert(0, f"{shown.caption.rstrip('.')}.")
    return " ".join(sentences)


def _dots(name: str, section: str, shown: Selection) -> Picture:
    return Picture(name, section, _caption(shown, shown.varying()), partial(dots, shown))


def _power_pictures(found: Findings) -> Iterator[Picture]:
    """Yield a picture of each of the paper's tables of power, and the grid's power curves."""
    study = found.study
    for shown in (Selection(found, view) for view in papers_views(study)):
        if (s := shown.view.only["s"][0]) and shown.has_numbers:
            yield _dots(f"power_{shown.view.name.partition('/')[0]}_s{s}", "power", shown)
    if study.design:
        return
    signals = [cell.column("s") for cell in study.cells if cell.has_signal]
    shown = Selection(found, View("", ["rejection"], {"s": signals, "level": [study.alpha]}))
    if len(shown.seen("strength")) > 1:
        names = shown.varying(but=["strength", "test"])
        places, caption = shown.places(names), _caption(shown, [*names, "strength"])
        for number, start in enumerate(range(0, len(places), CURVES_PER_FIGURE), 1):
            draw = partial(
                curves, shown, "strength", names, places[start : start + CURVES_PER_FIGURE]
            )
            yield Picture(f"power_curves_{number}", "power", caption, draw)


def _null_pictures(found: Findings) -> Iterator[Picture]:
    """Yield the figures that need cells which are known to have no signal."""
    study = found.study
    if pvalues.sizes_by_test(found):
        caption = (
            f"Each point is one null cell. For a test of size {study.alpha}, 95% lie in the band."
        )
        yield Picture("size", "size", caption, partial(pvalues.size, found))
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


def _papers_pictures(found: Findings) -> Iterator[Picture]:
    if found.comparison.pairs:
        caption = (
            "Each point is one printed number. If only chance separates us from the paper, 95% of "
            "the rates lie in the band, and 95% of any bars cross the diagonal."
        )
        yield Picture("agreement", "agreement", caption, partial(agreement, found.comparison))
    if found.comparison.paper.source == KONING:
        caption = (
            "Figure 1. T on the non-negative cone, for m = (1.4, -0.2) and unit variances. It "
            "exists even when S is singular."
        )
        yield Picture("figure1", "paper", caption, geometry.statistic_geometry)
        caption = "Figure 2. The Lasso cone for t = 1.2 and S = I: the directions close to an axis."
        yield Picture("figure2", "paper", caption, geometry.lasso_cone)


def pictures(found: Findings) -> Iterator[Picture]:
    """Yield the figures that the study has the numbers for."""
    for shown in (Selection(found, view) for view in usual_views(found)):
        if shown.has_numbers:
            yield _dots(shown.view.name, f"measure-{shown.view.name}", shown)
    yield from _null_pictures(found)
    yield from _power_pictures(found)
    yield from _papers_pictures(found)
