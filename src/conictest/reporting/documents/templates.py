"""The HTML templates, in which all text is escaped."""

import functools
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from conictest.typesetting.layout import Table
from conictest.typesetting.scripts import Symbol


def _marked_up(text: str) -> Markup:
    """Return text, or a symbol, as HTML."""
    if not isinstance(text, Symbol):
        return escape(text)
    tags = {"": "{}", "i": "<var>{}</var>", "_": "<sub>{}</sub>", "^": "<sup>{}</sup>"}
    html = Markup()
    for kind, part in text.parts:
        html += Markup(tags[kind]).format(part)
    stacked = r"(<sub>[^<]*</sub>)(<sup>[^<]*</sup>)|(<sup>[^<]*</sup>)(<sub>[^<]*</sub>)"
    return Markup(re.sub(stacked, r'<span class="stack">\2\3\1\4</span>', str(html)))


@functools.cache
def template(name: str) -> Any:
    """Return one of the templates beside this file."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["set"] = _marked_up
    return environment.get_template(name)


def table_html(table: Table) -> str:
    """Return a table by itself, as a notebook shows it."""
    return str(template("table.html.j2").module.show_table(table, "rates"))
