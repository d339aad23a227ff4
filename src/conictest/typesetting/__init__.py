"""A table as plain content, and how it is set in Markdown and LaTeX."""
