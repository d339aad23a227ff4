"""Compiled kernels: arrays in, arrays out.

Every kernel regresses a unit vector y on unit-length columns Z, knowing only G = Z'Z and c = Z'y.
For a support J the uncentred R^2 is c_J' inv(G_JJ) c_J. A reflection changes c and leaves G alone,
so each kernel takes one G and a matrix with one row of c per reflection.

`mirror` is -1 for free signs and 0 for non-negative coefficients: max(x, mirror * x) is then the
part of a correlation x that a coefficient can use.

tests/specification.py holds a plain NumPy version of each kernel.
"""
