"""How `make docs` builds the site. The pages are read where they lie, so their links hold."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import conictest

project, release, copyright = "conictest", conictest.__version__, "the conictest developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs", "docs/**", "results", "results/reference", "results/**.md"]
exclude_patterns = ["results/reference/*/**/*.md"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # The docstrings say in words what each argument takes.
napoleon_use_ivar, default_role, smartquotes = True, "literal", False
html_theme, html_title, html_math_renderer = "furo", "conictest", "mathml"
html_copy_source = html_show_sphinx = False
html_show_search_summary = False  # A page that is opened as a file may not fetch the others.
html_static_path, html_css_files = ["site.css"], ["site.css"]


def add_contents(app, name, source):
    """The sidebar lists the pages that the README's section "Manual" links to."""
    if name == root_doc:
        pages = re.findall(r"\[([^]]+)\]\(([^)#]+\.(?:md|rst))\)", source[0].split("## Manual")[1])
        entries = "\n".join(f"{title} <{page}>" for title, page in pages)
        source[0] += f"\n```{{toctree}}\n:hidden:\n{entries}\n```\n"
    elif name.startswith("results/"):
        source[0] = "---\norphan: true\nnosearch: true\n---\n" + source[0]


def typeset(display):
    """Browsers set MathML themselves, so the site needs no script from the network."""

    def visit(writer, node):
        formula = convert(node.astext(), display=display)
        writer.body.append(formula if display == "inline" else f'<div class="math">{formula}</div>')
        raise nodes.SkipNode

    return visit, None


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_html_math_renderer("mathml", typeset("inline"), typeset("block"))
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
