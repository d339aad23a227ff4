"""Tests on one data set: reflections, p-values, the classical tests, and alphas."""
