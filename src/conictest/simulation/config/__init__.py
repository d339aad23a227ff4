"""A config, checked, and the cells and tests that it names."""
