"""The files of a replication package: the tables in each format, and how to make them again."""

import shlex
import textwrap
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from conictest.reporting.findings import Findings
from conictest.reporting.tables.pivot import Pivot, pivots
from conictest.reporting.views import chosen_views, papers_views, summary_views, usual_views
from conictest.simulation.storage.files import path_under, write_csv, write_text
from conictest.typesetting.latex import document, fragment
from conictest.typesetting.layout import Entry, Table, markdown, markdown_text

FRAGMENT = ".input.tex"


def all_tables(found: Findings) -> list[Pivot]:
    """Return every table that gets files. One of the config's may take a measure's name."""
    chosen = chosen_views(found.study)
    taken = {view.name.lower() for view in chosen}
    usual = [
        view
        for view in (*summary_views(found), *usual_views(found))
        if view.name.lower() not in taken
    ]
    return pivots(found, [*papers_views(found.study), *chosen, *usual])


def write_table(table: Pivot, folder: Path) -> None:
    """Write a table as Markdown, CSV, a LaTeX document, and a fragment for an article."""
    content = table.layout()
    name = table.view.name
    write_text(path_under(folder, f"{name}.md"), markdown(content))
    write_csv(path_under(folder, f"{name}.csv"), *table.numbers())
    write_text(path_under(folder, f"{name}.tex"), document(content))
    for_input = fragment(replace(content, title=table.caption), name.replace("/", "-"))
    write_text(path_under(folder, f"{name}{FRAGMENT}"), for_input)


def write_tables(found: Findings, folder: Path) -> None:
    """Write every table."""
    folder.mkdir(parents=True, exist_ok=True)
    for table in all_tables(found):
        write_table(table, folder)


def _versions(versions: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in versions.items()) or "none"


def provenance_table(provenance: Mapping[str, Any]) -> Table:
    """Return what a run says of itself. Those of formats 1 and 2 say less."""
    facts = {
        "commit of conictest": provenance["commit"] or "not known",
        "settings edited since": ", ".join(provenance.get("changed_settings", ())) or "none",
        "code fingerprint": provenance["code_fingerprint"],
        "versions": _versions(provenance["versions"]),
    }
    if "system" in provenance:
        facts = {"commit of the study": provenance["study_commit"] or "not under git"} | facts
        facts |= {
            "the study's own functions": ", ".join(provenance["user_code"]) or "none",
            "versions that those import": _versions(provenance["imported_versions"]),
            "system": f"{provenance['system']}, {provenance['cores']} cores",
            "wall seconds, over the runs that wrote its batches": provenance["wall_seconds"],
        }
    seconds = provenance["cpu_seconds_by_test"]
    facts |= {
        "CPU": ", ".join(provenance["cpu"]),
        **{f"CPU seconds: {name}": total for name, total in seconds.items()},
        "CPU seconds: outside the tests": provenance["cpu_seconds_shared"],
        "largest job, MB": provenance["largest_job_megabytes"],
    }
    rows = [[Entry(key), Entry(str(value))] for key, value in facts.items()]
    return Table("", ["item", "value"], rows, 1)


def write_instructions(found: Findings, provenance: Mapping[str, Any], path: Path) -> None:
    """Write reproduce.md, which holds what a journal's data editor asks for."""
    config = found.study.config
    results = Path(config["results_dir"])
    rows = [
        [Entry(f"tables/{table.view.name}{FRAGMENT}"), Entry(table.caption)]
        for table in all_tables(found)
    ]
    note = "Each table is also there as .tex, which is a whole document, and as .md and .csv."
    commands = (
        provenance["install"],
        provenance["command"],
        f"conictest verify {shlex.quote(str(results))}",
    )
    python = provenance["versions"]["python"]
    origin = ""
    if "." in shlex.split(provenance["install"]):
        origin = "Run it in conictest's own folder, at the commit below. "
    sections = [
        f"# How to reproduce: {markdown_text(config['title'])}\n",
        "".join(textwrap.indent(line, "    ") + "\n" for line in commands),
        f"The first command installs the run's versions, which ran under Python {python}. {origin}"
        "The second makes every file from nothing, and the third checks a sample of these results. "
        f"The seed is {config['seed']}, and provenance.json holds the whole config. The results do "
        "not depend on the number of cores.\n",
        markdown(Table("The tables that it makes", ["file", "caption"], rows, 1, note)),
        markdown(replace(provenance_table(provenance), title="Code, system and time")),
    ]
    write_text(path, "\n".join(sections))
