"""From a formula and a table to a model. A formula gives what R gives, or it stops.

`syntax` reads the text, and `parts` finds its outcomes and terms. `expressions` evaluates each of
them once with `functions`, and `factors` and `columns` code the values. `hypotheses` reads what is
tested, `meaning` puts that in words, and `frame` takes these steps in turn.
"""
