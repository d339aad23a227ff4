"""Replications: their data, and the p-value of each test on them."""
