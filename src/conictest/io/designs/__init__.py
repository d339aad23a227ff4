"""Tables -> the design that they hold: one sample, pairs, two groups or a factor model."""
