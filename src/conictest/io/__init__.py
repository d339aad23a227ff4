"""Users' files, in three steps. Notes record whatever a step sets aside.

formats/ reads a file once, into a grid of cells. tables/ sorts its columns into two DataFrames:
the variables, and the labels with their types and spellings. designs/ finds the pairs, groups or
factor model that tables hold.
"""
