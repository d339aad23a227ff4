"""Flips and permutations -> p-values."""
