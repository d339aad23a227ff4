"""Storing a study: its batches, its files of numbers, and where they came from."""
