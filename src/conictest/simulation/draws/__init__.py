"""What can be drawn and run: cells, their data, the kinds of test, and what a test answers."""
