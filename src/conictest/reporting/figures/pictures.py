"""Which figures a study gets, and their captions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from conictest.options import BOTH
from conictest.reporting.comparison.papers import KONING
from conictest.reporting.figures import geometry, pvalues
from conictest.reporting.figures.agreement import agreement
from conictest.reporting.figures.measures import curves, dots, is_hollow, target
from conictest.reporting.figures.zips import zips
from conictest.reporting.findings import Findings
from conictest.reporting.selection import Place, Selection, View
from conictest.reporting.views import papers_views, usual_views
from conictest.simulation.storage.files import path_under
from conictest.simulation.user_code.fingerprints import fingerprint

# Panels that stay legible on one page.
MOST_CURVES = 12
MOST_ZIPS = 20
DOTS_PER_INCH = 130  # Sharp on a screen, and small enough to embed in the report.
ZIP = (
    "Zip plot (Morris, White and Crowther 2019). The intervals are ranked by |z|, the estimate's "
    "error over its standard error. The dashed line is the nominal coverage, and the dotted ones "
    "are a 95% Monte Carlo interval for the actual one."
)
ESTIMATES = {
    False: "",
    True: " Above the study's level, they rest on p-values that early stopping estimated.",
    BOTH: " Away from the study's level, they rest on p-values that early stopping estimated.",
}
HOLLOW = "A hollow marker is a test that is not known to hold its size in that setting."


@dataclass(frozen=True)
class Picture:
    """A figure, drawn only when it is saved."""

    name: str
    section: str
    caption: str
    draw: Callable[[], Figure]
    entry: str = ""  # A fingerprint of what an entry of the config's `figures` has it draw.

    def image_in(self, folder: Path) -> Path:
        """Return the path of its PNG file."""
        return path_under(folder, f"{self.name}.png")

    def save(self, folder: Path) -> None:
        """Write the figure as PNG and PDF. Neither holds a date, so a redraw changes no byte."""
        image = self.image_in(folder)
        image.parent.mkdir(parents=True, exist_ok=True)
        figure = self.draw()
        figure.set_dpi(DOTS_PER_INCH)
        if layout := figure.get_layout_engine():  # If it stayed, each file would be drawn twice.
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(image, dpi=DOTS_PER_INCH)
        figure.savefig(image.with_suffix(".pdf"), metadata={"CreationDate": None})


def _own_caption(shown: Selection) -> str:
    return "" if shown.view.caption is None else f"{shown.caption.rstrip('.')}. "


def _caption(shown: Selection, drawn: list[str]) -> str:
    sentences = [shown.explanation([*drawn, "test"]), "Bars are 95% Monte Carlo intervals."]
    if any(target(key) is not None for key in shown.values):
        sentences.append("The grey line is the nominal value.")
    if any(is_hollow(shown, key) for key in shown.values):
        sentences.append(HOLLOW)
    return _own_caption(shown) + " ".join(sentences)


def _dots(name: str, section: str, shown: Selection) -> Picture:
    return Picture(name, section, _caption(shown, shown.varying()), partial(dots, shown))


def _pages(name: str, places: list[Place], most: int) -> Iterator[tuple[str, list[Place]]]:
    """Yield the name and the panels of each figure that it takes to show all."""
    for number, start in enumerate(range(0, len(places), most), 1):
        page = name if number == 1 else f"{name}_{number}"
        yield page, places[start : start + most]


def _panel_names(shown: Selection, but: list[str]) -> list[str]:
    """Return the dimensions of the panels: the view's, and then whatever else varies."""
    chosen = shown.view.panels
    return [*chosen, *shown.varying(but=[*chosen, *but])]


def _curves(name: str, section: str, shown: Selection, x: str) -> list[Picture]:
    names = _panel_names(shown, [x, "test"])
    caption = _caption(shown, [*names, x])
    return [
        Picture(page, section, caption, partial(curves, shown, x, names, places))
        for page, places in _pages(name, shown.places(names), MOST_CURVES)
    ]


def _zips(name: str, section: str, shown: Selection) -> list[Picture]:
    """Return zip plots, if the replications that they show are at hand."""
    if not (shown.values and shown.found.batch_of):
        return []
    names = _panel_names(shown, [])
    caption = f"{_own_caption(shown)}{ZIP} {shown.explanation(names)}"
    return [
        Picture(page, section, caption, partial(zips, shown, names, places))
        for page, places in _pages(name, shown.places(names), MOST_ZIPS)
    ]


def _numeric_axis(shown: Selection) -> str | None:
    """Return the numeric parameter with most values. One that makes a power curve comes first."""
    config = shown.study.config
    signals = (*config.get("same_draws", ()), *config.get("under_null", ()), "strength")
    numeric = {
        axis: (len(values) > 2 and axis in signals, len(values))
        for axis in shown.study.axes
        if len(values := shown.seen(axis)) > 1
        and axis not in shown.view.panels
        and not any(isinstance(value, str) for value in values)
    }
    return max(numeric, key=numeric.__getitem__, default=None)


def _usual_pictures(found: Findings) -> Iterator[Picture]:
    """Yield a figure of each measure: as curves where they fit on a page, and else as dots."""
    for view in usual_views(found):
        shown = Selection(found, view)
        section = f"measure-{view.name}"
        if not shown.has_numbers:
            continue
        pages = _curves(view.name, section, shown, x) if (x := _numeric_axis(shown)) else []
        yield pages[0] if len(pages) == 1 else _dots(view.name, section, shown)
        if view.name != "coverage":
            continue
        if pages := _zips("zip", section, Selection(found, replace(view, kind="zip"))):
            more = (
                f" These are the first {MOST_ZIPS} panels. The config key “figures” gives others."
            )
            first, *others = pages
            yield replace(first, caption=first.caption + more) if others else first


def pictures_of(found: Findings, view: View) -> Iterator[Picture]:
    """Yield the pages of a figure. Without a number for the horizontal axis, it is of dots."""
    shown = Selection(found, view)
    shown.check_chosen("figures")
    if view.kind == "zip":
        yield from _zips(view.name, "chosen", shown)
    elif x := view.x or _numeric_axis(shown):
        yield from _curves(view.name, "chosen", shown, x) if shown.has_numbers else ()
    else:
        for measure in shown.seen("measure"):
            name = view.name if len(view.measure) == 1 else f"{view.name}_{measure}"
            yield _dots(name, "chosen", Selection(found, replace(view, measure=[measure])))


def _chosen_pictures(found: Findings) -> Iterator[Picture]:
    for entry in found.study.config.get("figures", ()):
        drawn = {key: value for key, value in entry.items() if key != "caption"}
        for picture in pictures_of(found, View.of(entry)):
            yield replace(picture, entry=fingerprint(drawn))


def _power_pictures(found: Findings) -> Iterator[Picture]:
    """Yield a picture of each of the paper's tables of power, and the grid's power curves."""
    study = found.study
    for shown in (Selection(found, view) for view in papers_views(study)):
        if (s := shown.view.only["s"][0]) and shown.has_numbers:
            reading = shown.view.name.partition("/")[0]
            yield _dots(f"power_{reading}_s{s}", "power", shown)
    if study.design:
        return
    signals = [cell.column("s") for cell in study.cells if cell.has_signal]
    shown = Selection(found, View("", ["rejection"], {"s": signals, "level": [study.alpha]}))
    if len(shown.seen("strength")) > 1:
        for number, page in enumerate(_curves("", "power", shown, "strength"), 1):
            yield replace(page, name=f"power_curves_{number}")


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


def pictures(found: Findings) -> list[Picture]:
    """Return the figures that the study has numbers for. One of the config's may take any name."""
    by_name: dict[str, Picture] = {}
    kinds = _chosen_pictures, _usual_pictures, _null_pictures, _power_pictures, _papers_pictures
    for picture in (picture for kind in kinds for picture in kind(found)):
        by_name.setdefault(picture.name.lower(), picture)
    return list(by_name.values())
