"""A caller's arguments -> a checked sample: one linear model, and its independent units."""
