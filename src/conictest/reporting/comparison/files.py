"""comparison.csv and comparison.md."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from conictest.reporting.comparison.pairs import Pair
from conictest.reporting.comparison.summary import NO_VERDICT
from conictest.reporting.comparison.verdicts import MAX_Z, METHOD, TOO_NOISY, Comparison, Verdict
from conictest.reporting.symbols import name_of
from conictest.simulation.running.measures import rate_key
from conictest.simulation.storage.files import write_csv, write_text
from conictest.simulation.storage.measure_files import Rows, as_stored, by_cell
from conictest.typesetting.layout import (
    MINUS,
    NOTHING,
    Entry,
    Table,
    decimal,
    markdown,
    markdown_text,
    plain_text,
)

ABSENT = "not in the paper"


def _signed(z: float) -> str:
    return f"{z:+.1f}".replace("-", MINUS)


def _figures(verdict: Verdict) -> list[str]:
    of_z = [f"{verdict.rms_z:.2f}", f"{verdict.max_z:.1f}", _signed(verdict.pooled_z)]
    return [*(of_z if verdict.judged else [NOTHING] * len(of_z)), decimal(verdict.max_difference)]


def verdict_table(comparison: Comparison) -> Table:
    """Return a verdict for each test, and for each of its blocks that differs."""
    rows = []
    for test in comparison.tests:
        name = name_of(comparison.study.tests[test])
        for one in (comparison.verdict(test), *comparison.gaps(test)):
            texts = (name, one.scope, one.word, str(len(one.pairs)), *_figures(one))
            rows.append(list(map(Entry, texts)))
    header = ["test", "cells", "verdict", "count"]
    header += ["rms z", "largest |z|", "pooled z", "largest difference"]
    for method in comparison.paper.not_run:
        rows.append(list(map(Entry, (method, "all", "not run", *[NOTHING] * 5))))
    return Table("Verdict for each test", header, rows, 2, METHOD)


def _entry(pair: Pair | None) -> Entry:
    if pair is None:
        return Entry(NOTHING)
    ours = decimal(pair.ours.value, places=max(3, pair.decimals))
    text = f"{ours} / {decimal(pair.printed, places=pair.decimals)}"
    if pair.ours.is_noisy:
        return Entry(text, f"({TOO_NOISY})")
    return Entry(text, f"({_signed(pair.z)})", abs(pair.z) > MAX_Z)


def _cell_tables(comparison: Comparison) -> Iterator[Table]:
    """Yield a table for each value of the last thing that divides the paper into blocks."""
    split = comparison.paper.blocks[-1]
    note = f"Each entry is ours / printed (z). Bold marks |z| over {MAX_Z:g}."
    for value in dict.fromkeys(key.place(split) for key in comparison.pairs):
        pairs = {key: pair for key, pair in comparison.pairs.items() if key.place(split) == value}
        names = [axis for axis in comparison.study.axes if axis != split]
        names += [
            name for name in ("quantity", "level") if len({key.place(name) for key in pairs}) > 1
        ]
        tests = [test for test in comparison.tests if any(key.test == test for key in pairs)]
        lines: dict[tuple[Any, ...], dict[str, Pair]] = {}
        for key, pair in pairs.items():
            lines.setdefault(tuple(map(key.place, names)), {})[key.test] = pair
        rows = [
            [
                *(Entry(plain_text(one)) for one in place),
                *(_entry(found.get(test)) for test in tests),
            ]
            for place, found in lines.items()
        ]
        title = f"Cell by cell, {split} = {value}"
        yield Table(title, names + tests, rows, len(names), note)


def _rows(comparison: Comparison) -> Rows:
    """Return a row for each figure of a user's file. Without one, each rate has a row."""
    study = comparison.study
    rows = []
    keys = [rate_key(study, cell, test) for cell in study.cells for test in sorted(cell.tests)]
    names = ["test"]
    if study.published:
        keys = list(comparison.pairs)
        names += [*(["quantity"] if study.quantities else []), "measure", "level"]
    for key in keys:
        ours = comparison.measures[key]
        pair = comparison.pairs.get(key)
        note = TOO_NOISY if ours.is_noisy else None
        printed = (pair.printed, round(pair.z, 3), note) if pair else (None, None, ABSENT)
        if ours.repetitions:
            places = map(key.place, names)
            rows.append([key.cell, *places, *as_stored(key, ours), *printed])
    return by_cell(study, [*names, "ours", "mcse", "printed", "z", "note"], rows)


def write_comparison(comparison: Comparison, csv_path: Path, markdown_path: Path) -> None:
    """Write the comparison as CSV, and as Markdown with the verdicts."""
    write_csv(csv_path, *_rows(comparison))
    sections = ["# Comparison with published figures\n", f"{NO_VERDICT}\n"]
    if comparison.pairs:
        sections = [f"# Comparison with {markdown_text(comparison.paper.source)}\n"]
        sections += map(markdown, (verdict_table(comparison), *_cell_tables(comparison)))
    write_text(markdown_path, "\n".join(sections))
