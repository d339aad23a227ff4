"""Users' files, in three steps. Notes record whatever a step sets aside.

formats/ turns bytes into a grid of typed cells. tables/ turns a grid into variables and labels.
designs/ finds the pairs, groups or factor model that tables hold.
"""
