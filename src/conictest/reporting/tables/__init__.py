"""Which numbers a table of a study holds."""
