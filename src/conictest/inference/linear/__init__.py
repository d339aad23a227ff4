"""The linear model under every test: what it is, its one t, and its refit after a resampling."""
