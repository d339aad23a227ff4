"""What each cone is, and how its statistic is found.

A Cone only describes a set of directions. Bound to data, it gives a Search, which returns the
statistic T for blocks of reflections.
"""
