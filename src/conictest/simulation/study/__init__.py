"""A study: a config that is read, checked, and turned into cells and tests."""
