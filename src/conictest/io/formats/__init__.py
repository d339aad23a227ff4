"""Bytes -> a Grid of cells, which keeps the type and the spelling that the file gave them."""
