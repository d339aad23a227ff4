"""Which numbers a table holds, and how it is set in Markdown and LaTeX."""
