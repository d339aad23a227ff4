"""The default test. Its parts come in the order of docs/methods.md.

procedure     The default test: its schemes, and the sums that it compares.
precautions   How it acts on what its checks find.
column_sets   The sets of columns on which the sums are taken, in any resampling.
further       How the sets beyond the plain one are found.
correction    The correction for skew, and for unequal degrees of freedom.
intervals     The intervals, from the same schemes and corrections.
"""
