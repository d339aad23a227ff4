"""Which tables a study gets: the paper's, the config's, and one for each measure."""

from collections.abc import Iterator

from conictest.options import ADJUSTED_POWER
from conictest.reporting.findings import Findings
from conictest.reporting.selection import MEANINGS, View
from conictest.reporting.size import holds_size
from conictest.reporting.symbols import PUBLISHED, name_of
from conictest.simulation.draws.kinds import kind_of
from conictest.simulation.running.measures import Key
from conictest.simulation.study.study import Study

PAPERS_NUMBERS = {0: 2, 1: 3, 20: 4}  # Of its tables, by s.
SET_TITLES = {"published": "as the printed numbers imply", "defined": "as defined"}
BOLD = "Bold marks the most powerful test among those that hold their size in that setting."
ADJUSTED = "Its standard error allows for estimating the critical value. Bold marks the highest."
OF_ESTIMATORS = ("bias", "empirical_se", "model_se", "rmse", "coverage")


def _highest(found: Findings, keys: list[Key]) -> list[Key]:
    values = {key: found.measures[key].value for key in keys}
    return [key for key in keys if values[key] == max(values.values())]


def most_powerful(found: Findings, keys: list[Key]) -> list[Key]:
    """Return the highest rates under a signal, among those of the tests that hold their size."""
    valid = [key for key in keys if key.cell.has_signal and holds_size(found, key.cell, key.test)]
    return _highest(found, valid)


def table_sets(study: Study) -> dict[str, list[str]]:
    """Return the columns of each set of the paper's tables. The rivals come last, in both sets."""
    rivals = [name for name, spec in study.tests.items() if kind_of(spec).is_papers_rival]
    others = [name for name in study.tests if name not in rivals]
    published = [name for name in others if name.endswith(PUBLISHED)]
    defined = [name for name in others if name not in published]
    sets = {"published": published + rivals} if published else {}
    return sets | ({"defined": defined + rivals} if defined or not published else {})


def _sparsities(study: Study) -> list[int]:
    """Return the values of s on the paper's grid. A design has none."""
    return [] if study.design else sorted({cell.column("s") for cell in study.cells})


def _rows(study: Study, s: int) -> list[str]:
    hidden = ("s",) if s else ("s", "pattern", "strength")
    return [axis for axis in study.axes if axis not in hidden]


def papers_views(study: Study) -> Iterator[View]:
    """Yield a table for each s. Its name depends on s alone, so a new s renames no other."""
    sets = table_sets(study)
    sparsities = _sparsities(study)
    for set_name, tests in sets.items():
        which = f", with the tests {SET_TITLES[set_name]}" if "published" in sets else ""
        for s in sparsities:
            number = PAPERS_NUMBERS.get(s)
            hypothesis = f"Power against s = {s}" if s else "Size under the null hypothesis"
            yield View(
                f"{set_name}/table{number or ''}_s{s}",
                ["rejection"],
                only={"s": [s], "level": [study.alpha]},
                caption=hypothesis + which,
                note=BOLD if s else "",
                rows=_rows(study, s),
                number=number,
                tests={test: name_of(study.tests[test], qualified=False) for test in tests},
                best=most_powerful,
            )


def adjusted_views(study: Study) -> Iterator[View]:
    """Yield the size-adjusted power, in the layout of the paper's tables."""
    for s in filter(None, _sparsities(study)):
        yield View(
            f"adjusted_s{s}",
            [ADJUSTED_POWER],
            only={"s": [s]},
            caption=f"Size-adjusted power against s = {s}",
            note=ADJUSTED,
            rows=_rows(study, s),
            best=_highest,
        )


def chosen_views(study: Study) -> list[View]:
    """Return the config's tables."""
    return [View.of(entry) for entry in study.config.get("tables", ())]


def usual_views(found: Findings) -> list[View]:
    """Return a view of each measure, but of none that the paper's layout shows already."""
    study = found.study
    known = {
        key.measure
        for key, one in found.measures.items()
        if key.measure != "failed" or (one.value and key.quantity is None)
    }
    if _sparsities(study):
        known -= {ADJUSTED_POWER, *(["rejection"] if study.levels == [study.alpha] else [])}
    return [View(name, [name]) for name in (*MEANINGS, *study.own_measures) if name in known]


def summary_views(found: Findings) -> list[View]:
    """Return the view of how well each test estimates, if the study has measures for that."""
    known = {key.measure for key in found.measures}
    measures = [name for name in OF_ESTIMATORS if name in known]
    caption = "Performance of the estimators"
    return [View("summary", measures, caption=caption)] if len(measures) > 1 else []
