"""Our numbers against those that a paper printed."""
